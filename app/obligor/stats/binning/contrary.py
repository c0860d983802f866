"""Inputs whose effects run against their own default rates, because they offset another input."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from obligor.stats.arrays import Floats
from obligor.stats.binning.design import BinnedDesign
from obligor.stats.binning.information import Evidence

# Two inputs offset each other if their effects have a correlation below the first figure. The
# default rates of each must then show at least the second figure's share of its effect.
_OFFSETTING = -0.7
_LEAST_SUPPORT = 0.25


class _Support:
    """The slope of the bins' own log-odds on their effects: near 1 if they agree, or below 0."""

    def __init__(self, evidence: Evidence) -> None:
        self._rows = evidence.good + evidence.bad
        self._woe = evidence.woe if evidence.good.any() and evidence.bad.any() else None

    def of(self, effects: Floats) -> float:
        rows = self._rows
        if self._woe is None or (seen := effects[rows > 0]).min() == seen.max():
            return 1.0
        centred = effects - effects @ rows / rows.sum()
        return float(-(rows * centred) @ self._woe / (rows @ centred**2))


def support(effects: Floats, evidence: Evidence) -> float:
    return _Support(evidence).of(effects)


class Contraries:
    """Judges the effects of a design's inputs, leaving aside blanks, which have their own rule."""

    def __init__(self, design: BinnedDesign, evidence: Evidence, information: Floats) -> None:
        self.design, self.evidence, self.information = design, evidence, information

    @cached_property
    def _supports(self) -> list[tuple[slice, _Support]]:
        pairs = zip(self.design.inputs, self.design.blocks, strict=True)
        stated = [slice(block.start, block.start + bins.stated) for bins, block in pairs]
        good, bad = self.evidence.good, self.evidence.bad
        return [(at, _Support(Evidence(good[at], bad[at]))) for at in stated]

    def worst(self, effects: Floats, suspects: Sequence[int], *, shaped: bool) -> int | None:
        """The suspect that has the least support, if any has too little.

        Until the bands are `shaped`, which may mend them, they are faulted only for offsetting.
        """
        supports = [own.of(effects[at]) for at, own in self._supports]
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
