"""Inputs whose effects run against their own default rates, because they offset another input."""

from collections.abc import Sequence

import numpy as np

from obligor.stats.arrays import Floats
from obligor.stats.binning.design import BinnedDesign
from obligor.stats.binning.information import Evidence

# Two inputs offset each other if their effects have a correlation below the first figure. The
# default rates of each must then show at least the second figure's share of its effect.
_OFFSETTING = -0.7
_LEAST_SUPPORT = 0.25


def support(effects: Floats, evidence: Evidence) -> float:
    """The slope of the bins' own log-odds on their effects: near 1 if they agree, or below 0."""
    rows = evidence.good + evidence.bad
    if not (evidence.good.any() and evidence.bad.any()) or not np.ptp(effects[rows > 0]):
        return 1.0
    centred = effects - effects @ rows / rows.sum()
    return float(-(rows * centred) @ evidence.woe / (rows @ centred**2))


class SignReversals:
    """Judges the effects of a design's inputs, leaving aside blanks, which have their own rule."""

    def __init__(self, design: BinnedDesign, evidence: Evidence, information: Floats) -> None:
        self.design, self.evidence, self.information = design, evidence, information

    def worst(self, effects: Floats, suspects: Sequence[int], *, shaped: bool) -> int | None:
        """The suspect that has the least support, if any has too little.

        Until the bands are `shaped`, which may mend them, they are faulted only for offsetting.
        """
        supports = {j: self._support(effects, j) for j in suspects}
        doubted = [j for j in suspects if supports[j] < _LEAST_SUPPORT]
        if not doubted:
            return None
        correlations = self._correlations(effects)
        for j in sorted(doubted, key=supports.__getitem__):
            is_final = shaped or not self.design.inputs[j].bands
            if (is_final and supports[j] < 0) or correlations[j].min() < _OFFSETTING:
                return j
        return None

    def opposite(self, effects: Floats, j: int) -> int:
        """The input whose effect is nearest to the reverse of this one's."""
        return int(self._correlations(effects)[j].argmin())

    def _support(self, effects: Floats, j: int) -> float:
        start = self.design.blocks[j].start
        at = slice(start, start + self.design.inputs[j].stated)
        return support(effects[at], Evidence(self.evidence.good[at], self.evidence.bad[at]))

    def _correlations(self, effects: Floats) -> Floats:
        blocks = self.design.blocks
        with_input = np.empty((len(blocks), len(effects)))
        centred = np.zeros(len(effects))
        for k, block in enumerate(blocks):
            mass = self.information[0, block]
            centred[block] = effects[block] - effects[block] @ mass / mass.sum()
            with_input[k] = centred[block] @ self.information[block]
        covariance = np.add.reduceat(with_input * centred, [at.start for at in blocks], axis=1)
        spread = np.sqrt(np.diag(covariance).clip(min=1e-9))
        return np.asarray(covariance / np.outer(spread, spread))
