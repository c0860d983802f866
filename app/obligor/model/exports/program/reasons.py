"""An answer's reasons as steps, in the order that `model.applicant.scorer` gives them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from obligor.model.document import Document
from obligor.model.exports.program.effects import EffectWriter
from obligor.model.plan import LEAST_SHORTFALL, MOST_REASONS, OVERALL_REASON, SEPARATOR, Plan
from obligor.model.policy import Reason
from obligor.model.reasons.catalogue import term_reasons
from obligor.model.steps.expressions import (
    Among,
    Branch,
    Case,
    Expression,
    Joined,
    Ref,
    Steps,
    add,
    any_of,
    both,
    call,
    case,
    negated,
    times,
)

_NONE = -1.0


class Leading(NamedTuple):
    """A reason that goes before those of the terms, where its condition holds."""

    condition: Expression
    code: str
    text: Expression


@dataclass(frozen=True)
class _Term:
    part: Ref
    # The applicant's reason, as a position among the reasons of all the terms, in their order.
    position: Expression
    # Where the applicant has the best value, if that can be.
    at_best: Expression | None


class ReasonWriter:
    def __init__(self, document: Document, plan: Plan, effects: EffectWriter, steps: Steps) -> None:
        self._document, self._plan, self._effects, self._steps = document, plan, effects, steps
        self._reasons: list[Reason | None] = []

    def write(
        self,
        parts: Sequence[Ref],
        leading: Sequence[Leading],
        approved: Expression,
        by_score: Expression,
    ) -> dict[str, Expression]:
        """`reasons` and `reason_texts`. `parts` is what each term adds to the total.

        `by_score` is where a rule on the results holds, which needs the card's reasons as well.
        """
        plan, steps = self._plan, self._steps
        terms = list(self._terms(parts))
        usual = list(map(self._gap, terms, plan.reason_baselines))
        falls_short = call("<", call("min", 0.0, 0.0, *usual), -LEAST_SHORTFALL)
        led = both(any_of(each.condition for each in leading), negated(by_score))
        explained = any_of([approved, led, falls_short])
        fallback = steps.add("needs fallback", Case([(explained, 0.0)], 1.0))
        unexplained = call("=", fallback, 1.0)
        gaps = [
            steps.add("shortfall", Case([(unexplained, self._gap(term, best))], gap))
            for term, best, gap in zip(terms, plan.best_baselines, usual, strict=True)
        ]
        picks = list(self._worst(gaps, [term.position for term in terms]))
        overall = both(unexplained, call("=", picks[0], _NONE)) if picks else unexplained
        columns: dict[str, Expression] = {}
        for column, key in (("reasons", "code"), ("reason_texts", "text")):
            pieces = [Case([(each.condition, getattr(each, key))]) for each in leading]
            pieces += [Case(branches) for pick in picks if (branches := self._words(pick, key))]
            pieces.append(Case([(overall, getattr(OVERALL_REASON, key))]))
            columns[column] = Joined([steps.add(f"reason {key}", x) for x in pieces], SEPARATOR)
        return columns

    def _terms(self, parts: Sequence[Ref]) -> Iterator[_Term]:
        for part, compiled in zip(parts, term_reasons(self._document), strict=True):
            first = float(len(self._reasons))
            self._reasons += compiled.reasons
            if compiled.table is None:
                yield _Term(part, first, None)
            else:
                position = add(first, self._effects.write(compiled.table))
                step = self._steps.add(f"reason for {compiled.table.input}", position)
                yield _Term(part, step, call("=", step, first))

    def _gap(self, term: _Term, baseline: float | None) -> Expression:
        """Negative where the applicant falls short."""
        if baseline is None:
            return 0.0
        gap = times(self._plan.direction, call("-", term.part, baseline))
        return gap if term.at_best is None else Case([(term.at_best, 0.0)], gap)

    def _worst(self, gaps: Sequence[Ref], positions: Sequence[Expression]) -> Iterator[Ref]:
        """The position of each reason in turn. Of equal gaps, the earlier term's comes first."""
        left: Sequence[Expression] = gaps
        for rank in range(1, min(MOST_REASONS, len(gaps)) + 1):
            worst = self._steps.add(f"shortfall {rank}", call("min", 0.0, *left))
            branches: list[Branch] = [(call(">=", worst, -LEAST_SHORTFALL), _NONE)]
            branches += [
                (call("=", gap, worst), at) for gap, at in zip(left, positions, strict=True)
            ]
            pick = self._steps.add(f"reason {rank}", case(branches, _NONE))
            yield pick
            ties = [call(">", at, pick) for at in positions]
            left = [
                Case(
                    [(any_of([call(">", gap, worst), both(call("=", gap, worst), tie)]), gap)], 0.0
                )
                for gap, tie in zip(gaps, ties, strict=True)
            ]

    def _words(self, pick: Ref, key: str) -> list[Branch]:
        positions: dict[str, list[float]] = {}
        for at, reason in enumerate(self._reasons):
            if reason:
                positions.setdefault(getattr(reason, key), []).append(float(at))
        return [(Among(pick, places), words) for words, places in positions.items()]
