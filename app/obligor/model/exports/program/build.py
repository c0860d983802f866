"""A whole document as steps, from a row's columns to its decision and reasons."""

from dataclasses import dataclass
from typing import assert_never

from obligor.model.document import Document
from obligor.model.effects import Groups
from obligor.model.exports.program.columns import NeededColumn, needed_columns
from obligor.model.exports.program.effects import EffectWriter
from obligor.model.exports.program.inputs import Reading
from obligor.model.exports.program.reasons import Leading, ReasonWriter
from obligor.model.exports.program.unknowns import UnknownsWriter
from obligor.model.plan import Plan, plan_of
from obligor.model.policy import Policy
from obligor.model.scale import OddsScale, PercentScale, PointsScale
from obligor.model.steps.expressions import (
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
    negated,
    round10,
    times,
)
from obligor.model.steps.policy import TERMS, PolicyWriter, Results


@dataclass(frozen=True)
class Program:
    columns: list[NeededColumn]
    steps: dict[Ref, Expression]
    # By the names in `columns.RESULTS`, less those that this model never gives, and the policy's.
    results: dict[str, Ref]


def program_of(document: Document) -> Program:
    steps, columns, plan = Steps(), needed_columns(document), plan_of(document)
    reading = Reading(document, columns, steps)
    effects = EffectWriter(reading, plan, steps)
    parts, total = _total(document, effects, steps)
    results = _results(document, plan, total, steps)
    check = UnknownsWriter(reading, effects, steps)
    writer = PolicyWriter(document, plan, steps, reading.values, check.sign)
    judged = writer.judge(results)
    declines, refers, approves = writer.by_score(judged, results.score)
    by_rule = any_of(stop.where for stop in judged.stops if stop.declines)
    by_score = both(declines, negated(any_of([refers, approves])))
    stopped = any_of(stop.where for stop in judged.stops)
    passed = steps.flag("passed", both(approves, negated(stopped)))
    leading = [Leading(stop.where, stop.reason.code, stop.reason.text) for stop in judged.stops]
    approved = passed
    if watch := plan.watch:
        lost, exposed = check.losses(watch, plan.direction, parts)
        worst = steps.add("worst total", call("-", times(plan.direction, total), lost))
        limits = zip(judged.segments, watch.limits, strict=True)
        hides = [both(where, call("<", worst, limit)) for where, limit in limits]
        if exposed and any(test.result for _, test in document.policy.placed_tests()):
            at_worst = _results(
                document, plan, steps.add("at worst", times(plan.direction, worst)), steps
            )
            hides.append(writer.could_decline(judged, results, at_worst))
        disagree = any_of([both(declines, refers), both(approves, any_of([declines, refers]))])
        open_ = [*judged.unchecked, *((sign, both(at, disagree)) for sign, at in judged.unplaced)]
        unknowns = check.unknowns(watch, exposed, any_of(hides), open_)
        leading += check.reasons(unknowns, passed)
        approved = both(passed, negated(any_of(unknowns.values())))
    if watch := plan.blank_watch:
        lost, exposed = check.losses(watch, -plan.direction, parts)
        restored = steps.add("restored total", add(times(plan.direction, total), lost))
        limits = zip(judged.segments, watch.limits, strict=True)
        reaches = any_of(both(where, call(">=", restored, limit)) for where, limit in limits)
        spared = steps.flag("spared", both(both(by_score, negated(by_rule)), reaches))
        blanks = check.unknowns(watch, exposed, spared, ())
        leading += check.reasons(blanks, spared)
        by_score = both(by_score, negated(any_of(blanks.values())))
    # Approval is never the fallback, so a score that is somehow missing cannot lead to it.
    branches = [
        (any_of([by_rule, by_score]), "decline"),
        (approved, "approve"),
        (call("present", results.score), "refer"),
    ]
    decision = steps.add("decided", Case(branches))
    on_results = any_of(stop.where for stop in judged.stops if stop.reads_results)
    reasons = ReasonWriter(document, plan, effects, steps)
    outcomes = {
        "pd": results.pd if document.link else None,
        "score": results.score,
        "grade": _grade(document.policy, results.score),
        "decision": decision,
        **reasons.write(parts, leading, call("=", decision, "approve"), on_results),
    }
    for name, output in judged.outputs.items():
        is_lent = call("<>", decision, "decline")
        outcomes[name] = Case([(is_lent, output)]) if name in TERMS else output
    error = steps.add("error", Case(reading.faults)) if reading.faults else None
    given = {
        name: steps.add(name, Case([(call("missing", error), outcome)]) if error else outcome)
        for name, outcome in outcomes.items()
        if outcome is not None
    }
    return Program(columns, steps.expressions, given | ({"error": error} if error else {}))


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


def _results(document: Document, plan: Plan, total: Ref, steps: Steps) -> Results:
    log_odds = steps.add("log odds", add(plan.link.intercept, times(plan.link.slope, total)))
    score = steps.add("rounded score", round10(_unrounded_score(document, total, log_odds, steps)))
    return Results(score, logistic(log_odds))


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


def _grade(policy: Policy, score: Expression) -> Expression | None:
    lowest = next((grade.name for grade in policy.grades if grade.from_ is None), None)
    branches = [
        (call(">=", score, grade.from_), grade.name)
        for grade in policy.grades
        if grade.from_ is not None
    ]
    return Case(branches, lowest) if branches else lowest
