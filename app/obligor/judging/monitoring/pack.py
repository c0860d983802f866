"""Monitoring as one page for a committee, and the parts of it that a back-test shares."""

from collections.abc import Iterator, Sequence

from obligor.judging.monitoring import charts
from obligor.judging.monitoring.results import (
    Drift,
    Figures,
    GradeFigures,
    Health,
    Monitoring,
    NamedSoFar,
)
from obligor.phrases import counted
from obligor.validation.report import blocks
from obligor.validation.report.blocks import Block, Cell, Figure, Prose, Section, Table, Tone, table
from obligor.validation.report.formats import fixed, p_value, percent, whole
from obligor.validation.report.page import render_pack
from obligor.validation.results.stability import Status
from obligor.validation.results.vintages import Vintages
from obligor.validation.vintages import vintage_chart

# Each health's headline, and the report's class for it.
VERDICTS: dict[Health, tuple[str, str]] = {
    "good": ("Good", "clear"),
    "warning": ("Warning", "caution"),
    "too_early": ("Too early to judge", "unvalidated"),
}
_TONES: dict[Status, Tone] = {"warning": "warn", "alert": "bad", "insufficient data": "muted"}


def monitoring_pack(result: Monitoring) -> str:
    months = [each.month for each in result.months]
    about = [f"version {result.version}", f"horizon of {counted(result.horizon_months, 'month')}"]
    if months:
        about.append(f"decisions of {' to '.join(dict.fromkeys((months[0], months[-1])))}")
    by = (result.by or "").removeprefix("applicant.").removeprefix("context.")
    drawn = [Figure(*each) for each in charts.charts(result)] if result.decisions else []
    by_month = [(each.month, each) for each in result.months]
    by_segment = [(each.segment, each) for each in result.segments]
    return render_pack(
        kicker="Monitoring report",
        title=result.model,
        about=about,
        verdicts=[
            (*VERDICTS[result.health], "" if result.health == "warning" else result.health_reason)
        ],
        headlines={
            "Decisions": whole(result.decisions),
            "Approved": percent(result.approval_rate),
            "Score PSI": fixed(result.score_psi),
            "Defaults so far": whole(result.so_far.defaults),
            "Expected by now": whole(result.so_far.expected_defaults),
            "AUC": fixed(result.auc),
        },
        findings=result.findings,
        sections=[
            Section("early", "Defaults so far", [*early_warning(result)]),
            Section("charts", "Trends", [blocks.Figures(drawn, across=2)] if drawn else []),
            Section("months", "By month of decision", [*_breakdown("Month", by_month)]),
            Section("segments", f"By {by}", [*_breakdown("Segment", by_segment)]),
            Section("grades", "Grades", [*grades_table(result.grades)]),
            Section("inputs", "Drift of the inputs", [*drift_table(result.inputs, "Latest")]),
        ],
    )


def early_warning(result: Monitoring) -> Iterator[Block]:
    if not (so_far := result.so_far).loans:
        return
    expected = so_far.expected_defaults
    yield Prose(
        f"Of {counted(so_far.loans, 'loan')}, {so_far.defaults:,} are reported as defaulted"
        + ("." if expected is None else f", where {expected:,.1f} were expected by now.")
        + " Reports come late, so fewer than expected is no sign that the book is better."
        + " These figures and the tables leave out defaults that are dated after the horizon of "
        f"{counted(result.horizon_months, 'month')}."
    )
    yield from vintage_figure(result.vintages)
    note = "A small p-value says that there are more defaults than the model's own error explains."
    yield _so_far("Opened in", result.so_far_by_cohort[::-1], note)
    if len(result.so_far_by_grade) > 1:
        yield _so_far("Grade", result.so_far_by_grade, note)


def vintage_figure(vintages: Vintages | None) -> Iterator[Block]:
    """Once some cohort has two months to join."""
    if vintages and any(len(cohort.default_rates) > 1 for cohort in vintages.cohorts):
        title = "Vintages: default rates by months on book"
        yield blocks.Figures([Figure(title, vintage_chart(vintages, title))])


def grades_table(grades: Sequence[GradeFigures]) -> Iterator[Table]:
    rows = [
        [
            each.grade or "none",
            whole(each.outcomes),
            whole(each.defaults),
            percent(each.mean_pd),
            percent(each.default_rate),
            p_value(each.jeffreys_p_value),
        ]
        for each in grades
    ]
    if rows:
        note = "Matured loans only. A small p-value says that the grade's PD is too low."
        yield table(["Grade", "Loans", "Defaults", "Mean PD", "Defaulted", "p-value"], rows, note)


def drift_table(inputs: Sequence[Drift], latest: str) -> Iterator[Table]:
    rows: list[list[str | Cell]] = [
        [
            each.name,
            Cell(fixed(each.psi), _TONES.get(each.status, "")),
            Cell(fixed(each.latest_psi), _TONES.get(each.latest_status, "")),
        ]
        for each in inputs
    ]
    if rows:
        note = "A population stability index of 0.10 is some shift, and one of 0.25 a sharp one."
        yield table(["Input", "PSI", latest], rows, note)


def _so_far(heading: str, parts: Sequence[NamedSoFar], note: str) -> Table:
    rows = [
        [
            p.name,
            whole(p.loans),
            whole(p.defaults),
            fixed(p.expected_defaults, 1),
            p_value(p.p_value),
        ]
        for p in parts
    ]
    return table([heading, "Loans", "Defaults so far", "Expected by now", "p-value"], rows, note)


def _breakdown(heading: str, parts: Sequence[tuple[str, Figures]]) -> Iterator[Table]:
    rows = [
        [
            name,
            whole(each.decisions),
            percent(each.approval_rate),
            fixed(each.score_psi),
            whole(each.so_far.defaults),
            fixed(each.so_far.expected_defaults, 1),
            whole(each.outcomes),
            fixed(each.auc),
        ]
        for name, each in parts
    ]
    if rows:
        columns = ["Decisions", "Approved", "PSI", "Defaults", "Expected", "Matured", "AUC"]
        note = "Defaults are those so far, beside those expected by now. AUC is of matured loans."
        yield table([heading, *columns], rows, note)
