"""One field of an applicant, from the form in which it was sent to the form that is scored."""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import orjson

from obligor.model.inputs import Input, Unit
from obligor.model.parsing import UNSTORABLE, UNSTORABLE_DETAIL

LARGEST = 1e30
LONGEST_TEXT = 500
LONGEST_HISTORY = 1200
PLAIN_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
# What comes before a per cent sign.
PLAIN_DECIMAL = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)"
# Shifting the exponent gives the double nearest to 0.35 for 35%; dividing by 100 may not.
PERCENT_EXPONENTS: dict[Unit, str] = {"fraction": "e-2", "percent": "e0"}

_PERCENTAGE = re.compile(rf"\s*({PLAIN_DECIMAL})\s*%\s*")
PLAIN_NUMBER_PATTERN = re.compile(PLAIN_NUMBER)
_WHOLE_WITH_POINT = re.compile(r"(-?[0-9]+)\.0*")
_EMAIL = re.compile(r"\S+@[^@\s]+")
_HAS_TIME = re.compile(r"[0-9][T ][0-9]{2}:?[0-9]{2}")


class BadValueError(ValueError):
    """Says what is wrong with a value, and never quotes it."""


def category_key(value: object) -> str:
    """The form in which categories are compared: 3, 3.0 and "3.0" agree; so do "A" and " a "."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = unicodedata.normalize("NFC", " ".join(str(value).split())).lower()
    whole = _WHOLE_WITH_POINT.fullmatch(text)
    return whole[1] if whole else text


def value_reader(field: Input) -> Callable[[Any], Any]:
    """A function that checks and converts one value of `field`. Null and blank text give None."""
    convert = _number_reader(field) if field.is_numeric else _CONVERTERS[field.type]

    def read(value: Any) -> Any:
        if value is None or (isinstance(value, str) and not value.strip()):
            return None
        return convert(value)

    if not (field.missing_values or field.aliases or field.unit):
        return read
    gaps, aliases, unit = missing_keys(field), alias_keys(field), field.unit

    def read_as_in_training(value: Any) -> Any:
        if field.type == "category":
            key = read(value)
            return None if key in gaps else aliases.get(key, key)
        if isinstance(value, str) and len(value) <= LONGEST_TEXT:
            if category_key(value) in gaps:
                return None
            if unit and (percentage := _PERCENTAGE.fullmatch(value)):
                value = percentage[1] + PERCENT_EXPONENTS[unit]
        return read(value)

    return read_as_in_training


def missing_keys(field: Input) -> frozenset[str]:
    return frozenset(map(category_key, field.missing_values)) - {""}


def alias_keys(field: Input) -> dict[str, str]:
    pairs = ((category_key(alias), category_key(name)) for alias, name in field.aliases.items())
    return {alias: key for alias, key in pairs if alias and key}


def allowed_range(field: Input) -> tuple[float, float]:
    """The lowest and highest quantity that `field` accepts."""
    low = -LARGEST if field.minimum is None else field.minimum
    if field.above is not None:
        low = max(low, math.nextafter(field.above, math.inf))
    return low, LARGEST if field.maximum is None else field.maximum


def _number_reader(field: Input) -> Callable[[Any], float | None]:
    low, high = allowed_range(field)
    limits = {"at least": field.minimum, "above": field.above, "at most": field.maximum}
    bounds = " and ".join(f"{word} {x:g}" for word, x in limits.items() if x is not None)

    def read(value: Any) -> float | None:
        number = _number(value)
        if number in field.missing_codes:
            return None
        if number in field.special:
            return number
        if not low <= number <= high:
            raise BadValueError(f"Must be {bounds}.")
        if field.type == "integer" and not number.is_integer():
            raise BadValueError("Must be a whole number.")
        return number

    return read


def _number(value: Any) -> float:
    if isinstance(value, str):
        if not PLAIN_NUMBER_PATTERN.fullmatch(value.strip()):
            raise BadValueError("Must be a number, such as 1200.5, with no unit or thousands mark.")
        value = float(value.strip())
    elif isinstance(value, Decimal):
        value = math.nan if value.is_nan() else float(value)
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise BadValueError("Must be a number.")
    elif not isinstance(value, float | numbers.Rational):
        value = float(str(value))  # so that NumPy's 32-bit 0.7 stays 0.7
    if not -LARGEST <= value <= LARGEST:
        raise BadValueError(
            f"Must be a finite number within ±{LARGEST:g}. Send null for an unknown value."
        )
    return float(value)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise BadValueError("Must be text.")
    if UNSTORABLE.search(value):
        raise BadValueError(UNSTORABLE_DETAIL)
    if len(value) > LONGEST_TEXT:
        raise BadValueError(f"Must be at most {LONGEST_TEXT} characters long.")
    return value.strip()


def _category(value: Any) -> str:
    if isinstance(value, str):
        return category_key(_text(value))
    # NumPy's booleans are neither bool nor Real.
    if isinstance(value, bool | date) or type(value).__name__ == "bool":
        return category_key(value)
    if not isinstance(value, numbers.Real | Decimal):
        raise BadValueError("Must be text, a number, true or false.")
    number = _number(value)
    return category_key(value if isinstance(value, numbers.Integral | Decimal) else number)


def _email(value: Any) -> str:
    address = _text(value)
    if not _EMAIL.fullmatch(address):
        raise BadValueError("Must be an e-mail address, such as name@example.com.")
    return address


def _timestamp(value: Any) -> datetime:
    if isinstance(value, datetime):
        return value
    # A bare date would be read as midnight, and so as an application made at night.
    if isinstance(value, str) and _HAS_TIME.search(value):
        try:
            moment = datetime.fromisoformat(value.strip())
            if 1 < moment.year < 9999:
                return moment
        except ValueError:
            pass
    raise BadValueError("Must be an ISO 8601 date and time, such as 2026-03-14T21:30:00+02:00.")


def _date(value: Any) -> date:
    """Of a timestamp, the day as it is written."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    try:
        return datetime.fromisoformat(value.strip()).date()
    except (AttributeError, ValueError):
        raise BadValueError("Must be an ISO 8601 date, such as 1990-03-14.") from None


def _history(value: Any) -> tuple[int | None, ...]:
    refusal = BadValueError(
        f"Must be a list of 1 to {LONGEST_HISTORY} months, oldest first, such as [0, 0, 1]: "
        "whole months in arrears, not negative, or null for an unreported month."
    )
    try:
        months = orjson.loads(value) if isinstance(value, str) else value
        if not isinstance(months, list | tuple) or not 0 < len(months) <= LONGEST_HISTORY:
            raise refusal
        arrears = [None if month is None else _number(month) for month in months]
    except ValueError:
        raise refusal from None
    if any(month is not None and (month < 0 or not month.is_integer()) for month in arrears):
        raise refusal
    return tuple(None if month is None else int(month) for month in arrears)


_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "category": _category,
    "text": _text,
    "email": _email,
    "timestamp": _timestamp,
    "date": _date,
    "history": _history,
}


def stand_in(number: int) -> str:
    """What a category is called in training when too few applicants sent it to keep its name."""
    return f"(rare value {number})"


def is_stand_in(value: str) -> bool:
    return value.startswith("(rare value ")
