"""Errors that are safe to show to a user. Each knows its HTTP status and its problem+json form."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

# An answer lists no more than this, however many mistakes a request holds.
MOST_FAULTS = 100


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing wrong with an input: where it is, as a JSON pointer, and how to mend it."""

    pointer: str
    detail: str

    def __str__(self) -> str:
        return f"{self.pointer}: {self.detail}" if self.pointer else self.detail


class ObligorError(Exception):
    """The base of every expected failure. Its text may quote user data, so it is never logged."""

    status: ClassVar[int] = 500
    code: ClassVar[str] = "internal_error"
    title: ClassVar[str] = "Internal error"

    def __init__(self, detail: str, **extensions: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.extensions = extensions

    def problem(self) -> dict[str, Any]:
        """The RFC 9457 body."""
        return {
            "type": f"urn:obligor:problem:{self.code}",
            "title": self.title,
            "status": self.status,
            "detail": self.detail,
            **self.extensions,
        }


class InvalidInputError(ObligorError, ValueError):
    status = 422
    code = "invalid_input"
    title = "Invalid input"

    def __init__(self, faults: str | Sequence[Fault]) -> None:
        self.faults = [Fault("", faults)] if isinstance(faults, str) else list(faults)
        listed = self.faults[:MOST_FAULTS]
        errors = [{"pointer": fault.pointer, "detail": fault.detail} for fault in listed]
        rest = " Further faults are not listed." if len(self.faults) > MOST_FAULTS else ""
        super().__init__(" ".join(map(str, listed)) + rest, errors=errors)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.faults,)

    @classmethod
    def at(cls, pointer: str, detail: str) -> Self:
        return cls([Fault(pointer, detail)])

    def under(self, prefix: str) -> Self:
        """The same faults, as seen from a body that holds this input at `prefix`."""
        return type(self)([Fault(prefix + fault.pointer, fault.detail) for fault in self.faults])


class UnauthorizedError(ObligorError):
    status = 401
    code = "unauthorized"
    title = "A valid key is needed"


class ForbiddenError(ObligorError):
    status = 403
    code = "forbidden"
    title = "Not allowed for this key"


class NotFoundError(ObligorError):
    status = 404
    code = "not_found"
    title = "Not found"


class ConflictError(ObligorError):
    status = 409
    code = "conflict"
    title = "Conflict"


class TooLargeError(ObligorError):
    status = 413
    code = "too_large"
    title = "Too large"


class UnavailableError(ObligorError):
    status = 503
    code = "unavailable"
    title = "Service unavailable"


def error_from_problem(problem: dict[str, Any]) -> ObligorError:
    """The error that another process of ours sent as its `problem()`."""
    if "errors" in problem:
        return InvalidInputError([Fault(**each) for each in problem["errors"]])
    kinds = (ForbiddenError, NotFoundError, ConflictError, TooLargeError, UnavailableError)
    kind = next((each for each in kinds if each.status == problem["status"]), ObligorError)
    return kind(problem["detail"])


def pointer(*path: str | int) -> str:
    """An RFC 6901 pointer. Column names may hold slashes."""
    whole = ""
    for part in path:
        whole += "/" + printable(str(part)).replace("~", "~0").replace("/", "~1")
    return whole


def printable(text: str, limit: int = 200) -> str:
    """User text made fit for a message: bounded, and encodable even with NULs or surrogates."""
    shown = text if len(text) <= limit else text[:limit] + "…"
    if shown.isprintable():
        return shown
    return shown.encode("utf-8", "backslashreplace").decode().replace("\0", "\\x00")


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` is most likely a slip for."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    wanted = name[:200].strip().lower()
    if wanted in by_lower_case:
        return by_lower_case[wanted]
    matches = difflib.get_close_matches(wanted, by_lower_case, 1, cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence to append to a message about an unknown name, or nothing."""
    match = nearest(name, known)
    return f" Did you mean '{match}'?" if match else ""
