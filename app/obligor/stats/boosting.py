"""Gradient boosting of small trees on binned inputs, for the log-odds of default.

scikit-learn has one, but takes longer to import than a scorecard takes to fit and validate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from obligor.stats.arrays import Floats, cuts_reached
from obligor.stats.binning.joint import log_loss

_BINS = 64
_DEPTH = 5
_LEARNING_RATE = 0.15
# Without it, a leaf with one of very few defaults takes a huge step.
_RIDGE = 3.0
# The least information, Σ PD × (1 − PD), on each side of a split.
_LEAST_INFORMATION = 1.0
# One training row in this many judges when to stop, which is after this many trees with no gain.
_WATCHED, _PATIENCE = 10, 10

# The slope of the log-likelihood in the real part and its curvature in the other, so that one
# pass over the rows adds up both.
Moments = NDArray[np.complex128]
Positions = NDArray[np.intp]


@dataclass(frozen=True)
class Cases:
    """Inputs by column, with NaN for a gap and a small whole number for each category."""

    x: Floats
    y: Floats
    weights: Floats


@dataclass(frozen=True)
class Boosted:
    log_odds: Floats
    trees: int


def boost(
    train: Cases, x: Floats, categorical: Sequence[bool], most_trees: int, seed: int
) -> Boosted:
    """Fit to `train`, which needs ten of each outcome, and give the log-odds of the rows of `x`."""
    shuffled = np.random.default_rng(seed).permutation(len(train.y))
    by_outcome = shuffled[np.argsort(train.y[shuffled], kind="stable")]
    watched = by_outcome[::_WATCHED]
    order = np.concatenate([np.setdiff1d(by_outcome, watched), watched])
    y, weights = train.y[order], train.weights[order] / train.weights.mean()
    fitted, judged = slice(len(y) - len(watched)), slice(len(y) - len(watched), len(y))

    # The rows of `x` go down each tree as it is grown, so no tree need be kept.
    by_column = np.ascontiguousarray(np.vstack([train.x[order], x]).T)
    columns = [
        _bins(_by_risk(values, y[fitted], weights[fitted]) if is_category else values, fitted)
        for values, is_category in zip(by_column, categorical, strict=True)
    ]
    grower = _Grower(np.column_stack(columns), fitted.stop)
    total = np.full(len(y) + len(x), logit(np.average(y[fitted], weights=weights[fitted])))
    losses: list[float] = []
    while len(losses) < most_trees and len(losses) - np.argmin(losses or [0]) <= _PATIENCE:
        pd = expit(total[fitted])
        moments = weights[fitted] * (y[fitted] - pd + 1j * pd * (1 - pd))
        total += _LEARNING_RATE * grower.tree(moments)
        losses.append(log_loss(total[judged], y[judged], weights[judged]))
    return Boosted(total[len(y) :], len(losses))


def _by_risk(categories: Floats, y: Floats, weights: Floats) -> Floats:
    """Each category as its shrunk default rate among the first rows, whose outcomes are given."""
    codes = np.nan_to_num(categories + 1).astype(np.intp)
    rows, bad = (np.bincount(codes[: len(y)], w, codes.max() + 1) for w in (weights, weights * y))
    return np.asarray((bad + 10 * bad.sum() / rows.sum()) / (rows + 10))[codes]


def _bins(values: Floats, fitted: slice) -> NDArray[np.uint8]:
    """Bin 0 holds the gaps. The others are quantiles, or the values themselves if they are few."""
    ranked = np.sort(values[fitted][~np.isnan(values[fitted])])
    if len(cuts := np.unique(ranked)[1:]) > _BINS - 2:
        cuts = np.unique(ranked[len(ranked) * np.arange(1, _BINS - 1) // (_BINS - 1)])
    return np.where(np.isnan(values), 0, cuts_reached(values, cuts) + 1).astype(np.uint8)


class _Grower:
    """Grows a tree a level at a time, on the first rows. The rest only follow its splits."""

    def __init__(self, bins: NDArray[np.uint8], fitted: int) -> None:
        self._bins, self._inputs = bins.ravel(), bins.shape[1]
        self._row_starts = np.arange(len(bins)) * self._inputs
        self._cells = bins[:fitted] + np.arange(self._inputs) * _BINS
        self._has_gaps = not bins[:fitted].all()

    def tree(self, moments: Moments) -> Floats:
        """The Newton step of each row's leaf."""
        node = np.zeros(len(self._row_starts), np.intp)
        tables = self._tables(self._cells, moments, 1)
        for level in range(_DEPTH):
            column, goes_right, sides = self._splits(tables)
            bins = self._bins.take(self._row_starts + column.take(node))
            node = 2 * node + goes_right.take(node * _BINS + bins)
            if level < _DEPTH - 1:
                tables = self._of_children(tables, node[: len(moments)], moments)
        return np.asarray(sides.real / (sides.imag + _RIDGE)).take(node)

    def _tables(self, cells: Positions, moments: Moments, nodes: int) -> Moments:
        tables = np.zeros(nodes * self._inputs * _BINS, np.complex128)
        np.add.at(tables, cells.ravel(), moments.repeat(self._inputs))
        return tables.reshape(nodes, self._inputs, _BINS)

    def _of_children(self, parents: Moments, node: Positions, moments: Moments) -> Moments:
        """Only the smaller child of each node is counted, since the other has what is left."""
        counts = np.bincount(node, minlength=2 * len(parents))
        smaller = np.arange(0, len(counts), 2) + (counts[1::2] < counts[::2])
        is_smaller = np.zeros(len(counts), np.bool_)
        is_smaller[smaller] = True
        (rows,) = is_smaller.take(node).nonzero()
        cells = self._cells.take(rows, axis=0)
        cells += (node.take(rows) // 2 * self._inputs * _BINS)[:, None]
        counted = self._tables(cells, moments.take(rows), len(parents))
        children = np.empty((len(counts), *parents.shape[1:]), np.complex128)
        children[smaller], children[smaller ^ 1] = counted, parents - counted
        return children

    def _splits(self, tables: Moments) -> tuple[Positions, NDArray[np.bool_], Moments]:
        """Each node's best input, the bins of it that go right, and the moments of each side."""
        nodes = np.arange(len(tables))
        left = tables.cumsum(axis=2)[:, None]
        totals = left[:, 0, 0, -1]
        if self._has_gaps:
            left = np.concatenate([left, left - left[..., :1]], axis=1)
        slope, information = left.real.astype(np.float32), left.imag.astype(np.float32)
        other_slope, rest = slope[:, :1, :, -1:] - slope, information[:, :1, :, -1:] - information
        gain = slope**2 / (information + _RIDGE) + other_slope**2 / (rest + _RIDGE)
        gain *= np.minimum(information, rest) >= _LEAST_INFORMATION
        best = gain.reshape(len(nodes), -1).argmax(axis=1)
        gaps_right, column, last = np.unravel_index(best, gain.shape[1:])
        is_split = gain[nodes, gaps_right, column, last] > totals.real**2 / (totals.imag + _RIDGE)
        goes_right = np.arange(_BINS) > last[:, None]
        goes_right[:, 0] = gaps_right
        goes_right[~is_split] = False
        kept = np.where(is_split, left[nodes, gaps_right, column, last], totals)
        return column, goes_right.ravel(), np.column_stack([kept, totals - kept]).ravel()
