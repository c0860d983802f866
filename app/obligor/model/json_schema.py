"""What a client needs in order to call a model: its fields as JSON Schema, and an example."""

from typing import Any

from obligor.model.document import Document
from obligor.model.inputs import Input
from obligor.model.values import LONGEST_HISTORY, LONGEST_TEXT, allowed_range

_TEXT = {"type": "string", "maxLength": LONGEST_TEXT}
_SCHEMAS: dict[str, dict[str, Any]] = {
    "number": {"type": "number"},
    "integer": {"type": "integer"},
    "category": _TEXT,
    "text": _TEXT,
    "email": _TEXT | {"format": "email"},
    "timestamp": {"type": "string", "format": "date-time"},
    "date": {"type": "string", "format": "date"},
    "history": {
        "type": "array",
        "items": {"type": ["integer", "null"], "minimum": 0},
        "minItems": 1,
        "maxItems": LONGEST_HISTORY,
    },
}
_UNITS: dict[str | None, str] = {
    "fraction": "A fraction: send 0.35 for 35%.",
    "percent": "In per cent: send 35 for 35%.",
}
_PLACEHOLDERS: dict[str, Any] = {
    "category": "example",
    "text": "Example",
    "email": "applicant@example.com",
    "timestamp": "2026-03-14T10:30:00+00:00",
    "date": "2026-03-14",
    "history": [0] * 12,
}


def input_schema(document: Document, public: bool = False) -> dict[str, Any]:
    """The applicant as JSON Schema. The `public` form leaves out what was learnt from data."""
    derivable = {derivation.name for derivation in document.all_derived}
    return {
        "type": "object",
        "properties": {
            field.name: _field_schema(field) | ({} if public else _learnt(document, field))
            for field in document.all_inputs
        },
        "required": [
            field.name
            for field in document.all_inputs
            if field.required and field.name not in derivable
        ],
    }


def example_of(document: Document) -> dict[str, Any]:
    """The document's made-up applicant, or else one put together from the inputs' types."""
    derivable = {derivation.name for derivation in document.all_derived}
    # A policy may have been given fields of its own since the example was made up.
    first = 0 if document.example is None else len(document.inputs)
    made_up = {
        field.name: _placeholder(document, field)
        for field in document.all_inputs[first:]
        if field.name not in derivable
    }
    return made_up | (document.example or {})


def _field_schema(field: Input) -> dict[str, Any]:
    schema = dict(_SCHEMAS[field.type])
    if not field.required:
        schema["type"] = [schema["type"], "null"]
    details: dict[str, Any] = {"title": field.label, "description": _description(field)}
    # Special codes lie outside the bounds, which JSON Schema would then have clients refuse.
    if not field.special and not field.missing_codes:
        details |= {
            "minimum": field.minimum,
            "exclusiveMinimum": field.above,
            "maximum": field.maximum,
        }
    return schema | {key: value for key, value in details.items() if value is not None}


def _description(field: Input) -> str | None:
    return " ".join(filter(None, [field.description, _UNITS.get(field.unit)])) or field.description


def _learnt(document: Document, field: Input) -> dict[str, Any]:
    # Not `enum`: an unseen category is scored, with a warning.
    learnt = {
        "examples": document.known_categories(field.name) or field.categories,
        "x-missing-values": field.missing_values,
        "x-special": field.special,
        "x-missing-codes": field.missing_codes,
        "x-training-range": list(field.training_range or ()),
    }
    return {key: value for key, value in learnt.items() if value}


def _placeholder(document: Document, field: Input) -> Any:
    if not field.is_numeric:
        known = document.known_categories(field.name) or field.categories
        return next(iter(known), _PLACEHOLDERS[field.type])
    low, high = allowed_range(field)
    middle = sum(field.training_range) / 2 if field.training_range else max(low, 0) + 1
    number = min(max(float(f"{middle:.2g}"), low), high)
    return round(number) if field.type == "integer" else number
