import numpy as np
import pytest
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score

from obligor.stats.boosting import Cases, boost


def simulated(seed, rows):
    """An interaction, a turn, a telling gap, categories in no order, a rare flag, and noise."""
    rng = np.random.default_rng(seed)
    x = np.column_stack(
        [rng.normal(size=(rows, 4)), rng.integers(12, size=rows), rng.random(rows) < 0.012]
    )
    gap = rng.random(rows) < 0.2
    risk = x[:, 0] * x[:, 1] + np.where(gap, 1.2, -np.abs(x[:, 2])) + x[:, 4] % 2 + 4 * x[:, 5] - 1
    x[gap, 2] = np.nan
    return Cases(x, (rng.random(rows) < expit(risk)) * 1.0, np.ones(rows))


CATEGORICAL = [False] * 4 + [True, False]


def test_it_ranks_as_well_as_scikit_learns_booster():
    gaps = []
    for seed in range(4):
        train, test = simulated(seed, 4000), simulated(seed + 100, 4000)
        peer = HistGradientBoostingClassifier(
            max_iter=60, max_leaf_nodes=15, categorical_features=CATEGORICAL
        ).fit(train.x, train.y)
        ours = boost(train, test.x, CATEGORICAL, 150, seed).log_odds
        theirs = peer.decision_function(test.x)
        gaps.append(roc_auc_score(test.y, ours) - roc_auc_score(test.y, theirs))
        assert expit(ours).mean() == pytest.approx(test.y.mean(), abs=0.025)
    assert np.mean(gaps) > -0.01


def test_weights_count_and_their_unit_does_not():
    train = simulated(0, 3000)
    weighted = [Cases(train.x, train.y, unit * (1 + 3 * train.y)) for unit in (1, 1024)]
    first, second = (boost(each, train.x, CATEGORICAL, 30, 0).log_odds for each in weighted)
    assert first == pytest.approx(second)
    weights = weighted[0].weights
    rate = np.average(train.y, weights=weights)
    assert np.average(expit(first), weights=weights) == pytest.approx(rate, abs=0.02)


def test_it_stops_early_on_noise_and_takes_values_it_never_saw():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=2000), rng.integers(3, size=2000), np.ones(2000)])
    train = Cases(x, (rng.random(2000) < 0.2) * 1.0, np.ones(2000))
    unseen = np.array([[np.nan, 7, np.nan], [1e300, np.nan, -5]])
    boosted = boost(train, unseen, [False, True, False], 150, 0)
    assert boosted.trees < 40
    assert (np.abs(expit(boosted.log_odds) - 0.2) < 0.3).all()
