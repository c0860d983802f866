"""The rows that a recipe learns from."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from obligor.intake.files.reader import Table
from obligor.intake.files.spellings import Spellings
from obligor.judging.profit import Stakes
from obligor.model.timing import Timing
from obligor.model.values import category_key
from obligor.stats.arrays import Floats, Numbers, weight_by_value
from obligor.stats.expansion import Expansion
from obligor.stats.seasoning import Seasoning
from obligor.training.sample.rare_values import RareValues
from obligor.validation.results.samples import TargetCoding
from obligor.validation.results.validation import Validation

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Prepared:
    """A table with one row for each case, as a recipe that builds its own sample hands it over."""

    table: Table | pl.DataFrame
    # A column of 0 and 1 that the recipe made, in place of the spec's target.
    target: str | None = None
    # The recipe's own split, in place of the spec's holdout.
    is_test: Mask | None = None
    # A column whose rows a holdout by share keeps together.
    split_by: str | None = None
    # Columns that are not inputs, and inputs that need no check for identifiers or leakage.
    passthrough: tuple[str, ...] = ()
    trusted: tuple[str, ...] = ()
    # The months over which the recipe observed its target, unless the spec says.
    horizon_months: int | None = None
    # False for an existing model, whose inputs are already chosen.
    choose_inputs: bool = True
    # Sections of the validation that come from the table as it was given.
    tables: Validation = field(default_factory=Validation)
    # An existing model's timing of defaults.
    timing: Timing | None = None
    # Keys of the spec that the table settled, which the document records.
    settled: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Predictor:
    name: str
    kind: Literal["number", "category"]
    special: tuple[float, ...] = ()
    # Whether the spec's `inputs` asked for it.
    named: bool = False
    # Whether a blank has no effect of its own, but the average one of the stated values.
    blank_tied: bool = False


class Levels(NamedTuple):
    """A column's categories, each in its commonest spelling, and each row's; −1 is missing."""

    values: list[str]
    codes: NDArray[np.intp]


def levels_of(column: pl.Series) -> Levels:
    """Group a column's cells as the scorer will: whatever their case, spacing or type."""
    counts = column.alias("cell").drop_nulls().value_counts(name="rows").sort("cell")
    if counts.is_empty():
        return Levels([], np.full(len(column), -1))
    cells = counts["cell"].to_list()
    keys = [category_key(cell) for cell in cells]
    commonest: dict[str, tuple[int, str]] = {}
    for cell, key, rows in zip(cells, keys, counts["rows"].to_list(), strict=True):
        if key and rows > commonest.get(key, (0, ""))[0]:
            commonest[key] = rows, cell.strip() if isinstance(cell, str) else key
    code = {key: index for index, key in enumerate(commonest)}
    codes = pl.Series([code.get(key, -1) for key in keys], dtype=pl.Int64)
    by_row = column.replace_strict(counts["cell"], codes, default=-1, return_dtype=pl.Int64)
    return Levels([spelling for _, spelling in commonest.values()], by_row.to_numpy())


@dataclass(frozen=True)
class Rows:
    """Some rows of a table, with their outcomes. Columns are gathered only when asked for.

    `weights` is the evidence, as frequencies, for likelihoods, tests and errors. `population` is
    what the rows stand for, for levels, shares and averages. Both discount a loan that is too young
    to have shown its outcome, so that default rates come out right.
    """

    table: pl.DataFrame
    y: Floats
    weights: Floats
    # Positions in `table`; None is all of it.
    index: NDArray[np.intp] | None = None
    # None if the weights are the table's own, and stand for themselves.
    expansion: Expansion | None = None
    # The rows of declined applicants, whose outcomes are not real. None if there are none.
    inferred: Mask | None = None
    # None if no loan is younger than the horizon.
    seasoning: Seasoning | None = None
    # What each loan earned, or NaN. None if the spec names no such column.
    profit: Floats | None = None
    # Set if the table holds applicants from the log.
    rare: RareValues | None = None

    def __len__(self) -> int:
        return len(self.y)

    @property
    def positions(self) -> NDArray[np.intp]:
        return np.arange(len(self)) if self.index is None else self.index

    @property
    def population(self) -> Floats:
        return self.weights if self.expansion is None else self.weights * self.expansion.of(self.y)

    def discounted(self, seasoning: Seasoning) -> "Rows":
        return replace(self, weights=self.weights * seasoning.credit, seasoning=seasoning)

    @property
    def undiscounted(self) -> "Rows":
        """Each loan at its whole weight, which serves for shares and not for default rates."""
        if self.seasoning is None:
            return self
        return replace(self, weights=self.weights / self.seasoning.credit, seasoning=None)

    @property
    def completed(self) -> "Rows":
        """Each loan at its whole weight, with the chance of a default to come in its outcome."""
        if self.seasoning is None:
            return self
        whole = self.undiscounted
        y = self.y + self.seasoning.pending
        return replace(whole, y=y, weights=whole.population, expansion=None)

    def average_stakes(self) -> Stakes:
        """What a default lost and a good loan earned, on average."""
        assert self.profit is not None
        return Stakes.on_average(self.y, self.profit, self.undiscounted.population)

    def earnings(self) -> Floats | None:
        """A loan whose profit is unknown, or that was not made, earns its outcome's average."""
        if self.profit is None:
            return None
        loss, margin = self.average_stakes()
        return np.where(np.isnan(self.profit), margin - self.y * (margin + loss), self.profit)

    @property
    def observed(self) -> "Rows":
        """The rows with real outcomes, and not inferred ones."""
        return self if self.inferred is None else replace(self.take(~self.inferred), inferred=None)

    def column(self, name: str) -> pl.Series:
        column = self.table.get_column(name)
        return column if self.index is None else column.gather(self._gathered)

    @cached_property
    def _gathered(self) -> pl.Series:
        """The index as Polars takes it, which costs more to make than to use."""
        return pl.Series(self.positions).cast(pl.get_index_type())

    def frame(self, names: Iterable[str] | None = None) -> pl.DataFrame:
        names = self.table.columns if names is None else names
        frame = pl.DataFrame([self.table.get_column(name) for name in names] or None)
        if not frame.width:
            return pl.DataFrame(height=len(self))
        return frame if self.index is None else frame[self._gathered]

    def numbers(self, name: str) -> Floats:
        """NaN where missing. Special codes are left as they are."""
        column = self.column(name)
        is_plain = column.dtype in (pl.Float64, pl.Int64) and not column.has_nulls()
        return np.asarray((column if is_plain else column.cast(pl.Float64)).to_numpy(), np.float64)

    def quantities(self, predictor: Predictor) -> Floats:
        """NaN where missing, and at special codes too."""
        values, codes = self.numbers(predictor.name), predictor.special
        return np.where(np.isin(values, codes), np.nan, values) if codes else values

    def value_counts(self, name: str) -> tuple[Floats, Floats]:
        """A column's distinct numbers in order, and how many rows hold each."""
        return weight_by_value(self.numbers(name))

    def levels(self, name: str) -> Levels:
        levels = levels_of(self.column(name))
        return (
            levels._replace(values=self.rare.veiled(name, levels.values)) if self.rare else levels
        )

    def unnamed(self, name: str) -> Collection[str]:
        """The category keys of a column that nothing may quote."""
        return self.rare.of(name) if self.rare else ()

    def take(self, which: Numbers | slice) -> "Rows":
        """The rows that a mask, an array of positions or a slice picks."""
        inferred = None if self.inferred is None else self.inferred[which]
        taken = replace(
            self,
            y=self.y[which],
            weights=self.weights[which],
            inferred=inferred,
            seasoning=self.seasoning and self.seasoning.take(which),
            profit=None if self.profit is None else self.profit[which],
        )
        if self.index is None and isinstance(which, slice):
            return replace(taken, table=self.table[which])
        return replace(taken, index=self.positions[which])

    def positions_of_sample(self, count: int) -> NDArray[np.intp]:
        """The positions of at most `count` of the rows, drawn at random but alike every time."""
        if len(self) <= count:
            return np.arange(len(self))
        return np.sort(np.random.default_rng(0).choice(len(self), count, replace=False))

    def at_most(self, count: int) -> "Rows":
        """All the rows or, if there are more than `count`, a repeatable random sample of them."""
        return self if len(self) <= count else self.take(self.positions_of_sample(count))


@dataclass(frozen=True)
class Declined:
    """Applicants with no outcome. `y` is a PD, or NaN until inferred; weights are population's."""

    rows: Rows
    is_test: Mask


@dataclass(frozen=True)
class Tape:
    """The dates of each row of the table. Times are in months."""

    opened: pl.Series
    as_of: date
    age: Floats
    months_to_default: Floats
    has_default_dates: bool


@dataclass(frozen=True)
class Sample:
    """The rows with real outcomes. Only `applicants` and `augmented` take in the declined."""

    all: Rows
    is_test: Mask
    predictors: list[Predictor] = field(default_factory=list)
    # Columns that hold a protected trait, whether or not they are predictors.
    protected: list[str] = field(default_factory=list)
    target: TargetCoding | None = None
    data_hash: str | None = None
    declined: Declined | None = None
    spellings: Mapping[str, Spellings] = field(default_factory=dict)
    tables: Validation = field(default_factory=Validation)
    # With the spec's `dates`. The timing is an existing model's, unless it is measured here.
    tape: Tape | None = None
    timing: Timing | None = None
    measures_timing: bool = False

    @cached_property
    def train(self) -> Rows:
        return self.all.take(~self.is_test) if self.is_test.any() else self.all

    @cached_property
    def test(self) -> Rows | None:
        return self.all.take(self.is_test) if self.is_test.any() else None

    @cached_property
    def applicants(self) -> "Sample":
        """Everyone who applied, once each and weighted as in the population.

        The outcome of a declined applicant is their PD, or 0 until that is inferred. That of a
        young loan with no default so far is its chance of one within the horizon.
        """
        everyone = self.beside_declined
        return replace(everyone, all=everyone.all.completed) if self.all.seasoning else everyone

    @cached_property
    def beside_declined(self) -> "Sample":
        """As `applicants`, but with young loans discounted, and their outcomes as seen."""
        if self.all.expansion is None and self.declined is None:
            return self
        real = replace(self.all, weights=self.all.population, expansion=None)
        if self.declined is None:
            return replace(self, all=real)
        rows = self.declined.rows
        return self._joined(real, [replace(rows, y=np.nan_to_num(rows.y))], self.declined.is_test)

    @cached_property
    def augmented(self) -> "Sample":
        """What a recipe fits: each declined applicant is a default and a good case, weighted by PD.

        Those who are held out are left out, unless every row is.
        """
        if self.declined is None:
            return self
        only_tested = bool(self.is_test.all())
        rows = self.declined.rows.take(~self.declined.is_test | only_tested)
        unit = self.all.expansion or Expansion()
        # Guesses must not outweigh real loans merely because those are young.
        part = self.all.population.sum() / self.all.undiscounted.population.sum()
        rows = replace(rows, weights=part * rows.weights)
        halves = [
            replace(rows, y=np.ones(len(rows)), weights=rows.weights * rows.y / unit.bad),
            replace(rows, y=np.zeros(len(rows)), weights=rows.weights * (1 - rows.y) / unit.good),
        ]
        return self._joined(self.all, halves, np.full(len(rows), only_tested))

    def _joined(self, real: Rows, inferred: list[Rows], is_test: Mask) -> "Sample":
        parts = [real, *inferred]
        index = np.concatenate([part.positions for part in parts])
        added = len(index) - len(real)
        rows = replace(
            real,
            seasoning=real.seasoning and real.seasoning.with_mature(added),
            profit=None if real.profit is None else np.append(real.profit, np.full(added, np.nan)),
            y=np.concatenate([part.y for part in parts]),
            weights=np.concatenate([part.weights for part in parts]),
            index=index,
            inferred=np.arange(len(index)) >= len(real),
        )
        all_tests = np.concatenate([self.is_test, *[is_test] * len(inferred)])
        return replace(self, all=rows, is_test=all_tests, declined=None)
