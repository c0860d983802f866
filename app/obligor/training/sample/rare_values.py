"""Categories that too few applicants sent to be kept by name.

A version outlives an erasure, so one that is trained on the log must not quote what one person
wrote. The recipe fits such a value under a stand-in, and the document then leaves it out.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from obligor.intake.files.description import FEWEST_TO_NAME
from obligor.model.values import category_key, stand_in


class RareValues:
    def __init__(self, table: pl.DataFrame, spec: Mapping[str, Any]) -> None:
        self._table = table
        # What the spec itself spells out is the lender's word, and is stored in any case.
        self._stated = set(map(category_key, _texts_in(spec)))
        self._by_column: dict[str, dict[str, str]] = {}

    def of(self, name: str) -> Mapping[str, str]:
        """The stand-in for each rare value of a column, by its category key."""
        if name not in self._by_column:
            column = self._table.get_column(name, default=pl.Series(dtype=pl.String))
            rare = sorted(rare_keys(column) - self._stated)
            self._by_column[name] = {key: stand_in(n) for n, key in enumerate(rare, 1)}
        return self._by_column[name]

    def veiled(self, name: str, values: Sequence[str]) -> list[str]:
        return [self.of(name).get(category_key(value), value) for value in values]


def rare_keys(column: pl.Series) -> set[str]:
    rows: Counter[str] = Counter()
    for cell, count in column.alias("cell").drop_nulls().value_counts().iter_rows():
        rows[category_key(cell)] += count
    return {key for key, count in rows.items() if key and count < FEWEST_TO_NAME}


def _texts_in(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, Mapping):
        yield from _texts_in([*data, *data.values()])
    elif isinstance(data, list | tuple):
        for each in data:
            yield from _texts_in(each)
