"""The workbench's forms, and the change to the spec that each stands for."""

import math
from dataclasses import dataclass
from typing import Any

from obligor.console.forms.fields import (
    BadTextError,
    Field,
    as_choices,
    list_text,
    read_list,
    read_number,
    read_number_list,
    text_of,
)
from obligor.console.forms.form import Form, Json
from obligor.console.forms.policy.conditions import OPERATORS
from obligor.errors import InvalidInputError
from obligor.model.parsing import parse
from obligor.model.remedy import Remedy
from obligor.phrases import quoted
from obligor.service.workbench import changes
from obligor.service.workbench.changes import Change
from obligor.training.options.population import Condition
from obligor.validation.results.preview import Preview, PreviewInput

SHAPES = {
    "rising": "Risk rises",
    "falling": "Risk falls",
    "peak": "Risk peaks in the middle",
    "valley": "Risk is lowest in the middle",
    "free": "Any shape",
}
_BLANKS = {
    "learnt": "What was fitted: it is an answer",
    "worst": "No more than the worst value",
    "refuse": "Nothing: the field is required",
}
_SIDES = {"high": "too high", "low": "too low", "missing": "not given", "special": "a special code"}
_MOST_CUTS = 100


@dataclass(frozen=True)
class Forms:
    """Their fields have different names, so a post fills in only the form that was sent."""

    bins: Form
    order: Form
    settings: Form
    column: Form
    ratio: Form
    filter: Form

    def sent_by(self, action: str) -> Form | None:
        return {"cuts": self.bins, "groups": self.bins, **vars(self)}.get(action)


def forms(spec: Json, preview: Preview, part: PreviewInput | None, columns: list[str]) -> Forms:
    """As the draft stands. `columns` are the dataset's own."""
    numbers = as_choices(x.name for x in preview.inputs if x.kind == "number" and not x.is_derived)
    ratio = [
        Field(name, label, "select", choices=numbers, blank="", required=True)
        for name, label in (("numerator", "Divide"), ("denominator", "By"))
    ]
    hint = "Left blank, an applicant with a zero there gets no score."
    unused = as_choices(preview.unused)
    return Forms(
        bins=_bins_form(part),
        order=_order_form(spec, part),
        settings=_settings_form(spec, part),
        column=Form([Field("add", "Column", "select", choices=unused, blank="", required=True)]),
        ratio=Form([*ratio, Field("when_zero", "If that is 0, use", "number", hint=hint)]),
        filter=Form(
            [
                Field(
                    "column",
                    "Keep rows where",
                    "select",
                    choices=as_choices(columns),
                    blank="",
                    required=True,
                ),
                Field("op", "Test", "select", choices=OPERATORS),
                Field("value", "Value", required=True),
            ]
        ),
    )


def _bins_form(part: PreviewInput | None) -> Form:
    if part is None or part.kind == "category":
        listed = list(enumerate(part.commonest if part else []))
        fields = [
            Field(f"bin/{at}", f"Bin of {x.name}", "number", required=True) for at, x in listed
        ]
        return Form(fields).showing({"bin": {str(at): x.bin + 1 for at, x in listed}})
    hint = (
        "Each band holds its lower edge. Write >350 for a band that starts just above 350, or "
        "nothing to let the fit choose."
    )
    form = Form([Field("cuts", "Bands start at", hint=hint, code="cuts")])
    return form.showing({"cuts": ", ".join(map(_edge_text, part.cuts))})


def _edge_text(cut: float) -> str:
    plain, above = text_of(cut), f">{text_of(math.nextafter(cut, -math.inf))}"
    return above if len(above) < len(plain) else plain


def _edges(text: str) -> list[float]:
    def edge(item: str) -> float:
        number = float(read_number(item.removeprefix(">").strip()))
        return math.nextafter(number, math.inf) if item.startswith(">") else number

    try:
        cuts = [edge(item) for item in read_number_list(text)]
    except BadTextError as error:
        raise InvalidInputError.at("/cuts", str(error)) from None
    # Sorting them would turn a slip such as 1,000 into edges at 0 and 1.
    if cuts != sorted(set(cuts)) or len(cuts) > _MOST_CUTS:
        detail = f"Give up to {_MOST_CUTS} numbers in rising order, with no thousands marks."
        raise InvalidInputError.at("/cuts", detail)
    return cuts


def _order_form(spec: Json, part: PreviewInput | None) -> Form:
    hint = (
        "From first to last, with commas between, and double quotes round one that has a comma. "
        "Any that you leave out stands outside the order. Blank for no order."
    )
    form = Form([Field("order", "Order", "list", hint=hint, code="ordered")])
    if part and part.kind == "category":
        # Those with no order are listed too, as it is easier to move them than to type them.
        shown = [name for row in part.bins for name in row.categories]
        shown = shown if part.is_ordered or len(shown) <= changes.MOST_SPLIT_CATEGORIES else []
        form.texts["order"] = [list_text(spec.get("ordered", {}).get(part.name) or shown)]
    return form


def _settings_form(spec: Json, part: PreviewInput | None) -> Form:
    if part is None:
        return Form([])
    fields = [Field("label", "Label", placeholder=part.label)]
    if part.kind == "number" or part.is_ordered:
        fields.append(Field("shape", "Shape", "select", choices=SHAPES, blank="As the data show"))
    if not part.is_derived:
        capped = "No more than the average"
        fields.append(Field("blanks", "A blank earns", "select", choices=_BLANKS, blank=capped))
    if part.kind == "number" and not part.is_derived:
        fields.append(Field("special", "Special codes", "numbers"))
    now = changes.settings_of(spec, part.name)
    given = {each.kind: each.text for each in reversed(part.reasons)}
    if part.kind == "category" or "text" in now["reason"]:
        label = "Reason for a category" if part.kind == "category" else "Reason in general"
        fields.append(Field("reason/text", label, placeholder=given.get("value", "")))
    fields += [
        Field(f"reason/{side}", f"Reason when {when}", placeholder=given.get(side, ""))
        for side, when in _SIDES.items()
        if side in given or side in now["reason"]
    ]
    fields.append(Field("reason/code", "Reason code", placeholder=part.name))
    texts = {key: _words(entry) for key, entry in now["reason"].items()}
    return Form(fields).showing(now | {"reason": texts})


def _words(entry: Any) -> Any:
    return entry.get("text") if isinstance(entry, dict) else entry


def _settings(form: Form, before: Json) -> Json:
    """A reason's keys that have no field, and the code of a text that was reworded, are kept."""
    typed = form.read()
    settings = {name: typed.get(name) for name in form.fields if "/" not in name}
    for key, default in (("shape", "auto"), ("blanks", "capped")):
        if before[key] == default and settings.get(key, default) is None:
            del settings[key]
    reason = dict(before["reason"])
    for key in (name.removeprefix("reason/") for name in form.fields if "/" in name):
        old, text = reason.pop(key, None), typed.get("reason", {}).get(key)
        if text:
            reason[key] = old | {"text": text} if isinstance(old, dict) else text
    return settings | {"reason": reason}


def open_ratios(preview: Preview) -> dict[int, Remedy]:
    """The suggestions, by position, whose two inputs are still in use."""
    names = {each.name for each in preview.inputs}
    return {
        at: remedy
        for at, remedy in enumerate(preview.ratios)
        for ratio in remedy.add["derived"]
        if {ratio["numerator"], ratio["denominator"]} <= names and ratio["name"] not in names
    }


def change_of(
    action: str, spec: Json, preview: Preview, part: PreviewInput | None, sent: Forms
) -> Change:
    """`action` is the value of the button that was pressed."""
    verb, *numbers = action.split(":")
    try:
        places = [int(number) for number in numbers]
        match verb, places:
            case "remedy", [finding, remedy]:
                return changes.apply_remedy(spec, preview.findings[finding].remedies[remedy])
            case "suggested", [at]:
                return changes.add_ratio(spec, preview.ratios[at].add["derived"][0])
    except (ValueError, IndexError):
        raise InvalidInputError("There is no such change.") from None
    match verb, places:
        case "whole", [flag]:
            return changes.set_whole_points(spec, bool(flag))
        case "column", []:
            return changes.add(spec, preview, sent.column.read()["add"])
        case "ratio", []:
            return changes.add_ratio(spec, _ratio(sent.ratio.read(), spec, preview))
        case "filter", []:
            return changes.add_filter(spec, _condition(sent.filter.read()))
        case "unfilter", [at]:
            return changes.remove_filter(spec, at)
    if part is None:
        raise InvalidInputError("That input is no longer part of the draft.")
    return _change_to_input(verb, places, spec, preview, part, sent)


def _change_to_input(
    verb: str, places: list[int], spec: Json, preview: Preview, part: PreviewInput, sent: Forms
) -> Change:
    match verb, places, part.kind:
        case "merge", [at], _:
            return changes.merge(spec, part, at)
        case "split", [at], _:
            return changes.split(spec, part, at)
        case "cuts", [], "number":
            if not (cuts := _edges(sent.bins.read().get("cuts", ""))):
                return changes.leave_to_the_fit(spec, part)
            return changes.set_cuts(spec, part, cuts, f"Set the bands of {quoted(part.name)}")
        case "groups", [], "category":
            typed = sent.bins.read().get("bin", {})
            numbers = {part.commonest[int(at)].name: number for at, number in typed.items()}
            return changes.regroup(spec, part, numbers)
        case "order", [], "category":
            return changes.set_order(spec, part, sent.order.read().get("order", []))
        case "settings", [], _:
            settings = _settings(sent.settings, changes.settings_of(spec, part.name))
            return changes.set_settings(spec, preview, part, settings)
        case "otherwise", [], _ if changes.can_be_read_otherwise(part):
            return changes.read_otherwise(spec, part)
        case "automatic", [], _:
            return changes.leave_to_the_fit(spec, part)
        case "drop", [], _:
            return changes.drop(spec, preview, part.name)
        case "keep", [], _:
            return changes.add(spec, preview, part.name)
    raise InvalidInputError("There is no such change.")


def _ratio(typed: Json, spec: Json, preview: Preview) -> Json:
    over, under = typed["numerator"], typed["denominator"]
    name = f"{over}_to_{under}"
    if over == under:
        raise InvalidInputError.at("/denominator", "Choose two different inputs.")
    is_derived = any(each["name"] == name for each in spec.get("derived", []))
    if not is_derived and (name in preview.unused or preview.input(name)):
        raise InvalidInputError.at("/denominator", f"The draft already has {quoted(name)}.")
    return {"kind": "ratio", "name": name, **typed}


def _condition(typed: Json) -> Condition:
    def cell(text: str) -> str | float:
        """As a number only if it is written back the same, so that the code 007 stays a code."""
        try:
            number = read_number(text)
        except BadTextError:
            return text
        return number if text_of(number) == text else text

    is_list = typed["op"] in ("in", "not_in")
    value = [cell(item) for item in read_list(typed["value"])] if is_list else cell(typed["value"])
    return parse(Condition, typed | {"value": value})
