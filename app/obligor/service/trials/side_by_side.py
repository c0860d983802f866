"""Two versions on the same applicants: how each decides, and who would change sides."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from uuid import UUID

from pydantic import BaseModel, Field

from obligor.errors import InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.column_names import columns_named
from obligor.model.document import Document
from obligor.model.policy import Decision
from obligor.service.trials.applicants import Applicants, Case, Source, as_read_by, default_rate

# Other threads, which may be scoring, get a turn after this many applicants.
STRIDE = 20
_REASONS_NAMED = 3
_DECISIONS_NAMED = 10


class Verdict(NamedTuple):
    pd: float | None
    score: float
    decision: Decision
    first_reason: str | None


class Pair(NamedTuple):
    case: Case
    before: Verdict
    after: Verdict


class TrialSide(BaseModel):
    """What one version does with the applicants."""

    approval_rate: float
    referral_rate: float
    decline_rate: float
    mean_pd: float | None


class TrialSwap(BaseModel):
    before: Decision
    after: Decision
    applicants: int
    share: float


class CommonReason(BaseModel):
    text: str
    share: float = Field(description="Of this set, those for whom it is the first reason.")


class SwapSet(BaseModel):
    """Those whom only one of the two versions approves."""

    applicants: int
    share: float = Field(description="Of all the applicants.")
    mean_pd_before: float | None
    mean_pd_after: float | None
    outcomes: int = Field(description="How many of them have a known outcome.")
    defaults: int
    default_rate: float | None = Field(description="Weighted, and with any inferred outcomes.")
    reasons: list[CommonReason] = Field(description="Why the other version does not approve them.")
    decisions: list[UUID] = Field(description="The newest few, if they come from the log.")


class Trial(BaseModel):
    """Two versions on the same applicants. Shares are weighted, and counts are of rows."""

    source: Source = Field(description="Where the applicants came from.")
    rows_of_version: int | None = Field(description="Whose rows they are. Null for the log.")
    applicants: int = Field(description="How many both versions scored.")
    refused: int = Field(description="How many were left out, since a version refused them.")
    before: TrialSide = Field(description="The version to be replaced.")
    after: TrialSide
    swaps: list[TrialSwap] = Field(description="Each pair of decisions that occurs.")
    swapped_in: SwapSet = Field(description="Approved after, and not before.")
    swapped_out: SwapSet = Field(description="Approved before, and not after.")

    def share(self, before: Decision, after: Decision) -> float:
        return sum(s.share for s in self.swaps if (s.before, s.after) == (before, after))

    @property
    def reversed_share(self) -> float:
        """Of those who go from approve to decline, or from decline to approve."""
        return self.share("approve", "decline") + self.share("decline", "approve")


def verdicts(document: Document, applicants: Applicants) -> list[Verdict | None]:
    """The document's answer to each applicant, or None where it refuses one."""
    scorer = Scorer(document)
    found: list[Verdict | None] = []
    for at, applicant in enumerate(as_sent_to(document, applicants)):
        if at % STRIDE == 0:
            time.sleep(0)
        try:
            answer = scorer.score(applicant, applicant.keys())
        except InvalidInputError:
            found.append(None)
            continue
        reason = answer["reasons"][0]["text"] if answer["reasons"] else None
        found.append(Verdict(answer["pd"], answer["score"], answer["decision"], reason))
    return found


def as_sent_to(document: Document, applicants: Applicants) -> Iterable[dict[str, Any]]:
    """A request is read as a score would read it. A dataset's columns are found by name."""
    if applicants.source == "log" or not applicants.cases:
        return as_read_by(document, [case.applicant for case in applicants.cases])
    header = applicants.cases[0].applicant.keys()
    found = {field.name: columns_named(field.name, header) for field in document.inputs}
    columns = {name: alike[0] for name, alike in found.items() if len(alike) == 1}
    return (
        {name: case.applicant[column] for name, column in columns.items()}
        for case in applicants.cases
    )


def pairs(before: Document, after: Document, applicants: Applicants) -> list[Pair]:
    """Both answers, for each applicant whom both documents accept."""
    answers = (verdicts(document, applicants) for document in (before, after))
    every = zip(applicants.cases, *answers, strict=True)
    return [Pair(case, first, second) for case, first, second in every if first and second]


def compare(before: Document, after: Document, applicants: Applicants) -> Trial | None:
    """None if there is nobody whom both can score."""
    both = pairs(before, after, applicants)
    return summarise(both, applicants) if both else None


def summarise(both: Sequence[Pair], applicants: Applicants) -> Trial:
    total = _weight(both)
    moves: dict[tuple[Decision, Decision], list[Pair]] = defaultdict(list)
    for pair in both:
        moves[pair.before.decision, pair.after.decision].append(pair)
    changed = [pair for pair in both if pair.before.decision != pair.after.decision]
    return Trial(
        source=applicants.source,
        rows_of_version=applicants.version,
        applicants=len(both),
        refused=len(applicants.cases) - len(both),
        before=side([(pair.case, pair.before) for pair in both]),
        after=side([(pair.case, pair.after) for pair in both]),
        swaps=[
            TrialSwap(before=one, after=other, applicants=len(group), share=_weight(group) / total)
            for (one, other), group in sorted(moves.items())
        ],
        swapped_in=swap_set([p for p in changed if p.after.decision == "approve"], total),
        swapped_out=swap_set([p for p in changed if p.before.decision == "approve"], total),
    )


def side(answered: Sequence[tuple[Case, Verdict]]) -> TrialSide:
    mass: dict[Decision, float] = defaultdict(float)
    for case, verdict in answered:
        mass[verdict.decision] += case.weight
    total = sum(mass.values())
    return TrialSide(
        approval_rate=mass["approve"] / total,
        referral_rate=mass["refer"] / total,
        decline_rate=mass["decline"] / total,
        mean_pd=mean_pd(answered),
    )


def swap_set(group: Sequence[Pair], total: float) -> SwapSet:
    mass, reasons = _weight(group), defaultdict[str, float](float)
    for case, before, after in group:
        if reason := (after if before.decision == "approve" else before).first_reason:
            reasons[reason] += case.weight
    commonest = sorted(filter(reasons.get, reasons), key=lambda text: -reasons[text])
    ids = [pair.case.decision_id for pair in group if pair.case.decision_id]
    return SwapSet(
        applicants=len(group),
        share=mass / total,
        mean_pd_before=mean_pd((pair.case, pair.before) for pair in group),
        mean_pd_after=mean_pd((pair.case, pair.after) for pair in group),
        outcomes=sum(pair.case.defaulted is not None for pair in group),
        defaults=sum(bool(pair.case.defaulted) for pair in group),
        default_rate=default_rate(pair.case for pair in group),
        reasons=[
            CommonReason(text=text, share=reasons[text] / mass)
            for text in commonest[:_REASONS_NAMED]
        ],
        decisions=ids[:_DECISIONS_NAMED],
    )


def _weight(group: Iterable[Pair]) -> float:
    return sum(pair.case.weight for pair in group)


def mean_pd(answered: Iterable[tuple[Case, Verdict]]) -> float | None:
    known = [(case.weight, verdict.pd) for case, verdict in answered if verdict.pd is not None]
    total = sum(weight for weight, _ in known)
    return sum(weight * pd for weight, pd in known) / total if total else None
