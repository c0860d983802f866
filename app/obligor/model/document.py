"""The model document: everything that is needed to score, as one JSON object."""

import hashlib
from collections.abc import Mapping
from itertools import islice
from typing import Annotated, Any, Literal, Self

import orjson
from pydantic import Field, model_validator

from obligor.errors import MOST_FAULTS, InvalidInputError, printable
from obligor.model.body import Body
from obligor.model.checks import document_faults
from obligor.model.format_keys import Format2, Format3, later_keys
from obligor.model.parsing import Name, Strict, is_empty, parse
from obligor.model.remedy import Remedy
from obligor.model.timing import Timing

# A new model has this format, unless it holds a key of the newest.
FORMAT = 2
NEWEST_FORMAT = 3


class Notice(Strict):
    code: Name = Field(description="A stable code for programs.")
    message: str = Field(description="The same in words.")


class Finding(Strict):
    code: Name = Field(description="A stable code for programs.")
    severity: Literal["note", "warning", "blocker"] = Field(
        description="A blocker keeps a version from going live, unless it is overridden."
    )
    message: str = Field(description="What was found, in words.")
    remedies: Annotated[tuple[Remedy, ...], Format2] = Field(
        default=(),
        exclude_if=is_empty,
        description="Changes to the training spec that would answer it. They are alternatives, "
        "with the likeliest first. Absent if no change to the spec would.",
    )


class Training(Strict):
    """Where a fitted model came from."""

    spec: dict[str, Any] = Field(default_factory=dict)
    data_hash: str | None = None
    rows: int | None = None
    # The approval threshold at which the terms' `cutoff` baselines were measured.
    cutoff_at: Annotated[float | None, Format2] = None
    # For a model retrained from the log, the `panel` or `ledger` of the file that it began with.
    layouts: Annotated[dict[str, Any], Format3] = Field(default_factory=dict, exclude_if=is_empty)

    def layout(self, key: Literal["panel", "ledger"]) -> dict[str, Any] | None:
        """How the lender's files of this kind are laid out, if the model knows."""
        found = self.spec.get(key) or self.layouts.get(key)
        return found if isinstance(found, dict) else None


class Document(Body):
    # Repeated in every answer.
    warnings: list[Notice] = Field(default_factory=list, exclude_if=is_empty)
    # What validation found, so that it travels with the model.
    findings: list[Finding] = Field(default_factory=list, exclude_if=is_empty)
    # A made-up applicant, which is shown without a key.
    example: dict[str, Any] | None = None
    training: Training | None = None
    # When the defaults come within the horizon. No answer depends on it.
    timing: Annotated[Timing | None, Format3] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if faults := list(islice(document_faults(self), MOST_FAULTS + 1)):
            raise InvalidInputError(faults)
        if self.timing and self.horizon_months not in (None, self.timing.horizon_months):
            detail = "It needs a share for each month from 0 to `horizon_months`. Else remove it."
            raise InvalidInputError.at("/timing/shares", detail)
        return self

    def replace(self, **changes: Any) -> "Document":
        """A checked copy with some keys changed, raised to a later format if it needs one."""
        return self.in_format(dict(self) | changes)

    @staticmethod
    def in_format(keys: dict[str, Any]) -> "Document":
        """The document with these keys, in their `format` or the earliest later one that serves."""
        raised = parse(Document, keys | {"format": NEWEST_FORMAT})
        # Advice is no reason to put a document beyond the releases that could read it.
        plain = [finding.model_copy(update={"remedies": ()}) for finding in raised.findings]
        bare = raised.model_copy(update={"findings": plain})
        later = later_keys(bare, keys["format"])
        needed = max((since for _, since in later), default=keys["format"])
        return (bare if needed == 1 else raised).model_copy(update={"format": needed})

    def fingerprint(self) -> str:
        """A hash of the fitted effects, unchanged by edits to the policy, scale, names or texts."""
        effects = sorted(
            orjson.dumps([term.weight, term.effect.to_json()], option=orjson.OPT_SORT_KEYS)
            for term in self.terms
        )
        return hashlib.sha256(b"\n".join(effects)).hexdigest()

    def term_hashes(self) -> list[str]:
        """A hash of each term's effect, by which an edited copy of a model is recognised."""
        effects = (term.effect.to_json() for term in self.terms)
        written = (orjson.dumps(effect, option=orjson.OPT_SORT_KEYS) for effect in effects)
        return sorted({hashlib.sha256(effect).hexdigest()[:32] for effect in written})

    def scoring_hash(self) -> str:
        """A hash that is equal for two models if they give every applicant one PD and score."""
        parts = self.to_json()
        scoring = [self.fingerprint(), *map(parts.get, ("derived", "intercept", "link", "scale"))]
        # Added only where present, so that the hash of a stored document of format 1 stands.
        scoring += [parts["scored_ranges"]] if self.scored_ranges else []
        return hashlib.sha256(orjson.dumps(scoring, option=orjson.OPT_SORT_KEYS)).hexdigest()

    def to_bytes(self) -> bytes:
        """The document as a file."""
        return orjson.dumps(self.to_json(), option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def parse_document(data: object) -> Document:
    """Check a decoded document, or raise InvalidInputError with its faults."""
    if isinstance(data, Mapping):
        stated = data.get("format")
        if stated is None:
            raise InvalidInputError.at("/format", f'A model document states "format": {FORMAT}.')
        if stated not in range(1, NEWEST_FORMAT + 1) or isinstance(stated, bool):
            raise InvalidInputError.at(
                "/format",
                f"This release reads formats 1 to {NEWEST_FORMAT}, and the document has format "
                f"{printable(repr(stated), 20)}. Upgrade Obligor to read a newer format.",
            )
    return parse(Document, data)
