"""What comes with a version in a bundle, and is kept beside it."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import AwareDatetime, BeforeValidator, Field
from sqlalchemy import Connection

from obligor.model.document import Finding
from obligor.model.parsing import Name, Strict
from obligor.service import registry
from obligor.validation.results.validation import Validation, read_validation

# Bounded, so that it can be shown in any time zone.
Instant = Annotated[
    AwareDatetime, Field(gt=datetime(1970, 1, 1, tzinfo=UTC), lt=datetime(9000, 1, 1, tzinfo=UTC))
]
Measured = Annotated[Validation, BeforeValidator(read_validation)]
Happening = Literal[
    "made", "approved", "approved_by_author", "rejected", "promoted", "rolled_back_to", "replaced"
]

_WORDS: dict[Happening, str] = {
    "made": "Made there",
    "approved": "Approved there",
    "approved_by_author": "Approved there by an author",
    "rejected": "Rejected there",
    "promoted": "Went live there",
    "rolled_back_to": "Rolled back to there",
    "replaced": "Replaced there",
}


class PastEvent(Strict):
    at: Instant = Field(description="When it happened.")
    by: Name | None = Field(None, description="Who did it. Null for the service itself.")
    what: Happening = Field(description="What happened to the version.")
    note: str | None = Field(None, description="Why, with any blockers that were overridden.")

    @property
    def in_words(self) -> str:
        return _WORDS[self.what]


class Stay(Strict):
    """A version's life in another installation. None of it counts as approval in this one."""

    model: str = Field(pattern=registry.NAME_PATTERN, description="The model's name there.")
    version: registry.Version = Field(description="The version's number there.")
    events: list[PastEvent] = Field(description="Oldest first.")
    comparison: str | None = Field(
        None, description="How it ranked beside the version that was live there."
    )


class PastRejection(Strict):
    by: Name
    note: str


class Arrival(Strict):
    # Every installation that it has been in, oldest first.
    history: list[Stay] = Field(min_length=1)
    # The names of those who shaped it.
    authors: list[Name] = Field(default_factory=list)
    # Those that the document does not hold, since they rest on rows, a log or a rival.
    blockers: list[Finding] = Field(default_factory=list)
    rejections: list[PastRejection] = Field(default_factory=list)
    # If its own validation is of later loans, the figures that monitoring holds it to.
    development: Measured | None = None

    def to_json(self) -> dict[str, object]:
        development = self.development and self.development.to_json()
        return self.model_dump(mode="json", exclude={"development"}) | {"development": development}


def of_version(connection: Connection, name: str, version: int) -> Arrival | None:
    stored = registry.stored(connection, name, version, "arrival").arrival
    return Arrival(**stored) if stored else None


def history_of(connection: Connection, name: str, version: int) -> list[Stay]:
    arrival = of_version(connection, name, version)
    return arrival.history if arrival else []
