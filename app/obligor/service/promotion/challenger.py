"""Starting and stopping a challenger, in shadow or deciding for a share of the applicants."""

import secrets
from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator
from sqlalchemy import Connection

from obligor.errors import ConflictError, InvalidInputError, printable, suggestion
from obligor.model.parsing import Name, Number, Strict
from obligor.service import registry
from obligor.service.keys import Principal
from obligor.service.promotion import gate
from obligor.service.serving.runtime import Runtime
from obligor.service.serving.split import KEY_BYTES
from obligor.store import audit
from obligor.store.registry import add_split, fields_of_any_version, set_shadow, splits_of

_REFUSAL = "cannot decide for a share of applicants. {} To let it anyway"


class ShadowRequest(Strict):
    version: Annotated[StrictInt, Field(ge=1, le=registry.LARGEST_VERSION)]
    share: Number | None = Field(
        None, ge=0, le=1, description="The share of applicants for whom it decides: 0.1 is 10%."
    )
    by: Name | None = Field(
        None,
        description="The field of the applicant or the context that identifies a person. Where a "
        "request lacks it, the reference does.",
    )
    override: str | None = Field(
        None, max_length=gate.LONGEST_OVERRIDE, description="Why it may despite its blockers."
    )

    @model_validator(mode="after")
    def _has_share(self) -> Self:
        if self.by is not None and self.share is None:
            raise InvalidInputError.at("/share", "Give the share that is chosen by this field.")
        return self


def start(
    connection: Connection, runtime: Runtime, caller: Principal, name: str, asked: ShadowRequest
) -> None:
    """It replaces any challenger, and without a share it ends any split."""
    state, version = registry.model(connection, name, lock=True), asked.version
    _require_right(caller, state, asked.share)
    registry.stored(connection, name, version, "version")
    if state.live_version is None:
        raise ConflictError(f"'{name}' has no live version, so there is nothing to shadow.")
    if state.live_version == version:
        raise ConflictError(f"Version {version} is the live one. Choose another as challenger.")
    if asked.share:
        _split(connection, runtime, caller, state, asked, asked.share)
        return
    set_shadow(connection, name, version)
    gate.record_end_of_split(connection, caller, state)
    audit.record(connection, caller.id, "model.shadow", name, {"version": version})


def stop(connection: Connection, caller: Principal, name: str) -> None:
    state = registry.model(connection, name, lock=True)
    _require_right(caller, state, None)
    if (version := state.shadow_version) is not None:
        set_shadow(connection, name, None)
        gate.record_end_of_split(connection, caller, state)
        audit.record(connection, caller.id, "model.unshadow", name, {"version": version})


def _require_right(caller: Principal, state: registry.ModelState, share: float | None) -> None:
    """Starting or ending a split changes who decides on people. A mere shadow does not."""
    caller.require("approve" if share or state.shadow_share is not None else "develop")


def _split(
    connection: Connection,
    runtime: Runtime,
    caller: Principal,
    state: registry.ModelState,
    asked: ShadowRequest,
    share: float,
) -> None:
    name, version = state.name, asked.version
    details = {"version": version, "live_version": state.live_version, "share": share}
    details_of_gate = {}
    is_same = (state.shadow_version, state.shadow_by) == (version, asked.by)
    if is_same and share == state.shadow_share:
        return
    # Nothing may stand in the way of cutting a share back.
    if not (is_same and share < (state.shadow_share or 0)):
        _check_field(connection, name, asked.by)
        request = gate.PromotionRequest(model=name, version=version, override=asked.override)
        passed = gate.admit(connection, runtime.settings, caller, request, runtime, _REFUSAL)
        details_of_gate = passed.overridden_with(request.override_reason)
    # A challenger keeps its applicants, and the next one draws its own.
    earlier = splits_of(connection, name, version)
    split_id = add_split(
        connection,
        model=name,
        champion=state.live_version,
        challenger=version,
        share=share,
        field=asked.by,
        key=earlier[-1].key if earlier else secrets.token_bytes(KEY_BYTES),
    )
    set_shadow(connection, name, version, split_id)
    if state.shadow_version != version:
        gate.record_end_of_split(connection, caller, state)
    whole = {**details, "by": asked.by, **details_of_gate}
    audit.record(connection, caller.id, "model.split", name, whole)


def _check_field(connection: Connection, name: str, by: str | None) -> None:
    """Any name may be a context's, so only one that looks like a slip is refused."""
    fields = fields_of_any_version(connection, name)
    if by is None or by in fields or by.startswith("context."):
        return
    if hint := suggestion(by, fields):
        raise InvalidInputError.at(
            "/by",
            f"No version has the field '{printable(by)}'.{hint} If it is in the context, write "
            f"context.{printable(by)}.",
        )
