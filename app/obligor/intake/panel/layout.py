"""The `panel` block of a spec: which columns hold what, and when an account counts as defaulted."""

from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator

from obligor.model.parsing import Strict, is_empty

MOST_ARREARS = 1200
MONTH_PLACEHOLDER = "{month}"

MonthsInArrears = Annotated[int, Field(ge=0, le=MOST_ARREARS)]


class PanelLayout(Strict):
    account: str = Field(description="The column that identifies an account.")
    month: str | None = Field(None, description="The month column. A wide file has none.")
    arrears: str | list[str] | None = Field(
        None,
        description="The column of months in arrears. For a wide file, a pattern such as "
        "'mia_{month}', or the columns, oldest first.",
    )
    days_past_due: str | list[str] | None = Field(
        None, description="In place of `arrears`: days, counted as ⌈days / 30⌉ months."
    )
    arrears_codes: dict[str, MonthsInArrears | None] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="Months in arrears per code; null means unreported.",
    )
    observation_months: list[StrictInt | str] | None = Field(
        None, min_length=1, description="By default each December, or every twelfth number."
    )
    default_over: int = Field(
        3, ge=0, lt=MOST_ARREARS, description="Default is more months in arrears than this."
    )
    opened: str | None = Field(
        None, description="A column with the month of opening, for accounts older than the panel."
    )
    accounts: StrictInt | str | None = Field(None, description="A dataset of attributes.")

    @model_validator(mode="after")
    def _one_source_of_arrears(self) -> Self:
        if (self.arrears is None) == (self.days_past_due is None):
            raise ValueError("Give either `arrears` or `days_past_due`.")
        if self.is_wide and self.month is not None:
            raise ValueError("A file with one column per month takes no `month`.")
        if not self.is_wide and self.month is None:
            raise ValueError(
                f"Give `month`. If the file has one column per month, give `{self.source_option}` "
                "as a pattern such as 'mia_{month}', or list its columns, oldest first."
            )
        return self

    @property
    def source(self) -> str | list[str]:
        return self.arrears or self.days_past_due or []

    @property
    def source_option(self) -> str:
        return "days_past_due" if self.arrears is None else "arrears"

    @property
    def is_wide(self) -> bool:
        return isinstance(self.source, list) or MONTH_PLACEHOLDER in self.source
