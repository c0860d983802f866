"""Whether a logit's maximum-likelihood estimates exist, by Konis's linear program."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import linprog

from obligor.stats.arrays import Floats, Numbers, row_chunks

SeparationKind = Literal["none", "quasi-complete", "complete"]

_FEASIBLE = 1e-9
_POSITIVE = 1e-7
_SCALING_ROWS = 20_000


@dataclass(frozen=True, slots=True)
class Separation:
    kind: SeparationKind
    inputs: tuple[str, ...] = ()


def find_separation(
    x: Numbers, y: Numbers, blocks: Mapping[str, Sequence[int]], *, name_inputs: bool = True
) -> Separation:
    """Test the columns of `x` that `blocks` names, and say which blocks are to blame.

    With s = ±1 for the outcome, the data are separated if some β has s·(β₀ + x·β) ≥ 0 on every row
    and > 0 on one; completely, if > 0 on all. Following Konis ("Linear programming algorithms for
    detecting separated data in binary logistic regression models", 2007), the sum of those margins
    is maximised with none negative. Only a few rows bind, so the program is solved on some of
    them, and the rows that its answer violates are added until there are none. The result is exact.

    The blocks named are each one that separates alone, and a set of others, from which none can be
    spared, for any separation that those do not explain.
    """

    def separated(names: Sequence[str], *, completely: bool = False) -> bool:
        columns = [column for name in names for column in blocks[name]]
        return bool(columns) and _Margins(x, y, columns).separated(completely=completely)

    everything = list(blocks)
    if not separated(everything):
        return Separation("none")
    complete = separated(everything, completely=True)
    kind: SeparationKind = "complete" if complete else "quasi-complete"
    if not name_inputs:
        return Separation(kind)
    alone = [name for name in everything if separated([name])]
    others = [name for name in everything if name not in alone]
    base = alone if complete else []
    if separated(base + others, completely=complete) and not separated(base, completely=complete):
        for name in reversed(others.copy()):
            rest = [other for other in others if other != name]
            if separated(base + rest, completely=complete):
                others = rest
    else:
        others = []
    named = tuple(name for name in everything if name in alone or name in others)
    return Separation(kind, named)


class _Margins:
    """The rows s·(1, x), scaled so that neither units nor outliers reach the solver's tolerance."""

    def __init__(self, x: Numbers, y: Numbers, columns: Sequence[int]) -> None:
        self._x, self._columns = x, np.asarray(columns)
        self._chunks = list(row_chunks(len(x), len(columns)))
        sample = x[:: max(1, len(x) // _SCALING_ROWS), self._columns].astype(np.float64)
        self._centre = np.quantile(sample, 0.5, axis=0, method="lower")
        distances = np.abs(sample - self._centre).T
        self._scale = np.array([np.median(d[d > 0]) if d.any() else 1.0 for d in distances])
        self._factor = np.empty(len(x))
        self._total = np.zeros(len(columns) + 1)
        for rows in self._chunks:
            values = self._scaled(rows)
            self._factor[rows] = (2.0 * y[rows] - 1.0) / np.abs(values).max(axis=1)
            self._total += self._factor[rows] @ values

    def separated(self, *, completely: bool) -> bool:
        batch = max(200, 5 * len(self._total))
        active = np.unique(np.linspace(0, len(self._x) - 1, batch).astype(np.intp))
        while True:
            direction, least = self._solve(active, completely=completely)
            if (least if completely else self._total @ direction) <= _POSITIVE:
                return False
            margins = np.concatenate([self._scaled(rows) @ direction for rows in self._chunks])
            margins *= self._factor
            wrong = np.flatnonzero(margins < (_POSITIVE if completely else -_FEASIBLE))
            wrong = np.setdiff1d(wrong, active, assume_unique=True)
            if not len(wrong):
                return bool(margins.max() > _POSITIVE)
            # Spread over the violations, since the very worst tend to be copies of one row.
            ranked = wrong[np.argsort(margins[wrong], kind="stable")]
            active = np.union1d(active, ranked[:: max(1, len(ranked) // batch)])

    def _solve(self, active: Numbers, *, completely: bool) -> tuple[Floats, float]:
        """The best β in the unit box for the active rows, and the least margin demanded of it."""
        rows = np.unique(self._scaled(active) * self._factor[active, None], axis=0)
        width = rows.shape[1]
        gain = np.r_[np.zeros(width), 1.0] if completely else np.r_[self._total, 0.0]
        result = linprog(
            -gain,
            A_ub=np.c_[-rows, np.ones(len(rows))],
            b_ub=np.zeros(len(rows)),
            bounds=[(-1, 1)] * width + [(0, 1 if completely else 0)],
            options={"primal_feasibility_tolerance": _FEASIBLE},
        )
        if result.x is None:
            raise ArithmeticError(f"The test for separation failed: {result.message}")
        return result.x[:-1], float(result.x[-1])

    def _scaled(self, rows: slice | Numbers) -> Floats:
        values = (self._x[rows][:, self._columns] - self._centre) / self._scale
        return np.column_stack([np.ones(len(values)), values])
