"""What each loan earned, from the spec's `profit` column."""

from dataclasses import replace

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError
from obligor.model.values import LARGEST
from obligor.phrases import counted, quoted
from obligor.training.sample.rows import Sample
from obligor.validation.findings import Findings

_REMEDY = "It holds what each loan earned, with a loss as a negative number."


def read_profits(column: pl.Series, positions: np.ndarray | None = None) -> pl.Series:
    """Numbers, with null where a loan's profit is not known. `positions` are in the file."""
    if not column.dtype.is_numeric() and column.null_count() < len(column):
        raise InvalidInputError.at("/profit", f"{quoted(column.name)} holds no numbers. {_REMEDY}")
    profits = column.cast(pl.Float64).fill_nan(None)
    if len(wild := (profits.abs() > LARGEST).arg_true()):
        at = wild[0] if positions is None else positions[wild[0]]
        detail = f"{quoted(column.name)} is beyond ±{LARGEST:g} in row {at + 1:,}."
        raise InvalidInputError.at("/profit", f"{detail} {_REMEDY}")
    return profits


def with_profit(sample: Sample, name: str, findings: Findings) -> Sample:
    rows = sample.all
    if rows.column(name).null_count() == len(rows):
        raise InvalidInputError.at("/profit", f"{quoted(name)} holds no numbers. {_REMEDY}")
    profit = read_profits(rows.column(name), rows.positions).to_numpy()
    rows = replace(rows, profit=profit)
    if blanks := int(np.isnan(profit).sum()):
        findings.warn(
            "profit_doubtful",
            f"{quoted(name)} is empty for {counted(blanks, 'loan')}. Each counts as the average "
            "loan with its outcome.",
        )
    if (stakes := rows.average_stakes()).loss + stakes.margin < 0:
        findings.warn(
            "profit_doubtful",
            f"By {quoted(name)}, defaults earned more than good loans. {_REMEDY}",
        )
    if rows.seasoning is not None:
        findings.warn(
            "profit_doubtful",
            f"Some loans are younger than the horizon, so {quoted(name)} cannot be all that they "
            "will earn or lose. Choose a cut-off by profit on loans that have ended.",
        )
    return replace(sample, all=rows)
