"""Two versions on the same applicants: how each decides, and who would change sides."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from uuid import UUID

from pydantic import BaseModel, Field

from obligor.judging.applicants import Source
from obligor.judging.decided import Decided, accepted_by_both
from obligor.model.policy import Decision

_REASONS_NAMED = 3
_DECISIONS_NAMED = 10


class Moves:
    """Rows grouped by the decisions that two versions give them."""

    def __init__(
        self, before: Iterable[str], after: Iterable[str], weights: Sequence[float]
    ) -> None:
        self._weights, self._total = weights, sum(weights)
        groups: dict[tuple[str, str], list[int]] = defaultdict(list)
        for at, move in enumerate(zip(before, after, strict=True)):
            groups[move].append(at)
        self.rows = dict(sorted(groups.items()))
        # Approved only after, and only before.
        self.swapped_in = sorted(groups["refer", "approve"] + groups["decline", "approve"])
        self.swapped_out = sorted(groups["approve", "refer"] + groups["approve", "decline"])

    def share(self, rows: Iterable[int]) -> float:
        return sum(self._weights[at] for at in rows) / self._total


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
    rows_of_model: str | None = Field(None, description="That version's model, if it is another.")
    applicants: int = Field(description="How many both versions scored.")
    refused: int = Field(description="How many were left out, since a version refused them.")
    before: TrialSide = Field(description="The version to be replaced.")
    after: TrialSide
    swaps: list[TrialSwap] = Field(description="Each pair of decisions that occurs.")
    swapped_in: SwapSet = Field(description="Approved after, and not before.")
    swapped_out: SwapSet = Field(description="Approved before, and not after.")

    @property
    def reversed_share(self) -> float:
        """Of those who go from approve to decline, or from decline to approve."""
        return sum(s.share for s in self.swaps if {s.before, s.after} == {"approve", "decline"})


def trial_of(before: Decided, after: Decided) -> Trial | None:
    """None if there is nobody whom both versions accept."""
    before, after = accepted_by_both(before, after)
    if not after.cases:
        return None
    moves, applicants = Moves(before.decisions, after.decisions, after.weights), after.applicants

    def swap_set(rows: list[int], refuser: Decided) -> SwapSet:
        cases, reasons = [after.cases[at] for at in rows], defaultdict[str, float](float)
        for at, case in zip(rows, cases, strict=True):
            reasons[refuser.accepted[at].first_reason(refuser.thresholds)] += case.weight
        mass = sum(reasons.values())
        return SwapSet(
            applicants=len(rows),
            share=moves.share(rows),
            mean_pd_before=before.mean(before.pds, rows),
            mean_pd_after=after.mean(after.pds, rows),
            outcomes=sum(case.defaulted is not None for case in cases),
            defaults=sum(bool(case.defaulted) for case in cases),
            default_rate=after.mean([case.bad for case in after.cases], rows),
            reasons=[
                CommonReason(text=text, share=weight / mass)
                for text, weight in Counter(reasons).most_common(_REASONS_NAMED)
                if weight
            ],
            decisions=[case.decision_id for case in cases if case.decision_id][:_DECISIONS_NAMED],
        )

    return Trial(
        source=applicants.source,
        rows_of_version=applicants.version,
        rows_of_model=applicants.model,
        applicants=len(after.cases),
        refused=len(applicants.cases) - len(after.cases),
        before=_side(before),
        after=_side(after),
        swaps=[
            TrialSwap(
                before=before.decisions[rows[0]],
                after=after.decisions[rows[0]],
                applicants=len(rows),
                share=moves.share(rows),
            )
            for rows in moves.rows.values()
        ],
        swapped_in=swap_set(moves.swapped_in, before),
        swapped_out=swap_set(moves.swapped_out, after),
    )


def _side(decided: Decided) -> TrialSide:
    return TrialSide(
        approval_rate=decided.shares["approve"],
        referral_rate=decided.shares["refer"],
        decline_rate=decided.shares["decline"],
        mean_pd=decided.mean(decided.pds),
    )
