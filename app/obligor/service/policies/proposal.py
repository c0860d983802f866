"""From the keys that differ to a whole policy, with any rate turned into thresholds."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.model.cutoffs import (
    Thresholds,
    decision_shares,
    off_the_scale,
    rates_missed,
    risky_cutoff,
    thresholds_for_rates,
)
from obligor.model.document import Document, Finding
from obligor.phrases import counted
from obligor.service.policies import samples
from obligor.service.policies.figures import ProfitCurve, Stakes, one_sidedness
from obligor.service.policies.results import PolicyRequest
from obligor.service.policies.samples import Placed, Sample, SampleName
from obligor.service.trials.applicants import FEWEST
from obligor.training.spec import PolicySpec

FEW_APPLICANTS = "few_applicants"
NOUNS: dict[SampleName, str] = {
    "test": "test row",
    "log": "logged applicant",
    "training": "training row",
}
_CLEARED_BY_NULL = ("on_missing", "jurisdiction")
_KEPT_BY_NULL = ("grades", "rules", "reason_baseline")
NOBODY_TO_TRY = (
    "There is nobody to find the thresholds on: no test rows are kept, and the log holds no "
    "applicant whom this version can score. Give the thresholds as scores, or validate the version "
    "on past loans first."
)


def stakes_of(document: Document) -> Stakes:
    """Those that its training was given, or else the usual ones."""
    asked = document.training.spec.get("policy") if document.training else None
    usual = PolicySpec()
    given = [asked.get(key) if isinstance(asked, dict) else None for key in Stakes._fields]
    loss, margin = (x if isinstance(x, int | float) and 0 < x < 1e50 else None for x in given)
    return Stakes(loss or usual.loss, margin or usual.margin)


def thresholds_of(document: Document) -> Thresholds:
    return Thresholds(document.policy.approve_from, document.policy.decline_below)


@dataclass(frozen=True)
class Proposal:
    connection: Connection
    name: str
    # The version whose kept rows serve, if there is one.
    version: int | None
    original: Document
    request: PolicyRequest

    @functools.cached_property
    def samples(self) -> dict[SampleName, Sample]:
        return samples.samples_of(self.connection, self.name, self.version)

    @functools.cached_property
    def placed(self) -> dict[SampleName, Placed]:
        """Under the new rules."""
        return samples.placed(self._with_new_rules, self.samples)

    @functools.cached_property
    def basis(self) -> SampleName | None:
        """None if there is nobody to try it on."""
        if asked := self.request.basis:
            if asked not in self.placed:
                detail = f"This version has no {NOUNS[asked]}s. Choose others, or leave this out."
                raise InvalidInputError.at("/basis", detail)
            return asked
        telling = (name for name, each in self.placed.items() if each.is_large_enough)
        largest = max(self.placed, key=lambda name: len(self.placed[name].cases), default=None)
        return next(telling, largest)

    @functools.cached_property
    def stakes(self) -> Stakes:
        given = self.request.policy.model_dump(include=set(Stakes._fields), exclude_unset=True)
        return stakes_of(self.original)._replace(**given)

    @functools.cached_property
    def thresholds(self) -> Thresholds:
        change, (approve_from, decline_below) = self.request.policy, thresholds_of(self.original)
        if change.approval_rate is not None:
            placed = self._basis_for("approval_rate")
            rates = change.approval_rate, change.decline_rate
            return thresholds_for_rates(placed.decision_inputs, placed.weights, *rates)
        if change.cutoff:
            band_from = math.inf if change.decline_below is None else change.decline_below
            best = ProfitCurve(self._basis_for("cutoff"), self.stakes, band_from).most_profitable()
            if best is None:
                detail = "Profit needs outcomes or PDs, and there are neither. Set a score or rate."
                raise InvalidInputError.at("/policy/cutoff", detail)
            return Thresholds(best, min(best, band_from))
        # One threshold that is moved past the other takes it along.
        if change.approve_from is not None:
            approve_from, decline_below = (
                change.approve_from,
                min(change.approve_from, decline_below),
            )
        if change.decline_below is not None:
            approve_from, decline_below = (
                max(change.decline_below, approve_from),
                change.decline_below,
            )
        return Thresholds(approve_from, decline_below)

    @functools.cached_property
    def document(self) -> Document:
        document = self._with_new_rules
        policy = document.policy.model_copy(update=self.thresholds._asdict())
        return document.model_copy(update={"policy": policy})

    def warnings(self) -> Iterator[Finding]:
        yield from self._one_sided() or risky_cutoff(self.original, self.thresholds.approve_from)
        if self.basis is None:
            return
        change, placed = self.request.policy, self.placed[self.basis]
        if change.approval_rate is not None:
            shares = decision_shares(placed.decisions(self.thresholds), placed.weights)
            yield from rates_missed(shares, change.approval_rate, change.decline_rate)
        if not placed.is_large_enough:
            message = (
                f"This rests on {counted(len(placed.cases), NOUNS[self.basis])}. It takes {FEWEST} "
                "who differ from each other to say what the policy would do."
            )
            yield Finding(code=FEW_APPLICANTS, severity="warning", message=message)

    def _one_sided(self) -> list[Finding]:
        # The log can show what the test rows do not, such as a field that clients never send.
        telling = [name for name, each in self.placed.items() if each.is_large_enough]
        for name in dict.fromkeys([self.basis, *telling] if self.basis else []):
            if found := next(one_sidedness(self.placed[name], self.thresholds), None):
                among = f" This was found on the {NOUNS[name]}s."
                return [found.model_copy(update={"message": found.message + among})]
        return list(off_the_scale(self.document))

    @functools.cached_property
    def _with_new_rules(self) -> Document:
        change = self.request.policy
        given = {key: getattr(change, key) for key in change.model_fields_set}
        changes = {key: given[key] for key in _CLEARED_BY_NULL if key in given}
        changes |= {key: given[key] for key in _KEPT_BY_NULL if given.get(key) is not None}
        if not changes:
            return self.original
        return self.original.replace(policy=dict(self.original.policy) | changes)

    def _basis_for(self, key: str) -> Placed:
        if self.basis is None:
            raise InvalidInputError.at(f"/policy/{key}", NOBODY_TO_TRY)
        return self.placed[self.basis]
