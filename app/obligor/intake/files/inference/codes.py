"""Numbers that are codes: declared so by the file, or said to be by a spec or a model."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import polars as pl

from obligor.intake.files.cells import Cells, Role
from obligor.intake.files.description import Declared
from obligor.intake.files.inference.convert import as_strings
from obligor.intake.files.inference.evidence import MOST_WORDS
from obligor.model.column_names import columns_named
from obligor.model.document import Document
from obligor.model.values import category_key

# A zero that a number would lose, and that sets the code 1.10 apart from 1.1.
_PADDED = r"^([0-9]+\.[0-9]*[1-9]0+|0[0-9]+\.[0-9]+)$"
_DOTTED = r"^[0-9]+\.[0-9]+$"


def are_dotted_codes(categories: Iterable[str]) -> bool:
    return any(re.match(_PADDED, category) for category in categories)


def with_roles(cells: Cells, categories: Iterable[str], numbers: Iterable[str]) -> Cells:
    """Names that are no columns, such as those of derived values, are passed over."""
    given: dict[Role, Iterable[str]] = {"number": numbers, "category": categories}
    roles = {
        column: role
        for role, names in given.items()
        for name in names
        for column in columns_named(name, cells.names)
    }
    return replace(cells, roles=cells.roles | roles)


def roles_in(document: Document) -> tuple[list[str], list[str]]:
    """The inputs that a model knows as codes like 1.10, and those that it takes as numbers."""
    codes = [
        each.name
        for each in document.all_inputs
        if each.type == "category"
        and are_dotted_codes([*document.known_categories(each.name), *each.categories])
    ]
    return codes, [each.name for each in document.all_inputs if each.is_numeric]


@dataclass(slots=True)
class CodeEvidence:
    role: Role | None
    declared: Declared
    is_categorical: bool = False
    # The labelled values that the column holds, and whether it holds any other.
    labelled: set[str] = field(default_factory=set)
    has_unlabelled: bool = False
    dotted: set[str] = field(default_factory=set)

    def add(self, cells: pl.Series) -> None:
        self.is_categorical |= isinstance(cells.dtype, pl.Categorical | pl.Enum)
        if labels := self.declared.value_labels:
            spellings = as_strings(cells.drop_nulls().unique()).str.strip_chars().str.to_lowercase()
            is_labelled = spellings.is_in(list(labels))
            self.labelled.update(spellings.filter(is_labelled))
            self.has_unlabelled |= not is_labelled.all()
        if self.role == "category" and cells.dtype == pl.String and len(self.dotted) < MOST_WORDS:
            distinct = cells.unique().str.strip_chars()
            self.dotted.update(distinct.filter(distinct.str.contains(_DOTTED)))

    @property
    def are_all_labelled(self) -> bool:
        return bool(self.labelled) and not self.has_unlabelled

    @property
    def are_declared(self) -> bool:
        return self.role != "number" and (self.is_categorical or self.are_all_labelled)

    def aliases(self) -> dict[str, str]:
        """Other ways to send a code: its label, or as a number where that can mean only one."""
        aliases = {}
        if len({len(code.partition(".")[2]) for code in self.dotted}) == 1:
            pairs = [(category_key(float(code)), code) for code in sorted(self.dotted)]
            aliases = _unambiguous(pairs)
        labels = self.declared.value_labels
        return aliases | _unambiguous([(labels[code], code) for code in sorted(self.labelled)])


def _unambiguous(pairs: list[tuple[str, str]]) -> dict[str, str]:
    meanings: dict[str, list[tuple[str, str]]] = {}
    for alias, code in pairs:
        meanings.setdefault(category_key(alias), []).append((alias, code))
    return dict(found[0] for found in meanings.values() if len(found) == 1)
