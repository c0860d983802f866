"""A made-up applicant. It is shown without a key, so it must be nobody's real row."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from obligor.model.derivations import Derivation, Elapsed, Ratio
from obligor.model.inputs import Input
from obligor.model.values import category_key, value_reader
from obligor.stats.arrays import has_fractions, weight_by_value
from obligor.training.sample.rows import Rows, Sample

_TYPICAL_OF = 50_000
_INVENTED: dict[str, Any] = {
    "text": "Example Applicant",
    "email": "applicant@example.com",
    "timestamp": "2026-03-14T10:30:00+00:00",
    "date": "2026-03-14",
    "history": [0] * 12,
}
_A_LITTLE_LATER = "2026-03-14T10:42:00+00:00"


def made_up_example(
    inputs: Sequence[Input], derived: Sequence[Derivation], sample: Sample, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Rounded medians and commonest categories, moved a little if a real row has them all.

    Where every nearby combination is real too, as with a few yes/no inputs, none identifies anyone.
    A value in `given` is used as it is, and null leaves its field out.
    """
    rows = sample.train.at_most(_TYPICAL_OF)
    in_table = [field for field in inputs if field.name in rows.table.columns]
    divisors = {part.denominator for part in derived if isinstance(part, Ratio)}
    ends = {part.end for part in derived if isinstance(part, Elapsed)}
    choices: dict[str, list[Any]] = {}
    for field in in_table:
        if field.is_numeric:
            choices[field.name] = _numbers(rows, field, positive=field.name in divisors)
        elif field.type == "category":
            choices[field.name] = _categories(rows, field.name)
        elif field.type == "date":
            choices[field.name] = [_typical_date(rows, field)]
        else:
            choices[field.name] = [_A_LITTLE_LATER if field.name in ends else _INVENTED[field.type]]
    names = {field.name for field in inputs}
    choices |= {name: [value] for name, value in given.items() if name in names}
    choices = {name: values for name, values in choices.items() if values and values[0] is not None}
    typical = {name: values[0] for name, values in choices.items()}
    unreal = (
        one for one in _variations(typical, choices) if not _is_real(one, in_table, sample.all)
    )
    return next(unreal, typical)


def _variations(typical: dict[str, Any], choices: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    yield typical
    for name in sorted(choices, key=lambda name: -len(choices[name]))[:5]:
        for value in choices[name][1:]:
            yield typical | {name: value}


def _numbers(rows: Rows, field: Input, *, positive: bool) -> list[float]:
    values, weights = weight_by_value(rows.numbers(field.name), rows.weights)
    kept = ~np.isin(values, field.special) & ((values > 0) | (not positive))
    if not kept.any():
        return [1]
    values, up_to = values[kept], np.cumsum(weights[kept])
    middles = values[up_to.searchsorted(up_to[-1] * np.array([0.5, 0.6, 0.4, 0.75, 0.25]))]
    rounded = [float(f"{middle:.2g}") for middle in middles]
    low, high = values[0], values[-1]
    rounded = [
        near if low <= near <= high else middle
        for near, middle in zip(rounded, middles.tolist(), strict=True)
    ]
    if len(values) > 2:
        step = 0.01 if has_fractions(values) else max(1.0, float(f"{abs(rounded[0]) / 100:.1g}"))
        rounded += [round(rounded[0] + step * count, 6) for count in (1, 2, 3)]
    usable = [value for value in dict.fromkeys(rounded) if value not in field.special]
    return [int(value) if value.is_integer() else value for value in usable]


def _typical_date(rows: Rows, field: Input) -> str:
    """The first day of the median's month, so that the time between two such dates is typical."""
    days: list[date] = sorted(filter(None, map(value_reader(field), rows.column(field.name))))
    return days[len(days) // 2].replace(day=1).isoformat() if days else str(_INVENTED["date"])


def _categories(rows: Rows, name: str) -> list[str]:
    levels = rows.levels(name)
    mass = np.bincount(levels.codes + 1, rows.weights)[1:]
    return [levels.values[code] for code in np.argsort(-mass, kind="stable")[:4]]


def _is_real(example: Mapping[str, Any], fields: Sequence[Input], rows: Rows) -> bool:
    for field in sorted(fields, key=lambda field: not field.is_numeric):
        value = example.get(field.name)
        if value is None:
            continue
        if field.is_numeric and isinstance(value, int | float):
            same = rows.numbers(field.name) == value
        elif field.type == "category":
            levels = rows.levels(field.name)
            equal = [category_key(level) == category_key(value) for level in levels.values]
            same = np.array([*equal, False])[levels.codes]
        else:
            return False
        if not same.any():
            return False
        rows = rows.take(same)
    return True
