"""From a file to a document whose score is the sum of the table's points."""

import contextlib
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from obligor.errors import Fault, InvalidInputError
from obligor.intake.files.formats.open_file import regular_file
from obligor.model.column_names import name_key
from obligor.model.correction import corrected, flaws
from obligor.model.document import FORMAT, Document, Finding, parse_document
from obligor.model.labels import label_of
from obligor.model.protected_traits import protected_trait
from obligor.model.reasons.review import reworded
from obligor.model.reasons.wording import general_text
from obligor.phrases import listed
from obligor.recipes.points_table import own_workbook
from obligor.recipes.points_table.bands import row_fault
from obligor.recipes.points_table.dialects import in_plain_notation
from obligor.recipes.points_table.options import NOT_READ, READING, CardOptions
from obligor.recipes.points_table.pmml import lines_of_pmml
from obligor.recipes.points_table.sheet import (
    Grid,
    Line,
    grid_of,
    lines_of,
    lines_of_json,
    notation_of,
    open_points,
    points_of,
)
from obligor.recipes.points_table.terms import Json, TableReader

RECIPE = "points_table"


class ImportedCard(NamedTuple):
    document: Document
    # Everything that the file left open, and how it was settled.
    notes: list[str]


def read_card(source: str | Path, options: CardOptions) -> ImportedCard:
    notes: list[str] = []
    with regular_file(source) as path:
        if options.sheet is None and (stored := own_workbook.stored_document(path)):
            if options.more_points == "riskier":
                raise InvalidInputError.at("/more_points", "In this workbook they mean less risk.")
            document = own_workbook.with_edits(stored, path, options, notes)
            found = [each for each in document.findings if each.code != NOT_READ]
            if unread := own_workbook.unread_edits(stored, path):
                notes.append(unread)
                found.append(Finding(code=NOT_READ, severity="warning", message=unread))
            return ImportedCard(_with_options(document.replace(findings=found), options), notes)
        lines = _lines(path, options, notes)
    document = _plain_card(lines, options, notes)
    found = [Finding(code=READING, severity="note", message=note) for note in notes]
    return ImportedCard(document.replace(findings=[*_protected(document), *found]), notes)


def _lines(path: Path, options: CardOptions, notes: list[str]) -> list[Line]:
    with path.open("rb") as file:
        start = file.read(64).translate(None, b"\0\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith((b"<?xml", b"<PMML", b"<!")):
        return lines_of_pmml(path.read_bytes(), notes)
    if start.startswith(b'{"'):
        lines = lines_of_json(path.read_bytes())
    else:
        lines = lines_of(_card_sheet(path, options, notes), notes, options)
    return in_plain_notation(lines, options.codes(), notes)


def _card_sheet(path: Path, options: CardOptions, notes: list[str]) -> Grid:
    if options.sheet is None:
        with contextlib.suppress(InvalidInputError):
            return grid_of(path, own_workbook.CARD_SHEET, notes)
    return grid_of(path, options.sheet, notes)


def _as_score(points: float, options: CardOptions) -> float:
    """In a model, more is always safer."""
    return 0.0 - points if options.more_points == "riskier" else points


def _with_options(document: Document, options: CardOptions) -> Document:
    policy = document.policy.to_json()
    if options.approve_from is not None:
        cutoff = _as_score(options.approve_from, options)
        policy |= dict.fromkeys(("approve_from", "decline_below"), cutoff)
    if options.decline_below is not None:
        policy["decline_below"] = _as_score(options.decline_below, options)
    if policy["decline_below"] > policy["approve_from"]:
        detail = "It must not be above the approval score. If more points mean more risk, say so."
        if options.more_points == "riskier":
            detail = "Since more points mean more risk, it must not be below the approval score."
        raise InvalidInputError.at("/decline_below", detail)
    return document.replace(policy=policy, title=options.title or document.title)


def _plain_card(lines: list[Line], options: CardOptions, notes: list[str]) -> Document:
    faults: list[Fault] = []
    notation = notation_of(lines, options.decimal, notes)
    written = points_of(lines, notation, faults)
    if options.decimal is None:
        notes += open_points(lines, written)
    points = {row: _as_score(each, options) for row, each in written.items()}
    bases = [line for line in lines if line.is_base]
    faults += [row_fault(line.row, "There is a base row above this one.") for line in bases[1:]]
    by_input: dict[str, list[Line]] = defaultdict(list)
    for line in lines:
        if line.input and not line.is_base:
            by_input[name_key(line.input)].append(line)
        elif not line.is_base:
            faults.append(row_fault(line.row, "No input is named for this band."))
    if not by_input:
        faults.append(Fault("", "There are no bands under the headings."))
    if faults:
        raise InvalidInputError(faults)
    reader = TableReader(notation, options.edges, points, faults, notes)
    tables = [reader.read(rows[0].input, rows) for rows in by_input.values()]
    if faults:
        raise InvalidInputError(faults)

    base = points[bases[0].row] if bases else 0.0
    ends = [[points[line.row] for line in rows] for rows in by_input.values()]
    lowest, highest = (base + sum(map(pick, ends)) for pick in (min, max))
    cutoff = _cutoff(lowest, highest, options)
    if options.more_points == "riskier":
        notes.append(
            "The table's points rise with risk, so every sign was reversed. A total of "
            f"{options.approve_from:g} is the score {cutoff:g}, and lower totals are approved too."
        )
    reach = f"Scores run from {lowest:g} to {highest:g}, and a higher score means less risk."
    notes.append(reach + ("" if bases else " There is no base row, so they start from 0."))
    if required := [field["name"] for _, field in tables if field["required"]]:
        notes.append(f"These have no row Missing, so a request must give them: {listed(required)}.")
    document = parse_document(
        {
            "format": FORMAT,
            "recipe": RECIPE,
            "inputs": [field | {"label": label_of(field["name"])} for _, field in tables],
            "intercept": base,
            "terms": [_term(effect) for effect, _ in tables],
            "scale": {"kind": "points"},
            "policy": {
                **dict.fromkeys(("approve_from", "decline_below"), cutoff),
                # With no applicants at hand there is no average to measure reasons from.
                "reason_baseline": "best",
                "on_missing": "refer",
            },
        }
    )
    return _with_options(_with_blank_rules(reworded(document), notes), options)


def _cutoff(lowest: float, highest: float, options: CardOptions) -> float:
    """As a score. One that every applicant passes, or none, was meant for another scale."""
    low, high = sorted(_as_score(end, options) for end in (lowest, highest))
    reach = f"Scores run from {low:g} to {high:g}."
    if options.approve_from is None:
        which = "highest" if options.more_points == "riskier" else "lowest"
        raise InvalidInputError.at("/approve_from", f"Give the {which} score to approve. {reach}")
    if not lowest <= (cutoff := _as_score(options.approve_from, options)) <= highest:
        whom = "everyone" if cutoff < lowest else "nobody"
        detail = f"{options.approve_from:g} would approve {whom}. {reach}"
        raise InvalidInputError.at("/approve_from", detail)
    return cutoff


def _term(effect: Json) -> Json:
    name = effect["input"]
    reason = {"code": name, "text": general_text(label_of(name))}
    return {"name": name, "label": label_of(name), "effect": effect, "reason": reason}


def _with_blank_rules(document: Document, notes: list[str]) -> Document:
    """The points stay as written. A blank that earns over its cap is left for the gate to flag."""
    capped = corrected(document, {}) if flaws(document) else document
    pairs = zip(document.terms, capped.terms, strict=True)
    rewarded = [old.name for old, new in pairs if old.effect != new.effect]
    if rewarded:
        notes.append(
            f"In {listed(rewarded)}, a blank earns more than halfway from the worst band to the "
            "best. Those points are kept, and an approval that rests on them is referred."
        )
    inputs = [
        field
        if field.required or field.name in rewarded
        else field.model_copy(update={"when_missing": "capped"})
        for field in document.inputs
    ]
    return document.replace(inputs=inputs)


def _protected(document: Document) -> list[Finding]:
    if not (names := [field.name for field in document.inputs if protected_trait(field.name)]):
        return []
    message = f"The card scores {listed(names)}, which the law of many places forbids."
    return [Finding(code="protected_input", severity="warning", message=message)]
