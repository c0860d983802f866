import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats

from obligor.stats.collinearity import (
    block_variance_inflation,
    rank_correlations,
    redundant_columns,
)
from obligor.stats.selection import Selector

BLOCKS = {"a": [0], "b": [1], "c": [2, 3], "d": [4], "e": [5, 6]}


def simulated(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(3000, 7)) + rng.normal(size=(3000, 1))
    return x, (rng.random(3000) < special.expit(x @ [0.5, 0.07, 0.06, -0.06, 0, 0, 0] - 1)) * 1.0


def peer(x, y, names):
    columns = [column for name in sorted(names) for column in BLOCKS[name]]
    return sm.Logit(y, np.column_stack([np.ones(len(y)), x[:, columns]])).fit(disp=0)


@pytest.mark.parametrize(("seed", "start"), [(0, "abcde"), (1, "abcde"), (2, "")])
def test_stepwise_takes_the_steps_of_refitting_every_move(seed, start):
    x, y = simulated(seed)
    kept, path = set(start), []
    while True:
        aic, name = min((peer(x, y, kept ^ {name}).aic, name) for name in BLOCKS)
        if aic >= peer(x, y, kept).aic:
            break
        kept ^= {name}
        path.append(name)
    selection = Selector(x, y, BLOCKS).stepwise_aic(start)
    assert [step.name for step in selection.steps] == path != []
    assert selection.aic == pytest.approx(peer(x, y, kept).aic)


def test_likelihood_ratio_drops_the_least_significant_first():
    x, y = simulated(3)
    selection = Selector(x, y, BLOCKS).likelihood_ratio(0.05)

    def p_values(kept):
        full = peer(x, y, kept).llf
        losses = {name: 2 * (full - peer(x, y, set(kept) - {name}).llf) for name in kept}
        return {name: stats.chi2.sf(loss, len(BLOCKS[name])) for name, loss in losses.items()}

    assert selection.steps[0].p_value == pytest.approx(max(p_values(BLOCKS).values()))
    assert max(p_values(selection.kept).values()) <= 0.05


def test_redundant_columns_name_their_parts():
    x, _ = simulated(0)
    extended = np.column_stack([x, 1e6 * x[:, 1] - x[:, 3] * 1e5 + 7, np.full(len(x), 0.1)])
    assert redundant_columns(extended) == {7: [1, 3], 8: []}
    assert redundant_columns(np.column_stack([x[:, 0], x[:, 0] + 1e-3 * x[:, 1]])) == {}


def test_variance_inflation_is_that_of_regressing_a_column_on_the_others():
    x = sm.add_constant(simulated(0)[0])
    explained = sm.OLS(x[:, 1], np.delete(x, 1, axis=1)).fit().rsquared
    vifs = block_variance_inflation(np.linalg.inv(x.T @ x), BLOCKS)
    assert vifs["a"] == pytest.approx(1 / (1 - explained))


def test_weighted_rank_correlations_equal_those_of_repeated_rows():
    rng = np.random.default_rng(0)
    x, weights = rng.integers(0, 5, (40, 3)), rng.integers(1, 4, 40)
    expected = stats.spearmanr(np.repeat(x, weights, axis=0)).statistic
    np.testing.assert_allclose(rank_correlations(x, weights), expected)
