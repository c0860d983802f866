"""One input's rows as a table of bands or of categories."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from obligor.errors import Fault
from obligor.model.values import category_key
from obligor.phrases import listed, quoted
from obligor.recipes.points_table.bands import (
    Notation,
    Span,
    WrittenBand,
    fitted_together,
    row_fault,
    tidied,
)
from obligor.recipes.points_table.options import Edges
from obligor.recipes.points_table.sheet import Line

Json = dict[str, Any]

_MISSING = r"missing(?: values?)?|\(?blank\)?|empty|null|nan|n/?a|not given|no data|no information"
_WITH_MISSING = re.compile(
    rf"(?:^|[,;] ?| or | / )(?:{_MISSING})$|^(?:{_MISSING})(?:[,;] ?| or | / )", re.IGNORECASE
)
_OTHER = re.compile(r"(all )?others?|else|otherwise|rest|(any|every)thing else")
# As Obligor's workbook names the row for values that training never saw.
_UNSEEN = ("any other", "any other gap or code")
_CODE = re.compile(r"(?:special code|special|code) (.+)")
_LIST = re.compile(r" ?[,;|] ?")
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d( [\d:]+)?|\d{1,2}-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
)
# A range that could not be read must not pass for a category, which no number would match.
_LIKE_A_RANGE = re.compile(
    r"[<>\[] ?=? ?-?\d|\d ?(-|~|to) ?\d|\d\+|\d ?[<>]|^[(\]] ?-?(\d|inf).*[])[]$"
)
_LIKE_A_LIST = re.compile(r"%,%|^[\[{(] ?['\"]")
_LIKE_TWO = re.compile(r"\w ?/ ?\w| or ", re.IGNORECASE)
_YES_AND_NO = (("yes", "y", "true"), ("no", "n", "false"))
AS_TEXT = "text:"
_HINT = "Write a range such as <25, 25-34, [25, 35) or 35+, or else Missing or 'code -9'."


@dataclass
class TableReader:
    """Gives the keys of an effect and of its input, and collects faults and notes on the way."""

    notation: Notation
    edges: Edges | None
    points: dict[int, float]
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def read(self, name: str, lines: list[Line]) -> tuple[Json, Json]:
        effect: Json = {"input": name}
        if len(lines) == 1 and not lines[0].band:
            remedy = "Give its band, or delete the row if it is a total or a cut-off."
            self._refuse(lines[0], f"{quoted(name)} has points and no band. {remedy}")
            return effect, {}
        rest: list[tuple[Line, str]] = []
        for line in lines:
            is_exact = line.band.startswith(AS_TEXT)
            text, blanks = (line.band, 0) if is_exact else _WITH_MISSING.subn("", line.band)
            if line.times:
                self._refuse(line, "Its points are multiplied, which a plain table cannot hold.")
            elif not line.band:
                self._refuse(line, "The band is blank. Write Missing for the row of blanks.")
            elif _DATE.fullmatch(tidied(text)):
                remedy = "Format the column as text, and type the band again."
                self._refuse(line, f"The spreadsheet made a date of {quoted(text)}. {remedy}")
            elif blanks:
                self._once(effect, "missing", line)
            if text:
                rest.append((line, text))
        if not rest:
            self._refuse(lines[0], f"{quoted(name)} has no band for a value that is given.")
            return effect, {}
        spans = [self.notation.span(text) for _, text in rest]
        if any(span and not span.is_point for span in spans):
            described = self._numbers(name, rest, effect)
        else:
            described = self._categories(name, rest, effect)
            self._refuse_chained(name, rest)
            if len(lines) == 1 and effect["categories"]:
                problem = f"{quoted(name)} has one band only, so everyone would get its points."
                self._refuse(lines[0], f"{problem} Check its spelling, or add a row Other.")
            if all(spans):
                self.notes.append(f"{quoted(name)} lists single numbers, so each is a category.")
        return effect, described | {"name": name, "required": "missing" not in effect}

    def _numbers(self, name: str, rest: list[tuple[Line, str]], effect: Json) -> Json:
        bands, codes = [], {}
        for line, text in rest:
            points, code = self.points[line.row], _CODE.fullmatch(tidied(text))
            if code and (number := self.notation.number(code[1])) is not None:
                if number in codes:
                    self._refuse(line, f"The {tidied(text)} is listed twice.")
                codes[number] = points
            elif tidied(text) in _UNSEEN:
                self._once(effect, "otherwise", line)
            elif spans := self._spans(text):
                bands += [WrittenBand(line.row, text, span, points) for span in spans]
            else:
                problem = f"{quoted(name)} is a number, and {quoted(text)} is no band of numbers."
                self._refuse(line, f"{problem} {_HINT}")
        units = {band.span.unit: band for band in bands if band.span.unit}
        if len(units) > 1:
            first, second, *_ = units.values()
            self.faults.append(row_fault(second.row, f"{first} and {second} differ in their unit."))
        if self.faults and len(bands) + len(codes) < len(rest) - ("otherwise" in effect):
            return {}  # a gap where a row was refused would only repeat that fault
        if len(bands) == 1 and (bands[0].span.lower or bands[0].span.upper):
            self._refuse(rest[0][0], f"{quoted(name)} has one band only. Check its spelling.")
        bands, faults, settled = fitted_together(bands, self.edges)
        self.faults += faults
        described: Json = {"special": list(codes)}
        if "%" in units:
            described["unit"] = "percent"
            settled.append("values are in per cent, so send 35 for 35%")
        cells = [_cell(band) for band in bands]
        described |= _opened(bands, cells, settled)
        if settled:
            self.notes.append(f"In {quoted(name)}, {'; '.join(settled)}.")
        special = [{"code": code, "value": points} for code, points in codes.items()]
        effect |= {"kind": "bands", "bands": cells, "special": special}
        return described

    def _spans(self, text: str) -> list[Span]:
        """One band, or a list of them."""
        if span := self.notation.span(text):
            return [span]
        spans = [self.notation.span(part) for part in _LIST.split(text)]
        return [span for span in spans if span] if all(spans) else []

    def _categories(self, name: str, rest: list[tuple[Line, str]], effect: Json) -> Json:
        cells: dict[int, Json] = {}
        rows: dict[str, int] = {}
        for line, text in rest:
            if tidied(text) in _UNSEEN:
                self._once(effect, "otherwise", line)
        has_unseen = "otherwise" in effect
        for line, text in rest:
            values = [] if tidied(text) in _UNSEEN else list(filter(None, _LIST.split(text)))
            if text.startswith(AS_TEXT):
                values = [text.removeprefix(AS_TEXT).strip() or text]
            elif _LIKE_A_RANGE.search(tidied(text)) or _LIKE_A_LIST.search(text):
                remedy = f"{_HINT} If it is a category, put '{AS_TEXT}' before it."
                self._refuse(line, f"{quoted(text)} cannot be read as a band. {remedy}")
            elif not has_unseen and any(_OTHER.fullmatch(tidied(value)) for value in values):
                self._once(effect, "otherwise", line)
                effect["warn_unseen"] = False
                values = [value for value in values if not _OTHER.fullmatch(tidied(value))]
            for value in values:
                if (key := category_key(value)) in rows:
                    self._refuse(line, f"{quoted(value)} is already listed in row {rows[key]}.")
                rows[key] = line.row
            if values:
                cell = cells.setdefault(line.row, {"values": [], "value": self.points[line.row]})
                cell["values"] += values
        if not cells:
            self._refuse(rest[0][0], f"{quoted(name)} lists no category.")
        worst = min(self.points[line.row] for line, _ in rest)
        self._settle_others(name, effect, worst, has_unseen)
        effect |= {"kind": "categories", "categories": list(cells.values())}
        named = [value for cell in cells.values() for value in cell["values"]]
        exact = {text.removeprefix(AS_TEXT).strip() for _, text in rest if text.startswith(AS_TEXT)}
        if paired := [value for value in named if _LIKE_TWO.search(value) and value not in exact]:
            self.notes.append(
                f"In {quoted(name)}, only a value that is written just so matches "
                f"{listed(paired, 4)}. Put a comma between categories that share their points."
            )
        return {"type": "category", "aliases": _other_spellings(named)}

    def _refuse_chained(self, name: str, rest: list[tuple[Line, str]]) -> None:
        """Where one band ends at the number that another begins with, they are ranges."""
        loose = [(line, text) for line, text in rest if not text.startswith(AS_TEXT)]
        figures = {line: re.findall(r"(?<![a-z\d])\d[\d.]*", tidied(text)) for line, text in loose}
        for line, text in loose:
            if len(own := figures[line]) != 2 or self._spans(text) or self.faults:
                continue
            ends = [self.notation.number(each.rstrip(".")) or 0 for each in own]
            others = (n for other, found in figures.items() if other != line for n in found[:1])
            starts = {self.notation.number(each.rstrip(".")) for each in others}
            if ends[0] < ends[1] and starts & {ends[1], ends[1] + 1}:
                remedy = f"{_HINT} If it is a category, put '{AS_TEXT}' before it."
                self._refuse(line, f"{quoted(text)} of {quoted(name)} looks like a range. {remedy}")

    def _settle_others(self, name: str, effect: Json, worst: float, has_unseen: bool) -> None:
        if "otherwise" not in effect:
            effect["otherwise"] = worst
            self.notes.append(
                f"{quoted(name)} has no row Other, so a value that is not listed gets its lowest "
                "points, with a warning."
            )
        elif not has_unseen and effect["otherwise"] > worst:
            self.notes.append(
                f"In {quoted(name)}, a misspelt value earns the points of Other, which are not "
                "the lowest. Name that row 'any other' to refer where this could hide a decline."
            )

    def _once(self, effect: Json, key: str, line: Line) -> None:
        if key in effect:
            self._refuse(line, f"{quoted(line.input)} already has a row like {quoted(line.band)}.")
        effect[key] = self.points[line.row]

    def _refuse(self, line: Line, detail: str) -> None:
        self.faults.append(row_fault(line.row, detail))


def _other_spellings(categories: list[str]) -> dict[str, str]:
    """A table says Yes and No where a request may well send true and false."""
    named = {category_key(value): value for value in categories}
    found = [[named[word] for word in words if word in named] for words in _YES_AND_NO]
    if not all(len(values) == 1 for values in found) or len(named) > len(found):
        return {}
    pairs = zip(_YES_AND_NO, found, strict=True)
    return {word: value for words, [value] in pairs for word in words if word not in named}


def _cell(band: WrittenBand) -> Json:
    cell = {"value": band.points}
    if lower := band.span.lower:
        cell["from" if lower.holds else "above"] = lower.at
    if upper := band.span.upper:
        cell["through" if upper.holds else "below"] = upper.at
    return cell


def _opened(bands: list[WrittenBand], cells: list[Json], settled: list[str]) -> Json:
    """A table holds every number, so its closed ends become bounds of the input."""
    bounds = {}
    if lowest := bands[0].span.lower:
        bounds["minimum" if lowest.holds else "above"] = lowest.at
        del cells[0]["from" if lowest.holds else "above"]
        settled.append(f"an applicant who is below {quoted(bands[0].text)} gets an error")
    if highest := bands[-1].span.upper:
        bounds["maximum"] = highest.at if highest.holds else math.nextafter(highest.at, -math.inf)
        del cells[-1]["through" if highest.holds else "below"]
        settled.append(f"an applicant who is above {quoted(bands[-1].text)} gets an error")
    return bounds
