"""What each loan earned, from the spec's `profit` column."""

from dataclasses import replace

import numpy as np

from obligor.errors import InvalidInputError
from obligor.model.values import LARGEST
from obligor.phrases import counted, quoted
from obligor.training.sample.rows import Sample
from obligor.validation.findings import Findings


def with_profit(sample: Sample, name: str, findings: Findings) -> Sample:
    rows, remedy = sample.all, "It holds what each loan earned, with a loss as a negative number."
    if not rows.table.schema[name].is_numeric() or rows.column(name).null_count() == len(rows):
        raise InvalidInputError.at("/profit", f"{quoted(name)} holds no numbers. {remedy}")
    profit = rows.numbers(name)
    if len(wild := np.flatnonzero(np.abs(profit) > LARGEST)):
        detail = f"{quoted(name)} is beyond ±{LARGEST:g} in row {rows.positions[wild[0]] + 1:,}."
        raise InvalidInputError.at("/profit", f"{detail} {remedy}")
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
            f"By {quoted(name)}, defaults earned more than good loans. {remedy}",
        )
    if rows.seasoning is not None:
        findings.warn(
            "profit_doubtful",
            f"Some loans are younger than the horizon, so {quoted(name)} cannot be all that they "
            "will earn or lose. Choose a cut-off by profit on loans that have ended.",
        )
    return replace(sample, all=rows)
