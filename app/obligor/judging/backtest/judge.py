"""One version's back-test: its figures by period and segment, and findings against development."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from obligor.intake.files.description import FEWEST_TO_NAME
from obligor.judging.backtest.book import UNDATED, Candidate, cells_of
from obligor.judging.backtest.results import (
    BacktestFigures,
    BacktestPeriod,
    BacktestSegment,
    VersionBacktest,
)
from obligor.judging.monitoring import drift, segments
from obligor.judging.monitoring.alerts import review_ranking
from obligor.judging.monitoring.cells import Cells, rows_in
from obligor.judging.monitoring.early import review_early
from obligor.judging.monitoring.figures import Yardstick, figures, score_counts
from obligor.judging.monitoring.health import health_of
from obligor.judging.monitoring.level import review_level
from obligor.judging.monitoring.like_for_like import like_for_like
from obligor.judging.monitoring.results import Drift, Figures, LikeForLike
from obligor.model.document import Finding
from obligor.phrases import counted, joined, quoted
from obligor.validation.findings import Findings
from obligor.validation.like_age import LikeAgeAuc, compare_like_age_auc, like_age_auc
from obligor.validation.results.stability import Distribution
from obligor.validation.results.vintages import CohortLength
from obligor.validation.review import FEW_TO_TEST, WEAK_AUC
from obligor.validation.stability import distribution_of, shift
from obligor.validation.tally import share

_SHIFTED = ("warning", "alert")


@dataclass(frozen=True)
class _Part:
    """Some of a book's rows, their cells, and monitoring's figures for them."""

    rows: pl.DataFrame
    cells: Cells
    figures: Figures
    ranking: LikeAgeAuc | None

    @classmethod
    def of(cls, rows: pl.DataFrame, cells: Cells, found: Figures) -> "_Part":
        if found.immature_outcomes:
            loans = rows.select("defaulted", "risk", "like_age").drop_nulls()
            y, risk, seen = (column.to_numpy() for column in loans)
            return cls(rows, cells, found, like_age_auc(y, risk, seen))
        if found.auc is None or found.auc_std_error is None:
            return cls(rows, cells, found, None)
        return cls(rows, cells, found, LikeAgeAuc(found.auc, found.auc_std_error))

    def summary(self) -> BacktestFigures:
        found, profits = self.figures, self.rows["profit"]
        lent = [cell for cell in self.cells.outcomes if cell.model_approved]
        bad = sum(len(cell.risks) for cell in lent if cell.defaulted)
        earned = float(profits.filter(self.rows["approved"]).sum())
        return BacktestFigures(
            rows=found.decisions,
            outcomes=found.so_far.loans,
            young=found.immature_outcomes,
            defaults=found.so_far.defaults,
            expected_defaults=found.so_far.expected_defaults,
            auc=self.ranking.auc if self.ranking else None,
            auc_std_error=self.ranking.std_error if self.ranking else None,
            psi=found.score_psi,
            mean_pd=found.mean_pd,
            approval_rate=found.approval_rate,
            approved_default_rate=share(bad, sum(len(cell.risks) for cell in lent)),
            profit=earned if profits.count() else None,
            profit_per_applicant=share(earned, profits.count()),
        )

    def against_development(self, candidate: Candidate) -> LikeForLike | None:
        """Young loans take part too, and the AUC is then moved to that of loans of like age."""
        every = Cells(outcomes=[cell._replace(matured=True) for cell in self.cells.outcomes])
        like = like_for_like(candidate.document, candidate.validation, every)
        if like is None or not self.figures.immature_outcomes:
            return like
        rows = self.rows.filter("approved") if like.among == "approved" else self.rows
        ranking = self.of(rows, self.cells, self.figures).ranking
        update = ranking and {"auc": ranking.auc, "auc_std_error": ranking.std_error}
        return like.model_copy(update=update) if update else None


def judge(
    candidate: Candidate,
    book: pl.DataFrame,
    bins: pl.DataFrame,
    *,
    horizon: int,
    every: CohortLength | None,
    by: str | None,
    findings: Findings,
) -> VersionBacktest:
    """`book` and `bins` are as `book.py` makes them. `findings` may already hold some."""
    document, validation = candidate.document, candidate.validation
    scores = validation.stability.score if validation.stability else _first_scores(book)
    grades = [grade.name for grade in document.policy.grades]
    yardstick = Yardstick({candidate.version}, scores, grades)
    cells = cells_of(book, candidate.version, scores)
    whole = _Part.of(book, cells, figures(cells, yardstick))

    dated = cells.split(lambda cell: cell.month != UNDATED)[True]
    periods = _parts(book, segments.by_period(dated, every) if every else {}, "month", yardstick)
    follows_score = by in segments.names_scored(document)
    of_segments = replace(yardstick, score=None) if follows_score else yardstick
    # The result outlives an erasure, and is read by people who may see no applicant.
    named = segments.by_label(cells, fold=True, fewest=FEWEST_TO_NAME) if by else {}
    parts = _parts(book, named, "segment", of_segments)

    like = whole.against_development(candidate)
    review_ranking(like, findings)
    if len(periods) > 1:
        _review_worst_period(candidate, periods, findings)
    _review_weakness(whole, findings)
    review_level(whole.figures, validation, findings)
    loans = {name: part.cells.loans for name, part in parts.items()}
    review_early(cells.loans, loans, validation, findings)
    inputs = _input_drift(candidate, bins, book, [whole, *periods.values()][-1].rows)
    _review_drift(whole, periods, inputs, yardstick, scores, findings)
    _review_limits(candidate, cells, horizon, findings)
    _review_profit(book, findings)

    health, reason = health_of(list(findings), whole.figures, like)
    tested = validation.samples.test
    return VersionBacktest(
        version=candidate.version,
        title=document.title,
        horizon_months=horizon,
        health=health,
        health_reason=reason,
        reference="development" if validation.stability else "first_period",
        development_auc=tested.auc if tested else None,
        like_for_like=like,
        auc_gain=None,
        auc_gain_p_value=None,
        overall=whole.summary(),
        periods=[BacktestPeriod(period=name, **dict(p.summary())) for name, p in periods.items()],
        segments=[BacktestSegment(segment=name, **dict(p.summary())) for name, p in parts.items()],
        grades=whole.figures.grades,
        inputs=inputs,
        findings=list(findings),
    )


def auc_gain(book: pl.DataFrame, first: pl.DataFrame) -> tuple[float | None, float | None]:
    """The gain of one book's AUC over another's on the rows of both, and its p-value."""
    both = book.select("row", "defaulted", "risk", "like_age").drop_nulls()
    both = both.join(first.select("row", other="risk"), on="row").drop("row")
    y, risk, seen, other = (column.to_numpy() for column in both)
    if (found := compare_like_age_auc(y, risk, other, seen)) is None:
        return None, None
    return found.difference, found.p_value if min(y.sum(), (~y).sum()) >= FEW_TO_TEST else None


def _first_scores(book: pl.DataFrame) -> Distribution:
    dated = book.filter(pl.col("month") != UNDATED)
    first = dated.filter(pl.col("month") == pl.col("month").min()) if len(dated) else book
    return distribution_of("score", first["score"])


def _parts(
    book: pl.DataFrame, split: Mapping[str, Cells], column: str, yardstick: Yardstick
) -> dict[str, _Part]:
    if not split:
        return {}
    needed = book.select(column, "row", "defaulted", "risk", "like_age", "approved", "profit")
    rows = needed.partition_by(column, as_dict=True)
    parts = {}
    for name, cells in split.items():
        values = {getattr(cell, column) for cell in cells.volumes}
        held = pl.concat(rows[(value,)] for value in values)
        parts[name] = _Part.of(held, cells, figures(cells, yardstick))
    return parts


def _input_drift(
    candidate: Candidate, bins: pl.DataFrame, book: pl.DataFrame, latest: pl.DataFrame
) -> list[Drift]:
    inputs = candidate.validation.stability.inputs if candidate.validation.stability else []

    def counts(each: Distribution, rows: pl.DataFrame) -> list[float]:
        held = bins[each.name].gather(rows["row"]).to_numpy()
        return [float(count) for count in np.bincount(held, minlength=each.bins)]

    return drift.most_drifted_first(
        drift.drift_of(each, counts(each, book), counts(each, latest), len(inputs))
        for each in inputs
        if each.name in bins.columns
    )


def _review_worst_period(
    candidate: Candidate, periods: Mapping[str, _Part], findings: Findings
) -> None:
    falls: dict[Finding, float] = {}
    for name, part in periods.items():
        found, like = Findings(), part.against_development(candidate)
        review_ranking(like, found, f" in {name}", len(periods))
        if like:
            falls |= dict.fromkeys(found, like.test_auc - like.auc)
    if falls:
        findings.add(max(falls, key=falls.__getitem__))


def _review_weakness(whole: _Part, findings: Findings) -> None:
    """It needs no development to compare with."""
    ranking = whole.ranking
    if ranking and whole.figures.so_far.defaults >= FEW_TO_TEST and ranking.auc < WEAK_AUC:
        findings.warn(
            "weak_ranking",
            f"AUC is {ranking.auc:.3f}, where chance gives 0.5. The version hardly tells these "
            "loans' defaults from the rest.",
        )


def _review_drift(
    whole: _Part,
    periods: Mapping[str, _Part],
    inputs: list[Drift],
    yardstick: Yardstick,
    scores: Distribution,
    findings: Findings,
) -> None:
    parts = {"all": whole, **periods}
    moves = {
        name: shift(scores, score_counts(part.cells, yardstick, scores), looks=len(parts))
        for name, part in parts.items()
    }
    moved = {name: each.psi or 0.0 for name, each in moves.items() if each.status in _SHIFTED}
    shifted = []
    if moved:
        worst = max(moved, key=moved.__getitem__)
        shifted.append(f"the score (PSI {moved[worst]:.2f} in {worst})")
    for each in inputs:
        if each.status in _SHIFTED:
            shifted.append(f"{quoted(each.name)} (PSI {each.psi:.2f})")
        elif each.latest_status in _SHIFTED:
            shifted.append(f"{quoted(each.name)} (PSI {each.latest_psi:.2f} in the last period)")
    if shifted:
        findings.warn(
            "population_shift",
            f"The applicants have shifted in {joined(shifted, 6)}. Check whether they have "
            "changed, or the way that their data is recorded.",
        )


def _review_profit(book: pl.DataFrame, findings: Findings) -> None:
    if not book["profit"].count():
        return
    if blank := book.select((pl.col("approved") & pl.col("profit").is_null()).sum()).item():
        findings.note(
            "profit_doubtful",
            f"The profit is not known for {counted(blank, 'row')} that the version approves. The "
            "earnings leave them out.",
        )
    if not book["matured"].all():
        findings.note(
            "profit_doubtful",
            "Some loans are younger than the horizon, so their profit may not be all that they "
            "will earn or lose.",
        )


def _review_limits(candidate: Candidate, cells: Cells, horizon: int, findings: Findings) -> None:
    if candidate.validation.samples.test is None:
        findings.note(
            "insufficient_data",
            "The version comes with no test figures, so a fall in its AUC cannot be seen."
            + ("" if candidate.validation.stability else " Drift is against the first period."),
        )
    young = rows_in(cell for cell in cells.loans if cell.is_young)
    if young and candidate.document.timing is None:
        findings.note(
            "immature_outcomes",
            f"Of the loans, {young:,} are younger than {counted(horizon, 'month')}. The version "
            "does not say when defaults come, so each is expected at its whole PD, and few "
            "defaults among them mean nothing yet. One that is trained with `dates` does say.",
        )
