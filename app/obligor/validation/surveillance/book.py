"""One month's book, scored through the served document."""

from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl

from obligor.errors import InvalidInputError, pointer, printable
from obligor.intake.panel.cohorts import in_default, seasoned
from obligor.intake.panel.history import Panel
from obligor.intake.panel.names import column_at
from obligor.model.document import Document, Finding
from obligor.model.table.scorer import TableScorer
from obligor.model.triable import without_own_fields
from obligor.phrases import listed
from obligor.validation.surveillance.options import SurveillanceOptions
from obligor.validation.surveillance.results import Position
from obligor.validation.surveillance.segments import Segmentation

WHOLE_BOOK = "Whole book"
UNGRADED = "ungraded"
_CHECKED_ROWS = 20_000
_COMMON_WARNING = 0.02


def segment_column(position: int) -> str:
    """Column 0 is the whole book, and each breakdown follows."""
    return f"segment_{position}"


class BookScorer:
    def __init__(
        self,
        document: Document,
        panel: Panel,
        options: SurveillanceOptions,
        segmentations: Sequence[Segmentation],
    ) -> None:
        self._scorer = TableScorer(without_own_fields(document))
        self._inputs = document.inputs
        self._panel = panel
        self._options = options
        self._segmentations = segmentations
        self.refusals: Counter[str] = Counter()

    def score(self, book: pl.DataFrame, month: int) -> pl.DataFrame:
        """Per account: its state, its PD and grade if it is in the model's scope, its segments."""
        answers = self._scorer.predict(book)
        scored = pl.DataFrame(
            {
                "account": book[self._panel.account],
                "in_default": book.select(in_default(self._panel)).to_series(),
                "unseasoned": book.select(~seasoned() & ~in_default(self._panel)).to_series(),
                "own_pd": self._amounts(book, "own_pd", 1.0),
                "exposure": self._amounts(book, "exposure", float("inf")),
            }
        )
        in_scope = ~(scored["in_default"] | scored["unseasoned"])
        errors = answers["error"].filter(in_scope).drop_nulls()
        self.refusals.update(dict(errors.value_counts().iter_rows()))
        answered = in_scope & answers["error"].is_null()
        return scored.with_columns(
            pl.when(answered).then(answers["pd"]).alias("pd"),
            pl.when(answered)
            .then(answers["grade"].cast(pl.String).fill_null(UNGRADED))
            .alias("grade"),
            pl.lit(WHOLE_BOOK).alias(segment_column(0)),
            *(
                segmentation.assign(book, month).alias(segment_column(position))
                for position, segmentation in enumerate(self._segmentations, 1)
            ),
        )

    def numeric_columns(self, book: pl.DataFrame) -> list[str]:
        """The columns that are read as numbers, and so must be free of doubt."""
        columns = self._scorer.columns(book.columns)
        names = [columns.get(field.name) for field in self._inputs if field.is_numeric]
        return [name for name in (*names, self._options.own_pd, self._options.exposure) if name]

    def cautions(self, book: pl.DataFrame) -> Iterator[Finding]:
        """Signs that this book is not like the one that the model was trained on."""
        columns = self._scorer.columns(book.columns)
        if absent := [
            f.name for f in self._inputs if f.name not in columns and f.type != "history"
        ]:
            yield Finding(
                code="inputs_absent",
                severity="warning",
                message=f"The book has no column {listed(absent)}, so every account is scored "
                "as if that were unknown.",
            )
        sample = book.filter(seasoned(), ~in_default(self._panel))
        sample = sample.gather_every(len(sample) // _CHECKED_ROWS + 1)
        warned = self._scorer.score(sample)["warnings"].cast(pl.String).str.split("; ").to_list()
        for code, rows in sorted(Counter(c for row in warned for c in set(row or ()) if c).items()):
            if rows >= _COMMON_WARNING * len(sample):
                yield Finding(
                    code="scoring_warnings",
                    severity="warning",
                    message=f"{rows / len(sample):.0%} of the accounts are scored with the warning "
                    f"`{code}`. Check that the book's units and codes are those of training.",
                )

    def _amounts(self, book: pl.DataFrame, option: str, most: float) -> pl.Series:
        name = getattr(self._options, option)
        if name is None:
            return pl.repeat(None, len(book), dtype=pl.Float64, eager=True)
        column = book[column_at(pointer(option), name, book.columns)]
        amounts = column.cast(pl.Float64, strict=False)
        given = amounts.fill_nan(None)
        wrong = column.is_not_null() & amounts.is_null()
        wrong |= (given.is_infinite() | ~given.is_between(0, most)).fill_null(False)
        if wrong.any():
            allowed = "fractions from 0 to 1" if most == 1 else "amounts of 0 or more"
            raise InvalidInputError.at(
                pointer(option),
                f"Column '{printable(name)}' must hold {allowed}, and holds "
                f"'{printable(str(column.filter(wrong)[0]), 60)}'.",
            )
        return given


def positions(scored: pl.DataFrame, column: str, month: int | str) -> dict[str, Position]:
    """Each segment's totals."""
    pd = pl.col("pd")
    has_pd = pd.is_not_null()
    own_pd, exposure = (pl.when(has_pd).then(name) for name in ("own_pd", "exposure"))
    compared_pd = pl.when(own_pd.is_not_null()).then(pd).sum()
    has_exposure = exposure.count() > 0
    totals = scored.group_by(column).agg(
        accounts=pl.len(),
        scored=pd.count(),
        in_default=pl.col("in_default").sum(),
        unseasoned=pl.col("unseasoned").sum(),
        refused=(~(has_pd | pl.col("in_default") | pl.col("unseasoned"))).sum(),
        mean_pd=pd.mean(),
        expected_defaults=pd.sum(),
        exposure=pl.when(has_exposure).then(exposure.sum()),
        exposure_at_risk=pl.when(has_exposure).then((pd * exposure).sum()),
        own_pd=own_pd.mean(),
        own_pd_ratio=pl.when(compared_pd > 0).then(own_pd.sum() / compared_pd),
    )
    return {row.pop(column): Position(month=month, **row) for row in totals.iter_rows(named=True)}
