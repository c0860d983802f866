"""From hundreds of fine bins to a card that a person can read."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import Bins
from obligor.stats.binning.design import Steps
from obligor.stats.binning.joint import JointFit
from obligor.stats.binning.quadratic import Elimination
from obligor.stats.binning.rare_outliers import OUTLIER_STEP

MOST_BANDS = 10
# In log-odds: two points on the default scale.
SMALLEST_STEP = 0.07
# What a cut, and an input, must be worth, as shares of the variation that the model explains.
CUT_SHARE = 0.001
INPUT_SHARE = 0.003
# Past this many equally useful inputs those shares shrink, or the small losses would add up.
USUAL_INPUTS = 12
# An outlying step that costs this much to merge stays, however few rows it concerns.
OUTLIER_COST = 20.0


class Merger:
    """Finds a coarse card close to the fine fit, by backward elimination of steps and inputs.

    The loss is the squared change in the training rows' log-odds, weighted by their information,
    plus the same for each input taken alone. The first lets the other inputs make up for a merge,
    and the second stops them from straying far from their own curves to do so. Because the card
    approximates the penalised fit, and not the outcomes, it keeps that fit's shrinkage.
    """

    def __init__(
        self, fit: JointFit, may_be_contrary: Collection[int], blank_is_answer: Collection[int]
    ) -> None:
        design, effects = fit.steps.design, fit.effects
        self.reversals = fit.reversals()
        self.droppable = [j for j, bins in enumerate(design.inputs) if not bins.fixed]
        self.may_be_contrary, self.blank_is_answer = may_be_contrary, blank_is_answer
        # The inputs that were dropped for a reason other than their weakness.
        self.offsets: dict[int, int] = {}
        self.only_blank: list[int] = []
        pairs = zip(design.inputs, design.blocks, strict=True)
        chains = [_chain(bins, effects[block]) for bins, block in pairs]
        self.steps = steps = Steps(design, chains, fit.steps.counts, fit.steps.anchors)
        target = steps.parameters(effects)
        self.signs = np.zeros(steps.width)
        # For each step that may be merged, the number of its input.
        self.owner = np.full(steps.width, -1)
        for j, (bins, at) in enumerate(zip(design.inputs, steps.steps, strict=True)):
            self.signs[at] = fit.signs[fit.steps.steps[j]] if bins.bands else 1
            self.owner[at] = [-1 if {*ends} & {*bins.kept} else j for ends in pairwise(chains[j])]
            if bins.has_missing:
                self.signs[steps.blocks[j].stop - 1] = fit.signs[fit.steps.blocks[j].stop - 1]

        self.most_bands = np.array(
            [bins.most_bins or MOST_BANDS for bins in design.inputs], np.intp
        )
        self.shares = fit.steps.counts / fit.steps.counts[0]

        metric = steps.quadratic(fit.information)
        centred = metric - np.outer(metric[0], metric[0]) / metric[0, 0]
        alone = np.array([target[at] @ centred[at, at] @ target[at] for at in steps.blocks])
        useful_inputs = alone.sum() ** 2 / (alone @ alone or 1.0)
        explained = float(target @ centred @ target)
        self.unit = explained * USUAL_INPUTS / max(useful_inputs, USUAL_INPUTS)
        for block in steps.blocks:
            metric[block, block] += centred[block, block]
        # An empty band has no information, and simply keeps its step.
        metric += 1e-7 * metric[0, 0] * np.eye(steps.width)
        self.card = Elimination(target, metric)
        self.card.fix(*np.flatnonzero((self.signs != 0) & (np.abs(target) < 1e-12)))

    def merge(self) -> Floats:
        """The intercept and each fine bin's effect. Merged bins have exactly equal effects."""
        self._drop_inputs()
        while True:
            while (step := self._next_step()) is not None:
                self.card.fix(step)
                self._keep_shapes()
            self._drop_inputs()
            if not self._drop_unsound():
                break
        effects = self.steps.effects(self.card.values)
        for chain, bins, at in zip(
            self.steps.chains, self.steps.design.blocks, self.steps.steps, strict=True
        ):
            if chain:  # a running sum, unlike a matrix product, adds zeros without rounding
                own = effects[bins]
                own[chain] = own[chain[0]] + np.append(0.0, np.cumsum(self.card.values[at]))
        return effects

    def _next_step(self) -> int | None:
        (steps,) = (self.card.live & (self.owner >= 0)).nonzero()
        costs, owners = self.card.costs(steps), self.owner[steps]
        costs[self._are_outlying(steps)] += self.unit
        due = (
            (np.bincount(owners)[owners] >= self.most_bands[owners])
            | self._border_thin_bins()[steps]
            | (costs < CUT_SHARE * self.unit)
            | (np.abs(self.card.values[steps]) < SMALLEST_STEP)
        )
        return int(steps[due][costs[due].argmin()]) if due.any() else None

    def _border_thin_bins(self) -> NDArray[np.bool_]:
        """For each step, whether a merged bin beside it has less than its input's least share."""
        found, design = np.zeros(self.steps.width, np.bool_), self.steps.design
        for j, (bins, block) in enumerate(zip(design.inputs, design.blocks, strict=True)):
            if bins.least_share and (chain := self.steps.chains[j]):
                at = self.steps.steps[j]
                merged = np.append(0, np.cumsum(self.card.live[at]))
                is_thin = np.bincount(merged, self.shares[block][chain]) < bins.least_share
                found[at] = is_thin[merged[:-1]] | is_thin[merged[1:]]
        return found

    def _are_outlying(self, at: NDArray[np.intp]) -> NDArray[np.bool_]:
        return (np.abs(self.card.values[at]) >= OUTLIER_STEP) & (self.card.costs(at) > OUTLIER_COST)

    def _on_card(self) -> list[int]:
        return [j for j in self.droppable if self.card.live[self.steps.blocks[j]].any()]

    def _drop(self, j: int) -> None:
        self.card.fix(*self.card.live_in(self.steps.blocks[j]))
        self._keep_shapes()

    def _drop_inputs(self) -> None:
        def worth(j: int) -> float:
            block = self.steps.blocks[j]
            is_outlying = self._are_outlying(self.card.live_in(block)).any()
            return np.inf if is_outlying else self.card.joint_cost(block)

        while costs := {j: worth(j) for j in self._on_card()}:
            weakest = min(costs, key=costs.__getitem__)
            if costs[weakest] > INPUT_SHARE * self.unit:
                return
            self._drop(weakest)

    def _drop_unsound(self) -> bool:
        """Drop one input that merging has left contrary, or telling only filled from blank."""
        effects, design = self.steps.effects(self.card.values), self.steps.design
        for j in self._on_card():
            stated = effects[design.blocks[j]][: design.inputs[j].stated]
            if j not in self.blank_is_answer and np.ptp(stated) < 1e-12:
                self.only_blank += [j] * design.inputs[j].has_missing
                self._drop(j)
                return True
        suspects = [j for j in self._on_card() if j not in self.may_be_contrary]
        if (worst := self.reversals.worst(effects, suspects, shaped=True)) is None:
            return False
        self.offsets[worst] = self.reversals.opposite(effects, worst)
        self._drop(worst)
        return True

    def _keep_shapes(self) -> None:
        while len(wrong := (self.card.values * self.signs < 0).nonzero()[0]):
            self.card.fix(wrong[np.argmin(self.card.costs(wrong))])


def _chain(bins: Bins, effects: Floats) -> list[int]:
    """The bins that may merge, as neighbours. Categories with no order line up by their effects."""
    if bins.bands or not bins.categories:
        return bins.chain
    free = [at for at in range(len(bins.categories)) if at not in bins.kept]
    return sorted(free, key=effects.__getitem__)
