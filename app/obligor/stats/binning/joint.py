"""All the fine bins of all the inputs in one penalised logit."""

import copy
from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import expit, logit

from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import Bins
from obligor.stats.binning.contrary import SignReversals
from obligor.stats.binning.design import BinnedDesign, Steps, positions
from obligor.stats.binning.information import Evidence
from obligor.stats.binning.penalties import Penalty, penalised, update_penalties
from obligor.stats.binning.quadratic import Elimination, nearest_with_signs, solve

MOST_NEWTON_STEPS = 60
MOST_LEARNING_STEPS = 12
UPDATES_PER_STEP = 3
# These three are root mean square changes in the rows' log-odds.
NEW_CURVATURE_ABOVE = 0.1
LEARN_ABOVE = 0.02
TOLERANCE = 1e-3
OUTLIER_WEIGHT = 0.15
# In log-odds. An outlying bin would overshoot to a PD of 1, where the curvature no longer holds it.
LONGEST_STEP = 3.0
# An input stays if it gains this much penalised deviance for each parameter that it uses.
GAIN_PER_PARAMETER = 2.0


class JointFit:
    """Maximises log-likelihood - x'Px / 2, where x holds the steps between neighbouring bins.

    Each Newton step makes a quadratic of the log-likelihood. On it, and without reading the rows
    again, the penalties P are updated (Wood and Fasiolo, 2017) and any signs are imposed. Steps
    are halved until they improve the objective. The gradient is always exact; the curvature is
    costly, and is kept once the fit is near.
    """

    def __init__(self, inputs: Sequence[Bins], default: Floats, weight: Floats) -> None:
        self.default, self.weight = default, weight
        design = BinnedDesign(inputs, len(default))
        counts = design.sums(weight)
        self.evidence = Evidence(design.sums(weight * (1 - default)), design.sums(weight * default))
        self.steps = Steps(design, [bins.chain for bins in inputs], counts)
        self.penalties = [
            Penalty(bins, counts[block]) for bins, block in zip(inputs, design.blocks, strict=True)
        ]
        self.parameters = np.zeros(self.steps.width)
        self.parameters[0] = logit(weight @ default / counts[0])
        self.signs = np.zeros(self.steps.width)
        self.information = np.empty((0, 0))
        self.converged = False

    def anchor_blanks(self, anchors: Sequence[Floats]) -> None:
        """Measure each blank from another mean of its input's bins. No effect changes."""
        effects, steps = self.effects, self.steps
        self.steps = Steps(steps.design, steps.chains, steps.counts, anchors)
        self.parameters = self.steps.parameters(effects)

    def reversals(self) -> SignReversals:
        return SignReversals(self.steps.design, self.evidence, self.information)

    @property
    def effects(self) -> Floats:
        return self.steps.effects(self.parameters)

    def maximise(self, *, learn: bool) -> None:
        steps, design = self.steps, self.steps.design
        total = design.times(self.effects)
        pairs = zip(design.inputs, design.blocks, strict=True)
        rare_outliers = [block.start + at for bins, block in pairs for at in bins.rare_outliers]
        stale = fresh = not self.information.size
        moved = np.inf
        for iteration in range(MOST_NEWTON_STEPS):
            pd = expit(total)
            if stale:
                self.information = design.gram(self.weight * pd * (1 - pd))
            if stale or not iteration:
                curvature = steps.quadratic(self.information)
            gradient = steps.gather(design.sums(self.weight * (self.default - pd)))
            pull = gradient + curvature @ self.parameters
            learn = learn and iteration < MOST_LEARNING_STEPS
            if learn and (moved > LEARN_ABOVE or (fresh and iteration < 3)):
                for _ in range(UPDATES_PER_STEP):
                    update_penalties(self.penalties, steps, curvature, pull)
            metric = penalised(curvature, self.penalties, steps)
            goal = nearest_with_signs(solve(metric, pull), metric, self.signs)
            by_bin = steps.effects(goal - self.parameters)
            change = design.times(by_bin)
            farthest = float(np.abs(by_bin[rare_outliers]).max(initial=0))
            total = self._advance(goal, total, change, farthest)
            moved = float(np.sqrt(self.weight @ change**2 / steps.counts[0]))
            # An outlying bin has too few rows to show in that mean.
            moved = max(moved, OUTLIER_WEIGHT * farthest)
            stale = moved > NEW_CURVATURE_ABOVE or iteration % 8 == 7
            self.converged = moved < TOLERANCE
            if self.converged:
                return

    def worth_keeping(
        self, regardless: Collection[int], may_be_contrary: Collection[int]
    ) -> tuple[list[int], dict[int, int]]:
        """The inputs left when the contrary and the idle are removed one by one, the worst first.

        With them comes each contrary input, and the input that it offset.
        """
        blocks = self.steps.blocks
        metric = penalised(self.steps.quadratic(self.information), self.penalties, self.steps)
        model = Elimination(self.parameters, metric)

        def surplus(j: int) -> float:
            freedom = self.penalties[j].freedom(model.covariance[blocks[j], blocks[j]])
            return model.joint_cost(blocks[j]) - GAIN_PER_PARAMETER * freedom

        kept, reversals = list(range(len(blocks))), self.reversals()
        offsets = {}
        while surpluses := {j: surplus(j) for j in kept if j not in regardless}:
            effects = self.steps.effects(model.values)
            suspects = [j for j in surpluses if surpluses[j] > 0 and j not in may_be_contrary]
            if (worst := reversals.worst(effects, suspects, shaped=False)) is not None:
                offsets[worst] = reversals.opposite(effects, worst)
            elif surpluses[worst := min(surpluses, key=surpluses.__getitem__)] > 0:
                break
            model.fix(*model.live_in(blocks[worst]))
            kept.remove(worst)
        self.parameters = model.values
        return kept, offsets

    def only(self, chosen: Sequence[int]) -> "JointFit":
        """A copy of this fit on only the chosen inputs, ready to be maximised again."""
        design = self.steps.design
        bins, parameters = positions(design.blocks, chosen), positions(self.steps.blocks, chosen)
        smaller = copy.copy(self)
        smaller.steps = Steps(
            BinnedDesign([design.inputs[j] for j in chosen], design.rows),
            [self.steps.chains[j] for j in chosen],
            self.steps.counts[bins],
            [self.steps.anchors[j] for j in chosen],
        )
        smaller.penalties = [self.penalties[j] for j in chosen]
        smaller.parameters, smaller.signs = self.parameters[parameters], self.signs[parameters]
        smaller.evidence = Evidence(self.evidence.good[bins], self.evidence.bad[bins])
        smaller.information = self.information[bins][:, bins]
        return smaller

    def _advance(self, goal: Floats, total: Floats, change: Floats, farthest: float) -> Floats:
        def loss(share: float) -> float:
            trial = self.parameters + share * (goal - self.parameters)
            misfit = log_loss(total + share * change, self.default, self.weight)
            pairs = zip(self.penalties, self.steps.blocks, strict=True)
            return misfit + sum(float(trial[at] @ p.precision @ trial[at]) for p, at in pairs) / 2

        share = 1.0
        # From outside the signs the whole step is taken, since only its end is within them.
        if (self.signs * self.parameters >= 0).all():
            before, share = loss(0.0), LONGEST_STEP / max(farthest, LONGEST_STEP)
            while share > 1e-6 and loss(share) > before * (1 + 1e-12):
                share /= 2
        self.parameters = (1 - share) * self.parameters + share * goal
        return total + share * change


def log_loss(total: Floats, default: Floats, weight: Floats) -> float:
    """Minus the log-likelihood of these log-odds."""
    softplus = np.log1p(np.exp(-np.abs(total))) + np.maximum(total, 0)
    return float(weight @ (softplus - default * total))
