"""From a score to a decision, a grade and the terms of a loan."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from obligor.errors import Fault, InvalidInputError, pointer
from obligor.model.conditions import (
    RESULT_WORDS,
    Operator,
    RuleValue,
    ValueTest,
    When,
    placed_tests,
    require_fitting_value,
    results_tested,
)
from obligor.model.derivations import Derivation
from obligor.model.format_keys import Format2, Format3
from obligor.model.inputs import Input
from obligor.model.offer import Offer
from obligor.model.parsing import Name, Number, Strict, is_empty
from obligor.phrases import joined

Decision = Literal["approve", "refer", "decline"]
Baseline = Literal["average", "cutoff", "best"]
OnMissing = Literal["refer", "score"]
OnIncomplete = Literal["refer", "decline"]

IN_DEFAULT = "already_in_default"
TABLES = ("inputs", "derived", "rules", "segments", "offer")
MOST_SEGMENTS = 20
# In all the conditions of one policy. Rules of the one-field form are not counted.
MOST_TESTS = 500


class Reason(Strict):
    code: Name = Field(description="A stable code for programs.")
    text: Name = Field(description="The words that the applicant is given.")


OVER_LIMIT = Reason(code="over_limit", text="The amount is more than we can lend you")
UNAFFORDABLE = Reason(code="unaffordable", text="The instalment is too large for your income")


def _is_none(value: object) -> bool:
    return value is None


class Grade(Strict):
    name: Name = Field(description="The grade, such as A.")
    from_: Number | None = Field(
        None,
        alias="from",
        description="Its lowest score. Left out for the lowest grade, which takes every score "
        "below the others.",
    )


class Rule(Strict):
    """A knock-out: when it holds, the decision is at best `decision`, whatever the score.

    It has a condition in `when`, or else tests one field with `input`, `op` and `value`.
    """

    when: Annotated[When | None, Format3] = Field(
        None, exclude_if=_is_none, description="Its condition. If that is unknown, it refers."
    )
    input: Name | None = Field(
        None, exclude_if=_is_none, description="The input or derived value that is tested."
    )
    op: Operator | None = Field(
        None, exclude_if=_is_none, description="How it is compared with `value`."
    )
    value: RuleValue | list[RuleValue] | None = Field(
        None, exclude_if=_is_none, description="A list for `in` and `not_in`, or else one value."
    )
    decision: Literal["decline", "refer"] = Field(
        "decline", description="The best decision that is left when the rule holds."
    )
    code: Name | None = Field(
        None, description="The reason's code. By default, made from the input's name."
    )
    text: Name | None = Field(
        None, description="The reason's text. By default, made from the input's name."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = self._one_field()
        absent = [key for key, given in keys.items() if given is None]
        if self.when is not None and len(absent) < len(keys):
            raise ValueError("Give `when`, or else `input`, `op` and `value`, but not both")
        if self.when is None and absent:
            raise InvalidInputError([Fault(pointer(k), "This key is required.") for k in absent])
        if self.op:
            require_fitting_value(self.op, self.value)
        return self

    @property
    def condition(self) -> When:
        """When it holds, in whichever form it was written."""
        return self.when or ValueTest.model_construct(None, **self._one_field())

    def _one_field(self) -> dict[str, Any]:
        return {"input": self.input, "op": self.op, "value": self.value}

    @property
    def reads_results(self) -> bool:
        return bool(results_tested(self.when))

    def describe(self) -> str:
        """When it holds, such as "home not in Own, Rent"."""
        condition = self.condition
        if self.when is None and isinstance(condition, ValueTest):
            return condition.in_symbols()
        return condition.describe()

    @property
    def reason(self) -> Reason:
        if self.code and self.text:
            return Reason.model_construct(code=self.code, text=self.text)
        tests = [test for _, test in placed_tests(self.condition)]
        names = list(dict.fromkeys(test.input or test.result or "" for test in tests))
        words = (RESULT_WORDS[t.result] if t.result else str(t.input) for t in tests)
        subject = joined(list(dict.fromkeys(words))).replace("_", " ")[:400]
        return Reason(
            code=self.code or f"rule_{'_'.join(names)}"[:500],
            text=self.text or f"The application does not meet our requirement for {subject}",
        )


def _require_ordered(approve_from: float, decline_below: float) -> None:
    if decline_below > approve_from:
        raise ValueError(
            f"decline_below ({decline_below:g}) must not be above approve_from ({approve_from:g})"
        )


class PolicySegment(Strict):
    """Applicants with thresholds of their own."""

    name: Name = Field(description="What answers call it.")
    when: When = Field(description="Whom it is for. The first segment that holds applies.")
    approve_from: Number = Field(description="The lowest score that is approved in it.")
    decline_below: Number = Field(description="Lower scores are declined in it.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_ordered(self.approve_from, self.decline_below)
        return self

    def describe(self) -> str:
        return (
            f"if {self.when.describe()}, approve from {self.approve_from:.10g} and decline below "
            f"{self.decline_below:.10g}"
        )


class PolicyTables:
    """What a document's policy and a spec's have in common: their tables, and what those read."""

    if TYPE_CHECKING:
        inputs: list[Input]
        derived: list[Derivation]
        rules: list[Rule]
        segments: list[PolicySegment]
        offer: Offer | None

    def tables(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in TABLES}

    def placed_tests(self) -> Iterator[tuple[str, ValueTest]]:
        """Every test of every condition, with its JSON pointer within the policy."""
        for at, rule in enumerate(self.rules):
            yield from placed_tests(rule.condition, f"/rules/{at}" + "/when" * bool(rule.when))
        for at, segment in enumerate(self.segments):
            yield from placed_tests(segment.when, f"/segments/{at}/when")
        for at, price in enumerate(self.offer.prices if self.offer else ()):
            yield from placed_tests(price.when, f"/offer/prices/{at}/when")

    def names_read(self) -> list[str]:
        """The inputs and derived values that its conditions and its offer read."""
        tested = [test.input for _, test in self.placed_tests() if test.input]
        offered = self.offer.numbers_read().values() if self.offer else ()
        return list(dict.fromkeys([*tested, *offered]))

    def values_tested(self, name: str) -> list[RuleValue]:
        return [x for _, test in self.placed_tests() if test.input == name for x in test.values]

    def names_borrowed(self) -> list[str]:
        """Those that it reads or derives from, and leaves to the card to declare."""
        own = {each.name for each in (*self.inputs, *self.derived)}
        read = [*self.names_read(), *(name for each in self.derived for name in each.sources())]
        return [name for name in dict.fromkeys(read) if name not in own]

    def numbers_needed(self) -> list[str]:
        """The names that it can only read as numbers."""
        ordered = [t.input for _, t in self.placed_tests() if t.input and t.is_ordering]
        sources = [n for d in self.derived for n, kind in d.sources().items() if kind == "number"]
        return [*ordered, *sources, *(self.offer.numbers_read().values() if self.offer else ())]

    def check_tables(self) -> None:
        names = [segment.name for segment in self.segments]
        for at, name in enumerate(names):
            if name in names[:at]:
                detail = "Each segment needs a name of its own."
                raise InvalidInputError.at(pointer("segments", at, "name"), detail)
        places = [place for place, _ in self.placed_tests() if "/when" in place]
        if len(places) > MOST_TESTS:
            detail = f"A policy may hold {MOST_TESTS} tests. Join some with `in`, or remove some."
            raise InvalidInputError.at(places[MOST_TESTS], detail)


OwnInputs = Annotated[
    list[Input],
    Format3,
    Field(exclude_if=is_empty, description="Fields that the policy reads and no card need have."),
]
OwnDerived = Annotated[
    list[Derivation],
    Format3,
    Field(exclude_if=is_empty, description="Values that are derived for the policy alone."),
]
PolicySegments = Annotated[
    list[PolicySegment],
    Format3,
    Field(
        max_length=MOST_SEGMENTS,
        exclude_if=is_empty,
        description="Groups of applicants with thresholds of their own.",
    ),
]
PolicyOffer = Annotated[
    Offer | None,
    Format3,
    Field(exclude_if=is_empty, description="Prices, limits, affordability and counter-offers."),
]


class InDefault(Strict):
    """The model's own definition of default. An account that meets it has no PD to estimate."""

    input: Name
    above: Number

    @property
    def rule(self) -> Rule:
        text = "The account is already in default"
        return Rule(input=self.input, op=">", value=self.above, code=IN_DEFAULT, text=text)


class Policy(Strict, PolicyTables):
    approve_from: Number
    decline_below: Number
    grades: list[Grade] = Field(default_factory=list)
    rules: list[Rule] = Field(default_factory=list)
    reason_baseline: Baseline = "average"
    jurisdiction: str | None = None
    # With `refer`, an approval is referred if a blank, unseen or wild value could hide a decline.
    on_missing: Annotated[OnMissing | None, Format2] = None
    # With `refer`, a decline by the score is referred if the points lost to blanks brought it.
    on_incomplete: Annotated[OnIncomplete | None, Format3] = Field(None, exclude_if=is_empty)
    # What a default costs and a good loan earns, by which cut-offs are compared.
    loss: Annotated[Number | None, Format3] = Field(None, gt=0, exclude_if=is_empty)
    margin: Annotated[Number | None, Format3] = Field(None, gt=0, exclude_if=is_empty)
    inputs: OwnInputs = Field(default_factory=list)
    derived: OwnDerived = Field(default_factory=list)
    segments: PolicySegments = Field(default_factory=list)
    offer: PolicyOffer = None

    @field_validator("grades")
    @classmethod
    def _best_first(cls, grades: list[Grade]) -> list[Grade]:
        ordered = sorted(grades, key=lambda grade: (grade.from_ is None, -(grade.from_ or 0)))
        repeated = len({grade.name for grade in grades}) < len(grades)
        if repeated or any(upper.from_ == lower.from_ for upper, lower in pairwise(ordered)):
            raise ValueError("Each grade needs a name and a `from` of its own")
        return ordered

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_ordered(self.approve_from, self.decline_below)
        self.check_tables()
        return self

    def thresholds_in(self, segment: str | None) -> "Policy | PolicySegment":
        """The segment that an answer names, or else the policy itself."""
        return next((each for each in self.segments if each.name == segment), self)
