"""Predictors as the columns of a regression, and its slopes as the document's effects."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self

import numpy as np

from obligor.model.effects import Band, Bands, Categories, Category, Effect, Slope, SpecialValue
from obligor.model.remedy import Remedy, ignoring
from obligor.model.values import category_key
from obligor.phrases import counted, joined, listed, quoted
from obligor.stats.arrays import Floats
from obligor.stats.binning.rare_outliers import outlying_categories
from obligor.stats.collinearity import redundant_columns
from obligor.training.sample.rows import Predictor, Rows
from obligor.validation.findings import Findings

# With more categories than the first, those under the share are pooled, and at most the last kept.
# A rare one whose default rate stands out is kept besides.
_ALL_KEPT = 20
_RARE_SHARE = 0.005
_MOST_KEPT = 40
_JUDGE_OUTLIERS_FROM = 100
_OUTLIER_SHARE = 0.75


@dataclass(frozen=True, slots=True)
class Column:
    name: str
    input: str
    kind: Literal["slope", "missing", "special", "category"]
    code: float = 0.0
    values: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class _Coding:
    """Every column that a predictor could have, and what a row with none of them stands for."""

    predictor: Predictor
    columns: tuple[Column, ...]
    # A gap or a special code stands at the mean, so its own column says how it differs from that.
    fill: float = 0.0
    reference: tuple[str, ...] = ()
    cuts: Sequence[float] | None = None
    # What each column holds for a blank, if that is tied to the average and has no column.
    tied: Mapping[Column, float] | None = None


@dataclass(frozen=True, slots=True)
class Design:
    """A number has a slope, and an indicator for its gaps and for each special code. A category
    has an indicator for each value but the commonest. A column not kept has a slope of zero.
    """

    columns: tuple[Column, ...]
    _codings: dict[str, _Coding]

    @classmethod
    def learn(
        cls,
        rows: Rows,
        predictors: Sequence[Predictor],
        findings: Findings,
        cuts: Mapping[str, Sequence[float]] | None = None,
    ) -> Self:
        """The design for these training rows, less columns that repeat earlier ones.

        A number that has `cuts` enters as the rank of its class, counted from 0.
        """
        codings = {
            p.name: _code_number(rows, p, (cuts or {}).get(p.name))
            if p.kind == "number"
            else _code_category(rows, p)
            for p in predictors
        }
        _drop_scattered(codings, rows, findings)
        codings = {name: _with_tie(coding, rows) for name, coding in codings.items()}
        design = cls(tuple(c for coding in codings.values() for c in coding.columns), codings)
        matrix = design.matrix(rows)
        redundant = redundant_columns(matrix, rows.weights)
        _report_outliers(design.columns, matrix, rows, findings)
        _report_redundant(design.columns, redundant, findings)
        return design.keep(i for i in range(len(design.columns)) if i not in redundant)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def blocks(self) -> dict[str, list[int]]:
        """The positions of each input's columns."""
        blocks: dict[str, list[int]] = {}
        for index, column in enumerate(self.columns):
            blocks.setdefault(column.input, []).append(index)
        return blocks

    @property
    def indicators(self) -> tuple[int, ...]:
        return tuple(index for index, column in enumerate(self.columns) if column.kind != "slope")

    def keep(self, positions: Iterable[int]) -> Self:
        return type(self)(tuple(self.columns[index] for index in positions), self._codings)

    def matrix(self, rows: Rows) -> Floats:
        """For rows other than the training rows, an unseen category counts as the commonest."""
        matrix = np.empty((len(rows), len(self.columns)), order="F")
        for name, positions in self.blocks.items():
            coding, columns = self._codings[name], [self.columns[i] for i in positions]
            for position, values in zip(positions, _columns(rows, coding, columns), strict=True):
                matrix[:, position] = values
            if coding.tied is not None:
                blank = rows.column(name).is_null().to_numpy()
                matrix[np.ix_(blank, np.array(positions))] = [coding.tied[each] for each in columns]
        return matrix

    def effects(self, slopes: Floats | Sequence[float]) -> dict[str, Effect]:
        """Effects whose sum is `matrix(rows) @ slopes` on every training row."""
        slope_of = dict(zip(self.columns, map(float, slopes), strict=True))
        effects: dict[str, Effect] = {}
        for name in self.blocks:
            coding = self._codings[name]
            estimates = [(column, slope_of.get(column, 0.0)) for column in coding.columns]
            build = _slope if coding.predictor.kind == "number" else _categories
            effects[name] = build(coding, estimates)
            if coding.tied is not None:
                missing = sum(slope * coding.tied[column] for column, slope in estimates)
                effects[name] = effects[name].model_copy(update={"missing": float(missing)})
        return effects


def _quantity(values: Floats, cuts: Sequence[float] | None) -> Floats:
    return values if cuts is None else np.searchsorted(cuts, values, side="right").astype(float)


def _code_number(rows: Rows, predictor: Predictor, cuts: Sequence[float] | None) -> _Coding:
    name, values = predictor.name, rows.numbers(predictor.name)
    gaps = np.isnan(values)
    codes = [code for code in predictor.special if (values == code).any()]
    ordinary = ~gaps & ~np.isin(values, codes)
    columns = [Column(name, name, "slope")]
    columns += [Column(f"{name}={code:.15g}", name, "special", code) for code in codes]
    columns += [Column(f"{name}=(missing)", name, "missing")] * bool(gaps.any())
    quantities = _quantity(values[ordinary], cuts)
    if not len(quantities):
        return _Coding(predictor, tuple(columns))
    # Taken about the first value, so that the mean of equal values is exactly that value.
    mean = quantities[0] + np.average(quantities - quantities[0], weights=rows.weights[ordinary])
    return _Coding(predictor, tuple(columns), fill=float(mean), cuts=cuts)


def _code_category(rows: Rows, predictor: Predictor) -> _Coding:
    name, levels = predictor.name, rows.levels(predictor.name)
    mass = np.bincount(levels.codes + 1, rows.weights, len(levels.values) + 1)[1:]
    ranked = np.argsort(-mass, kind="stable").tolist()
    kept = len(ranked)
    if kept > _ALL_KEPT:
        kept = int(np.clip((mass >= _RARE_SHARE * rows.weights.sum()).sum(), 1, _MOST_KEPT))
        defaults = np.bincount(levels.codes + 1, rows.weights * rows.y, len(mass) + 1)[1:]
        rare_outliers = set(outlying_categories(mass, defaults).tolist()) - set(ranked[:kept])
        ranked[kept:] = sorted(ranked[kept:], key=lambda code: code not in rare_outliers)
        kept += min(len(rare_outliers), _MOST_KEPT)
    columns = [
        Column(f"{name}={levels.values[code]}", name, "category", values=(levels.values[code],))
        for code in sorted(ranked[1:kept])
    ]
    if rare := tuple(levels.values[code] for code in sorted(ranked[kept:])):
        columns.append(Column(f"{name}=(rare)", name, "category", values=rare))
    columns += [Column(f"{name}=(missing)", name, "missing")] * bool((levels.codes < 0).any())
    reference = tuple(levels.values[code] for code in ranked[:1])
    return _Coding(predictor, tuple(columns), reference=reference)


def _with_tie(coding: _Coding, rows: Rows) -> _Coding:
    """A blank that holds the average of each column has the average effect, whatever the slopes."""
    if not coding.predictor.blank_tied:
        return coding
    columns = tuple(column for column in coding.columns if column.kind != "missing")
    stated = rows.column(coding.predictor.name).is_not_null().to_numpy()
    if len(columns) == len(coding.columns) or not stated.any():
        return coding
    like, means = rows.take(stated), []
    for values in _columns(like, coding, columns):
        # Taken about the first value, so that a constant column stays exactly constant.
        first = float(values[0])
        means.append(first + float(np.average(values - first, weights=like.population)))
    return replace(coding, columns=columns, tied=dict(zip(columns, means, strict=True)))


def _drop_scattered(codings: dict[str, _Coding], rows: Rows, findings: Findings) -> None:
    """Leave out categories that are mostly rare values, and report the pooling of the others."""
    pooled, scattered = [], []
    for name, coding in list(codings.items()):
        rare = [column for column in coding.columns if len(column.values) > 1]
        if not rare:
            continue
        is_rare = next(_category_columns(rows, coding, rare))
        present = rows.column(name).is_not_null().to_numpy()
        if rows.weights @ is_rare > rows.weights @ present / 2 and not coding.predictor.named:
            scattered.append(name)
            del codings[name]
        else:
            pooled.append(f"{quoted(name)} ({counted(len(rare[0].values), 'value')})")
    if scattered:
        findings.note(
            "too_many_categories",
            f"Left out because most rows have a rare value: {listed(scattered)}. "
            "The `multilevel` recipe can use such a column as its `group`.",
        )
    if pooled:
        findings.note("rare_categories", f"Rare values share one effect in {joined(pooled)}.")


def _report_outliers(
    columns: Sequence[Column], matrix: Floats, rows: Rows, findings: Findings
) -> None:
    """One mistyped amount can flatten a slope for everybody else."""
    found: dict[str, float] = {}
    for column, values in zip(columns, matrix.T, strict=True):
        if column.kind == "slope" and len(values) >= _JUDGE_OUTLIERS_FROM:
            squares = (values - values.mean()) ** 2
            if squares.max() > _OUTLIER_SHARE * squares.sum() and len(np.unique(values)) > 2:
                found[column.input] = float(rows.numbers(column.input)[squares.argmax()])
    if not found:
        return
    remedies = [ignoring(found)]
    # A condition drops the rows that are blank too.
    if not any(rows.column(name).has_nulls() for name in found):
        others = [{"column": name, "op": "!=", "value": value} for name, value in found.items()]
        remedies.insert(0, Remedy(label="Drop the rows with those values", add={"where": others}))
    phrases = [f"{quoted(name)} ({value:.3g})" for name, value in found.items()]
    findings.warn(
        "outliers",
        f"A single value makes up most of the variance of {joined(phrases)}, and may decide "
        "its slope. Correct it, or use the `scorecard` recipe, which works in bands.",
        *remedies,
    )


def _report_redundant(
    columns: Sequence[Column], redundant: dict[int, list[int]], findings: Findings
) -> None:
    phrases, indicators = [], []
    for position, parts in redundant.items():
        column = columns[position]
        if parts and column.kind in ("missing", "special"):
            indicators.append(column.name)
        elif parts:
            made_of = listed((columns[part].name for part in parts), 8)
            phrases.append(f"{quoted(column.name)}, which follows exactly from {made_of}")
    if phrases:
        more = f"; and {len(phrases) - 20} more" if len(phrases) > 20 else ""
        findings.warn("collinearity", f"Dropped as collinear: {'; '.join(phrases[:20])}{more}.")
    if indicators:
        findings.note(
            "collinearity",
            "These gaps or special codes always come together with others, which carry their "
            f"effect: {listed(indicators, 10)}.",
        )


def _columns(rows: Rows, coding: _Coding, columns: Sequence[Column]) -> Iterator[np.ndarray]:
    fill = _number_columns if coding.predictor.kind == "number" else _category_columns
    return fill(rows, coding, columns)


def _number_columns(rows: Rows, coding: _Coding, columns: Sequence[Column]) -> Iterator[np.ndarray]:
    values = rows.numbers(coding.predictor.name)
    for column in columns:
        if column.kind == "slope":
            unusual = np.isnan(values) | np.isin(values, coding.predictor.special)
            yield np.where(unusual, coding.fill, _quantity(values, coding.cuts))
        else:
            yield np.isnan(values) if column.kind == "missing" else values == column.code


def _category_columns(
    rows: Rows, coding: _Coding, columns: Sequence[Column]
) -> Iterator[np.ndarray]:
    levels = rows.levels(coding.predictor.name)
    keys = [category_key(value) for value in levels.values]
    for column in columns:
        wanted = set(map(category_key, column.values))
        yield np.array([*(key in wanted for key in keys), column.kind == "missing"])[levels.codes]


def _slope(coding: _Coding, estimates: Sequence[tuple[Column, float]]) -> Slope | Bands:
    slope = estimates[0][1]
    at_fill = slope * coding.fill
    straight = Slope(
        input=coding.predictor.name,
        slope=slope,
        missing=next((at_fill + x for column, x in estimates if column.kind == "missing"), None),
        special=[
            SpecialValue(code=column.code, value=at_fill + x)
            for column, x in estimates
            if column.kind == "special"
        ],
    )
    if coding.cuts is None:
        return straight
    bands = [
        Band.model_validate({"from": lower, "below": upper, "value": slope * rank + 0.0})
        for rank, (lower, upper) in enumerate(pairwise([None, *coding.cuts, None]))
    ]
    return Bands(
        input=straight.input, bands=bands, missing=straight.missing, special=straight.special
    )


def _categories(coding: _Coding, estimates: Sequence[tuple[Column, float]]) -> Categories:
    tabled = [(column.values, x) for column, x in estimates if column.kind == "category"]
    return Categories(
        input=coding.predictor.name,
        categories=[
            Category(values=list(values), value=x)
            for values, x in [(coding.reference, 0.0), *tabled]
        ],
        missing=next((x for column, x in estimates if column.kind == "missing"), None),
        otherwise=0.0,
    )
