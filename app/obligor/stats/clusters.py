"""Ward's (1963) clustering of areas, in memory that grows only in step with their number."""

import heapq
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from obligor.stats.arrays import Floats

Labels = NDArray[np.intp]

# Ward's time grows with the square of the areas. Beyond this many, close ones are pooled first.
MAX_EXACT_AREAS = 10_000


@dataclass(frozen=True)
class Clusters:
    """Centres in standardised units, (descriptor − mean) / deviation, the most populous first."""

    means: Floats
    deviations: Floats
    centres: Floats
    areas: int  # distinct rows of descriptors
    exact: bool  # False if close areas were pooled first


def ward_clusters(descriptors: Floats, count: int, weights: Floats | None = None) -> Clusters:
    """At most `count` clusters of applicants, from one row of descriptors for each.

    Each distinct area is one point that weighs as much as its applicants, which gives the same
    tree as clustering the applicants themselves. The order of the rows does not matter.
    """
    areas, area_of_row = np.unique(descriptors, axis=0, return_inverse=True)
    sizes = np.bincount(area_of_row.ravel(), weights).astype(np.float64)
    areas, sizes = areas[sizes > 0], sizes[sizes > 0]
    means = np.average(areas, axis=0, weights=sizes)
    deviations = np.sqrt(np.average((areas - means) ** 2, axis=0, weights=sizes))
    deviations[np.ptp(areas, axis=0) == 0] = 1
    points = (areas - means) / deviations
    limit = max(MAX_EXACT_AREAS, count)
    if len(points) > limit:
        points, sizes = _pool(points, sizes, _cells(points, sizes, limit))
    centres, sizes = _pool(points, sizes, ward_labels(points, sizes, count))
    order = np.argsort(-sizes, kind="stable")
    return Clusters(means, deviations, centres[order], len(areas), len(areas) <= limit)


def ward_labels(points: Floats, sizes: Floats, count: int) -> Labels:
    """Cut Ward's tree of weighted points into `count` clusters.

    SciPy and scikit-learn take no weights and hold every pairwise distance. This follows a chain
    of nearest neighbours until two are each other's, and merges those (Murtagh, 1983). The cost of
    a merge, the rise in the sum of squares, needs only the two centres and sizes.
    """
    total = len(points)
    centres, inverse_sizes, members = points.T.copy(), 1 / sizes, np.arange(total)
    costs, pairs = np.zeros(total - 1), np.zeros((total - 1, 2), dtype=np.intp)
    chain: list[int] = []
    for last in range(total - 1, 0, -1):  # clusters 0 to `last` are still apart
        chain = chain or [0]
        while True:
            tip = chain[-1]
            gaps = centres[:, : last + 1] - centres[:, tip, None]
            cost = np.einsum("dk,dk->k", gaps, gaps) / (
                inverse_sizes[: last + 1] + inverse_sizes[tip]
            )
            cost[tip] = np.inf
            nearest = int(cost.argmin())
            # Rounding can make an earlier link look closer than it is; that is a tie too.
            if len(chain) > 1 and (cost[chain[-2]] <= cost[nearest] or nearest in chain):
                break
            chain.append(nearest)
        costs[last - 1] = cost[chain[-2]]
        kept, gone = sorted((chain.pop(), chain.pop()))
        pairs[last - 1] = members[kept], members[gone]
        share = inverse_sizes[kept] / (inverse_sizes[kept] + inverse_sizes[gone])
        centres[:, kept] += share * (centres[:, gone] - centres[:, kept])
        inverse_sizes[kept] *= 1 - share
        centres[:, gone], inverse_sizes[gone] = centres[:, last], inverse_sizes[last]
        members[gone] = members[last]
        chain = [gone if link == last else link for link in chain]

    cheapest = pairs[np.argsort(costs, kind="stable")[: max(total - count, 0)]]
    merges = coo_array((np.ones(len(cheapest)), tuple(cheapest.T)), shape=(total, total))
    labels: Labels = connected_components(merges, directed=False)[1].astype(np.intp)
    return labels


def _pool(points: Floats, sizes: Floats, labels: Labels) -> tuple[Floats, Floats]:
    """The centre and size of each label's points."""
    totals = np.bincount(labels, sizes).astype(np.float64)
    sums = np.column_stack([np.bincount(labels, sizes * column) for column in points.T])
    return sums / totals[:, None], totals


def _cells(points: Floats, sizes: Floats, count: int) -> Labels:
    """Labels of `count` small cells, made by always halving the one with the most scatter."""

    def entry(rows: Labels) -> tuple[float, int, Labels, NDArray[np.bool_]]:
        gaps = points[rows] - sizes[rows] @ points[rows] / sizes[rows].sum()
        scatter = sizes[rows] @ gaps**2
        upper = gaps[:, scatter.argmax()] > 0
        divisible = upper.any() and not upper.all()
        return -float(scatter.sum()) if divisible else 0.0, int(rows[0]), rows, upper

    heap = [entry(np.arange(len(points)))]
    while len(heap) < count and heap[0][0] < 0:
        _, _, rows, upper = heapq.heappop(heap)
        heapq.heappush(heap, entry(rows[upper]))
        heapq.heappush(heap, entry(rows[~upper]))
    labels = np.zeros(len(points), dtype=np.intp)
    for label, (_, _, rows, _) in enumerate(heap):
        labels[rows] = label
    return labels
