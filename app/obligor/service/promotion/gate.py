"""Making a version live, and what stands in its way."""

import functools
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from obligor.errors import ConflictError
from obligor.judging.side_by_side import Trial
from obligor.model.correction import flaws
from obligor.model.differences import in_sentences
from obligor.model.document import Finding
from obligor.model.policy_review import idle_rows, unseen_categories
from obligor.model.reasons.cutoff import STALE_BASELINE
from obligor.model.reasons.unworded import unworded_findings
from obligor.model.unknowns.limits import BLANK_OVER_LIMIT
from obligor.service import registry
from obligor.service.keys import Principal, require_active
from obligor.service.promotion import (
    bundle_check,
    client_check,
    jurisdiction_check,
    policy_check,
    ranking_check,
    rejection_check,
    rule_check,
    second_admin,
)
from obligor.service.promotion.shift_check import ShiftCheck
from obligor.service.serving import reporter_calls
from obligor.service.serving.runtime import Runtime
from obligor.service.versions.authors import authors_of
from obligor.service.versions.inherited_findings import CHOICE_NOT_KEPT, NOT_VALIDATED
from obligor.settings import Settings
from obligor.store import audit, model_settings
from obligor.store.registry import count_promotions, has_been_live, set_live

LONGEST_OVERRIDE = 2000
# An edit is often made live straight from its page, with its report unread.
_OF_EDITS = (NOT_VALIDATED, BLANK_OVER_LIMIT, STALE_BASELINE, CHOICE_NOT_KEPT)
_WARNINGS = "What the gate could not check, or found and let pass."


class PromotionRequest(BaseModel):
    model: str
    version: int
    override: str | None = None
    reason: str | None = None

    @property
    def override_reason(self) -> str | None:
        return (self.override or "").strip() or None


class Promotion(BaseModel):
    model: str
    version: int
    previous_version: int | None
    overridden: list[Finding]
    warnings: list[Finding] = Field([], description=_WARNINGS)


class Gate(BaseModel):
    model: str
    version: int
    live_version: int | None
    blockers: list[Finding]
    warnings: list[Finding] = Field(description=_WARNINGS)
    changes: list[str] = Field(
        [], description="All that would change from the live version, rules and wording included."
    )
    trial: Trial | None = Field(
        None,
        description="The live version and this one on the same applicants. Null if there are too "
        "few whom both can score, or no other version is live.",
    )

    def overridden_with(self, reason: str | None) -> dict[str, Any]:
        """For the audit trail."""
        return {
            "override": reason,
            "overridden": [finding.code for finding in self.blockers],
            "blockers": [finding.message for finding in self.blockers],
        }


def check(connection: Connection, name: str, version: int, *, is_rollback: bool = False) -> Gate:
    """What would stand in the way of this version if it were promoted now.

    No trial on applicants can block a rollback, so one that is under way waits for none.
    """
    live = registry.model(connection, name).live_version
    documents = functools.cache(functools.partial(registry.document, connection, name))
    document, has_served = documents(version), has_been_live(connection, name, version)
    found = [f for f in document.findings if f.severity == "blocker" or f.code in _OF_EDITS]
    found += rejection_check.findings(connection, name, version)
    found += jurisdiction_check.findings(
        connection,
        name,
        document,
        documents(live) if live else None,
        is_rollback=has_served and version != live,
    )
    found += flaws(document)
    found += unworded_findings(document)
    if not is_rollback:
        found += policy_check.findings(connection, name, version, document)
        found += [*idle_rows(document), *unseen_categories(document, {})]
    trial, changes = None, []
    if live is not None and live != version:
        champion = documents(live)
        # Going back to a version that has served is how a newer one's faults are undone.
        if not has_served:
            found += ranking_check.findings(connection, name, version, live, documents)
        changes = in_sentences(champion, document)
        found += rule_check.findings(connection, name, version, live)
        found += client_check.findings(connection, name, document, champion)
        if not is_rollback:
            trial, shifts = ShiftCheck(connection, name, version, live, documents).run()
            found += shifts
    if not has_served:
        found += list(bundle_check.findings(connection, name, version, document, found))
    return Gate(
        model=name,
        version=version,
        live_version=live,
        blockers=[finding for finding in found if finding.severity == "blocker"],
        warnings=[finding for finding in found if finding.severity != "blocker"],
        changes=changes,
        trial=trial,
    )


def check_as_json(runtime: Runtime, name: str, version: int) -> dict[str, Any]:
    """The reporter's part of a promotion."""
    with runtime.database.connect() as connection:
        return check(connection, name, version).model_dump(mode="json")


def promote(
    connection: Connection,
    settings: Settings,
    caller: Principal,
    request: PromotionRequest,
    runtime: Runtime | None = None,
) -> Promotion:
    """Make a version live, or roll back to it. Nothing is written before a refusal.

    It ends any split, whose challenger passed the gate against the version that is now replaced.
    """
    caller.require("approve")
    name, version = request.model, request.version
    state = registry.model(connection, name, lock=True)
    previous = state.live_version
    if version == previous:
        return Promotion(model=name, version=version, previous_version=previous, overridden=[])

    rollback = has_been_live(connection, name, version)
    gate = admit(connection, settings, caller, request, runtime)
    set_live(connection, name, version, caller.id, request.override_reason)
    details = {
        "version": version,
        "previous_version": previous,
        "reason": (request.reason or "").strip() or None,
        **gate.overridden_with(request.override_reason),
    }
    action = "model.rollback" if rollback and version < (previous or 0) else "model.promote"
    record_end_of_split(connection, caller, state)
    audit.record(connection, caller.id, action, name, details)
    return Promotion(
        model=name,
        version=version,
        previous_version=previous,
        overridden=gate.blockers,
        warnings=gate.warnings,
    )


def admit(
    connection: Connection,
    settings: Settings,
    caller: Principal,
    request: PromotionRequest,
    runtime: Runtime | None,
    refusal: str = "cannot go live. {} To promote it anyway",
) -> Gate:
    """Raise unless the version may decide on applicants, whether on all or on a share.

    A process that scores gives its `runtime`, whose reporter then tries the version on applicants.
    It does so within `waiting.transact`, so the model's lock is let go meanwhile.
    """
    name, version = request.model, request.version
    rollback = has_been_live(connection, name, version)
    if runtime is None or rollback:
        gate = check(connection, name, version, is_rollback=rollback)
    else:
        asked = {"name": name, "version": version}
        basis = _basis(connection, name), rejection_check.basis(connection, name, version)
        gate = Gate(**reporter_calls.send(runtime, "gate", asked, basis))
        require_active(connection, caller.id)
    if settings.second_admin and not rollback:
        second_admin.require(connection, caller, authors_of(connection, name, version))
    if gate.blockers and request.override_reason is None:
        messages = " ".join(finding.message for finding in gate.blockers)
        raise ConflictError(
            f"Version {version} {refusal.format(messages)}, give the reason in `override`.",
            findings=[finding.to_json() for finding in gate.blockers],
        )
    return gate


def _basis(connection: Connection, name: str) -> object:
    """What the reporter's verdict rests on, apart from the log, which never stands still."""
    state = registry.model(connection, name)
    notices = model_settings.read(connection, name, "notice")
    return count_promotions(connection, name), state.latest_version, state.shadow_version, notices


def record_end_of_split(
    connection: Connection, caller: Principal, before: registry.ModelState
) -> None:
    if before.shadow_share is not None:
        details = {"version": before.shadow_version, "share": before.shadow_share}
        audit.record(connection, caller.id, "model.unsplit", before.name, details)
