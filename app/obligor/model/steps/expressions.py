"""The small language in which a document's arithmetic is written once, for SQL and PMML alike.

Engines disagree on what a comparison with a missing value gives, so wherever the answer matters
a test for it comes first, in `Case` or `both`.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, assert_never

from obligor.model.inputs import Unit
from obligor.model.scale import ROUNDED_BELOW, TEN_DECIMALS

Type = Literal["number", "text"]

# PostgreSQL raises an error where exp(), or a product with it, overflows or underflows.
_LARGEST_EXPONENT = 650.0


@dataclass(frozen=True)
class Ref:
    """The value of an earlier step."""

    name: str
    type: Type


@dataclass(frozen=True)
class Column:
    """A caller's column as a number (infinite if it is none) or as text."""

    name: str
    type: Type
    # For a number: the keys of the texts that mean none, and what a per cent sign means.
    gaps: frozenset[str] = frozenset()
    unit: Unit | None = None


@dataclass(frozen=True)
class Key:
    """`values.category_key` of some text, missing if blank. Only `known` keys need be exact."""

    text: Ref
    known: frozenset[str]


@dataclass(frozen=True)
class Call:
    """One of: + - * / < <= > >= = <> exp ln sqrt floor abs min max length missing present
    not and or.

    `+` adds from the left. `and` reads its second condition only if the first holds.
    """

    function: str
    arguments: tuple["Expression", ...]


@dataclass(frozen=True)
class Among:
    value: Ref
    options: Sequence[float | str]
    negated: bool = False


@dataclass(frozen=True)
class Case:
    """The outcome of the first condition that holds. With none and no `otherwise`, missing."""

    branches: Sequence[tuple["Expression", "Expression"]]
    otherwise: "Expression | None" = None


@dataclass(frozen=True)
class Lookup:
    key: Ref
    table: Mapping[str, float]
    otherwise: float | None = None


@dataclass(frozen=True)
class Joined:
    """The texts that are present, with `separator` between them. Missing if none is."""

    pieces: Sequence[Ref]
    separator: str


Expression = float | str | Ref | Column | Key | Call | Among | Case | Lookup | Joined
Branch = tuple[Expression, Expression]


class Steps:
    """Named expressions, each of which reads only those before it."""

    def __init__(self) -> None:
        self.expressions: dict[Ref, Expression] = {}

    def add(self, hint: str, expression: Expression) -> Ref:
        """The name is a plain identifier, whatever `hint` holds, and is no keyword."""
        words = re.sub(r"[^a-z0-9]+", "_", hint.lower()).strip("_")[:40]
        step = Ref(f"s{len(self.expressions) + 1}_{words}", type_of(expression))
        self.expressions[step] = expression
        return step

    def flag(self, hint: str, test: Expression) -> Expression:
        """A step holds a number or a text, so a condition is kept as 1 or 0."""
        if test in (ALWAYS, NEVER):
            return test
        return call("=", self.add(hint, Case([(test, 1.0)], 0.0)), 1.0)


def in_stages(steps: Mapping[Ref, Expression]) -> list[list[Ref]]:
    """A SELECT cannot read its own columns, so each step goes one stage after those it reads."""
    depths: dict[Ref, int] = {}
    stages: dict[int, list[Ref]] = {}
    for step, expression in steps.items():
        depths[step] = 1 + max((depths.get(read, 0) for read in steps_read(expression)), default=0)
        stages.setdefault(depths[step], []).append(step)
    return list(stages.values())


def type_of(expression: Expression) -> Type:
    if isinstance(expression, Ref | Column):
        return expression.type
    if isinstance(expression, Case):
        return type_of(expression.branches[0][1])
    return "text" if isinstance(expression, str | Key | Joined) else "number"


def steps_read(expression: Expression | None) -> Iterator[Ref]:
    match expression:
        case Ref():
            yield expression
        case Key(step) | Among(step) | Lookup(step):
            yield step
        case Joined(pieces):
            yield from pieces
        case Call(_, arguments):
            for argument in arguments:
                yield from steps_read(argument)
        case Case(branches, otherwise):
            for part in (*(part for branch in branches for part in branch), otherwise):
                yield from steps_read(part)
        case float() | int() | str() | Column() | None:
            pass
        case _:
            assert_never(expression)


def call(function: str, *arguments: Expression) -> Call:
    return Call(function, arguments)


def case(branches: Sequence[Branch], otherwise: Expression) -> Expression:
    return Case(branches, otherwise) if branches else otherwise


ALWAYS, NEVER = call("=", 1.0, 1.0), call("=", 1.0, 0.0)


def both(first: Expression, second: Expression) -> Expression:
    if NEVER in (first, second):
        return NEVER
    if ALWAYS in (first, second):
        return second if first == ALWAYS else first
    return call("and", first, second)


def all_of(conditions: Iterable[Expression]) -> Expression:
    kept = list(conditions)
    # In halves, since engines limit how deeply an expression may nest.
    half = len(kept) // 2
    return both(all_of(kept[:half]), all_of(kept[half:])) if half else next(iter(kept), ALWAYS)


def any_of(conditions: Iterable[Expression]) -> Expression:
    first, *rest = [each for each in conditions if each != NEVER] or [NEVER]
    return call("or", first, *rest) if rest else first


def negated(condition: Expression) -> Expression:
    if condition in (ALWAYS, NEVER):
        return NEVER if condition == ALWAYS else ALWAYS
    return call("not", condition)


def add(*addends: Expression) -> Expression:
    kept = [addend for addend in addends if addend != 0.0] or [0.0]
    return call("+", *kept) if len(kept) > 1 else kept[0]


def times(left: Expression, right: Expression) -> Expression:
    if left == 1.0 or right == 1.0:
        return right if left == 1.0 else left
    return call("*", left, right)


def clamp(number: Expression, low: float, high: float) -> Call:
    return call("min", call("max", number, low), high)


def falling_logistic(number: Expression) -> Call:
    """1 / (1 + exp(number))."""
    exponent = clamp(number, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    return call("/", 1.0, add(1.0, call("exp", exponent)))


def logistic(log_odds: Expression) -> Call:
    return falling_logistic(times(-1.0, log_odds))


def round10(number: Ref) -> Case:
    """`scale.round10`, operation for operation."""
    rounded = call("/", call("floor", add(times(number, TEN_DECIMALS), 0.5)), TEN_DECIMALS)
    return Case([(call("<", call("abs", number), ROUNDED_BELOW), rounded)], number)
