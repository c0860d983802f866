"""The applicants on whom a policy is tried, with all that no threshold bears on remembered.

Which applicants there are is asked of the database each time, so nobody who has been erased, and no
row of a deleted dataset, is ever counted.
"""

import functools
import hashlib
import time
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal, NamedTuple

import orjson
from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.model.applicant.placing import Placer, RuleOutcome, Sum
from obligor.model.cutoffs import DecisionInputs, Thresholds
from obligor.model.document import Document
from obligor.model.policy import Decision
from obligor.service import registry
from obligor.service.trials import applicants
from obligor.service.trials.applicants import FEWEST, Applicants
from obligor.service.trials.memory import Memory
from obligor.service.trials.side_by_side import STRIDE, as_sent_to
from obligor.store import kept_rows

SampleName = Literal["test", "log", "training"]


@dataclass(frozen=True)
class Sample:
    applicants: Applicants
    # Names these very rows. In the log, which changes, each is known by its decision.
    key: Hashable = "log"

    @property
    def is_large_enough(self) -> bool:
        if self.applicants.source == "log":
            return self.applicants.are_varied
        return len(self.applicants.cases) >= FEWEST


class Amounts(NamedTuple):
    """Columns whose sums over the approved give a policy's figures. All but one are weighted."""

    has_outcome: list[float]
    bad: list[float]
    inferred: list[float]
    # None if the document gives no PD.
    pd: list[float] | None
    has_real_outcome: list[bool]


class Placed:
    """Those of a sample whom a document accepts, in columns, which are quick to add up."""

    def __init__(self, sample: Sample, placings: Sequence[RuleOutcome | None]) -> None:
        self.sample = sample
        self.is_accepted = [placing is not None for placing in placings]
        self.cases = list(compress(sample.applicants.cases, self.is_accepted))
        self.placings = [placing for placing in placings if placing]
        self.decision_inputs = [placing.standing for placing in self.placings]
        self.scores = [standing.score for standing in self.decision_inputs]
        self.weights = [case.weight for case in self.cases]
        self.decisions = functools.lru_cache(2)(functools.partial(_decisions, self.decision_inputs))

    @functools.cached_property
    def amounts(self) -> Amounts:
        def weighted(values: Iterable[float | None]) -> list[float]:
            return [weight * (x or 0) for weight, x in zip(self.weights, values, strict=True)]

        bad, pds = [case.bad for case in self.cases], [placing.pd for placing in self.placings]
        return Amounts(
            has_outcome=weighted(each is not None for each in bad),
            bad=weighted(bad),
            inferred=weighted(case.inferred is not None for case in self.cases),
            pd=None if None in pds else weighted(pds),
            has_real_outcome=[case.defaulted is not None for case in self.cases],
        )

    @functools.cached_property
    def is_large_enough(self) -> bool:
        return len(self.cases) >= FEWEST and self.sample.is_large_enough

    def shared_with(self, other: "Placed") -> "Placed":
        """Less those whom the other document refuses."""
        if self.is_accepted == other.is_accepted:
            return self
        placings = iter(self.placings)
        ours = [next(placings) if accepted else None for accepted in self.is_accepted]
        every = zip(ours, other.is_accepted, strict=True)
        return Placed(self.sample, [placing if accepted else None for placing, accepted in every])


def _decisions(decision_inputs: Sequence[DecisionInputs], thresholds: Thresholds) -> list[Decision]:
    return [standing.decision(thresholds) for standing in decision_inputs]


_KEPT: Memory[tuple[Applicants, Applicants]] = Memory(2)
_SUMS: Memory[dict[Hashable, Sum | None]] = Memory(6)
_PLACED: Memory[Placed] = Memory(4)


def samples_of(connection: Connection, name: str, version: int | None) -> dict[SampleName, Sample]:
    """The most telling first. With no `version`, there is only the log."""
    logged = Sample(applicants.recent(connection, name))
    keeper = version and kept_rows.version_holding_test_rows(connection, name, version)
    if not keeper:
        return {"log": logged}
    key = keeper, registry.stored(connection, *keeper, "created_at").created_at
    if (kept := _KEPT.get(key)) is None:
        held_out = applicants.held_out_rows(connection, *keeper)
        _KEPT.put(key, kept := (held_out, applicants.training_rows(connection, *keeper)))
    test, training = (Sample(each, (key, each.source)) for each in kept)
    return {"test": test, "log": logged, "training": training}


def placed(document: Document, samples: dict[SampleName, Sample]) -> dict[SampleName, Placed]:
    """Leaves out a sample in which the document accepts nobody."""
    # A rule may make a category of what was read as a gap.
    summing = document.to_json() | {
        "inputs": [field.to_json() for field in document.inputs_as_read()],
        "policy": document.policy.reason_baseline,
        "findings": None,
    }
    terms = _digest(summing)
    rules = _digest(document.policy.model_dump(mode="json", include={"rules", "on_missing"}))

    def place_all(sample: Sample) -> Placed:
        key = sample.key, terms, rules
        if (found := _PLACED.get(key)) is None:
            placer = Placer(document)
            sums = _sums(placer, sample, (sample.key, terms))
            found = Placed(sample, [summed and placer.place(summed) for summed in sums])
            if sample.applicants.source != "log":
                _PLACED.put(key, found)
        return found

    every = {name: place_all(each) for name, each in samples.items() if each.applicants.cases}
    return {name: each for name, each in every.items() if each.cases}


def _sums(placer: Placer, sample: Sample, key: Hashable) -> list[Sum | None]:
    """Works out only what is not remembered, and forgets whoever has left the sample."""
    found: dict[Hashable, Sum | None] = {}
    known = _SUMS.get(key) or {}
    sent = functools.cache(lambda: list(as_sent_to(placer.document, sample.applicants)))
    for at, case in enumerate(sample.applicants.cases):
        identity = case.decision_id or at
        if identity in known:
            found[identity] = known[identity]
            continue
        if at % STRIDE == 0:
            time.sleep(0)
        try:
            found[identity] = placer.sum(sent()[at])
        except InvalidInputError:
            found[identity] = None
    _SUMS.put(key, found)
    return list(found.values())


def _digest(data: dict[str, Any]) -> bytes:
    return hashlib.sha256(orjson.dumps(data, default=str)).digest()
