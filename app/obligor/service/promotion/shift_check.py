"""Whether a version would treat the same applicants very differently from the live one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection

from obligor.model.document import Document, Finding
from obligor.model.odds import shift_to, shifted
from obligor.phrases import counted
from obligor.service import registry
from obligor.service.periods import OutcomePeriod
from obligor.service.policies.proposal import thresholds_of
from obligor.service.promotion.ranking_check import Documents
from obligor.service.trials import applicants, side_by_side
from obligor.service.trials.applicants import FEWEST, RECENT, Applicants
from obligor.service.trials.side_by_side import Pair, Trial
from obligor.store.registry import has_been_live, live_when_made, scoring_alike
from obligor.validation.monitoring.results import MISSING_SHARE

LEVEL_SHIFT = 0.25
DECISION_SHIFT = 0.15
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
        for candidates in self._applicants():
            both = side_by_side.pairs(self._champion, self._document, candidates)
            if len(both) >= FEWEST:
                trial = side_by_side.summarise(both, candidates)
                return trial, [] if self._has_served() else list(self._findings(trial, both))
        return None, []

    @property
    def _document(self) -> Document:
        return self.documents(self.version)

    @property
    def _champion(self) -> Document:
        return self.documents(self.live)

    def _applicants(self) -> Iterator[Applicants]:
        """The most telling first."""
        logged = applicants.recent(self.connection, self.name)
        if varied := logged.are_varied:
            yield logged
        # The rows of a model that saw only approvals hold none of those about whom it may be wrong.
        owners = [self.version, self.live]
        for owner in reversed(owners) if _has(self._document, "approved_only") else owners:
            yield applicants.held_out_rows(self.connection, self.name, owner, RECENT)
            yield applicants.training_rows(self.connection, self.name, owner, RECENT)
        if not varied:
            yield logged

    def _copies(self) -> list[int]:
        """This version, and those that score as it does and have its thresholds, oldest first."""
        alike = sorted(scoring_alike(self.connection, self.name, self.version))
        ours = thresholds_of(self._document)
        return [each for each in alike if thresholds_of(self.documents(each)) == ours]

    def _origin(self, version: int) -> str:
        return str(registry.stored(self.connection, self.name, version, "origin").origin)

    def _has_served(self) -> bool:
        return any(has_been_live(self.connection, self.name, each) for each in self._copies())

    def _findings(self, trial: Trial, both: list[Pair]) -> Iterator[Finding]:
        # A bundled model was not fitted to this lender's applicants, so it sets no standard.
        binding = self._origin(self.live) != "bundled" or trial.source == "log"
        if message := self._level_shift(trial, both):
            yield _finding("level_shift", message, blocks=binding)
        if message := _decision_shift(trial):
            if self._thresholds_were_chosen():
                advice = " Its thresholds were set on purpose, so this does not block it."
                yield _finding("decision_shift", message + advice, blocks=False)
            else:
                advice = (
                    " Nobody chose its thresholds for these scores. Check the data that it was "
                    "trained on; if that is sound, set the thresholds that you want."
                )
                yield _finding("decision_shift", message + advice, blocks=binding)
        if _has(self._document, "approved_only") and (message := _unknown_approved(trial)):
            yield _finding("approved_only", message, blocks=binding)

    def _level_shift(self, trial: Trial, both: list[Pair]) -> str | None:
        before, after = trial.before.mean_pd, trial.after.mean_pd
        if not before or after is None or abs(after - before) <= LEVEL_SHIFT * before:
            return None
        if self._default_rate_accounts_for(before, after):
            return None
        for period in (OutcomePeriod(), OutcomePeriod(include_immature=True)):
            if shift := self._shift_in_outcomes(period, rising=after > before):
                mass = sum(pair.case.weight for pair in both)
                moved = (pair.case.weight * shifted(pair.before.pd or 0, shift) for pair in both)
                borne_out = sum(moved) / mass
                if (after - borne_out) * math.copysign(1, shift) <= LEVEL_SHIFT * borne_out:
                    return None
        return (
            f"{_among(trial)}, the mean PD moves from {before:.2%} to {after:.2%}, and the logged "
            "outcomes do not account for that. The usual cause is a training file with too many or "
            "too few defaults. If it is a sample, give `default_rate` or `sampling_weight`."
        )

    def _default_rate_accounts_for(self, before: float, after: float) -> bool:
        """A rate that the live version was set to as well explains only a move towards it."""
        rate, live_rate = map(self._default_rate, (self.version, self.live))
        if rate is None:
            return False
        return rate != live_rate or abs(after - rate) < abs(before - rate)

    def _default_rate(self, version: int) -> float | None:
        population = registry.validation(self.connection, self.name, version).population
        return population.default_rate if population else None

    def _shift_in_outcomes(self, period: OutcomePeriod, rising: bool) -> float | None:
        """The error in the live version's log-odds, if it is that way and is beyond chance.

        Where many outcomes are missing they count against the move, since a feed that sends only
        defaults, or only repayments, would otherwise bear out any level.
        """
        loans = applicants.recent_loans(self.connection, self.name, period, _OUTCOMES_READ)
        answers = zip(side_by_side.verdicts(self._champion, loans), loans.cases, strict=True)
        rows = [(each.pd, case.defaulted) for each, case in answers if each and each.pd is not None]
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
        if document.scoring_hash() == self._champion.scoring_hash():
            return True
        asked = (document.training.spec.get("policy") if document.training else None) or {}
        if _has(document, "default_policy") and not _CHOICES.intersection(asked):
            return False
        source = self.version if self._origin(self.version) == "trained" else self._copies()[0]
        # A rate may come to the very thresholds that the live version has.
        if "approval_rate" in asked and self._origin(source) == "trained":
            return True
        then = live_when_made(self.connection, self.name, source) or self.live
        return all(
            thresholds_of(self.documents(v)) != thresholds_of(document) for v in {then, self.live}
        )


def _decision_shift(trial: Trial) -> str | None:
    before, after = trial.before.approval_rate, trial.after.approval_rate
    if max(trial.reversed_share, abs(after - before)) <= DECISION_SHIFT:
        return None
    return (
        f"{_among(trial)}, it approves {after:.0%} where the live version approves {before:.0%}, "
        f"and {trial.reversed_share:.0%} change between approve and decline."
    )


def _unknown_approved(trial: Trial) -> str | None:
    share, declined = trial.share("decline", "approve"), trial.before.decline_rate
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
    return f"On {rows} of version {trial.rows_of_version}"


def _has(document: Document, code: str) -> bool:
    return any(finding.code == code for finding in document.findings)


def _finding(code: str, message: str, *, blocks: bool) -> Finding:
    severity: Literal["blocker", "warning"] = "blocker" if blocks else "warning"
    return Finding(code=code, severity=severity, message=message)
