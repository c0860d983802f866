"""A scored ledger. Free of heavy imports."""

from datetime import date
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, Field

from obligor.phrases import counted

if TYPE_CHECKING:
    import polars as pl

MonthState = Literal["on_time", "late", "unpaid", "not_yet_late"]


class TenantRecord(BaseModel):
    tenant: str
    unit: str | None = None
    months_late: int = Field(description="Of the months counted. Unpaid months are late.")
    months_counted: int = Field(description="The tenant's latest months, up to the model's window.")
    owed: float | None = Field(description="Overdue in the whole ledger. Null without amounts.")
    charged: float | None = Field(None, description="All rent and fees that have fallen due.")
    paid: float | None = Field(None, description="All that was paid.")
    rents_owed: float = Field(0, description="How many rents' worth is overdue.")
    in_doubt: str | None = Field(
        None, description="What must be settled before the record is sure."
    )
    months: dict[str, MonthState] = Field(description="The whole record, by month as 2026-03.")
    counted: list[str] = Field(description="The months of the window in which rent fell due.")
    score: float | None = None
    pd: float | None = None
    decision: str | None = None
    reasons: list[str] = []
    warnings: list[str] = Field([], description="The codes of the model's warnings.")
    not_scored: str | None = Field(None, description="Why there is no score.")
    checks: list[str] = Field([], description="What was assumed about this tenant.")

    @property
    def late_months(self) -> list[str]:
        return [month for month in self.counted if self.months[month] in ("late", "unpaid")]

    def summary(self) -> str:
        owed = f", and owes {self.owed:,.2f}" if self.owed else ""
        months = counted(self.months_counted, "month")
        doubt = f" This is in doubt. {self.in_doubt}" if self.in_doubt else ""
        return f"{self.tenant}: late in {self.months_late} of the last {months}{owed}.{doubt}"


class LedgerScores(BaseModel):
    tenants: list[TenantRecord] = Field(description="In the order of the ledger.")
    as_of: date
    later_by_today: bool = Field(
        False, description="Whether unpaid rent that was not late on `as_of` would be by today."
    )
    window_months: int
    understood: list[str] = Field(description="How the file was read, in plain words.")
    checks: list[str] = Field(description="Each assumption that could change who is late.")
    facts: dict[str, str] = Field(
        description="What the model reads beside late months, each with its heading."
    )
    lacking: dict[str, str] = Field(description="Those that it needs and no column gives.")
    needs_currency: bool = Field(description="Whether `typical_income` or `ringgit` is needed.")
    about_model: list[str] = Field(description="What to know before relying on the scores.")
    meaning: str | None = Field(None, description="How to read a score.")
    cannot_train: str | None = Field(description="Why no model can be trained on this ledger.")

    def table(self) -> "pl.DataFrame":
        """One row for each tenant."""
        import polars as pl

        numbers = {"months_late": pl.Int64, "months_counted": pl.Int64}
        numbers_too = dict.fromkeys(("owed", "score", "pd", "charged", "paid"), pl.Float64)
        names = (
            *("tenant", "unit", "months_late", "months_counted", "late_months", "owed", "score"),
            *("pd", "decision", "reasons", "not_scored", "checks", "warnings"),
            *("charged", "paid", "in_doubt"),
        )
        rows = [[getattr(tenant, name) for name in names] for tenant in self.tenants]
        return pl.DataFrame(
            [[("; ".join(c) or None) if isinstance(c, list) else c for c in row] for row in rows],
            {name: numbers.get(name) or numbers_too.get(name, pl.String) for name in names},
            orient="row",
        )
