"""The inputs that a card leaves out, and why."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from obligor.model.remedy import Remedy, ignoring
from obligor.phrases import counted, joined, listed, quoted
from obligor.recipes.scorecard.ratios import Suggestion
from obligor.stats.binning.information import information_value
from obligor.training.fitting.blank_limits import are_too_few
from obligor.training.fitting.fine_bins import Binned
from obligor.training.options.scorecard import ScorecardSpec
from obligor.training.sample.rows import Predictor, Rows
from obligor.validation.findings import Findings
from obligor.validation.results.scorecard import LeftOutInput

_GLANCE_ROWS = 2000

# For each reason, the code and the words of its finding.
_FINDINGS = {
    "no_variation": ("no_variation", "Left out as having no two bins to tell apart: {}."),
    "too_many_categories": (
        "too_many_categories",
        "Left out because most rows have a rare value: {}. The `multilevel` recipe can use such "
        "a column as its `group`.",
    ),
    "idle": ("not_selected", "Left out as adding too little to the other inputs: {}."),
    "only_blank": (
        "only_blank",
        "Left out as telling only whether a value was given: {}. If a blank is a real answer "
        "there, such as 'never', set `when_missing` to `learnt` for it.",
    ),
    "against_shape": (
        "against_shape",
        "Left out because the data run against the shape that was set: {}. A shape describes the "
        "risk of default, so 'rising' means fewer points as the input grows.",
    ),
}


def unusable(
    binned: Mapping[str, Binned],
    rows: Rows,
    predictors: Sequence[Predictor],
    spec: ScorecardSpec,
    findings: Findings,
) -> dict[str, str]:
    """The inputs that cannot enter the fit, with the reason for each."""
    reasons = {}
    for predictor in predictors:
        fine = binned[predictor.name]
        if fine.bins.size < 2 or not fine.bins.stated:
            scattered = len(fine.levels) > 2
            reasons[predictor.name] = "too_many_categories" if scattered else "no_variation"
        elif _has_one_value(fine) and not _blank_counts(predictor, spec):
            reasons[predictor.name] = "only_blank"
        elif not (predictor.named or fine.bins.fixed) and _is_mostly_rare(fine, rows):
            reasons[predictor.name] = "too_many_categories"

    # Of two inputs that are the same, the one to keep is that which the spec says more about.
    rest = [p for p in predictors if p.name not in reasons]
    rest.sort(key=lambda p: (not binned[p.name].bins.fixed, p.name not in spec.shapes))
    phrases = []
    for suspects in _alike(rest, rows.at_most(_GLANCE_ROWS)):
        for first, *copies in _alike(suspects, rows):
            reasons |= {copy.name: "collinear" for copy in copies}
            phrases += [
                f"{quoted(c.name)}, which follows from {quoted(first.name)}" for c in copies
            ]
    if phrases:
        findings.warn(
            "collinearity",
            f"Dropped as collinear: {'; '.join(phrases[:50])}.",
            ignoring(name for name, reason in reasons.items() if reason == "collinear"),
        )
    return reasons


def _has_one_value(fine: Binned) -> bool:
    bins = fine.bins
    if bins.stated == 1:
        return not bins.pooled
    counts = np.bincount(bins.codes, minlength=bins.size)[: bins.stated]
    is_ordinary = bins.has_missing and not (bins.fixed or bins.rare_outliers or bins.pooled)
    return is_ordinary and are_too_few(int(counts.sum() - counts.max()), int(counts.sum()))


def _blank_counts(predictor: Predictor, spec: ScorecardSpec) -> bool:
    return spec.blank_rule(predictor.name) == "learnt"


def report_omissions(
    reasons: Mapping[str, str],
    binned: Mapping[str, Binned],
    rows: Rows,
    spec: ScorecardSpec,
    findings: Findings,
) -> list[LeftOutInput]:
    """Make the findings, and return the validation's `left_out`."""
    for reason, (code, words) in _FINDINGS.items():
        if names := [name for name in binned if reasons.get(name) == reason]:
            report = findings.warn if reason == "against_shape" else findings.note
            report(code, words.format(listed(names, 100)), *_remedies(reason, names, spec))
    if pooled := [
        f"{quoted(name)} ({counted(_rare_values(fine), 'value')})"
        for name, fine in binned.items()
        if name not in reasons and _rare_values(fine)
    ]:
        findings.note("rare_categories", f"Rare values share one effect in {joined(pooled)}.")
    if coded := [name for name, fine in binned.items() if name not in reasons and _all_codes(fine)]:
        findings.note(
            "only_codes",
            f"The training rows hold nothing but special codes in {listed(coded)}. Each code has "
            "its own points, and any other number will get the average.",
        )
    return [
        LeftOutInput(
            input=name,
            reason=reasons[name],
            iv=information_value(fine.bins, rows.y, rows.weights),
        )
        for name, fine in binned.items()
        if name in reasons
    ]


def report_offsets(
    offsets: Mapping[str, str],
    suggestions: Sequence[Suggestion],
    spec: ScorecardSpec,
    findings: Findings,
) -> None:
    """`offsets` maps each input that ran against its default rates to the input that it offset."""
    if not offsets:
        return
    phrases = [f"{quoted(name)} (against {quoted(other)})" for name, other in offsets.items()]
    ratios = [f"{quoted(s.ratio.numerator)} ÷ {quoted(s.ratio.denominator)}" for s in suggestions]
    findings.note(
        "against_rates",
        "Left out because their points would offset another input's, and not follow their own "
        f"default rates: {joined(phrases, 30)}. "
        + (f"The card would gain from {joined(ratios, 5)}, in `derived`. " if ratios else "")
        + "An input that has its shape set in `shapes` is not held to this.",
        *(suggestion.remedy(spec) for suggestion in suggestions[:5]),
    )


def unshaping(names: Sequence[str]) -> Remedy:
    return Remedy(label="Let the data choose", add={"shapes": dict.fromkeys(names)})


def _remedies(reason: str, names: Sequence[str], spec: ScorecardSpec) -> list[Remedy]:
    if reason == "against_shape":
        return [unshaping(names)]
    if reason == "only_blank":
        rules = dict.fromkeys(names, "learnt")
        # A rule that is given once for all inputs would be lost by naming a few.
        if spec.blank_rule("") == "capped":
            return [
                Remedy(
                    label="Take a blank as an answer", add={"when_missing": rules}, optional=True
                )
            ]
    return []


def _rare_values(fine: Binned) -> int:
    return len(fine.bins.categories[-1]) if fine.bins.pooled else 0


def _all_codes(fine: Binned) -> bool:
    return bool(fine.bins.special) and not fine.bins.bands


def _is_mostly_rare(fine: Binned, rows: Rows) -> bool:
    if not _rare_values(fine):
        return False
    weights = np.bincount(fine.bins.codes, rows.weights)[: len(fine.bins.categories)]
    return bool(weights[-1] > weights.sum() / 2)


def _alike(predictors: Iterable[Predictor], rows: Rows) -> list[list[Predictor]]:
    """Groups of inputs that sort these rows in the same way, and so offer the same bins."""
    groups = defaultdict(list)
    for predictor in predictors:
        groups[_pattern(predictor, rows)].append(predictor)
    return [group for group in groups.values() if len(group) > 1]


def _pattern(predictor: Predictor, rows: Rows) -> bytes:
    """A hash of which rows share a value and, for a number, of their order up to reversal."""
    is_number = predictor.kind == "number"
    values = rows.numbers(predictor.name) if is_number else rows.levels(predictor.name).codes
    distinct, first_rows, ranks = np.unique(values, return_index=True, return_inverse=True)
    ordinary = first_rows[np.isfinite(distinct) & ~np.isin(distinct, predictor.special)]
    order = min(ordinary.tobytes(), ordinary[::-1].tobytes()) if is_number else b""
    return hashlib.sha256(first_rows[ranks].tobytes() + order).digest()
