"""The part of a spec that says when each loan was made, and when it defaulted."""

from datetime import date
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from obligor.model.parsing import Name, Strict, is_empty

USUAL_HORIZON_MONTHS = 12


def _iso_day(value: object) -> object:
    if value is None or isinstance(value, date):
        return value
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError("Write the date like 2024-06-30") from None


Day = Annotated[date | None, BeforeValidator(_iso_day)]


class Dates(Strict):
    """The dates of a loan tape. The outcome is then default within `horizon_months`."""

    opened: Name = Field(description="The column with the date on which each loan was made.")
    defaulted: Name | None = Field(
        None,
        description="The column with the date of default, which is empty for other loans. With a "
        "`target`, it is read only for the bad rows.",
    )
    add_months: int = Field(
        0,
        ge=0,
        le=120,
        exclude_if=is_empty,
        description="Months to add to `defaulted`, as when it is the date of the last payment.",
    )
    as_of: Day = Field(
        None,
        description="The day up to which defaults are known. By default, the latest date in these "
        "columns.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.add_months and self.defaulted is None:
            raise ValueError("`add_months` is added to `defaulted`; give both")
        if self.opened == self.defaulted:
            raise ValueError("`opened` and `defaulted` are two different columns")
        return self
