"""What an export says about itself: its source and its columns."""

from collections.abc import Iterator, Mapping

from obligor.model.derivations import Arrears
from obligor.model.document import Document
from obligor.model.exports.program.columns import NeededColumn
from obligor.model.exports.program.inputs import allowed
from obligor.model.inputs import Input


def header(
    document: Document, name: str, columns: list[NeededColumn], results: Mapping[str, str]
) -> list[str]:
    """Lines in which nothing of the user's can end a comment or break an XML file."""
    lines = _header(document, name, columns, results)
    return ["".join(char if char.isprintable() else " " for char in line) for line in lines]


def _header(
    document: Document, name: str, columns: list[NeededColumn], results: Mapping[str, str]
) -> Iterator[str]:
    yield f"{document.title or 'Credit model'}: {name}, exported by Obligor."
    yield f"Recipe: {document.recipe}. Fingerprint of its effects: {document.fingerprint()}."
    yield f"Gives {', '.join(results.values())}. A higher score is better."
    yield "A row that cannot be scored gets an error and no score or decision."
    if document.link is None:
        yield "This points table is not calibrated, so it gives no PD."
    if document.policy.offer:
        yield "The terms are for the amount asked. A decline has none: counter-offers are left out."
    for result, renamed in results.items():
        if renamed != result:
            yield f"The {result} is in {renamed}, since the model knows a column named {result}."
    for notice in document.warnings:
        yield f"Warning: {notice.message}"
    for finding in document.findings:
        if finding.severity == "blocker":
            yield f"Blocker found in validation: {finding.message}"
    if plain := [column for column in columns if column.ready_made is None]:
        yield from ("", "Columns:", *map(_column_line, plain))
    if ready_made := [column for column in columns if column.ready_made]:
        yield from ("", "Ready-made columns, which you must work out first:")
        yield from map(_column_line, ready_made)


def _column_line(column: NeededColumn) -> str:
    field = column.field
    meaning = f" It is {column.ready_made.describe()}." if column.ready_made else ""
    if isinstance(column.ready_made, Arrears):
        meaning += " Give null if this month is unreported, or most of the last twelve are."
    need = "required" if field.required else "may be null"
    return f"  {field.name}: {contents(field)}; {need}.{meaning}"


def contents(field: Input) -> str:
    """Such as "a number, at least 0; -999 stands for no value"."""
    text = allowed(field) if field.is_numeric else field.type
    if field.unit:
        text += ", where 35% is " + ("0.35" if field.unit == "fraction" else "35")
    codes = " or ".join([*(f"{code:.15g}" for code in field.missing_codes), *field.missing_values])
    return text + (f"; {codes} stands for no value" if codes else "")
