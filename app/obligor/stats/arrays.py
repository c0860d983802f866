"""Array types, and a view of a design matrix that never copies the whole of a large one."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Numbers = NDArray[Any]  # Any numeric or boolean dtype, in either memory order.

_CHUNK_CELLS = 200_000  # A chunk of this many doubles stays in the processor's cache.
_CACHED_CELLS = 16_000_000


def row_chunks(rows: int, width: int) -> Iterator[slice]:
    step = max(1024, _CHUNK_CELLS // max(width, 1))
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def weights_or_ones(weights: Numbers | None, rows: int) -> Floats:
    """Frequency weights as doubles. The ones are a read-only view that takes no memory."""
    if weights is None:
        return np.broadcast_to(1.0, rows)
    return np.asarray(weights, dtype=np.float64)


def weight_by_value(values: Floats, weights: Numbers | None = None) -> tuple[Floats, Floats]:
    """The distinct values in order, NaN aside, and the weight of the rows at each."""
    known = ~np.isnan(values)
    # Counting needs only a sort, which is several times quicker than placing each row.
    if weights is None or (weights == 1).all():
        distinct, counts = np.unique(values[known], return_counts=True)
        return distinct, counts.astype(np.float64)
    distinct, position = np.unique(values[known], return_inverse=True)
    return distinct, np.bincount(position, weights[known]).astype(np.float64)


def has_fractions(values: Floats) -> bool:
    return bool((np.floor(values) != values).any())


def cuts_reached(values: Floats, cuts: Sequence[float] | Floats) -> NDArray[np.unsignedinteger]:
    """How many of the cuts each value reaches; none for NaN."""
    reached = np.zeros(len(values), np.min_scalar_type(len(cuts)))
    for cut in cuts:  # several times faster than a binary search, for so few cuts
        reached += (values >= cut).view(np.uint8)
    return reached


class Standardised:
    """Columns of `x` at weighted mean 0 and variance 1, after a column of ones, in chunks of rows.

    A constant column becomes zeros. Small matrices are converted once and kept.
    """

    def __init__(self, x: Numbers, weights: Floats, columns: Sequence[int] | None = None) -> None:
        self._x = x
        self._columns = slice(None) if columns is None else np.asarray(columns, dtype=np.intp)
        self.columns = np.arange(x.shape[1])[self._columns]
        self.width = len(self.columns)
        self.mean, self.scale = self._moments(weights)
        small = len(x) * (self.width + 1) <= _CACHED_CELLS
        self._kept = list(self._convert()) if small else None

    def __iter__(self) -> Iterator[tuple[slice, Floats]]:
        """Each chunk's rows, and its values with one row per coefficient. Do not write to them."""
        return self._convert() if self._kept is None else iter(self._kept)

    def to_units(self) -> Floats:
        """The matrix that takes standardised coefficients to the inputs' own units."""
        matrix = np.diag(np.r_[1.0, 1 / self.scale])
        matrix[0, 1:] = -self.mean / self.scale
        return matrix

    def from_units(self, coefficients: Floats) -> Floats:
        slopes = coefficients[1:]
        return np.concatenate([[coefficients[0] + slopes @ self.mean], slopes * self.scale])

    def _moments(self, weights: Floats) -> tuple[Floats, Floats]:
        # Sums are taken about the first row, so that large offsets do not cancel.
        origin = self._x[0, self._columns].astype(np.float64)
        first, second = np.zeros(self.width), np.zeros(self.width)
        for rows in row_chunks(len(self._x), self.width):
            shifted = self._x[rows, self._columns] - origin
            chunk_weights = np.ascontiguousarray(weights[rows])
            first += chunk_weights @ shifted
            second += chunk_weights @ np.square(shifted, out=shifted)
        if not np.isfinite(second).all():
            raise ValueError("The design matrix holds a value that is not finite.")
        total = weights.sum()
        variance = second / total - (first / total) ** 2
        return origin + first / total, np.sqrt(np.where(variance > 0, variance, 1.0))

    def _convert(self) -> Iterator[tuple[slice, Floats]]:
        for rows in row_chunks(len(self._x), self.width):
            block = np.empty((self.width + 1, rows.stop - rows.start))
            block[0] = 1.0
            np.subtract(self._x[rows, self._columns].T, self.mean[:, None], out=block[1:])
            block[1:] *= 1 / self.scale[:, None]
            yield rows, block
