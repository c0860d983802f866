"""What differs between two documents, in words."""

import math
from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel, Field

from obligor.model.card import card
from obligor.model.choices import in_words
from obligor.model.document import Document
from obligor.model.exports.wording import contents
from obligor.model.inputs import Changeable
from obligor.model.plan import plan_of
from obligor.model.reasons.catalogue import listed_reasons
from obligor.model.scale import Link, OddsScale, PercentScale, Scale, logistic, logit
from obligor.phrases import joined, score_text

Area = Literal["model", "inputs", "points", "policy", "reasons"]
Fact = tuple[Area, str, str, str | None]
Facts = dict[tuple[Area, str, str], str]

_NAMED = 3
_BASE = "Base"
_UNADJUSTED = "none: the PDs are as the card gives them"
_BLANKS = {
    None: "a blank is scored",
    "learnt": "a blank earns what it did in training",
    "capped": "a blank earns no more than a limit",
    "worst": "a blank earns the fewest points",
}
_BASELINES = {
    "average": "the average applicant",
    "cutoff": "applicants at the cut-off",
    "best": "the best value of each input",
}
_DIRECTIONS = {"up": "may rise", "down": "may fall", "any": "may change"}


class VersionDifference(BaseModel):
    area: Area
    subject: str = Field(description="The input, term or setting.")
    detail: str = Field(description="The row of the term or the like. It may be empty.")
    before: str | None = Field(description="Null if only the later version has it.")
    after: str | None = Field(description="Null if only the earlier version has it.")


def differences(before: Document, after: Document) -> list[VersionDifference]:
    first, second = _facts(before, after), _facts(after, before)
    _mark_unshown_changes(before, after, first, second)
    keys = list(dict.fromkeys([*first, *second]))
    # A term's new rows go beside its old ones.
    areas, subjects = (list(dict.fromkeys(key[:size] for key in keys)) for size in (1, 2))
    place = {subject: at for at, subject in enumerate(subjects)}
    keys.sort(key=lambda key: (areas.index(key[:1]), place[key[:2]]))
    return [
        VersionDifference(
            area=key[0], subject=key[1], detail=key[2], before=first.get(key), after=second.get(key)
        )
        for key in keys
        if first.get(key) != second.get(key)
    ]


def in_brief(found: list[VersionDifference]) -> list[str]:
    """A few phrases, such as "approves from 580 (was 600)"."""
    inputs = [each for each in found if each.area == "inputs"]
    added = [each.subject for each in inputs if each.before is None]
    dropped = [each.subject for each in inputs if each.after is None]

    def subjects(area: Area) -> list[str]:
        names = (each.subject for each in found if each.area == area)
        return [name for name in dict.fromkeys(names) if name not in (*added, *dropped)]

    lists = {"adds": added, "drops": dropped, "points of": subjects("points")}
    lists["reading of"] = subjects("inputs")
    phrases = [f"{verb} {joined(names, _NAMED)}" for verb, names in lists.items() if names]
    phrases += [
        f"{each.subject.lower()} {each.after} (was {each.before})"
        for each in found
        if each.subject in ("Recipe", "Approves from", "Declines below")
        if each.area in ("model", "policy")
    ]
    settings = {*subjects("model"), *subjects("policy")} - {"What-if"}
    phrases += sorted(map(str.lower, settings - {"Recipe", "Approves from", "Declines below"}))
    return phrases + ["reasons"] * bool(subjects("reasons"))


def in_sentences(before: Document, after: Document) -> list[str]:
    """The card's changes in brief, and then each of the lender's choices that differs, in full."""
    found = differences(before, after)
    of_card = [each for each in found if each.area in ("model", "inputs", "points")]
    of_card += [each for each in found if each.subject == "Scored ranges"]
    phrases = in_brief(of_card)
    return [f"The card changes: {'; '.join(phrases)}."] * bool(phrases) + [*in_words(before, after)]


def _facts(document: Document, other: Document) -> Facts:
    every = (*_of_model(document), *_of_terms(document), *_of_policy(document, other))
    return {(area, subject, detail): value for area, subject, detail, value in every if value}


def _of_model(document: Document) -> Iterator[Fact]:
    months = document.horizon_months
    yield "model", "Recipe", "", document.recipe
    yield "model", "Title", "", document.title
    yield "model", "Horizon", "", f"{months} months" if months else None
    yield "model", "Scale", "", _scale(document.scale)
    yield "model", "Calibration", "", _calibration(document)
    for field in document.all_inputs:
        blank = "required" if field.required else _BLANKS[field.when_missing]
        yield "inputs", field.name, "", f"{contents(field)}; {blank}"
    for derivation in document.all_derived:
        yield "inputs", derivation.name, "derived", derivation.describe()
    for name, (low, high) in document.scored_ranges.items():
        yield "policy", "Scored ranges", name, f"{_number(low)} to {_number(high)}"


def _of_terms(document: Document) -> Iterator[Fact]:
    plan = plan_of(document)
    base = document.intercept if plan.rate is None else plan.base_points
    yield "points", _BASE, "", _number(base)
    for row in card(document):
        amount = row.value if row.points is None else row.points
        yield "points", row.term, row.label, "fitted" if amount is None else _number(amount)
    for reason in listed_reasons(document):
        yield "reasons", reason.term, reason.when, f"{reason.text} ({reason.code})"


def _of_policy(document: Document, other: Document) -> Iterator[Fact]:
    """Scores have the digits that it takes to tell them from the `other`'s."""
    policy, theirs = document.policy, other.policy
    yield "policy", "Approves from", "", score_text(policy.approve_from, theirs.approve_from)
    yield "policy", "Declines below", "", score_text(policy.decline_below, theirs.decline_below)
    blanks = "referred if they could hide a decline" if policy.on_missing == "refer" else "scored"
    yield "policy", "Rule on blanks", "", blanks
    yield "policy", "A decline that rests on a blank", "", policy.on_incomplete or "decline"
    yield "policy", "Baseline of reasons", "", _BASELINES[policy.reason_baseline]
    yield "policy", "Jurisdiction", "", policy.jurisdiction
    for subject, amount in (("Cost of a default", policy.loss), ("Margin", policy.margin)):
        yield "policy", subject, "", None if amount is None else _number(amount)
    for field in document.inputs:
        if field.age:
            yield "policy", "The applicant's age", field.name, "yes"
        if field.changeable:
            yield "policy", "What-if", field.name, _reach(field.changeable)
    edges = {grade.name: grade.from_ for grade in theirs.grades}
    for grade in policy.grades:
        lowest = None if grade.from_ is None else score_text(grade.from_, edges.get(grade.name))
        yield "policy", "Grades", grade.name, f"from {lowest}" if lowest else "the rest"
    for rule in document.all_rules():
        yield "policy", "Knock-out rules", rule.describe(), f"{rule.decision}: {rule.reason.text}"
    for at, segment in enumerate(policy.segments, 1):
        yield "policy", "Segments", segment.name, f"number {at}: {segment.describe()}"
    if offer := policy.offer:
        yield "policy", "Offer", "", offer.describe()
        yield (
            "policy",
            "Affordability",
            "",
            offer.affordability.describe() if offer.affordability else None,
        )
        for at, price in enumerate(offer.prices, 1):
            yield "policy", "Prices", str(at), price.describe()


def _mark_unshown_changes(before: Document, after: Document, first: Facts, second: Facts) -> None:
    """A curve has no rows, and rows are shown rounded, so a term can change out of sight."""
    earlier = {term.name: (term.weight, term.effect) for term in before.terms}
    keys = first.keys() | second.keys()
    shown = {key[1] for key in keys if key[0] == "points" and first.get(key) != second.get(key)}
    for term in after.terms:
        if term.name not in shown and earlier.get(term.name) != (term.weight, term.effect):
            key: tuple[Area, str, str] = ("points", term.name, "beyond the figures shown")
            first[key], second[key] = "as fitted", "changed"
    key = ("model", "Calibration", "")
    if before.link != after.link and first.get(key) == second.get(key) != _UNADJUSTED:
        second[key] += ", with a change too small to show"


def _scale(scale: Scale) -> str:
    if not isinstance(scale, OddsScale):
        return "100 less the PD in per cent" if isinstance(scale, PercentScale) else "total points"
    points, odds, doubling = map(_number, (scale.points, scale.odds, scale.doubling))
    ends = f", from {' to '.join(map(_number, scale.range))}" if scale.range else ""
    return f"{points} points at odds of {odds} to 1, and {doubling} more to double them{ends}"


def _calibration(document: Document) -> str | None:
    """What the link does to a PD. That of a card in whole points does nothing."""
    link, scale = document.link, document.scale
    if link is None:
        return None
    if link == Link():
        return _UNADJUSTED
    if link.slope < 0 and isinstance(scale, OddsScale):
        # Its intercept shows in the base points.
        worth = -link.slope * scale.factor
        return _UNADJUSTED if math.isclose(worth, 1) else f"each point counts as {worth:.3f}"
    if link.slope > 0:
        low, high = (logistic(link.intercept + link.slope * logit(pd)) for pd in (0.05, 0.2))
        return f"a fitted PD of 5% becomes {low:.2%}, and one of 20% becomes {high:.2%}"
    safe, risky = (_number((logit(pd) - link.intercept) / link.slope) for pd in (0.05, 0.2))
    return f"the PD is 5% at a total of {safe} points, and 20% at {risky}"


def _reach(move: Changeable) -> str:
    limits = {"to no less than": move.minimum, "to no more than": move.maximum}
    parts = [f"{words} {x:.10g}" for words, x in limits.items() if x is not None]
    parts += [f"in steps of {move.step:.10g}"] if move.step else []
    parts += [f"by up to {100 * move.share:.10g}%"] if move.share else []
    parts += [f"to {' or '.join(move.values)}"] if move.values else []
    return ", ".join([_DIRECTIONS[move.direction], *parts])


def _number(number: float) -> str:
    shown = f"{number:.3g}" if 1e-9 < abs(number) < 1 else f"{round(number, 2) + 0.0:.10g}"
    return shown.replace("-", "−")
