"""How the inputs and the score of recent applicants differ from a reference."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from obligor.errors import InvalidInputError
from obligor.judging.monitoring.results import Bin, Drift
from obligor.model.applicant.scorer import Scorer
from obligor.model.document import Document
from obligor.model.effects import names_read
from obligor.validation.results.stability import Distribution, Reference
from obligor.validation.stability import bin_counts, distribution_of, shift

Columns = dict[str, pl.Series]


def read_columns(scorer: Scorer, applicants: Iterable[Mapping[str, Any] | None]) -> Columns:
    """Numeric and category values, sent or derived, as the model reads them."""
    rows = []
    for applicant in applicants:
        try:
            rows += [] if applicant is None else [scorer.read(applicant, applicant.keys())]
        except InvalidInputError:
            continue
    dtypes = {"number": pl.Float64, "integer": pl.Float64, "category": pl.String}
    return {
        name: pl.Series([row[name] for row in rows], dtype=dtypes[kind])
        for name, kind in scorer.document.value_types().items()
        if kind in dtypes
    }


def reference_from(
    document: Document,
    columns: Columns,
    scores: Sequence[float],
    unnamed: Mapping[str, Collection[str]],
) -> Reference:
    """For a version with no record of its training data. `unnamed` categories get no bin."""
    special = {field.name: field.special for field in document.all_inputs}
    read = {name for term in document.terms for name in names_read(term.effect)}
    return Reference(
        score=distribution_of("score", pl.Series(scores, dtype=pl.Float64)),
        inputs=[
            distribution_of(
                name,
                values,
                special=special.get(name, ()),
                document=document,
                unnamed=unnamed.get(name, ()),
            )
            for name, values in columns.items()
            if (name in special or name in read) and len(values)
        ],
    )


def drift_of(
    reference: Distribution, counts: Sequence[float], latest: Sequence[float], among: int = 1
) -> Drift:
    """Both are counts by bin. `among` is the number of columns that are judged together."""
    both = counts, latest
    whole, newest = (shift(reference, each, looks=len(both) * among) for each in both)
    shares: Sequence[float | None] = whole.shares or [None] * reference.bins
    return Drift(
        name=reference.name,
        rows=whole.rows,
        psi=whole.psi,
        status=whole.status,
        latest_psi=newest.psi,
        latest_status=newest.status,
        bins=[
            Bin(label=label, reference=then, share=now)
            for label, then, now in zip(reference.labels(), reference.shares, shares, strict=True)
            if then or now
        ],
    )


def input_drift(reference: Reference, sample: Columns, latest: Columns) -> list[Drift]:
    return most_drifted_first(
        drift_of(
            each,
            bin_counts(each, sample[each.name]),
            bin_counts(each, latest[each.name]),
            len(reference.inputs),
        )
        for each in reference.inputs
        if each.name in sample
    )


def most_drifted_first(drifts: Iterable[Drift]) -> list[Drift]:
    return sorted(drifts, key=_extent, reverse=True)


def _extent(drift: Drift) -> float:
    """The newest decisions are few, so their PSI counts only once it is beyond chance."""
    lately = drift.latest_psi if drift.latest_status in ("warning", "alert") else None
    return max(drift.psi or 0, lately or 0)
