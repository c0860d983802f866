"""The figures that a version is held to: those of its development."""

from sqlalchemy import Connection

from obligor.service import registry
from obligor.service.versions import arrival
from obligor.store.registry import scoring_alike
from obligor.validation.results.validation import Validation


def development(connection: Connection, name: str, version: int) -> Validation:
    """A validated copy has the figures of later loans, which would lower its own bar.

    So it takes those of the version that was fitted. A model from elsewhere has only its first
    validation.
    """
    found = _earliest_known(connection, name, version)
    earlier = (each for each in scoring_alike(connection, name, version) if each < version)
    for each in sorted(earlier, reverse=True):
        if found.recipe != "validation":
            break
        if (other := _earliest_known(connection, name, each)).samples.judged:
            found = other
    return found


def _earliest_known(connection: Connection, name: str, version: int) -> Validation:
    came = arrival.of_version(connection, name, version)
    return (came and came.development) or registry.validation(connection, name, version)
