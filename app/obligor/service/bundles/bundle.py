"""A bundle as a file: writing it, and reading one that may be damaged or too new."""

import hashlib
from collections.abc import Iterator
from typing import Any, Literal

import orjson

from obligor.errors import Fault, InvalidInputError, printable
from obligor.model.document import Document, parse_document
from obligor.model.parsing import Strict, parse
from obligor.service.versions.arrival import Arrival, Measured
from obligor.service.versions.lineage import NEVER, Lineage
from obligor.validation.results.validation import Validation

FORMAT = 1
MEDIA_TYPE = "application/json"

_AGAIN = "Export it again."


class Bundle(Strict):
    bundle_format: Literal[1] = 1
    document: Document
    validation: Measured | None = None
    lineage: Lineage
    record: Arrival

    def to_bytes(self) -> bytes:
        content = {
            "bundle_format": self.bundle_format,
            "document": self.document.to_json(),
            "validation": self.validation and self.validation.to_json(),
            "lineage": self.lineage.model_dump(mode="json", include={"history", "settings"}),
            "record": self.record.to_json(),
        }
        sealed = content | {"sha256": checksum(content)}
        return orjson.dumps(sealed, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def is_bundle(data: object) -> bool:
    """A model document has neither key, so a bundle that has lost one is still known."""
    return isinstance(data, dict) and not data.keys().isdisjoint({"bundle_format", "record"})


def read(data: dict[str, Any]) -> Bundle:
    """A version can never be removed, so a bundle that is in doubt must not get in."""
    stated = data.get("bundle_format")
    if type(stated) is not int or stated != FORMAT:
        remedy = "Upgrade Obligor to read it." if type(stated) is int and stated > 0 else _AGAIN
        raise InvalidInputError.at(
            "/bundle_format",
            f"This release reads bundles of format {FORMAT}, and this one has format "
            f"{printable(repr(stated), 20)}. {remedy}",
        )
    content = {key: value for key, value in data.items() if key != "sha256"}
    try:
        document = parse_document(content.get("document"))
    except InvalidInputError as error:
        raise error.under("/document") from None
    bundle = parse(Bundle, content | {"document": document})
    if faults := list(_faults(bundle)):
        raise InvalidInputError(faults)
    if data.get("sha256") != checksum(content):
        raise InvalidInputError.at(
            "/sha256",
            "The bundle has been changed or damaged since it was exported, so its evidence may "
            f"not be its document's. {_AGAIN} To edit the version, import it first.",
        )
    return bundle


def checksum(content: dict[str, Any]) -> str:
    """It survives a program that reorders keys, or writes 1.0 as 1. It is no signature."""

    def plain(value: object) -> object:
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(plain, value))
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value) + 0 if abs(value) < 1e308 else None
        return value

    return hashlib.sha256(orjson.dumps(plain(content), option=orjson.OPT_SORT_KEYS)).hexdigest()


def _faults(bundle: Bundle) -> Iterator[Fault]:
    measured = {"/validation": bundle.validation, "/record/development": bundle.record.development}
    for place, validation in measured.items():
        if validation and (flaw := _flaw(validation, bundle.document)):
            yield Fault(place, f"{flaw} {_AGAIN}")
    if not _is_sound(bundle.lineage):
        yield Fault("/lineage", f"The record of choices is damaged. {_AGAIN}")


def _flaw(validation: Validation, document: Document) -> str | None:
    if validation.fingerprint not in (None, document.fingerprint()):
        return "This validation does not belong to the document: it measured other terms."
    spreads = [held.score, *held.inputs] if (held := validation.stability) else []
    if any(len(each.shares) != each.bins for each in spreads):
        return "The drift reference is damaged: its shares do not match its bins."
    if (judged := validation.samples.judged) and validation.has_own_decisions:
        decisions = validation.rejects.decisions if validation.rejects else judged.decisions
        if not any(row.decision == "approve" for row in decisions):
            return "The validation is damaged: it lacks its approvals."
    return None


def _is_sound(lineage: Lineage) -> bool:
    """Some subjects hold JSON, which a later training reads."""
    try:
        lineage.scale()
        for choice, chosen in lineage.history:
            _ = choice.is_on_scale, chosen.at < NEVER
    except (ValueError, TypeError, LookupError):
        return False
    return True
