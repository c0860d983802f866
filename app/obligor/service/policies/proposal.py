"""From the keys that differ to a whole policy, with any rate turned into thresholds."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.judging.applicants import FEWEST, Applicants, Source
from obligor.judging.decided import Decided, decide
from obligor.judging.profit import PLACEHOLDERS, Stakes
from obligor.model.column_names import columns_named
from obligor.model.cutoffs import (
    Thresholds,
    off_the_scale,
    rates_missed,
    risky_cutoff,
    thresholds_for_rates,
    thresholds_of,
)
from obligor.model.document import Document, Finding
from obligor.model.policy_review import idle_rows, unseen_categories
from obligor.phrases import counted, listed
from obligor.service import registry
from obligor.service.policies.figures import Cutoffs
from obligor.service.policies.results import PolicyRequest, ProfitBasis, SampleName
from obligor.service.trials import applicants
from obligor.training.spec import PolicySpec

FEW_APPLICANTS = "few_applicants"
NOUNS: dict[SampleName, str] = {
    "test": "test row",
    "log": "logged applicant",
    "training": "training row",
    "dataset": "dataset row",
}
_NAMES: dict[Source, SampleName] = {"test_rows": "test", "log": "log", "training_rows": "training"}
_CLEARED_BY_NULL = ("on_missing", "on_incomplete", "jurisdiction", "offer")
_KEPT_BY_NULL = ("grades", "reason_baseline", "inputs", "derived", "rules", "segments")
NOBODY_TO_TRY = (
    "There is nobody to find the thresholds on: no test rows are kept, and the log holds no "
    "applicant whom this version can score. Give the thresholds as scores, or validate the version "
    "on past loans first."
)


def stakes_of(document: Document) -> Stakes:
    """Those of its policy, or that its training was given, or else the usual ones."""
    asked = document.training.spec.get("policy") if document.training else None
    policy, usual = document.policy, PolicySpec()
    given = [asked.get(key) if isinstance(asked, dict) else None for key in Stakes._fields]
    loss, margin = (x if isinstance(x, int | float) and 0 < x < 1e50 else None for x in given)
    return Stakes(policy.loss or loss or usual.loss, policy.margin or margin or usual.margin)


@dataclass(frozen=True)
class Proposal:
    connection: Connection
    name: str
    # The version whose kept rows serve, if there is one.
    version: int | None
    original: Document
    request: PolicyRequest

    @functools.cached_property
    def samples(self) -> dict[SampleName, Applicants]:
        """Test rows come first here, since only they have an outcome at every score."""
        every = applicants.to_try(self.connection, self.name, *filter(None, [self.version]))
        found = {each.source: each for each in every}
        samples = {name: found[source] for source, name in _NAMES.items() if source in found}
        if self._dataset:
            samples["dataset"] = self._dataset[0]
        return samples

    @functools.cached_property
    def _dataset(self) -> tuple[Applicants, list[Finding]] | None:
        if not (self.request.dataset and self.version):
            return None
        # Only a dataset needs Polars and SciPy.
        from obligor.service.policies.dataset_rows import of_dataset

        trained = registry.validation(self.connection, self.name, self.version)
        return of_dataset(self.connection, self.request.dataset, self.original, trained)

    @functools.cached_property
    def decided(self) -> dict[SampleName, Decided]:
        """Under the new rules and the old thresholds, for each sample in which any are accepted."""
        every = {name: decide(self._with_new_rules, each) for name, each in self.samples.items()}
        if "dataset" in every and not every["dataset"].cases:
            needed = [field.name for field in self.original.inputs if field.required]
            detail = "The version refuses every row of it. It needs values that can be read"
            raise InvalidInputError.at(
                "/dataset", f"{detail}, for {listed(needed) or 'its fields'}."
            )
        return {name: each for name, each in every.items() if each.cases}

    @functools.cached_property
    def proposed(self) -> dict[SampleName, Decided]:
        """The samples under the whole of the new policy."""
        return {k: replace(each, thresholds=self.thresholds) for k, each in self.decided.items()}

    @functools.cached_property
    def basis(self) -> SampleName | None:
        """None if there is nobody to try it on."""
        if asked := self.request.basis or ("dataset" if self.request.dataset else None):
            if asked not in self.decided:
                detail = f"This version has no {NOUNS[asked]}s. Choose others, or leave this out."
                raise InvalidInputError.at("/basis", detail)
            return asked
        telling = (name for name, each in self.decided.items() if each.is_large_enough)
        largest = max(self.decided, key=lambda name: len(self.decided[name].cases), default=None)
        return next(telling, largest)

    @functools.cached_property
    def stakes(self) -> Stakes:
        given = self.request.policy.model_dump(include=set(Stakes._fields), exclude_unset=True)
        return stakes_of(self.original)._replace(**given)

    @functools.cached_property
    def earned_stakes(self) -> Stakes | None:
        """The average loss and margin that the kept rows earned, or failing them a dataset."""
        kept = [each for each in self.samples.values() if each.source != "dataset"]
        for samples in kept, self.samples.values():
            cases = (case for each in samples for case in each.cases)
            if loans := [x for x in cases if x.profit is not None and x.defaulted is not None]:
                break
        else:
            return None
        import numpy as np  # A process that only scores never loads it.

        figures = np.array([(case.defaulted, case.profit, case.weight) for case in loans], float)
        return Stakes.on_average(*figures.T)

    @property
    def profit_basis(self) -> ProfitBasis:
        if self.earned_stakes:
            return "earned"
        return "placeholder" if self.stakes == PLACEHOLDERS else "flat"

    @property
    def pricing(self) -> Stakes:
        """The stakes for applicants whose own profit is not known."""
        return self.earned_stakes or self.stakes

    @functools.cached_property
    def thresholds(self) -> Thresholds:
        change, (approve_from, decline_below) = self.request.policy, thresholds_of(self.original)
        if change.approval_rate is not None:
            decided = self._basis_for("approval_rate")
            rates = change.approval_rate, change.decline_rate
            return thresholds_for_rates(decided.decision_inputs, decided.weights, *rates)
        if change.cutoff:
            band_from = math.inf if change.decline_below is None else change.decline_below
            best = Cutoffs(self._basis_for("cutoff"), self.pricing, band_from).most_profitable()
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
        yield from idle_rows(self.document)
        yield from unseen_categories(self.document, self._categories_seen())
        yield from self._dataset[1] if self._dataset else ()
        if self.basis is None:
            return
        change, decided = self.request.policy, self.proposed[self.basis]
        yield from self._untried()
        if change.approval_rate is not None:
            yield from rates_missed(decided.shares, change.approval_rate, change.decline_rate)
        if not decided.is_large_enough:
            message = (
                f"This rests on {counted(len(decided.cases), NOUNS[self.basis])}. It takes "
                f"{FEWEST} who differ from each other to say what the policy would do."
            )
            yield Finding(code=FEW_APPLICANTS, severity="warning", message=message)

    def _untried(self) -> Iterator[Finding]:
        chosen = self.decided.get("dataset")
        for name, each in self.decided.items():
            rows = f"{NOUNS[name]}s"
            if chosen is None:
                yield from each.untried.findings(rows)
            elif chosen.untried.parts:
                yield from each.untried.findings(rows, "The chosen dataset cannot try all of it.")
            else:
                yield from each.untried.findings(rows, "Go by the dataset, which tries all of it.")

    def _categories_seen(self) -> dict[str, set[str]]:
        """The values that the samples hold of each category which the policy tests."""
        document = self.document
        tested = set(document.policy.names_read())
        names = [f.name for f in document.all_inputs if f.type == "category" and f.name in tested]
        seen: dict[str, set[str]] = {name: set() for name in names}
        for sample in self.samples.values() if names else ():
            for name in names:
                for column in columns_named(name, sample.filled_fields):
                    given = (case.applicant.get(column) for case in sample.cases)
                    seen[name].update(str(value) for value in given if value not in (None, ""))
        return seen

    def _one_sided(self) -> list[Finding]:
        # The log can show what the test rows do not, such as a field that clients never send.
        telling = [name for name, each in self.decided.items() if each.is_large_enough]
        for name in dict.fromkeys([self.basis, *telling] if self.basis else []):
            if found := next(self.proposed[name].one_sidedness(), None):
                among = f" This was found on the {NOUNS[name]}s."
                return [found.model_copy(update={"message": found.message + among})]
        return list(off_the_scale(self.document))

    @functools.cached_property
    def _with_new_rules(self) -> Document:
        change = self.request.policy
        given = {key: getattr(change, key) for key in change.model_fields_set}
        changes = {key: given[key] for key in _CLEARED_BY_NULL if key in given}
        changes |= {key: given[key] for key in _KEPT_BY_NULL if given.get(key) is not None}
        stakes = zip(Stakes._fields, self.stakes, stakes_of(self.original), strict=True)
        changes |= {key: new for key, new, old in stakes if new != old}
        if not changes:
            return self.original
        return self.original.replace(policy=dict(self.original.policy) | changes)

    def _basis_for(self, key: str) -> Decided:
        if self.basis is None:
            raise InvalidInputError.at(f"/policy/{key}", NOBODY_TO_TRY)
        return self.decided[self.basis]
