"""The fields of the training form that belong to one recipe."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

from obligor.console.forms import common
from obligor.console.forms.fields import Field, as_choices
from obligor.console.forms.ledger import EMPTY_MONTHS
from obligor.intake.files.description import ColumnProfile
from obligor.training.options.behavioural import VariantName
from obligor.validation.report.formats import sentence


def plain(
    recipe: str, columns: Sequence[ColumnProfile], datasets: Sequence[str]
) -> tuple[str, list[Field]]:
    """A hint, and the fields that stand in plain view."""
    names = [each.name for each in columns]
    numbers = as_choices(each.name for each in columns if each.type in ("integer", "number"))
    second = Field("", "", "select", choices=as_choices(datasets), blank="None")
    match recipe:
        case "logit":
            selections = {"aic": "Stepwise, by AIC", "likelihood_ratio": "By likelihood ratio"}
            remedies = {"firth": "Firth's penalty", "refuse": "Refuse to fit"}
            return "", [
                Field("selection", "Inputs", "select", choices=selections, blank="Keep them all"),
                Field("on_separation", "On separation", "select", choices=remedies, blank="Ridge"),
            ]
        case "tenant":
            return "For a rent ledger, leave the target blank. Name only the columns not found.", [
                common.column("ledger/tenant", "Tenant", names),
                common.column("ledger/due", "Date due", names),
                common.column("ledger/paid", "Date paid", names),
                common.column("ledger/rent", "Rent due", names),
                common.column("ledger/amount_paid", "Amount paid", names),
                Field("ledger/due_day", "Day on which rent falls due", "number", placeholder="1"),
                replace(EMPTY_MONTHS, name="ledger/empty_months"),
                replace(second, name="ledger/tenants", label="Dataset of tenants"),
                Field("ledger/grace_days", "Days of grace", "number", placeholder="7"),
                Field("ledger/default_over", "Late months allowed", "number", placeholder="2"),
            ]
        case "solvency":
            candidates = as_choices(range(1, 6))
            return "", [
                Field("candidate", "Candidate", "select", choices=candidates, blank="The winner"),
            ]
        case "discriminant":
            hint = "A numeric rating to fit, in place of the outcome."
            return "", [common.column("rating", "Rating", numbers, hint)]
        case "behavioural":
            variants = {name: sentence(name) for name in get_args(VariantName)}
            return "For monthly histories, name their columns and leave the target blank.", [
                *panel_fields(names, datasets),
                Field("panel/default_over", "Months in arrears allowed", "number", placeholder="3"),
                Field("variant", "Variant", "select", choices=variants, blank="The usual one"),
            ]
        case "multilevel":
            methods = {"quadrature": "Quadrature", "laplace": "Laplace", "mcmc": "MCMC"}
            return "Name the column that gives each applicant's group.", [
                common.column("group", "Group", names, "Such as a postcode or a branch."),
                Field("method", "Method", "select", choices=methods, blank="The best that applies"),
            ]
        case "calibration" | "validation":
            return "", [Field("version", "Version", "number", hint="By default, the live one.")]
    return "", []


def folded(recipe: str, inputs: Sequence[ColumnProfile]) -> dict[str, list[Field]]:
    """Those with a box for each input."""
    numbers = as_choices(each.name for each in inputs if each.type in ("integer", "number"))
    if recipe == "solvency":
        names = as_choices(each.name for each in inputs)
        costly = Field("costly", "Inputs that cost money", "checkboxes", choices=names)
        return {"Weigh what costly inputs add": [costly]}
    if recipe != "multilevel":
        return {}
    return {
        "The file has no groups: cluster its areas": [
            Field("clusters/count", "Number of clusters", "number", placeholder="81"),
            Field("clusters/on", "Cluster on", "checkboxes", choices=numbers),
        ],
        "Let an input's effect vary by group too": [
            Field(
                "random",
                "What varies by group",
                "checkboxes",
                choices={"intercept": "The intercept"} | numbers,
                hint="With none ticked, the intercept alone.",
            )
        ],
    }


def panel_fields(names: Sequence[str], datasets: Sequence[str]) -> list[Field]:
    def one_or_pattern(key: str, label: str, hint: str) -> Field:
        return Field(f"panel/{key}", label, choices=as_choices(names), hint=hint, code=key)

    return [
        common.column("panel/account", "Account", names),
        common.column("panel/month", "Month", names, "Blank if each month has a column."),
        one_or_pattern("arrears", "Months in arrears", "A column, or a pattern: mia_{month}."),
        one_or_pattern("days_past_due", "Or days past due", ""),
        common.column("panel/opened", "Month of opening", names),
        Field(
            "panel/accounts",
            "Dataset of accounts",
            "select",
            choices=as_choices(datasets),
            blank="None",
            hint="Attributes, with one row for each account.",
        ),
    ]
