"""Whom each rule, segment and price of a policy reaches, whom it alone stops, and how those did."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from obligor.judging.decided import Decided
from obligor.model.applicant.staged import RuleOutcome
from obligor.model.cutoffs import Thresholds
from obligor.model.policy import OVER_LIMIT, UNAFFORDABLE, Policy, Reason, Rule
from obligor.service.policies.results import PriceFigures, RuleFigures, SegmentFigures


def by_rule(policy: Policy, decided: Decided) -> list[RuleFigures]:
    """In the policy's order, followed by the limit and affordability if it has them."""
    tried = decided.policy or policy
    stops: list[tuple[Rule | Reason, bool]] = [(rule, rule in tried.rules) for rule in policy.rules]
    if (offer := policy.offer) and any(price.max_amount for price in offer.prices):
        stops.append((OVER_LIMIT, tried.offer is not None))
    if offer and offer.affordability:
        stops.append((UNAFFORDABLE, bool(tried.offer and tried.offer.affordability)))
    hits: dict[str, list[int]] = defaultdict(list)
    for at, answer in enumerate(decided.accepted):
        held = (*answer.verdict.broken, *answer.verdict.excesses) if answer.verdict else ()
        for key in {each.model_dump_json() for each in held}:
            hits[key].append(at)
    figures = []
    for stop, was_tried in stops:
        rows = hits[stop.model_dump_json()]
        sole = [at for at in rows if _has_one_obstacle(decided.accepted[at], decided.thresholds)]
        code = stop.reason.code if isinstance(stop, Rule) else stop.code
        figures.append(RuleFigures(code=code, **(_hits(decided, rows, sole) if was_tried else {})))
    return figures


def by_segment(policy: Policy, decided: Decided) -> list[SegmentFigures]:
    """In the policy's order, followed by the rest. Whoever could be in several is in none."""
    if not policy.segments:
        return []
    names = [*(each.name for each in (decided.policy or policy).segments), None]
    members: dict[str | None, list[int]] = {name: [] for name in names}
    for at, answer in enumerate(decided.accepted):
        if answer.verdict and len(answer.verdict.segments) == 1:
            members[names[answer.verdict.segments[0]]].append(at)
    figures = []
    for name in (*(each.name for each in policy.segments), None):
        rows = members.get(name, [])
        unplaced = (
            decided.decision_inputs[at]._replace(at_least="decline", at_most="approve")
            for at in rows
        )
        sole = [
            at
            for at, inputs in zip(rows, unplaced, strict=True)
            if decided.decisions[at] != "approve" == inputs.decision(decided.thresholds)
        ]
        found = _hits(decided, rows, sole) | _approved(decided, rows) if name in members else {}
        figures.append(SegmentFigures(name=name, **found))
    return figures


def by_price(policy: Policy, decided: Decided) -> list[PriceFigures]:
    """In the policy's order. Whoever could have several has the dearest of them."""
    tried = (decided.policy or policy).offer
    waiting = list(enumerate(tried.prices if tried else ()))
    figures = []
    for price in policy.offer.prices if policy.offer else ():
        found = {}
        if waiting and waiting[0][1] == price:
            place = waiting.pop(0)[0]
            verdicts = {at: each.verdict for at, each in enumerate(decided.accepted)}
            priced = {
                at: x for at, x in verdicts.items() if x and x.quote and x.quote.place == place
            }
            sole = [
                at
                for at, verdict in priced.items()
                if OVER_LIMIT in verdict.excesses
                and _has_one_obstacle(decided.accepted[at], decided.thresholds)
            ]
            found = _hits(decided, list(priced), sole) | _approved(decided, list(priced))
        figures.append(PriceFigures(rate=price.rate, max_amount=price.max_amount, **found))
    return figures


def _has_one_obstacle(answer: RuleOutcome, thresholds: Thresholds) -> bool:
    """Whether the applicant would be approved but for a single rule or limit."""
    verdict = answer.verdict
    if verdict is None or len(verdict.broken) + len(verdict.excesses) != 1:
        return False
    freed = answer.decision_inputs._replace(ceiling="approve")
    return freed.decision(thresholds) == "approve" and not any(x.is_outright for x in answer.doubts)


def _hits(decided: Decided, rows: Sequence[int], sole: Sequence[int]) -> dict[str, Any]:
    return {
        "hits": len(rows),
        "sole_hits": len(sole),
        "outcomes": sum(decided.cases[at].defaulted is not None for at in sole),
        "default_rate": decided.mean([case.bad for case in decided.cases], sole),
    }


def _approved(decided: Decided, rows: Sequence[int]) -> dict[str, Any]:
    approved = [at for at in rows if decided.decisions[at] == "approve"]
    rate = decided.mean([case.bad for case in decided.cases], approved)
    return {"approved": len(approved), "approved_default_rate": rate}
