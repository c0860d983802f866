"""A whole document as steps, from a row's columns to its decision and reasons."""

from dataclasses import dataclass
from typing import assert_never

from obligor.model.document import Document
from obligor.model.effects import Groups
from obligor.model.exports.program.columns import NeededColumn, needed_columns
from obligor.model.exports.program.effects import EffectWriter
from obligor.model.exports.program.expressions import (
    Among,
    Branch,
    Case,
    Expression,
    Ref,
    Steps,
    add,
    any_of,
    both,
    call,
    falling_logistic,
    logistic,
    round10,
    times,
)
from obligor.model.exports.program.inputs import Reading
from obligor.model.exports.program.reasons import Leading, ReasonWriter
from obligor.model.exports.program.unknowns import UnknownsWriter
from obligor.model.knock_outs import KnockOut
from obligor.model.plan import plan_of
from obligor.model.policy import Policy, Rule
from obligor.model.scale import OddsScale, PercentScale, PointsScale


@dataclass(frozen=True)
class Program:
    columns: list[NeededColumn]
    steps: dict[Ref, Expression]
    # By the names in `columns.RESULTS`, less those that this model never gives.
    results: dict[str, Ref]


def program_of(document: Document) -> Program:
    steps, columns, plan = Steps(), needed_columns(document), plan_of(document)
    reading = Reading(document, columns, steps)
    effects = EffectWriter(reading, plan, steps)
    parts, total = _total(document, effects, steps)
    log_odds = steps.add("log odds", add(plan.link.intercept, times(plan.link.slope, total)))
    score = steps.add("rounded score", round10(_unrounded_score(document, total, log_odds, steps)))
    broken = [(each.rule, test) for each in plan.knock_outs if (test := _breaks(each, reading))]
    decision = steps.add("decided", _decision(document.policy, broken, score))
    leading = [Leading(test, rule.reason.code, rule.reason.text) for rule, test in broken]
    check = UnknownsWriter(reading, effects, steps)
    if unknowns := plan.watch and check.unknowns(plan.watch, plan.direction, parts, total):
        passed = call("=", decision, "approve")
        leading += check.reasons(unknowns, passed)
        referred = both(passed, any_of(unknowns.values()))
        decision = steps.add("decided with unknowns", Case([(referred, "refer")], decision))
    approved = call("=", decision, "approve")
    outcomes = {
        "pd": logistic(log_odds) if document.link else None,
        "score": score,
        "grade": _grade(document.policy, score),
        "decision": decision,
        **ReasonWriter(document, plan, effects, steps).write(parts, leading, approved),
    }
    error = steps.add("error", Case(reading.faults)) if reading.faults else None
    results = {
        name: steps.add(name, Case([(call("missing", error), outcome)]) if error else outcome)
        for name, outcome in outcomes.items()
        if outcome is not None
    }
    return Program(columns, steps.expressions, results | ({"error": error} if error else {}))


def _total(document: Document, writer: EffectWriter, steps: Steps) -> tuple[list[Ref], Ref]:
    """What each term adds, and the total."""
    parts = [
        steps.add(f"term {term.name}", times(term.weight, writer.write(term.effect)))
        for term in document.terms
        if not isinstance(term.effect, Groups)
    ]
    total = steps.add("total", add(document.intercept, *parts))
    for at, term in enumerate(document.terms):
        if isinstance(term.effect, Groups):
            parts.insert(at, steps.add(f"term {term.name}", writer.groups(term.effect, total)))
            total = steps.add("total with group", add(total, parts[at]))
    return parts, total


def _unrounded_score(document: Document, total: Ref, log_odds: Ref, steps: Steps) -> Ref:
    match scale := document.scale:
        case OddsScale():
            score = call("-", scale.offset, times(scale.factor, log_odds))
            return steps.add("unrounded score", score)
        case PercentScale():
            return steps.add("unrounded score", times(100.0, falling_logistic(log_odds)))
        case PointsScale():
            return total
        case _:
            assert_never(scale)


def _grade(policy: Policy, score: Ref) -> Expression | None:
    lowest = next((grade.name for grade in policy.grades if grade.from_ is None), None)
    branches = [
        (call(">=", score, grade.from_), grade.name)
        for grade in policy.grades
        if grade.from_ is not None
    ]
    return Case(branches, lowest) if branches else lowest


def _breaks(knock_out: KnockOut, reading: Reading) -> Expression | None:
    """Where the rule holds, or None for one that never can."""
    rule, operands = knock_out.rule, knock_out.operands
    value = reading.quantity(rule.input)
    present = call("present", value)
    if rule.is_ordering:
        return both(present, call(rule.op, value, operands[0]))
    if operands:
        return both(present, Among(value, operands, negated=rule.is_negated))
    return present if rule.is_negated else None


def _decision(policy: Policy, broken: list[tuple[Rule, Expression]], score: Ref) -> Expression:
    fails: dict[str, list[Expression]] = {
        "decline": [call("<", score, policy.decline_below)],
        "refer": [call("<", score, policy.approve_from)],
    }
    for rule, test in broken:
        fails[rule.decision].append(test)
    branches: list[Branch] = [(any_of(tests), decision) for decision, tests in fails.items()]
    # Approval is never the fallback, so a score that is somehow missing cannot lead to it.
    return Case([*branches, (call(">=", score, policy.approve_from), "approve")])
