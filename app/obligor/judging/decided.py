"""What one version decides for some applicants. It needs neither Polars nor NumPy.

All that no threshold bears on is remembered, so another policy is tried without scoring again.
"""

import hashlib
import time
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import compress
from typing import Any, Self

import orjson

from obligor.errors import InvalidInputError
from obligor.judging.applicants import FEWEST, Applicants, Case
from obligor.judging.memory import Memory
from obligor.model.applicant.staged import RuleOutcome, StagedScorer, TermTotal
from obligor.model.cutoffs import (
    DecisionInputs,
    Thresholds,
    decision_shares,
    one_sided,
    thresholds_of,
)
from obligor.model.document import Document, Finding
from obligor.model.policy import TABLES, Decision, Policy
from obligor.model.triable import Untried, own_fields, triable

# Other threads, which may be scoring, get a turn after this many applicants.
_STRIDE = 20

_TOTALS: Memory[dict[Hashable, TermTotal | None]] = Memory(6)
_ANSWERS: Memory[list[RuleOutcome | None]] = Memory(4)


@dataclass(frozen=True)
class Decided:
    """`answers` has None for an applicant who is refused. Every other list leaves those out."""

    applicants: Applicants
    answers: Sequence[RuleOutcome | None]
    thresholds: Thresholds
    # What was set aside, since the applicants lack fields of the policy's own.
    untried: Untried = field(default_factory=Untried)
    # The policy that is left, by whose rows the answers go.
    policy: Policy | None = None

    @cached_property
    def cases(self) -> list[Case]:
        return list(compress(self.applicants.cases, self.answers))

    @cached_property
    def accepted(self) -> list[RuleOutcome]:
        return list(filter(None, self.answers))

    @cached_property
    def decision_inputs(self) -> list[DecisionInputs]:
        return [answer.decision_inputs for answer in self.accepted]

    @cached_property
    def decisions(self) -> list[Decision]:
        return [each.decision(self.thresholds) for each in self.decision_inputs]

    @cached_property
    def weights(self) -> list[float]:
        return [case.weight for case in self.cases]

    @cached_property
    def pds(self) -> list[float | None]:
        return [answer.pd for answer in self.accepted]

    @cached_property
    def shares(self) -> dict[Decision, float]:
        return decision_shares(self.decisions, self.weights)

    @cached_property
    def passes(self) -> list[bool]:
        """Whether each score is high enough, in the applicant's segment."""
        return [each.by_score(self.thresholds) == "approve" for each in self.decision_inputs]

    @property
    def is_large_enough(self) -> bool:
        return len(self.cases) >= FEWEST and self.applicants.is_large_enough

    def among(self, chosen: Sequence[bool]) -> Self:
        """Some of those who were offered, such as one period's or one segment's."""
        answers = list(compress(self.answers, chosen))
        return replace(self, applicants=self.applicants.among(chosen), answers=answers)

    def mean(
        self, values: Sequence[float | None], rows: Iterable[int] | None = None
    ) -> float | None:
        """The weighted mean of the values that are known, at these positions or at all."""
        rows = range(len(values)) if rows is None else rows
        known = [(self.weights[at], value) for at in rows if (value := values[at]) is not None]
        total = sum(weight for weight, _ in known)
        return sum(weight * value for weight, value in known) / total if total else None

    def one_sidedness(self) -> Iterator[Finding]:
        scores = [each.score for each in self.decision_inputs]
        passing = self.mean(self.passes) or 0.0
        ends = min(scores), max(scores)
        return one_sided(self.thresholds, ends, passing, self.shares["approve"])


def decide(document: Document, applicants: Applicants) -> Decided:
    untried = Untried()
    if own_fields(document):
        document, untried = triable(document, applicants.filled_fields)
    # A rule may make a category of what was read as a gap.
    summing = document.to_json() | {
        "inputs": [each.to_json() for each in document.inputs_as_read()],
        "derived": [each.to_json() for each in document.all_derived],
        "policy": document.policy.reason_baseline,
        "findings": None,
    }
    terms = _digest(summing)
    rules = _digest(
        document.policy.model_dump(
            mode="json", include={*TABLES, "grades", "on_missing", "on_incomplete"}
        )
    )
    if (answers := _ANSWERS.get(key := (applicants.key, terms, rules))) is None:
        scorer = StagedScorer(document)
        answers = [each and scorer.apply_rules(each) for each in _totals(scorer, applicants, terms)]
        # The log changes under its key.
        if applicants.key and applicants.cases and applicants.source != "log":
            _ANSWERS.put(key, answers)
    return Decided(applicants, answers, thresholds_of(document), untried, document.policy)


def accepted_by_both(first: Decided, second: Decided) -> tuple[Decided, Decided]:
    """Two versions on the same applicants, where one whom either refuses is refused by both."""

    def narrowed(ours: Decided, theirs: Decided) -> Decided:
        both = zip(ours.answers, theirs.answers, strict=True)
        return replace(ours, answers=[other and answer for answer, other in both])

    return narrowed(first, second), narrowed(second, first)


def _totals(scorer: StagedScorer, applicants: Applicants, terms: bytes) -> list[TermTotal | None]:
    """Works out only what is not remembered, and forgets whoever has left the log."""
    found: dict[Hashable, TermTotal | None] = {}
    known = _TOTALS.get((applicants.key, terms)) or {}
    sent = cache(lambda: applicants.as_sent_to(scorer.document))
    for at, case in enumerate(applicants.cases):
        identity = case.decision_id or at
        if identity in known:
            found[identity] = known[identity]
            continue
        if at % _STRIDE == 0:
            time.sleep(0)
        try:
            found[identity] = scorer.add_terms(sent()[at])
        except InvalidInputError:
            found[identity] = None
    if applicants.key and found:
        _TOTALS.put((applicants.key, terms), found)
    return list(found.values())


def _digest(data: dict[str, Any]) -> bytes:
    return hashlib.sha256(orjson.dumps(data, default=str)).digest()
