"""The form that sets a cut-off by a score, by an approval rate or for the most profit."""

from collections.abc import Iterable

from obligor.console.forms import common
from obligor.console.forms.fields import Field, text_of
from obligor.console.forms.form import Form, Json
from obligor.errors import InvalidInputError
from obligor.model.document import Document
from obligor.model.parsing import parse
from obligor.service.policies.proposal import NOUNS, stakes_of
from obligor.service.policies.results import PolicyRequest, Simulation

BY = Field(
    "by",
    "Set it by",
    "select",
    choices={"score": "Score", "rate": "Approval rate", "profit": "Most profit"},
    required=True,
)
_DECLINE_BELOW = Field(
    "policy/decline_below",
    "Decline below",
    "number",
    hint="Optional. Scores from here up to approval are referred.",
)
WAYS = {
    "score": [
        Field("policy/approve_from", "Approve from", "number", required=True),
        _DECLINE_BELOW,
    ],
    "rate": [
        Field("policy/approval_rate", "Approve, in per cent", "number", required=True),
        Field(
            "policy/decline_rate",
            "Decline, in per cent",
            "number",
            hint="If given, the rest are referred. If blank, no score refers.",
        ),
    ],
    "profit": [_DECLINE_BELOW],
}
_ON_MISSING = Field(
    "policy/on_missing",
    "If a blank could hide a decline",
    "select",
    choices=common.ON_MISSING,
    blank="As it is",
)
_STAKES = [
    Field("policy/loss", "A default costs", "number", hint="On average, in any one unit."),
    Field("policy/margin", "A good loan earns", "number", hint="In the same unit."),
]
ALWAYS = [
    *_STAKES,
    _ON_MISSING,
    Field(
        "basis",
        "Choose it on",
        "select",
        choices={"test": "The test rows", "log": "Recent applicants"},
        blank="The best at hand",
    ),
]
FIELDS = [BY, *WAYS["score"], *WAYS["rate"], *ALWAYS]
# What a preview came to, so that what is saved is what was shown.
SAVED = [*WAYS["score"], *_STAKES, _ON_MISSING, Field("note", "Note")]


def shown(document: Document) -> Json:
    policy = document.policy
    band = policy.decline_below < policy.approve_from
    return {
        "by": "score",
        "policy": {
            "approve_from": policy.approve_from,
            "decline_below": policy.decline_below if band else None,
            "on_missing": policy.on_missing,
            **stakes_of(document)._asdict(),
        },
    }


def requested(form: Form) -> PolicyRequest:
    """The fields of the other ways to set it are passed over, whatever they hold."""
    by = _read(form, [BY])["by"]
    for each in WAYS["rate"]:
        form.texts[each.name] = [form.text(each.name).strip().removesuffix("%")]
    typed = _read(form, [*WAYS[by], *ALWAYS])
    policy = typed.setdefault("policy", {})
    if by == "profit":
        policy["cutoff"] = "cost"
    elif by == "rate":
        policy |= _shares(policy)
    return request_for(typed)


def request_for(typed: Json) -> PolicyRequest:
    policy = typed["policy"]
    if "approve_from" in policy:
        policy = {"decline_below": policy["approve_from"]} | policy
        if policy["decline_below"] > policy["approve_from"]:
            raise InvalidInputError.at("/policy/decline_below", "Must not be above “Approve from”.")
    return parse(PolicyRequest, typed | {"policy": policy})


def note_for(form: Form, simulation: Simulation) -> str:
    """How the thresholds were found, which the version would not otherwise record."""
    by = form.text("by")
    if by == "score" or simulation.curve is None:
        return ""
    aim = f"to approve {form.text('policy/approval_rate').strip()}% of"
    if by == "profit":
        loss, margin = text_of(simulation.loss), text_of(simulation.margin)
        stakes = f"at a loss of {loss} and a margin of {margin}"
        is_earned = simulation.profit_basis == "earned"
        aim = f"for the most profit, {'by what each loan earned' if is_earned else stakes}, on"
    return f"Cut-off set {aim} the {NOUNS[simulation.curve.basis]}s"


def query_at(form: Form, simulation: Simulation, score: float) -> dict[str, str]:
    """The form as it would be with the cut-off at this point of the curve."""
    policy = simulation.policy
    keeps_band = policy.decline_below < min(policy.approve_from, score)
    return {each.key: form.text(each.name) for each in ALWAYS} | {
        "by": "score",
        "policy/approve_from": text_of(score),
        "policy/decline_below": text_of(policy.decline_below) if keeps_band else "",
    }


def _read(form: Form, fields: Iterable[Field]) -> Json:
    part = Form(fields)
    part.texts = form.texts
    return part.read()


def _shares(policy: Json) -> Json:
    rates = {key: policy[key] for key in ("approval_rate", "decline_rate") if key in policy}
    for key, rate in rates.items():
        if not 0 <= rate <= 100:
            raise InvalidInputError.at(f"/policy/{key}", "Must be from 0 to 100.")
    if 0 < (approved := rates["approval_rate"]) <= 1:
        detail = f"This is in per cent. For {approved * 100:g}%, type {approved * 100:g}."
        raise InvalidInputError.at("/policy/approval_rate", detail)
    if sum(rates.values()) > 100 + 1e-9:
        detail = "With those who are approved, this comes to more than 100."
        raise InvalidInputError.at("/policy/decline_rate", detail)
    return {key: rate / 100 for key, rate in rates.items()}
