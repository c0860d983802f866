"""Obligor's own workbook, whose hidden sheet holds the document, with any edits to its card."""

import base64
import contextlib
import math
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path

import orjson

from obligor.errors import Fault, InvalidInputError
from obligor.model.card import CardRow, card
from obligor.model.column_names import tidy_name
from obligor.model.document import Document, parse_document
from obligor.model.effects import Bands, Categories
from obligor.model.exports.sheets import Cell, Sheet, sheets_of
from obligor.model.exports.workbook import DOCUMENT_MARK, DOCUMENT_SHEET, without_empty_columns
from obligor.model.plan import plan_of
from obligor.model.terms import Term
from obligor.phrases import joined, listed, quoted
from obligor.recipes.points_table.bands import Notation, row_fault
from obligor.recipes.points_table.options import CardOptions
from obligor.recipes.points_table.sheet import Grid, Line, grid_of, lines_of, points_of
from obligor.recipes.points_table.terms import Json, TableReader

CARD_SHEET = "Card"
_AS_PLAIN = "To read the card as a plain table, set `sheet` to Card."


def stored_document(path: Path) -> Document | None:
    """None for any other file."""
    try:
        grid = grid_of(path, DOCUMENT_SHEET, [])
    except InvalidInputError:
        return None
    mark, *parts = [row[0] for _, row in grid] or [""]
    if mark != DOCUMENT_MARK:
        return None
    try:
        return parse_document(orjson.loads(base64.b64decode("".join(parts), validate=True)))
    except ValueError:
        raise InvalidInputError(
            f"The workbook's copy of its model is damaged. {_AS_PLAIN}"
        ) from None


def with_edits(document: Document, path: Path, options: CardOptions, notes: list[str]) -> Document:
    plan = plan_of(document)
    notes.append("This is Obligor's own workbook, which holds the whole model.")
    if plan.rate is None:
        notes.append("Its score has no fixed points, so no edit to its sheets was read.")
        return document
    lines = lines_of(grid_of(path, CARD_SHEET, []), [])
    faults: list[Fault] = []
    notation = Notation(options.decimal or "point")
    points = points_of([line for line in lines if line.points], notation, faults)
    bases = [line for line in lines if line.is_base]
    if len(bases) != 1 or bases[0].row not in points:
        faults.append(Fault("", "The sheet Card needs one row Base, with its points."))
    written: dict[str, list[Line]] = defaultdict(list)
    for line in lines:
        if not line.is_base:
            written[line.term].append(line)
    labelled: dict[str, list[int]] = defaultdict(list)
    for at, term in enumerate(document.terms):
        labelled[tidy_name(term.label or term.name)].append(at)
    faults += [
        row_fault(rows[0].row, f"The model has no term {quoted(label)}. {_AS_PLAIN}")
        for label, rows in written.items()
        if label not in labelled
    ]
    if faults:
        raise InvalidInputError(faults)

    data, exported, edited = document.to_json(), card(document), []
    for label, places in labelled.items():
        names = {document.terms[at].name for at in places}
        rows = written[label]
        before = [row for row in exported if row.term in names]
        if _agree(rows, before, points):
            continue
        term, centre = document.terms[places[0]], plan.centres[places[0]]
        if len(places) > 1 or not _is_plain(term) or not rows or any(not r.points for r in rows):
            detail = f"The rows of {quoted(label)} were changed in a way that cannot be read back."
            faults.append(Fault("", f"{detail} {_AS_PLAIN}"))
            continue
        values = {row.row: (points[row.row] / plan.rate + centre) / term.weight for row in rows}
        stored = data["terms"][places[0]]
        stored.get("baselines", {}).pop("best", None)
        reader = TableReader(notation, options.edges, values, faults, notes)
        stored["effect"] = _effect(term, rows, before, reader)
        edited.append(label)
    if faults:
        raise InvalidInputError(faults)
    if not _is_same(base := points[bases[0].row], plan.base_points):
        data["intercept"] += (base - plan.base_points) / plan.rate
        edited.append("Base")
    notes.append(
        f"Edits were read from the sheet Card alone: {listed(edited, 8) or 'there were none'}."
    )
    return parse_document(data)


def unread_edits(document: Document, path: Path) -> str | None:
    """A warning that names where the sheets differ from `document`, beyond what is read back."""
    places = []
    for sheet in map(without_empty_columns, sheets_of(document, "")):
        try:
            grid = grid_of(path, sheet.name, [])
        except InvalidInputError:
            places.append(f"{sheet.name} (missing or unreadable)")
            continue
        is_read = sheet.name == CARD_SHEET and plan_of(document).rate is not None
        if changes := _changes(sheet, grid, is_read):
            places.append(f"{sheet.name} ({changes})")
    if not places:
        return None
    return (
        f"Changes on these sheets of the imported workbook were not read: {joined(places, 8)}. "
        "The import kept what was exported there. To change the policy or the reasons, edit the "
        "version in the console, or its model document."
    )


def _changes(sheet: Sheet, grid: Grid, is_read: bool) -> str:
    """Where points and bands are read, only a row that keeps both can hide another edit."""
    width = len(sheet.header)
    # The model's name is not part of its document.
    skipped = "Model" if sheet.name == "Model" else None
    exported = [_plain(row, width) for row in sheet.rows if row[0] != skipped]
    start = next((at + 1 for at, (_, row) in enumerate(grid) if row[0] == sheet.header[0]), 0)
    written = {n: _plain(row, width) for n, row in grid[start:] if row[0] != skipped}
    known = set(exported)
    changed = [number for number, row in written.items() if row not in known]
    if is_read:
        read = itemgetter(*map(sheet.header.index, ("Term", "When", "Points")))
        unedited = set(map(read, exported))
        changed = [number for number in changed if read(written[number]) in unedited]
    if changed:
        return f"row{'s' * (len(changed) > 1)} {joined(list(map(str, changed)), 5)}"
    return "deleted rows" if not is_read and known - set(written.values()) else ""


def _plain(row: Sequence[Cell], width: int) -> tuple[str, ...]:
    """Cells as text, with numbers cut to digits that every spreadsheet program keeps."""
    texts = ["" if cell is None else tidy_name(str(cell)) for cell in row]
    for at, text in enumerate(texts):
        with contextlib.suppress(ValueError):
            texts[at] = f"{float(text) + 0:.10g}"
    return (*texts[:width], *[""] * (width - len(texts)), *filter(None, texts[width:]))


def _effect(term: Term, rows: list[Line], before: list[CardRow], reader: TableReader) -> Json:
    """Where only points were edited, the bands and categories stay exactly as they were."""
    effect: Json = term.effect.to_json()
    if [tidy_name(row.label) for row in before] != [row.band for row in rows]:
        effect, described = reader.read(term.effect.input, rows)
        if reader.faults:
            return effect
        if effect["kind"] != term.effect.kind or described.keys() & {"minimum", "above", "maximum"}:
            detail = "The bands must stay of one kind, and be open at both ends."
            reader.faults.append(row_fault(rows[0].row, detail))
        return effect
    values = (reader.points[row.row] for row in rows)
    for cell in (*effect[effect["kind"]], *effect.get("special", [])):
        cell["value"] = next(values)
    return effect | {key: next(values) for key in ("missing", "otherwise") if key in effect}


def _is_plain(term: Term) -> bool:
    effect = term.effect
    if not isinstance(effect, Bands | Categories) or effect.times or not term.weight:
        return False
    return not any(cell.then for cell in effect.cells)


def _agree(written: list[Line], exported: list[CardRow], points: dict[int, float]) -> bool:
    return len(written) == len(exported) and all(
        row.kind == "curve"
        or (line.band == tidy_name(row.label) and _is_same(points.get(line.row), row.points))
        for line, row in zip(written, exported, strict=True)
    )


def _is_same(read: float | None, exported: float | None) -> bool:
    if read is None or exported is None:
        return read is exported
    return math.isclose(read, exported, rel_tol=1e-12, abs_tol=1e-9)
