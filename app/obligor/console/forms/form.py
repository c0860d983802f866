"""A form: what was typed in each field, and what is wrong with it."""

import copy
from collections.abc import Iterable, Mapping
from types import TracebackType
from typing import Any, Self

from obligor.console.forms.fields import BadTextError, Field, fault_place
from obligor.errors import (
    ConflictError,
    Fault,
    ForbiddenError,
    InvalidInputError,
    NotFoundError,
    ObligorError,
    TooLargeError,
)

Json = dict[str, Any]

# The field, if a form has it, whose JSON holds the keys that have no field of their own.
MORE = "more"
_REFUSALS = (InvalidInputError, ConflictError, ForbiddenError, NotFoundError, TooLargeError)


class Form:
    """As a context manager, it takes in a refusal, so that the page can be shown again."""

    def __init__(self, fields: Iterable[Field]) -> None:
        self.fields = {each.name: each for each in fields}
        self.texts: dict[str, list[str]] = {name: [] for name in self.fields}
        self.errors: dict[str, str] = {}
        # Those that belong to no one field.
        self.other_errors: list[str] = []
        self.status = 200

    def typed(self, sent: Iterable[tuple[str, str]]) -> Self:
        names = {each.key: name for name, each in self.fields.items()}
        for key, text in sent:
            if key in names:
                self.texts[names[key]].append(text)
        return self

    def showing(self, data: Mapping[str, Any]) -> Self:
        rest = copy.deepcopy(dict(data))
        for name, each in self.fields.items():
            value = _at(rest, each.path)
            if value is not None and (texts := each.show(value)) is not None:
                self.texts[name] = texts
                _remove(rest, each.path)
        if rest and MORE in self.fields:
            self.texts[MORE] = self.fields[MORE].show(rest) or []
        return self

    def text(self, name: str) -> str:
        return next(reversed(self.texts[name]), "")

    def is_touched(self, names: Iterable[str]) -> bool:
        """Whether any of these fields has a value or an error, and so must not be folded away."""
        return any(self.text(name) or name in self.errors for name in names)

    def read(self) -> Json:
        """The values, nested as the fields' names say. Blank fields are left out."""
        data: Json = {}
        faults = []
        for name, each in self.fields.items():
            try:
                value = each.read(self.texts[name])
            except BadTextError as error:
                faults.append(Fault(fault_place(each), str(error)))
                continue
            if value is not None:
                *parents, last = each.path
                holder = data
                for parent in parents:
                    holder = holder.setdefault(parent, {})
                holder[last] = value
        if faults:
            raise InvalidInputError(faults)
        return _merged(data.pop(MORE, {}), data)

    def refuse(self, error: ObligorError) -> None:
        self.status = error.status
        faults = error.faults if isinstance(error, InvalidInputError) else [Fault("", error.detail)]
        places = {fault_place(each): name for name, each in self.fields.items()}
        for fault in faults:
            at = fault.pointer.removeprefix("/query")
            while at and at not in places:
                at = at.rpartition("/")[0]
            if at:
                self._add_error(places[at], fault.detail)
            elif self._is_in_more(fault):
                self._add_error(MORE, str(fault))
            else:
                self.other_errors.append(str(fault).removeprefix("/"))

    def _add_error(self, name: str, detail: str) -> None:
        self.errors[name] = f"{self.errors.get(name, '')} {detail}".strip()

    def _is_in_more(self, fault: Fault) -> bool:
        key = fault.pointer.removeprefix("/").partition("/")[0]
        return MORE in self.fields and bool(key) and f'"{key}"' in self.text(MORE)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> bool:
        if isinstance(error, _REFUSALS):
            self.refuse(error)
        return isinstance(error, _REFUSALS)


def _at(data: Any, path: list[str]) -> Any:
    for part in path:
        data = data.get(part) if isinstance(data, dict) else None
    return data


def _remove(data: Json, path: list[str]) -> None:
    """Along with each object that this leaves empty."""
    first, *rest = path
    if rest:
        _remove(data[first], rest)
    if not rest or not data[first]:
        del data[first]


def _merged(under: Json, over: Json) -> Json:
    both = under | over
    for key in under.keys() & over.keys():
        if isinstance(under[key], dict) and isinstance(over[key], dict):
            both[key] = _merged(under[key], over[key])
    return both
