"""The steps in which a policy is written for SQL, run by Polars."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import polars as pl

from obligor.model.ready_tests import COMPARISONS
from obligor.model.steps.expressions import (
    Among,
    Call,
    Case,
    Expression,
    Ref,
    Steps,
    in_stages,
)
from obligor.model.table.maths import constant, divide

_OF_ONE: dict[str, Callable[[pl.Expr], pl.Expr]] = {
    "present": pl.Expr.is_not_null,
    "not": pl.Expr.not_,
    "exp": pl.Expr.exp,
    "ln": pl.Expr.log,
    "floor": pl.Expr.floor,
}
_OF_SEVERAL: dict[str, Callable[[Any, Any], Any]] = COMPARISONS | {
    "=": operator.eq,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "and": operator.and_,
    "or": operator.or_,
}


def stages_of(steps: Steps) -> list[dict[str, pl.Expr]]:
    """The columns to add, a stage at a time. A step reads any other column by a `Ref` to it."""
    return [
        {step.name: in_polars(steps.expressions[step]) for step in stage}
        for stage in in_stages(steps.expressions)
    ]


def in_polars(expression: Expression) -> pl.Expr:
    match expression:
        case float() | int():
            return constant(expression)
        case str():
            return pl.lit(expression)
        case Ref(name):
            return pl.col(name)
        case Among(value, options, negated):
            listed = pl.col(value.name).is_in(list(options))
            return ~listed if negated else listed
        case Call("/", (numerator, float(divisor))):
            return divide(in_polars(numerator), divisor)
        case Call(function, (argument,)):
            return _OF_ONE[function](in_polars(argument))
        case Call(function, arguments):
            return reduce(_OF_SEVERAL[function], map(in_polars, arguments))
        case Case(branches, otherwise):
            chain: Any = pl
            for condition, outcome in branches:
                chain = chain.when(in_polars(condition)).then(in_polars(outcome))
            ended: pl.Expr = chain.otherwise(None if otherwise is None else in_polars(otherwise))
            return ended
    raise TypeError(f"No policy is written with {type(expression).__name__}")
