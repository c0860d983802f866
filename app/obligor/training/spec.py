"""The training spec. It imports nothing heavy, so that a server can check one."""

from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar, get_args

from pydantic import BeforeValidator, ConfigDict, Field, StrictBool, StrictInt, model_validator

from obligor.errors import InvalidInputError
from obligor.intake.files.options import ReadOptions
from obligor.judging.profit import PLACEHOLDERS
from obligor.model.derivations import Derivation
from obligor.model.document import Notice
from obligor.model.inputs import BlankRule, Changeable
from obligor.model.parsing import Name, Number, Strict, is_empty, parse
from obligor.model.policy import (
    Baseline,
    Grade,
    OnIncomplete,
    OnMissing,
    OwnDerived,
    OwnInputs,
    Policy,
    PolicyOffer,
    PolicySegments,
    PolicyTables,
    Rule,
)
from obligor.model.scale import OddsScale, Scale
from obligor.training.options.dates import USUAL_HORIZON_MONTHS, Dates
from obligor.training.options.holdout import HoldoutOrShare, Share
from obligor.training.options.population import Cells, Condition, Rejects, as_list
from obligor.training.reason_spec import ReasonSpec
from obligor.training.spec_keys import Columns, Mark, keys_marked

DEFAULT_RECIPE = "scorecard"
LONGEST_NOTE = 1000
_NULL = {"type": "null"}


Cell = StrictBool | StrictInt | Number | str
Names = Annotated[list[Name], BeforeValidator(as_list, json_schema_input_type=list[Name] | Name)]


class PolicySpec(Strict, PolicyTables):
    """A policy, of which training supplies whatever is left out."""

    set_by_cutoff: ClassVar[tuple[str, ...]] = ("approve_from", "decline_below")
    approve_from: Number | None = Field(None, description="The lowest score that is approved.")
    decline_below: Number | None = Field(
        None, description="Lower scores are declined. Between the two is a referral."
    )
    approval_rate: Share | None = Field(
        None,
        description="In place of the thresholds: the share that the whole policy is to approve, "
        "after its rules and its referrals for blanks.",
    )
    decline_rate: Share | None = Field(
        None,
        description="With `approval_rate`, the share to decline. The rest are referred. Without "
        "it, both thresholds are one score.",
    )
    cutoff: Literal["accuracy", "fewest_bad", "fewest_good", "cost"] | None = Field(
        None, description="Sets both thresholds, to the cut-off that is best by this measure."
    )
    loss: Number = Field(
        PLACEHOLDERS.loss, gt=0, description="What a default costs. The 5 is a placeholder."
    )
    margin: Number = Field(
        PLACEHOLDERS.margin, gt=0, description="What a good loan earns. The 1 is a placeholder."
    )
    approval_rates: tuple[Share, Share] = Field(
        (0.6, 0.95), description="The bounds on `fewest_bad` and `fewest_good`."
    )
    grades: list[Grade] | None = Field(None, description="The grades. By default, A to G by PD.")
    rules: list[Rule] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="Knock-outs, on any column of the table.",
    )
    reason_baseline: Baseline | None = Field(
        None, description="The applicant against whom reasons are measured. By default, `average`."
    )
    on_missing: OnMissing | None = Field(
        None,
        description="`refer`, the default for a new model, refers an approval that a blank, an "
        "unseen category, an unchecked rule or a wild value could be hiding a decline behind. "
        "`score` lets the score alone decide.",
    )
    on_incomplete: OnIncomplete | None = Field(
        None,
        description="`refer`, the default for a new US model, refers a decline by the score that "
        "the points lost to blanks brought about. `decline` lets it stand.",
    )
    jurisdiction: str | None = Field(
        None, description="`US` adds checks on prohibited bases and age."
    )
    inputs: OwnInputs = Field(default_factory=list)
    derived: OwnDerived = Field(default_factory=list)
    segments: PolicySegments = Field(default_factory=list)
    offer: PolicyOffer = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        thresholds = [x for x in (self.approve_from, self.decline_below) if x is not None]
        if self.cutoff and any(getattr(self, key) is not None for key in self.set_by_cutoff):
            raise ValueError("`cutoff` sets `approve_from` and `decline_below`; give it or them")
        if self.approval_rate is None:
            if self.decline_rate is not None:
                raise ValueError("`decline_rate` goes with `approval_rate`; give both")
        elif self.cutoff or thresholds:
            raise ValueError(
                "`approval_rate` sets the thresholds; with it, leave out `approve_from`, "
                "`decline_below` and `cutoff`"
            )
        elif self.approval_rate + (self.decline_rate or 0) > 1 + 1e-9:
            raise ValueError("The shares to approve and to decline add up to more than everyone")
        if self.approval_rates[0] > self.approval_rates[1]:
            raise ValueError("`approval_rates` gives the lower rate first")
        approve_from, decline_below = thresholds if len(thresholds) == 2 else (0.0, 0.0)
        draft = {"approve_from": approve_from, "decline_below": decline_below}
        parse(Policy, draft | {"grades": self.grades or []})
        self.check_tables()
        return self


def _odds_by_default(scale: object) -> object:
    return {"kind": "odds", **scale} if isinstance(scale, dict) else scale


def _as_posted(schema: dict[str, Any]) -> None:
    """Any key may be null. None has a default, which a client would send over what it inherits."""
    for field in schema["properties"].values():
        field.pop("default", None)
        about = {key: field.pop(key) for key in ("title", "description") if key in field}
        forms = field["anyOf"] if field.keys() == {"anyOf"} else [dict(field)]
        field.clear()
        field.update(about, anyOf=forms if _NULL in forms else [*forms, _NULL])


class Spec(Strict):
    """The keys that every recipe takes. Each recipe's subclass adds its options."""

    # A process that trains reads one recipe's spec, and should not wait for the rest to be built.
    model_config = ConfigDict(json_schema_extra=_as_posted, defer_build=True)

    # The scale of a model whose spec names none.
    usual_scale: ClassVar[Scale] = OddsScale()
    # Whether its scores have a worst and a best, which `scale.range` can set.
    takes_range: ClassVar[bool] = False
    # False for a recipe that works out its own outcomes over time.
    takes_dates: ClassVar[bool] = True

    recipe: str = Field(DEFAULT_RECIPE, description="The method.")
    dataset: StrictInt | Name | None = Field(None, description="An id or a name; HTTP only.")
    read: ReadOptions = Field(
        ReadOptions(),
        exclude_if=lambda read: read == ReadOptions(),
        description="Overrides for the guesses by which the file is read.",
    )
    target: Annotated[Name | None, Mark.FILE, Columns()] = Field(
        None, description="The column that says who defaulted."
    )
    bad: Annotated[Cells | None, Mark.FILE] = Field(
        None, description="The target's values that mean default."
    )
    good: Annotated[Cells | None, Mark.FILE] = Field(
        None, description="With it, rows in neither list are dropped."
    )
    inputs: Annotated[
        Annotated[Names, Field(min_length=1)] | None, Mark.TERMS, Mark.PER_COLUMN, Columns()
    ] = Field(None, description="The columns to use. By default, all that are usable.")
    ignore: Annotated[Names, Mark.PER_COLUMN, Columns()] = Field(
        default_factory=list, exclude_if=is_empty, description="Columns not to use."
    )
    protected: Annotated[Names, Mark.CHOICE, Columns()] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="Protected traits, beyond those that are known by name.",
    )
    age: Annotated[Names, Mark.CHOICE, Mark.TERMS, Columns()] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="The column of the applicant's age, if its name does not show that.",
    )
    categorical: Annotated[Names, Mark.PER_COLUMN, Columns()] = Field(
        default_factory=list, exclude_if=is_empty, description="Columns of numbers that are codes."
    )
    numeric: Annotated[Names, Mark.PER_COLUMN, Columns()] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="Columns that look like codes and are quantities.",
    )
    special: Annotated[
        list[Number] | dict[Name, list[Number]], Mark.TERMS, Mark.VALUES, Mark.PER_COLUMN, Columns()
    ] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="Numbers that are not quantities: one list, or a list for each column.",
    )
    when_missing: Annotated[
        BlankRule | dict[Name, BlankRule] | None, Mark.TERMS, Mark.PER_COLUMN, Columns()
    ] = Field(
        None,
        description="What a blank may earn: one word, or a word for each column. `capped`, the "
        "default, is at most the average of those who gave a value. `learnt` is whatever was "
        "fitted, for a blank that is an answer. `worst` is at most the worst value's. `refuse` "
        "makes the field required.",
    )
    derived: Annotated[list[Derivation], Mark.TERMS, Mark.VALUES] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="Values to compute from the columns and offer as inputs.",
    )
    weight: Annotated[Name | None, Mark.FILE, Columns()] = Field(
        None, description="A column of frequencies: weight 2 is the row twice."
    )
    where: Annotated[list[Condition], Mark.FILE] = Field(
        default_factory=list,
        max_length=100,
        exclude_if=is_empty,
        description="Keep only the rows that pass all of these conditions.",
    )
    drop_copies: bool = Field(
        False,
        exclude_if=is_empty,
        description="Drop rows that copy an earlier one. Rows that are alike by chance stay.",
    )
    sampling_weight: Annotated[Name | None, Mark.FILE, Columns()] = Field(
        None,
        description="A column of how many of the population each row stands for. It sets levels "
        "and shares, and adds no evidence.",
    )
    default_rate: Annotated[Number | None, Mark.FILE] = Field(
        None,
        ge=1e-6,
        le=1 - 1e-6,
        description="The population's or the long run's default rate, as a fraction. The mean PD "
        "is set to it, and every figure is restated for it.",
    )
    rejects: Annotated[Rejects | None, Mark.FILE, Columns("column", "pd")] = Field(
        None, description="The rows of declined applicants, whose outcomes are to be inferred."
    )
    dates: Annotated[Dates | None, Mark.FILE, Columns("opened", "defaulted")] = Field(
        None,
        description="When each loan was made and when it defaulted. A loan that is younger than "
        "the horizon then counts for the time that it was seen.",
    )
    profit: Annotated[Name | None, Mark.FILE, Columns()] = Field(
        None,
        description="A column of what each loan earned or lost. It is never an input, and takes "
        "the place of the policy's `loss` and `margin`.",
    )
    horizon_months: int | None = Field(
        None,
        ge=0,
        le=1200,
        description="The time over which the target was observed. With `dates`, the time within "
        "which a default counts, by default 12.",
    )
    holdout: Annotated[HoldoutOrShare | None, Mark.SPLIT, Columns("column", "by")] = Field(
        None, description="The test rows, or just their share. By default a stratified 30%."
    )
    seed: int = Field(
        0,
        ge=0,
        lt=2**32,
        description="The seed of the holdout and any other random step. By default, 0.",
    )
    promote: Annotated[bool, Mark.ONCE] = Field(
        False,
        description="Make the version live if nothing blocks it. HTTP only, and never inherited.",
    )
    benchmark: bool = Field(
        True, exclude_if=bool, description="Compare with gradient boosting. By default, true."
    )
    policy: Annotated[PolicySpec, Mark.CHOICE] = Field(
        PolicySpec(),
        exclude_if=lambda policy: policy == PolicySpec(),
        description="Thresholds, grades and rules. Over HTTP, these keys change the live policy.",
    )
    scale: Annotated[Scale | None, BeforeValidator(_odds_by_default)] = Field(
        None, description="How the score is expressed. By default, the recipe's own."
    )
    title: str | None = Field(None, max_length=500, description="A title to show with the model.")
    description: str | None = Field(
        None, max_length=10_000, description="A description to show with the model."
    )
    note: Annotated[str | None, Mark.ONCE] = Field(
        None,
        max_length=LONGEST_NOTE,
        description="Why this version was made, to show in lists. Never inherited.",
    )
    labels: Annotated[
        dict[Name, Name], Mark.CHOICE, Mark.TERMS, Mark.AFTER_SAMPLING, Columns(or_made=True)
    ] = Field(
        default_factory=dict, exclude_if=is_empty, description="A readable name for each column."
    )
    reasons: Annotated[
        dict[Name, Name | ReasonSpec],
        Mark.CHOICE,
        Mark.TERMS,
        Mark.AFTER_SAMPLING,
        Columns(or_made=True),
    ] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="For each column, the reason's text, or an object with its code and its texts.",
    )
    changeable: Annotated[dict[Name, Changeable], Mark.CHOICE, Mark.TERMS, Columns()] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="For each column, how far what-if may move it.",
    )
    warnings: Annotated[list[Notice], Mark.TERMS] = Field(
        default_factory=list, exclude_if=is_empty, description="Warnings to repeat in every answer."
    )
    example: Annotated[dict[Name, Cell | None], Mark.TERMS, Mark.PER_COLUMN, Columns()] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="Values for the made-up applicant that the documentation shows.",
    )

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, data: Any) -> Any:
        """So that null can clear a key that would otherwise be inherited from an earlier spec."""
        if not isinstance(data, dict):
            return data
        return {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if self.dates and self.horizon_months == 0:
            raise ValueError("With `dates`, `horizon_months` must be at least 1")
        if self.dates and not self.takes_dates:
            raise ValueError(f"The {self.recipe} recipe has no use for `dates`. Leave it out")
        return self

    def with_horizon(self, usual: int | None) -> Self:
        """`usual` is the horizon of the recipe's own sample, or of an existing model."""
        if self.horizon_months is not None:
            return self
        months = (usual or USUAL_HORIZON_MONTHS) if self.dates else usual
        return self.model_copy(update={"horizon_months": months})

    def for_rough_fit(self) -> Self:
        """For fits that only supply PDs. A workbench need not repeat them when it changes a key."""
        fields = type(self).model_fields
        later = keys_marked(type(self), Mark.AFTER_SAMPLING)
        unset = {key: fields[key].get_default(call_default_factory=True) for key in later}
        return self.model_copy(update=unset | {"policy": PolicySpec()})

    def outcome_columns(self) -> dict[str, str]:
        """Columns beside the target that say how a loan turned out, with their roles."""
        roles = {self.dates.defaulted if self.dates else None: "date of default"}
        roles[self.profit] = "profit"
        return {name: role for name, role in roles.items() if name is not None}

    @model_validator(mode="after")
    def _range_needs_a_card(self) -> Self:
        if isinstance(self.scale, OddsScale) and self.scale.range and not self.takes_range:
            detail = "Only the recipe 'scorecard' has a worst and a best score to set."
            raise InvalidInputError.at("/scale/range", detail)
        return self

    def reserved(self) -> list[str]:
        """Columns that the recipe puts to another use, and so are not inputs by default."""
        return []

    def weighing_columns(self) -> dict[str, str]:
        """Columns that say what a row stands for, and so are never inputs, with their roles."""
        roles = {
            self.rejects.column if self.rejects else None: "column of `rejects`",
            self.rejects.pd if self.rejects else None: "PD of `rejects`",
            self.sampling_weight: "sampling weight",
            self.weight: "weight",
        }
        return {name: role for name, role in roles.items() if name is not None}

    def effects_of_its_own(self) -> list[str]:
        """Columns that the recipe models in its own way, even if `inputs` lists them."""
        return []

    def made_names(self) -> list[str]:
        """Values that the recipe makes, which `labels` and `reasons` may name like columns."""
        return []

    def read_options(self) -> ReadOptions:
        return self.read

    def second_datasets(self) -> dict[str, str]:
        """The other datasets that training will open, by the JSON pointer of each name."""
        return {}

    def blank_rule(self, column: str) -> BlankRule:
        """A derived value is blank whenever a source is, so it follows the strictest of them."""
        for derivation in self.derived:
            if derivation.name == column and column not in derivation.sources():
                return max(
                    map(self.blank_rule, derivation.sources()), key=get_args(BlankRule).index
                )
        rules = self.when_missing
        return (rules.get(column) if isinstance(rules, dict) else rules) or "capped"

    def special_codes(self, column: str) -> tuple[float, ...]:
        codes = self.special.get(column, []) if isinstance(self.special, dict) else self.special
        return tuple(sorted(set(codes)))


SpecT = TypeVar("SpecT", bound=Spec)
