"""A person's approval or rejection of a version."""

from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field, model_validator
from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.model.parsing import Strict
from obligor.service import registry
from obligor.service.keys import Principal
from obligor.service.promotion import second_admin
from obligor.service.versions.authors import authors_of
from obligor.settings import Settings
from obligor.store import audit
from obligor.store import sign_offs as store
from obligor.store.registry import models_with_formula

LONGEST_NOTE = 2000

Verdict = Literal["approve", "reject"]


class SignOffRequest(Strict):
    verdict: Verdict
    note: str | None = Field(
        None,
        max_length=LONGEST_NOTE,
        description="Why. A rejection needs one. It can never be erased, so name no applicant.",
    )

    @property
    def reason(self) -> str | None:
        return (self.note or "").strip() or None

    @model_validator(mode="after")
    def _says_why(self) -> Self:
        if self.verdict == "reject" and self.reason is None:
            raise InvalidInputError.at("/note", "Say why the version is rejected.")
        return self


class SignOff(BaseModel):
    at: datetime = Field(description="When it was given.")
    by: str = Field(description="The name of the person or key.")
    verdict: Verdict = Field(description="Whether the version was approved or rejected.")
    note: str | None = Field(description="Why.")
    by_author: bool = Field(
        description="Whether they shaped the version. An author's approval counts for nothing."
    )

    @property
    def in_words(self) -> str:
        if self.verdict == "reject":
            return "Rejected"
        return "Approved by an author, which does not count" if self.by_author else "Approved"


def give(
    connection: Connection,
    settings: Settings,
    caller: Principal,
    name: str,
    version: int,
    asked: SignOffRequest,
) -> SignOff:
    """It changes nothing that is serving: only a promotion or a new share meets the gate."""
    caller.require("approve")
    formula = registry.stored(connection, name, version, "scoring_hash").scoring_hash
    # A promotion of any copy then either has been committed, or will see this.
    for model in models_with_formula(connection, formula):
        registry.model(connection, model, lock=True)
    authors = authors_of(connection, name, version)
    if settings.second_admin and asked.verdict == "approve":
        second_admin.require(connection, caller, authors)
    given = {
        "version": version,
        "verdict": asked.verdict,
        "note": asked.reason,
        "by_author": caller.name in authors.names,
    }
    row = store.add(connection, model=name, key_id=caller.id, **given)
    audit.record(connection, caller.id, "version.sign_off", name, given)
    return SignOff(by=caller.name, **row._mapping)


def of_version(connection: Connection, name: str, version: int) -> list[SignOff]:
    """Oldest first."""
    registry.stored(connection, name, version, "version")
    return [SignOff(**row._mapping) for row in store.of_version(connection, name, version)]
