"""Whether a version would treat the same applicants very differently from the live one."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from sqlalchemy import Connection

from obligor.judging.applicants import FEWEST
from obligor.judging.decided import Decided, accepted_by_both, decide
from obligor.judging.likeness import Likeness
from obligor.judging.monitoring.results import MISSING_SHARE
from obligor.judging.side_by_side import Moves, Trial, trial_of
from obligor.model.cutoffs import DecisionInputs, thresholds_of
from obligor.model.document import Document, Finding
from obligor.model.odds import shift_to, shifted
from obligor.model.policy import Decision
from obligor.phrases import counted
from obligor.service import registry
from obligor.service.periods import OutcomePeriod
from obligor.service.promotion.ranking_check import Documents
from obligor.service.trials import applicants
from obligor.store.registry import has_been_live, live_when_made, scoring_alike

LEVEL_SHIFT = 0.25
DECISION_SHIFT = 0.15
# A version that keeps less than this part of the approvals has all but stopped the lending.
FEW_APPROVALS_LEFT = 0.10
_FEWEST_APPROVED = 20
# Of those whom the live version declines, the share that is many.
MANY_SWAPPED_IN = 0.10
_OUTCOMES_READ = 5000
_Z = 1.96
# The keys of a spec's policy by which an analyst chooses the thresholds.
_CHOICES = frozenset({"approve_from", "decline_below", "cutoff", "approval_rate"})


@dataclass(frozen=True)
class ShiftCheck:
    connection: Connection
    name: str
    version: int
    live: int
    documents: Documents

    def run(self) -> tuple[Trial | None, list[Finding]]:
        """The trial is None if there are too few applicants whom both versions can score."""
        # The rows of a model that saw only approvals hold none of those about whom it may be wrong.
        owners = [self.version, self.live][:: -1 if _has(self._document, "approved_only") else 1]
        for each in applicants.to_try(self.connection, self.name, *owners):
            both = accepted_by_both(decide(self._champion, each), decide(self._document, each))
            if len(both[0].cases) >= FEWEST and (trial := trial_of(*both)):
                return trial, list(self._findings(trial, *both))
        if self._has_served(self.version) or not self._changes_rules:
            return None, []
        message = (
            f"Its rules differ from the live version's, and there are not {FEWEST} applicants to "
            "try them on, so nobody knows how many they stop. Validate it on past loans."
        )
        return None, [_finding("rules_not_tried", message, blocks=False)]

    @property
    def _document(self) -> Document:
        return self.documents(self.version)

    @property
    def _champion(self) -> Document:
        return self.documents(self.live)

    def _has_served(self, version: int) -> bool:
        return has_been_live(self.connection, self.name, version)

    @property
    def _changes_rules(self) -> bool:
        ours, theirs = (
            (
                {(rule.describe(), rule.decision) for rule in each.all_rules()},
                each.policy.segments,
                each.policy.offer,
            )
            for each in (self._document, self._champion)
        )
        return ours != theirs

    @cached_property
    def _copies(self) -> list[int]:
        """This version, and those that score as it does and have its thresholds, oldest first."""
        alike = sorted(scoring_alike(self.connection, self.name, self.version))
        ours = thresholds_of(self._document)
        return [each for each in alike if thresholds_of(self.documents(each)) == ours]

    def _origin(self, version: int) -> str:
        return str(registry.stored(self.connection, self.name, version, "origin").origin)

    def _findings(self, trial: Trial, before: Decided, after: Decided) -> Iterator[Finding]:
        if self._has_served(self.version):
            return
        served = [each for each in self._copies if self._has_served(each)]
        is_copy = any(Likeness.of(self.documents(v), self._document).decisions for v in served)
        same_formula = Likeness.of(self._champion, self._document).formula
        # A bundled model was not fitted to this lender's applicants, so it sets no standard.
        binding = same_formula or self._origin(self.live) != "bundled" or trial.source == "log"
        if not served and (message := self._level_shift(trial, before)):
            yield _finding("level_shift", message, blocks=binding)
        shift = (
            f"{_among(trial)}, it approves {trial.after.approval_rate:.0%} where the live version "
            f"approves {trial.before.approval_rate:.0%}, and {trial.reversed_share:.0%} "
            "change between approve and decline. "
        )
        if _stops_lending(before, after):
            advice = "That all but stops the lending. Check its rules and thresholds."
            yield _finding("decision_shift", shift + advice, blocks=binding)
        elif not is_copy and _is_large(before.decisions, after.decisions, after.weights):
            by_score = _is_large(_by_score_alone(before), _by_score_alone(after), after.weights)
            by_rules = self._changes_rules and not by_score
            if served or same_formula or by_rules or self._thresholds_were_chosen():
                advice = "Its policy was set on purpose, so this does not block it."
                yield _finding("decision_shift", shift + advice, blocks=False)
            else:
                advice = (
                    "Nobody chose its thresholds for these scores. Check the data that it was "
                    "trained on; if that is sound, set the thresholds that you want."
                )
                yield _finding("decision_shift", shift + advice, blocks=binding)
        is_blind = not served and _has(self._document, "approved_only")
        if is_blind and (message := _unknown_approved(trial)):
            yield _finding("approved_only", message, blocks=binding)

    def _level_shift(self, trial: Trial, live: Decided) -> str | None:
        before, after = trial.before.mean_pd, trial.after.mean_pd
        if not before or after is None or abs(after - before) <= LEVEL_SHIFT * before:
            return None
        if self._default_rate_accounts_for(before, after):
            return None
        for period in (OutcomePeriod(), OutcomePeriod(include_immature=True)):
            if shift := self._shift_in_outcomes(period, rising=after > before):
                borne_out = live.mean([shifted(pd or 0, shift) for pd in live.pds]) or 0
                if (after - borne_out) * math.copysign(1, shift) <= LEVEL_SHIFT * borne_out:
                    return None
        return (
            f"{_among(trial)}, the mean PD moves from {before:.2%} to {after:.2%}, and the logged "
            "outcomes do not account for that. The usual cause is a training file with too many or "
            "too few defaults. If it is a sample, give `default_rate` or `sampling_weight`."
        )

    def _default_rate_accounts_for(self, before: float, after: float) -> bool:
        """A rate that the live version was set to as well explains only a move towards it."""
        versions = self.version, self.live
        both = (registry.validation(self.connection, self.name, v).population for v in versions)
        rate, live_rate = (each.default_rate if each else None for each in both)
        if rate is None:
            return False
        return rate != live_rate or abs(after - rate) < abs(before - rate)

    def _shift_in_outcomes(self, period: OutcomePeriod, rising: bool) -> float | None:
        """The error in the live version's log-odds, if it is that way and is beyond chance.

        Where many outcomes are missing they count against the move, since a feed that sends only
        defaults, or only repayments, would otherwise bear out any level.
        """
        loans = applicants.recent_loans(self.connection, self.name, period, _OUTCOMES_READ)
        live = decide(self._champion, loans)
        every = zip(live.pds, live.cases, strict=True)
        rows = [(pd, case.defaulted) for pd, case in every if pd is not None]
        known = [(pd, defaulted) for pd, defaulted in rows if defaulted is not None]
        if len(rows) - len(known) > MISSING_SHARE * len(rows):
            known = [(pd, not rising if outcome is None else outcome) for pd, outcome in rows]
        pds, defaults = [pd for pd, _ in known], sum(defaulted for _, defaulted in known)
        excess = defaults - sum(pds) if rising else sum(pds) - defaults
        if excess <= _Z * math.sqrt(sum(pd * (1 - pd) for pd in pds)):
            return None
        return shift_to(pds, defaults)

    def _thresholds_were_chosen(self) -> bool:
        """Not if training supplied them, or took them over from the version live at the time."""
        document = self._document
        asked = (document.training.spec.get("policy") if document.training else None) or {}
        if _has(document, "default_policy") and not _CHOICES.intersection(asked):
            return False
        source = self.version if self._origin(self.version) == "trained" else self._copies[0]
        # A rate may come to the very thresholds that the live version has.
        if "approval_rate" in asked and self._origin(source) == "trained":
            return True
        then = live_when_made(self.connection, self.name, source) or self.live
        return all(
            thresholds_of(self.documents(v)) != thresholds_of(document) for v in {then, self.live}
        )


def _is_large(before: Iterable[Decision], after: Iterable[Decision], weights: list[float]) -> bool:
    moves = Moves(before, after, weights)
    net = moves.share(moves.swapped_in) - moves.share(moves.swapped_out)
    opposed = (rows for move, rows in moves.rows.items() if {*move} == {"approve", "decline"})
    return max(sum(map(moves.share, opposed)), abs(net)) > DECISION_SHIFT


def _stops_lending(before: Decided, after: Decided) -> bool:
    is_few = after.shares["approve"] < FEW_APPROVALS_LEFT * before.shares["approve"]
    return is_few and before.decisions.count("approve") >= _FEWEST_APPROVED


def _by_score_alone(decided: Decided) -> Iterator[Decision]:
    for each in decided.decision_inputs:
        yield DecisionInputs(each.score, each.score, "approve").decision(decided.thresholds)


def _unknown_approved(trial: Trial) -> str | None:
    share = sum(s.share for s in trial.swaps if (s.before, s.after) == ("decline", "approve"))
    declined = trial.before.decline_rate
    if share <= MANY_SWAPPED_IN * declined:
        return None
    return (
        f"It learnt from approved applicants alone. {_among(trial)}, it would approve "
        f"{share / declined:.0%} of those whom the live version declines, and it has seen nobody "
        "like them. Retrain on a dataset made from the log, which keeps the declined."
    )


def _among(trial: Trial) -> str:
    if trial.source == "log":
        return f"On {counted(trial.applicants, 'recent applicant')}"
    rows = counted(trial.applicants, "test row" if trial.source == "test_rows" else "training row")
    model = f" of {trial.rows_of_model}" if trial.rows_of_model else ""
    return f"On {rows} of version {trial.rows_of_version}{model}"


def _has(document: Document, code: str) -> bool:
    return any(finding.code == code for finding in document.findings)


def _finding(code: str, message: str, *, blocks: bool) -> Finding:
    return Finding(code=code, severity="blocker" if blocks else "warning", message=message)
