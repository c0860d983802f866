"""The part of a spec that says which rows are kept from the fit to test it."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from obligor.model.parsing import Name, Number, Strict
from obligor.training.options.population import Cells

Share = Annotated[Number, Field(ge=0, le=1)]


class Holdout(Strict):
    """The rows kept from the fit to test it: a share, some values of a column, or its end."""

    share: Number | None = Field(
        None, ge=0, lt=1, description="The share of the rows to hold out. 0 fits on them all."
    )
    by: Name | None = Field(None, description="Rows that agree in this column stay together.")
    column: Name | None = Field(
        None, description="The column by which `values` or `from` picks the test rows."
    )
    values: Cells | None = Field(None, description="Rows with one of these values are held out.")
    from_: StrictInt | Number | str | None = Field(
        None, alias="from", description="Rows from this date or number on are held out."
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        by_share = self.share is not None or self.by is not None
        selectors = (self.values is not None) + (self.from_ is not None)
        if (by_share, selectors) not in ([(False, 1)] if self.column else [(True, 0)]):
            raise ValueError("Give `share`, or `column` with either `values` or `from`")
        return self


def _number_is_share(value: object) -> object:
    return {"share": value} if isinstance(value, int | float) else value


HoldoutOrShare = Annotated[
    Holdout, BeforeValidator(_number_is_share, json_schema_input_type=Holdout | Share)
]
