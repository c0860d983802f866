"""A table's columns, checked and completed with the derived values. A bad cell fails its row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, assert_never

import numpy as np
import polars as pl

from obligor.errors import Fault, InvalidInputError, nearest, pointer, printable
from obligor.model.answer_warnings import Caution
from obligor.model.applicant.derive import UnderivableError, denominator_refusal, deriver
from obligor.model.applicant.inputs import disagreement_refusal, required_refusal
from obligor.model.arrears import says_too_little
from obligor.model.column_names import columns_named
from obligor.model.derivations import (
    Arrears,
    Derivation,
    Elapsed,
    EmailDomain,
    EmailHoldsName,
    Hour,
    NearestCluster,
    Ratio,
    Sum,
)
from obligor.model.inputs import Input
from obligor.model.table.maths import constant, in_days, round10, widened
from obligor.model.values import BadValueError, allowed_range, category_key, value_reader

# How alike a stray column's name must be to an absent input's to count as its misspelling.
_MISSPELT = 0.8


@dataclass(frozen=True)
class TableValues:
    # Numbers as Float64 and categories as keys. Other types are kept only in what they derive.
    frame: pl.DataFrame
    # Null for a row that can be scored.
    errors: pl.Series
    cautions: list[tuple[Caution, pl.Series]]
    # For each history, the rows in which it says too little.
    unreported: list[pl.Series]


def match_columns(
    inputs: Sequence[Input],
    derived: Sequence[Derivation],
    header: Sequence[str],
    ignored: Sequence[str] = (),
) -> dict[str, str]:
    """The column for each input that has one. Case, spacing, `_` and `-` do not count."""
    names = {field.name for field in inputs}
    exact = names | set(ignored)
    spare = [column for column in header if column not in exact]
    columns: dict[str, str] = {}
    faults = []
    for field in inputs:
        name = field.name
        alike = [name] if name in header else columns_named(name, spare)
        # A column that is spelt more like another input is that one's.
        alike = [column for column in alike if name in columns_named(column, names)]
        if len(alike) > 1:
            detail = f"The columns '{alike[0]}' and '{alike[1]}' could both be it. Rename one."
            faults.append(Fault(pointer(name), detail))
        if alike:
            columns[name] = alike[0]
    spare = [column for column in spare if column not in columns.values()]
    available = set(columns)
    available.update(each.name for each in derived if available >= each.sources().keys())
    for field in inputs:
        if field.name not in available:
            slip = nearest(field.name, spare, _MISSPELT)
            if slip or field.required:
                remedy = (
                    f"Rename '{printable(slip)}' if that is it, or add it." if slip else "Add it."
                )
                detail = f"The table has no column '{field.name}'. {remedy}"
                faults.append(Fault(pointer(field.name), detail))
    if faults:
        raise InvalidInputError(faults)
    return columns


def read_values(
    inputs: Sequence[Input],
    derived: Sequence[Derivation],
    frame: pl.DataFrame,
    ignored: Sequence[str] = (),
) -> TableValues:
    """The inputs and derived values exactly as scoring sees them."""
    columns = match_columns(inputs, derived, frame.columns, ignored)
    reading = _Reading(inputs, frame.height)
    blank = pl.Series(dtype=pl.String).extend_constant(None, frame.height)
    for field in inputs:
        reading.read(field, frame[columns[field.name]] if field.name in columns else blank)
    for derivation in derived:
        reading.derive(derivation)
    alternatives = {derivation.name for derivation in derived}
    for derivation in derived:
        if derivation.name in columns:
            alternatives.update(derivation.sources())
    for field in inputs:
        reading.check_range(field)
        if field.required:
            reading.require(field.name, required_refusal(field.name, derived))
        elif field.name not in columns and field.name not in alternatives:
            everywhere = pl.repeat(True, frame.height, eager=True)
            reading.cautions.append((("absent_column", field.name), everywhere))
    unreported = [reading.unreported(field.name) for field in inputs if field.type == "history"]
    return TableValues(
        pl.DataFrame(reading.columns), reading.errors(), reading.cautions, unreported
    )


def _lies_within(numbers: pl.Series, low: float, high: float) -> bool:
    """Most columns do, and their two ends are far cheaper to check than each of their cells."""
    least, most = numbers.min(), numbers.max()
    return isinstance(least, float) and isinstance(most, float) and low <= least and most <= high


class _Reading:
    def __init__(self, inputs: Sequence[Input], rows: int) -> None:
        self.rows = rows
        self.special = {field.name: field.special for field in inputs}
        self.columns: dict[str, pl.Series] = {}
        # Text, timestamps and histories, as the Python objects that their derivations take.
        self.objects: dict[str, list[Any]] = {}
        self.faults: dict[str, pl.Series] = {}
        self.cautions: list[tuple[Caution, pl.Series]] = []

    def read(self, field: Input, cells: pl.Series) -> None:
        cells = cells.alias("cell")  # Polars would take a name such as ^x$ for a pattern
        if cells.dtype.is_float():
            cells = widened(cells).fill_nan(None)
        elif cells.dtype == pl.Duration:
            cells = in_days(cells)
        elif isinstance(cells.dtype, pl.Categorical | pl.Enum) or cells.dtype == pl.Null:
            cells = cells.cast(pl.String)
        if field.is_numeric:
            self._read_numbers(field, cells)
        elif field.type == "category":
            self.columns[field.name] = self._read_distinct(field, cells, pl.String())
        else:
            self.objects[field.name], refusals = _each(value_reader(field), cells.to_list())
            self._fail(field.name, pl.Series(refusals, dtype=pl.String))

    def _read_numbers(self, field: Input, cells: pl.Series) -> None:
        low, high = allowed_range(field)
        is_number = cells.dtype.is_integer() or cells.dtype.is_float()
        is_plain = not field.missing_codes and (field.type != "integer" or cells.dtype.is_integer())
        if is_number and is_plain and _lies_within(numbers := cells.cast(pl.Float64), low, high):
            self.columns[field.name] = numbers
            return
        if is_number or cells.dtype == pl.String:
            numbers = cells.cast(pl.Float64, strict=False)
            ordinary = numbers.is_between(low, high) | numbers.is_in(field.special)
            if field.type == "integer":
                ordinary &= numbers == numbers.floor()
            if field.missing_codes:
                ordinary &= ~numbers.is_in(field.missing_codes)
            doubtful = cells.is_not_null() & ~ordinary.fill_null(False)
            if doubtful.any():
                rest = pl.select(pl.when(doubtful).then(cells)).to_series()
                numbers = self._read_distinct(field, rest, pl.Float64()).zip_with(doubtful, numbers)
        else:
            numbers = self._read_distinct(field, cells, pl.Float64())
        self.columns[field.name] = numbers

    def check_range(self, field: Input) -> None:
        """After the derivations, since one may have given the input its value."""
        if (usual := field.usual_range) and not _lies_within(self.columns[field.name], *usual):
            numbers = self.columns[field.name]
            unusual = ~(numbers.is_between(*usual) | numbers.is_in(field.special))
            self.cautions.append((("out_of_range", field.name), unusual))

    def _read_distinct(self, field: Input, cells: pl.Series, dtype: pl.DataType) -> pl.Series:
        """Passes each distinct cell through the one-applicant reader, so that the two agree."""
        if cells.dtype.is_nested() or cells.dtype == pl.Object:
            distinct, positions = cells, pl.int_range(len(cells), eager=True)
        else:
            distinct = cells.drop_nulls().unique()
            order = pl.int_range(len(distinct), eager=True)
            positions = cells.replace_strict(distinct, order, default=None, return_dtype=pl.Int64)
        values, refusals = _each(value_reader(field), distinct.to_list())
        if any(refusals):
            self._fail(field.name, pl.Series(refusals, dtype=pl.String).gather(positions))
        return pl.Series(values, dtype=dtype).gather(positions)

    def _fail(self, name: str, refusals: pl.Series) -> None:
        if refusals.null_count() < len(refusals):
            earlier = self.faults.get(name)
            self.faults[name] = refusals if earlier is None else earlier.fill_null(refusals)

    def _fail_where(self, name: str, failed: pl.Series, refusal: str) -> None:
        if failed.any():
            self._fail(name, pl.select(pl.when(failed).then(pl.lit(refusal))).to_series())

    def require(self, name: str, refusal: str) -> None:
        if name in self.objects:
            gaps = pl.Series([value is None for value in self.objects[name]], dtype=pl.Boolean)
        else:
            if not self.columns[name].has_nulls():
                return
            gaps = self.columns[name].is_null()
        self._fail_where(name, gaps, refusal)

    def unreported(self, name: str) -> pl.Series:
        thin = [each is not None and says_too_little(each) for each in self.objects[name]]
        return pl.Series(name, thin, dtype=pl.Boolean)

    def errors(self) -> pl.Series:
        if not self.faults:
            return pl.repeat(None, self.rows, dtype=pl.String, eager=True).alias("error")
        messages = [pl.lit(f"{name}: ") + pl.lit(said) for name, said in self.faults.items()]
        joined = pl.concat_str(messages, separator=" ", ignore_nulls=True)
        return pl.select(error=joined.replace("", None)).to_series()

    def derive(self, derivation: Derivation) -> None:
        match derivation:
            case Ratio() | Sum():
                values = self._arithmetic(derivation)
            case NearestCluster():
                values = self._nearest_cluster(derivation)
            case Hour() | Elapsed() | EmailDomain() | EmailHoldsName() | Arrears():
                values = self._row_by_row(derivation)
            case _:
                assert_never(derivation)
        sent = self.columns.get(derivation.name)
        if sent is not None:
            self._fail_where(derivation.name, sent != values, disagreement_refusal(derivation))
            values = values.fill_null(sent)
        self.columns[derivation.name] = values

    def _quantity(self, name: str) -> pl.Series:
        numbers, codes = self.columns[name], self.special.get(name)
        return numbers.set(numbers.is_in(codes).fill_null(False), None) if codes else numbers

    def _arithmetic(self, derivation: Ratio | Sum) -> pl.Series:
        if isinstance(derivation, Sum):
            total = pl.repeat(derivation.constant, self.rows, eager=True, dtype=pl.Float64)
            for name, coefficient in derivation.of.items():
                total = total + self._quantity(name) * coefficient
            return _bounded(derivation, total)
        numerator = self._quantity(derivation.numerator)
        denominator = self._quantity(derivation.denominator) * derivation.denominator_factor
        known = numerator.is_not_null()
        refused = denominator <= 0 if derivation.when_zero is None else denominator < 0
        self._fail_where(derivation.denominator, known & refused, denominator_refusal(derivation))
        # In NumPy, since Polars may hold a column of one value as a constant divisor.
        with np.errstate(all="ignore"):
            quotient = pl.Series(numerator.to_numpy() / denominator.to_numpy(), nan_to_null=True)
        return pl.select(
            pl.when(denominator > 0)
            .then(_bounded(derivation, quotient))
            .when(known & (denominator == 0))
            .then(constant(derivation.when_zero))
        ).to_series()

    def _nearest_cluster(self, clusters: NearestCluster) -> pl.Series:
        point = [
            (self._quantity(axis.input).to_numpy() - axis.mean) / axis.spread
            for axis in clusters.on
        ]
        nearest_at, least = np.zeros(self.rows, np.int64), np.full(self.rows, np.inf)
        for at, centre in enumerate(clusters.centres):
            distance = np.zeros(self.rows)
            for here, there in zip(point, centre.at, strict=True):
                distance += np.square(here - there)
            nearest_at[distance < least] = at
            least = np.minimum(distance, least)
        keys = pl.Series([category_key(centre.name) for centre in clusters.centres])
        return keys.gather(pl.Series(nearest_at).set(pl.Series(np.isnan(least)), None))

    def _row_by_row(self, derivation: Derivation) -> pl.Series:
        derive, names = deriver(derivation), list(derivation.sources())
        values: list[Any] = [None] * self.rows
        refusals: list[str | None] = [None] * self.rows
        culprit = names[0]
        for row, sources in enumerate(zip(*(self.objects[name] for name in names), strict=True)):
            if None not in sources:
                try:
                    values[row] = derive(dict(zip(names, sources, strict=True)))
                except UnderivableError as error:
                    culprit, refusals[row] = error.source, str(error)
        self._fail(culprit, pl.Series(refusals, dtype=pl.String))
        return pl.Series(values, dtype=pl.String if derivation.gives == "category" else pl.Float64)


def _bounded(derivation: Ratio | Sum, numbers: pl.Series) -> pl.Series:
    rounded = numbers.alias("number").to_frame().select(round10(pl.col("number")))
    return rounded.to_series().clip(*derivation.bounds())


def _each(read: Callable[[Any], Any], cells: list[Any]) -> tuple[list[Any], list[str | None]]:
    values: list[Any] = [None] * len(cells)
    refusals: list[str | None] = [None] * len(cells)
    for row, cell in enumerate(cells):
        try:
            values[row] = read(cell)
        except BadValueError as error:
            refusals[row] = str(error)
    return values, refusals
