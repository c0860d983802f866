"""An imported card as it was read, and the values of a dataset that it has no band for."""

from typing import TYPE_CHECKING

from pydantic import BaseModel, Field

from obligor.errors import InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.card import card
from obligor.model.column_names import columns_named
from obligor.model.document import Document
from obligor.model.inputs import Input
from obligor.model.plan import plan_of
from obligor.model.values import category_key
from obligor.phrases import counted, joined, quoted

if TYPE_CHECKING:
    import polars as pl

_MOST_VALUES = 100_000


class ReadRow(BaseModel):
    input: str
    band: str
    points: float | None


class CardPreview(BaseModel):
    rows: list[ReadRow] = Field(description="The card as it was read, beginning with its base.")
    notes: list[str] = Field(description="What the file left open, and how that was settled.")
    unmatched: list[str] | None = Field(
        description="For each input, the dataset's values that match no band. Null without one."
    )


def preview_of(document: Document, notes: list[str], table: "pl.DataFrame | None") -> CardPreview:
    rows = [ReadRow(input="Base", band="", points=plan_of(document).base_points)]
    rows += [ReadRow(input=row.term, band=row.label, points=row.points) for row in card(document)]
    found = None if table is None else (_unmatched(document, f, table) for f in document.inputs)
    return CardPreview(rows=rows, notes=notes, unmatched=found and list(filter(None, found)))


def _unmatched(document: Document, field: Input, table: "pl.DataFrame") -> str | None:
    if len(columns := columns_named(field.name, table.columns)) != 1:
        return f"The dataset has no column {quoted(field.name)}."
    alone: dict[str, object] = {
        "inputs": [field],
        "derived": [],
        "terms": [],
        "example": None,
        "scored_ranges": {},
    }
    policy = document.policy.model_copy(update={"rules": []})
    scorer = Scorer(
        document.model_copy(update=alone | {"policy": policy, "already_in_default": None})
    )
    known = {*map(category_key, [*document.known_categories(field.name), *field.aliases])}
    is_listed = field.type == "category" and document.effects_on(field.name)
    counts = table[columns[0]].alias("value").value_counts(sort=True).head(_MOST_VALUES)
    unmatched = {}
    for value, rows in counts.iter_rows():
        try:
            scorer.read({field.name: value}, ())
        except InvalidInputError:
            unmatched[value] = rows
        if is_listed and value is not None and category_key(value) not in known:
            unmatched[value] = rows
    if not unmatched:
        return None
    values = joined(["a blank" if value is None else quoted(value) for value in unmatched], 5)
    rows = counted(sum(unmatched.values()), "row")
    return f"In {rows}, {quoted(field.name)} matches no band: {values}."
