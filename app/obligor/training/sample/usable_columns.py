"""Which columns are fit to be inputs, judged on the training rows."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import polars as pl

from obligor.errors import InvalidInputError
from obligor.model.labels import words_of
from obligor.model.remedy import ignoring
from obligor.model.values import LARGEST, LONGEST_TEXT, category_key
from obligor.phrases import listed, quoted
from obligor.training.sample.calendar import NO_CALENDAR, Calendar, report_calendar
from obligor.training.sample.identifiers import is_identifier, is_whole
from obligor.training.sample.rows import Predictor, Rows
from obligor.training.spec import Spec
from obligor.validation.findings import Findings

_PROFILED_ROWS = 200_000
_CODE_ENDINGS = {"id", "code", "zip", "zipcode", "postcode"}
# These name a code only if it has few values.
_KIND_ENDINGS = {"type", "kind", "category", "purpose", "channel", "product", "region", "sector"}
_MOST_KINDS = 60

_WHY_LEFT_OUT = {
    "empty_column": "Left out as empty in the training rows: {}.",
    "constant_column": "Left out as having one value in the training rows: {}.",
    "all_special": "Left out as holding nothing but one special code: {}.",
    "identifier": "Left out as identifiers or free text, with a value for almost every case: {}. "
    "List a column under `inputs` to use it all the same.",
    "date_column": "Left out as dates, since new applicants' dates lie beyond any in training: {}. "
    "An age or a duration worked out from a date can be an input.",
    "unusable_column": "Left out as neither numbers nor short text: {}.",
}


def screen(
    rows: Rows,
    candidates: Sequence[str],
    spec: Spec,
    trusted: Collection[str],
    findings: Findings,
    calendar: Calendar = NO_CALENDAR,
) -> tuple[list[Predictor], dict[str, list[str]]]:
    """The candidates that can be predictors, and the others by the code of their finding."""
    named = spec.inputs is not None
    profiled = rows.at_most(_PROFILED_ROWS)
    predictors, codes = [], []
    left_out: dict[str, list[str]] = defaultdict(list)
    for name in candidates:
        column = profiled.column(name)
        is_number = column.dtype.is_numeric() and name not in spec.categorical
        special = spec.special_codes(name) if is_number else ()
        flaw = _flaw(column, special)
        if flaw and len(profiled) < len(rows):
            flaw = _flaw(rows.column(name), special)
        vouched = name in trusted or name in spec.numeric
        if not (flaw or named or vouched or name in spec.categorical):
            flaw = _says_nothing_of_the_applicant(column, calendar)
        if flaw:
            left_out[flaw].append(name)
            continue
        if is_number and not vouched and _is_code(column):
            codes.append(name)
            is_number, special = False, ()
        if is_number:
            _require_finite(rows.table.get_column(name))
        predictors.append(Predictor(name, "number" if is_number else "category", special, named))

    dated = [p.name for p in predictors if p.name in calendar.columns and p.name not in trusted]
    report_calendar(left_out.get("calendar_input", []), dated, calendar.holdout, findings)
    _report(left_out, named, calendar, findings)
    if codes:
        findings.note(
            "read_as_category",
            f"Read as categories, since they are named like codes: {listed(codes)}. "
            "List a column under `numeric` if it is a quantity.",
        )
    return predictors, left_out


def _report(
    left_out: Mapping[str, list[str]], named: bool, calendar: Calendar, findings: Findings
) -> None:
    for code, names in left_out.items():
        if code == "calendar_input":
            continue
        message = _WHY_LEFT_OUT[code].format(listed(names, 100))
        if named:
            findings.warn(code, message, ignoring(names))
        elif code == "date_column" and calendar.holdout and "calendar_input" not in left_out:
            findings.note(code, message, calendar.holdout)
        else:
            findings.note(code, message)


def _says_nothing_of_the_applicant(column: pl.Series, calendar: Calendar) -> str | None:
    if column.name in calendar.columns:
        return "calendar_input"
    return "identifier" if is_identifier(column) else None


def _flaw(column: pl.Series, special: Sequence[float]) -> str | None:
    present = column.drop_nulls()
    if present.is_empty():
        return "empty_column"
    if column.dtype.is_temporal():
        return "date_column"
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        return "unusable_column"
    if column.dtype == pl.String:
        if (present.str.len_chars() > LONGEST_TEXT).any():
            return "unusable_column"
        if present.head(100).str.contains(r"^\d{4}-\d\d-\d\d[T ]\d\d:").all():
            return "date_column"
        distinct = present.unique()
        constant = len(distinct) < 10 and len(set(map(category_key, distinct))) == 1
    else:
        constant = present.min() == present.max()
    if constant and len(present) == len(column) and special and present[0] in special:
        return "all_special"
    # One value beside gaps still tells two kinds of applicant apart.
    return "constant_column" if constant and len(present) == len(column) else None


def _is_code(column: pl.Series) -> bool:
    words = [word for word in words_of(column.name) if not word.isdigit()]
    is_kind = bool(words) and (words[-1] in _KIND_ENDINGS or words[:2] == ["type", "of"])
    if not (is_kind or _CODE_ENDINGS & {*words[-1:]}) or words[-2:-1] in (["by"], ["in"], ["per"]):
        return False
    values = column.drop_nulls().n_unique()
    return is_whole(column) and values > 2 and (not is_kind or values <= _MOST_KINDS)


def _require_finite(column: pl.Series) -> None:
    if column.dtype.is_float() and len(wrong := (column.abs() > LARGEST).arg_true()):
        raise InvalidInputError(
            f"{quoted(column.name)} holds {column[wrong[0]]:g} in row {wrong[0] + 1:,} of the "
            f"data, beyond the limit of ±{LARGEST:g}. Empty the cell, or `ignore` the column."
        )
