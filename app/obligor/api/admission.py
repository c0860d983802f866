"""Places for requests in flight. A request with none is refused, since a queue makes all late."""

from dataclasses import dataclass, field
from uuid import UUID

from starlette.types import Scope

from obligor.errors import UnavailableError
from obligor.service.keys import Principal

_RESERVED_SHARE = 10


@dataclass(slots=True)
class Lane:
    """One caller may fill a lane, but every other still has a reserve on top of it."""

    limit: int
    in_flight: int = 0
    # Callers who are not known yet count together, under None.
    in_flight_by_key: dict[UUID | None, int] = field(default_factory=dict)


class Place:
    __slots__ = ("_holder", "_is_taken", "_lane")

    def __init__(self, lane: Lane) -> None:
        self._lane, self._is_taken = lane, False
        self._holder: UUID | None = None

    def take(self, caller: Principal | None) -> None:
        self.leave()
        lane, holder = self._lane, caller.id if caller else None
        held = lane.in_flight_by_key.get(holder, 0)
        if lane.in_flight >= lane.limit and held >= max(lane.limit // _RESERVED_SHARE, 1):
            raise UnavailableError("The service is overloaded. Try again shortly.")
        lane.in_flight += 1
        lane.in_flight_by_key[holder] = held + 1
        self._holder, self._is_taken = holder, True

    def leave(self) -> None:
        if self._is_taken:
            self._is_taken = False
            self._lane.in_flight -= 1
            self._lane.in_flight_by_key[self._holder] -= 1


def identify(scope: Scope, caller: Principal | None) -> None:
    """Say whose request this is, so that it counts against that caller and no other."""
    scope["obligor.caller"] = caller
    if place := scope.get("obligor.place"):
        place.take(caller)
