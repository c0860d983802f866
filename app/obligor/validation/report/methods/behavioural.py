"""The tables and plots of the behavioural recipe."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from obligor.phrases import counted
from obligor.validation import charts
from obligor.validation.report.blocks import (
    Block,
    Cell,
    Figure,
    Figures,
    Heading,
    Prose,
    Row,
    RowGroup,
    Subject,
    Table,
    table,
)
from obligor.validation.report.formats import ABSENT, Show, fixed, percent, whole, words
from obligor.validation.report.plots import unit_square
from obligor.validation.results.behavioural import (
    AccountRates,
    BehaviouralCandidate,
    BehaviouralDetails,
    CohortFigures,
    CutoffSpreads,
    InputSelection,
    RollRate,
    Spread,
    VariantResults,
)

_WHY = {
    "kept": "kept",
    "weak": "too weak",
    "not_monotone": "risk does not move one way with it",
    "correlated": "repeats another input",
    "wrong_sign": "took the wrong sign beside the others",
}
_MOST_CURVES = 12


def behavioural(subject: Subject) -> Iterator[Block]:
    validation = subject.validation
    if (details := validation.behavioural) is None:
        return
    yield Prose(
        "Accounts in good standing are observed at set months, and those observed in one month are "
        "a cohort. The model predicts later default from each account's recent "
        "record. The accuracy ratio is the Gini: 0 is chance, and 1 is perfect."
    )
    if cohorts := validation.cohorts:
        yield from _cohorts(cohorts)
    if validation.roll_rates:
        yield from _roll_rates(validation.roll_rates)
    yield from _variants(validation.candidates_of(BehaviouralCandidate), details)
    if details.selection:
        yield from _selection(details.selection, details.splits)


def _roll_rates(rates: Sequence[RollRate]) -> Iterator[Block]:
    states = ["Up to date", *(counted(n, "month") for n in range(1, len(rates) - 1)), "Default"]
    yield Heading("Roll rates")
    yield table(
        ["Arrears this month", "Account months", *states, "Left the panel"],
        [
            [state, whole(rate.accounts), *map(percent, [*rate.to, rate.left])]
            for state, rate in zip(states, rates, strict=True)
        ],
        "Each row shows where those accounts were a month later, over the whole panel. Default is "
        "well defined at a state from which few recover. An unreported month counts as up to date.",
    )


def _cohorts(cohorts: Sequence[CohortFigures]) -> Iterator[Block]:
    rows = [[str(each.month), *_cohort(each)] for each in cohorts]
    columns = ["Cohort", "Accounts", "Defaults", "Mean PD", "Default rate", "Accuracy ratio"]
    yield table(columns, rows, "The served model, on training and test accounts together.")
    if len(cohorts) > 2:
        series = {
            "Mean PD": [each.mean_pd for each in cohorts],
            "Default rate": [each.default_rate for each in cohorts],
        }
        title, months = "Predicted and observed, by cohort", [each.month for each in cohorts]
        yield Figures(
            [Figure(title, charts.bars(series, months, title, percent=True, size=(7.2, 2.2)))]
        )


def _cohort(figures: AccountRates) -> list[str]:
    rates = [percent(figures.mean_pd), percent(figures.default_rate)]
    counts = [whole(figures.rows), whole(figures.defaults)]
    return [*counts, *rates, fixed(figures.accuracy_ratio)]


def _variants(
    candidates: Sequence[BehaviouralCandidate], details: BehaviouralDetails
) -> Iterator[Block]:
    variants = details.variants
    yield Heading("The variants")
    yield Prose(
        "The variants differ in whether they select inputs, and in how many good accounts they "
        "train on: 3:1 is three for each default. Each was fitted on "
        f"{counted(details.splits, 'split')} into training and test, and figures are the mean ± "
        "the standard deviation over those splits."
    )
    rows = [
        Row(
            [
                each.title + " (served)" * each.chosen,
                whole(each.inputs),
                whole(each.train_rows),
                _mean_and_std(each.accuracy_ratio, each.accuracy_ratio_std, fixed),
                percent(each.mean_pd),
                percent(each.default_rate),
            ],
            each.chosen,
        )
        for each in candidates
    ]
    columns = ["Variant", "Inputs", "Training rows", "Accuracy ratio", "Mean PD", "Default rate"]
    note = "On all test accounts. PDs are corrected for the sampling of the training rows."
    yield table(columns, rows, note)
    if any(variant.cap for variant in variants):
        caption = "The mean over the splits, on the test accounts. The diagonal is chance."
        yield Figures([Figure("CAP curve of each variant", _caps(variants), caption)])
    yield Heading("Calling accounts good or bad")
    yield _classification(variants)
    yield from _by_cohort(variants)
    if latest := [(each.title, each.out_of_time) for each in variants if each.out_of_time]:
        yield Heading("Out of time")
        month = latest[0][1].month
        yield Prose(
            f"Each variant was also fitted to earlier cohorts, and tested on the last, that of "
            f"month {month}."
        )
        columns = ["Variant", "Accounts", "Defaults", "Mean PD", "Default rate", "Accuracy ratio"]
        yield table(columns, [[title, *_cohort(figures)] for title, figures in latest])


def _classification(variants: Sequence[VariantResults]) -> Table:
    groups = []
    for variant in variants:
        tests = {"all test accounts": variant.test}
        if variant.sampled_test != variant.test:
            tests["sampled as in training"] = variant.sampled_test
        rows = [
            Row([name, fixed(cut.cutoff, 2), *_right_calls(cut)])
            for name, figures in tests.items()
            for cut in figures.cutoffs
        ]
        groups.append(RowGroup(rows, variant.title))
    note = (
        "An account is called a default when the model's output, before its correction for "
        "sampling, reaches the cut-off. Sensitivity is the share of defaults so called, and "
        "specificity the share of good accounts not so called."
    )
    return Table(["Tested on", "Cut-off", "Accuracy", "Sensitivity", "Specificity"], groups, note)


def _right_calls(cut: CutoffSpreads) -> list[str]:
    return [_spread(rate, percent) for rate in (cut.accuracy, cut.sensitivity, cut.specificity)]


def _by_cohort(variants: Sequence[VariantResults]) -> Iterator[Block]:
    ratios = [{c.month: c.accuracy_ratio for c in each.cohorts} for each in variants]
    months = dict.fromkeys(month for each in ratios for month in each)
    if len(months) > 1:
        yield Heading("Accuracy ratio by cohort, on test accounts")
        rows = [[str(m), *(_spread(each.get(m), fixed) for each in ratios)] for m in months]
        yield table(["Cohort", *(variant.title for variant in variants)], rows)


def _spread(spread: Spread | None, show: Show) -> str:
    return _mean_and_std(spread.mean, spread.std, show) if spread else ABSENT


def _mean_and_std(mean: float | None, std: float | None, show: Show) -> str:
    return show(mean) + (f" ± {show(std)}" if std else "")


def _caps(variants: Sequence[VariantResults]) -> str:
    def paint(axes: Axes) -> None:
        for variant in variants:
            x = [point.accounts for point in variant.cap]
            y = [point.defaults for point in variant.cap]
            axes.plot(x, y, linewidth=1.1, label=variant.title)
        unit_square(axes, "Accounts, riskiest first")
        axes.set_ylabel("Defaults among them")
        axes.legend(loc="lower right")

    return charts.draw(paint, "CAP curve of each variant", (7.2, 3.0))


def _selection(inputs: Sequence[InputSelection], splits: int) -> Iterator[Block]:
    yield Heading("The choice of inputs")
    rows: list[list[str | Cell]] = [
        [
            Cell(each.input, "strong" if each.kept else ""),
            _outcome(each),
            fixed(each.accuracy_ratio),
            f"{each.splits_kept} of {splits}",
        ]
        for each in inputs
    ]
    columns = ["Input", "In the served model", "Accuracy ratio alone", "Splits that kept it"]
    yield table(columns, rows, "ρ is the correlation between the two inputs.", (0, 1))
    if kept := [each for each in inputs if each.kept and each.points][:_MOST_CURVES]:
        yield Prose(
            "Each input that was kept enters the model through a fitted default rate. Points are "
            "the rates observed in training, larger for more accounts, and the line is the fit."
        )
        yield Figures([Figure(each.input, _curve(each)) for each in kept], across=3)


def _outcome(each: InputSelection) -> str:
    if each.why == "correlated" and each.correlated_with:
        return f"repeats {each.correlated_with} (ρ {fixed(each.correlation, 2)})"
    return _WHY.get(each.why, words(each.why))


def _curve(selected: InputSelection) -> str:
    points = selected.points
    numeric = [point for point in points if not isinstance(point.x, str)]
    shown = numeric if selected.curve and numeric else points[:_MOST_CURVES]

    def paint(axes: Axes) -> None:
        x = np.array([point.x for point in shown] if shown is numeric else range(len(shown)), float)
        observed, fitted = np.array([(p.default_rate, p.fitted) for p in shown], dtype=float).T
        most = max(point.rows for point in shown) or 1
        sizes = [5 + 35 * point.rows / most for point in shown]
        axes.scatter(x, observed, sizes, charts.BLUE, lw=0, clip_on=False)
        axes.plot(x, fitted, "-" if shown is numeric else "_", color=charts.AMBER, markersize=9)
        if shown is not numeric:
            axes.set_xticks(x, [charts.short(point.x, 10) for point in shown], rotation=45)
            axes.set_xlim(-0.5, len(shown) - 0.5)
        axes.set_ylim(bottom=0)
        axes.set_ylabel("Default rate")
        charts.percent_axis(axes.yaxis)

    return charts.draw(paint, f"Default rate against {selected.input}", (2.4, 1.8))
