"""A newly trained model against the live one, on rows that neither was trained on."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from obligor.errors import InvalidInputError
from obligor.judging.ranking import Risks, compare_ranking
from obligor.judging.side_by_side import Moves
from obligor.model.document import Document
from obligor.phrases import counted, listed
from obligor.training.assessment.assess import Trained
from obligor.training.assessment.row_hashes import Hashes, row_hashes
from obligor.training.assessment.scored_rows import accepted_rows, score_rows
from obligor.training.sample.rows import Mask, Rows, Sample
from obligor.validation.results.rivals import LiveComparison, Swaps
from obligor.validation.review import FEW_TO_TEST, enough_to_test
from obligor.validation.summary import Scored


@dataclass(frozen=True)
class Champion:
    version: int
    document: Document
    # Of the rows that it was trained on. None if it was not trained here.
    row_hashes: Hashes | None = None
    hashed_columns: Sequence[str] = ()
    # Rows of the new sample that are known to be younger than the champion.
    younger: Mask | None = None


class _NotComparableError(Exception):
    pass


def compare_with_live(
    trained: Trained, champion: Champion, fitted_on: Mask | None = None
) -> LiveComparison:
    """The validation's `comparison`, by DeLong's paired test.

    `fitted_on` marks the rows that a model being validated or calibrated was first trained on.
    """
    try:
        unseen = _unseen(trained, champion)
        rows = trained.sample.all.take(unseen if fitted_on is None else unseen & ~fitted_on)
        return _paired(trained, champion, rows)
    except _NotComparableError as reason:
        return LiveComparison(
            live_version=champion.version,
            comparable=False,
            reason=str(reason),
            rows=None,
            defaults=None,
            auc=None,
            live_auc=None,
            difference=None,
            std_error=None,
            p_value=None,
        )


def seen_by(model: Champion, rows: Rows) -> Mask | None:
    """Which of the rows it was trained on, or None if its hashes cannot tell."""
    if model.row_hashes is None or not set(model.hashed_columns) <= set(rows.table.columns):
        return None
    return np.isin(row_hashes(rows, model.hashed_columns), model.row_hashes)


def _unseen(trained: Trained, champion: Champion) -> Mask:
    sample = trained.sample
    if not sample.is_test.any():
        raise _NotComparableError("No rows were held out.")
    if champion.document.training is None and champion.row_hashes is None:
        return sample.is_test
    if (seen := seen_by(champion, sample.all)) is not None:
        return sample.is_test & ~seen
    absent = [name for name in champion.hashed_columns if name not in sample.all.table.columns]
    if champion.younger is not None:
        return sample.is_test & champion.younger
    raise _NotComparableError(
        f"The data lacks {listed(absent, 5)}, by which the live version's training rows are known."
        if absent
        else "The live version was trained elsewhere, so the rows that it has seen are not known."
    )


def _paired(trained: Trained, champion: Champion, rows: Rows) -> LiveComparison:
    _require_enough(rows)
    documents = champion.document, trained.document
    try:
        known = _Both.of(rows, *documents)
    except InvalidInputError as error:
        detail = error.faults[0].detail
        raise _NotComparableError(f"The live version cannot score these rows. {detail}") from None
    _require_enough(rows := known.rows)
    unknown = None
    if declined := _held_out_declined(trained.sample, rows):
        with contextlib.suppress(InvalidInputError):
            unknown = _Both.of(declined, *documents)
    # Rows of the approved alone flatter any rival of the version that chose them.
    is_selected = any(finding.code == "approved_only" for finding in trained.document.findings)
    test = compare_ranking(
        rows.y,
        known.risks,
        unknown.risks if unknown else None,
        are_pds=known.live.pd is not None,
        evidence=rows.weights,
        explained_by_bias=["better"] if is_selected else [],
    )
    if test is None:
        raise _NotComparableError("The weights add up to less than two cases of each outcome.")
    return LiveComparison(
        live_version=champion.version,
        comparable=True,
        reason=None,
        rows=len(rows),
        defaults=int(rows.y.sum()),
        auc=test.aucs.first,
        live_auc=test.aucs.second,
        difference=test.aucs.difference,
        std_error=test.aucs.std_error,
        p_value=test.aucs.p_value,
        filled_in=test.filled_in,
        swaps=_swaps([known, *filter(None, [unknown])]),
        verdict=test.verdict,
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
        np.concatenate([part.rows.population for part in parts]).tolist(),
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


def _require_enough(rows: Rows) -> None:
    defaults = int(rows.y.sum())
    if not enough_to_test(len(rows), defaults):
        raise _NotComparableError(
            f"Only {counted(len(rows), 'test row')} with {counted(defaults, 'default')} are new to "
            f"both versions, and it takes {FEW_TO_TEST} of each outcome."
        )
