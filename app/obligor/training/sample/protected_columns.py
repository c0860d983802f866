"""The columns of a table that hold a protected trait."""

import polars as pl

from obligor.model.protected_traits import MOST_VALUES, protected_trait, trait_of_values
from obligor.training.sample.rows import Rows
from obligor.training.spec import Spec

_PROFILED_ROWS = 20_000


def protected_columns(rows: Rows, spec: Spec) -> list[str]:
    """The columns of protected traits: listed in the spec, or known by name or by values."""
    rows = rows.at_most(_PROFILED_ROWS)
    return [
        name
        for name, kind in rows.table.schema.items()
        if name in spec.protected
        or protected_trait(name)
        or (kind in (pl.String, pl.Categorical, pl.Enum) and _holds_trait(rows, name))
    ]


def _holds_trait(rows: Rows, name: str) -> bool:
    counts = rows.column(name).alias("value").drop_nulls().value_counts(name="rows")
    return len(counts) <= MOST_VALUES and bool(trait_of_values(name, dict(counts.iter_rows())))
