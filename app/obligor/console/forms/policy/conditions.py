"""A condition as lines of tests, of which all or any must hold.

A group within the condition has no cells. It is shown in words, and kept unless it is removed.
"""

from collections.abc import Iterator
from typing import Any

from obligor.console.forms.fields import (
    BadTextError,
    Field,
    list_text,
    read_list,
    read_number,
    read_number_list,
)
from obligor.console.forms.form import Json
from obligor.console.forms.policy.rows import Places, Posted, Row, remover, used_rows
from obligor.console.forms.policy.values import Names
from obligor.errors import InvalidInputError
from obligor.model.conditions import OPERATOR_WORDS, RESULT_WORDS, AnyOf, ValueTest, When

OPERATORS = {str(op): words for op, words in OPERATOR_WORDS.items()}
_ORDERINGS = ("<", "<=", ">", ">=")
_RESULTS = {f"result:{name}": f"T{words[1:]}" for name, words in RESULT_WORDS.items()}


def conditional_row(
    place: str,
    title: str,
    cells: list[Field],
    stored: Json,
    when: When | None,
    posted: Posted,
    names: Names,
) -> Row:
    """The row of a rule, a segment or a price, which has `cells` for the rest."""
    joins = {"any": "If any of these holds"}
    label, every = f"Tests of {title}", "If all of these hold"
    join = Field(f"{place}/join", label, "select", choices=joins, blank=every)
    shown = stored | ({"join": "any"} if isinstance(when, AnyOf) else {})
    parts = list(_part_rows(f"{place}/when", title, when, posted, names))
    return Row(
        place, title, [*cells, join, *remover(place, title, stored)], stored, shown, "", parts
    )


def _part_rows(
    table: str, owner: str, when: When | None, posted: Posted, names: Names
) -> Iterator[Row]:
    labels = {**names.numbers, **names.categories}
    subjects = {f"input:{name}": label for name, label in labels.items()} | _RESULTS
    parts = [when] if isinstance(when, ValueTest) else when.parts if when else []
    for at, part in posted.rows(table, parts, least=2):
        place, title = f"{table}/{at}", f"test {at + 1} of {owner}"
        stored, shown = part.to_json() if part else {}, {}
        if isinstance(part, ValueTest):
            subject = f"input:{part.input}" if part.input else f"result:{part.result}"
            shown = {"input": subject, "op": part.op, "value": list_text(part.values)}
        # An empty text, or an empty list, would look like a cell that was not filled in.
        if part and not shown.get("value"):
            yield Row(place, title, remover(place, title, part), stored, words=part.describe())
            continue
        cells = [
            Field(
                f"{place}/input", f"Subject of {title}", "select", choices=subjects, blank="Field…"
            ),
            Field(
                f"{place}/op", f"Comparison of {title}", "select", choices=OPERATORS, blank="Test…"
            ),
            Field(f"{place}/value", f"Value of {title}", placeholder="Value"),
        ]
        yield Row(place, title, cells, stored, shown)


def condition_typed(row: Row, form: Json, names: Names, pointer: str, places: Places) -> Json:
    """`pointer` is that of the row in the policy."""
    rows, join = used_rows(row.parts, form), row.typed(form).get("join", "all")
    if not rows:
        detail = f"Give {row.title} a test, or remove it."
        raise InvalidInputError.at(f"/{row.parts[0].cells[0].name}", detail)
    parts = [each.stored if each.words else _test(each, form, names) for each in rows]
    was_group_of_one = len(row.stored.get("when", {}).get(join, ())) == 1
    if len(parts) == 1 and not was_group_of_one:
        _place_part(f"{pointer}/when", rows[0], places)
        return parts[0]
    places.add(f"{pointer}/when", f"{row.place}/join")
    for at, each in enumerate(rows):
        _place_part(f"{pointer}/when/{join}/{at}", each, places)
    return {join: parts}


def _place_part(pointer: str, row: Row, places: Places) -> None:
    places.add_row(pointer, row)
    # A fault in a test as a whole is in its value, since its comparison has been checked.
    places.add(pointer, row.cells[-1].name)
    places.add(f"{pointer}/result", row.cells[0].name)


def _test(row: Row, form: Json, names: Names) -> Json:
    typed = row.typed(form)
    for key in row.by_key:
        if key not in typed:
            detail = "Fill this in, or clear the whole test."
            raise InvalidInputError.at(f"/{row.place}/{key}", detail)
    kind, _, name = typed["input"].partition(":")
    is_category = name in names.categories if kind == "input" else name == "grade"
    if kind == "result" and (typed["op"] in _ORDERINGS) == is_category:
        remedy = "“is” or “is one of”" if is_category else "one such as “is below” or “is at least”"
        detail = f"For {RESULT_WORDS[name]}, choose {remedy}."
        raise InvalidInputError.at(f"/{row.place}/op", detail)
    # As text, the category 1 and the category "1" look alike.
    if is_category and typed == row.shown:
        return row.stored
    try:
        takes_list = typed["op"] in ("in", "not_in")
        read = read_number_list if takes_list and not is_category else read_list
        values: list[Any] = read(typed["value"])
        if not is_category:
            values = [read_number(value) for value in values]
        if not takes_list and len(values) != 1:
            raise BadTextError("Give one value. One that holds a comma goes in double quotes.")
    except BadTextError as error:
        raise InvalidInputError.at(f"/{row.place}/value", str(error)) from None
    return {kind: name, "op": typed["op"], "value": values if takes_list else values[0]}
