"""Whether somebody has rejected a version, or a copy of it that decides alike."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row

from obligor.judging.likeness import Likeness
from obligor.model.document import Document, Finding
from obligor.service import registry
from obligor.service.versions.authors import authors_of
from obligor.service.versions.lineage import Parent
from obligor.store import sign_offs
from obligor.store.registry import arrivals_with_terms_of

REJECTED = "rejected"
# The keys of a policy that no decision reads.
_IDLE = {"loss": None, "margin": None, "jurisdiction": None, "reason_baseline": "average"}


@dataclass(frozen=True)
class Rejection:
    of: Parent
    at: datetime
    by: str
    note: str
    # It came in a bundle, and `at` is when.
    is_from_elsewhere: bool = False


def findings(connection: Connection, name: str, version: int) -> Iterator[Finding]:
    """A version that scores alike but has another policy may be the answer to a rejection."""
    own = Parent(name, version)
    if rejections := standing(connection, own):
        for each in rejections:
            which = "it" if each.of == own else f"{_named(each.of, name)}, which decides alike"
            message = (
                f"{_said(each, which)} Change the version, or have it approved by somebody who "
                "did not shape it."
            )
            yield Finding(code=REJECTED, severity="blocker", message=message)
        return
    signed = _signed(connection, own)
    if not any(Parent(row.model, row.version) == own and not row.by_author for row in signed):
        rejected = (Parent(row.model, row.version) for row in signed if row.verdict == "reject")
        others = (each for of in dict.fromkeys(rejected) for each in standing(connection, of))
        if latest := max(others, key=lambda each: each.at, default=None):
            which = f"{_named(latest.of, name)}, which has the same points and another policy"
            yield Finding(code=REJECTED, severity="warning", message=_said(latest, which))


def basis(connection: Connection, name: str, version: int) -> list[datetime]:
    """Read under the model's lock, so that a verdict from before a rejection is not used."""
    return [each.at for each in standing(connection, Parent(name, version))]


def standing(connection: Connection, version: Parent) -> list[Rejection]:
    """The rejections of it, or of a copy in any model, that no later approval has lifted."""
    signed = _signed(connection, version)
    rejections = [
        Rejection(Parent(row.model, row.version), row.at, row.by, row.note)
        for row in signed
        if row.verdict == "reject"
    ]
    rejections += (
        Rejection(Parent(row.model, row.version), row.created_at, **each, is_from_elsewhere=True)
        for row in arrivals_with_terms_of(connection, *version)
        for each in row.rejections
    )
    if not rejections:
        return []
    document = registry.document(connection, *version)

    @functools.cache
    def is_alike(other: Parent) -> bool:
        return decide_alike(registry.document(connection, *other), document)

    @functools.cache
    def authors(of: Parent) -> frozenset[str]:
        return authors_of(connection, *of).names

    def lifts(row: Row[Any], rejection: Rejection) -> bool:
        approved = Parent(row.model, row.version)
        if row.verdict != "approve" or row.at < rejection.at or not is_alike(approved):
            return False
        # Whoever may approve only a trial model has no say in the real one.
        if row.model not in (version.model, rejection.of.model):
            return False
        if row.by == rejection.by and not rejection.is_from_elsewhere:
            return True
        return not any(row.by in authors(each) for each in (approved, rejection.of, version))

    return [
        each
        for each in rejections
        if is_alike(each.of) and not any(lifts(row, each) for row in signed)
    ]


def decide_alike(first: Document, second: Document) -> bool:
    return Likeness.of(_deciding_part(first), _deciding_part(second)).decisions


def _deciding_part(document: Document) -> Document:
    """Without the words of its rules or the order of its parts, which change no decision."""
    rules = [each.model_copy(update={"code": None, "text": None}) for each in document.policy.rules]
    parts = {
        "policy": document.policy.model_copy(
            update=_IDLE | {"rules": sorted(rules, key=lambda each: each.model_dump_json())}
        ),
        "inputs": sorted(document.inputs, key=lambda each: each.name),
        "terms": sorted(document.terms, key=lambda each: each.effect.model_dump_json()),
    }
    return document.model_copy(update=parts)


def _signed(connection: Connection, version: Parent) -> list[Row[Any]]:
    formula = registry.stored(connection, *version, "scoring_hash").scoring_hash
    return list(sign_offs.of_formula(connection, formula))


def _named(version: Parent, model: str) -> str:
    return f"version {version.version}" + f" of {version.model}" * (version.model != model)


def _said(rejection: Rejection, which: str) -> str:
    where = "In another installation, " * rejection.is_from_elsewhere
    return f"{where}'{rejection.by}' rejected {which}: “{rejection.note.rstrip('.')}”."
