import tracemalloc

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import fcluster, ward
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from obligor.stats import clusters
from obligor.stats.clusters import ward_clusters, ward_labels


@pytest.mark.parametrize("count", [1, 2, 17, 150])
def test_weighted_areas_give_scipys_clusters_of_the_applicants(count):
    random = np.random.default_rng(count)
    points, sizes = random.normal(size=(150, 3)), random.integers(1, 6, 150)
    expected = fcluster(ward(np.repeat(points, sizes, axis=0)), count, "maxclust")
    labels = ward_labels(points, sizes * 1.0, count)
    assert adjusted_rand_score(np.repeat(labels, sizes), expected) == 1


def test_the_centres_are_those_of_the_published_cardholder_clusters(shared):
    frame = pl.read_csv(shared / "data/amex-cardholders.csv", infer_schema_length=None)
    on = [name for name in frame.columns if name.startswith("area_") and name != "area_minority"]
    found = ward_clusters(frame.select(on).to_numpy(), 81)
    expected = frame.group_by("cluster").agg(pl.col(on).mean()).select(on).to_numpy()
    assert_allclose(
        cdist(expected, found.centres * found.deviations + found.means).min(1), 0, atol=1e-9
    )


def test_a_lattice_full_of_ties_gives_the_count_asked_for():
    lattice = np.indices((12, 12)).reshape(2, -1).T * 0.1
    assert len(ward_clusters(lattice, 9).centres) == 9


def test_order_units_weights_and_a_constant_descriptor_change_nothing():
    random = np.random.default_rng(0)
    areas, counts = random.normal(size=(80, 2)), random.integers(0, 4, 80)
    rows = random.permutation(np.repeat(areas, counts, axis=0)) * [1e6, 1]
    repeated = ward_clusters(np.column_stack([rows, np.full(len(rows), 0.1)]), 6)
    weighted = ward_clusters(areas, 6, counts * 1.0)
    assert_allclose(repeated.centres[:, :2], weighted.centres, atol=1e-9)


def test_fewer_areas_than_clusters_each_get_their_own():
    found = ward_clusters(np.array([[1.0], [5.0], [5.0]]), 81)
    assert_allclose(found.centres * found.deviations + found.means, [[5], [1]])


def test_many_areas_are_pooled_first_within_little_memory(monkeypatch):
    monkeypatch.setattr(clusters, "MAX_EXACT_AREAS", 500)
    random = np.random.default_rng(0)
    towns = random.normal(0, 10, (12, 4))
    areas = towns[random.integers(12, size=50_000)] + random.normal(0, 0.5, (50_000, 4))
    tracemalloc.start()
    found = ward_clusters(areas, 12)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not found.exact
    assert peak < 20 * areas.nbytes
    assert cdist(towns, found.centres * found.deviations + found.means).min(axis=1).max() < 0.1
