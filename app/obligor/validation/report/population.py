"""The sections on whom the rows stand for: a sampled population, and the declined."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from obligor.phrases import counted, listed, quoted, score_text
from obligor.validation import charts
from obligor.validation.report.blocks import (
    Block,
    Figure,
    Figures,
    Heading,
    Prose,
    Subject,
    table,
)
from obligor.validation.report.formats import exact, percent, sentence, whole
from obligor.validation.results.population import RejectInference


def population(subject: Subject) -> Iterator[Block]:
    if (restated := subject.validation.population) is None:
        return
    said = []
    if restated.sampling_weight:
        said.append(
            f"The rows are a sample, and {quoted(restated.sampling_weight)} says how many of the "
            "population each stands for."
        )
    if restated.default_rate:
        whose = "a long-run" if restated.long_run else "a"
        said.append(
            f"The rows have a default rate of {percent(restated.sample_default_rate)}, and were "
            f"restated for {whose} rate of {percent(restated.default_rate)}. That rate was given "
            "in the spec, so nothing in this report tests it."
        )
    yield Prose(
        f"{' '.join(said)} Every rate, share and cut-off here is for that population. Intervals "
        "and tests rest on the rows themselves, which are as much evidence as "
        f"{counted(restated.effective_defaults, 'default')} and "
        f"{counted(restated.effective_goods, 'good case')} of equal weight."
    )


def declined(subject: Subject) -> Iterator[Block]:
    if (rejects := subject.validation.rejects) is None:
        return
    source = "a fit on the approved"
    if rejects.pd_column:
        source = f"the PD that each was given, in {quoted(rejects.pd_column)}"
    times = "" if rejects.odds == 1 else f", with the odds of default times {exact(rejects.odds)}"
    yield Prose(
        f"The {counted(rejects.rows, 'row')} where {quoted(rejects.column)} is "
        f"{listed(rejects.values, last=' or ')} were declined, and have no outcome. They are "
        f"{percent(rejects.share)} of everyone who applied. Their outcomes were inferred from "
        f"{source}{times}. On that assumption {percent(rejects.declined_default_rate)} of them "
        f"would have defaulted, and {percent(rejects.default_rate)} of all applicants."
    )
    yield Prose(
        "No data can test that assumption, and it is not claimed to improve the ranking. This "
        "section, stability and the approval rates under fairness are of everyone who applied. "
        "Ranking, calibration, grades and the other cut-offs count real outcomes only."
    )
    heading = f"Decision in {subject.origin}" if subject.origin else "Decision"
    yield table(
        [heading, "Share of applicants", "Declined at the time", "Expected default rate"],
        [
            [
                sentence(row.decision),
                *map(percent, (row.share, row.inferred_share, row.default_rate)),
            ]
            for row in rejects.decisions
        ],
        "The more of a group were declined at the time, the more its default rate is a guess.",
    )
    yield Heading("The through-the-door cut-off table")
    caption = (
        "The same model and cut-offs, if the declined have 1 to 3 times the odds of default that "
        "were inferred for them. Where the lines part, the result depends on the assumption."
    )
    yield Figures([Figure("If the declined are worse than they look", _plot(rejects), caption)])
    cases, cutoffs = rejects.sensitivity, rejects.cutoffs
    rows = [
        [
            score_text(row.score),
            percent(row.approval_rate),
            percent(rejects.inferred_shares[at]),
            *(percent(case.approved_default_rates[at]) for case in cases),
        ]
        for at, row in enumerate(cutoffs.table)
    ]
    odds = [f"Odds × {exact(case.odds)}" for case in cases]
    fitted = whole(rejects.rows - rejects.held_out)
    note = (
        "The last columns give the default rate of the approved at each multiple of the odds. "
        f"Training assumed {exact(rejects.odds)}. Knock-out rules, and referrals for blanks, are "
        "left aside."
        + f" The figures are of the training rows, with {fitted} of the declined."
        * ("train" in subject.samples)
    )
    yield table(["Approve from", "Approved", "Declined at the time", *odds], rows, note, ())


def _plot(rejects: RejectInference) -> str:
    approved = np.array([row.approval_rate for row in rejects.cutoffs.table], dtype=float)

    def paint(axes: Axes) -> None:
        for case in rejects.sensitivity:
            rates = np.array(case.approved_default_rates, dtype=float)
            style = "-" if case.odds == rejects.odds else "--"
            axes.plot(approved, rates, linestyle=style, label=f"Odds × {exact(case.odds)}")
        axes.set(xlim=(0, 1), xlabel="Applicants approved", ylabel="Default rate of the approved")
        axes.set_ylim(bottom=0)
        charts.percent_axis(axes.xaxis, axes.yaxis)
        charts.legend(axes, 5)

    return charts.draw(paint, "Default rate against approval rate, by assumption", (7.2, 2.5))
