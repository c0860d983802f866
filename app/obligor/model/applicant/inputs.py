"""One applicant's fields, checked and completed with the derived values."""

import functools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from obligor.errors import MOST_FAULTS, Fault, InvalidInputError, pointer, printable, suggestion
from obligor.model.answer_warnings import Caution
from obligor.model.applicant.derive import UnderivableError, deriver
from obligor.model.derivations import Derivation
from obligor.model.inputs import Input
from obligor.model.parsing import UNSTORABLE, UNSTORABLE_DETAIL
from obligor.model.values import LONGEST_TEXT, BadValueError, allowed_range, value_reader

Values = dict[str, Any]

# Suggestions are slow to find, so unknown fields are compared with this many names in all.
_MOST_COMPARISONS = 1000
_REMEMBERED_SPELLINGS = 1024


def required_refusal(name: str, derived: Sequence[Derivation]) -> str:
    for derivation in derived:
        if derivation.name == name:
            sources = " and ".join(f"'{source}'" for source in derivation.sources())
            return f"This field is required, unless {sources} is sent in its place."
    return "This field is required."


def disagreement_refusal(derivation: Derivation) -> str:
    sources = " and ".join(f"'{source}'" for source in derivation.sources())
    return f"Does not agree with {sources}. Send one or the other."


def source_inputs(name: str, derived: Sequence[Derivation]) -> list[str]:
    """The request fields that stand behind a name."""
    for derivation in derived:
        if derivation.name == name:
            return [
                root for source in derivation.sources() for root in source_inputs(source, derived)
            ]
    return [name]


class ApplicantReader:
    def __init__(
        self, inputs: Sequence[Input], derived: Sequence[Derivation], ignored: Sequence[str]
    ) -> None:
        self._derived = derived
        self._inputs = {field.name: field for field in inputs}
        self._known = frozenset([*self._inputs, *ignored])
        self._readers = {field.name: value_reader(field) for field in inputs}
        self._ordinary = [
            (field.name, *ordinary_range(field), self._remembering(field)) for field in inputs
        ]
        self._derivers = [
            (derivation, deriver(derivation), self._source_codes(derivation))
            for derivation in derived
        ]

    def read(
        self, applicant: object, also_known: Collection[str], cautions: list[Caution]
    ) -> Values:
        """The values by name, with None for a missing one. Raises with every fault at once."""
        if not isinstance(applicant, (dict, Mapping)):
            raise InvalidInputError("An applicant is a JSON object of field names and values.")
        values: Values = {}
        faults: dict[str, str] = {}
        all_ordinary = True
        for name, low, high, fractional, key_of in self._ordinary:
            value: Any = applicant.get(name)
            kind = type(value)
            if kind is float and fractional and low <= value <= high:
                values[name] = value
            elif kind is int and low <= value <= high:
                values[name] = float(value)
            elif kind is str and key_of and (key := key_of(value)):
                values[name] = key
            else:
                all_ordinary = False
                values[name] = self._read_field(name, value, faults, cautions)
        if self._derivers:
            self._derive(values, faults, cautions)
        if not all_ordinary and None in values.values():
            self._require(values, faults)
        if not applicant.keys() <= self._inputs.keys():
            faults.update(self._other_fields(applicant, also_known))
        if faults:
            raise InvalidInputError([Fault(pointer(name), why) for name, why in faults.items()])
        return values

    def _remembering(self, field: Input) -> Callable[[str], str | None] | None:
        """A category's key by its spelling, or None for one that needs the full check."""
        if field.type != "category":
            return None
        remembered = functools.lru_cache(_REMEMBERED_SPELLINGS)(self._readers[field.name])

        def key_of(spelling: str) -> str | None:
            try:
                return remembered(spelling) if len(spelling) <= LONGEST_TEXT else None
            except BadValueError:
                return None

        return key_of

    def _read_field(
        self, name: str, sent: object, faults: dict[str, str], cautions: list[Caution]
    ) -> Any:
        try:
            value = self._readers[name](sent)
        except BadValueError as error:
            faults[name] = str(error)
            return None
        self._check_range(name, value, cautions)
        return value

    def _check_range(self, name: str, value: Any, cautions: list[Caution]) -> None:
        field = self._inputs[name]
        usual = None if value is None or value in field.special else field.usual_range
        if usual and not usual[0] <= value <= usual[1]:
            cautions.append(("out_of_range", name))

    def _source_codes(self, derivation: Derivation) -> list[tuple[str, list[float]]]:
        return [
            (name, self._inputs[name].special if name in self._inputs else [])
            for name in derivation.sources()
        ]

    def _derive(self, values: Values, faults: dict[str, str], cautions: list[Caution]) -> None:
        for derivation, derive, sources in self._derivers:
            name = derivation.name
            sent = values.setdefault(name, None)
            if any(values[source] is None or values[source] in codes for source, codes in sources):
                continue
            try:
                values[name] = derive(values)
            except UnderivableError as error:
                for source in source_inputs(error.source, self._derived):
                    faults.setdefault(source, str(error))
            if sent is not None and sent != values[name]:
                faults[name] = disagreement_refusal(derivation)
            elif sent is None and name in self._inputs:
                self._check_range(name, values[name], cautions)

    def _require(self, values: Values, faults: dict[str, str]) -> None:
        for name, field in self._inputs.items():
            if values[name] is None and field.required and name not in faults:
                sources = source_inputs(name, self._derived)
                # A bad source has been reported; sending the stand-ins is not the remedy.
                if sources == [name] or not faults.keys() & sources:
                    faults[name] = required_refusal(name, self._derived)

    def _other_fields(
        self, applicant: Mapping[Any, Any], also_known: Collection[str]
    ) -> Iterator[tuple[str, str]]:
        unknown = []
        for name, value in applicant.items():
            if name not in self._known and name not in also_known:
                unknown.append(str(name))
            elif name not in self._inputs and isinstance(value, str) and UNSTORABLE.search(value):
                yield name, UNSTORABLE_DETAIL
        remaining = iter(unknown[: MOST_FAULTS + 1])
        for name in islice(remaining, _MOST_COMPARISONS // max(len(self._known), 1) or 1):
            unsent = [field for field in self._inputs if field not in applicant]
            hint = suggestion(name, unsent) or suggestion(name, sorted(self._known))
            yield name, f"The model has no field '{printable(name)}'.{hint or ' Leave it out.'}"
        for name in remaining:
            yield name, "The model has no such field."


def ordinary_range(field: Input) -> tuple[float, float, bool]:
    """The numbers that need no further check, and whether fractions are among them."""
    low, high = allowed_range(field)
    usual_low, usual_high = field.usual_range or (low, high)
    low, high = max(low, usual_low), min(high, usual_high)
    if not field.is_numeric or any(low <= code <= high for code in field.missing_codes):
        return 1.0, 0.0, False
    return low, high, field.type != "integer"
