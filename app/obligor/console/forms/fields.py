"""A field of a form, and the way between its text and its value."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal
from urllib.parse import quote

import orjson

from obligor.errors import pointer
from obligor.model.parsing import UNSTORABLE, UNSTORABLE_DETAIL
from obligor.model.values import PLAIN_NUMBER
from obligor.service.serving.json_body import Payload

Kind = Literal[
    "text",
    "number",
    "list",
    "numbers",
    "date",
    "password",
    "paragraph",
    "json",
    "select",
    "checkbox",
    "checkboxes",
    "file",
]

_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")
_MISSING = object()
# Digits that commas join as in 15,500 or 0,5.
_ONE_NUMBER_OR_MORE = re.compile(
    r"(?<![0-9.])(?<![0-9],)([0-9]{1,3}(,[0-9]{3})+(?![0-9])|[0-9]+,[0-9]+(?![0-9.]|,[0-9]))"
)


class BadTextError(ValueError):
    """Says why a field's text cannot be read."""


@dataclass(frozen=True)
class Field:
    # Where its value goes in the request, as a JSON pointer less its first slash. A fault at or
    # under that place is shown beside the field.
    name: str
    label: str
    kind: Kind = "text"
    _: KW_ONLY
    hint: str = ""
    # Labels by value. For text, they are suggestions.
    choices: Mapping[Any, str] = field(default_factory=dict)
    # A select's first choice, which stands for no value.
    blank: str | None = None
    required: bool = False
    placeholder: str = ""
    # Shown after the label: the name by which messages and the API know the field.
    code: str = ""

    @property
    def key(self) -> str:
        """Its name in HTML, where a column's own name might not survive."""
        return quote(self.name, errors="replace")

    @property
    def path(self) -> list[str]:
        return [part.replace("~1", "/").replace("~0", "~") for part in self.name.split("/")]

    def read(self, texts: Sequence[str]) -> Any:
        """The value of what was typed. None if that is nothing."""
        text = texts[-1].strip() if texts else ""
        if any(UNSTORABLE.search(each) for each in texts):
            raise BadTextError(UNSTORABLE_DETAIL)
        if not text:
            if self.required:
                raise BadTextError("Choose one." if self.kind == "select" else "Fill this in.")
            return None
        if self.kind == "checkboxes":
            return [self._chosen(each) for each in texts]
        if self.kind == "select":
            return self._chosen(text)
        return _READERS.get(self.kind, str)(text)

    def show(self, value: Any) -> list[str] | None:
        """The texts that `read` turns into `value`. None if the field cannot hold it."""
        if self.kind == "json":
            return [orjson.dumps(value, option=orjson.OPT_INDENT_2).decode()]
        if self.kind == "checkbox":
            return ["on"] if value else []
        several = self.kind in ("list", "numbers", "checkboxes")
        items = value if isinstance(value, list) else [value]
        if several != isinstance(value, list) or any(isinstance(x, dict | list) for x in items):
            return None
        if self.kind in ("select", "checkboxes"):
            return [str(item) for item in items if item in self.choices]
        return [list_text(items) if several else text_of(value)]

    def _chosen(self, text: str) -> Any:
        # A browser rewrites the line breaks in a value.
        spelt = {" ".join(str(value).split()): value for value in self.choices}
        value = text if text in self.choices else spelt.get(" ".join(text.split()), _MISSING)
        if value is _MISSING:
            raise BadTextError("This choice is no longer on offer. Choose another.")
        return value


def place(*path: str | int) -> str:
    """The name of a field whose path may hold any text."""
    return "/".join(str(part).replace("~", "~0").replace("/", "~1") for part in path)


def fault_place(each: Field) -> str:
    """The pointer of a fault in this field."""
    return pointer(*each.path)


def as_choices(values: Iterable[Any]) -> dict[Any, str]:
    return {value: str(value) for value in values}


def text_of(value: Any) -> str:
    """With every digit, so that a number which is left alone comes back the same."""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def list_text(items: Iterable[Any]) -> str:
    def quoted(item: Any) -> str:
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow([text_of(item)])
        return line.getvalue()

    return ", ".join(map(quoted, items))


def read_number(text: str) -> int | float:
    text = text.replace("−", "-")
    if not re.fullmatch(PLAIN_NUMBER, text) or not math.isfinite(float(text)):
        raise BadTextError("Must be a number, such as 1200.5, with no unit or thousands mark.")
    return int(text) if _WHOLE.fullmatch(text) else float(text)


def read_list(text: str) -> list[str]:
    """Items between commas. One that holds a comma is written in double quotes."""
    try:
        rows = list(csv.reader(text.splitlines(), skipinitialspace=True))
    except csv.Error:
        raise BadTextError("Must be a list, with commas between its items.") from None
    return [item.strip() for row in rows for item in row if item.strip()]


def read_number_list(text: str) -> list[str]:
    """The items of a list of numbers, unless a comma may be part of one."""
    if found := _ONE_NUMBER_OR_MORE.search(text):
        parts = found[0].split(",")
        is_grouped = all(len(part) == 3 for part in parts[1:]) and not found[0].startswith("0")
        raise BadTextError(
            f"Is {found[0]} one number? Then write {('' if is_grouped else '.').join(parts)}. "
            f"If not, put a space after each comma: {', '.join(parts)}."
        )
    return read_list(text)


def _read_json(text: str) -> dict[str, Any]:
    try:
        value = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise BadTextError(
            f"This is not JSON: {error.msg} at line {error.lineno}, column {error.colno}."
        ) from None
    if not isinstance(value, dict):
        raise BadTextError('Must be a JSON object, such as {"seed": 1}.')
    if faults := Payload(value, suspect="\\u0000" in text).faults(1):
        raise BadTextError(faults[0].detail)
    return value


_READERS: dict[str, Any] = {
    "number": read_number,
    "list": read_list,
    "numbers": lambda text: [read_number(item) for item in read_number_list(text)],
    "json": _read_json,
    "checkbox": bool,
}
