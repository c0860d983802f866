"""The unknown values for which a document refers an applicant, and the reasons it gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from obligor.model.baselines import baselines_of, direction
from obligor.model.body import Body
from obligor.model.effects import Categories, Effect, NestedEffect
from obligor.model.policy import Reason
from obligor.model.scale import TEN_DECIMALS, Link, PointsScale
from obligor.model.unknowns.floors import parts_of, possible_ranges
from obligor.model.unknowns.signs import Sign, Signs

ReferralCode = Literal["not_given", "out_of_range"]

# The reason of a referral: these words, and then the labels of the fields.
REASON_OPENINGS: dict[ReferralCode, str] = {
    "not_given": "Information that could change the decision was not given or not recognised: ",
    "out_of_range": "A value is outside the range that we can assess automatically: ",
}
LABEL_SEPARATOR = ", "
# A term that is nearer than this to its floor has nothing to lose.
LEAST_LOSS = 1e-9
_BEYOND_ANY_TOTAL = 1e300


class UnknownField(NamedTuple):
    """A field that a referral may name as unknown, and the code of that reason."""

    code: ReferralCode
    field: str
    label: str


class Exposure(NamedTuple):
    """While `sign` holds and `reached` gives 1, the term at `term` could be as bad as `floor`."""

    sign: Sign
    term: int
    # Times the plan's direction, as `limits` are, so that higher is always better.
    floor: float
    reached: NestedEffect | None


@dataclass(frozen=True)
class Watch:
    """All that an evaluator must check for unknown values before an approval stands."""

    exposures: list[Exposure]
    # Signs that refer whatever the score: a rule that cannot be checked, or a clipped number.
    outright: list[Sign]
    # Every sign above and every one of the policy's, in the order in which answers name fields.
    unknowns: dict[Sign, UnknownField]
    # For each segment, and then for the rest: a lower total, times the plan's direction, declines.
    limits: list[float]


def watch_of(document: Body, of_policy: Sequence[Sign]) -> Watch | None:
    """None if the document never refers for an unknown value."""
    policy = document.policy
    exposures: list[Exposure] = []
    outright: list[Sign] = []
    if policy.on_missing == "refer":
        signs = Signs(document)
        exposures = list(dict(_exposures(document, signs)).values())
        clipped = [signs.outside(name, ends) for name, ends in document.scored_ranges.items()]
        outright = list(dict.fromkeys([*_unchecked_rules(document, signs), *clipped]))
    every = [*(exposure.sign for exposure in exposures), *outright, *of_policy]
    return Watch(exposures, outright, _named(document, every), _limits(document)) if every else None


def blank_watch_of(document: Body) -> Watch | None:
    """What blanks, learnt ones too, have cost. None if no decline is ever referred for that.

    Read it with the plan's direction reversed: each floor is then the term's baseline for reasons,
    and each loss is what the term falls short of it. `limits` are as in any watch.
    """
    if document.policy.on_incomplete != "refer":
        return None
    signs, ranges = Signs(document, learnt_too=True), possible_ranges(document)
    baselines = baselines_of(document, document.policy.reason_baseline)
    exposures = [
        Exposure(sign, at, -direction(document) * baseline, reached)
        for at, (term, baseline) in enumerate(zip(document.terms, baselines, strict=True))
        if baseline is not None
        for part, _, reached in parts_of(term.effect, ranges)
        for sign in dict.fromkeys(x for read in part.reads() for x in signs.absent(read.name))
    ]
    named = _named(document, [exposure.sign for exposure in exposures])
    return Watch(exposures, [], named, _limits(document)) if exposures else None


def _named(document: Body, every: Sequence[Sign]) -> dict[Sign, UnknownField]:
    # A derived value often has its label only on its term.
    of_terms = {term.name: term.label for term in document.terms if term.name == term.effect.input}
    labels = {
        each.name: each.label or of_terms.get(each.name) or each.name
        for each in (*document.all_derived, *document.all_inputs)
    }
    order = {each.name: at for at, each in enumerate((*document.all_inputs, *document.all_derived))}
    return {
        sign: UnknownField(
            "out_of_range" if sign.kind == "wild" else "not_given", sign.field, labels[sign.field]
        )
        for sign in sorted(every, key=lambda sign: (sign.kind == "wild", order[sign.field]))
    }


def _limits(document: Body) -> list[float]:
    policy = document.policy
    lowest = [*(segment.decline_below for segment in policy.segments), policy.decline_below]
    return [direction(document) * _total_at(document, score) for score in lowest]


def referral_reasons(unknowns: Sequence[UnknownField]) -> list[Reason]:
    """One reason for each code among them. It may be longer than a lender's own could be."""
    return [
        Reason.model_construct(code=code, text=opening + LABEL_SEPARATOR.join(labels))
        for code, opening in REASON_OPENINGS.items()
        if (labels := [unknown.label for unknown in unknowns if unknown.code == code])
    ]


def _exposures(document: Body, signs: Signs) -> Iterator[tuple[object, Exposure]]:
    """Each with a key, since two sources of one value may lead to the same sign."""
    ranges, better = possible_ranges(document), direction(document)
    for at, term in enumerate(document.terms):
        gain = better * term.weight
        for number, (part, span, reached) in enumerate(parts_of(term.effect, ranges)):
            for sign in _signs_of(part, signs):
                yield (at, number, sign), Exposure(sign, at, gain * span.worst(gain), reached)


def _signs_of(effect: Effect, signs: Signs) -> Iterator[Sign]:
    for read in effect.reads():
        yield from signs.absent(read.name)
        yield from signs.wild(read.name)
        fitted = [each.code for each in effect.special if read.name == effect.input]
        yield from signs.unseen_codes(read.name, fitted)
    if isinstance(effect, Categories) and effect.warn_unseen:
        yield signs.unseen(effect.input, effect.known_categories())


def _unchecked_rules(document: Body, signs: Signs) -> Iterator[Sign]:
    for name in filter(None, (rule.input for rule in document.all_rules())):
        yield from signs.absent(name, or_coded=True)
        yield from signs.unseen_codes(name)
        yield from signs.doubtful(name)


def _total_at(document: Body, score: float) -> float:
    """The worst total whose score, once rounded to ten decimals, reaches `score`."""
    score -= 0.5 / TEN_DECIMALS
    link = document.link or Link()
    if isinstance(scale := document.scale, PointsScale):
        return score
    total = (scale.log_odds_at(score) - link.intercept) / link.slope
    return min(max(total, -_BEYOND_ANY_TOTAL), _BEYOND_ANY_TOTAL)
