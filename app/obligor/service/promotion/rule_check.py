"""Whether a version lacks a rule of the live one that nobody removed on purpose."""

from collections.abc import Iterator

from sqlalchemy import Connection

from obligor.model.choices import choices_of
from obligor.model.document import Finding
from obligor.service import registry
from obligor.service.versions import lineage
from obligor.store.registry import has_been_live


def findings(connection: Connection, name: str, version: int, live: int) -> Iterator[Finding]:
    ours, theirs = (choices_of(registry.document(connection, name, v)) for v in (version, live))
    own, standing = (lineage.of_version(connection, name, v) for v in (version, live))
    for choice in theirs:
        if choice.kind != "rules" or choice in ours or own.removed_on_purpose(choice, standing):
            continue
        yield Finding(
            code="rule_dropped",
            # Going back to a version that has served is how a mistaken rule is undone.
            severity="warning" if has_been_live(connection, name, version) else "blocker",
            message=f"The live version has {choice}. This one lacks it, and nobody removed it on "
            "purpose. Add it to this version's policy or, if it is to go, remove it from the live "
            "version's policy first.",
        )
