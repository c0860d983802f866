"""A model's versions, each with its headline figures and with what changed."""

from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from obligor.model.differences import differences, in_brief
from obligor.service import registry
from obligor.validation.evidence import auc_bounds, caveat
from obligor.validation.results.part import SampleName
from obligor.validation.results.rivals import FilledIn, Ranks
from obligor.validation.results.validation import Validation

_MOST_REMEMBERED = 2000
_FLATTERED = "No rows were held out, so this flatters the version."
_OF_LATER_LOANS = "Of the loans on which it was validated."
_FROM_A_BUNDLE = "From a bundle, and not measured here."
_OF_THE_APPROVED = "Of approved applicants only, among whom any version's Gini is lower."


class GiniFigures(BaseModel):
    """How well a version ranks some rows."""

    rows: int
    defaults: int
    gini: float | None
    interval: tuple[float, float] | None = Field(
        description="95%, by DeLong's method. Null on under 10 of either outcome."
    )
    caveat: str | None = Field(description="Show it wherever the Gini is shown.")

    @classmethod
    def of(cls, rows: int, defaults: int, auc: float | None, std_error: float | None) -> Self:
        bounds = auc_bounds(auc, std_error, min(defaults, rows - defaults))
        return cls(
            rows=rows,
            defaults=defaults,
            gini=None if auc is None else 2 * auc - 1,
            interval=(2 * bounds[0] - 1, 2 * bounds[1] - 1) if bounds else None,
            caveat=caveat(rows, defaults),
        )


class PairedRanking(BaseModel):
    before: GiniFigures
    after: GiniFigures
    difference: float | None = Field(description="`after`'s Gini less `before`'s.")
    p_value: float | None = Field(description="DeLong's paired test, from 30 of each outcome.")
    filled_in: FilledIn | None = Field(None, description="With the declined, if the rows hold any.")
    verdict: Ranks | None = Field(description="How `after` ranks. Null if that is not shown.")


class ListedVersion(registry.VersionSummary):
    sample: SampleName | None = Field(description="The rows of the figures. Null if it has none.")
    ranking: GiniFigures | None
    approval_rate: float | None = Field(description="Null unless its own policy was measured.")
    parent: str | None = Field(description="The version that was edited: `3` or `3 of loans`.")
    changed_from: int | None = Field(description="Its parent, or else the version before it.")
    changes: list[str] = Field(description="What differs from that version, in brief.")


# Versions never change, and working one out takes two documents and a validation.
_remembered: dict[tuple[str, int, datetime], dict[str, Any]] = {}


def versions(connection: Connection, name: str) -> list[ListedVersion]:
    listed = []
    for summary in registry.versions(connection, name):
        key = name, summary.version, summary.created_at
        if (details := _remembered.get(key)) is None:
            if len(_remembered) > _MOST_REMEMBERED:
                _remembered.clear()
            details = _remembered[key] = _details(connection, name, summary.version)
        listed.append(ListedVersion(**dict(summary), **details))
    return listed


def _details(connection: Connection, name: str, version: int) -> dict[str, Any]:
    validation = registry.validation(connection, name, version)
    edit, samples = validation.edit, validation.samples
    earlier = edit.parent if edit and not edit.parent_model else version - 1
    changes = []
    if earlier:
        documents = (registry.document(connection, name, each) for each in (earlier, version))
        changes = in_brief(differences(*documents))
    return {
        "sample": "test" if samples.test else "train" if samples.train else None,
        "ranking": _ranking(validation),
        "approval_rate": validation.approval_rate,
        "parent": edit.parent_name if edit else validation.carried_from,
        "changed_from": earlier or None,
        "changes": changes,
    }


def _ranking(validation: Validation) -> GiniFigures | None:
    if (judged := validation.samples.judged) is None:
        return None
    figures = GiniFigures.of(judged.rows, judged.defaults, judged.auc, judged.auc_std_error)
    of_approved = validation.rejects or any(f.code == "approved_only" for f in validation.findings)
    caveats = [
        _FLATTERED if validation.samples.test is None else None,
        _OF_THE_APPROVED if of_approved else None,
        _OF_LATER_LOANS if validation.recipe == "validation" and not validation.edit else None,
        _FROM_A_BUNDLE if validation.measured_elsewhere else None,
        figures.caveat,
    ]
    figures.caveat = " ".join(filter(None, caveats)) or None
    return figures
