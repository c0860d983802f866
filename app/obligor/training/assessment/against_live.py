"""A newly trained model against the live one, on rows that neither was trained on."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from obligor.errors import InvalidInputError
from obligor.model.document import Document
from obligor.phrases import counted, listed
from obligor.stats.arrays import Floats
from obligor.training.assessment.assess import Trained
from obligor.training.assessment.row_hashes import Hashes, row_hashes
from obligor.training.assessment.scored_rows import score_rows
from obligor.training.sample.rows import Mask, Rows, Sample
from obligor.validation.findings import Findings
from obligor.validation.ranking import compare_auc
from obligor.validation.results.rivals import AucGap, FilledIn, LiveComparison, Swaps, agreed
from obligor.validation.review import FEW_TO_TEST
from obligor.validation.selection import Risks, compare_filled_in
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
    try:
        rows, new, live = _scored_by_both(trained.document, champion.document, rows)
    except InvalidInputError as error:
        detail = error.faults[0].detail
        raise _NotComparableError(f"The live version cannot score these rows. {detail}") from None
    _require_enough(rows)
    result = compare_auc(rows.y, new.risk, live.risk, rows.weights)
    if result is None:
        raise _NotComparableError("The weights add up to less than two cases of each outcome.")
    filled_in, swaps = _with_the_declined(trained, champion.document, rows, new, live)
    gap = AucGap(len(rows), result.first, result.second, result.difference, result.p_value)
    verdict = agreed(gap, filled_in)
    # Rows of the approved alone flatter any rival of the version that chose them.
    if verdict == "better" and any(f.code == "approved_only" for f in trained.document.findings):
        verdict = None
    return LiveComparison(
        live_version=champion.version,
        comparable=True,
        reason=None,
        rows=len(rows),
        defaults=int(rows.y.sum()),
        auc=result.first,
        live_auc=result.second,
        difference=result.difference,
        std_error=result.std_error,
        p_value=result.p_value,
        filled_in=filled_in,
        swaps=swaps,
        verdict=verdict,
    )


def _scored_by_both(new: Document, live: Document, rows: Rows) -> tuple[Rows, Scored, Scored]:
    for document in (live, new):
        kept = score_rows(document, rows, Findings()).kept
        rows = rows if kept is None else rows.take(kept)
    return rows, score_rows(new, rows), score_rows(live, rows)


def _with_the_declined(
    trained: Trained, champion: Document, rows: Rows, new: Scored, live: Scored
) -> tuple[FilledIn | None, Swaps]:
    """The second view and the swaps, for which the held-out declined join the compared rows."""
    # The population's weights, scaled to the evidence that the rows hold.
    unit = rows.weights.sum() / rows.population.sum()
    observed = Risks(new.risk, live.risk, unit * rows.population)
    moves = _moves(new, live, observed.weights)
    unknown, filled_in = np.zeros(3), None
    if declined := _held_out_declined(trained.sample, rows):
        with contextlib.suppress(InvalidInputError):
            declined, new, live = _scored_by_both(trained.document, champion, declined)
            guessed = Risks(new.risk, live.risk, unit * declined.weights)
            filled_in = compare_filled_in(rows.y, observed, guessed, are_pds=live.pd is not None)
            unknown = _moves(new, live, guessed.weights)
    total, let_in, left_out = (moves + unknown).tolist()
    return filled_in, Swaps(
        swapped_in=let_in / total,
        swapped_in_unknown=unknown[1] / total,
        swapped_out=left_out / total,
    )


def _held_out_declined(sample: Sample, compared: Rows) -> Rows | None:
    """Weighted down as far as the compared rows fall short of all the test rows."""
    if sample.declined is None or sample.test is None:
        return None
    rows = sample.declined.rows.take(sample.declined.is_test)
    part = compared.population.sum() / sample.test.population.sum()
    return replace(rows, weights=part * rows.weights)


def _moves(new: Scored, live: Scored, weights: Floats) -> Floats:
    """The weight of all the rows, of those swapped in, and of those swapped out."""
    now, then = (each.decision.eq_missing("approve").to_numpy() for each in (new, live))
    return np.array([weights.sum(), weights[now & ~then].sum(), weights[then & ~now].sum()])


def _require_enough(rows: Rows) -> None:
    defaults = int(rows.y.sum())
    if min(defaults, len(rows) - defaults) < FEW_TO_TEST:
        raise _NotComparableError(
            f"Only {counted(len(rows), 'test row')} with {counted(defaults, 'default')} are new to "
            f"both versions, and it takes {FEW_TO_TEST} of each outcome."
        )
