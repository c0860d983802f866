"""The sections on how well the model ranks, how true its PDs are, and what its cut-offs do."""

from collections.abc import Callable, Iterator, Mapping

from obligor.model.cutoffs import PLACEHOLDER_STAKES
from obligor.model.policy import Grade
from obligor.validation.evidence import caveat
from obligor.validation.report import plots
from obligor.validation.report.blocks import (
    SAMPLE_NAMES,
    Block,
    Cell,
    Figure,
    Figures,
    Heading,
    Prose,
    Row,
    Subject,
    Table,
    table,
)
from obligor.validation.report.description import policy
from obligor.validation.report.formats import (
    auc_interval,
    exact,
    figure,
    fixed,
    p_value,
    percent,
    sentence,
    whole,
)
from obligor.validation.results.cutoffs import CutoffOutcome, CutoffRow, CutoffTable
from obligor.validation.results.samples import SampleFigures, SampleSegment

Measures = Mapping[str, tuple[Callable[[SampleFigures], str], str]]

_RANKING: Measures = {
    "AUC": (lambda s: fixed(s.auc), "The chance that a good case outscores a default"),
    "95% interval": (
        lambda s: auc_interval(s.auc, s.auc_std_error, s.rarer_outcomes),
        "By DeLong's method",
    ),
    "Gini": (lambda s: fixed(s.gini), "2 × AUC − 1, the accuracy ratio: 0 is chance, 1 perfect"),
    "KS": (lambda s: fixed(s.ks), "The widest gap between the ROC curve and the diagonal"),
}
_CALIBRATION: Measures = {
    "Mean PD": (lambda s: percent(s.mean_pd), "The share that the model expected to default"),
    "Default rate": (lambda s: percent(s.default_rate), "The share that did"),
    "Brier score": (
        lambda s: fixed(s.brier, 4),
        "Mean squared error of the PD; lower is better",
    ),
    "Brier score, no model": (
        lambda s: fixed(s.default_rate * (1 - s.default_rate), 4),
        "The same, if everyone were given the default rate",
    ),
    "Tjur's R²": (lambda s: fixed(s.tjur), "Mean PD of defaults, less that of good cases"),
    "Hosmer–Lemeshow p-value": (
        lambda s: p_value(s.hosmer_lemeshow.p_value if s.hosmer_lemeshow else None),
        "Under 0.05, PDs miss by more than chance; a large sample shows even slight misses",
    ),
    "Accuracy at a PD of 50%": (
        lambda s: percent(s.confusion.accuracy if s.confusion else None),
        "Cases called rightly, if a PD from 50% is called a default",
    ),
    "Sensitivity": (
        lambda s: percent(s.confusion.sensitivity if s.confusion else None),
        "Defaults called rightly",
    ),
    "Specificity": (
        lambda s: percent(s.confusion.specificity if s.confusion else None),
        "Good cases called rightly",
    ),
}
_AIMS = {
    "fewest_bad": "Fewest bad approved",
    "fewest_good": "Fewest good declined",
    "accuracy": "Highest accuracy",
    "cost": "Lowest cost",
}
_OUTCOMES: dict[str, Callable[[CutoffOutcome], float | None]] = {
    "Approved": lambda outcome: outcome.approval_rate,
    "Their default rate": lambda outcome: outcome.default_rate,
    "Fall in default rate": lambda outcome: outcome.default_rate_fall,
    "Bad and approved": lambda outcome: outcome.bad_approved,
    "Good and declined": lambda outcome: outcome.good_declined,
    "Accuracy": lambda outcome: outcome.accuracy,
}


def ranking(subject: Subject) -> Iterator[Block]:
    if (sample := subject.judged) is None:
        return
    yield Prose(
        "A useful model gives defaults lower scores than good cases. A test figure well below the "
        "training one means that it has learnt noise."
        if len(subject.samples) == 2
        else "A useful model gives defaults lower scores than good cases."
    )
    yield _measures(subject, _RANKING, caveat(sample.rows, sample.defaults) or "")
    curves = subject.validation.curves
    if curves and any(each.auc is not None for each in subject.samples.values()):
        roc = "As the cut-off rises: the defaults avoided, against the good cases lost."
        cap = "The defaults avoided by turning away the lowest scores. The diagonal is chance."
        pair = [
            Figure("ROC curve", plots.roc(curves), roc),
            Figure("CAP curve", plots.cap(curves, sample.default_rate), cap),
        ]
        yield Figures(pair, across=2)


def calibration(subject: Subject) -> Iterator[Block]:
    if (sample := subject.judged) is None:
        return
    if sample.mean_pd is None:
        yield Prose("The model gives no PD to check. The recipe 'calibration' fits one to it.")
        return
    yield Prose("A PD can be priced on only if, of those given 5%, about 5% go on to default.")
    yield _measures(subject, _CALIBRATION)
    if (curves := subject.validation.curves) and curves.judged:
        caption = (
            f"Each point is a group of {subject.judged_rows} with similar PDs, and its line is a "
            "95% interval. Above the dashed line, the model understates the risk. The axes are "
            "stretched near zero, to show the safer groups apart."
        )
        svg = plots.calibration(curves.judged, (7.2, 2.9))
        yield Figures([Figure("Predicted against observed", svg, caption)])


def _measures(subject: Subject, measures: Measures, note: str = "") -> Table:
    samples = subject.samples
    rows: list[list[str | Cell]] = [
        [name, Cell(meaning, "muted"), *map(read, samples.values())]
        for name, (read, meaning) in measures.items()
    ]
    return table(
        ["Measure", "Meaning", *map(SAMPLE_NAMES.__getitem__, samples)], rows, note, (0, 1)
    )


def grades(subject: Subject) -> Iterator[Block]:
    stated = subject.document.policy.grades
    spans = {grade.name: _span(stated, at) for at, grade in enumerate(stated)}
    if (sample := subject.judged) is None or not sample.decisions:
        if stated:
            yield table(["Grade", "Scores"], list(spans.items()), text_columns=(0, 1))
        return
    measured = sample.grades
    if not measured:
        return
    has_pd = sample.mean_pd is not None
    yield Prose(f"{_basis(subject)} The default rate should rise from each grade to the next.")
    rows: list[list[str | Cell]] = [
        [
            Cell(row.grade, "strong"),
            *([] if subject.origin else [spans.get(row.grade, "")]),
            *_segment(row, has_pd),
            *[_jeffreys(row.jeffreys_p_value)] * has_pd,
        ]
        for row in measured
    ]
    note = (
        "The Jeffreys test asks whether a grade had more defaults than its PD allows. A p-value "
        "under 0.05 says that it did; by chance alone, one grade in twenty shows that."
    )
    names = ["Grade"] if subject.origin else ["Grade", "Scores"]
    columns = [*names, *_segment_columns(has_pd), *["Jeffreys p-value"] * has_pd]
    yield table(columns, rows, note * has_pd, range(len(names)))
    if subject.origin and stated:
        yield table(["This version's grade", "Scores"], list(spans.items()), text_columns=(0, 1))


def _basis(subject: Subject) -> str:
    policy = f", under the policy of {subject.origin}" if subject.origin else ""
    return f"On {subject.judged_rows}{policy}."


def _span(grades: list[Grade], at: int) -> str:
    edges = {"from": grades[at].from_, "below": grades[at - 1].from_ if at else None}
    said = [f"{word} {exact(round(edge, 2))}" for word, edge in edges.items() if edge is not None]
    return ", ".join(said) or "any"


def _segment_columns(has_pd: bool) -> list[str]:
    return ["Rows", "Share", "Defaults", *["Mean PD"] * has_pd, "Default rate"]


def _segment(row: SampleSegment, has_pd: bool) -> list[str]:
    counts = [whole(row.rows), percent(row.share), whole(row.defaults)]
    return [*counts, *[percent(row.mean_pd)] * has_pd, percent(row.default_rate)]


def _jeffreys(probability: float | None) -> Cell:
    low = probability is not None and probability < 0.05
    return Cell(f"PD too low: {p_value(probability)}", "bad") if low else Cell(p_value(probability))


def decisions(subject: Subject) -> Iterator[Block]:
    yield from policy(subject)
    if (sample := subject.judged) is None:
        return
    has_pd = sample.mean_pd is not None
    rows = [[sentence(row.decision), *_segment(row, has_pd)] for row in sample.decisions]
    note = (
        f"{_basis(subject)} If the data holds only applicants who were accepted at the "
        "time, it says nothing of those who were not."
    )
    if subject.validation.rejects:
        note = f"{_basis(subject)} These leave out the declined, for whom see the next section."
    heading = f"Decision in {subject.origin}" if subject.origin else "Decision"
    if rows:
        yield table([heading, *_segment_columns(has_pd)], rows, note)
    if (curves := subject.validation.curves) and curves.judged:
        svg = plots.scores(curves.judged.scores, subject.document.policy)
        yield Figures([Figure(f"Scores of {subject.judged_rows}", svg)])
    if cutoffs := subject.validation.cutoffs:
        yield from _cutoffs(cutoffs, sample, subject)


def _cutoffs(cutoffs: CutoffTable, sample: SampleFigures, subject: Subject) -> Iterator[Block]:
    yield Heading("Other cut-offs")
    policy = f"The policy of {subject.origin}" if subject.origin else "This policy"
    svg = plots.strategy(cutoffs, sample.approved, policy)
    yield Figures([Figure("The price of approving more", svg)])
    lowest, highest = (f"{rate:.0%}" for rate in cutoffs.approval_rates)
    found = "Cut-offs were found on the training rows, and results are on the test rows. "
    note = (
        f"{found * (len(subject.samples) == 2)}The first two were sought among approval rates of "
        f"{lowest} to {highest}. The fall in default rate is from approving everyone. Both kinds "
        "of error are shares of all applicants, and accuracy is the share with neither. "
        f"{_money(cutoffs)} Knock-out rules, and referrals for "
        f"blanks, {'count as declines' if cutoffs.after_rules else 'are left aside'}."
    )
    choices = []
    for row in cutoffs.choices:
        in_use = row.chosen and not subject.origin
        choices.append(Row([_AIMS[row.method] + " (in use)" * in_use, *_outcome(row)], in_use))
    columns = ["Approve from", *_OUTCOMES, "Profit" if cutoffs.is_earned else "Cost"]
    yield table(["Aim", *columns], choices, note)
    yield Heading("The cut-off table")
    yield Prose(f"The same figures for a range of cut-offs, on {subject.judged_rows}.")
    yield table(columns, [_outcome(row) for row in cutoffs.table], text_columns=())


def _outcome(row: CutoffRow) -> list[str]:
    outcome = row.test or row
    shares = [percent(read(outcome)) for read in _OUTCOMES.values()]
    money = outcome.cost if outcome.profit is None else outcome.profit
    return [exact(row.score), *shares, figure(money, 3)]


def _money(cutoffs: CutoffTable) -> str:
    if cutoffs.is_earned:
        return "Profit is what the approved loans earned, for each applicant."
    are_placeholders = (cutoffs.loss, cutoffs.margin) == PLACEHOLDER_STAKES
    return (
        f"Cost is for each applicant, at {exact(cutoffs.loss)} for a default approved and "
        f"{exact(cutoffs.margin)} for a good case declined"
        f"{', which are placeholders' if are_placeholders else ''}. It is flat: every loan "
        "counts alike, whatever its size or price. Name a `profit` column to use what each earned."
    )
