"""The form for an applicant, made from a model's inputs."""

import contextlib
from typing import Any

import orjson

from obligor.console.forms import typed_number
from obligor.console.forms.fields import Field, as_choices, place
from obligor.console.forms.form import Form, Json
from obligor.errors import Fault, pointer
from obligor.model.document import Document
from obligor.model.inputs import Input
from obligor.validation.report.formats import exact

_VALUES_NAMED = 8
_HOW_TO_WRITE = {
    "timestamp": "A date and time, as in 2026-03-14 21:30.",
    "date": "A date, as in 1990-03-14.",
    "history": "Put commas between the months, as in 0, 0, 1.",
}


def fields(document: Document, is_rescoring: bool = False) -> list[Field]:
    """All are text, so that the scorer is the one judge of a value, and names every fault."""
    derivable = {derivation.name for derivation in document.all_derived}
    reference = Field(
        "reference", "Your reference", hint="Optional. Your own name for this application."
    )
    return [
        *(_field(document, each, each.name in derivable) for each in document.all_inputs),
        *([] if is_rescoring else [reference]),
    ]


def shown(applicant: Json) -> Json:
    texts = {
        name: orjson.dumps(value).decode()[1:-1].replace(",", ", ")
        if isinstance(value, list)
        else value
        for name, value in applicant.items()
    }
    return {"applicant": texts}


def request_of(document: Document, form: Form) -> Json:
    """As a client would send it, with numbers as numbers."""
    typed = form.read()
    texts = typed.get("applicant", {})
    applicant = {
        each.name: _value(each, texts[each.name])
        for each in document.all_inputs
        if each.name in texts
    }
    return typed | {"applicant": applicant}


def questions(document: Document, form: Form, earlier: Json) -> list[Fault]:
    """About numbers that may not mean what they seem to, unless they are as in `earlier`."""
    texts, found = form.read().get("applicant", {}), []
    for each in document.all_inputs:
        if each.is_numeric and each.name in texts:
            value, question = typed_number.read(each, texts[each.name])
            if question and value != earlier.get(each.name):
                found.append(Fault(pointer("applicant", each.name), question))
    return found


def _value(each: Input, text: str) -> Any:
    if each.type == "history":
        with contextlib.suppress(orjson.JSONDecodeError):
            return orjson.loads(text if text.startswith("[") else f"[{text}]")
    return typed_number.read(each, text).value if each.is_numeric else text


def _field(document: Document, each: Input, is_derivable: bool) -> Field:
    known = document.known_categories(each.name)
    hints = [
        "Leave it blank to have it worked out." if is_derivable else "",
        "" if each.required else "Optional.",
        each.description or _range_or_values(each, known),
        f"Codes: {', '.join(map(exact, each.special))}." if each.special else "",
        _HOW_TO_WRITE.get(each.type, ""),
    ]
    return Field(
        place("applicant", each.name),
        each.label or each.name,
        hint=" ".join(filter(None, hints)),
        choices=as_choices(known),
    )


def _range_or_values(each: Input, known: list[str]) -> str:
    if each.training_range:
        low, high = (exact(round(end, 4)) for end in each.training_range)
        return f"In training, within {low} to {high}."
    others = len(known) - _VALUES_NAMED
    more = f" and {others:,} more" if others > 0 else ""
    return f"Known: {', '.join(known[:_VALUES_NAMED])}{more}." if known else ""
