"""A design matrix with one indicator per bin, which is never built: products come from counting."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import Bins

ROWS_IN_CACHE = 32_768


def blocks_of(sizes: Sequence[int]) -> list[slice]:
    """Consecutive slices of these sizes, after position 0, which is the intercept's."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=1))]


class BinnedDesign:
    """Column 0 is the intercept, and `blocks[j]` holds the bins of input j."""

    def __init__(self, inputs: Sequence[Bins], rows: int) -> None:
        self.inputs = inputs
        self.rows = rows
        self.blocks = blocks_of([bins.size for bins in inputs])
        self.width = 1 + sum(bins.size for bins in inputs)

    def times(self, effects: Floats) -> Floats:
        """X b."""
        total = np.full(self.rows, effects[0])
        for rows in self._chunks():
            for bins, block in zip(self.inputs, self.blocks, strict=True):
                total[rows] += effects[block].take(bins.codes[rows])
        return total

    def sums(self, values: Floats) -> Floats:
        """X'v."""
        sums = np.zeros(self.width)
        sums[0] = values.sum()
        for rows in self._chunks():
            for bins, block in zip(self.inputs, self.blocks, strict=True):
                sums[block] += np.bincount(bins.codes[rows], values[rows], bins.size)
        return sums

    def gram(self, weight: Floats) -> Floats:
        """X'WX, from one two-way table for each pair of inputs."""
        gram = np.zeros((self.width, self.width))
        stride = max((bins.size for bins in self.inputs), default=1)
        for rows in self._chunks():
            codes = [bins.codes[rows].astype(np.intp) for bins in self.inputs]
            for first, block in enumerate(self.blocks):
                size, row_start = self.inputs[first].size, codes[first] * stride
                for second in range(first):
                    table = np.bincount(row_start + codes[second], weight[rows], size * stride)
                    columns = self.inputs[second].size
                    gram[block, self.blocks[second]] += table.reshape(size, stride)[:, :columns]
        gram += gram.T
        sums = self.sums(weight)
        gram[0] = gram[:, 0] = sums
        np.fill_diagonal(gram, sums)
        return gram

    def _chunks(self) -> list[slice]:
        starts = range(0, self.rows, ROWS_IN_CACHE)
        return [slice(start, start + ROWS_IN_CACHE) for start in starts]


class Steps:
    """A binned model whose parameters are the steps between neighbouring bins.

    `chains[j]` lists the ordered bins of input j. Its parameters are the steps along that chain,
    which is centred on its average row, and then the effect of each other bin. In these terms a
    shape is a set of signs, and to merge two neighbours is to set a step to zero.

    A blank's parameter comes last. It is the distance from the mean of the other bins under
    `anchors[j]`, by default their rows, so that a limit on the blank is a sign as well.
    """

    def __init__(
        self,
        design: BinnedDesign,
        chains: Sequence[Sequence[int]],
        counts: Floats,
        anchors: Sequence[Floats] | None = None,
    ) -> None:
        self.design = design
        self.counts = counts
        self.chains = [list(chain) for chain in chains]
        if anchors is None:
            pairs = zip(design.inputs, design.blocks, strict=True)
            anchors = [counts[block][: bins.stated] for bins, block in pairs]
        self.anchors = [_shares(anchor) for anchor in anchors]
        self.bases = [
            _basis(chain, counts[block], anchor)
            for chain, block, anchor in zip(self.chains, design.blocks, self.anchors, strict=True)
        ]
        self.blocks = blocks_of([basis.shape[1] for basis in self.bases])
        self.steps = [
            slice(block.start, block.start + max(len(chain) - 1, 0))
            for block, chain in zip(self.blocks, chains, strict=True)
        ]
        self.width = 1 + sum(basis.shape[1] for basis in self.bases)

    def effects(self, parameters: Floats) -> Floats:
        """The intercept and the effect of every bin."""
        pairs = zip(self.bases, self.blocks, strict=True)
        return np.concatenate([parameters[:1], *(basis @ parameters[at] for basis, at in pairs)])

    def parameters(self, effects: Floats) -> Floats:
        """The inverse of `effects`, with each chain's average moved into the intercept."""
        parameters = np.zeros(self.width)
        parameters[0] = effects[0]
        parts = zip(self.chains, self.anchors, self.design.blocks, self.blocks, strict=True)
        for chain, anchor, bins, block in parts:
            own = effects[bins]
            centre = _shares(self.counts[bins][chain]) @ own[chain]
            parameters[block] = np.append(np.diff(own[chain]), np.delete(own, chain) - centre)
            parameters[0] += centre
            if len(anchor) < len(own):
                parameters[block.stop - 1] = own[-1] - anchor @ own[:-1]
        return parameters

    def gather(self, by_bin: Floats) -> Floats:
        """A gradient, or the rows of a matrix, carried from bins to parameters."""
        pairs = zip(self.bases, self.design.blocks, strict=True)
        return np.concatenate([by_bin[:1], *(basis.T @ by_bin[at] for basis, at in pairs)])

    def quadratic(self, by_bin: Floats) -> Floats:
        return self.gather(self.gather(by_bin).T)


def _basis(chain: list[int], counts: Floats, anchor: Floats) -> Floats:
    loose = [position for position in range(len(counts)) if position not in chain]
    steps = max(len(chain) - 1, 0)
    basis = np.zeros((len(counts), steps + len(loose)))
    if steps:
        climbed = np.tri(len(chain), steps, -1)
        basis[chain, :steps] = climbed - _shares(counts[chain]) @ climbed
    basis[loose, steps:] = np.eye(len(loose))
    if len(anchor) < len(counts):
        basis[-1] += anchor @ basis[:-1]
    return basis


def _shares(counts: Floats) -> Floats:
    total = float(counts.sum())
    return counts / total if total else np.full(len(counts), 1 / max(len(counts), 1))


def positions(blocks: Sequence[slice], chosen: Sequence[int]) -> list[int]:
    """The intercept's position, and all those of the chosen inputs."""
    return [0, *(at for j in chosen for at in range(blocks[j].start, blocks[j].stop))]
