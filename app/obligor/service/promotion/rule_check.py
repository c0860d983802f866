"""Whether a version lacks a rule, segment or limit of the live one, which nobody meant to drop."""

from collections.abc import Iterator

from sqlalchemy import Connection

from obligor.model.choices import SAFEGUARDS, choices_of
from obligor.model.document import Finding
from obligor.model.policy import Policy
from obligor.phrases import quoted
from obligor.service import registry
from obligor.service.versions import lineage
from obligor.store.registry import has_been_live


def findings(connection: Connection, name: str, version: int, live: int) -> Iterator[Finding]:
    new, old = (registry.document(connection, name, v) for v in (version, live))
    own, standing = (lineage.of_version(connection, name, v) for v in (version, live))
    ours = choices_of(new)
    dropped = []
    for choice in (each for each in choices_of(old) if each.kind in SAFEGUARDS):
        # There is one list of segments and one offer, on whatever scale.
        same = (c for c in ours if c == choice or c.kind == choice.kind != "rules")
        if (kept := next(same, None)) is None:
            dropped += [] if own.removed_on_purpose(choice, standing) else [str(choice)]
        elif choice.kind != "rules" and not own.changed_on_purpose(kept, standing):
            left = list(_parts(choice.kind, new.policy))
            dropped += (part for part in _parts(choice.kind, old.policy) if part not in left)
    for part in dropped:
        yield Finding(
            code="rule_dropped",
            # Going back to a version that has served is how a mistaken rule is undone.
            severity="warning" if has_been_live(connection, name, version) else "blocker",
            message=f"The live version has {part}. This one lacks it, and nobody removed it on "
            "purpose. Add it to this version's policy or, if it is to go, remove it from the live "
            "version's policy first.",
        )


def _parts(kind: str, policy: Policy) -> Iterator[str]:
    if kind == "segments":
        yield from (f"the segment {quoted(each.name)}" for each in policy.segments)
    elif offer := policy.offer:
        yield from ["an affordability check"] * bool(offer.affordability)
        yield from ["limits on the amount"] * any(price.max_amount for price in offer.prices)
