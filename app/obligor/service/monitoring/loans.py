"""The log's loans by age: what was expected of them by now, and their vintages."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from obligor.judging.monitoring.cells import LoanCell
from obligor.model.document import Document
from obligor.service.periods import horizon_or_usual
from obligor.store.monitoring import Rows
from obligor.validation.results.vintages import Vintages
from obligor.validation.vintages import vintages_of


def loan_cells(rows: Rows, documents: Mapping[int, Document]) -> list[LoanCell]:
    """Each loan is held to the horizon and the timing of the version that decided it."""
    cells = []
    for row in rows:
        document = documents[row.version]
        horizon = horizon_or_usual(document.horizon_months)
        # A timing is straight within a month, so a cell's mean age serves all its loans.
        age = row.age_sum / row.rows
        seen = document.timing.share_seen(age) if document.timing else 1.0
        month = row.default_month
        if row.defaulted:
            month = min(max(month, 0), int(age), horizon)
        cells.append(
            LoanCell(
                version=row.version,
                month=row.month,
                segment=row.segment,
                matured=row.matured,
                grade=row.grade,
                cohort=row.cohort,
                is_young=age < horizon,
                defaulted=row.defaulted,
                rows=row.rows,
                expected=None if row.pd_sum is None else row.pd_sum * seen,
                age=age,
                default_month=None if month is None else max(month, 0),
                pd_sum=row.pd_sum,
            )
        )
    return cells


def vintages(loans: Sequence[LoanCell], documents: Mapping[int, Document]) -> Vintages | None:
    """The expected curves follow the newest timing, if all the loans have a PD for its horizon."""
    if not loans:
        return None
    used = [documents[version] for version in sorted({cell.version for cell in loans})]
    timing = next((each.timing for each in reversed(used) if each.timing), None)
    horizons = {horizon_or_usual(each.horizon_months) for each in used}
    rows = np.array([cell.rows for cell in loans], np.float64)
    pds = np.array([cell.pd_sum for cell in loans], np.float64) / rows
    return vintages_of(
        pl.Series([cell.cohort for cell in loans]),
        np.array([cell.age for cell in loans]),
        np.array([cell.default_month for cell in loans], np.float64),
        pd=pds if len(horizons) == 1 and not np.isnan(pds).any() else None,
        timing=timing,
        weights=rows,
    )
