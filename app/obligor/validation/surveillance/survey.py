"""Score a book at each of its recent months, and compare the last with a baseline."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.reader import Table
from obligor.intake.panel.cohorts import HORIZON_MONTHS, attribute_findings
from obligor.intake.panel.history import MONTHS_ON_BOOK, Panel, open_panel
from obligor.model.arrears import WINDOW
from obligor.model.document import Document, Finding
from obligor.phrases import joined
from obligor.validation.surveillance import movement
from obligor.validation.surveillance.book import UNGRADED, BookScorer, positions, segment_column
from obligor.validation.surveillance.flags import FEWEST_ACCOUNTS, flag_segments
from obligor.validation.surveillance.options import SurveillanceOptions, book_layout
from obligor.validation.surveillance.results import (
    OTHER_STATES,
    BookSegment,
    Breakdown,
    Position,
    Surveillance,
)
from obligor.validation.surveillance.segments import MISSING, OTHER, segmentations

Progress = Callable[[float, str], None]


def survey(
    document: Document,
    table: Table,
    options: SurveillanceOptions,
    accounts: Table | None = None,
    progress: Progress = lambda share, stage: None,
) -> Surveillance:
    """Holds one month's book at a time, and the scores of the baseline and the last month."""
    panel = open_panel(table, book_layout(document, options), accounts)
    months, baseline = _months(panel, options)
    label = panel.calendar.label
    book = next(panel.books(months[-1:]))
    rules = segmentations(panel, options.by, book)
    scorer = BookScorer(document, panel, options, rules)
    for source in filter(None, (table, accounts)):
        source.require(scorer.numeric_columns(book))
    cautions = list(scorer.cautions(book))
    columns = [segment_column(position) for position in range(len(rules) + 1)]

    series: dict[str, dict[str, dict[int, Position]]] = {c: defaultdict(dict) for c in columns}
    kept = {}
    for done, month in enumerate(reversed(months)):
        progress(done / len(months), f"scoring {label(month)}")
        scored = scorer.score(next(panel.books([month])) if done else book, month)
        if not done and scorer.refusals and not scored["pd"].count():
            raise InvalidInputError(f"No account could be scored. {_commonest_refusal(scorer)}")
        for column in columns:
            for name, position in positions(scored, column, label(month)).items():
                series[column][name][month] = position
        if month in (months[-1], baseline):
            kept[month] = scored

    horizon = document.horizon_months or HORIZON_MONTHS
    grades = [grade.name for grade in document.policy.grades]
    if not grades or document.policy.grades[-1].from_ is not None:
        grades.append(UNGRADED)
    comparison = None
    if baseline is not None:
        comparison = _Comparison(
            followed=movement.follow(kept[baseline], kept[months[-1]]),
            latest=kept[months[-1]],
            defaulters=panel.defaulters(baseline, months[-1]),
            grades=grades,
            matured=months[-1] - baseline == horizon,
        )

    flags, breakdowns = [], []
    for column, rule in zip(columns, [None, *rules], strict=True):
        found = series[column]
        segments = [
            BookSegment(
                name=name,
                series=[found[name].get(month, Position(month=label(month))) for month in months],
            )
            for name in _ordered(list(found), rule.order if rule else ())
        ]
        if comparison:
            comparison.fill(segments, column)
        then = {name: at[baseline].scored for name, at in found.items() if baseline in at}
        flags += flag_segments(rule.by if rule else None, segments, then, options)
        breakdowns.append(Breakdown(by=rule.by if rule else "", segments=segments))
    return Surveillance(
        month=label(months[-1]),
        baseline=None if baseline is None else label(baseline),
        months=[label(month) for month in months],
        horizon_months=horizon,
        grades=grades,
        states=[*grades, *OTHER_STATES],
        flags=flags,
        findings=[
            *(Finding(code="reading", severity="note", message=note) for note in table.notes),
            *panel.findings,
            *cautions,
            *attribute_findings(panel),
            *_scoring_findings(document, panel, scorer),
            *_baseline_findings(months[-1], baseline, options),
            *_untested_findings(breakdowns),
        ],
        book=breakdowns[0].segments[0],
        breakdowns=breakdowns[1:],
    )


@dataclass(frozen=True)
class _Comparison:
    followed: pl.DataFrame
    latest: pl.DataFrame
    defaulters: pl.Series
    grades: list[str]
    # Whether the baseline lies exactly one horizon back, so that its PDs can be checked.
    matured: bool

    def fill(self, segments: list[BookSegment], column: str) -> None:
        changes = movement.changes(self.followed, self.latest, column)
        migrations = movement.migrations(self.followed, self.defaulters, column, self.grades)
        tests = movement.backtests(self.followed, self.defaulters, column) if self.matured else {}
        for segment in segments:
            segment.change = changes.get(segment.name)
            segment.migration = migrations.get(segment.name)
            segment.backtest = tests.get(segment.name)


def _months(panel: Panel, options: SurveillanceOptions) -> tuple[list[int], int | None]:
    """The months to score, and the baseline among them."""
    usable = [month for month in panel.months if month >= panel.months[0] + WINDOW - 1]
    if not usable:
        raise InvalidInputError(
            f"Scoring a month needs the {WINDOW} months up to it, and the panel runs only from "
            f"{panel.span()}."
        )
    last = usable[-1] if options.month is None else panel.calendar.index(options.month, "/month")
    if last not in usable:
        label = panel.calendar.label
        raise InvalidInputError.at(
            "/month",
            f"{label(last)} cannot be scored. Choose one of the panel's months from "
            f"{label(usable[0])} to {label(usable[-1])}.",
        )
    baseline = next((m for m in usable if last - options.compare_months <= m < last), None)
    return [m for m in usable if last - options.months < m <= last or m == baseline], baseline


def _ordered(names: list[str], order: tuple[str, ...]) -> list[str]:
    place = {name: position for position, name in enumerate(order)}
    return sorted(
        names, key=lambda name: (name in (MISSING, OTHER), place.get(name, len(place)), name)
    )


def _commonest_refusal(scorer: BookScorer) -> str:
    commonest = max(sorted(scorer.refusals), key=scorer.refusals.__getitem__)
    return f"The commonest fault is: {commonest}"


def _scoring_findings(document: Document, panel: Panel, scorer: BookScorer) -> Iterator[Finding]:
    if refused := scorer.refusals.total():
        yield Finding(
            code="rows_refused",
            severity="warning",
            message=f"{refused:,} account-months could not be scored, and are in no mean PD. "
            + _commonest_refusal(scorer),
        )
    if not panel.opened and any(term.name == MONTHS_ON_BOOK for term in document.terms):
        yield Finding(
            code="months_on_book_from_file",
            severity="warning",
            message=f"The model uses {MONTHS_ON_BOOK}, counted from each account's first row in "
            "this file. If the file holds only recent months, that is too few: send the whole "
            "history, or name a column of opening dates in `panel.opened`.",
        )


def _untested_findings(breakdowns: list[Breakdown]) -> Iterator[Finding]:
    """The first breakdown is the whole book."""
    untested = [
        f"{segment.name} ({breakdown.by})" if breakdown.by else "the whole book"
        for breakdown in breakdowns
        for segment in breakdown.segments
        if segment.change and segment.change.p_value is None
    ]
    change = breakdowns[0].segments[0].change
    is_book = change is not None and change.p_value is None
    if untested:
        message = (
            f"There are too few accounts to test for a rise in PD in "
            f"{untested[0] if is_book else joined(untested, 5)}. It takes {FEWEST_ACCOUNTS} "
            "scored in both months, so the lack of a flag there means nothing."
        )
        if change and is_book:
            message += f" Mean PD went from {change.baseline_pd:.2%} to {change.pd:.2%}."
        severity: Literal["warning", "note"] = "warning" if is_book else "note"
        yield Finding(code="too_few_to_test", severity=severity, message=message)


def _baseline_findings(
    last: int, baseline: int | None, options: SurveillanceOptions
) -> Iterator[Finding]:
    if baseline is None or last - baseline < options.compare_months:
        outcome = (
            "There is no earlier month to compare with, so nothing can be flagged as worsening"
            if baseline is None
            else f"The baseline is only {last - baseline} months back"
        )
        yield Finding(
            code="short_history",
            severity="warning" if baseline is None else "note",
            message=f"{outcome}. A baseline {options.compare_months} months back needs a panel "
            f"of {options.compare_months + WINDOW} consecutive months.",
        )
