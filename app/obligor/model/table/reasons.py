"""Reasons and warnings for a table, as text columns."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from obligor.model.answer_warnings import Caution
from obligor.model.document import Document
from obligor.model.plan import LEAST_SHORTFALL, MOST_REASONS, OVERALL_REASON, SEPARATOR, Plan
from obligor.model.policy import Reason
from obligor.model.reasons.catalogue import term_reasons
from obligor.model.table.effects import EffectCompiler

_NO_REASON = -1


class LeadingReason(NamedTuple):
    """A reason that goes before those of the terms, in the marked rows."""

    rows: pl.Series
    code: str
    text: pl.Series | pl.Expr


class ReasonPicker:
    """Finds which of its reasons each term would give each row."""

    def __init__(self, document: Document, plan: Plan, columns: Mapping[str, pl.Expr]) -> None:
        # A compiler of its own, since these tables' warnings are not the model's.
        compiler = EffectCompiler(columns, plan.special_codes)
        self.reasons: list[Reason | None] = []
        self._positions: dict[str, pl.Expr] = {}
        for at, term in enumerate(term_reasons(document)):
            position = pl.lit(len(self.reasons), dtype=pl.Int32)
            if term.table:
                own = compiler.compile(term.table).cast(pl.Int32)
                position = pl.when(own > 0).then(position + own).otherwise(_NO_REASON)
            self._positions[f"reason{at}"] = position
            self.reasons += term.reasons

    def positions(self, work: pl.DataFrame) -> NDArray[np.int32]:
        """A column for each term, of positions in `reasons`."""
        if not self._positions:
            return np.empty((work.height, 0), dtype=np.int32)
        return work.with_columns(**self._positions).select(*self._positions).to_numpy(order="c")


def reason_columns(
    plan: Plan,
    picker: ReasonPicker,
    work: pl.DataFrame,
    parts: NDArray[np.float64],
    leading: Sequence[LeadingReason],
    refused: pl.Series,
    by_score: pl.Series,
) -> pl.DataFrame:
    """`parts` has a column for each term. `by_score` is where a rule on the results holds."""
    positions = picker.positions(work)
    ranked = _worst(parts, positions, plan.reason_baselines, plan.direction)
    unexplained = refused.to_numpy() & (ranked[:, 0] == _NO_REASON)
    led = np.zeros(len(parts), dtype=bool)
    for each in leading:
        led |= each.rows.to_numpy()
    unexplained &= ~led | by_score.to_numpy()
    fallback = _worst(
        parts[unexplained], positions[unexplained], plan.best_baselines, plan.direction
    )
    fallback[fallback[:, 0] == _NO_REASON, 0] = len(picker.reasons)
    ranked[unexplained] = fallback

    reasons = [*picker.reasons, OVERALL_REASON]
    columns = []
    for column, key in (("reasons", "code"), ("reason_texts", "text")):
        # The null at the end is what _NO_REASON picks.
        words = pl.Series(
            [*(getattr(reason, key, None) for reason in reasons), None], dtype=pl.String
        )
        pieces = [
            pl.when(each.rows).then(each.text if key == "text" else pl.lit(each.code))
            for each in leading
        ]
        picked = [
            pl.lit(words.gather(ranked[:, rank] % len(words))) for rank in range(MOST_REASONS)
        ]
        columns.append(_joined([*pieces, *picked]).alias(column))
    return pl.select(columns)


def warning_column(
    document: Document, cautions: Sequence[tuple[Caution, pl.Series]], rows: int
) -> pl.Series:
    """Each warning as its code, followed by its input in brackets."""
    raised: dict[Caution, pl.Series] = {}
    for caution, where in cautions:
        if where.any():
            raised[caution] = raised[caution] | where if caution in raised else where
    standing = SEPARATOR.join(notice.code for notice in document.warnings) or None
    pieces = [pl.repeat(standing, rows, dtype=pl.String)]
    pieces += [
        pl.when(where).then(pl.lit(f"{code} ({name})")) for (code, name), where in raised.items()
    ]
    return pl.select(warnings=_joined(pieces)).to_series()


def _joined(pieces: Sequence[pl.Expr]) -> pl.Expr:
    text = pl.concat_str(pieces, separator=SEPARATOR, ignore_nulls=True)
    return pl.when(text != "").then(text)


def _worst(
    parts: NDArray[np.float64],
    positions: NDArray[np.int32],
    baselines: Sequence[float | None],
    direction: float,
) -> NDArray[np.int64]:
    """The reasons of the terms furthest below their baselines; the earlier term wins a tie."""
    ranked = np.full((len(parts), MOST_REASONS), _NO_REASON)
    if not baselines:
        return ranked
    # A term with no baseline is given one that nobody can fall below.
    levels = np.array([-direction * np.inf if level is None else level for level in baselines])
    gaps = np.subtract(parts, levels, order="C")
    gaps *= direction
    gaps[positions == _NO_REASON] = np.inf
    rows = np.arange(len(parts))
    for rank in range(MOST_REASONS):
        worst = gaps.argmin(axis=1)
        falls_short = gaps[rows, worst] < -LEAST_SHORTFALL
        ranked[:, rank] = np.where(falls_short, positions[rows, worst], _NO_REASON)
        gaps[rows, worst] = np.inf
    return ranked
