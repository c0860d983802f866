from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictInt, model_validator

from obligor.intake.ledger.options import LedgerLayout
from obligor.model.parsing import Name, Number, is_empty
from obligor.model.scale import PercentScale
from obligor.training.options.holdout import Share
from obligor.training.spec import Spec
from obligor.training.spec_keys import Columns, Mark


def _rising(cuts: list[float]) -> list[float]:
    if any(lower >= upper for lower, upper in pairwise(cuts)):
        raise ValueError("Each cut must be above the one before it")
    return cuts


Cuts = Annotated[list[Number], Field(min_length=1, max_length=100), AfterValidator(_rising)]


class Ledger(LedgerLayout):
    """A rent ledger, with a row for each rent or a column for each month."""

    tenants: StrictInt | Name | None = Field(None, description="A dataset, one row per tenant.")
    grace_days: int = Field(7, ge=0, le=365, description="Rent is late after this many days.")
    default_over: int = Field(2, ge=0, le=120, description="More late months are a default.")
    history_months: int | None = Field(
        None,
        ge=1,
        le=120,
        description="The months over which lateness is an input. By default 12, or half of a "
        "shorter ledger.",
    )
    outcome_months: int | None = Field(
        None,
        ge=1,
        le=120,
        description="The later months over which default is judged. By default 12, or half of a "
        "shorter ledger.",
    )


class TenantSpec(Spec):
    """A score from 0 to 100, from past tenants or a rent ledger."""

    usual_scale = PercentScale()
    takes_dates = False

    recipe: Literal["tenant"] = Field(
        "tenant",
        description="The method. Left out, it is the one that the model was last fitted by.",
    )
    classes: Annotated[
        dict[Name, Cuts | Literal["quantiles"]] | Literal["quantiles"], Mark.PER_COLUMN, Columns()
    ] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="Each factor's cuts, or `quantiles` for one factor or for all.",
    )
    level: Share = Field(
        0.5,
        gt=0,
        description="The level of the likelihood-ratio tests; 1 keeps every factor. By default, "
        "0.5.",
    )
    ledger: Annotated[Ledger | None, Mark.FILE] = Field(
        None, description="The layout of a rent ledger. It takes the place of `target`."
    )

    @model_validator(mode="after")
    def _one_source_of_outcomes(self) -> Self:
        if self.ledger and self.target:
            raise ValueError("A `ledger` says who defaulted, so leave out `target`")
        if self.target is None and (self.bad or self.good):
            raise ValueError("`bad` and `good` describe a `target`, and there is none")
        return self

    def made_names(self) -> list[str]:
        return ["months_late"] if self.ledger else []

    def second_datasets(self) -> dict[str, str]:
        tenants = self.ledger and self.ledger.tenants
        return {} if tenants is None else {"/ledger/tenants": str(tenants)}
