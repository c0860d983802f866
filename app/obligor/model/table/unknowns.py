"""Whether each row's unknown values could be hiding a decline, as `applicant.unknowns` asks."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import polars as pl

from obligor.model.table.effects import EffectCompiler
from obligor.model.table.policy import TablePolicy, holds
from obligor.model.unknowns.signs import Sign
from obligor.model.unknowns.watch import (
    LABEL_SEPARATOR,
    LEAST_LOSS,
    REASON_OPENINGS,
    ReferralCode,
    UnknownField,
    Watch,
)

# The total, times the plan's direction, with the worst of every unknown value.
_WORST = "worst_total"
_LOST = pl.col("lost_to_blanks")


class TableUnknownValueCheck:
    """`values` are as they were read, and `compiler` works on them as the terms see them."""

    def __init__(
        self,
        watch: Watch,
        direction: float,
        values: Mapping[str, pl.Expr],
        compiler: EffectCompiler,
        parts: Sequence[str],
        policy: TablePolicy,
    ) -> None:
        signs = {sign: f"sign{at}" for at, sign in enumerate(watch.unknowns)}
        self._signs = {name: holds(sign, values[sign.name]) for sign, name in signs.items()}
        tests = {sign: pl.col(name) for sign, name in signs.items()}
        lost, exposures = _losses(watch, direction, tests, compiler, parts)
        named: dict[UnknownField, list[pl.Expr]] = {each: [] for each in watch.unknowns.values()}
        below = [
            at & (pl.col(_WORST) < x) for at, x in zip(policy.segments, watch.limits, strict=True)
        ]
        # Whether a decline could be hiding, whatever the policy's own thresholds are.
        hides_anyway = pl.any_horizontal(policy.could_decline, *below[:-1])
        hides = hides_anyway | below[-1]
        outright = [pl.col(signs[sign]) for sign in watch.outright]
        outright += (where for _, where in policy.unchecked)
        for sign, exposed in exposures:
            named[watch.unknowns[sign]].append(exposed & hides)
            outright += [exposed & hides_anyway] if below[1:] or policy.reads_results else []
        for sign in watch.outright:
            named[watch.unknowns[sign]].append(pl.col(signs[sign]))
        for sign, where in (*policy.unchecked, *policy.unplaced):
            named[watch.unknowns[sign]].append(where)
        self._worst = direction * pl.col("total") - lost
        # The column that marks the rows whose answer names each field.
        self.columns = {unknown: f"unknown{at}" for at, unknown in enumerate(named)}
        self._named = {
            self.columns[unknown]: pl.any_horizontal(False, *tests).fill_null(False)
            for unknown, tests in named.items()
        }
        self.refers = pl.any_horizontal(self.columns.values())
        self.refers_outright = pl.any_horizontal(False, *outright)
        self.worst_total = direction * pl.col(_WORST)

    def with_worst(self, work: pl.DataFrame) -> pl.DataFrame:
        return work.with_columns(**self._signs).with_columns(self._worst.alias(_WORST))

    def mark(self, work: pl.DataFrame) -> pl.DataFrame:
        """After `with_worst`, and then the policy's own marks."""
        return work.with_columns(**self._named)


class TableBlankCheck:
    """Which declines by the score rest on blanks. `watch` is the plan's `blank_watch`."""

    def __init__(
        self,
        watch: Watch,
        direction: float,
        values: Mapping[str, pl.Expr],
        compiler: EffectCompiler,
        parts: Sequence[str],
        policy: TablePolicy,
    ) -> None:
        tests = {sign: holds(sign, values[sign.name]) for sign in watch.unknowns}
        self._lost, exposures = _losses(watch, -direction, tests, compiler, parts)
        self.restored_total = pl.col("total") + direction * _LOST
        *by_segments, by_rest = (
            at & (_LOST > 0) & (direction * self.restored_total >= limit)
            for at, limit in zip(policy.segments, watch.limits, strict=True)
        )
        self._by_segments = pl.any_horizontal(False, *by_segments)
        self._is_of_rest = policy.segments[-1]
        by_score_alone = policy.declined_by_score & ~policy.stopped(declines=True)
        self.refers = (by_score_alone & (self._by_segments | by_rest)).fill_null(False)
        # The column that marks the rows whose answer names each field.
        self.columns = {each: f"blank{at}" for at, each in enumerate(watch.unknowns.values())}
        self._named = {
            column: pl.any_horizontal(x for sign, x in exposures if watch.unknowns[sign] == blank)
            for blank, column in self.columns.items()
        }

    def mark(self, work: pl.DataFrame) -> pl.DataFrame:
        """After the policy's own marks."""
        named = {column: (x & self.refers).fill_null(False) for column, x in self._named.items()}
        return work.with_columns(lost_to_blanks=self._lost).with_columns(**named)

    def restored(self, score: pl.Series) -> pl.Expr:
        """That of `cutoffs.DecisionInputs`, from the score at `restored_total`."""
        of_rest = pl.when(self._is_of_rest & (_LOST > 0)).then(score).otherwise(-math.inf)
        return pl.when(self._by_segments).then(math.inf).otherwise(of_rest)


def referral_reasons(
    columns: Mapping[UnknownField, str], referred: pl.Expr
) -> list[tuple[pl.Expr, ReferralCode, pl.Expr]]:
    """For each code, the rows among the `referred` that get it as a reason, and its text."""
    reasons = []
    for code, opening in REASON_OPENINGS.items():
        if labels := {name: each.label for each, name in columns.items() if each.code == code}:
            rows = referred & pl.any_horizontal(labels.keys())
            reasons.append((rows, code, pl.lit(opening) + _listed(labels)))
    return reasons


def _losses(
    watch: Watch,
    direction: float,
    tests: Mapping[Sign, pl.Expr],
    compiler: EffectCompiler,
    parts: Sequence[str],
) -> tuple[pl.Expr, list[tuple[Sign, pl.Expr]]]:
    """The most that the total could lose, and where each exposure has a part in that."""
    losses: dict[int, list[pl.Expr]] = defaultdict(list)
    exposures = []
    for sign, term, floor, reached in watch.exposures:
        loss = direction * pl.col(parts[term]) - floor
        exposed = tests[sign] & (loss > LEAST_LOSS)
        if reached is not None:
            exposed &= compiler.compile(reached) > 0
        losses[term].append(pl.when(exposed).then(loss).otherwise(0.0))
        exposures.append((sign, exposed))
    return pl.sum_horizontal(pl.lit(0.0), *map(pl.max_horizontal, losses.values())), exposures


def _listed(words: Mapping[str, str]) -> pl.Expr:
    pieces = [pl.when(pl.col(column)).then(pl.lit(word)) for column, word in words.items()]
    return pl.concat_str(pieces, separator=LABEL_SEPARATOR, ignore_nulls=True)
