"""Bands as analysts write them, and how neighbouring ones are made to meet."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from obligor.errors import Fault
from obligor.intake.files.options import DecimalMark
from obligor.phrases import joined, quoted
from obligor.recipes.points_table.options import Edges

_SIGNS = {"≤": "<=", "≥": ">=", "=<": "<=", "=>": ">=", "∞": "inf", "infinity": "inf"}
_SIGNS |= {"−": "-", "–": "-", "—": "-", "\u2011": "-"}
_CURRENCY = re.compile(r"[$€£¥₹]|\b(?:usd|eur|gbp|rm)\b")
_UNIT = re.compile(r"(?<=[\d+k])\s*(%|(?:year|yr|month|mth|mo|week|day|time)(?=s?\b))s?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_GROUPED = {
    "point": r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?|\d+(?:\.\d+)?|\.\d+",
    "comma": r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?|\d+(?:,\d+)?",
}
# Each way of stating one end: whether it is the lower, and whether it holds its number.
_ONE_END = {
    r"(?:x ?)?<= ?N|(?:up to|to|through|at most|max\.?) N": (False, True),
    r"N ?>= ?x": (False, True),
    r"N ?> ?x": (False, False),
    r"N ?<= ?x": (True, True),
    r"N ?< ?x": (True, False),
    r"N (?:or|and|&) (?:less|fewer|under|below|lower|younger)": (False, True),
    r"(?:x ?)?< ?N|(?:under|below|less than|fewer than) N": (False, False),
    r"(?:x ?)?>= ?N|N ?\+|(?:from|at least|min\.?) N": (True, True),
    r"N (?:or|and|&) (?:more|over|above|up|higher|older)": (True, True),
    r"(?:x ?)?> ?N|(?:over|above|more than|greater than) N": (True, False),
}
_JOINS = re.compile(r", | and | & | to | ?- ?|,| ")


@dataclass(frozen=True)
class End:
    at: float
    holds: bool
    # The ends of "25-34" do not say whether they hold their numbers.
    is_firm: bool = True
    # One unit of its last written digit.
    step: float = 1.0


@dataclass(frozen=True)
class Span:
    lower: End | None
    upper: End | None
    unit: str = ""

    @property
    def is_point(self) -> bool:
        return self.lower is not None and self.lower == self.upper


@dataclass(frozen=True)
class WrittenBand:
    row: int
    text: str
    span: Span
    points: float

    def __str__(self) -> str:
        return f"{quoted(self.text)} (row {self.row})"


def tidied(text: str) -> str:
    text = " ".join(text.casefold().split())
    for sign, plain in _SIGNS.items():
        text = text.replace(sign, plain)
    return _SPACED_THOUSANDS.sub("", _CURRENCY.sub("", text)).strip()


class Notation:
    """Reads numbers and bands that are written with one decimal mark."""

    def __init__(self, decimal: DecimalMark) -> None:
        self._decimal = decimal
        self._number = rf"([+-]? ?(?:(?:{_GROUPED[decimal]})(?:e[+-]?\d{{1,3}}|k)?|inf))"

    def number(self, text: str) -> float | None:
        found = self._match("N", re.sub(r"^\((.+)\)$", r"-\1", tidied(text)))
        return found[0].at if found and math.isfinite(found[0].at) else None

    def span(self, text: str) -> Span | None:
        """None if the text is no range of numbers."""
        text = tidied(text)
        units = set(_UNIT.findall(text))
        span = self._span(" ".join(_UNIT.sub("", text).split())) if len(units) < 2 else None
        if span is None:
            return None
        lower, upper = (
            end if end and math.isfinite(end.at) else None for end in (span.lower, span.upper)
        )
        return Span(lower, upper, "".join(units))

    def _span(self, text: str) -> Span | None:
        if text == "any value":
            return Span(None, None)
        if found := self._match(r"(?:exactly |==? ?)?N", text):
            return Span(found[0], found[0]) if math.isfinite(found[0].at) else None
        if text[:1] in tuple("[(]") and text[-1:] in tuple("])["):
            for mark in ("; ?", ", ", ",", " ?- ?", r" ?(?:[|~:]|to|\.\.) ?"):
                if found := self._match(f"N ?{mark}N", text[1:-1].strip()):
                    low, high = found
                    return Span(
                        replace(low, holds=text[0] == "["), replace(high, holds=text[-1] == "]")
                    )
        if found := self._match(r"(?:from |between )?N ?(?:-|~|to|through|and|\.\.) ?N", text):
            low, high = (replace(end, is_firm=False) for end in found)
            # "10-25k" starts at 10,000, but "500-1k" at 500.
            if text.endswith("k") and text.count("k") == 1 and 0 < 1000 * low.at < high.at:
                low = replace(low, at=round(1000 * low.at, 6), step=1.0)
            return Span(low, high)
        # Such as "25 <= age < 35".
        signs = re.findall("<=?", text)
        if len(signs) == 2 and (found := self._match(r"N ?<=? ?[^\d<=][^<]* ?<=? ?N", text)):
            low, high = (replace(end, holds=s == "<=") for end, s in zip(found, signs, strict=True))
            return Span(low, high)
        return self._one_end(text) or self._two_ends(text)

    def _one_end(self, text: str) -> Span | None:
        for pattern, (is_lower, holds) in _ONE_END.items():
            if found := self._match(pattern, text):
                end = replace(found[0], holds=holds)
                return Span(end, None) if is_lower else Span(None, end)
        return None

    def _two_ends(self, text: str) -> Span | None:
        """Such as "from 2, below 5", "25 to <35" and ">25 - 35"."""
        for join in _JOINS.finditer(text):
            left, right = text[: join.start()], text[join.end() :]
            first, second = self._one_end(left), self._one_end(right)
            if not (first or second) or (join[0] in (", ", ",", " ") and not (first and second)):
                continue
            lower = first.lower if first else next(iter(self._match("N", left)), None)
            upper = second.upper if second else next(iter(self._match("N", right)), None)
            if lower and upper:
                return Span(lower, upper)
        return None

    def _match(self, pattern: str, text: str) -> list[End]:
        found = re.fullmatch(pattern.replace("N", self._number), text)
        return [self._end(each) for each in found.groups() if each] if found else []

    def _end(self, text: str) -> End:
        thousands, mark = (",", ".") if self._decimal == "point" else (".", ",")
        plain = text.replace(" ", "").replace(thousands, "").replace(mark, ".")
        if plain.endswith("k"):
            return End(float(plain[:-1] + "e3"), True)
        return End(float(plain), True, step=10.0 ** -len(plain.partition(".")[2]))


def fitted_together(
    bands: Sequence[WrittenBand], edges: Edges | None
) -> tuple[list[WrittenBand], list[Fault], list[str]]:
    """The bands in rising order with their edges settled, the faults, and what was settled."""
    faults = [
        row_fault(band.row, f"The band {quoted(band.text)} is empty. Put the lower number first.")
        for band in bands
        if _start(band) > _stop(band)
    ]
    if faults:
        return list(bands), faults, []
    ordered = sorted(bands, key=lambda band: (_start(band), _stop(band)))
    shown = set(_conventions(ordered))
    rule = edges or (shown.pop() if len(shown) == 1 else None)
    widened, shared = [], []
    for at in range(1, len(ordered)):
        below, above = ordered[at - 1], ordered[at]
        top, bottom = below.span.upper, above.span.lower
        pair = f"{below} and {above}"
        if top is None or bottom is None or top.at > bottom.at:
            faults.append(row_fault(above.row, f"{pair} overlap. Give each number one band."))
            continue
        if top.at < bottom.at:
            unit = min(top.step, bottom.step)
            if not (top.holds and bottom.holds and math.isclose(bottom.at - top.at, unit)):
                remedy = "Add a band, or move an edge."
                if below.span.is_point or above.span.is_point:
                    remedy += " Write a special code as 'code -9'."
                gap = f"leave a gap from {top.at:.15g} to {bottom.at:.15g}"
                faults.append(row_fault(above.row, f"{pair} {gap}. {remedy}"))
                continue
            between = f"{(top.at + bottom.at) / 2:.15g} is in"
            # "<=80" says outright that 80.5 is not in it, where "81-90" leaves that open.
            if top.is_firm and not bottom.is_firm and not below.span.is_point:
                bottom = replace(top, holds=False)
                widened.append(f"{between} {quoted(above.text)}")
            else:
                top = replace(bottom, holds=False)
                widened.append(f"{between} {quoted(below.text)}")
        elif top.holds == bottom.holds:
            holder = _holder(top, bottom, rule)
            if holder is None:
                faults.append(row_fault(above.row, _clash(pair, top, bottom)))
                continue
            top, bottom = (
                replace(top, holds=holder == "upper"),
                replace(bottom, holds=holder == "lower"),
            )
            shared.append(f"{top.at:.15g} is in {quoted((below if top.holds else above).text)}")
        ordered[at - 1] = replace(below, span=replace(below.span, upper=top))
        ordered[at] = replace(above, span=replace(above.span, lower=bottom))
    settled = [f"where two bands name one edge, {joined(shared, 6)}"] if shared else []
    if widened:
        settled.append(f"where a number falls between two bands, {joined(widened, 3)}")
    return ordered, faults, settled


def row_fault(row: int, detail: str) -> Fault:
    return Fault("", f"Row {row}: {detail}")


def _start(band: WrittenBand) -> tuple[float, bool]:
    end = band.span.lower
    return (end.at, not end.holds) if end else (-math.inf, False)


def _stop(band: WrittenBand) -> tuple[float, int]:
    end = band.span.upper
    return (end.at, end.holds - 1) if end else (math.inf, 0)


def _conventions(ordered: Sequence[WrittenBand]) -> Iterator[Edges]:
    """What the firm ends show of the loose ones: "<25" before "25-35" shows `lower`."""
    for below, above in pairwise(ordered):
        top, bottom = below.span.upper, above.span.lower
        if top and bottom and top.at == bottom.at and top.is_firm != bottom.is_firm:
            yield "upper" if (top.holds if top.is_firm else not bottom.holds) else "lower"


def _holder(top: End, bottom: End, rule: Edges | None) -> Edges | None:
    """Which end keeps a number that both hold, or neither does."""
    if top.is_firm and bottom.is_firm:
        return None
    return "upper" if top.is_firm else "lower" if bottom.is_firm else rule


def _clash(pair: str, top: End, bottom: End) -> str:
    edge = f"{top.at:.15g}"
    if not top.holds:
        return f"{pair} both leave out {edge}. Put it in one of them."
    if top.is_firm and bottom.is_firm:
        return f"{pair} both hold {edge}. Take it out of one of them."
    return (
        f"{pair} both name {edge}. Say which has it: set `edges` to lower for the band that "
        "starts there, or to upper for the band that ends there."
    )
