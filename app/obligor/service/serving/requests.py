"""Reading one request to score: its reference, its applicant's fields, and its context."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import orjson

from obligor.errors import Fault, pointer, printable
from obligor.service.serving.json_body import Payload, unknown_keys
from obligor.service.serving.nesting import FieldNames

LONGEST_REFERENCE = 200
LARGEST_CONTEXT = 2**14
KEYS = frozenset({"reference", "applicant", "context", "unknown_fields"})
UNKNOWN_FIELDS = ("refuse", "context")

_PLAIN_KEYS = frozenset({"reference", "applicant"})


@dataclass(slots=True)
class Application:
    """A request as it is recorded. The applicant is flat, and empty if none could be read."""

    reference: str | None
    applicant: dict[str, Any]
    context: Any = None
    # By a field's pointer, where it was in a nested applicant.
    places: dict[str, str] | None = None

    def as_sent(self, fault: Fault) -> Fault:
        """A fault in a field, at its place in the request."""
        place = (self.places or {}).get(fault.pointer, fault.pointer)
        return Fault(f"/applicant{place}", fault.detail)


def read(
    request: Payload,
    names: FieldNames,
    faults: list[Fault],
    scored: Container[str] | None = None,
) -> Application | None:
    """None if it has no applicant. Whatever is wrong is added to `faults`.

    `scored` is the fields that `unknown_fields` leaves in place, by default all that are known.
    """
    data = request.data
    if request.suspect:
        faults += request.faults()
    if type(data) is not dict:
        faults.append(Fault("", 'Expected a JSON object such as {"applicant": {...}}.'))
        return None
    is_plain = _PLAIN_KEYS.issuperset(data)
    if not is_plain:
        faults += unknown_keys(data, KEYS, " The applicant's fields go in `applicant`.")
    applicant, reference = data.get("applicant"), data.get("reference")
    if type(applicant) is not dict:
        faults.append(Fault("/applicant", "Expected an object that holds the applicant's fields."))
    if reference is not None:
        if type(reference) not in (str, int) or len(str(reference)) > LONGEST_REFERENCE:
            expected = f"Expected text of up to {LONGEST_REFERENCE} characters."
            faults.append(Fault("/reference", expected))
        reference = str(reference)
    if type(applicant) is not dict:
        return None
    application = Application(reference, applicant)
    if not names.plain.issuperset(applicant):
        _flatten(application, names, faults)
    if not is_plain:
        _read_context(data, application, names.known if scored is None else scored, faults)
    return application


def _read_context(
    data: dict[str, Any], application: Application, scored: Container[str], faults: list[Fault]
) -> None:
    application.context = data.get("context")
    if (unknown_fields := data.get("unknown_fields")) == "context":
        _move_to_context(application, scored, faults)
    elif unknown_fields not in (None, *UNKNOWN_FIELDS):
        faults.append(Fault("/unknown_fields", 'Expected "context" or "refuse".'))
    # What cannot be stored cannot be measured either.
    if not faults and len(orjson.dumps(application.context)) > LARGEST_CONTEXT:
        faults.append(Fault("/context", f"Expected at most {LARGEST_CONTEXT:,} bytes of JSON."))


def _flatten(application: Application, names: FieldNames, faults: list[Fault]) -> None:
    flat, places = {}, {}
    for path, value in names.leaves(application.applicant):
        name = ".".join(path)
        if name in flat:
            twice = f"The field '{printable(name)}' is given twice. Send it once."
            faults.append(Fault(pointer("applicant", *path), twice))
        flat[name] = value
        if len(path) > 1:
            places[pointer(name)] = pointer(*path)
    application.applicant, application.places = flat, places


def _move_to_context(application: Application, scored: Container[str], faults: list[Fault]) -> None:
    given = application.applicant
    moved = {name: value for name, value in given.items() if name not in scored}
    if not moved:
        return
    application.applicant = {name: value for name, value in given.items() if name in scored}
    context = {} if application.context is None else application.context
    if type(context) is not dict:
        faults.append(Fault("/context", "Expected an object, since fields are to be moved to it."))
        return
    for name, value in moved.items():
        if context.get(name, value) != value:
            clash = "The context has another value under this name. Rename one of them."
            faults.append(application.as_sent(Fault(pointer(name), clash)))
    application.context = context | moved
