"""The terms on which a policy lends: prices, limits and what an applicant can afford."""

import math
from typing import Annotated, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from obligor.errors import InvalidInputError, pointer
from obligor.model.conditions import When
from obligor.model.parsing import Name, NotBoolean, Number, Strict, is_empty

MOST_PRICES = 50
# The amounts and the months of which an instalment is worked out. Others are unknown values.
AMOUNTS = (0.01, 1e12)
MONTHS = (1.0, 1200.0)
# Far less than a cent, and far more than the error of floating point.
SLACK = 1e-6
_RATES = (0.0001, 2.0)
# Not `Number`, whose wide bounds would override these.
_Share = Annotated[float, Field(gt=0, le=1), NotBoolean]
_Amount = Annotated[float, Field(ge=AMOUNTS[0], le=AMOUNTS[1]), NotBoolean]


class Price(Strict):
    when: When | None = Field(
        None, exclude_if=is_empty, description="Whom it is for. The last price has no condition."
    )
    rate: Number = Field(description="The nominal yearly rate, as a fraction: 0.089 is 8.9%.")
    max_amount: Number | None = Field(
        None, gt=0, exclude_if=is_empty, description="A larger amount is declined."
    )

    @field_validator("rate")
    @classmethod
    def _is_fraction(cls, rate: float) -> float:
        if rate and not _RATES[0] <= rate <= _RATES[1]:
            raise ValueError("A rate is 0, or from 0.0001 to 2: write 0.089 for 8.9%")
        return rate

    def describe(self) -> str:
        """Such as "8.9% up to 30,000 if the grade is one of A, B"."""
        whom = f"if {self.when.describe()}" if self.when else "for everyone else"
        return f"{self.describe_terms()} {whom}"

    def describe_terms(self) -> str:
        limit = f" up to {self.max_amount:,.15g}" if self.max_amount else ""
        return f"{self.rate * 100:.6g}%{limit}"


class Affordability(Strict):
    income: Name = Field(description="The input or derived value that holds the monthly income.")
    commitments: Name | None = Field(
        None, exclude_if=is_empty, description="The one that holds other monthly payments."
    )
    max_share: _Share = Field(
        description="The most of the income that they and the instalment may take."
    )

    @property
    def names(self) -> list[str]:
        return [self.income, *filter(None, [self.commitments])]

    def describe(self) -> str:
        paid = f"the instalment and {self.commitments}" if self.commitments else "the instalment"
        return f"{paid} may take at most {self.max_share * 100:.6g}% of {self.income}"


class Offer(Strict):
    amount: Name = Field(description="The input that holds the amount asked.")
    months: StrictInt | Name = Field(description="The term: a number, or the value that holds it.")
    minimum: _Amount = Field(description="The least amount of a counter-offer.")
    step: _Amount = Field(description="A counter-offer is a multiple of this.")
    prices: list[Price] = Field(
        min_length=1, max_length=MOST_PRICES, description="The first that holds applies."
    )
    affordability: Affordability | None = Field(
        None, exclude_if=is_empty, description="An instalment that fails this is declined."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.months, int) and not MONTHS[0] <= self.months <= MONTHS[1]:
            raise InvalidInputError.at("/months", f"Give from 1 to {MONTHS[1]:g} months.")
        for at, price in enumerate(self.prices):
            if (price.when is None) != (at == len(self.prices) - 1):
                detail = "The last price is for everyone else. It alone has no `when`."
                raise InvalidInputError.at(pointer("prices", at), detail)
        return self

    @property
    def loan_names(self) -> list[str]:
        """The values without which there are no terms."""
        return [self.amount, self.months] if isinstance(self.months, str) else [self.amount]

    def numbers_read(self) -> dict[str, str]:
        """The name of each number that it reads outside its conditions, by its JSON pointer."""
        check = self.affordability
        return dict(zip(("/amount", "/months"), self.loan_names, strict=False)) | dict(
            zip(
                ("/affordability/income", "/affordability/commitments"),
                check.names if check else (),
                strict=False,
            )
        )

    def describe(self) -> str:
        """The loan and its counter-offers. Prices and affordability describe themselves."""
        return (
            f"{self.amount} over {self.months} months, with counter-offers from "
            f"{self.minimum:,.15g} in steps of {self.step:,.15g}"
        )


def instalment(amount: float, months: float, rate: float) -> float:
    """The annuity at a twelfth of the rate, to two decimals. Half a cent is rounded up."""
    monthly = rate / 12
    if monthly:
        exact = amount * monthly / (1 - math.exp(-months * math.log(1 + monthly)))
    else:
        exact = amount / months
    return math.floor(exact * 100 + (0.5 + SLACK)) / 100
