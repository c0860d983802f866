"""The section on the model itself: its card, and its coefficients where it has any."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import assert_never

import numpy as np

from obligor.model.card import CardRow, card
from obligor.model.document import Document
from obligor.model.effects import Bands, Categories, Curve, Groups, Slope
from obligor.model.plan import Plan, plan_of
from obligor.model.reasons.catalogue import listed_reasons
from obligor.model.scale import OddsScale, PercentScale, PointsScale
from obligor.model.terms import Term
from obligor.phrases import joined, listed
from obligor.validation.charts import short
from obligor.validation.report.blocks import (
    Block,
    Cell,
    Heading,
    Prose,
    Row,
    RowGroup,
    Subject,
    Table,
    table,
)
from obligor.validation.report.formats import (
    exact,
    figure,
    fixed,
    linear,
    p_value,
    percent,
    whole,
    words,
)
from obligor.validation.results.fit import Coefficient, FitSummary
from obligor.validation.results.scorecard import BinnedInput, CardBin
from obligor.validation.results.validation import Validation

_MOST_REASONS = 8
_MOST_ROWS = 40
_ENDS_SHOWN = 8
_MOST_COEFFICIENTS = 200
_HIGH_VIF = 4
_AIC = "Of two models on the same rows, the one with the lower AIC fits better for its size."
_CURVE_PLACES = 7
_NO_GAPS = str.maketrans("", "", " _-")
_SHAPES = {
    "rising": "risk rises with it",
    "falling": "risk falls as it rises",
    "peak": "risk peaks in the middle",
    "valley": "risk is lowest in the middle",
}
LEFT_OUT = {
    "idle": "adds too little to the others",
    "against_shape": "runs against the shape set for it",
    "against_rates": "would run against its own default rates",
    "only_blank": "tells only whether a value was given",
    "collinear": "follows from another input",
    "no_variation": "does not vary",
    "too_many_categories": "has too many categories",
}
_PENALTIES = {
    "ridge": "a ridge penalty",
    "firth": "Firth's correction",
    "smoothing": "a penalty on the difference between neighbouring bins",
}


def model(subject: Subject) -> Iterator[Block]:
    document, plan = subject.document, plan_of(subject.document)
    yield Prose(_arithmetic(document, plan))
    if document.terms:
        yield _card(subject, plan)
        yield from _reasons(document)
    if left_out := subject.validation.left_out:
        yield Heading("Inputs that were tried and left out")
        rows = [
            [row.input, LEFT_OUT.get(row.reason, words(row.reason)), fixed(row.iv)]
            for row in left_out
        ]
        yield table(["Input", "Why", "Information value"], rows, text_columns=(0, 1))
    if fit := subject.validation.fit:
        yield from _estimation(fit, subject.validation)


def _arithmetic(document: Document, plan: Plan) -> str:
    match scale := document.scale:
        case PointsScale():
            start = f"{exact(plan.base_points)} plus " if plan.base_points else ""
            text = (
                f"The score is {start}the sum of the points below, one row from each part. "
                "Higher is better. "
            )
            if document.link is None:
                return text + "The table has not been calibrated, so it gives no PD."
            return text + (
                "The probability of default (PD) follows from it: the log-odds of default are "
                f"{linear(document.link.intercept, document.link.slope)} × score."
            )
        case OddsScale():
            return (
                f"The score is {fixed(plan.base_points, 1)} plus the points below, one row from "
                f"each part. Higher is better: {exact(scale.points)} means {exact(scale.odds)} "
                f"good cases to each default, and every {exact(scale.doubling)} points more double "
                "those odds. The probability of default (PD) follows from the score."
            )
        case PercentScale():
            start = figure(plan.link.intercept + plan.link.slope * document.intercept)
            return (
                "The score is 100 × (1 − PD), where PD is the probability of default, so higher is "
                f"better. The log-odds of default are {start} plus the amounts below, one row from "
                "each part. A positive amount lowers the score."
            )
        case _:
            assert_never(scale)


def _card(subject: Subject, plan: Plan) -> Table:
    """Points always come from the document that is served. A validation adds only the counts."""
    document = subject.document
    binned = {each.input: each for each in subject.validation.bins}
    lines: dict[str, list[CardRow]] = defaultdict(list)
    centres = {term.name: centre for term, centre in zip(document.terms, plan.centres, strict=True)}
    terms = {term.name: term for term in document.terms}
    for line in card(document):
        lines[line.term] += _spelt_out(line, terms[line.term], document, plan, centres[line.term])
    amounts = [_amount(x, plan) for part in lines.values() for x in part if not x.per]
    widest = max((abs(amount or 0) for amount in amounts), default=0) or 1
    # Stated points are shown in full, and fitted points to a fitting precision.
    places = 3 if plan.rate == 1 else 1 if widest > 5 else 2
    if all(amount % 1 == 0 for amount in amounts if amount):
        places = 0
    groups = []
    for name in dict.fromkeys([*(name for name in binned if name in terms), *terms]):
        # The bin table has the card's own rows, in order, but for the one that training never saw.
        seen = [line for line in lines[name] if line.kind != "otherwise"]
        bins = binned[name].bins if name in binned else []
        counts = dict(zip(seen, bins, strict=True)) if len(seen) == len(bins) else {}
        rows = [
            Row(
                [
                    _label(line),
                    *(_counts(counts.get(line)) if binned else ()),
                    _points(line, plan, widest, places),
                ]
            )
            for line in _shortened(lines[name])
        ]
        details = [*_reach(lines[name], document, plan), *_details(terms[name], binned.get(name))]
        groups.append(RowGroup(rows, _title(terms[name]), " · ".join(details)))
    last = "Points" if plan.rate is not None else "Log-odds of default"
    if not binned:
        return Table(["Value", last], groups, barred=True)
    note = (
        "Counts are of the training rows. WoE, the weight of evidence, is above 0 where a bin is "
        "safer than average. IV, the information value, is an input's strength on its own: under "
        "0.02 is none, and over 0.10 useful. Points are fitted to all inputs together, so they "
        "need not follow the WoE. The inputs that move the score most come first."
    )
    return Table(["Value", "Rows", "Share", "Default rate", "WoE", last], groups, note, barred=True)


def _spelt_out(
    line: CardRow, term: Term, document: Document, plan: Plan, centre: float
) -> list[CardRow]:
    """A curve as its values at a few places in the training range."""
    field = next((field for field in document.inputs if field.name == line.input), None)
    if line.kind != "curve" or not isinstance(term.effect, Curve):
        return [line]
    if field is None or field.training_range is None:
        return [line]
    places = np.linspace(*field.training_range, _CURVE_PLACES)
    spelt = []
    for x in dict.fromkeys(
        round(x) if field.type == "integer" else float(f"{x:.3g}") for x in places
    ):
        value = term.weight * term.effect.value_at(x)
        points = None if plan.rate is None else (value - centre) * plan.rate
        spelt.append(replace(line, label=f"at {exact(x)}", value=value, points=points))
    return spelt


def _shortened(lines: Sequence[CardRow]) -> Sequence[CardRow]:
    """The lines of a table of groups or categories, or only its two ends if it is long."""
    many = [line for line in lines if line.kind in ("group", "category")]
    if len(many) <= _MOST_ROWS:
        return lines
    many.sort(key=lambda line: line.value or 0)
    label = f"… {len(many) - 2 * _ENDS_SHOWN:,} more lie between these; see the model document"
    gap = replace(many[0], label=label, value=None, points=None)
    rest = [line for line in lines if line.kind not in ("group", "category")]
    return [*many[:_ENDS_SHOWN], gap, *many[-_ENDS_SHOWN:], *rest]


def _label(line: CardRow) -> str:
    return short(line.label.replace("each unit", "any value") if line.per else line.label, 400)


def _amount(line: CardRow, plan: Plan) -> float | None:
    if plan.rate is not None or line.value is None:
        return line.points
    return line.value * plan.link.slope


def _points(line: CardRow, plan: Plan, widest: float, places: int) -> Cell:
    amount = _amount(line, plan)
    if amount is None:
        return Cell("", bar=0)
    if line.per:
        factor = linear(line.plus, amount) if line.plus else figure(amount)
        return Cell(" × ".join([factor, *(short(name) for name in line.per)]), "strong")
    if plan.rate is None:
        return Cell(fixed(amount, signed=True), "strong", -amount / widest)
    return Cell(fixed(amount, places, True), "strong", amount / widest)


def _counts(row: CardBin | None) -> list[str]:
    if row is None:
        return [""] * 4
    shares = percent(row.share), percent(row.default_rate)
    return [whole(row.rows), *shares, fixed(row.woe, 2, signed=True)]


def _title(term: Term) -> str:
    """The term's name, and its label too where that says more."""
    plain = [text.lower().translate(_NO_GAPS) for text in (term.name, term.label or "")]
    return term.name if plain[1] in ("", plain[0]) else f"{term.label} ({term.name})"


def _reach(lines: Sequence[CardRow], document: Document, plan: Plan) -> Iterator[str]:
    """How far a slope moves the score, which its size in the input's own units does not show."""
    ranges = {field.name: field.training_range for field in document.inputs}
    for line in lines:
        if line.kind == "slope" and len(line.per) == 1 and (seen := ranges.get(line.input)):
            reach = abs(_amount(line, plan) or 0) * (seen[1] - seen[0])
            unit = "in log-odds" if plan.rate is None else "points"
            yield f"spans {figure(reach, 3)} {unit} over the training range"


def _details(term: Term, binned: BinnedInput | None) -> list[str]:
    parts = [] if term.effect.input == term.name else [f"by {term.effect.input}"]
    if binned:
        parts += [f"IV {fixed(binned.iv)}", _SHAPES.get(binned.shape or "", "")]
    match effect := term.effect:
        case Curve():
            parts.append("a smooth curve")
        case Groups():
            if effect.slopes:
                slopes = listed(slope.input for slope in effect.slopes)
                parts.append(f"each group also has its own slope on {slopes}")
            parts.append("a new group gets the PD averaged over all possible groups")
        case Slope() | Bands() | Categories():
            pass  # their rows say it all
        case _:
            assert_never(effect)
    return list(filter(None, parts))


def _reasons(document: Document) -> Iterator[Block]:
    by_term: dict[str, dict[tuple[str, str], list[str]]] = defaultdict(dict)
    for each in listed_reasons(document):
        by_term[each.term].setdefault((each.code, each.text), []).append(each.when)
    groups = []
    for term in (term for term in document.terms if term.name in by_term):
        rows = [
            Row([joined(whens, 5, ", "), short(text, 400), short(code)])
            for (code, text), whens in by_term[term.name].items()
        ]
        if len(rows) > _MOST_REASONS:
            rest = f"… {len(rows) - _MOST_REASONS:,} more; the workbook lists them all"
            rows = [*rows[: _MOST_REASONS - 2], Row(["", rest, ""]), *rows[-2:]]
        groups.append(RowGroup(rows, _title(term)))
    if groups:
        yield Heading("What applicants are told")
        yield Table(["When", "Reason", "Code"], groups, text_columns=(0, 1, 2))


def _estimation(fit: FitSummary, validation: Validation) -> Iterator[Block]:
    yield Heading("The fit")
    text = "The fit converged" if fit.converged else "The fit did not converge"
    if penalty := fit.penalty:
        text += f", under {_PENALTIES.get(penalty, penalty)}"
    text += "."
    if fit.log_likelihood is not None:
        text += f" Its log-likelihood is {fixed(fit.log_likelihood, 1)}"
        text += "." if fit.aic is None else f" and its AIC {fixed(fit.aic, 1)}. {_AIC}"
    if fit.separation != "none":
        text += f" The data shows {fit.separation} separation: see the findings."
    yield Prose(text)
    terms = fit.terms
    if any(term.std_error is not None for term in terms):
        rows = [_coefficient(term) for term in terms[:_MOST_COEFFICIENTS]]
        note = (
            f"{_units(validation)} A p-value over 0.05 means that the effect may be chance. "
            f"A variance inflation factor (VIF) over {_HIGH_VIF} means that a term largely repeats "
            "others."
        )
        if any("=" in term.name for term in terms):
            note += " A term written input=value is measured from that input's unlisted values."
        if len(terms) > len(rows):
            note += f" The validation's JSON has the other {len(terms) - len(rows):,} terms."
        yield table(["Term", "Estimate", "Standard error", "p-value", "VIF"], rows, note)
    if steps := fit.selection:
        yield Heading("Steps of the selection")
        rows = [
            [f"{step.action} {step.input}", fixed(step.aic, 1), p_value(step.p_value)]
            for step in steps
        ]
        yield table(["Step", "AIC after it", "p-value"], rows)


def _units(validation: Validation) -> str:
    if validation.discriminant:
        return "Estimates are on the scale of creditworthiness, so a positive one lowers the risk."
    if validation.behavioural and validation.behavioural.selection:
        return (
            "Each input was first turned into a standardised measure of safety, so every estimate "
            "is negative, and the largest in size matter most."
        )
    unit = "class of a factor" if validation.classes else "unit of an input"
    return f"Estimates are the change in the log-odds of default for each {unit}."


def _coefficient(term: Coefficient) -> list[str | Cell]:
    return [
        short(term.name, 120),
        figure(term.estimate),
        figure(term.std_error, 3),
        Cell(p_value(term.p_value), "muted" if (term.p_value or 0) > 0.05 else ""),
        Cell(fixed(term.vif, 1), "warn" if (term.vif or 0) > _HIGH_VIF else ""),
    ]
