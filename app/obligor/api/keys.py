"""API keys."""

from uuid import UUID

from pydantic import BaseModel

from obligor.api.routing import Caller, RuntimeDep, admin_router, needs
from obligor.service import keys

router = admin_router("Keys and audit")


class Keys(BaseModel):
    keys: list[keys.Key]


@router.post("/keys", status_code=201)
@needs("administer")
def create_key(body: keys.KeyRequest, runtime: RuntimeDep, caller: Caller) -> keys.NewKey:
    """Make a key. It is shown this once: only its hash is stored."""
    with runtime.database.begin() as connection:
        return keys.create(connection, caller, body)


@router.get("/keys")
@needs("administer")
async def list_keys(runtime: RuntimeDep) -> Keys:
    return Keys(keys=await runtime.on_reserve(keys.every))


@router.delete("/keys/{id}", status_code=204)
@needs("administer")
async def revoke_key(id: UUID, runtime: RuntimeDep, caller: Caller) -> None:
    await runtime.on_reserve(lambda connection: keys.revoke(connection, caller, id))
