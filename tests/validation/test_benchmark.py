import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from obligor.validation.benchmark import Cases, boosting_benchmark


def simulated(seed, rows):
    """An interaction, a turn, a telling gap, categories in no order, a rare flag, and noise."""
    rng = np.random.default_rng(seed)
    x = np.column_stack(
        [rng.normal(size=(rows, 4)), rng.integers(12, size=rows), rng.random(rows) < 0.012]
    )
    gap = rng.random(rows) < 0.2
    risk = x[:, 0] * x[:, 1] + np.where(gap, 1.2, -np.abs(x[:, 2])) + x[:, 4] % 2 + 4 * x[:, 5] - 1
    x[gap, 2] = np.nan
    return Cases(x, (rng.random(rows) < expit(risk)) * 1.0, np.ones(rows)), risk


CATEGORICAL = [False] * 4 + [True, False]


@pytest.mark.parametrize("seed", range(3))
def test_it_comes_near_the_true_risk_and_repeats_itself(seed):
    (train, _), (test, truth) = simulated(seed, 4000), simulated(seed + 100, 4000)
    found = boosting_benchmark(train, test, CATEGORICAL, truth, seed)
    assert found.model_auc == pytest.approx(roc_auc_score(test.y, truth))
    assert -0.05 < found.gain < 0
    assert boosting_benchmark(train, test, CATEGORICAL, truth, seed) == found


def test_weights_count_and_their_unit_does_not():
    (train, _), (test, truth) = simulated(0, 1500), simulated(1, 1500)
    plain, first, second = (
        boosting_benchmark(Cases(train.x, train.y, weights), test, CATEGORICAL, truth, 0)
        for weights in (train.weights, 1 + 3 * train.y, 1024 * (1 + 3 * train.y))
    )
    assert first == second != plain


def test_it_stops_early_on_noise_and_takes_values_it_never_saw():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=2000), rng.integers(3, size=2000), np.ones(2000)])
    train = Cases(x, (rng.random(2000) < 0.2) * 1.0, np.ones(2000))
    unseen = np.array([[np.nan, 7, np.nan], [1e300, np.nan, -5]] * 2)
    test = Cases(unseen, np.array([0.0, 0, 1, 1]), np.ones(4))
    found = boosting_benchmark(train, test, [False, True, False], np.arange(4.0), 0)
    assert found.trees < 40
    assert found.auc == 0.5


def test_an_input_with_one_value_among_blanks_is_taken_wherever_that_row_falls():
    rng = np.random.default_rng(0)
    for row in range(25):
        x = np.column_stack([rng.normal(size=200), np.full(200, np.nan)])
        x[row, 1] = 1
        cases = Cases(x, np.arange(200) % 2 * 1.0, np.ones(200))
        assert boosting_benchmark(cases, cases, [False, False], x[:, 0], 0).inputs == 2
