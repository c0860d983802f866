import numpy as np
import pytest
from sklearn.metrics import roc_auc_score, roc_curve

from obligor.stats.tails import OrientedRoc


@pytest.mark.parametrize("seed", range(10))
def test_the_curve_is_scikit_learns_with_ties_and_blanks(seed):
    rng = np.random.default_rng(seed)
    y = (rng.random(400) < 0.3).astype(float)
    values = np.round(rng.normal(size=400) + (-1) ** seed * y, seed % 3)
    values[rng.random(400) < 0.2] = np.nan
    known = ~np.isnan(values)
    risk = (-1) ** seed * values[known]
    good, bad, _ = roc_curve(y[known], risk, drop_intermediate=False)

    roc = OrientedRoc.of(values, y)

    assert roc.auc == pytest.approx(roc_auc_score(y[known], risk))
    assert roc.bad == pytest.approx(bad)
    assert roc.good == pytest.approx(good)
    assert roc.given.bad == pytest.approx(known[y > 0].mean())
