"""What every kind of effect must be able to say about itself."""

from abc import abstractmethod
from typing import NamedTuple

from pydantic import Field

from obligor.errors import printable
from obligor.model.derivations import ValueType
from obligor.model.parsing import Name, Number, Strict, is_empty
from obligor.model.values import category_key


class Reference(NamedTuple):
    """A value that an effect reads, with the type that it must have and the key that names it."""

    name: str
    type: ValueType
    key: str


class BaseEffect(Strict):
    """No answer has a default, so a new kind cannot pass a check by saying nothing.

    No answer takes in nested effects: `walk` gives each of those in turn.
    """

    @abstractmethod
    def reads(self) -> list[Reference]:
        """The effect's input, and then any other value on which the effect depends."""

    @abstractmethod
    def cuts(self) -> list[float]:
        """The values of its input from which it jumps or turns. Between them it is monotone."""

    @abstractmethod
    def known_categories(self) -> list[str]:
        """The categories of its input that it lists, as they are written."""

    @abstractmethod
    def trend(self) -> float:
        """Positive if it only rises with its input, negative if it only falls, and else 0."""


class SpecialValue(Strict):
    code: Number
    value: Number


class NumericEffect(BaseEffect):
    input: Name
    missing: Number | None = None
    special: list[SpecialValue] = Field(default_factory=list, exclude_if=is_empty)
    # Given, with a warning, for a gap or a special code that has no value above.
    otherwise: Number | None = None

    def reads(self) -> list[Reference]:
        return [Reference(self.input, "number", "input")]

    def known_categories(self) -> list[str]:
        return []


def require_distinct(values: list[str], noun: str) -> None:
    seen: set[str] = set()
    for value in values:
        key = category_key(value)
        if key in seen or not key:
            raise ValueError(
                f"The {noun} '{printable(value)}' is blank or listed twice; "
                "letter case and spaces do not count"
            )
        seen.add(key)
