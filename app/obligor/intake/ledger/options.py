"""What a landlord can say about a ledger. Free of heavy imports."""

from datetime import date
from typing import Literal

from pydantic import Field

from obligor.model.parsing import Name, Number, Strict


class LedgerLayout(Strict):
    """Overrides for how a ledger is understood. An ordinary one needs none."""

    tenant: Name = Field("tenant", description="The column that identifies a tenant.")
    due: Name = Field("due", description="The column with the day on which the rent fell due.")
    paid: Name = Field("paid", description="The column with the day on which it was paid.")
    rent: Name | None = Field(
        None, title="Rent due", description="The column with the amount that was due."
    )
    amount_paid: Name | None = Field(None, description="The column with the amount that was paid.")
    due_day: int | None = Field(
        None,
        ge=1,
        le=31,
        description="The day on which rent falls due, where only a month is given. By default 1.",
    )
    empty_months: Literal["unpaid", "moved_out"] | None = Field(
        None, description="What it means where nothing is entered for a tenant's months."
    )
    balance: Literal["running", "of_each_rent"] | None = Field(
        None, description="What a column of balances holds, where no amount paid is given."
    )
    ignore: str | None = Field(
        None, max_length=2000, description="Columns that say nothing of rent, with commas between."
    )
    as_of: date | None = Field(None, description="By default, the day of the last payment.")

    def stated(self, role: str) -> str | None:
        """The column named for a role. A default name is only the first one to look for."""
        name: str | None = getattr(self, role)
        return None if name == role else name


class ScoringOptions(LedgerLayout):
    """The days of grace and the window are the model's, so they cannot be set here."""

    typical_income: Number | None = Field(
        None,
        gt=0,
        description="For a model in ringgit: the median monthly household income where the homes "
        "are, in the ledger's currency.",
    )
    ringgit: bool = Field(False, description="The amounts are in Malaysian ringgit.")
