"""Arrears as months, days or codes, turned into months in arrears."""

import math
from collections.abc import Sequence
from typing import Any

from obligor.errors import InvalidInputError, pointer
from obligor.intake.panel.layout import MOST_ARREARS, PanelLayout
from obligor.phrases import listed

DAYS_IN_MONTH = 30


def read_arrears(values: Sequence[Any], layout: PanelLayout) -> list[int | None]:
    """Months in arrears for each distinct value; None where the month went unreported."""
    codes = _codes(layout)
    # Once "1" stands for two months, a forgotten "5" cannot be taken to mean five.
    numbers_are_codes = layout.arrears is not None and any(
        isinstance(code, float) and code >= 0 and months not in (None, code)
        for code, months in codes.items()
    )
    read: list[int | None] = []
    unknown = []
    for value in values:
        key = _key(value)
        if key in codes or key == "":
            read.append(codes.get(key))
        elif not numbers_are_codes and (months := plain_months(value, layout)) is not None:
            read.append(months)
        else:
            unknown.append(value)
    if unknown:
        unit = "days past due" if layout.arrears is None else "whole months in arrears"
        why = (
            "`arrears_codes` gives other numbers a new meaning, so it must list every value"
            if numbers_are_codes
            else f"they are neither {unit} nor in `arrears_codes`"
        )
        shown = listed(map(str, sorted(unknown)), 8)
        raise InvalidInputError.at(
            pointer("panel", "arrears_codes"),
            f"The arrears values {shown} cannot be read: {why}. Map each to its "
            "months in arrears, or to null if the month went unreported.",
        )
    return read


def _codes(layout: PanelLayout) -> dict[float | str, int | None]:
    codes: dict[float | str, int | None] = {}
    for code, months in layout.arrears_codes.items():
        if codes.setdefault(_key(code), months) != months:
            raise InvalidInputError.at(
                pointer("panel", "arrears_codes", code),
                "This code is given twice with different months; letter case and spaces "
                "do not tell codes apart.",
            )
    return codes


def _key(value: Any) -> float | str:
    """1, 1.0 and "01" are one code, as are "X" and " x"."""
    text = str(value).strip().casefold()
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text


def plain_months(value: Any, layout: PanelLayout) -> int | None:
    """What the value stands for if it is no code. None if it can only be one."""
    key = _key(value)
    if isinstance(key, str) or key < 0:
        return None
    months = math.ceil(key / DAYS_IN_MONTH) if layout.arrears is None else key
    return int(months) if months == int(months) and months <= MOST_ARREARS else None
