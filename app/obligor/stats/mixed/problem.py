"""A two-level sample in the form the solvers work on: scaled, sorted by group and cut into blocks.

The model is  logit P(default) = x'β + z'b,  with b ~ N(0, Σ) drawn once for each group.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from obligor.stats.arrays import Floats, Standardised, weights_or_ones
from obligor.stats.logit import NO_PENALTY, Penalty

Integers = NDArray[np.integer[Any]]

# Groups are independent, so a block of them at a time bounds the memory and stays in the cache.
BLOCK_ROWS = 8192


@dataclass(frozen=True)
class GroupedSample:
    """Rows in any order. A weight counts a row that many times within its group."""

    fixed: Floats  # rows × inputs, without a column for the intercept, which is always fitted
    random: Floats  # rows × random effects; a column of ones gives a random intercept
    defaults: Floats
    groups: Integers  # codes from 0; a code without rows gets the effect 0
    weights: Floats | None = None


@dataclass(frozen=True)
class Block:
    """Whole groups, each a run of rows. In every array but `fixed`, rows are the last axis."""

    fixed: Floats
    random: Floats
    defaults: Floats
    weights: Floats
    sizes: Integers
    starts: Integers

    def total(self, values: Floats) -> Floats:
        """Sums over the rows of each group."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Floats) -> Floats:
        """Each group's value on each of its rows."""
        return np.repeat(values, self.sizes, axis=-1)

    def cross(self, left: Floats, right: Floats) -> Floats:
        """Per group, Σᵢ left[k, i] · right[i, m], as an array of groups × k × m."""
        count, rows = left.shape
        offsets = np.append((self.starts + rows * np.arange(count)[:, None]).ravel(), left.size)
        columns = np.tile(np.arange(rows, dtype=np.int32), count)
        by_group = sparse.csr_array(
            (left.ravel(), columns, offsets.astype(np.int32)), shape=(len(offsets) - 1, rows)
        )
        products: Floats = (by_group @ right).reshape(count, len(self.sizes), right.shape[1])
        return products.transpose(1, 0, 2)

    def log_likelihood(self, log_odds: Floats) -> tuple[Floats, Floats]:
        """Each group's log-likelihood and each row's PD, sharing one exponential."""
        tail = np.exp(-np.abs(log_odds))
        rows = self.defaults * log_odds - np.maximum(log_odds, 0) - np.log1p(tail)
        return self.total(rows * self.weights), np.where(log_odds > 0, 1, tail) / (1 + tail)


@dataclass(frozen=True)
class Problem:
    """The blocks, and the linear maps that take estimates back to the inputs' own units."""

    blocks: list[Block]
    codes: Integers  # of the groups that have rows, in the order of the blocks
    group_count: int
    ridge: Floats  # on each standardised fixed effect
    to_fixed_units: Floats
    to_random_units: Floats
    free: tuple[Integers, Integers]  # rows and columns of the fitted entries of Λ, where Σ = ΛΛ'

    @classmethod
    def of(cls, sample: GroupedSample, *, correlated: bool, penalty: Penalty = NO_PENALTY) -> Self:
        weights = weights_or_ones(sample.weights, len(sample.defaults))
        kept = np.flatnonzero(weights > 0)
        order = kept[np.argsort(sample.groups[kept], kind="stable")]
        codes, sizes = np.unique(sample.groups[order], return_counts=True)
        scaled = Standardised(sample.fixed, weights)
        to_random_units = _random_scaling(sample.random, weights / weights.sum(), correlated)

        edges = np.append(0, np.cumsum(sizes))
        firsts = np.unique(edges[:-1] // BLOCK_ROWS, return_index=True)[1]
        blocks = []
        for first, last in pairwise([*firsts, len(sizes)]):
            rows = order[edges[first] : edges[last]]
            fixed = np.ones((len(rows), scaled.width + 1))
            fixed[:, 1:] = (sample.fixed[rows] - scaled.mean) / scaled.scale
            blocks.append(
                Block(
                    fixed=fixed,
                    random=to_random_units.T @ sample.random[rows].T,
                    defaults=sample.defaults[rows].astype(np.float64),
                    weights=weights[rows].astype(np.float64),
                    sizes=sizes[first:last],
                    starts=edges[first:last] - edges[first],
                )
            )
        effects = sample.random.shape[1]
        free = np.nonzero(np.tri(effects) if correlated else np.eye(effects))
        return cls(
            blocks=blocks,
            codes=codes,
            group_count=int(sample.groups.max()) + 1,
            ridge=penalty.strengths(scaled),
            to_fixed_units=scaled.to_units(),
            to_random_units=to_random_units,
            free=(free[0], free[1]),
        )

    @property
    def fixed_count(self) -> int:
        return len(self.to_fixed_units)

    @property
    def random_count(self) -> int:
        return len(self.to_random_units)

    def unpack(self, parameters: Floats) -> tuple[Floats, Floats]:
        """β and Λ from the vector that the optimiser moves."""
        factor = np.zeros((self.random_count, self.random_count))
        factor[self.free] = parameters[self.fixed_count :]
        return parameters[: self.fixed_count], factor

    def by_code(self, values: Floats, absent: Floats | float) -> Floats:
        """One row for each group code, from one for each group that has rows."""
        complete = np.full((self.group_count, self.random_count), absent, dtype=np.float64)
        complete[self.codes] = values
        return complete


def _random_scaling(random: Floats, shares: Floats, correlated: bool) -> Floats:
    """T such that the columns of `random @ T` have mean square 1 and give the same model.

    A full covariance survives any invertible T, so those columns are made orthogonal too.
    A diagonal one survives only scaling: centring would change which effects are independent.
    """
    size = np.sqrt(shares @ random**2)
    size[size == 0] = 1
    triangle = np.linalg.qr(random / size * np.sqrt(shares)[:, None], mode="r")
    if not correlated or np.linalg.matrix_rank(triangle, tol=1e-10) < len(size):
        return np.diag(1 / size)
    scaling: Floats = np.linalg.inv(triangle) / size[:, None]
    return scaling
