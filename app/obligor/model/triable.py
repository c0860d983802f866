"""As much of a policy as can be tried on rows that lack some of its own fields.

Those fields need be in no file. Read as blanks they would refer everyone, which says nothing of
the policy, so the parts that read them are set aside, and named.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from obligor.model.column_names import columns_named
from obligor.model.conditions import When, inputs_tested
from obligor.model.document import Document, Finding
from obligor.phrases import joined, listed, quoted

POLICY_NOT_TRIED = "policy_not_tried"
_TO_A_DATASET = "Simulate it on a dataset that has every field."


class Untried(NamedTuple):
    """The fields that the rows lack, and the parts of the policy that read them, in words."""

    fields: Sequence[str] = ()
    parts: Sequence[str] = ()

    def findings(self, rows: str, advice: str = _TO_A_DATASET) -> Iterator[Finding]:
        """`rows` names them, as "test rows" does."""
        if self.parts:
            message = (
                f"The {rows} lack {listed(list(self.fields))}, so the figures on them leave out "
                f"{joined(list(self.parts))}. The whole policy may decide otherwise. {advice}"
            )
            yield Finding(code=POLICY_NOT_TRIED, severity="warning", message=message)


def own_fields(document: Document) -> list[str]:
    return [field.name for field in document.all_inputs[len(document.inputs) :]]


def without_own_fields(document: Document) -> Document:
    """For a use of the score or the PD alone, on which no field of the policy's own bears."""
    return triable(document, ())[0]


def triable(document: Document, filled: Collection[str]) -> tuple[Document, Untried]:
    """`filled` are the columns with any value. No row is refused for a blank of the policy's."""
    if not (own := own_fields(document)):
        return document, Untried()
    policy = document.policy
    absent = [name for name in own if not columns_named(name, filled)]
    lacking = set(absent)
    for each in document.all_derived[len(document.derived) :]:
        if lacking.isdisjoint(each.sources()):
            lacking.discard(each.name)
        elif each.name not in own:
            lacking.add(each.name)

    def can_try(when: When | None) -> bool:
        return lacking.isdisjoint(inputs_tested(when))

    parts = [f"the rule {quoted(r.reason.code)}" for r in policy.rules if not can_try(r.condition)]
    parts += (f"the segment {quoted(s.name)}" for s in policy.segments if not can_try(s.when))
    if (offer := policy.offer) and not lacking.isdisjoint(offer.loan_names):
        offer, parts = None, [*parts, "the offer"]
    if offer:
        parts += (f"price {at}" for at, x in enumerate(offer.prices, 1) if not can_try(x.when))
        kept: dict[str, Any] = {"prices": [each for each in offer.prices if can_try(each.when)]}
        if offer.affordability and not lacking.isdisjoint(offer.affordability.names):
            kept["affordability"], parts = None, [*parts, "the affordability check"]
        offer = offer.model_copy(update=kept)
    optional = (field.model_copy(update={"required": False}) for field in policy.inputs)
    tables = {
        "inputs": [field for field in optional if field.name not in lacking],
        "derived": [each for each in policy.derived if lacking.isdisjoint(each.sources())],
        "rules": [rule for rule in policy.rules if can_try(rule.condition)],
        "segments": [segment for segment in policy.segments if can_try(segment.when)],
        "offer": offer,
    }
    changes = {"policy": policy.model_copy(update=tables), "example": None}
    return document.model_copy(update=changes), Untried([n for n in absent if n in lacking], parts)
