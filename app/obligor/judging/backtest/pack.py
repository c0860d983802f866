"""A back-test as one page for a committee. The console shows the same sections."""

from collections.abc import Iterator, Sequence

from obligor.judging.backtest.results import BacktestFigures, BacktestResults, VersionBacktest
from obligor.judging.monitoring.pack import VERDICTS, drift_table, grades_table, vintage_figure
from obligor.model.document import Finding
from obligor.phrases import counted
from obligor.validation import charts
from obligor.validation.report.blocks import Block, Figure, Figures, Heading, Section, Table, table
from obligor.validation.report.formats import fixed, p_value, percent, whole
from obligor.validation.report.page import render_pack

_SIZE = (4.6, 2.5)


def backtest_pack(result: BacktestResults, title: str, source: str | None = None) -> str:
    """`source` names the file."""
    about = [source, counted(result.rows, "row"), result.as_of and f"defaults to {result.as_of}"]
    return render_pack(
        kicker="Back-test",
        title=title,
        about=[each for each in about if each],
        verdicts=[
            (f"Version {each.version}: {headline.lower()}", level, _reason(each))
            for each in result.versions
            for headline, level in [VERDICTS[each.health]]
        ],
        headlines={},
        findings=[*_findings(result), *result.findings],
        sections=sections(result),
    )


def sections(result: BacktestResults) -> list[Section]:
    found = [
        Section("summary", "On the whole file", [_summary(result.versions), *_trends(result)]),
        *(
            Section(f"version-{each.version}", f"Version {each.version}", [*_version(result, each)])
            for each in result.versions
        ),
        Section("vintages", "Vintages", [*vintage_figure(result.vintages)]),
    ]
    return [section for section in found if section.blocks]


def _reason(version: VersionBacktest) -> str:
    if version.health != "warning":
        return version.health_reason
    return f"It has {counted(sum(f.severity != 'note' for f in version.findings), 'warning')}."


def _findings(result: BacktestResults) -> list[Finding]:
    found = (
        finding.model_copy(update={"message": f"Version {each.version}. {finding.message}"})
        for each in result.versions
        for finding in each.findings
    )
    return sorted(found, key=lambda finding: finding.severity == "note")


def _summary(versions: Sequence[VersionBacktest]) -> Table:
    def column(each: VersionBacktest) -> dict[str, str]:
        found, like = each.overall, each.like_for_like
        return {
            "Rows scored": whole(found.rows),
            "Horizon": counted(each.horizon_months, "month"),
            "Loans younger than that": whole(found.young),
            "Defaults": whole(found.defaults),
            "Expected defaults": fixed(found.expected_defaults, 1),
            "AUC": fixed(found.auc),
            "AUC in development": fixed(each.development_auc),
            "The same, on a like spread of scores": fixed(like.test_auc if like else None),
            f"AUC gained over version {versions[0].version}": fixed(each.auc_gain, signed=True),
            "Its p-value": p_value(each.auc_gain_p_value),
            "Score PSI": fixed(found.psi),
            "Approved": percent(found.approval_rate),
            "Defaulted, of the approved": percent(found.approved_default_rate),
            "Earned on the approved": whole(found.profit),
            "Earned for each applicant": fixed(found.profit_per_applicant, 2),
        }

    columns = [column(each) for each in versions]
    rows = [[name, *(each[name] for each in columns)] for name in columns[0]]
    return table(
        ["Figure", *(f"Version {each.version}" for each in versions)],
        [row for row in rows if set(row[1:]) != {fixed(None)}],
        "Defaults are those so far, and are expected by the age that each loan has reached. "
        "Earnings are the file's own, of the loans that the version would have approved.",
    )


def _trends(result: BacktestResults) -> Iterator[Figures]:
    labels = sorted({part.period for each in result.versions for part in each.periods})
    if len(labels) < 2:
        return

    def values(version: VersionBacktest, key: str) -> list[float | None]:
        found = {part.period: getattr(part, key) for part in version.periods}
        return [found.get(label) for label in labels]

    def of_each(key: str, name: str = "Version {}") -> dict[str, list[float | None]]:
        return {name.format(each.version): values(each, key) for each in result.versions}

    # Versions with unlike horizons count unlike defaults.
    horizons = {each.horizon_months: each for each in result.versions}
    actual = {
        "Actual" if len(horizons) == 1 else f"Actual in {months} months": values(each, "defaults")
        for months, each in horizons.items()
    }
    trends = {
        "AUC": of_each("auc"),
        "Expected and actual defaults": of_each("expected_defaults") | actual,
        "Share approved": of_each("approval_rate"),
        "Drift of the score (PSI)": of_each("psi"),
        "Earned on the approved": of_each("profit"),
    }
    drawn = [
        Figure(title, charts.lines(series, labels, title, percent="Share" in title, size=_SIZE))
        for title, series in trends.items()
        if any(value is not None for line in series.values() for value in line)
    ]
    yield Figures(drawn, across=2)


def _version(result: BacktestResults, version: VersionBacktest) -> Iterator[Block]:
    if version.periods:
        yield _breakdown("Period", {each.period: each for each in version.periods})
    if version.segments:
        yield _breakdown(result.by or "", {each.segment: each for each in version.segments})
    for heading, tables in (
        ("Grades", grades_table(version.grades)),
        ("Drift of the inputs", drift_table(version.inputs, "In the last period")),
    ):
        for each in tables:
            yield from (Heading(heading), each)


def _breakdown(heading: str, parts: dict[str, BacktestFigures]) -> Table:
    columns = [heading, "Rows", "Defaults", "Expected", "AUC", "PSI", "Approved"]
    columns += ["Earned"] * any(each.profit is not None for each in parts.values())
    rows = [
        [
            name,
            whole(each.rows),
            whole(each.defaults),
            fixed(each.expected_defaults, 1),
            fixed(each.auc),
            fixed(each.psi),
            percent(each.approval_rate),
            whole(each.profit),
        ][: len(columns)]
        for name, each in parts.items()
    ]
    return table(columns, rows)
