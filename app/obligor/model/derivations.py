"""The closed set of values that a document may derive from an applicant's fields.

A derived value is missing when any of its sources is missing or a special code. One that has the
name of an input is computed only to stand in for that input, or to confirm it.
"""

from typing import Annotated, ClassVar, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from obligor.model.arrears import Summary
from obligor.model.parsing import Name, Number, Strict

ValueType = Literal["number", "category", "text", "email", "timestamp", "history"]


class _Derivation(Strict):
    gives: ClassVar[ValueType] = "number"
    name: Name
    label: str | None = None

    def sources(self) -> dict[str, ValueType]:
        """The names that it reads, in the order of its arguments, and the type each must have."""
        raise NotImplementedError


class _Arithmetic(_Derivation):
    """Rounded to ten decimals, then held between `floor` and `cap`."""

    floor: Number | None = None
    cap: Number | None = None


class Ratio(_Arithmetic):
    """numerator / (denominator_factor × denominator). A negative denominator is refused."""

    kind: Literal["ratio"] = "ratio"
    numerator: Name
    denominator: Name
    denominator_factor: Number = Field(1.0, ge=1e-9)
    # Without it, a denominator of zero is refused too.
    when_zero: Number | None = None

    def sources(self) -> dict[str, ValueType]:
        return {self.numerator: "number", self.denominator: "number"}


class Sum(_Arithmetic):
    """constant + Σ coefficient × value."""

    kind: Literal["sum"] = "sum"
    of: dict[Name, Number] = Field(min_length=1)
    constant: Number = 0.0

    def sources(self) -> dict[str, ValueType]:
        return dict.fromkeys(self.of, "number")


class Hour(_Derivation):
    """The hour, 0 to 23, as the timestamp is written. One in UTC is first moved to `timezone`."""

    kind: Literal["hour"] = "hour"
    timestamp: Name
    timezone: str | None = None

    @field_validator("timezone")
    @classmethod
    def _exists(cls, timezone: str | None) -> str | None:
        try:
            return timezone if timezone is None else ZoneInfo(timezone).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("Input should be an IANA time zone such as Europe/Riga") from None

    def sources(self) -> dict[str, ValueType]:
        return {self.timestamp: "timestamp"}


class Elapsed(_Derivation):
    kind: Literal["elapsed"] = "elapsed"
    start: Name
    end: Name
    unit: Literal["seconds", "minutes", "hours", "days"] = "minutes"

    def sources(self) -> dict[str, ValueType]:
        return {self.start: "timestamp", self.end: "timestamp"}


class EmailDomain(_Derivation):
    gives: ClassVar[ValueType] = "category"
    kind: Literal["email_domain"] = "email_domain"
    email: Name

    def sources(self) -> dict[str, ValueType]:
        return {self.email: "email"}


class EmailHoldsName(_Derivation):
    """1 if the part before the @ holds a word, of three letters or more, of the name; else 0."""

    kind: Literal["email_holds_name"] = "email_holds_name"
    email: Name
    names: list[Name] = Field(min_length=1)

    def sources(self) -> dict[str, ValueType]:
        return {self.email: "email", **dict.fromkeys(self.names, "text")}


class Descriptor(Strict):
    input: Name
    mean: Number = 0.0
    spread: Number = Field(1.0, ge=1e-50)


class Centre(Strict):
    name: Name
    at: list[Number]


class NearestCluster(_Derivation):
    """The name of the centre nearest to the standardised descriptors; the first, in a tie."""

    gives: ClassVar[ValueType] = "category"
    kind: Literal["nearest_cluster"] = "nearest_cluster"
    on: list[Descriptor] = Field(min_length=1)
    centres: list[Centre] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(len(centre.at) != len(self.on) for centre in self.centres):
            raise ValueError(f"Each centre needs {len(self.on)} numbers, one for each of `on`")
        return self

    def sources(self) -> dict[str, ValueType]:
        return {descriptor.input: "number" for descriptor in self.on}


class Arrears(_Derivation):
    """A summary of the last twelve months of a history of months in arrears, oldest first."""

    kind: Literal["arrears"] = "arrears"
    history: Name
    summary: Summary

    def sources(self) -> dict[str, ValueType]:
        return {self.history: "history"}


Derivation = Annotated[
    Ratio | Sum | Hour | Elapsed | EmailDomain | EmailHoldsName | NearestCluster | Arrears,
    Field(discriminator="kind"),
]
