from collections.abc import Container, Iterable
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictInt, model_validator

from obligor.errors import InvalidInputError
from obligor.model.effects.base import require_distinct
from obligor.model.parsing import Name, Number, is_empty
from obligor.model.scale import OddsScale
from obligor.model.values import LONGEST_TEXT, category_key
from obligor.training.spec import Cell, Spec
from obligor.training.spec_keys import Columns, Mark


def _rising(cuts: list[float]) -> list[float]:
    if any(lower >= upper for lower, upper in pairwise(cuts)):
        raise ValueError("Give the cuts in rising order, each once")
    return cuts


def _each_once(categories: list[Cell]) -> list[Cell]:
    require_distinct([category_key(category) for category in categories], "category")
    if any(len(str(category)) > LONGEST_TEXT for category in categories):
        raise ValueError(f"A category has {LONGEST_TEXT} characters at most")
    return categories


def _apart(groups: list[list[Cell]]) -> list[list[Cell]]:
    _each_once([category for group in groups for category in group])
    return groups


def are_neighbours(group: Container[object], order: Iterable[object]) -> bool:
    """Whether nothing else comes between the group's categories in the order."""
    places = [at for at, category in enumerate(order) if category in group]
    return not places or places[-1] - places[0] < len(places)


BinCount = Annotated[StrictInt, Field(ge=2, le=20)]
BinShare = Annotated[Number, Field(gt=0, le=0.5)]
Cuts = Annotated[list[Number], Field(max_length=100), AfterValidator(_rising)]
Order = Annotated[list[Cell], Field(max_length=200), AfterValidator(_each_once)]
Group = Annotated[list[Cell], Field(min_length=1, max_length=10_000)]
Groups = Annotated[list[Group], Field(max_length=200), AfterValidator(_apart)]


class ScorecardSpec(Spec):
    """A card on which each band of an input earns points."""

    takes_range = True

    recipe: Literal["scorecard"] = Field(
        "scorecard",
        description="The method. Left out, it is the one that the model was last fitted by, or "
        "else this.",
    )
    shapes: Annotated[
        dict[Name, Literal["auto", "rising", "falling", "peak", "valley", "free"]],
        Mark.AFTER_SAMPLING,
        Mark.PER_COLUMN,
        Columns(),
    ] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="How the risk of default moves as each input grows.",
    )
    cuts: Annotated[dict[Name, Cuts], Mark.AFTER_SAMPLING, Mark.PER_COLUMN, Columns()] = Field(
        default_factory=dict, exclude_if=is_empty, description="The lower edges of fixed bands."
    )
    ordered: Annotated[dict[Name, Order], Mark.AFTER_SAMPLING, Mark.PER_COLUMN, Columns()] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="Each input's categories in order, so that `shapes` applies and only "
        "neighbours merge. An empty list says that they have no order.",
    )
    category_groups: Annotated[
        dict[Name, Groups], Mark.AFTER_SAMPLING, Mark.PER_COLUMN, Columns()
    ] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="For each input, lists of categories. Each list is one bin of the card.",
    )
    max_bins: Annotated[
        BinCount | dict[Name, BinCount] | None, Mark.AFTER_SAMPLING, Mark.PER_COLUMN, Columns()
    ] = Field(
        None,
        description="The most bins that an input may have besides blanks and special codes: one "
        "number, or one for each input. By default, 10.",
    )
    min_bin_share: Annotated[
        BinShare | dict[Name, BinShare] | None, Mark.AFTER_SAMPLING, Mark.PER_COLUMN, Columns()
    ] = Field(
        None,
        description="The least share of the training rows in each such bin, as a fraction: one "
        "number, or one for each input.",
    )
    whole_points: Annotated[bool, Mark.AFTER_SAMPLING] = Field(
        False,
        exclude_if=lambda whole: not whole,
        description="Round the points and the base to whole numbers. The PD follows the score.",
    )

    @model_validator(mode="after")
    def _points_to_round(self) -> Self:
        if self.whole_points and not isinstance(self.scale, OddsScale | None):
            detail = "Only a scale of the kind 'odds' has points that can be rounded."
            raise InvalidInputError.at("/whole_points", detail)
        return self

    def odds_scale(self) -> OddsScale:
        return self.scale if isinstance(self.scale, OddsScale) else OddsScale()
