"""Hashes by which a later training can tell which of its rows a model has already seen.

They are stored, so they must not change between releases; Polars' own hashes may.
"""

import hashlib
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from obligor.model.values import category_key
from obligor.training.sample.rows import Rows, levels_of

Hashes = NDArray[np.uint64]

_MISSING = np.uint64(0x7FF8_0000_0000_0001)


def row_hashes(rows: Rows, columns: Sequence[str]) -> Hashes:
    """One hash for each row, of its values in `columns` and of how many like it came before.

    The count keeps a new applicant who happens to equal an old one from passing as already seen.
    """
    hashes = np.zeros(len(rows), dtype=np.uint64)
    for name in columns:
        hashes = _mix(hashes ^ _bits(rows, name))
    order = np.argsort(hashes, kind="stable")
    ranked = hashes[order]
    earlier = np.empty(len(rows), dtype=np.uint64)
    earlier[order] = np.arange(len(rows)) - np.searchsorted(ranked, ranked)
    return _mix(hashes ^ earlier)


def _bits(rows: Rows, name: str) -> Hashes:
    if rows.table.schema[name].is_numeric():
        # Adding zero turns −0 into 0.
        values = rows.column(name).cast(pl.Float64).to_numpy() + 0.0
        return np.where(np.isnan(values), _MISSING, values.view(np.uint64))
    levels = levels_of(rows.column(name))
    digests = b"".join(
        hashlib.blake2b(category_key(value).encode(), digest_size=8).digest()
        for value in levels.values
    )
    return np.append(np.frombuffer(digests, dtype="<u8"), _MISSING)[levels.codes]


def _mix(values: Hashes) -> Hashes:
    """One step of the SplitMix64 generator of Steele, Lea and Flood."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))
