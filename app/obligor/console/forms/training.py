"""The form for a training spec. What it shows is what is trained: nothing is inherited unseen."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from obligor.console.forms import arrears_codes, common, population, recipe_fields
from obligor.console.forms.fields import Field, place
from obligor.console.forms.form import Json
from obligor.errors import InvalidInputError
from obligor.intake.files.description import ColumnProfile
from obligor.training.options.validation import ExistingModelSpec
from obligor.training.recipe_specs import spec_class

# Each recipe's title, and when to use it.
RECIPES = {
    "scorecard": ("Scorecard", "Bands of each input earn points. Start here for past loans."),
    "logit": ("Logistic regression", "One coefficient for each input, with its standard error."),
    "tenant": ("Tenant", "A score from 0 to 100, from past tenants or a rent ledger."),
    "solvency": ("Solvency", "Compares five regressions, and weighs what costly inputs add."),
    "discriminant": ("Discriminant", "A linear function that best parts good cases from bad."),
    "behavioural": ("Behavioural", "For accounts on the book, from their monthly arrears."),
    "multilevel": ("Multilevel", "Lets risk differ by area, branch or any other group."),
    "calibration": ("Calibrate a model", "Keeps a model's points, and fits its PD to outcomes."),
    "validation": ("Validate a model", "Measures a model on these rows, and changes nothing."),
}
USES = {
    "ignore": "Leave out",
    "protected": "Protected trait",
    "categorical": "As a category",
    "numeric": "As a number",
}
_USE = "use"
_LIKELY_TARGETS = ("default", "defaulted", "bad", "target")
_VALUES_NAMED = 3
# Left blank, these follow the live version.
_FROM_LIVE = ("policy", "scale")
_SET_BY_THE_PAGE = ("recipe", "dataset", "document", "model")

_CUTOFFS = {
    "cost": "The least cost",
    "accuracy": "The best accuracy",
    "fewest_bad": "The fewest bad loans approved",
    "fewest_good": "The fewest good loans declined",
}
_POLICY = [
    Field("policy/approve_from", "Approve from", "number", code="approve_from"),
    Field("policy/decline_below", "Decline below", "number", code="decline_below"),
    Field(
        "policy/approval_rate",
        "Or approve this share",
        "number",
        code="approval_rate",
        hint="Such as 0.7, for 70%.",
    ),
    Field(
        "policy/decline_rate",
        "And decline this share",
        "number",
        code="decline_rate",
        hint="If given, the rest are referred. If blank, no score refers.",
    ),
    Field("policy/cutoff", "Or set one cut-off for", "select", choices=_CUTOFFS, blank=""),
    Field(
        "policy/on_missing",
        "If a blank could hide a decline",
        "select",
        choices=common.ON_MISSING,
        blank="As before, or refer",
    ),
]
_BLANK_RULES = {"learnt": "An answer", "worst": "The worst", "refuse": "Refused"}
_SCALE = Field(
    "scale/kind",
    "Scale",
    "select",
    choices={"odds": "Points for odds", "percent": "0 to 100"},
    blank="As before, or the usual",
)
_HOLDOUT = Field(
    "holdout/share",
    "Share held out for testing",
    "number",
    placeholder="0.3",
    hint="A fraction. 0 fits on every row.",
)
_SPECIAL = Field(
    "special",
    "Special codes",
    "numbers",
    hint="Numbers that are not quantities, such as -9 for unknown.",
    code="special",
)


@dataclass(frozen=True)
class Layout:
    """The fields of one recipe's form, by the part of the page that they stand in."""

    outcome: list[Field]
    dates: list[Field]
    recipe: list[Field]
    recipe_hint: str
    # The recipe's own fields that few need, by the title under which they are folded away.
    folded: dict[str, list[Field]]
    # Each column with its fields for use, for a blank and for what-if.
    columns: list[tuple[ColumnProfile, list[Field]]]
    population: list[list[Field]]
    policy: list[Field]
    advanced: list[Field]
    promote: Field

    @property
    def fields(self) -> list[Field]:
        by_column = [each for _, fields in self.columns for each in fields]
        optional = [*by_column, *chain(*self.population), *self.policy, *self.advanced]
        own = [*self.recipe, *chain(*self.folded.values())]
        return [*self.outcome, *self.dates, *own, *optional, self.promote]


def needs_model(recipe: str) -> bool:
    return issubclass(spec_class(recipe), ExistingModelSpec)


def layout(
    recipe: str, columns: Sequence[ColumnProfile], datasets: Sequence[str], outcome: str | None
) -> Layout:
    """`outcome` is the target as far as it is known, which is offered as no input."""
    names = [each.name for each in columns]
    unused = getattr(spec_class(recipe), "unused_keys", ())
    target = Field(
        "target",
        "Target",
        "select",
        choices={each.name: _with_values(each) for each in columns},
        blank="",
        hint="The column that says whether each case defaulted.",
    )
    horizon = Field(
        "horizon_months",
        "Horizon in months",
        "number",
        hint="The time within which a default counts.",
    )
    numbers = [each.name for each in columns if each.type in ("integer", "number")]
    profit = common.column(
        "profit", "What each loan earned", numbers, "Without it, every loan is taken to earn alike."
    )
    advanced = [
        Field("title", "Title", hint="Shown with its name, and on its report."),
        Field("note", "Note", hint="Why this version is made. Shown in the list of versions."),
        common.GOOD,
        _HOLDOUT,
        _SPECIAL,
        _SCALE,
        Field("seed", "Seed", "number", placeholder="0"),
        common.more('Any other key of a training spec, such as {"shapes": {"age": "falling"}}.'),
    ]
    inputs = [each for each in columns if each.name != outcome]
    hint, own = recipe_fields.plain(recipe, columns, datasets)
    return Layout(
        outcome=[target, common.BAD, horizon],
        dates=population.date_fields(names) if spec_class(recipe).takes_dates else [],
        recipe=own,
        recipe_hint=hint,
        folded=recipe_fields.folded(recipe, inputs),
        columns=[(each, _column_fields(each, "changeable" not in unused)) for each in columns],
        population=population.field_groups(names),
        policy=[*_POLICY, profit],
        advanced=[each for each in advanced if each.path[0] not in unused],
        promote=Field("promote", "Make it live if nothing blocks it", "checkbox"),
    )


def shown(spec: Json, columns: Sequence[ColumnProfile]) -> Json:
    """A spec in the form's terms, without the keys that only repeat their defaults."""
    defaults = spec_class(spec["recipe"]).model_fields
    data = {
        key: value
        for key, value in spec.items()
        if key not in _SET_BY_THE_PAGE
        and value not in (None, getattr(defaults.get(key), "default", None))
    }
    names = {each.name for each in columns}
    data = arrears_codes.shown(population.shown(data, names))
    if rules := data.get("when_missing"):
        rules = rules if isinstance(rules, dict) else dict.fromkeys(sorted(names), rules)
        data["when_missing"] = {
            n: rule for n, rule in rules.items() if n in names and rule != "capped"
        }
    uses: dict[str, str] = {}
    derived = [each["name"] for each in data.get("derived", [])]
    for use in USES:
        stated = data.pop(use, [])
        listed = [name for name in stated if name in names]
        # A column's second use, and a derived value's only one, stay among the other keys.
        if twice := [name for name in stated if name in uses or name in derived]:
            data[use] = twice
        uses = dict.fromkeys(listed, use) | uses
    if data.get("target") not in names:
        # What meant default in another column could invert this one.
        data = {key: value for key, value in data.items() if key not in ("target", "bad", "good")}
    if not data.keys() & {"target", "panel", "ledger"} and not data.get("dates"):
        likely = (c.name for c in columns if c.name.lower() in _LIKELY_TARGETS and c.distinct == 2)
        data["target"] = next(likely, None)
    return {key: value for key, value in (data | {_USE: uses}).items() if value not in (None, {})}


def spec_of(typed: Json, recipe: str, dataset: str) -> Json:
    """Nulls clear the keys that are blank, which would otherwise come from an earlier spec."""
    spec = population.spec_of({key: value for key, value in typed.items() if key != _USE})
    spec = arrears_codes.spec_of(spec)
    if spec_class(recipe).takes_dates and not spec.get("target") and not spec.get("dates"):
        raise InvalidInputError.at("/target", "Choose one, or else name a date of default.")
    uses = typed.get(_USE, {})
    if not isinstance(uses, dict) or not all(use in list(USES) for use in uses.values()):
        raise InvalidInputError.at(f"/{_USE}", "A spec has no such key.")
    for name, use in uses.items():
        listed = spec.get(use) or []
        spec[use] = [*(listed if isinstance(listed, list) else [listed]), name]
    if isinstance(changeable := spec.get("changeable"), dict):
        # An input that is set to Fixed may have left its limits among the other keys.
        spec["changeable"] = {
            name: limits
            for name, limits in changeable.items()
            if not isinstance(limits, dict) or "direction" in limits
        }
    cleared = dict.fromkeys(spec_class(recipe).model_fields.keys() - set(_FROM_LIVE))
    return {**cleared, "policy": {}, **spec, "recipe": recipe, "dataset": dataset}


def _with_values(column: ColumnProfile) -> str:
    if not column.distinct or column.distinct > _VALUES_NAMED:
        return column.name
    return f"{column.name} ({', '.join(str(each.value)[:20] for each in column.commonest)})"


def _column_fields(column: ColumnProfile, shapes_terms: bool) -> list[Field]:
    name = column.name
    use = Field(place(_USE, name), f"Use of {name}", "select", choices=USES, blank="Automatic")
    is_number = column.type in ("integer", "number")
    what_if = Field(
        place("changeable", name, "direction"),
        f"What-if for {name}",
        "select",
        choices=common.DIRECTIONS if is_number else {"any": common.DIRECTIONS["any"]},
        blank="Fixed",
    )
    if not shapes_terms:
        return [use]
    blank = Field(
        place("when_missing", name),
        f"A blank in {name}",
        "select",
        choices=_BLANK_RULES,
        blank="Capped",
    )
    return [use, blank] if common.is_never_suggested(name) else [use, blank, what_if]
