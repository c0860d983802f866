"""Each row's outcome: from the target, from a recipe's own column, or from a tape's dates."""

from dataclasses import replace

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError
from obligor.phrases import counted, listed
from obligor.stats.arrays import Floats
from obligor.training.sample.loan_ages import LoanAges
from obligor.training.sample.rows import Mask, Prepared
from obligor.training.sample.tape import read_tape
from obligor.training.sample.target import Outcomes, read_outcomes
from obligor.training.sample.young_loans import review_maturity
from obligor.training.spec import Spec
from obligor.validation.findings import Findings
from obligor.validation.results.samples import TargetCoding


def outcomes_of(
    prepared: Prepared,
    frame: pl.DataFrame,
    wanted: Mask,
    weights: Floats,
    spec: Spec,
    findings: Findings,
) -> tuple[Outcomes, LoanAges | None]:
    """Only the wanted rows have one. The ages are None without the spec's `dates`."""
    if spec.dates and spec.dates.defaulted and not spec.target:
        return read_tape(frame, wanted, None, spec, findings)
    target = _from_target(prepared, frame, wanted, weights, spec, findings)
    if spec.takes_dates:
        review_maturity(frame, target.y, spec, findings)
    return read_tape(frame, wanted, target, spec, findings) if spec.dates else (target, None)


def _from_target(
    prepared: Prepared,
    frame: pl.DataFrame,
    wanted: Mask,
    weights: Floats,
    spec: Spec,
    findings: Findings,
) -> Outcomes:
    name = prepared.target or spec.target
    if name is None:
        detail = (
            f"Name the column that says who defaulted. The columns are {listed(frame.columns)}."
        )
        raise InvalidInputError.at("/target", detail)
    column, y = frame[name].filter(wanted), np.full(len(frame), np.nan)
    if prepared.target is None:
        read = read_outcomes(column, weights[wanted], spec, findings)
    else:
        if unknown := column.null_count():
            findings.note("rows_dropped", f"Dropped {counted(unknown, 'row')} with no outcome.")
        coding = TargetCoding(column=name, bad=["1"], good=["0"], inferred=False)
        read = Outcomes(column.cast(pl.Float64).to_numpy(), coding)
    y[wanted] = read.y
    return replace(read, y=y)
