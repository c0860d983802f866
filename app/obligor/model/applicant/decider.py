"""From one applicant's score to the decision: the thresholds, the policy and the unknown values."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from obligor.model.answer_warnings import Caution
from obligor.model.applicant.conditions import Results
from obligor.model.applicant.inputs import Values
from obligor.model.applicant.unknowns import UnknownValueCheck
from obligor.model.applicant.verdict import PolicyJudge, Verdict
from obligor.model.cutoffs import Thresholds, thresholds_of
from obligor.model.document import Document
from obligor.model.plan import Plan
from obligor.model.policy import Decision
from obligor.model.scale import OddsScale, PercentScale, PointsScale, logistic, round10
from obligor.model.unknowns.watch import UnknownField

# For a policy that tests no result, and for one that has nothing but its two thresholds.
_UNREAD = Results(0.0, 0.0, 0.0, 0.0)
_SILENT = Verdict([], [], (0,), [], [])


class Summed(NamedTuple):
    """What the terms make of an applicant. `clipped` are the values as the terms saw them."""

    values: Values
    clipped: Values
    parts: Sequence[float]
    total: float
    log_odds: float
    score: float


class Ruling(NamedTuple):
    decision: Decision
    # Whether nothing but unknown values stands in the way of approval.
    passed: bool
    verdict: Verdict
    # The fields behind which a decline could be hiding.
    unknowns: Sequence[UnknownField]
    # The blanks but for which the score would not be a decline, so that it is referred.
    blanks: Sequence[UnknownField] = ()


class Decider:
    def __init__(self, document: Document, plan: Plan) -> None:
        policy = document.policy
        self.judge = PolicyJudge(document, plan)
        self.unknowns: UnknownValueCheck | None = None
        if plan.watch:
            self.unknowns = UnknownValueCheck(plan.watch, plan.direction, plan.special_codes)
        self._blanks: UnknownValueCheck | None = None
        if plan.blank_watch:
            self._blanks = UnknownValueCheck(plan.blank_watch, -plan.direction, plan.special_codes)
        # For each segment, and then for the rest.
        self.thresholds = [Thresholds(s.approve_from, s.decline_below) for s in policy.segments]
        self.thresholds.append(thresholds_of(document))
        self.lowest_approved = min(each.approve_from for each in self.thresholds)
        self._names = [*(segment.name for segment in policy.segments), None]
        watch = plan.watch or plan.blank_watch
        self._limits = watch.limits if watch else []
        self._direction, self._link = plan.direction, (plan.link.intercept, plan.link.slope)
        self._score_at = score_function(document.scale)
        self._has_tables = bool(document.all_rules() or policy.segments or policy.offer)
        # Whether more than the score can bear on an applicant who gives only ordinary values.
        self.has_checks = self._has_tables or bool(
            self.unknowns and self.unknowns.watches_ordinary_values
        )

    def log_odds_and_score(self, total: float) -> tuple[float, float]:
        log_odds = self._link[0] + self._link[1] * total
        return log_odds, round10(self._score_at(log_odds) if self._score_at else total)

    def verdict(self, summed: Summed, cautions: list[Caution]) -> Verdict:
        if not self._has_tables:
            return _SILENT
        results = _UNREAD
        if self.judge.reads_results:
            pd = logistic(summed.log_odds)
            results = Results(summed.score, pd, summed.score, pd)
        return self.judge.verdict(summed.values, results, cautions)

    def ruling(self, summed: Summed, cautions: list[Caution], *, warned: bool = False) -> Ruling:
        """`cautions` are those that scoring drew so far. Without them, say that it `warned`."""
        verdict = self.verdict(summed, cautions)
        segments, unchecked = verdict.segments, verdict.unchecked
        best = decision = self.thresholds[segments[0]].decision(summed.score)
        if len(segments) > 1:
            outcomes = {self.thresholds[at].decision(summed.score) for at in segments}
            if len(outcomes) > 1:
                best = "approve" if "approve" in outcomes else "refer"
                decision, unchecked = "refer", [*unchecked, *verdict.unplaced]
        if (verdict.broken or verdict.excesses) and verdict.declines:
            return Ruling("decline", False, verdict, ())
        if decision == "decline":
            if self._blanks:
                total, blanks = self.but_for_blanks(summed)
                if blanks and any(self._direction * total >= self._limits[at] for at in segments):
                    return Ruling("refer", False, verdict, (), blanks)
            return Ruling("decline", False, verdict, ())
        unknowns: Sequence[UnknownField] = ()
        if self.unknowns:
            loss, found = self.unknowns.at_stake(*summed[:3], warned or bool(cautions))
            if found or unchecked:
                worst = self._direction * summed.total - loss
                hides = any(worst < self._limits[at] for at in segments)
                hides = hides or self.could_decline(summed, verdict, loss)
                named = [unknown for unknown, outright in found if outright or hides]
                unknowns = self.unknowns.named(unchecked, named)
        if verdict.broken or unknowns:
            decision = "refer"
        return Ruling(decision, best == "approve" and not verdict.broken, verdict, unknowns)

    def but_for_blanks(self, summed: Summed) -> tuple[float, Sequence[UnknownField]]:
        """The total with the points that blanks cost given back, and the fields that cost any."""
        if self._blanks is None:
            return summed.total, ()
        lost, found = self._blanks.at_stake(*summed[:3], warned=False)
        blanks = list(dict.fromkeys(blank for blank, _ in found))
        return summed.total + self._direction * lost, blanks

    def could_decline(self, summed: Summed, verdict: Verdict, loss: float) -> bool:
        """Whether a condition on the results could decline, if the total lost up to this much."""
        if not (loss and self.judge.reads_results):
            return False
        log_odds, score = self.log_odds_and_score(summed.total - self._direction * loss)
        span = Results(summed.score, logistic(summed.log_odds), score, logistic(log_odds))
        return self.judge.could_decline(verdict, summed.values, span)

    def segment_name(self, verdict: Verdict) -> str | None:
        """None also where it is not known which applies."""
        return self._names[verdict.segments[0]] if len(verdict.segments) == 1 else None


def score_function(
    scale: OddsScale | PercentScale | PointsScale,
) -> Callable[[float], float] | None:
    """From log-odds to a score, or None where the score is the total itself."""
    if isinstance(scale, OddsScale):
        offset, factor = scale.offset, scale.factor
        return lambda log_odds: offset - factor * log_odds
    return None if isinstance(scale, PointsScale) else scale.score_at
