"""The tables of a policy's own fields and derived values, and the names that it can test."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from obligor.console.forms import common
from obligor.console.forms.fields import Field
from obligor.console.forms.form import Json
from obligor.console.forms.policy.rows import Places, Posted, Row, remover, used_rows
from obligor.errors import InvalidInputError
from obligor.model.derivations import Derivation, Ratio, Sum
from obligor.model.document import Document

_TYPES = {"integer": "A whole number", "category": "A category"}
_SIGNS = {"+": 1, "-": -1}


@dataclass(frozen=True)
class Names:
    """The labels of the numbers and categories, with those that have only just been typed."""

    numbers: Mapping[str, str]
    categories: Mapping[str, str]

    @classmethod
    def of(cls, document: Document, posted: Posted) -> "Names":
        types: dict[str, str] = dict(document.value_types())
        labels, cards = common.labels_of(document), (*document.inputs, *document.derived)
        for table in ("policy/inputs", "policy/derived"):
            for at, _ in posted.rows(table, [], spare=0):
                name = posted.texts.get(f"{table}/{at}/name")
                if name and all(each.name != name for each in cards):
                    types[name] = posted.texts.get(f"{table}/{at}/type", "number")
                    labels[name] = posted.texts.get(f"{table}/{at}/label", name)
        return cls(
            {name: labels[name] for name, kind in types.items() if kind in ("number", "integer")},
            {name: labels[name] for name, kind in types.items() if kind == "category"},
        )

    def number_field(self, name: str, label: str, hint: str = "") -> Field:
        return Field(name, label, "select", choices=self.numbers, blank="", hint=hint)


def input_rows(document: Document, posted: Posted) -> Iterator[Row]:
    for at, own in posted.rows("policy/inputs", document.policy.inputs, spare=2):
        place, title = f"policy/inputs/{at}", f"field {at + 1}"
        stored = own.to_json() if own else {}
        rare = {own.type: own.type.capitalize()} if own and own.type != "number" else {}
        types = rare | _TYPES
        cells = [
            Field(f"{place}/name", f"Name of {title}"),
            Field(f"{place}/label", f"Label of {title}"),
            Field(f"{place}/type", f"Type of {title}", "select", choices=types, blank="A number"),
            Field(f"{place}/special", f"Special codes of {title}", "numbers"),
            Field(f"{place}/required", f"Require {title}", "checkbox"),
        ]
        yield Row(place, title, cells + remover(place, title, own), stored, stored)


def inputs_typed(rows: list[Row], form: Json, places: Places) -> Iterator[Json]:
    for at, row in enumerate(used_rows(rows, form)):
        places.add_row(f"/policy/inputs/{at}", row)
        yield {"required": False} | row.edited(form)


def derived_rows(document: Document, posted: Posted, names: Names) -> Iterator[Row]:
    for at, own in posted.rows("policy/derived", document.policy.derived):
        place, title = f"policy/derived/{at}", f"derived value {at + 1}"
        stored, remove = own.to_json() if own else {}, remover(place, title, own)
        shown = _in_cells(own) if own else {}
        if own and not shown:
            yield Row(place, title, remove, stored, words=f"{own.name} is {own.describe()}")
            continue
        signs = {"+": "plus", "-": "minus"}
        cells = [
            Field(f"{place}/name", f"Name of {title}"),
            names.number_field(f"{place}/first", f"First part of {title}"),
            Field(f"{place}/sign", f"Sign of {title}", "select", choices=signs, blank="divided by"),
            Field(f"{place}/factor", f"Factor of {title}", "number", placeholder="1"),
            names.number_field(f"{place}/second", f"Second part of {title}"),
            Field(f"{place}/when_zero", f"Result of {title} if dividing by 0", "number"),
        ]
        yield Row(place, title, cells + remove, stored, shown)


def _in_cells(own: Derivation) -> Json:
    """Empty unless it is a value divided by a number, or set against a multiple of another."""
    if not isinstance(own, Ratio | Sum) or own.floor is not None or own.cap is not None:
        return {}
    if isinstance(own, Ratio):
        parts = {"first": own.numerator, "second": own.denominator}
        return own.to_json() | parts | {"factor": own.denominator_factor}
    terms = sorted(own.of.items(), key=lambda term: term[1] != 1)
    if len(terms) == 1 and not own.constant and 0 < terms[0][1] < 1:
        [(first, share)] = terms
        divisor = float(f"{1 / share:.12g}")
        if 1 / divisor == share:
            return {"name": own.name, "first": first, "factor": divisor}
    if own.constant or len(terms) != 2 or terms[0][1] != 1:
        return {}
    (first, _), (second, by) = terms
    sign = "-" if by < 0 else "+"
    return {"name": own.name, "first": first, "sign": sign, "factor": abs(by), "second": second}


def derived_typed(rows: list[Row], form: Json, places: Places) -> Iterator[Json]:
    for at, row in enumerate(used_rows(rows, form)):
        pointer, typed = f"/policy/derived/{at}", row.typed(form)
        places.add_row(pointer, row)
        if row.words or all(typed.get(key) == row.shown.get(key) for key in row.by_key):
            yield row.stored
            continue
        by_number = typed.get("factor", 1) != 1 and not {"sign", "second", "when_zero"} & {*typed}
        for key in ("name", "first") if by_number else ("name", "first", "second"):
            if key not in typed:
                raise InvalidInputError.at(f"/{row.place}/{key}", "Fill this in.")
        cells = {"numerator": "first", "denominator": "second", "denominator_factor": "factor"}
        for key, cell in cells.items():
            places.add(f"{pointer}/{key}", f"{row.place}/{cell}")
        named = {"name": typed["name"], "label": row.stored.get("label")}
        if "sign" not in typed:
            if typed.get("factor", 1) <= 0:
                raise InvalidInputError.at(f"/{row.place}/factor", "Must be above 0.")
            if by_number:
                yield named | {"kind": "sum", "of": {typed["first"]: 1 / typed["factor"]}}
                continue
            ratio = {key: typed.get(cell, 1) for key, cell in cells.items()}
            yield named | ratio | {"kind": "ratio", "when_zero": typed.get("when_zero")}
            continue
        if "when_zero" in typed:
            raise InvalidInputError.at(
                f"/{row.place}/when_zero", "A sum never divides. Clear this."
            )
        of, by = {typed["first"]: 1}, _SIGNS[typed["sign"]] * typed.get("factor", 1)
        of[typed["second"]] = of.get(typed["second"], 0) + by
        yield named | {"kind": "sum", "of": of}
