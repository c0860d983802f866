"""Finding the rows of input, band and points in a file."""

import re
from dataclasses import dataclass
from pathlib import Path

import orjson

from obligor.errors import Fault, InvalidInputError
from obligor.intake.files.cells import FAULT, ROW, UNEVEN
from obligor.intake.files.formats.open_file import open_cells
from obligor.intake.files.options import DecimalMark, FileLimits, ReadOptions
from obligor.model.column_names import columns_named, plain_words, tidy_name
from obligor.phrases import listed, quoted
from obligor.recipes.points_table.bands import Notation, row_fault, tidied
from obligor.recipes.points_table.options import CardOptions

MOST_ROWS = 20_000
_LONGEST_BAND = 20_000
_LIMITS = FileLimits(unpacked_bytes=2**26, columns=200, sheet_cells=1_000_000)
# The headings of each column, the likeliest first.
_HEADINGS = {
    "input": "input characteristic variable feature field factor predictor name",
    "band": "band bin when attribute range interval category class value bucket label level group",
    "points": "points point pts score weight",
    "lower": "from min minimum lower low",
    "upper": "to max maximum upper high",
    "term": "term",
    "times": "times",
}
# A heading may have these words beside the one that names it, as in Scorecard points.
_BESIDE = {"name", "scorecard", "final", "partial", "scaled", "bound", "limit", "label", "var"}
_BASE = re.compile(r"(base|basic|starting|initial) ?(points?|score)?|intercept|constant|offset")
_SUMMARY = re.compile(
    r"((grand |sub ?)?total|sum|cut ?off|pass ?mark|threshold)( points| score)?"
    r"|(max|min)(imum)? (points|score)"
)
_DECIMAL_COMMA = re.compile(r"\d,(\d{1,2}|\d{4,})(?![\d,])|(?<![\d.,])0,\d")
_DECIMAL_POINT = re.compile(r"\d\.(\d{1,2}|\d{4,})(?![\d.])|(?<![\d.,])0\.\d")
_OPEN_NUMBER = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")

Grid = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Line:
    row: int
    input: str
    band: str
    # As written. It may be blank.
    points: str
    # Only Obligor's own workbook has these two columns.
    term: str = ""
    times: str = ""

    @property
    def is_base(self) -> bool:
        name, band = (" ".join(plain_words(text)) for text in (self.input or self.term, self.band))
        if not name:
            return bool(_BASE.fullmatch(band))
        is_unbanded = band in ("", "always", "all", "na", "n a") or bool(_BASE.fullmatch(band))
        return is_unbanded and bool(_BASE.fullmatch(name))


def grid_of(path: Path, sheet: str | None, notes: list[str]) -> Grid:
    """Each row that holds anything, with its number in the file."""
    options = ReadOptions(sheet=sheet, header_row=0, footer_rows=0, uneven_rows="pad")
    grid: Grid = []
    with open_cells(path, options, _LIMITS) as cells:
        if cells.has_types:
            raise InvalidInputError("A points table must be a CSV file or a workbook.")
        for chunk in cells.chunks():
            for number, fault, *texts in chunk.select(ROW, FAULT, *cells.names).iter_rows():
                if fault and fault not in UNEVEN:
                    raise InvalidInputError([row_fault(number, f"It {fault}.")])
                grid.append((number, [tidy_name(text or "") for text in texts]))
            if len(grid) > MOST_ROWS:
                raise InvalidInputError(f"A points table may have up to {MOST_ROWS:,} rows.")
        notes += [note for key, note in cells.notes.items() if key in ("sheet", "encoding")]
    return grid


def lines_of(grid: Grid, notes: list[str], options: CardOptions | None = None) -> list[Line]:
    """An input's name may be written once, above its bands or beside the first."""
    named = options.columns() if options else {}
    headed = ((at, found) for at, (_, row) in enumerate(grid) if (found := _columns(row, named)))
    at, places = next(headed, (0, {}))
    if not places:
        raise InvalidInputError(
            f"No row has the headings {listed(named.values()) or 'Input, Band and Points'}. Put "
            "them above the table, or say which columns hold the input, the band and the points. "
            "Give each band a row, as in: age, 25-34, 12."
        )
    header = grid[at][1]
    if unread := [
        name for place, name in enumerate(header) if name and place not in places.values()
    ]:
        notes.append(f"These columns were not read: {listed(unread, 8)}.")
    width = max(place for place, name in enumerate(header) if name) + 1
    lines, faults, current = [], [], ""
    for number, row in grid[at + 1 :]:
        # MATLAB prints a text as {'age'}.
        said = {key: re.sub(r"^\{'(.*)' ?\}$", r"\1", row[place]) for key, place in places.items()}
        if "lower" in said:
            ends = said.pop("lower"), said.pop("upper")
            said["band"] = _between(*ends) or said.get("band", "")
        line = Line(number, **said)
        if row == header or not (line.input or line.band or line.points):
            continue
        if any(row[width:]) or len(line.band) > _LONGEST_BAND:
            detail = "It is longer than the headings allow. Put quotes around a band with commas."
            faults.append(row_fault(number, detail))
        elif line.is_base:
            lines.append(line)
        elif not line.input and _SUMMARY.fullmatch(" ".join(plain_words(line.band))):
            # As a category of the input above, it would be the best that reasons are measured from.
            detail = "Delete the row, or name its input beside it if it is a category."
            faults.append(row_fault(number, f"{quoted(line.band)} looks like no band. {detail}"))
        else:
            current = line.input or current
            if line.band or line.points:
                lines.append(Line(number, **said | {"input": current}))
    if faults:
        raise InvalidInputError(faults)
    return lines


def _columns(row: list[str], named: dict[str, str]) -> dict[str, int]:
    """Empty unless the row heads a table. Columns From and To may stand for the band."""
    places = {key: row.index(c) for key, name in named.items() for c in columns_named(name, row)}
    if len(places) < len(named):
        return {}
    said = [[word.removesuffix("s") for word in plain_words(text)] for text in row]
    # A heading that is just the word is preferred to one with others beside it.
    for beside in (set(), _BESIDE):
        for key, headings in _HEADINGS.items():
            found = (
                place
                for heading in (each.removesuffix("s") for each in headings.split())
                for place, words in enumerate(said)
                if heading in words and set(words) <= {heading, *beside}
                if place not in places.values() and (heading != "name" or beside)
            )
            if key not in places and (place := next(found, None)) is not None:
                places[key] = place
    if "band" in named or not places.keys() >= {"lower", "upper"}:
        places = {key: place for key, place in places.items() if key not in ("lower", "upper")}
    is_whole = places.keys() >= {"input", "points"} and places.keys() & {"band", "lower"}
    return places if is_whole else {}


def _between(lower: str, upper: str) -> str:
    """Which of two bands holds an edge that both name is settled as for "25-35"."""
    if lower == upper or not re.search(r"\d|inf", lower + upper, re.I):
        return lower or upper
    return f"{lower or '-inf'} to {upper or 'inf'}"


def lines_of_json(content: bytes) -> list[Line]:
    """toad saves a card as an object of inputs, each with the points of its bands."""
    try:
        bands = [(n, b, p) for n, own in orjson.loads(content).items() for b, p in own.items()]
    except (orjson.JSONDecodeError, AttributeError):
        raise InvalidInputError(
            "This JSON is no table of points. If it is a model document, import it as one."
        ) from None
    if len(bands) > MOST_ROWS:
        raise InvalidInputError(f"A points table may have up to {MOST_ROWS:,} rows.")
    return [Line(row, *map(tidy_name, map(str, cells))) for row, cells in enumerate(bands, 1)]


def notation_of(lines: list[Line], stated: DecimalMark | None, notes: list[str]) -> Notation:
    """The bands' decimal mark. The comma of "[25,35)" or of a list is none."""
    if stated:
        return Notation(stated)
    bands = [text for line in lines if (text := tidied(line.band))[:1] not in tuple("[(]")]
    ranges = [text for text in bands if re.search(r"[<>+]|\d ?(-|to)|\.", text)]
    points = [line.points for line in lines]
    has_comma = any(map(_DECIMAL_COMMA.search, [*ranges, *points]))
    has_point = any(map(_DECIMAL_POINT.search, ranges if has_comma else [*ranges, *points]))
    notation = Notation("comma" if has_comma and not has_point else "point")
    written = (found[0] for text in bands if (found := _OPEN_NUMBER.search(text)))
    if not (has_comma or has_point) and (example := next(written, None)):
        value = notation.number(example)
        notes.append(f"{quoted(example)} was read as {value:.15g} (option `decimal`).")
    return notation


def open_points(lines: list[Line], points: dict[int, float]) -> list[str]:
    """A note on points such as 1,250, if no other points show which mark is the decimal one."""
    if any(mark.search(x.points) for x in lines for mark in (_DECIMAL_COMMA, _DECIMAL_POINT)):
        return []
    return [
        f"The points {quoted(line.points)} in row {line.row} were read as "
        f"{points[line.row]:.15g} (option `decimal`)."
        for line in lines
        if line.row in points and _OPEN_NUMBER.search(line.points)
    ][:1]


def points_of(lines: list[Line], notation: Notation, faults: list[Fault]) -> dict[int, float]:
    """By row. A workbook's own numbers come with a decimal point, whatever its bands have."""
    comma = any(_DECIMAL_COMMA.search(line.points) for line in lines)
    point = any(_DECIMAL_POINT.search(line.points) for line in lines)
    if comma != point:
        notation = Notation("comma" if comma else "point")
    found = {}
    for line in lines:
        if (number := notation.number(line.points)) is not None:
            found[line.row] = number
        else:
            given = f"{quoted(line.points)} is no number" if line.points else "The points are blank"
            faults.append(row_fault(line.row, f"{given}. Give the band's points, or 0."))
    return found
