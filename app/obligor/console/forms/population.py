"""The training form's fields for which rows count, when they were made and for whom they stand."""

from collections.abc import Collection, Sequence
from typing import get_args

from obligor.console.forms import common
from obligor.console.forms.fields import Field
from obligor.console.forms.form import Json
from obligor.errors import InvalidInputError
from obligor.model.conditions import Operator
from obligor.validation.report.formats import sentence

# The form's own key for the first conditions of `where`. Any more stay among the other keys.
_CONDITION = "condition"
_ORDINALS = ("", "second ")
_WORDS = {"==": "is", "!=": "is not", "in": "is one of", "not_in": "is none of"}
_OPERATORS = {op: _WORDS.get(op, op) for op in get_args(Operator)}


def field_groups(names: Sequence[str]) -> list[list[Field]]:
    conditions = [
        [
            Field(
                f"{_CONDITION}/{at}/column",
                "And where" if at else "Keep only rows where",
                "select",
                choices={name: name for name in names},
                blank="",
                code="" if at else "where",
            ),
            Field(
                f"{_CONDITION}/{at}/op",
                sentence(f"{nth}test"),
                "select",
                choices=_OPERATORS,
                blank="",
            ),
            Field(f"{_CONDITION}/{at}/value", sentence(f"{nth}value"), "list"),
        ]
        for at, nth in enumerate(_ORDINALS)
    ]
    weights = [
        common.column(
            "sampling_weight",
            "Sampling weight",
            names,
            "If the file is a sample: how many loans of the book each row stands for.",
        ),
        Field(
            "default_rate",
            "Default rate",
            "number",
            hint="A fraction, for the whole book or the long run. The mean PD is set to it.",
            code="default_rate",
        ),
        common.column("weight", "Weight", names, "If one row records several identical cases."),
        Field("drop_copies", "Drop rows that copy others", "checkbox", code="drop_copies"),
    ]
    rejects = [
        common.column("rejects/column", "Who was declined", names, "Their outcomes are inferred."),
        Field("rejects/values", "Values that mean declined", "list", code="rejects.values"),
        Field(
            "rejects/odds",
            "Their odds of default",
            "number",
            placeholder="1",
            hint="As a multiple of what the model gives them.",
            code="rejects.odds",
        ),
        common.column("rejects/pd", "Their PD at the time", names, "If the file has it."),
    ]
    return [*conditions, weights, rejects]


def date_fields(names: Sequence[str]) -> list[Field]:
    return [
        common.column(
            "dates/opened", "Date made", names, "Needed if some loans have had no time to default."
        ),
        common.column(
            "dates/defaulted",
            "Date of default",
            names,
            "With a target, read for its defaults only.",
        ),
        Field(
            "dates/add_months",
            "Months to add to it",
            "number",
            placeholder="0",
            hint="Such as 4, if it is the date of the last payment.",
            code="dates.add_months",
        ),
        Field(
            "dates/as_of",
            "Defaults are known up to",
            hint="Such as 2024-06-30. By default, the latest date in those columns.",
            code="dates.as_of",
        ),
    ]


def shown(spec: Json, names: Collection[str]) -> Json:
    """The spec with its first conditions as the form holds them."""
    dates = spec.get("dates") or {}
    if any(dates.get(key) not in (None, *names) for key in ("opened", "defaulted")):
        spec = spec | {"dates": None}
    if spec.get("profit") not in names:
        spec = spec | {"profit": None}
    conditions = spec.get("where") or []
    first = [each for each in conditions if each["column"] in names][: len(_ORDINALS)]
    fields = {
        str(at): each | {"value": value if isinstance(value := each["value"], list) else [value]}
        for at, each in enumerate(first)
    }
    return spec | {"where": [c for c in conditions if c not in first] or None, _CONDITION: fields}


def spec_of(typed: Json) -> Json:
    spec = {key: value for key, value in typed.items() if key != _CONDITION}
    given, others = typed.get(_CONDITION, {}), spec.get("where") or []
    if not isinstance(given, dict) or not all(isinstance(row, dict) for row in given.values()):
        raise InvalidInputError.at(f"/{_CONDITION}", "A spec has no such key.")
    if not given or not isinstance(others, list):
        return spec
    return spec | {"where": [*(_condition(at, row) for at, row in given.items()), *others]}


def _condition(at: str, row: Json) -> Json:
    for key in ("column", "op", "value"):
        if not row.get(key):
            raise InvalidInputError.at(f"/{_CONDITION}/{at}/{key}", "Fill in all three, or none.")
    if row["op"] in ("in", "not_in") or not isinstance(row["value"], list):
        return row
    if len(row["value"]) > 1:
        detail = "This test takes one value. Put it in double quotes if it holds a comma."
        raise InvalidInputError.at(f"/{_CONDITION}/{at}/value", detail)
    return row | {"value": row["value"][0]}
