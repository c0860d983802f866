"""The forms in which people write a number, and the reading of one. Free of heavy imports.

`numerals` reads whole columns by the same patterns, and a test holds the two equal.
"""

import math
import re
import unicodedata
from functools import cache
from typing import NamedTuple

# Letters count as a currency only if listed, since A11 and B2 are categories.
_CURRENCY_CODES = (
    "AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP GHS HKD HUF IDR ILS INR "
    "JPY KES KRW KWD KZT LKR LVL MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RMB RON RUB SAR "
    "SEK SGD THB TRY TWD TZS UAH UGX USD VND ZAR RM Rp Rs KD Ksh KSh "
    "kr Kr Fr Kč zł Ft lei Ls TL руб 元 円 원"
)
_SPACED = r"[0-9]+|[0-9]{1,3}([ '][0-9]{3})+"
_INDIAN = r"[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}"
WITH_POINT = rf"^({_SPACED}|[1-9][0-9]{{0,2}}(,[0-9]{{3}})+|{_INDIAN})?(\.[0-9]*)?$"
WITH_COMMA = rf"^({_SPACED}|[1-9][0-9]{{0,2}}(\.[0-9]{{3}})+)?(,[0-9]*)?$"
# A plus after a short whole number makes a category, as in 3+ or 100+.
BEFORE_A_PLUS = "[.,][0-9]{2}$|^0[0-9]"
LOOKALIKES = {"−": "-", "–": "-", "’": "'"}
MINUS = ["-", "()"]
SIGNS = ["", "+", *MINUS]


def _currency(sign: str) -> str:
    return rf"[A-Z]{{0,2}}{sign}|(?:{'|'.join(_CURRENCY_CODES.split())})\.?"


def dressed_pattern(sign: str) -> str:
    """`sign` matches a currency's sign, which Polars and Python write differently."""
    return (
        rf"^(?P<before>[(+-]?) ?(?P<currency>{_currency(sign)}|R |%)? ?(?P<inside>[(+-]?) ?"
        r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?:[eE](?P<exponent>[+-]?[0-9]{1,3}))?"
        rf"(?P<after>[)+-]?) ?(?P<unit>{_currency(sign)}|%)? ?(?P<end>[)-]?)$"
    )


def nil_pattern(sign: str) -> str:
    """The accounting format writes zero as a dash beside the currency sign."""
    return rf"^(?:(?P<before>{_currency(sign)}) ?-|- ?(?P<after>{_currency(sign)}))$"


class Reading(NamedTuple):
    """The value with each decimal mark, or None where it cannot be written that way."""

    point: float | None = None
    comma: float | None = None
    is_percentage: bool = False


@cache
def _patterns() -> tuple[re.Pattern[str], re.Pattern[str]]:
    signs = (char for char in map(chr, range(0x20000)) if unicodedata.category(char) == "Sc")
    sign = f"[{''.join(signs)}]"
    return re.compile(dressed_pattern(sign)), re.compile(nil_pattern(sign))


def reading(text: str, in_per_cent: bool = False) -> Reading:
    """35% is 0.35, or 35 `in_per_cent`."""
    dressed, nil = _patterns()
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans(LOOKALIKES)).strip()
    parts = dressed.match(nil.sub(r"\g<before>0\g<after>", text))
    if parts is None or (parts["currency"] and parts["unit"]):
        return Reading()
    digits, signs = parts["digits"], "".join(parts.group("before", "inside", "after", "end"))
    if signs not in SIGNS or (parts["after"] == "+" and not re.search(BEFORE_A_PLUS, digits)):
        return Reading()
    is_percentage = "%" in parts.group("currency", "unit")
    exponent = int(parts["exponent"] or 0) - 2 * (is_percentage and not in_per_cent)

    def value(pattern: str, thousands: str) -> float | None:
        if not re.match(pattern, digits) or (parts["exponent"] and thousands in digits):
            return None
        bare = re.sub(f"[ '{thousands}]", "", digits).replace(",", ".")
        size = float(f"{bare}e{exponent}")
        return (-size if signs in MINUS else size) if math.isfinite(size) else None

    return Reading(value(WITH_POINT, ","), value(WITH_COMMA, "."), is_percentage)
