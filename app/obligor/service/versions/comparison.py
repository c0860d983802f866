"""Any two versions of a model: what differs between them, and both on the same rows."""

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.judging.decided import decide
from obligor.judging.side_by_side import Trial, trial_of
from obligor.model.differences import VersionDifference, differences, in_brief
from obligor.service import registry
from obligor.service.trials import applicants
from obligor.service.versions.listing import PairedRanking


class VersionComparison(BaseModel):
    """Throughout, `after` is `version` and `before` is `with`."""

    model: str
    version: int
    with_: int = Field(serialization_alias="with")
    changes: list[str] = Field(description="The differences in brief.")
    differences: list[VersionDifference]
    test: Trial | None = Field(None, description="On test rows. Null if there are none to use.")
    ranking: PairedRanking | None = Field(None, description="On those of them with an outcome.")
    log: Trial | None = Field(description="On the newest logged applicants, if there are any.")
    notes: list[str] = Field([], description="What was left out, and what the figures cannot say.")


def compare(
    connection: Connection, name: str, version: int, other: int | None
) -> VersionComparison:
    # It loads Polars, which a process that only scores does without.
    from obligor.service.versions.on_test_rows import on_test_rows

    after = registry.document(connection, name, version)
    other = other or _natural_rival(connection, name, version)
    if other == version:
        raise InvalidInputError.at("/with", "Choose another version than this one.")
    before = registry.document(connection, name, other)
    found = differences(before, after)
    logged = applicants.recent(connection, name)
    tested = on_test_rows(connection, name, version, other)
    return VersionComparison(
        model=name,
        version=version,
        with_=other,
        changes=in_brief(found),
        differences=found,
        test=tested.trial,
        ranking=tested.ranking,
        log=trial_of(decide(before, logged), decide(after, logged)),
        notes=tested.notes,
    )


def _natural_rival(connection: Connection, name: str, version: int) -> int:
    """The live version, or else this one's parent, or else its neighbour."""
    state = registry.model(connection, name)
    edit = registry.validation(connection, name, version).edit
    if state.latest_version == 1:
        raise InvalidInputError.at("/with", f"'{name}' has no other version to compare with.")
    if state.live_version and state.live_version != version:
        return state.live_version
    return edit.parent if edit and not edit.parent_model else version - 1 or version + 1
