"""A sample's rows, scored by the scorer that serves the document."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError
from obligor.model.cutoffs import DecisionInputs
from obligor.model.document import Document
from obligor.model.effects import Bands
from obligor.model.table.scorer import Applicants, TableScorer
from obligor.model.triable import triable
from obligor.model.unknowns.watch import UnknownField
from obligor.phrases import counted
from obligor.stats.arrays import Floats
from obligor.training.sample.rows import Mask, Rows
from obligor.validation.findings import Findings
from obligor.validation.summary import Scored

_CHUNK_ROWS = 250_000
# The working columns of this many rows are small enough to keep between questions.
_KEPT_ROWS = 100_000
# `DecisionInputs.reach`, where both thresholds are one.
_REACH = (
    pl.when((pl.col("ceiling") != "approve") | (pl.col("at_most") != "approve"))
    .then(-np.inf)
    .when(pl.col("at_least") == "approve")
    .then(np.inf)
    .otherwise("worst")
)


class Scoring:
    """What a document makes of some rows."""

    def __init__(self, document: Document, rows: Rows) -> None:
        self.document, self.rows = document, rows
        filled = (each.name for each in rows.table if each.null_count() < len(each))
        tried, self.untried = triable(document, list(filled))
        self._scorer = scorer = TableScorer(tried)
        # The column that each input is read from.
        self.columns = scorer.columns(rows.table.columns)
        is_small = 0 < len(rows) <= _KEPT_ROWS
        self._kept = list(scorer.evaluated(self._frame(rows))) if is_small else None

    def at_most(self, count: int) -> "Scoring":
        return self if len(self.rows) <= count else Scoring(self.document, self.rows.at_most(count))

    def scored(self, findings: Findings | None = None) -> Scored:
        """A row that the document refuses is an error; with `findings`, it is only counted."""
        rows, answers = self.rows, self._answers
        refused = answers["error"].is_not_null().to_numpy()
        if refused.any():
            first = int(refused.argmax())
            number = (first if rows.index is None else rows.index[first]) + 1
            message = (
                f"The model refuses {counted(refused.sum(), 'row')}, "
                f"such as row {number:,} of the data: {answers['error'][first]}"
            )
            if findings is None or refused.all():
                raise InvalidInputError(message)
            findings.warn("rows_dropped", f"{message} The figures leave them out.")
            answers, rows = answers.filter(~refused), rows.take(~refused)
        return Scored(
            y=rows.y,
            weights=rows.population,
            score=answers["score"].to_numpy(),
            pd=None if self.document.link is None else answers["pd"].to_numpy(),
            grade=answers["grade"],
            decision=answers["decision"],
            kept=~refused if refused.any() else None,
            expansion=rows.expansion,
            inferred=rows.inferred,
            seasoning=rows.seasoning,
            profit=rows.earnings(),
            reach=answers.select(_REACH).to_series().to_numpy(),
        )

    def decision_inputs(self) -> list[DecisionInputs]:
        """Those of the rows that `scored` keeps."""
        accepted = self._answers.filter(pl.col("error").is_null()).select(DecisionInputs._fields)
        return list(map(DecisionInputs._make, accepted.iter_rows()))

    def referrals(self) -> dict[UnknownField, Mask]:
        """For each field, the rows that an unknown value of it keeps from approval."""
        chunks = [self._scorer.referrals(chunk) for _, chunk in self._chunks()]
        return {
            unknown: np.concatenate([chunk[unknown].to_numpy() for chunk in chunks])
            for unknown in chunks[0]
        }

    def term_means(self, weightings: Sequence[Floats]) -> list[dict[str, float]]:
        """The mean of each term over the rows, under each set of weights."""
        names = [term.name for term in self.document.terms]
        sums = np.zeros((len(weightings), len(names)))
        for part, chunk in self._chunks() if names else ():
            values = self._scorer.term_values(chunk)
            weights = np.array([weighting[part] for weighting in weightings])
            for index, name in enumerate(names):
                sums[:, index] += (weights * values[name].to_numpy()).sum(axis=1)
        return [
            dict(zip(names, (total / weighting.sum()).tolist(), strict=True))
            for total, weighting in zip(sums, weightings, strict=True)
        ]

    @cached_property
    def _answers(self) -> pl.DataFrame:
        compact = (
            pl.col("grade", "decision", "ceiling", "at_least", "at_most")
            .cast(pl.String)
            .cast(pl.Categorical)
        )
        parts = []
        for _, chunk in self._chunks():
            work = list(self._scorer.evaluated(chunk)) if isinstance(chunk, pl.DataFrame) else chunk
            limits = self._scorer.decision_inputs(work).select(DecisionInputs._fields[1:])
            parts.append(self._scorer.predict(work).hstack(limits).with_columns(compact))
        return pl.concat(parts)

    def band_shares(self, table: Bands) -> list[float]:
        """The share of the rows in each band. A blank or a code is in none."""
        codes = [code for f in self.document.inputs if f.name == table.input for code in f.special]
        starts, sums = [band.start for band in table.bands], np.zeros(len(table.bands))
        for part, chunk in self._chunks():
            slices = self._scorer.evaluated(chunk) if isinstance(chunk, pl.DataFrame) else chunk
            numbers = pl.concat(each.values.frame[table.input] for each in slices).to_numpy()
            given = ~np.isnan(numbers) & ~np.isin(numbers, codes)
            bands = np.searchsorted(starts, numbers[given], side="right") - 1
            sums += np.bincount(bands, self.rows.weights[part][given], len(starts))
        return [round(float(each), 6) for each in sums / self.rows.weights.sum()]

    def _chunks(self) -> Iterator[tuple[slice, Applicants]]:
        for start in range(0, len(self.rows), _CHUNK_ROWS):
            part = slice(start, start + _CHUNK_ROWS)
            yield part, self._kept or self._frame(self.rows.take(part))

    def _frame(self, rows: Rows) -> pl.DataFrame:
        # A model with no inputs still needs one column, to know how many rows there are.
        return rows.frame(self.columns.values() or rows.table.columns[:1])


def accepted_rows(rows: Rows, *documents: Document) -> Rows:
    """Those that none of the documents refuses. It is an error if there are none."""
    for document in documents:
        kept = score_rows(document, rows, Findings()).kept
        rows = rows if kept is None else rows.take(kept)
    return rows


def score_rows(document: Document, rows: Rows, findings: Findings | None = None) -> Scored:
    return Scoring(document, rows).scored(findings)
