"""An applicant's number as it was typed, and what to ask before it is scored."""

from typing import NamedTuple

from obligor.console.forms.fields import text_of
from obligor.intake.files.values.number_forms import reading
from obligor.model.inputs import Input
from obligor.model.values import LONGEST_TEXT, allowed_range, category_key, missing_keys
from obligor.validation.report.formats import exact

# With no training range to go by, a fraction above this was probably meant as a percentage.
_LARGEST_FRACTION = 2


class TypedNumber(NamedTuple):
    # What is no number stays text, for the scorer to judge.
    value: int | float | str
    question: str | None = None


def read(field: Input, text: str) -> TypedNumber:
    """As a file's cell is read. The pages write a decimal point, so 2,400 is 2400."""
    if len(text) > LONGEST_TEXT or category_key(text) in missing_keys(field):
        return TypedNumber(text)
    point, comma, is_percentage = reading(text, in_per_cent=field.unit == "percent")
    number = comma if point is None else point
    if number is None:
        return TypedNumber(text)
    value = int(number) if number.is_integer() and abs(number) < 2**53 else number
    if number in (*field.special, *field.unseen_special, *field.missing_codes):
        return TypedNumber(value)
    rivals = []
    if comma is not None and comma != number and "." in text:
        rivals.append(comma)
    if is_percentage and field.unit is None:
        rivals.append(_times(number, 2))
    for rival in rivals:
        if _is_usual(field, rival):
            return TypedNumber(value, f"This is read as {text_of(number)}. {_or(rival)}")
    return TypedNumber(value, _on_size(field, number, comma))


def _on_size(field: Input, number: float, with_comma: float | None) -> str | None:
    least, most = allowed_range(field)
    if not least <= number <= most:
        return None
    if field.training_range is None:
        is_large = field.unit == "fraction" and number > _LARGEST_FRACTION
        return f"This is a fraction. {_or(_times(number, -2))}" if is_large else None
    low, high = field.training_range
    is_fraction = field.unit == "percent" and 0 < number < min(low, 1)
    if _is_usual(field, number) and not is_fraction:
        return None
    rivals = [with_comma, _times(number, 2 if is_fraction else -2)]
    meant = next((_or(x) for x in rivals if x is not None and low <= x <= high), "")
    seen = " to ".join(exact(round(end, 4)) for end in field.training_range)
    return f"{text_of(number)} is far from what the model has seen, {seen}. {meant}".strip()


def _is_usual(field: Input, number: float) -> bool:
    low, high = field.usual_range or allowed_range(field)
    return low <= number <= high


def _times(number: float, power_of_ten: int) -> float:
    return float(f"{number * 10.0**power_of_ten:.12g}")


def _or(rival: float) -> str:
    return f"If you mean {text_of(rival)}, write that."
