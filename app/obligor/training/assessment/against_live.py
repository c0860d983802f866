"""A newly trained model against the live one, on rows that neither was trained on."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from obligor.errors import InvalidInputError
from obligor.judging.ranking import Risks, compare_ranking, not_comparable, too_few
from obligor.judging.side_by_side import Moves
from obligor.model.document import Document, Finding
from obligor.phrases import counted, listed
from obligor.training.assessment.assess import Trained
from obligor.training.assessment.row_hashes import Hashes, row_hashes
from obligor.training.assessment.scored_rows import accepted_rows, score_rows
from obligor.training.sample.rows import Mask, Rows, Sample
from obligor.validation.results.rivals import LiveComparison, RankingComparison, Swaps
from obligor.validation.summary import Scored

_NOTABLE_SHARE = 0.02


@dataclass(frozen=True)
class Champion:
    version: int
    document: Document
    # Of the rows that it was trained on. None if it was not trained here.
    row_hashes: Hashes | None = None
    hashed_columns: Sequence[str] = ()
    # Rows of the new sample that are known to be younger than the champion.
    younger: Mask | None = None


def compare_with_live(
    trained: Trained, champion: Champion, fitted_on: Mask | None = None
) -> LiveComparison:
    """The validation's `comparison`, by DeLong's paired test.

    `fitted_on` marks the rows that a model being validated or calibrated was first trained on.
    """
    sample, documents = trained.sample, (champion.document, trained.document)

    def answer(ranking: RankingComparison, **more: Swaps) -> LiveComparison:
        return LiveComparison(live_version=champion.version, **ranking.given(), **more)

    if not sample.is_test.any():
        return answer(not_comparable("No rows were held out."))
    seen = seen_by(champion, sample.all)
    if (is_new := champion.younger if seen is None else ~seen) is None:
        return answer(not_comparable(_why_seen_rows_are_unknown(champion, sample.all)))
    rows = sample.all.take(sample.is_test & is_new & (True if fitted_on is None else ~fitted_on))
    if refusal := too_few(rows.y):
        return answer(refusal)
    try:
        parts = [known := _Both.of(rows, *documents)]
    except InvalidInputError as error:
        detail = error.faults[0].detail
        return answer(not_comparable(f"The live version cannot score these rows. {detail}"))
    if declined := _held_out_declined(sample, known.rows):
        with contextlib.suppress(InvalidInputError):
            parts.append(_Both.of(declined, *documents))
    # Rows of the approved alone flatter any rival of the version that chose them.
    is_selected = any(finding.code == "approved_only" for finding in trained.document.findings)
    ranking = compare_ranking(
        known.rows.y,
        known.risks,
        parts[1].risks if parts[1:] else None,
        are_pds=known.live.pd is not None,
        evidence=known.rows.weights,
        seasoning=known.rows.seasoning,
        explained_by_bias=["better"] if is_selected else [],
    )
    return answer(ranking, swaps=_swaps(parts)) if ranking.comparable else answer(ranking)


def seen_by(model: Champion, rows: Rows) -> Mask | None:
    """Which of the rows it was trained on, or None if its hashes cannot tell."""
    if model.row_hashes is None:
        return None if model.document.training else np.zeros(len(rows), np.bool_)
    if not set(model.hashed_columns) <= set(rows.table.columns):
        return None
    return np.isin(row_hashes(rows, model.hashed_columns), model.row_hashes)


def training_rows_among(trained: Trained, model: Champion) -> Iterator[Finding]:
    """The warning for a model that is judged on rows which it was fitted to, in whatever file."""
    rows = trained.sample.all
    is_known = any(finding.code == "training_data" for finding in trained.document.findings)
    if is_known or model.row_hashes is None or not model.hashed_columns:
        return
    if (seen := seen_by(model, rows)) is None:
        return
    # Where few columns describe a case, new applicants equal old ones by chance, as often as they
    # equal each other in a file of that size.
    twins = rows.frame(model.hashed_columns).is_duplicated().to_numpy().mean()
    by_chance = twins * max(len(model.row_hashes) / len(rows), 1)
    if seen.mean() > _NOTABLE_SHARE + by_chance:
        message = (
            f"The model was fitted to {seen.sum():,} of these {counted(len(rows), 'row')}, so "
            "these figures flatter it. Use loans that it has not seen."
        )
        yield Finding(code="training_data", severity="warning", message=message)


def _why_seen_rows_are_unknown(champion: Champion, rows: Rows) -> str:
    absent = [name for name in champion.hashed_columns if name not in rows.table.columns]
    return (
        f"The data lacks {listed(absent, 5)}, by which the live version's training rows are known."
        if absent
        else "The live version was trained elsewhere, so the rows that it has seen are not known."
    )


class _Both(NamedTuple):
    """The rows that two versions accept, and what each makes of them."""

    rows: Rows
    live: Scored
    new: Scored

    @classmethod
    def of(cls, rows: Rows, live: Document, new: Document) -> Self:
        rows = accepted_rows(rows, live, new)
        return cls(rows, score_rows(live, rows), score_rows(new, rows))

    @property
    def risks(self) -> Risks:
        return Risks(self.new.risk, self.live.risk, self.rows.population)


def _swaps(parts: list[_Both]) -> Swaps:
    """Only the first part has outcomes."""
    moves = Moves(
        chain.from_iterable(part.live.decision for part in parts),
        chain.from_iterable(part.new.decision for part in parts),
        np.concatenate([part.rows.undiscounted.population for part in parts]).tolist(),
    )
    return Swaps(
        swapped_in=moves.share(moves.swapped_in),
        swapped_in_unknown=moves.share(at for at in moves.swapped_in if at >= len(parts[0].rows)),
        swapped_out=moves.share(moves.swapped_out),
    )


def _held_out_declined(sample: Sample, compared: Rows) -> Rows | None:
    """Weighted down as far as the compared rows fall short of all the test rows."""
    if sample.declined is None or sample.test is None:
        return None
    rows = sample.declined.rows.take(sample.declined.is_test)
    part = compared.population.sum() / sample.test.population.sum()
    return replace(rows, weights=part * rows.weights)
