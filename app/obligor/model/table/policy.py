"""What a policy makes of each row of a table, by the steps that SQL runs too."""

from collections.abc import Mapping
from typing import NamedTuple, assert_never

import polars as pl

from obligor.model.document import Document
from obligor.model.plan import Plan
from obligor.model.policy import Reason
from obligor.model.steps.expressions import Ref, Steps, call
from obligor.model.steps.policy import PolicyWriter, Results
from obligor.model.table.steps import in_polars, stages_of
from obligor.model.unknowns.signs import Sign

# Columns that the steps read. The worst are those with the worst of every unknown value.
_RESULTS = Results(Ref("score", "number"), Ref("policy_pd", "number"))
_WORST = Results(Ref("worst_score", "number"), Ref("worst_pd", "number"))


class TableStop(NamedTuple):
    """A rule or a limit, with the column that marks where it holds."""

    column: str
    reason: Reason
    declines: bool
    reads_results: bool


class TablePolicy:
    """Each attribute is an expression on a table that `mark` has given."""

    def __init__(self, document: Document, plan: Plan, aliases: Mapping[str, str]) -> None:
        types, steps = document.value_types(), Steps()
        values = {
            name: Ref(alias, "text" if types[name] == "category" else "number")
            for name, alias in aliases.items()
        }
        signs = {sign: f"policy_sign{at}" for at, sign in enumerate(plan.policy_signs.every())}
        writer = PolicyWriter(
            document, plan, steps, values, lambda sign: call("=", Ref(signs[sign], "number"), 1.0)
        )
        judged = writer.judge(_RESULTS)
        declines, refers, approves = map(in_polars, writer.by_score(judged, _RESULTS.score))
        self.declined_by_score, self.could_approve = declines & ~refers & ~approves, approves
        disagree = pl.sum_horizontal(declines, refers, approves) > 1
        self.segments = list(map(in_polars, judged.segments))
        by_segments = writer.by_score(judged, _RESULTS.score, rest=False)
        self.bounds = _bounds(list(map(in_polars, by_segments)), self.segments[-1])
        self.unchecked = [(sign, in_polars(where)) for sign, where in judged.unchecked]
        self.unplaced = [(sign, in_polars(where) & disagree) for sign, where in judged.unplaced]
        self.outputs = {name: in_polars(each) for name, each in judged.outputs.items()}
        self.stops = [TableStop(f"rule{at}", *stop[1:]) for at, stop in enumerate(judged.stops)]
        self.reads_results = any(test.result for _, test in document.policy.placed_tests())
        self.could_decline = pl.lit(False)
        if self.reads_results and plan.watch and plan.watch.exposures:
            self.could_decline = in_polars(writer.could_decline(judged, _RESULTS, _WORST))
        self._stages = [
            {c: holds(s, pl.col(aliases[s.name])).cast(pl.Float64) for s, c in signs.items()},
            *stages_of(steps),
            {f"rule{at}": in_polars(x.where).fill_null(False) for at, x in enumerate(judged.stops)},
        ]

    def mark(self, work: pl.DataFrame) -> pl.DataFrame:
        for stage in self._stages:
            work = work.with_columns(**stage)
        return work

    def stopped(self, *, declines: bool) -> pl.Expr:
        return pl.any_horizontal(False, *(x.column for x in self.stops if x.declines == declines))


def holds(sign: Sign, value: pl.Expr) -> pl.Expr:
    match sign.kind:
        case "blank":
            test = value.is_null()
        case "code":
            test = value.is_in(sorted(sign.among))
        case "unseen":
            test = ~value.is_in(sorted(sign.among))
        case "wild":
            test = ~value.is_between(*sign.within)
            test = test & ~value.is_in(sorted(sign.among)) if sign.among else test
        case "unreported":
            test = value  # A table keeps only this of a history.
        case _:
            assert_never(sign.kind)
    return test.fill_null(False)


def _bounds(by_segments: list[pl.Expr], is_of_rest: pl.Expr) -> dict[str, pl.Expr]:
    """Those of `cutoffs.DecisionInputs`, from what the segments make of the score."""

    def bound(best: pl.Expr, worst: pl.Expr) -> pl.Expr:
        unless_best = pl.when(worst).then(pl.lit("decline")).otherwise(pl.lit("refer"))
        return pl.when(best).then(pl.lit("approve")).otherwise(unless_best)

    declines, refers, approves = by_segments
    all_approve, all_decline = ~(declines | refers), ~(approves | refers)
    return {
        "at_least": bound(all_approve & ~is_of_rest, all_decline),
        "at_most": bound(all_approve, all_decline & ~is_of_rest),
    }
