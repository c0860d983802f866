"""A scorecard from binned inputs: fit jointly, drop the idle, impose shapes, merge neighbours."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit
from threadpoolctl import ThreadpoolController

from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import Bins
from obligor.stats.binning.design import BinnedDesign
from obligor.stats.binning.joint import JointFit, log_loss
from obligor.stats.binning.merging import Merger
from obligor.stats.binning.shapes import Curve, Shape, step_signs

# The joint fit is cubic in its bins, so a wider table is taken in rounds.
MOST_BINS = 1200
MOST_ROUNDS = 4

_BLAS = ThreadpoolController().select(user_api="blas")

Omission = Literal["idle", "against_shape"]


@dataclass(frozen=True)
class Card:
    """Log-odds of default = intercept + each input's effect at its fine bin.

    Each input's effects average zero over the training rows. Merged bins have equal effects.
    """

    intercept: float
    effects: dict[str, Floats]
    left_out: dict[str, Omission]
    log_likelihood: float
    converged: bool


def fit_card(
    inputs: Mapping[str, Bins], default: Floats, weight: Floats, shapes: Mapping[str, Shape]
) -> Card:
    """Fit a card to inputs of two bins or more. Weights are frequencies."""
    # On matrices this small, waking threads costs more than they save.
    with _BLAS.limit(limits=1):
        return _fit_card(inputs, default, weight, shapes)


def _fit_card(
    inputs: Mapping[str, Bins], default: Floats, weight: Floats, shapes: Mapping[str, Shape]
) -> Card:
    names, fit = _select(inputs, default, weight)
    free_effects = fit.effects
    information = np.diag(fit.information)
    good, bad = (fit.steps.design.sums(weight * side) for side in (1 - default, default))
    for name, block, at in zip(names, fit.steps.design.blocks, fit.steps.steps, strict=True):
        bands = slice(block.start, block.start + inputs[name].bands)
        fit.signs[at] = step_signs(
            Curve(free_effects[bands], information[bands]),
            Curve.observed(good[bands], bad[bands]),
            shapes.get(name, "auto"),
        )
    fit.maximise(learn=False)

    design, counts = fit.steps.design, fit.steps.counts
    merged = Merger(fit).merge()
    effects: dict[str, Floats] = {}
    left_out: dict[str, Omission] = dict.fromkeys(inputs, "idle")
    for name, block, at in zip(names, design.blocks, fit.steps.steps, strict=True):
        merged[block] -= merged[block] @ counts[block] / counts[0]
        if np.ptp(merged[block]) > 0 or inputs[name].fixed:
            effects[name] = merged[block]
            del left_out[name]
        elif shapes.get(name, "auto") != "auto" and _opposed(free_effects[block], fit.signs[at]):
            left_out[name] = "against_shape"

    merged[0] = 0.0
    total = design.times(merged)
    intercept = matching_intercept(total, default, weight)
    log_likelihood = -log_loss(total + intercept, default, weight)
    return Card(intercept, effects, left_out, log_likelihood, fit.converged)


def matching_intercept(total: Floats, default: Floats, weight: Floats) -> float:
    """The intercept at which the expected number of defaults is the number seen."""
    defaults = weight @ default
    reach = 50 + float(np.abs(total).max())
    return float(brentq(lambda shift: weight @ expit(total + shift) - defaults, -reach, reach))


def _opposed(effects: Floats, signs: Floats) -> bool:
    return bool(np.diff(effects[: len(signs) + 1]) @ signs < 0)


def _select(
    inputs: Mapping[str, Bins], default: Floats, weight: Floats
) -> tuple[list[str], JointFit]:
    """The inputs that earn a place, and their fit without shapes."""
    kept = [name for name, bins in inputs.items() if bins.fixed]
    waiting = {name: bins for name, bins in inputs.items() if not bins.fixed}
    pd = np.full(len(default), weight @ default / weight.sum())
    for _ in range(MOST_ROUNDS):
        room = max(MOST_BINS - sum(inputs[name].size for name in kept), MOST_BINS // 4)
        admitted = _most_promising(waiting, room, weight * (default - pd), weight * pd * (1 - pd))
        waiting = {name: bins for name, bins in waiting.items() if name not in admitted}
        names = [name for name in inputs if name in admitted or name in kept]
        fit = JointFit([inputs[name] for name in names], default, weight)
        fit.maximise(learn=True)
        chosen = fit.worth_keeping([j for j, name in enumerate(names) if inputs[name].fixed])
        kept = [names[j] for j in chosen]
        if not waiting or not admitted.intersection(kept):
            break
        pd = expit(fit.steps.design.times(fit.effects))
    return kept, fit.only(chosen)


def _most_promising(
    inputs: Mapping[str, Bins], room: int, residual: Floats, variance: Floats
) -> set[str]:
    """As many inputs as have room, by their score test against the model so far."""
    if sum(bins.size for bins in inputs.values()) <= room:
        return set(inputs)
    design = BinnedDesign(list(inputs.values()), len(residual))
    chi_square = design.sums(residual) ** 2 / (design.sums(variance) + 1e-9)
    promise = {
        name: (chi_square[block].sum() - (bins.size - 1)) / np.sqrt(bins.size - 1)
        for (name, bins), block in zip(inputs.items(), design.blocks, strict=True)
    }
    ranked = sorted(inputs, key=lambda name: -promise[name])
    used = np.cumsum([inputs[name].size for name in ranked])
    return set(ranked[: int(np.searchsorted(used, room, side="right"))])
