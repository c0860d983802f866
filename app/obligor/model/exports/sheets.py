"""What the workbook holds, sheet by sheet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import assert_never

from obligor.model.card import card
from obligor.model.derivations import NearestCluster
from obligor.model.document import Document
from obligor.model.effects import Curve, Groups, walk
from obligor.model.exports.wording import contents
from obligor.model.offer import Offer
from obligor.model.plan import Plan, plan_of
from obligor.model.policy import OVER_LIMIT, UNAFFORDABLE
from obligor.model.reasons.catalogue import listed_reasons
from obligor.model.scale import OddsScale, PercentScale, PointsScale, Scale

Cell = str | float | None
Row = Sequence[Cell]


@dataclass(frozen=True)
class Sheet:
    name: str
    note: str
    header: list[str]
    rows: Sequence[Row]
    # Whether rows that share their first cell are shown as one block.
    in_blocks: bool = False


def sheets_of(document: Document, name: str) -> list[Sheet]:
    plan = plan_of(document)
    sheets = [
        _card(document, plan),
        Sheet(
            "Model",
            "What the model is, and how its total becomes a score and a PD.",
            ["Item", "Value"],
            list(_about(document, plan, name)),
        ),
        Sheet(
            "Policy",
            "A knock-out rule can only make a decision worse.",
            ["Kind", "When", "Result", "Reason code", "Reason"],
            list(_policy(document)),
            True,
        ),
        _terms(document, plan),
        _inputs(document),
        _curves(document),
        *_groups(document),
        _clusters(document),
    ]
    return [sheet for sheet in sheets if sheet.rows]


def _card(document: Document, plan: Plan) -> Sheet:
    labels = {term.name: term.label or term.name for term in document.terms}
    header = ["Term", "Input", "When", "Points", "Times", "Plus", "Adds to the total"]
    note = "The score is the base points plus one row of each term."
    base = None if plan.rate is None else plan.base_points
    rows: list[Row] = [["Base", None, "always", base, None, None, document.intercept]]
    lines = card(document)
    for line in lines:
        label = line.label + (": see the sheet Curves" if line.kind == "curve" else "")
        per, plus = " × ".join(line.per) or None, line.plus or None
        rows.append([labels[line.term], line.input, label, line.points, per, plus, line.value])
    if plan.rate is None:
        note = (
            "Add the base and one row of each term. The sheet Model turns the total into a score."
        )
    if any(line.per for line in lines):
        note += " Multiply a row by what Times names"
        note += ", and then add Plus." if any(line.plus for line in lines) else "."
    if plan.rate == 1 and not any(plan.centres):
        header, rows = header[:-1], [row[:-1] for row in rows]  # the total is the points
    elif plan.rate is not None:
        note += " The last column is the same effect before scaling: see the sheet Model."
    return Sheet("Card", note, header, rows, in_blocks=True)


def _score(scale: Scale) -> str:
    match scale:
        case OddsScale():
            return (
                f"{scale.offset:.15g} − {scale.factor:.15g} × log-odds: {scale.points:g} at "
                f"good:bad odds of {scale.odds:g}, and {scale.doubling:g} more each time the odds "
                "double"
            )
        case PercentScale():
            return "100 × (1 − PD)"
        case PointsScale():
            return "The total"
        case _:
            assert_never(scale)


def _about(document: Document, plan: Plan, name: str) -> Iterator[Row]:
    link, training = document.link, document.training
    items: dict[str, Cell] = {
        "Model": name,
        "Title": document.title,
        "Description": document.description,
        "Recipe": document.recipe,
        "Horizon in months": document.horizon_months,
        "Score": _score(document.scale),
        "Log-odds of default": f"{link.intercept:.15g} + ({link.slope:.15g}) × total"
        if link
        else None,
        "PD": "1 / (1 + exp(−log-odds))" if link else "None until the table is calibrated",
        "Points for each unit of the total": plan.rate,
        "Reasons are measured from": f"The {document.policy.reason_baseline} value of each term",
        "Jurisdiction": document.policy.jurisdiction,
        "Training rows": training.rows if training else None,
        "Hash of the training data": training.data_hash if training else None,
        "Fingerprint of the effects": document.fingerprint(),
    }
    yield from ([item, value] for item, value in items.items() if value not in (None, ""))
    yield from (["Warning", notice.message] for notice in document.warnings)
    yield from ([f"Finding: {finding.severity}", finding.message] for finding in document.findings)


def _policy(document: Document) -> Iterator[Row]:
    policy = document.policy
    approve, decline = f"{policy.approve_from:.15g}", f"{policy.decline_below:.15g}"
    yield ["Decision", f"score from {approve}", "approve", None, None]
    if policy.decline_below < policy.approve_from:
        yield ["Decision", f"score from {decline}, below {approve}", "refer", None, None]
    yield ["Decision", f"score below {decline}", "decline", None, None]
    for number, segment in enumerate(policy.segments, 1):
        when = f"{segment.when.describe()}{', in no earlier segment' * (number > 1)}"
        cutoffs = (
            f"approve from {segment.approve_from:.15g} and decline below "
            f"{segment.decline_below:.15g}, in place of the scores above"
        )
        yield ["Segment", when, f"{segment.name}: {cutoffs}", None, None]
    if policy.on_missing == "refer":
        hidden = "an approval that would be a decline with the worst of each blank or unknown value"
        yield ["Decision", f"{hidden}, or with a rule unchecked", "refer", "not_given", None]
    if policy.on_incomplete == "refer":
        resting = "a decline by the score that would be none but for the points lost to blanks"
        yield ["Decision", resting, "refer", "not_given", None]
    for name, (low, high) in document.scored_ranges.items():
        outside = f"{name} outside {low:.15g} to {high:.15g}"
        result = "held at the edge" + ("; at best refer" if policy.on_missing == "refer" else "")
        yield ["Scored range", outside, result, "out_of_range", None]
    for rule in document.all_rules():
        yield ["Knock-out rule", rule.describe(), rule.decision, rule.reason.code, rule.reason.text]
    if policy.offer:
        yield from _offer(policy.offer)
    for grade in policy.grades:
        when = "any lower score" if grade.from_ is None else f"score from {grade.from_:.15g}"
        yield ["Grade", when, grade.name, None, None]


def _offer(offer: Offer) -> Iterator[Row]:
    yield ["Offer", offer.describe(), None, None, None]
    for number, price in enumerate(offer.prices, 1):
        when = "for everyone else"
        if price.when:
            when = f"{price.when.describe()}{', at no earlier price' * (number > 1)}"
        yield ["Price", when, price.describe_terms(), None, None]
    if any(price.max_amount for price in offer.prices):
        over = f"{offer.amount} is above the limit of its price"
        yield ["Limit", over, "decline", OVER_LIMIT.code, OVER_LIMIT.text]
    if check := offer.affordability:
        result = "otherwise decline"
        yield ["Affordability", check.describe(), result, UNAFFORDABLE.code, UNAFFORDABLE.text]


def _terms(document: Document, plan: Plan) -> Sheet:
    listed = list(listed_reasons(document))
    rows: list[Row] = []
    for term, centre in zip(document.terms, plan.centres, strict=True):
        reasons = [(each.code, each.text, each.when) for each in listed if each.term == term.name]
        first, *others = reasons or [("", "", "never")]
        rows.append([term.name, term.label, term.weight, centre or None, *first])
        rows += ([term.name, None, None, None, *reason] for reason in others)
    note = "The card's figures already include each weight."
    if plan.rate is not None and any(plan.centres):
        note += f" A term's points are {plan.rate:.15g} × (what it adds to the total − Average)."
    header = ["Term", "Label", "Weight", "Average", "Reason code", "Reason", "Given when"]
    return Sheet("Terms", note, header, rows, in_blocks=True)


def _inputs(document: Document) -> Sheet:
    rows: list[Row] = []
    for field in document.all_inputs:
        low, high = field.training_range or (None, None)
        holds = contents(field)
        needed = "required" if field.required else "optional"
        rows.append([field.name, field.label, needed, holds, low, high, field.description])
    for derivation in document.all_derived:
        row: Row = [derivation.name, derivation.label, "derived", derivation.describe()]
        rows.append([*row, None, None, None])
    header = ["Name", "Label", "Use", "Holds", "Lowest in training", "Highest in training", "Notes"]
    return Sheet("Inputs", "Ratios and sums are rounded to ten decimals before use.", header, rows)


def _curves(document: Document) -> Sheet:
    keys = ["input", "a", "b", "c", "d", "floor", "cap", "slope", "offset"]
    rows: list[Row] = [
        [term.name, term.weight, *(getattr(effect, key) for key in keys)]
        for term in document.terms
        for _, effect in walk(term.effect)
        if isinstance(effect, Curve)
    ]
    note = (
        "A curve adds weight × (offset + slope × ln(Y / (1 − Y))) to the total, where "
        "Y = a + b / (1 + exp(c × input + d)), kept between floor and cap."
    )
    return Sheet("Curves", note, ["Term", "weight", *keys], rows)


def _groups(document: Document) -> Iterator[Sheet]:
    for groups in (term.effect for term in document.terms if isinstance(term.effect, Groups)):
        names = ["Intercept"] * groups.intercept + [f"× {each.input}" for each in groups.slopes]
        rows: list[Row] = [["Group", name, *effects] for name, effects in groups.effects.items()]
        if groups.missing is not None:
            rows.append(["No group", None, *groups.missing])
        if groups.slopes:
            fills = [None] * groups.intercept + [slope.fill for slope in groups.slopes]
            rows.append(["Stands in for a gap", None, *fills])
        rows += [["Covariance", n, *row] for n, row in zip(names, groups.covariance, strict=True)]
        note = (
            f"What each {groups.input} adds to the total. An unseen one gets the PD averaged "
            "over normal effects with this covariance."
        )
        yield Sheet("Groups", note, ["Kind", "Name", *names], rows, in_blocks=True)


def _clusters(document: Document) -> Sheet:
    rows: list[Row] = [
        [f"{clusters.name}: {centre.name}", axis.input, axis.mean, axis.spread, at]
        for clusters in document.derived
        if isinstance(clusters, NearestCluster)
        for centre in clusters.centres
        for axis, at in zip(clusters.on, centre.at, strict=True)
    ]
    note = "An applicant is in the cluster whose centre is nearest to (input − mean) / spread."
    return Sheet("Clusters", note, ["Cluster", "Input", "Mean", "Spread", "Centre"], rows, True)
