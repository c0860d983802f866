"""The faults of a document that lacks the keys of format 2, and the same model without them.

It needs no data. A blank is lowered to its limit, and the other terms stay as they were fitted.
"""

from collections.abc import Mapping
from typing import Any

from obligor.errors import ConflictError
from obligor.model.baselines import direction
from obligor.model.document import Document, Finding
from obligor.model.effects import Bands, Categories, Effect, Groups, names_read, names_sloped
from obligor.model.effects.extremes import extremes
from obligor.model.policy import InDefault
from obligor.model.reasons.review import false_reasons, reworded
from obligor.model.terms import Term
from obligor.phrases import listed

FLAW_CODES = ("blank_bonus", "false_reasons")
_REMEDY = (
    "To correct it, use the console, POST to the version's /correction, or run the command "
    "`correct`."
)
_CAPPED = {"when_missing": "capped"}
_MOST_QUOTED = 3
_ROUNDING = 1e-9
# The months in arrears past which the behavioural recipe counts a default, unless told otherwise.
_DEFAULT_OVER = 3


def flaws(document: Document) -> list[Finding]:
    """What `corrected` would put right. A key that is stated, either way, was somebody's choice."""
    said = {"blank_bonus": _about_blanks(document), "false_reasons": _about_reasons(document)}
    return [
        Finding(code=code, severity="warning", message=f"{words} {_REMEDY}")
        for code, words in said.items()
        if words
    ]


def corrected(document: Document, blank_shares: Mapping[str, float]) -> Document:
    """`blank_shares` are those of the training rows, as far as they are known."""
    if not flaws(document):
        raise ConflictError("This model rewards no blank and gives no false reason.")
    inputs = [
        field if field.required or field.when_missing else field.model_copy(update=_CAPPED)
        for field in document.inputs
    ]
    usual = {field.name: field.usual_range for field in inputs}
    sloped = (name for term in document.terms for name in names_sloped(term.effect))
    policy = document.policy
    return reworded(
        document.replace(
            inputs=inputs,
            terms=[_capped(document, term, blank_shares) for term in document.terms],
            policy=policy.model_copy(update={"on_missing": policy.on_missing or "refer"}),
            scored_ranges={n: usual[n] for n in sloped if usual.get(n)} | document.scored_ranges,
            already_in_default=document.already_in_default or _in_default(document),
        )
    )


def changes(before: Document, after: Document) -> str:
    """In a sentence, for the corrected version's note."""
    pairs = zip(before.terms, after.terms, strict=True)
    made = ["reasons follow the applicant's own value"] if false_reasons(before) else []
    if capped := [old.name for old, new in pairs if old.effect != new.effect]:
        made.append(f"a blank earns no bonus in {listed(capped, 8)}")
    if before.policy.on_missing != after.policy.on_missing:
        made.append("an approval is referred if a blank or unknown value could hide a decline")
    return "; ".join(made) + "."


def _about_blanks(document: Document) -> str:
    said = []
    if rewarded := [term.name for term in document.terms if _capped(document, term, {}) != term]:
        said.append(f"A blank earns more than the average value in {listed(rewarded)}.")
    read = [name for term in document.terms for name in names_read(term.effect)]
    open_ = _unlimited(
        document, [*read, *filter(None, (rule.input for rule in document.policy.rules))]
    )
    if open_ and document.policy.on_missing is None:
        said.append(
            f"A declined applicant may be approved by leaving out {listed(open_)}, since the "
            "policy refers nobody for a blank."
        )
    return " ".join(said)


def _about_reasons(document: Document) -> str:
    if not (false := false_reasons(document)):
        return ""
    more = f" So it is with {len(false) - _MOST_QUOTED} more." if false[_MOST_QUOTED:] else ""
    return f"It can give a reason that is not true. {' '.join(false[:_MOST_QUOTED])}{more}"


def _unlimited(document: Document, names: list[str]) -> list[str]:
    """The optional inputs behind these values that say nothing of what a blank may earn."""
    required = {field.name for field in document.inputs if field.required}
    behind = document.inputs_behind(name for name in names if name not in required)
    return [field.name for field in behind if not field.required and not field.when_missing]


def _capped(document: Document, term: Term, blank_shares: Mapping[str, float]) -> Term:
    effect, average = term.effect, term.baselines.average
    gain = direction(document) * term.weight
    if effect.times or isinstance(effect, Groups):
        average = None
    elif average is not None and effect.missing is not None:
        # The term's average takes in the blanks, whose bonus would so be kept in part.
        share = blank_shares.get(effect.input, 0.0)
        average = (average - share * effect.missing) / (1 - share) if share < 1 else average
    capped = _without_bonus(document, effect, gain, average)
    if capped == effect:
        return term
    baselines = term.baselines
    if average is not None and capped.missing == average:
        if effect.otherwise == baselines.average:
            capped = capped.model_copy(update={"otherwise": average})
        baselines = baselines.model_copy(update={"average": average})
    return term.model_copy(update={"effect": capped, "baselines": baselines})


def _without_bonus(
    document: Document, effect: Effect, gain: float, average: float | None
) -> Effect:
    """Where no average is stated, the limit is halfway between the worst value and the best."""
    edits: dict[str, Any] = {}
    if isinstance(effect, Bands | Categories):
        edits[effect.kind] = [
            cell.model_copy(update={"then": _without_bonus(document, cell.then, gain, None)})
            if cell.then
            else cell
            for cell in effect.cells
        ]
    if effect.missing is not None and _unlimited(document, [effect.input]):
        if isinstance(effect, Groups):
            # Group effects are drawn around zero.
            typical = [1.0] * effect.intercept + [slope.fill for slope in effect.slopes]
            if (
                gain * sum(x * by for x, by in zip(effect.missing, typical, strict=True))
                > _ROUNDING
            ):
                edits["missing"] = [0.0] * len(typical)
        else:
            bare = effect.model_copy(update={"times": None}) if effect.times else effect
            if average is None and (ends := extremes(bare, document.ranges(), "stated")):
                average = sum(ends) / 2
            if average is not None and gain * (effect.missing - average) > _ROUNDING:
                edits["missing"] = average
    return effect.model_copy(update=edits)


def _in_default(document: Document) -> InDefault | None:
    """A behavioural model's definition of default, if no training row was already past it."""
    field = next((field for field in document.inputs if field.name == "current_arrears"), None)
    if document.recipe != "behavioural" or not (field and field.training_range):
        return None
    panel = document.training.spec.get("panel") if document.training else None
    limit = panel.get("default_over", _DEFAULT_OVER) if isinstance(panel, dict) else _DEFAULT_OVER
    if not isinstance(limit, int) or field.training_range[1] > limit:
        return None
    return InDefault(input=field.name, above=limit)
