"""A version's kept test rows as a sample, which training's own steps can measure."""

from dataclasses import replace

import numpy as np
import polars as pl
from sqlalchemy import Connection

from obligor.judging.applicants import Applicants
from obligor.service import registry
from obligor.stats.expansion import Expansion
from obligor.stats.seasoning import Seasoning
from obligor.training.assessment.against_live import Champion
from obligor.training.sample.rows import Declined, Rows, Sample
from obligor.validation.results.validation import Validation


def rows_of(kept: Applicants) -> Rows:
    """Everyone, weighted as in the population."""
    cases = kept.cases
    columns = {name: [case.applicant[name] for case in cases] for name in cases[0].applicant}
    outcomes = np.array([case.bad or 0.0 for case in cases])
    weights = np.array([case.weight for case in cases], dtype=np.float64)
    return Rows(pl.DataFrame(columns, strict=False), outcomes, weights)


def sample_of(kept: Applicants, trained: Validation) -> Sample:
    """All of it is held out. `trained` is the validation of the version that kept the rows."""
    everyone = rows_of(kept)
    columns = everyone.table.columns
    is_real = np.array([case.defaulted is not None for case in kept.cases])
    real, declined = everyone.take(is_real), everyone.take(~is_real)
    loans = [case for case in kept.cases if case.defaulted is not None]
    real = replace(real, y=np.array([case.defaulted for case in loans], np.float64))
    if any(case.profit is not None for case in loans):
        real = replace(real, profit=np.array([case.profit for case in loans], np.float64))
    is_restated = trained.samples.test and trained.samples.test.effective_rows is not None
    if is_restated and 0 < real.y.sum() < len(real):
        # The kept weights are the population's, and would overstate the evidence.
        unit = Expansion.of_sample(real.y, np.ones(len(real)), real.weights)
        real = replace(real, weights=real.weights / unit.of(real.y), expansion=unit)
    if any(case.seen < 1 for case in loans):
        seen, pending = np.array([(case.seen, case.pending) for case in loans]).T
        real = real.discounted(Seasoning.of(real.y, seen, pending))
    return Sample(
        real,
        np.ones(len(real), np.bool_),
        protected=[each.column for each in trained.fairness or [] if each.column in columns],
        target=trained.target,
        declined=Declined(declined, np.ones(len(declined), np.bool_)) if declined else None,
    )


def with_its_rows(connection: Connection, name: str, version: int) -> Champion:
    """A version, with the hashes by which the rows that it was trained on are known."""
    hashes = registry.stored(connection, name, version, "row_hashes").row_hashes
    return Champion(
        version,
        registry.document(connection, name, version),
        None if hashes is None else np.frombuffer(hashes, "<u8"),
        registry.validation(connection, name, version).hashed_columns,
    )
