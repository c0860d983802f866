from typing import Literal

from pydantic import Field

from obligor.training.options.holdout import Share
from obligor.training.spec import Spec


class LogitSpec(Spec):
    """A logistic regression on the inputs as they are."""

    recipe: Literal["logit"] = Field(
        "logit",
        description="The method. Left out, it is the one that the model was last fitted by.",
    )
    selection: Literal["none", "aic", "likelihood_ratio"] = Field(
        "none", description="How inputs are selected. By default `none`, which keeps them all."
    )
    level: Share = Field(
        0.05, gt=0, description="The level of the likelihood-ratio tests. By default, 0.05."
    )
    on_separation: Literal["ridge", "firth", "refuse"] = Field(
        "ridge",
        description="What to do if inputs part the outcomes perfectly. By default, `ridge`.",
    )
