"""The closed set of values that a document may derive from an applicant's fields.

A derived value is missing when any of its sources is missing or a special code. One that has the
name of an input is computed only to stand in for that input, or to confirm it.
"""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal, Self, final
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from obligor.model.arrears import Summary
from obligor.model.format_keys import Format3
from obligor.model.parsing import Name, Number, Strict, is_empty
from obligor.model.values import LARGEST
from obligor.phrases import joined

ValueType = Literal["number", "category", "text", "email", "timestamp", "date", "history"]


class _Derivation(Strict):
    gives: ClassVar[ValueType] = "number"
    name: Name = Field(description="The name by which terms and rules read the value.")
    label: str | None = Field(None, description="A readable name.")

    @abstractmethod
    def sources(self) -> dict[str, ValueType]:
        """The names that it reads, in the order of its arguments, and the type each must have."""

    @abstractmethod
    def describe(self) -> str:
        """How it is worked out, as a phrase for the report and the exports."""

    def stated_range(self) -> tuple[float, float] | None:
        """The derived number's lowest and highest value, where the document states both."""
        return None

    def known_categories(self) -> list[str]:
        """The categories that it can give, where the document lists them."""
        return []


class _Arithmetic(_Derivation):
    """Rounded to ten decimals, then held between `floor` and `cap`."""

    floor: Number | None = Field(None, description="Lower values are raised to this.")
    cap: Number | None = Field(None, description="Higher values are lowered to this.")

    def stated_range(self) -> tuple[float, float] | None:
        return None if self.floor is None or self.cap is None else (self.floor, self.cap)

    def bounds(self) -> tuple[float, float]:
        """The floor and the cap, with the largest number that is read for one that is not set."""
        low, high = self.floor, self.cap
        return -LARGEST if low is None else low, LARGEST if high is None else high

    def _limits(self) -> str:
        limits = {"at least": self.floor, "at most": self.cap}
        return "".join(f"; {word} {_figure(x)}" for word, x in limits.items() if x is not None)


@final
class Ratio(_Arithmetic):
    """numerator / (denominator_factor × denominator). A negative denominator is refused."""

    kind: Literal["ratio"] = Field("ratio", description="Which derivation this is.")
    numerator: Name = Field(description="The number that is divided.")
    denominator: Name = Field(description="The number that it is divided by.")
    denominator_factor: Number = Field(
        1.0, ge=1e-9, description="Multiplies the denominator, as 12 makes a monthly income yearly."
    )
    when_zero: Number | None = Field(
        None, description="The value for a denominator of zero, which is otherwise refused."
    )

    def sources(self) -> dict[str, ValueType]:
        return {self.numerator: "number", self.denominator: "number"}

    def describe(self) -> str:
        divisor, factor = self.denominator, self.denominator_factor
        text = f"{self.numerator} ÷ " + (
            divisor if factor == 1 else f"({_figure(factor)} × {divisor})"
        )
        if self.when_zero is not None:
            text += f"; {_figure(self.when_zero)} when {divisor} is 0"
        return text + self._limits()


@final
class Sum(_Arithmetic):
    """constant + Σ coefficient × value."""

    kind: Literal["sum"] = Field("sum", description="Which derivation this is.")
    of: dict[Name, Number] = Field(
        min_length=1, description="The coefficient of each number, by its name."
    )
    constant: Number = Field(0.0, description="Added to the sum.")

    def sources(self) -> dict[str, ValueType]:
        return dict.fromkeys(self.of, "number")

    def describe(self) -> str:
        parts = [name if by == 1 else f"{_figure(by)} × {name}" for name, by in self.of.items()]
        text = " + ".join([_figure(self.constant)] * bool(self.constant) + parts)
        return text.replace("+ −1 × ", "− ").replace("+ −", "− ") + self._limits()


@final
class Hour(_Derivation):
    """The hour, 0 to 23, as the timestamp is written. One in UTC is first moved to `timezone`."""

    kind: Literal["hour"] = Field("hour", description="Which derivation this is.")
    timestamp: Name = Field(description="The timestamp that is read.")
    timezone: str | None = Field(None, description="An IANA time zone, such as Europe/Riga.")

    @field_validator("timezone")
    @classmethod
    def _exists(cls, timezone: str | None) -> str | None:
        try:
            return timezone if timezone is None else ZoneInfo(timezone).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("Input should be an IANA time zone such as Europe/Riga") from None

    def sources(self) -> dict[str, ValueType]:
        return {self.timestamp: "timestamp"}

    def describe(self) -> str:
        moved = f" (a time in UTC is first moved to {self.timezone})" if self.timezone else ""
        return f"the hour of {self.timestamp}, as written{moved}"


@final
class Elapsed(_Derivation):
    kind: Literal["elapsed"] = Field("elapsed", description="Which derivation this is.")
    start: Name = Field(description="The earlier timestamp.")
    end: Name = Field(description="The later timestamp.")
    unit: Literal["seconds", "minutes", "hours", "days", "months", "years"] = Field(
        "minutes", description="The unit in which the time between them is counted."
    )
    calendar: Annotated[bool, Format3] = Field(
        False,
        exclude_if=is_empty,
        description="Reads plain dates, and counts completed units, as an age is counted. Always "
        "true for months and years.",
    )

    @model_validator(mode="before")
    @classmethod
    def _months_need_a_calendar(cls, data: Any) -> Any:
        is_long = isinstance(data, dict) and data.get("unit") in ("months", "years")
        return data | {"calendar": True} if is_long else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.calendar and self.unit not in ("days", "months", "years"):
            raise ValueError("With `calendar`, the unit is days, months or years")
        return self

    def sources(self) -> dict[str, ValueType]:
        return dict.fromkeys((self.start, self.end), "date" if self.calendar else "timestamp")

    def describe(self) -> str:
        return f"the {'completed ' * self.calendar}{self.unit} from {self.start} to {self.end}"


@final
class EmailDomain(_Derivation):
    gives: ClassVar[ValueType] = "category"
    kind: Literal["email_domain"] = Field("email_domain", description="Which derivation this is.")
    email: Name = Field(description="The address, of which the part after the @ is taken.")

    def sources(self) -> dict[str, ValueType]:
        return {self.email: "email"}

    def describe(self) -> str:
        return f"what follows the last @ of {self.email}"


@final
class EmailHoldsName(_Derivation):
    """1 if the part before the @ holds a word, of three letters or more, of the name; else 0."""

    kind: Literal["email_holds_name"] = Field(
        "email_holds_name", description="Which derivation this is."
    )
    email: Name = Field(description="The address.")
    names: list[Name] = Field(
        min_length=1, description="The inputs that hold the applicant's name."
    )

    def sources(self) -> dict[str, ValueType]:
        return {self.email: "email", **dict.fromkeys(self.names, "text")}

    def describe(self) -> str:
        return (
            f"1 if the part of {self.email} before the @ holds a word of three letters or more "
            f"from {joined(self.names)}, case and accents aside, else 0"
        )


class Descriptor(Strict):
    input: Name = Field(description="A number that describes an area.")
    mean: Number = Field(0.0, description="Subtracted to standardise it.")
    spread: Number = Field(1.0, ge=1e-50, description="It is then divided by this.")


class Centre(Strict):
    name: Name = Field(description="The cluster's name.")
    at: list[Number] = Field(description="Its place: one standardised number for each of `on`.")


@final
class NearestCluster(_Derivation):
    """The name of the centre nearest to the standardised descriptors; the first, in a tie."""

    gives: ClassVar[ValueType] = "category"
    kind: Literal["nearest_cluster"] = Field(
        "nearest_cluster", description="Which derivation this is."
    )
    on: list[Descriptor] = Field(
        min_length=1, description="The numbers by which distance is measured."
    )
    centres: list[Centre] = Field(min_length=1, description="The clusters to choose from.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(len(centre.at) != len(self.on) for centre in self.centres):
            raise ValueError(f"Each centre needs {len(self.on)} numbers, one for each of `on`")
        return self

    def sources(self) -> dict[str, ValueType]:
        return {descriptor.input: "number" for descriptor in self.on}

    def describe(self) -> str:
        return f"the nearest of {len(self.centres)} centres, by {joined(list(self.sources()))}"

    def known_categories(self) -> list[str]:
        return [centre.name for centre in self.centres]


@final
class Arrears(_Derivation):
    """A summary of the last twelve months of a history of months in arrears, oldest first."""

    kind: Literal["arrears"] = Field("arrears", description="Which derivation this is.")
    history: Name = Field(description="The input that holds the history.")
    summary: Summary = Field(description="Which summary to take.")

    def sources(self) -> dict[str, ValueType]:
        return {self.history: "history"}

    def describe(self) -> str:
        return f"{self.summary.replace('_', ' ')}, from {self.history}"


def _figure(number: float) -> str:
    return f"{number:,.15g}".replace("-", "−")


Derivation = Annotated[
    Ratio | Sum | Hour | Elapsed | EmailDomain | EmailHoldsName | NearestCluster | Arrears,
    Field(discriminator="kind"),
]


def source_types(derived: Iterable[Derivation]) -> dict[str, ValueType]:
    """The type of each name that they read. A timestamp also serves where a date is read."""
    read = (source for derivation in derived for source in derivation.sources().items())
    return dict(sorted(read, key=lambda source: source[1] == "timestamp"))
