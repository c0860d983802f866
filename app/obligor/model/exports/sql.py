"""A document as one SELECT."""

import re
from collections.abc import Mapping, Sequence
from typing import assert_never

from obligor.errors import InvalidInputError, printable
from obligor.model.document import Document
from obligor.model.exports.category_keys import with_decomposed
from obligor.model.exports.dialects import Dialect
from obligor.model.exports.program.build import Program, program_of
from obligor.model.exports.program.columns import result_names
from obligor.model.exports.wording import header
from obligor.model.steps.expressions import (
    Among,
    Call,
    Case,
    Column,
    Expression,
    Joined,
    Key,
    Lookup,
    Ref,
    in_stages,
)

# A CASE is searched from the top, so a longer table is joined.
_LONGEST_CASE = 200
_SOURCE, _SOURCE_ROW = "obligor_source", "source_row"
_INFIX = {"+", "-", "*", "/", "<", "<=", ">", ">=", "=", "<>", "and", "or"}
_FORMS = {
    "missing": "({} IS NULL)",
    "present": "({} IS NOT NULL)",
    "not": "(NOT {})",
    "min": "least({})",
    "max": "greatest({})",
}
_NAME_PART = r'"(?:[^"]|"")+"|[^."]+'


def to_sql(document: Document, dialect: Dialect, table: str, name: str) -> str:
    """The results, and then every column of `table`. With no semicolon, so it can be wrapped."""
    program = program_of(document)
    if dialect.names_ignore_case:
        _require_distinct_names(program, dialect)
    taken = [*document.known_fields(), *(c.field.name for c in program.columns)]
    names = result_names(taken, program.results)
    source = f"{_table_name(table, dialect)} AS {_SOURCE}"
    passed_through = f"{dialect.whole_row(_SOURCE)} AS {_SOURCE_ROW}"
    stages = []
    for number, steps in enumerate(in_stages(program.steps), 1):
        writer = _Writer(dialect)
        columns = [f"{writer.bare(program.steps[step], 2)} AS {step.name}" for step in steps]
        listed = ",\n    ".join([passed_through, *columns])
        tables = "\n  ".join([source, *writer.joins])
        source = f"obligor_stage{number}"
        stages.append(f"{source} AS (\n  SELECT\n    {listed}\n  FROM {tables}{dialect.fence}\n)")
        passed_through = f"{source}.*"
    results = []
    for result, shown in names.items():
        step = program.results.get(result)
        absent = f"CAST(NULL AS {dialect.double if result == 'pd' else dialect.text})"
        results.append(f"{step.name if step else absent} AS {dialect.identifier(shown)}")
    # Results come first: of two columns with one name, DuckDB silently renames the second.
    selected = ",\n  ".join([*results, dialect.every_field(_SOURCE_ROW)])
    comments = [f"For {dialect.title}.", *header(document, name, program.columns, names)]
    query = ["WITH " + ", ".join(stages), f"SELECT\n  {selected}\nFROM {source}\n"]
    return "\n".join([*map(dialect.comment, comments), *query])


def _table_name(table: str, dialect: Dialect) -> str:
    if not table.isprintable() or not re.fullmatch(rf"({_NAME_PART})(\.({_NAME_PART}))*", table):
        raise InvalidInputError.at(
            "/table",
            f"'{printable(table)}' is not a table's name. Give one such as loans or risk.loans, "
            "with double quotes round a part that holds a dot.",
        )
    parts = re.findall(_NAME_PART, table)
    bare = [part[1:-1].replace('""', '"') if part.startswith('"') else part for part in parts]
    return ".".join(map(dialect.identifier, bare))


def _require_distinct_names(program: Program, dialect: Dialect) -> None:
    seen: dict[str, str] = {}
    for name in (column.field.name for column in program.columns):
        if (other := seen.setdefault(name.lower(), name)) != name:
            raise InvalidInputError(
                f"{dialect.title} would read the inputs '{other}' and '{name}' from one column, "
                "since it ignores letter case. Rename one."
            )


class _Writer:
    """Writes the expressions of one stage, and gathers the joins that they need."""

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self.joins: list[str] = []

    def bare(self, expression: Expression, indent: int) -> str:
        """Without the brackets that it would need inside another expression."""
        written = self.write(expression, indent)
        return written[1:-1] if written.startswith("(") else written

    def write(self, expression: Expression, indent: int) -> str:
        dialect = self._dialect
        match expression:
            case float() | int() | str():
                return self._literal(expression)
            case Ref(name):
                return name
            case Column():
                return _case(self._read(expression), None, indent)
            case Key(text, known):
                return dialect.key(text.name, known)
            case Call(function, arguments):
                return self._call(function, [self.write(each, indent) for each in arguments])
            case Among():
                return self._among(expression)
            case Case(branches, otherwise):
                written = [
                    (self.bare(when, indent + 1), self.bare(then, indent + 1))
                    for when, then in branches
                ]
                last = None if otherwise is None else self.bare(otherwise, indent + 1)
                return _case(written, last, indent)
            case Lookup():
                return self._lookup(expression, indent)
            case Joined(pieces, separator):
                listed = ", ".join([dialect.string(separator), *(each.name for each in pieces)])
                return f"NULLIF(concat_ws({listed}), '')"
            case _:
                assert_never(expression)

    def _read(self, column: Column) -> list[tuple[str, str]]:
        cell = f"{_SOURCE}.{self._dialect.identifier(column.name)}"
        if column.type == "number":
            return self._dialect.read_number(cell, column.gaps, column.unit)
        return self._dialect.read_text(cell)

    def _literal(self, value: float | str) -> str:
        if isinstance(value, str):
            return self._dialect.string(value)
        return self._dialect.number(float(value))

    def _call(self, function: str, arguments: list[str]) -> str:
        if function in _INFIX:
            return "(" + f" {function.upper()} ".join(arguments) + ")"
        if function == "floor":
            return self._dialect.floor(arguments[0])
        return _FORMS.get(function, function + "({})").format(", ".join(arguments))

    def _spellings(self, table: Mapping[str, float]) -> Mapping[str, float]:
        return table if self._dialect.composes_accents else with_decomposed(table)

    def _among(self, among: Among) -> str:
        options = among.options
        if among.value.type == "text":
            options = list(self._spellings(dict.fromkeys(map(str, options), 0.0)))
        listed = ", ".join(map(self._literal, options))
        return f"({among.value.name} {'NOT IN' if among.negated else 'IN'} ({listed}))"

    def _lookup(self, lookup: Lookup, indent: int) -> str:
        table, key = self._spellings(lookup.table), lookup.key.name
        rows = [(self._literal(name), self._literal(value)) for name, value in table.items()]
        otherwise = None if lookup.otherwise is None else self._literal(lookup.otherwise)
        if len(rows) <= _LONGEST_CASE:
            return _case([(f"{key} = {name}", value) for name, value in rows], otherwise, indent)
        alias = f"lookup{len(self.joins) + 1}"
        listed = ",\n    ".join(f"({name}, {value})" for name, value in rows)
        self.joins.append(
            f"LEFT JOIN (VALUES\n    {listed}\n  ) AS {alias} (category, effect) "
            f"ON {alias}.category = {key}"
        )
        return f"{alias}.effect" if otherwise is None else f"coalesce({alias}.effect, {otherwise})"


def _case(branches: Sequence[tuple[str, str]], otherwise: str | None, indent: int) -> str:
    lines = [f"WHEN {condition} THEN {outcome}" for condition, outcome in branches]
    lines += [] if otherwise is None else [f"ELSE {otherwise}"]
    if len(branches) == 1:
        return f"CASE {' '.join(lines)} END"
    margin = "\n" + "  " * indent
    return "CASE" + "".join(f"{margin}  {line}" for line in lines) + f"{margin}END"
