"""The effects that are a formula of one number."""

from abc import abstractmethod
from typing import ClassVar, Literal, final

from pydantic import Field

from obligor.model.effects.base import NumericEffect
from obligor.model.parsing import Number
from obligor.model.scale import logistic, logit


class _Monotone(NumericEffect):
    cells: ClassVar[tuple[()]] = ()
    times: ClassVar[None] = None

    @abstractmethod
    def value_at(self, number: float) -> float: ...

    def cuts(self) -> list[float]:
        return []


@final
class Slope(_Monotone):
    """slope × input."""

    kind: Literal["slope"] = "slope"
    slope: Number

    def value_at(self, number: float) -> float:
        return self.slope * number

    def trend(self) -> float:
        return self.slope


@final
class Curve(_Monotone):
    """offset + slope × logit(Y), where Y = a + b / (1 + exp(c × input + d)), held in its bounds."""

    kind: Literal["curve"] = "curve"
    a: Number
    b: Number
    c: Number
    d: Number
    floor: Number = Field(1e-6, gt=0, lt=0.5)
    cap: Number = Field(1 - 1e-6, gt=0.5, lt=1)
    slope: Number = 1.0
    offset: Number = 0.0

    def value_at(self, number: float) -> float:
        rate = self.a + self.b * logistic(-(self.c * number + self.d))
        return self.offset + self.slope * logit(min(max(rate, self.floor), self.cap))

    def trend(self) -> float:
        return -self.slope * self.b * self.c
