"""The sections on stability, fairness, and the model against a black box and the live version."""

from collections.abc import Iterator

from obligor.phrases import counted, joined, quoted
from obligor.validation import charts
from obligor.validation.evidence import Z_95
from obligor.validation.fairness import FEWEST_IN_GROUP, LOW_RATIO, PROXY_AUC
from obligor.validation.report.blocks import (
    Block,
    Cell,
    Figure,
    Figures,
    Heading,
    Prose,
    Subject,
    Table,
    Tone,
    rows_of,
    table,
)
from obligor.validation.report.formats import fixed, p_value, percent, whole
from obligor.validation.report.verdict import against_live
from obligor.validation.results.fairness import FairnessTable
from obligor.validation.stability import FEWEST_ROWS, PSI_ALERT, PSI_WARNING

_TONES: dict[str, Tone] = {"warning": "warn", "alert": "bad", "insufficient data": "muted"}
_MOST_SHIFTS = 12


def stability(subject: Subject) -> Iterator[Block]:
    stated = subject.validation.stability
    if not stated:
        return
    kept = "The spread of the score and of each input is kept with this version, for monitoring."
    shifts, rows_compared = stated.test, "the test rows differ from the training rows"
    remark = "A random split is stable by design, so only a split by date says anything about the "
    remark += f"future. {kept}"
    if development := subject.validation.development:
        shifts, rows_compared = development.shifts, "these rows differ from development's"
        remark = ""
        if development.auc and subject.judged:
            yield Prose(
                f"The AUC is {fixed(subject.judged.auc)}. In development it was "
                f"{fixed(development.auc)}, among the test rows in the same range of scores."
            )
    if not shifts:
        yield Prose(f"There is only one sample, so there is nothing to compare yet. {kept}")
        return
    score, inputs = shifts.score, shifts.inputs
    if score.psi is None:
        yield Prose(
            f"Insufficient data: comparing two samples takes {FEWEST_ROWS} rows in each. {kept}"
        )
        return
    yield Prose(
        f"The population stability index (PSI) measures how far {rows_compared}. Under "
        f"{PSI_WARNING:.2f} is stable, and from {PSI_ALERT:.2f} is a large shift. For the score it "
        f"is {fixed(score.psi)}: {score.status}. {remark}"
    )
    inputs = sorted(inputs, key=lambda each: -(each.psi or 0))
    if flagged := [each for each in inputs if each.status != "stable"]:
        rows: list[list[str | Cell]] = [
            [each.name, fixed(each.psi), Cell(each.status, _TONES[each.status])] for each in flagged
        ]
        note = "“Insufficient data” means that chance could give this PSI on so few rows."
        yield table(["Input that is not stable", "PSI", "Status"], rows, note)
    if shown := inputs[:_MOST_SHIFTS]:
        svg = charts.ranked_bars(
            [each.psi for each in shown],
            [each.name for each in shown],
            "PSI of each input",
            x_label="PSI",
            limits=[PSI_WARNING, PSI_ALERT],
        )
        which = "each input" if shown == inputs else f"the {len(shown)} inputs that moved most"
        caption = f"The dashed lines are at {PSI_WARNING:.2f} and {PSI_ALERT:.2f}."
        yield Figures([Figure(f"PSI of {which}", svg, caption)])


def fairness(subject: Subject) -> Iterator[Block]:
    columns = subject.validation.fairness
    if columns is None:
        return
    if not columns:
        yield Prose(
            "Fairness was not tested, because the data has no protected column. That is no "
            "evidence of fairness. To test it, add such a column and list it under `protected`."
        )
        return
    yield Prose(
        f"Groups are compared on {rows_of(columns[0].sample)}. The ratio is a group's approval "
        f"rate over that of the most approved group; under {LOW_RATIO} is the usual sign of "
        "adverse impact. A mean PD above a group's default rate means that the model is too hard "
        f"on it. Groups of under {FEWEST_IN_GROUP} rows are greyed, and prove nothing. These "
        "figures inform a legal review and do not replace one."
        + (f" Approvals are under the policy of {subject.origin}." if subject.origin else "")
    )
    for column in columns:
        yield Heading(f"By {column.column}")
        yield _groups(column)


def _groups(column: FairnessTable) -> Table:
    rows = []
    for group in column.groups:
        ratio, small = group.approval_ratio, group.rows < FEWEST_IN_GROUP
        texts = [
            charts.short(group.group, 80),
            whole(group.rows),
            percent(group.approval_rate),
            "reference" if group.group == column.reference else fixed(ratio, 2),
            percent(group.good_approval_rate),
            fixed(group.auc),
            percent(group.mean_pd),
            percent(group.default_rate),
        ]
        cells = [Cell(text, "muted" if small else "") for text in texts]
        if not small and ratio is not None and ratio < LOW_RATIO:
            cells[3] = Cell(f"low: {texts[3]}", "bad")
        rows.append(cells)
    proxies = [
        f"{quoted(proxy.input)} (AUC {fixed(proxy.auc, 2)})"
        for proxy in column.proxies
        if proxy.auc - Z_95 * proxy.auc_std_error > 0.5
    ]
    note = (
        f"The inputs that best predict this trait are {joined(proxies)}. An AUC of 0.5 reveals "
        f"nothing, and one from {PROXY_AUC} marks a likely proxy."
        if proxies
        else "No input was found to predict this trait."
        if column.proxies
        else "There were too few rows in its groups to look for inputs that predict this trait."
    )
    headings = ["Group", "Rows", "Approved", "Ratio", "Good cases approved", "AUC", "Mean PD"]
    return table([*headings, "Default rate"], rows, note)


def benchmark(subject: Subject) -> Iterator[Block]:
    if not subject.samples:
        return
    result = subject.validation.benchmark
    if result is None:
        yield Prose(
            "No black box was fitted for comparison. That takes both training and test rows, with "
            "some tens of defaults, and `benchmark` left on in the spec."
        )
        return
    conclusion = "The difference is within chance, so a readable model costs nothing that shows."
    if result.p_value < 0.05:
        conclusion = (
            "It ranks better by more than chance. That is the price of a model that can be read."
            if result.gain > 0
            else "It ranks worse than this model, by more than chance."
        )
    yield Prose(
        "Gradient boosting can use any interaction of the inputs, and cannot be read. One such "
        f"model, untuned, of {counted(result.trees, 'tree')}, was fitted to "
        f"{counted(result.train_rows, 'training row')} and {counted(result.inputs, 'input')}."
        f" {conclusion}"
    )
    names = ["This model", "Gradient boosting", "Gain from boosting"]
    figures = [result.model_auc, result.auc, result.gain]
    yield _paired(names, figures, result.std_error, result.p_value, result.test_rows)


def comparison(subject: Subject) -> Iterator[Block]:
    result = subject.validation.comparison
    if not result:
        return
    live = f"version {result.live_version}"
    source = f" The comparison was made for {subject.origin}." if subject.origin else ""
    if (gap := result.gap) is None:
        reason = result.reason or "Too few rows were new to both."
        yield Prose(f"{against_live(result)} {reason}{source}")
        return
    yield Prose(
        f"{against_live(result)} Both models scored the same rows, on which neither was trained."
        + source
    )
    names = [live.capitalize(), "This version", "Gain"]
    figures = [gap.live_auc, gap.auc, gap.difference]
    yield _paired(names, figures, result.std_error or 0, gap.p_value, gap.rows)
    if filled := result.filled_in:
        yield Prose(
            "Those rows are of applicants who were lent to, which flatters any rival of the model "
            f"that chose them. With {counted(filled.inferred, 'applicant')} added who have no "
            f"outcome, and taken to default as {live} expects, the AUC is {fixed(filled.auc)} "
            f"against its {fixed(filled.live_auc)}. That view flatters {live}, so a verdict is "
            "given only where the two agree."
        )
    if swaps := result.swaps:
        unknown = (
            f" Of those newly approved, {swaps.swapped_in_unknown / swaps.swapped_in:.0%} were "
            "not lent to, and nothing is known of how they repay."
            if swaps.swapped_in_unknown
            else ""
        )
        yield Prose(
            f"Of the held-out applicants, {swaps.swapped_in:.1%} are approved by this version "
            f"alone, and {swaps.swapped_out:.1%} by {live} alone.{unknown}"
        )


def _paired(
    names: list[str], figures: list[float], std_error: float, chance: float, rows: int
) -> Table:
    first, second, gain = figures
    ends = [fixed(gain + sign * Z_95 * std_error, signed=True) for sign in (-1, 1)]
    cells: list[str | Cell] = [
        "AUC",
        fixed(first),
        fixed(second),
        Cell(fixed(gain, signed=True), "strong"),
    ]
    return table(
        ["", *names, "95% interval", "p-value"],
        [[*cells, " to ".join(ends), p_value(chance)]],
        f"DeLong's paired test, on {counted(rows, 'row')}. A p-value under 0.05 means that the "
        "difference is more than chance.",
    )
