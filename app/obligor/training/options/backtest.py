"""What a back-test can be asked. It imports nothing heavy."""

from pydantic import Field

from obligor.intake.files.options import ReadOptions
from obligor.model.parsing import Name, Strict
from obligor.training.options.dates import Dates
from obligor.training.options.population import Cells
from obligor.validation.results.vintages import CohortLength


class BacktestPeriods(Strict):
    column: Name | None = Field(None, description="A column of dates. By default, `dates.opened`.")
    every: CohortLength = "quarter"


class BacktestOptions(Strict):
    target: Name | None = Field(
        None,
        description="The column of outcomes. Without it or `dates.defaulted`, that of training.",
    )
    bad: Cells | None = Field(None, description="Needless for 0/1, true/false, yes/no, bad/good.")
    good: Cells | None = Field(None, description="With it, rows in neither list have no outcome.")
    dates: Dates | None = Field(
        None, description="With them, the outcome is default within each version's horizon."
    )
    profit: Name | None = Field(None, description="A column of what each loan earned or lost.")
    period: BacktestPeriods | None = None
    by: Name | None = Field(None, description="A column to break the figures down by.")
    read: ReadOptions = ReadOptions()
