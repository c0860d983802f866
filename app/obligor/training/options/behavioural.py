from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from obligor.intake.panel.layout import PanelLayout
from obligor.model.arrears import SUMMARIES
from obligor.model.parsing import Name, Strict
from obligor.training.options.holdout import Share
from obligor.training.spec import Spec
from obligor.training.spec_keys import Columns, Mark

VariantName = Literal[
    "unbalanced_all",
    "unbalanced_selected",
    "balanced_all",
    "balanced_selected",
    "full_selected",
    "full_all",
]


class SelectionRules(Strict):
    """The thresholds by which inputs are selected."""

    strong: Share = Field(0.3, description="An accuracy ratio over this is strong.")
    weakest: Share = Field(0.05, description="No input under this is kept.")
    same_group: Share = Field(
        0.9, gt=0, description="A strong input this correlated with one kept is dropped."
    )
    little_correlated: Share = Field(
        0.4, gt=0, description="A weak input this correlated with one kept is dropped."
    )


class BehaviouralSpec(Spec):
    """A model of accounts on the book, from their monthly arrears."""

    takes_dates = False

    recipe: Literal["behavioural"] = Field(
        "behavioural",
        description="The method. Left out, it is the one that the model was last fitted by.",
    )
    panel: Annotated[PanelLayout | None, Mark.FILE] = Field(
        None,
        description="The layout of a file of monthly histories. It takes the place of `target`.",
    )
    cohort: Annotated[Name | None, Mark.FILE, Columns()] = Field(
        None, description="For ready-made rows: the column with each row's observation month."
    )
    variant: VariantName = Field(
        "full_selected", description="The variant to serve. By default, `full_selected`."
    )
    splits: int = Field(
        10,
        ge=1,
        le=100,
        description="How many splits by account each variant is tried on. By default, 10.",
    )
    selection: SelectionRules = Field(
        SelectionRules(),
        exclude_if=lambda rules: rules == SelectionRules(),
        description="Changes to the thresholds by which inputs are selected.",
    )

    @model_validator(mode="after")
    def _one_source_of_outcomes(self) -> Self:
        if self.panel is None and self.target is None:
            raise ValueError(
                'Give "panel": {"account", "month", "arrears"} for monthly histories, '
                "or a `target` for ready-made cohort rows"
            )
        if self.panel and (self.target or self.bad or self.good or self.cohort):
            raise ValueError(
                "A `panel` gives the outcomes and the cohorts, so leave out `target`, `bad`, "
                "`good` and `cohort`"
            )
        if self.panel and self.horizon_months == 0:
            raise ValueError("`horizon_months` must be at least 1 to observe any outcome")
        return self

    def made_names(self) -> list[str]:
        return [*SUMMARIES, "months_on_book"] if self.panel else []

    def reserved(self) -> list[str]:
        return [self.cohort] if self.cohort else []

    def second_datasets(self) -> dict[str, str]:
        accounts = self.panel and self.panel.accounts
        return {} if accounts is None else {"/panel/accounts": str(accounts)}
