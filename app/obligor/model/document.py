"""The model document: everything that is needed to score, as one JSON object."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

import orjson
from pydantic import Field, model_validator

from obligor.errors import InvalidInputError, printable
from obligor.model.checks import document_faults
from obligor.model.derivations import Derivation
from obligor.model.effects import Effect
from obligor.model.inputs import Input
from obligor.model.parsing import Name, Number, Strict, is_empty, parse
from obligor.model.policy import Policy, Reason
from obligor.model.scale import Link, OddsScale, Scale

FORMAT = 1


class Baselines(Strict):
    """Values of a term's effect, before its weight, against which reasons are measured."""

    average: Number | None = None
    cutoff: Number | None = None
    # Left out, it is worked out from the effect.
    best: Number | None = None


class Term(Strict):
    """Adds weight × effect to the total. Its name is its key in an answer's `points`."""

    name: Name
    label: str | None = None
    weight: Number = 1.0
    effect: Effect
    reason: Reason
    baselines: Baselines = Field(Baselines(), exclude_if=lambda stated: stated == Baselines())


class Notice(Strict):
    code: Name
    message: str


class Finding(Strict):
    code: Name
    severity: Literal["note", "warning", "blocker"]
    message: str


class Training(Strict):
    """Where a fitted model came from."""

    spec: dict[str, Any] = Field(default_factory=dict)
    data_hash: str | None = None
    rows: int | None = None


class Document(Strict):
    format: Literal[1] = 1
    recipe: Name
    title: str = ""
    description: str = ""
    horizon_months: int | None = Field(None, ge=0, le=1200)
    inputs: list[Input]
    # Fields that are accepted and not used, such as columns that training dropped.
    ignored: list[str] = Field(default_factory=list)
    derived: list[Derivation] = Field(default_factory=list)
    intercept: Number = 0.0
    terms: list[Term]
    # None for a points table that has not been calibrated, which gives no PD.
    link: Link | None = None
    scale: Scale = OddsScale()
    policy: Policy
    # Repeated in every answer.
    warnings: list[Notice] = Field(default_factory=list, exclude_if=is_empty)
    # What validation found, so that it travels with the model.
    findings: list[Finding] = Field(default_factory=list, exclude_if=is_empty)
    # A made-up applicant, which is shown without a key.
    example: dict[str, Any] | None = None
    training: Training | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if faults := list(document_faults(self)):
            raise InvalidInputError(faults)
        return self

    def replace(self, **changes: Any) -> "Document":
        """A checked copy with some keys changed."""
        return parse(Document, dict(self) | changes)

    def known_fields(self) -> list[str]:
        """Every field that a request may hold."""
        return [field.name for field in self.inputs] + self.ignored

    def inputs_behind(self, names: Iterable[str]) -> list[Input]:
        """The inputs among `names`, and those from which any of `names` is derived."""
        wanted = set(names)
        for derivation in reversed(self.derived):
            if derivation.name in wanted:
                wanted.update(derivation.sources())
        return [field for field in self.inputs if field.name in wanted]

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
        return hashlib.sha256(orjson.dumps(scoring, option=orjson.OPT_SORT_KEYS)).hexdigest()

    def to_bytes(self) -> bytes:
        """The document as a file."""
        return orjson.dumps(self.to_json(), option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def parse_document(data: object) -> Document:
    """Check a decoded document, or raise InvalidInputError with every fault in it."""
    if isinstance(data, Mapping):
        stated = data.get("format")
        if stated is None:
            raise InvalidInputError.at("/format", f'A model document states "format": {FORMAT}.')
        if stated != FORMAT or isinstance(stated, bool):
            raise InvalidInputError.at(
                "/format",
                f"This release reads format {FORMAT}, and the document has format "
                f"{printable(repr(stated), 20)}. Upgrade Obligor to read a newer format.",
            )
    return parse(Document, data)
