"""A file of past loans as one version sees it, summed into the cells that monitoring judges."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from obligor.judging.monitoring.cells import Cells, LoanCell, OutcomeCell, VolumeCell
from obligor.model.document import Document
from obligor.model.table.scorer import TableScorer
from obligor.stats.arrays import Floats, cuts_reached
from obligor.stats.seasoning import shares_seen
from obligor.validation.results.stability import Distribution
from obligor.validation.results.validation import Validation
from obligor.validation.stability import bin_indexes

# The `month` of a row that has no date.
UNDATED = datetime.min


@dataclass(frozen=True)
class Candidate:
    """A version to back-test, with the validation of its development, which may be empty."""

    version: int
    document: Document
    validation: Validation


@dataclass(frozen=True)
class Scored:
    # pd, score, grade, decision and error, for each row of the file.
    answers: pl.DataFrame
    # For each input of the development's reference, the bin of each row.
    bins: pl.DataFrame


def score(candidate: Candidate, chunks: Iterable[pl.DataFrame]) -> Scored:
    """A chunk at a time, so that the inputs of a large file are never held whole."""
    scorer, reference = TableScorer(candidate.document), candidate.validation.stability
    answers, bins = [], []
    for chunk in chunks:
        for evaluated in scorer.evaluated(chunk):
            answers.append(scorer.predict([evaluated]))
            values = evaluated.values.frame
            binned = {
                each.name: bin_indexes(each, values[each.name]).astype(np.int16)
                for each in (reference.inputs if reference else ())
                if each.name in values.columns
            }
            bins.append(pl.DataFrame(binned))
    return Scored(pl.concat(answers), pl.concat(bins))


def book_of(
    candidate: Candidate, facts: pl.DataFrame, scored: Scored, y: Floats, age: Floats, horizon: int
) -> pl.DataFrame:
    """The rows that were scored. `facts` has each one's `month`, `segment` and `profit`.

    `y` is NaN for a row with no outcome, and `age` is infinite where the file has no dates.
    """
    timing = candidate.document.timing
    seen = shares_seen(timing, age)
    return (
        facts.hstack(scored.answers)
        .with_row_index("row")
        .with_columns(
            defaulted=pl.Series(y, nan_to_null=True).cast(pl.Boolean),
            matured=pl.Series(age >= horizon),
            expected=pl.col("pd") * pl.Series(seen),
            # Without a timing, ages are still alike or not.
            like_age=pl.Series(np.nan_to_num(seen if timing else np.clip(age / horizon, 0, 1))),
            risk=pl.coalesce("pd", -pl.col("score")),
            approved=pl.col("decision") == "approve",
        )
        .filter(pl.col("error").is_null())
        .drop("error")
    )


def cells_of(book: pl.DataFrame, version: int, scores: Distribution) -> Cells:
    where, has_pd = ["month", "segment", "matured"], not book["pd"].has_nulls()
    bands = pl.Series(cuts_reached(book["score"].to_numpy(), scores.cuts))
    volumes = book.with_columns(band=bands).group_by(*where, "decision", "band")
    loans = book.drop_nulls("defaulted").group_by(*where, "grade", "defaulted", "approved")
    cells = Cells()
    for month, segment, matured, decision, band, rows, score_sum, pd_sum in volumes.agg(
        pl.len(), pl.sum("score"), pl.sum("pd")
    ).iter_rows():
        place = version, month, segment, matured
        pds = pd_sum if has_pd else None
        cells.volumes.append(VolumeCell(*place, decision, False, band, rows, score_sum, pds))
    summed = loans.agg(pl.sum("expected"), "risk")
    for (month, segment, matured, grade, bad, approved, expected), risks in zip(
        summed.drop("risk").iter_rows(), summed["risk"], strict=True
    ):
        place = version, month, segment, matured
        cells.outcomes.append(OutcomeCell(*place, grade, bad, has_pd, approved, risks.to_numpy()))
        by_now = expected if has_pd else None
        cells.loans.append(LoanCell(*place, grade, month, not matured, bad, len(risks), by_now))
    return cells
