"""A credit score that a US notice must disclose: where it is, and which factors are given."""

import re
from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from obligor.errors import InvalidInputError
from obligor.model.labels import words_of
from obligor.model.parsing import Name, Number, Strict

# FCRA 609(f)(1)(C) allows four, and 609(f)(9) adds the number of inquiries if it is not among them.
MOST_FACTORS = 4
_INQUIRIES = re.compile(r"[ie]nquir|\bn?inq", re.IGNORECASE)
_SCORE_NAME = re.compile(
    r"\b(fico|vantage ?score|beacon|empirica|external risk|ext source"
    r"|(credit|bureau|cb|cra|equifax|experian|transunion|tu)( \w+)? ?score)"
)


class CreditScore(Strict):
    """A credit score that was used, which a US notice must then disclose."""

    source: Literal["bureau", "model"] = Field(
        "bureau", description="`model` discloses this model's own score, and reads no field."
    )
    lowest: Number
    highest: Number
    score_field: Name = Field("credit_score", description="The applicant's field that holds it.")
    date_field: Name = "credit_score_date"
    factors_field: Name = Field(
        "credit_score_factors", description="Its key factors, with semicolons between them."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lowest >= self.highest:
            raise InvalidInputError.at("/highest", "Must be above the lowest score.")
        return self

    @property
    def fields_read(self) -> frozenset[str]:
        named = (self.score_field, self.date_field, self.factors_field)
        return frozenset(named if self.source == "bureau" else ())


def key_factors(factors: Sequence[str]) -> list[str]:
    """The first four, and as a fifth the number of inquiries if that comes later."""
    first, later = list(factors[:MOST_FACTORS]), factors[MOST_FACTORS:]
    if any(map(_INQUIRIES.search, first)):
        return first
    return first + list(filter(_INQUIRIES.search, later))[:1]


def names_a_credit_score(name: str) -> bool:
    return _SCORE_NAME.search(" ".join(words_of(name))) is not None
