"""People's approvals and rejections of a version."""

from pydantic import BaseModel, Field

from obligor.api.routing import Caller, ModelName, RuntimeDep, VersionNumber, admin_router, needs
from obligor.service.promotion import sign_offs
from obligor.service.promotion.sign_offs import SignOff, SignOffRequest
from obligor.service.versions import arrival

router = admin_router("Registry")


class SignOffs(BaseModel):
    sign_offs: list[SignOff] = Field(description="Those that were given here, oldest first.")
    elsewhere: list[arrival.Stay] = Field(
        description="If it came in a bundle, its history in each earlier installation."
    )


@router.post("/models/{name}/versions/{version}/sign-offs", status_code=201)
@needs("approve")
def sign_off_version(
    name: ModelName,
    version: VersionNumber,
    body: SignOffRequest,
    runtime: RuntimeDep,
    caller: Caller,
) -> SignOff:
    """Approve or reject a version, for good. A rejection blocks it until a later approval."""
    with runtime.database.begin() as connection:
        return sign_offs.give(connection, runtime.settings, caller, name, version, body)


@router.get("/models/{name}/versions/{version}/sign-offs")
@needs("read")
def list_sign_offs(name: ModelName, version: VersionNumber, runtime: RuntimeDep) -> SignOffs:
    """Who approved or rejected the version, and why."""
    with runtime.database.connect() as connection:
        return SignOffs(
            sign_offs=sign_offs.of_version(connection, name, version),
            elsewhere=arrival.history_of(connection, name, version),
        )
