"""Comparing a challenger with the champion, on the same applicants and by the arms of a split."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Self
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row

from obligor.errors import NotFoundError
from obligor.judging.arms import ArmCell, Arms, compare_arms
from obligor.judging.monitoring.cells import rows_in
from obligor.judging.side_by_side import Moves
from obligor.model.document import Finding
from obligor.model.policy import Decision
from obligor.phrases import counted
from obligor.service import registry
from obligor.service.keys import Principal
from obligor.service.periods import OutcomePeriod
from obligor.service.registry import Version
from obligor.service.serving.split import Arm
from obligor.store import monitoring
from obligor.store.registry import ever_in_shadow, splits_of
from obligor.store.windows import Window
from obligor.validation.findings import Findings
from obligor.validation.results.rivals import AucGap, FilledIn, Ranks

Rows = Sequence[Row[Any]]


class ShadowQuery(OutcomePeriod):
    version: Version | None = Field(None, description="By default, the challenger now.")
    limit: int = Field(100, ge=0, le=10_000, description="How many `differences` to list.")

    def as_asked_by(self, caller: Principal) -> Self:
        return self if caller.sees_applicants else self.model_copy(update={"limit": 0})


class Side(BaseModel):
    approval_rate: float | None
    mean_pd: float | None
    auc: float | None = None


class Swap(BaseModel):
    champion: Decision
    challenger: Decision | None = Field(description="Null where it refused the request.")
    decisions: int
    outcomes: int
    defaults: int


class Difference(BaseModel):
    """`score` and `decision` are the champion's, also where `arm` says the challenger decided."""

    id: UUID
    reference: str | None
    scored_at: datetime
    score: float
    decision: Decision
    shadow_score: float | None
    shadow_decision: Decision | None
    arm: Arm | None = None


class ShadowComparison(BaseModel):
    model: str
    version: int = Field(description="The challenger's.")
    decisions: int = Field(description="Applicants that both scored. The rates are of these.")
    refused: int = Field(description="Requests that the challenger could not score.")
    agreement: float | None
    champion: Side
    challenger: Side
    outcomes: int = Field(description="Where the champion decided. The AUCs are of these.")
    defaults: int = 0
    immature_outcomes: int = Field(0, description="Left out as younger than the horizon.")
    auc_difference: float | None = Field(description="The challenger's less the champion's.")
    p_value: float | None = Field(
        description="By DeLong's paired test; null on under 30 of either outcome."
    )
    filled_in: FilledIn | None = Field(
        None, description="The second view. Null if everyone who was refused has an outcome."
    )
    verdict: Ranks | None = Field(
        None, description="How the challenger ranks, if both views agree."
    )
    swaps: list[Swap]
    differences: list[Difference] = Field(
        description="Decided differently; the newest first. Empty for a viewer or an approver."
    )
    arms: Arms | None = Field(None, description="Null unless it has decided for a share.")
    findings: list[Finding]

    @property
    def gap(self) -> AucGap | None:
        """The view from real outcomes, if there are enough."""
        auc, live_auc = self.challenger.auc, self.champion.auc
        if self.p_value is None or auc is None or live_auc is None:
            return None
        return AucGap(self.outcomes, auc, live_auc, auc - live_auc, self.p_value)


def compare(connection: Connection, name: str, query: ShadowQuery) -> ShadowComparison:
    version = query.version or registry.model(connection, name).shadow_version
    if version is None:
        raise NotFoundError(f"'{name}' has no challenger. Give `version` to see an earlier one.")
    registry.stored(connection, name, version, "version")
    window = query.window(connection, name)
    differences = monitoring.shadow_differences(connection, window, version, query.limit)
    monitoring.prepare(connection)
    cells = monitoring.shadow_pairs(connection, window, version)
    both = [cell for cell in cells if cell.shadow_decision is not None]
    agreed = rows_in([cell for cell in both if cell.decision == cell.shadow_decision])
    # Both views of ranking take it that the champion chose who has an outcome.
    chosen = [cell for cell in both if not cell.in_challenger_arm]
    # A request that the challenger refused has no decision, and is listed first.
    moves = Moves(
        (cell.decision for cell in cells),
        (cell.shadow_decision or "" for cell in cells),
        [cell.rows for cell in cells],
    )
    comparison = ShadowComparison(
        model=name,
        version=version,
        decisions=rows_in(both),
        refused=rows_in(cells) - rows_in(both),
        agreement=agreed / rows_in(both) if both else None,
        champion=_side(both, "decision", "pd"),
        challenger=_side(both, "shadow_decision", "shadow_pd"),
        outcomes=rows_in([cell for cell in chosen if cell.defaulted is not None]),
        defaults=rows_in([cell for cell in chosen if cell.defaulted]),
        immature_outcomes=monitoring.shadow_immature_outcomes(connection, window, version),
        auc_difference=None,
        p_value=None,
        swaps=[_swap([cells[at] for at in rows]) for rows in moves.rows.values()],
        differences=[Difference(**row._mapping) for row in differences],
        arms=_arms(connection, window, version),
        findings=[],
    )
    _add_ranking(comparison, chosen)
    comparison.findings = _findings(comparison, [cells[at] for at in moves.swapped_in])
    return comparison


def past_challengers(connection: Connection, model: registry.ModelState) -> list[int]:
    """Newest first."""
    return sorted(ever_in_shadow(connection, model.name) - {model.shadow_version}, reverse=True)


def _arms(connection: Connection, window: Window, challenger: int) -> Arms | None:
    """Of its splits with the champion that it met last."""
    splits = splits_of(connection, window.model, challenger)
    if not splits:
        return None
    latest = splits[-1]
    ids = [each.id for each in splits if each.champion == latest.champion]
    cells = map(ArmCell._make, monitoring.arm_cells(connection, window, ids))
    return compare_arms(cells, latest.champion, challenger, latest.share)


def _side(cells: Rows, decision: str, pd: str) -> Side:
    approved = rows_in([cell for cell in cells if getattr(cell, decision) == "approve"])
    with_pd = sum(getattr(cell, f"{pd}_rows") for cell in cells)
    return Side(
        approval_rate=approved / rows_in(cells) if cells else None,
        mean_pd=sum(getattr(cell, pd) or 0 for cell in cells) / with_pd if with_pd else None,
    )


def _swap(cells: Rows) -> Swap:
    """The cells have one pair of decisions."""
    return Swap(
        champion=cells[0].decision,
        challenger=cells[0].shadow_decision,
        decisions=rows_in(cells),
        outcomes=rows_in([cell for cell in cells if cell.defaulted is not None]),
        defaults=rows_in([cell for cell in cells if cell.defaulted]),
    )


def _add_ranking(comparison: ShadowComparison, cells: Rows) -> None:
    known = [cell for cell in cells if cell.defaulted is not None]
    # Champions with and without a PD have no order in common.
    with_pd = sum(cell.pd_rows for cell in known)
    if not known or 0 < with_pd < rows_in(known):
        return
    import numpy as np

    from obligor.judging.ranking import Risks, compare_ranking
    from obligor.validation.ranking import compare_auc
    from obligor.validation.tally import unpack

    def risks(group: Rows, weight: float) -> Risks:
        challenger, champion = unpack(c.shadow_risks for c in group), unpack(c.risks for c in group)
        return Risks(challenger, champion, np.full(len(champion), weight))

    y = np.repeat([float(cell.defaulted) for cell in known], [cell.rows for cell in known])
    unknown = [
        cell
        for cell in cells
        if cell.matured and cell.refused and cell.defaulted is None
        if cell.pd_rows == (cell.rows if with_pd else 0)
    ]
    observed, declined = risks(known, 1.0), risks(unknown, _reported_share(cells))
    ranking = compare_ranking(y, observed, declined, are_pds=with_pd > 0)
    comparison.p_value, comparison.filled_in = ranking.p_value, ranking.filled_in
    comparison.verdict = ranking.verdict
    # The AUCs are shown before there are enough outcomes to test them.
    if aucs := compare_auc(y, observed.challenger, observed.champion):
        comparison.challenger.auc, comparison.champion.auc = aucs.first, aucs.second
        comparison.auc_difference = aucs.difference


def _reported_share(cells: Rows) -> float:
    """Of matured approvals, those with an outcome. The declined are weighted down to match."""
    due = [cell for cell in cells if cell.matured and not cell.refused]
    reported = rows_in([cell for cell in due if cell.defaulted is not None])
    return reported / rows_in(due) if reported else 1.0


def _findings(comparison: ShadowComparison, swapped_in: Rows) -> list[Finding]:
    findings = Findings()
    if comparison.refused:
        findings.warn(
            "challenger_refusals",
            f"The challenger could not score {counted(comparison.refused, 'request')}, most "
            "likely for want of an input. If it were live, they would fail.",
        )
    if comparison.arms:
        _judge_arms(comparison.arms, comparison.decisions, findings)
    if gap := comparison.gap:
        _judge(gap, comparison.filled_in, comparison.verdict, findings)
    applicants = rows_in(swapped_in)
    known = rows_in([cell for cell in swapped_in if cell.defaulted is not None])
    findings.note(
        "approved_only",
        "Outcomes exist only for those who got the loan. The challenger would approve "
        f"{counted(applicants, 'applicant')} whom the champion did not"
        + ("." if known == applicants else f", and of {applicants - known:,} nothing is known."),
    )
    return list(findings)


def _judge_arms(arms: Arms, decisions: int, findings: Findings) -> None:
    if (outside := decisions - arms.champion.decisions - arms.challenger.decisions) > 0:
        findings.note(
            "outside_split",
            f"Neither arm counts {counted(outside, 'decision')} made while there was no split, or "
            "on requests that pinned a version or had nothing to identify the applicant.",
        )
    if unreported := arms.champion.unreported + arms.challenger.unreported:
        findings.warn(
            "arms_unreported",
            f"The arms have {counted(unreported, 'matured loan')} with no outcome. Their default "
            "rates hold only if those did as the others did.",
        )


def _judge(
    gap: AucGap, filled_in: FilledIn | None, verdict: Ranks | None, findings: Findings
) -> None:
    views = f"AUC {gap.auc:.3f} against {gap.live_auc:.3f} (p = {gap.p_value:.2g})"
    if filled_in:
        views += (
            f" among those with outcomes, and {filled_in.auc:.3f} against "
            f"{filled_in.live_auc:.3f} if the others default as the champion expects"
        )
    if verdict:
        say = findings.warn if verdict == "worse" else findings.note
        say(f"challenger_{verdict}", f"The challenger ranks {verdict}: {views}.")
    elif gap.ranks or (filled_in and filled_in.gap.ranks):
        findings.note(
            "no_verdict",
            f"There is no verdict. The challenger has {views}. The first view flatters the "
            "challenger, since the champion chose who has an outcome, and the second flatters the "
            "champion.",
        )
