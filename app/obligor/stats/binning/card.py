"""A scorecard from binned inputs: fit jointly, drop the idle, impose shapes, merge neighbours."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit

from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import Bins
from obligor.stats.binning.design import BinnedDesign
from obligor.stats.binning.joint import JointFit, log_loss
from obligor.stats.binning.merging import Merger
from obligor.stats.binning.shapes import Curve, Shape, step_signs
from obligor.stats.expansion import matching_shift
from obligor.stats.threads import one_thread

# The joint fit is cubic in its bins, so a wider table is taken in rounds.
MOST_BINS = 1200
MOST_ROUNDS = 4
# In log-odds. An input that falls idle once such a bonus is withheld had nothing else to tell.
_CLEAR_BONUS = 0.3

Omission = Literal["idle", "against_shape", "against_rates", "only_blank"]
# `capped` holds a blank's risk at or above the average of the stated values, and `worst` at or
# above the highest of them. `learnt` sets no limit.
BlankLimit = Literal["capped", "learnt", "worst"]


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
    # For each input that is left out as `against_rates`, the input that it offset.
    offsets: dict[str, str]
    # The log-odds by which a fit with no limits would have favoured a blank beyond its limit.
    blank_bonus: dict[str, float]


def fit_card(
    inputs: Mapping[str, Bins],
    default: Floats,
    weight: Floats,
    shapes: Mapping[str, Shape],
    blanks: Mapping[str, BlankLimit] | None = None,
    population: Floats | None = None,
) -> Card:
    """Fit a card to inputs of two bins or more. Weights are frequencies.

    An input that is not in `shapes` never runs against its own default rates, and one that is not
    in `blanks` has no limit on its blank. `population` weights the average that caps a blank.
    """
    shapes = {name: shape for name, shape in shapes.items() if shape != "auto"}
    limits = {name: limit for name, limit in (blanks or {}).items() if limit != "learnt"}
    inputs = {
        name: bins if bins.categories or name in shapes else _with_outliers_exempt(bins)
        for name, bins in inputs.items()
    }
    # Its matrices are of bins, and so are small however many rows there are.
    with one_thread():
        names, fit, offsets = _select(inputs, default, weight, shapes.keys())
        free = fit.effects
        _set_shapes(fit, [shapes.get(name, "auto") for name in names])
        bonuses = _limit_blanks(fit, [limits.get(name) for name in names], population)
        fit.maximise(learn=False)
        merger = Merger(
            fit,
            may_be_contrary=[j for j, name in enumerate(names) if name in shapes],
            blank_is_answer=[j for j, name in enumerate(names) if name not in limits],
        )
        merged = merger.merge()
    offsets |= {names[j]: names[other] for j, other in merger.offsets.items()}
    # Held to the direction of its own default rates, a contrary input may have nothing left.
    flattened = [
        j
        for j, block in enumerate(fit.steps.design.blocks)
        if names[j] not in shapes and not inputs[names[j]].fixed and not np.ptp(merged[block])
    ]
    for j in flattened:
        if merger.reversals.worst(free, [j], shaped=True) is not None:
            offsets.setdefault(names[j], names[merger.reversals.opposite(free, j)])

    design, counts = fit.steps.design, fit.steps.counts
    effects: dict[str, Floats] = {}
    left_out: dict[str, Omission] = {
        name: "against_rates" if name in offsets else "idle" for name in inputs
    }
    for j, (name, block) in enumerate(zip(names, design.blocks, strict=True)):
        own, bins = merged[block], inputs[name]
        _fill_empty_bands(own[: bins.bands], counts[block][: bins.bands])
        if bins.has_missing and name in limits:
            own[-1] = max(own[-1], fit.steps.anchors[j] @ own[:-1])
        own -= own @ counts[block] / counts[0]
        if np.ptp(own) > 0 or bins.fixed:
            effects[name] = own
            del left_out[name]
        elif (
            name in shapes and np.diff(free[block][bins.chain]) @ fit.signs[fit.steps.steps[j]] < 0
        ):
            left_out[name] = "against_shape"
        elif name not in offsets and (j in merger.only_blank or bonuses[j] > _CLEAR_BONUS):
            left_out[name] = "only_blank"

    merged[0] = 0.0
    total = design.times(merged)
    intercept = matching_intercept(total, default, weight)
    # Only now, so that the penalty on a blank does not lower the PD of those who gave a value.
    for name, block in zip(names, design.blocks, strict=True):
        if name in effects and inputs[name].has_missing and limits.get(name) == "worst":
            own = merged[block]
            own[-1] = own.max()
            intercept += (mean := float(own @ counts[block] / counts[0]))
            own -= mean
    log_likelihood = -log_loss(design.times(merged) + intercept, default, weight)
    blank_bonus = {name: bonus for name, bonus in zip(names, bonuses, strict=True) if bonus > 0}
    return Card(intercept, effects, left_out, log_likelihood, fit.converged, offsets, blank_bonus)


def _fill_empty_bands(effects: Floats, rows: Floats) -> None:
    """A band with no rows takes after its riskier neighbour. The trend would invent an extreme."""
    (populated,) = np.nonzero(rows)
    for at in np.flatnonzero(rows == 0) if len(populated) else ():
        after = int(np.searchsorted(populated, at))
        effects[at] = effects[populated[max(after - 1, 0) : after + 1]].max()


def _with_outliers_exempt(bins: Bins) -> Bins:
    """A shape that nobody asked for must not flatten an outlying band in the middle."""
    if bins.most_bins or bins.least_share:
        return bins
    plain = [at for at in range(bins.bands) if at not in bins.rare_outliers] or [0]
    return replace(bins, exempt=tuple(at for at in bins.rare_outliers if plain[0] < at < plain[-1]))


def _set_shapes(fit: JointFit, shapes: Sequence[Shape]) -> None:
    effects, information = fit.effects, np.diag(fit.information)
    evidence, steps = fit.reversals().evidence, fit.steps
    for j, shape in enumerate(shapes):
        bands = np.array(steps.chains[j], np.intp) + steps.design.blocks[j].start
        signs = step_signs(
            Curve(effects[bands], information[bands]),
            Curve.observed(evidence.good[bands], evidence.bad[bands]),
            shape,
        )
        bins = steps.design.inputs[j]
        if shape == "auto" and not bins.categories:
            # Nor an outlying band at either end.
            is_outlying = np.isin(steps.chains[j], bins.rare_outliers)
            signs[is_outlying[:-1] | is_outlying[1:]] = 0
        fit.signs[steps.steps[j]] = signs


def _limit_blanks(
    fit: JointFit, limits: Sequence[BlankLimit | None], population: Floats | None
) -> list[float]:
    """Cap each limited blank from now on, and return how far each is beyond its cap.

    One that is to be `worst` is lowered only after the fit. Tied to the worst bin in the fit, many
    good blanks would wash that bin's risk out.
    """
    design = fit.steps.design
    mass = fit.steps.counts if population is None else design.sums(population)
    pairs = zip(design.inputs, design.blocks, strict=True)
    fit.anchor_blanks([mass[block][: bins.stated] for bins, block in pairs])
    bonuses = [0.0] * len(limits)
    for j, (bins, block) in enumerate(zip(design.inputs, fit.steps.blocks, strict=True)):
        if bins.has_missing and limits[j]:
            fit.signs[block.stop - 1] = 1
            bonuses[j] = -float(fit.parameters[block.stop - 1])
    return bonuses


def matching_intercept(total: Floats, default: Floats, weight: Floats) -> float:
    """The intercept at which the expected number of defaults is the number seen."""
    return matching_shift(total, weight, float(weight @ default / weight.sum()))


def _select(
    inputs: Mapping[str, Bins], default: Floats, weight: Floats, shaped: Collection[str]
) -> tuple[list[str], JointFit, dict[str, str]]:
    """The inputs that earn a place, their fit without shapes, and what each contrary one offset."""
    kept = [name for name, bins in inputs.items() if bins.fixed]
    waiting = {name: bins for name, bins in inputs.items() if not bins.fixed}
    pd = np.full(len(default), weight @ default / weight.sum())
    offsets: dict[str, str] = {}
    for _ in range(MOST_ROUNDS):
        room = max(MOST_BINS - sum(inputs[name].size for name in kept), MOST_BINS // 4)
        admitted = _most_promising(waiting, room, weight * (default - pd), weight * pd * (1 - pd))
        waiting = {name: bins for name, bins in waiting.items() if name not in admitted}
        kept = [name for name in inputs if name in admitted or name in kept]
        fit = JointFit([inputs[name] for name in kept], default, weight)
        # What a contrary input offset has bins and penalties to unlearn, and may now be idle.
        contrary = True
        while contrary:
            fit.maximise(learn=True)
            chosen, found = fit.worth_keeping(
                regardless=[j for j, name in enumerate(kept) if inputs[name].fixed],
                may_be_contrary=[j for j, name in enumerate(kept) if name in shaped],
            )
            offsets |= {kept[j]: kept[other] for j, other in found.items()}
            fit, kept, contrary = fit.only(chosen), [kept[j] for j in chosen], bool(found)
        if not waiting or not admitted.intersection(kept):
            break
        pd = expit(fit.steps.design.times(fit.effects))
    return kept, fit, offsets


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
