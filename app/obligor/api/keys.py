"""API keys, and the people who use single sign-on."""

from uuid import UUID

from pydantic import BaseModel, Field

from obligor.api.routing import Caller, RuntimeDep, admin_router, needs
from obligor.service import keys, people
from obligor.service.people import Person

router = admin_router("Keys and audit")


class Keys(BaseModel):
    keys: list[keys.Key]


class People(BaseModel):
    people: list[Person] = Field(description="In the order in which they first signed in.")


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


@router.get("/people")
@needs("administer")
async def list_people(runtime: RuntimeDep) -> People:
    """Everyone who has come in by single sign-on."""
    return People(people=await runtime.on_reserve(people.every))


@router.delete("/people/{id}/sessions", status_code=204)
@needs("administer")
async def end_sessions(id: UUID, runtime: RuntimeDep, caller: Caller) -> None:
    """Sign a person out everywhere. No training that they have asked for will go live."""
    await runtime.on_reserve(lambda connection: people.end_sessions(connection, caller, id))
