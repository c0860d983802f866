"""From hundreds of fine bins to a card that a person can read."""

import numpy as np

from obligor.stats.arrays import Floats
from obligor.stats.binning.design import Steps
from obligor.stats.binning.joint import JointFit
from obligor.stats.binning.quadratic import Elimination

MOST_BANDS = 10
# In log-odds: two points on the default scale.
SMALLEST_STEP = 0.07
# What a cut, and an input, must be worth, as shares of the variation that the model explains.
CUT_SHARE = 0.001
INPUT_SHARE = 0.003
# Past this many equally useful inputs those shares shrink, or the small losses would add up.
USUAL_INPUTS = 12


class Merger:
    """Finds a coarse card close to the fine fit, by backward elimination of steps and inputs.

    The loss is the squared change in the training rows' log-odds, weighted by their information,
    plus the same for each input taken alone. The first lets the other inputs make up for a merge,
    and the second stops them from straying far from their own curves to do so. Because the card
    approximates the penalised fit, and not the outcomes, it keeps that fit's shrinkage.
    """

    def __init__(self, fit: JointFit) -> None:
        design, effects = fit.steps.design, fit.effects
        chains = [
            np.argsort(effects[block][: len(bins.categories)], kind="stable").tolist()
            if bins.categories
            else range(bins.bands)
            for bins, block in zip(design.inputs, design.blocks, strict=True)
        ]
        self.steps = steps = Steps(design, chains, fit.steps.counts)
        target = steps.parameters(effects)
        self.signs = np.zeros(steps.width)
        # For each step that may be merged, the number of its input.
        self.owner = np.full(steps.width, -1)
        for j, bins in enumerate(design.inputs):
            self.signs[steps.steps[j]] = 1 if bins.categories else fit.signs[fit.steps.steps[j]]
            self.owner[steps.steps[j]] = -1 if bins.fixed else j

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
        while (step := self._next_step()) is not None:
            self.card.fix(step)
            self._keep_shapes()
        self._drop_inputs()
        effects = self.steps.effects(self.card.values)
        for chain, bins, at in zip(
            self.steps.chains, self.steps.design.blocks, self.steps.steps, strict=True
        ):
            if chain:  # a running sum, unlike a matrix product, adds zeros without rounding
                own = effects[bins]
                own[chain] = own[chain[0]] + np.append(0.0, np.cumsum(self.card.values[at]))
        return effects

    def _next_step(self) -> int | None:
        steps = np.flatnonzero(self.card.live & (self.owner >= 0))
        costs, owners = self.card.costs(steps), self.owner[steps]
        due = (
            (np.bincount(owners)[owners] >= MOST_BANDS)
            | (costs < CUT_SHARE * self.unit)
            | (np.abs(self.card.values[steps]) < SMALLEST_STEP)
        )
        return int(steps[due][np.argmin(costs[due])]) if due.any() else None

    def _drop_inputs(self) -> None:
        pairs = zip(self.steps.design.inputs, self.steps.blocks, strict=True)
        blocks = [block for bins, block in pairs if not bins.fixed]
        while blocks := [block for block in blocks if self.card.live[block].any()]:
            weakest = min(blocks, key=self.card.joint_cost)
            if self.card.joint_cost(weakest) > INPUT_SHARE * self.unit:
                return
            self.card.fix(*self.card.live_in(weakest))
            self._keep_shapes()

    def _keep_shapes(self) -> None:
        while len(wrong := np.flatnonzero(self.card.values * self.signs < 0)):
            self.card.fix(wrong[np.argmin(self.card.costs(wrong))])
