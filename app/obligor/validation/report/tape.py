"""The section on a loan tape: how old its loans were, and when their defaults came."""

from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from obligor.phrases import counted
from obligor.validation import charts
from obligor.validation.report.blocks import Block, Figure, Figures, Prose, Subject, table
from obligor.validation.report.formats import percent, whole
from obligor.validation.results.vintages import Vintages
from obligor.validation.vintages import vintage_chart

_SOURCES = {
    "default_dates": "It comes from the dates of default in the training rows.",
    "ages": "The file has no dates of default, so it was inferred from the loans' ages, taking "
    "older loans to be as good as newer ones with the same inputs.",
    "model": "It was measured when the model was trained.",
}


def ages(subject: Subject) -> Iterator[Block]:
    tape, timing = subject.validation.tape, subject.document.timing
    if tape is None:
        if timing:
            yield _timing(timing.shares, "model")
        return
    horizon = counted(tape.horizon_months, "month")
    text = f"On {tape.as_of}, every loan had reached the horizon of {horizon}."
    if tape.young_loans:
        text = (
            f"On {tape.as_of}, {whole(tape.young_loans)} of the {counted(tape.loans, 'loan')} had "
            f"not reached the horizon of {horizon}. Such a loan counts for the time that it was "
            "seen, so default rates here are for the whole horizon, and are higher than the share "
            "that has defaulted so far. The AUC and Gini compare each default with loans of like "
            "age. The cut-off table adds the defaults that young loans are still expected to have."
        )
    longest = counted(tape.longest_horizon_months, "month")
    yield Prose(f"{text} The longest horizon that these loans support is {longest}.")
    yield _timing(tape.shares_seen, tape.timing_source)
    if tape.vintages:
        caption = (
            f"Each line is the loans of one {tape.vintages.every}. A line above its dashed one is "
            "defaulting faster than the model expects. Where the lines are still climbing, "
            "defaults go on after the horizon."
        )
        yield Figures([Figure("Vintages", vintage_chart(tape.vintages), caption)])
        yield _vintage_table(tape.vintages, tape.horizon_months)


def _timing(shares: list[float], source: str) -> Figures:
    def paint(axes: Axes) -> None:
        axes.plot(shares, marker="o" if len(shares) <= 40 else "")
        axes.set(xlabel="Months on book", ylabel="Of the horizon's defaults", ylim=(0, 1.04))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 3, 6, 10]))
        charts.percent_axis(axes.yaxis)

    title = "The timing of defaults"
    caption = f"The share that has shown by each month. {_SOURCES[source]} One curve serves all."
    return Figures([Figure(title, charts.draw(paint, title, (7.2, 2.3)), caption)])


def _vintage_table(vintages: Vintages, horizon: int) -> Block:
    rows = []
    for cohort in vintages.cohorts:
        month = min(len(cohort.default_rates) - 1, horizon)
        rates = cohort.default_rates[month], cohort.expected_rates[month]
        rows.append([cohort.cohort, whole(cohort.loans), str(month), *map(percent, rates)])
    note = "Each cohort is shown at the horizon, or else at the age that half of it has reached."
    return table(["Made in", "Loans", "By month", "Defaulted", "Expected"], rows, note)
