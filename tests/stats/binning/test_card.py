import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from obligor.stats.binning.bins import numeric_bins
from obligor.stats.binning.card import fit_card
from obligor.stats.binning.merging import MOST_BANDS
from obligor.stats.binning.shapes import shape_of

CURVES = {
    "rising": lambda x: 0.7 * x,
    "falling": lambda x: -0.8 * np.tanh(2 * x),
    "peak": lambda x: -0.8 * np.abs(x),
    "valley": lambda x: 0.3 * x**2,
}


def simulate(curves, rows, seed=0):
    rng = np.random.default_rng(seed)
    columns = {name: rng.normal(size=rows) for name in curves}
    truth = sum(curve(columns[name]) for name, curve in curves.items()) - 1.2
    default = (rng.random(rows) < expit(truth)) * 1.0
    return {name: numeric_bins(x) for name, x in columns.items()}, default, truth


def fit(inputs, default, **shapes):
    card = fit_card(inputs, default, np.ones(len(default)), shapes)
    total = card.intercept + sum(e[inputs[name].codes] for name, e in card.effects.items())
    return card, total


def test_finds_each_shape_and_ranks_nearly_as_the_truth_does():
    inputs, default, truth = simulate(CURVES | {"noise": np.zeros_like}, 20_000)
    card, total = fit(inputs, default)
    assert card.converged
    assert {name: shape_of(e) for name, e in card.effects.items()} == {s: s for s in CURVES}
    assert card.left_out == {"noise": "idle"}
    assert max(len(set(effects)) for effects in card.effects.values()) <= MOST_BANDS
    assert roc_auc_score(default, total) > roc_auc_score(default, truth) - 0.004
    assert np.std(total - truth) < 0.25
    assert expit(total).mean() == pytest.approx(default.mean())


def test_a_set_shape_is_kept_whatever_the_data_say():
    inputs, default, _ = simulate(CURVES | {"wave": lambda x: np.sin(3 * x)}, 10_000)
    card, _ = fit(inputs, default, valley="rising", rising="falling", wave="free")
    assert shape_of(card.effects["valley"]) == "rising"
    assert shape_of(card.effects["wave"]) == "free"
    assert card.left_out == {"rising": "against_shape"}
    assert shape_of(fit(inputs, default)[0].effects["wave"]) != "free"


def test_a_wide_table_is_taken_in_rounds(monkeypatch):
    monkeypatch.setattr("obligor.stats.binning.card.MOST_BINS", 100)
    noise = {f"noise_{number}": np.zeros_like for number in range(30)}
    more = {"fifth": lambda x: 0.4 * x, "sixth": lambda x: -0.4 * x}
    inputs, default, _ = simulate(noise | CURVES | more, 8000)
    card, _ = fit(inputs, default)
    assert set(card.effects) >= {*CURVES, *more}
    assert len(card.effects) <= 7


def test_many_weak_inputs_are_not_merged_away():
    curves = {f"x{number}": lambda x: 0.2 * x for number in range(30)}
    inputs, default, truth = simulate(curves, 30_000)
    card, total = fit(inputs, default)
    assert len(card.effects) == 30
    assert np.corrcoef(total, truth)[0, 1] > 0.95


def test_separated_outcomes_give_finite_effects():
    x = np.arange(2000.0)
    default = (x >= 1500) * 1.0
    card, total = fit({"x": numeric_bins(x)}, default)
    assert card.converged
    assert np.isfinite(total).all()
    assert roc_auc_score(default, total) == 1
