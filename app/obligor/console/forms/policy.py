"""The form for a policy: cut-offs, grades, knock-out rules, and what what-if may suggest."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from obligor.console.forms import common
from obligor.console.forms.fields import (
    BadTextError,
    Field,
    list_text,
    place,
    read_list,
    read_number,
)
from obligor.console.forms.form import Json
from obligor.errors import Fault, InvalidInputError
from obligor.model.conditions import OPERATOR_WORDS, placed_tests
from obligor.model.document import FORMAT, Document, parse_document
from obligor.model.inputs import Input
from obligor.model.policy import TABLES, Rule

_SPARE_ROWS = 2
OPERATORS = {str(op): words for op, words in OPERATOR_WORDS.items()}
_BASELINES = {
    "average": "The average applicant",
    "cutoff": "Applicants at the cut-off",
    "best": "The best value of each input",
}
_ROW = re.compile(r"^/policy/(grades|rules)/(\d+)")


@dataclass(frozen=True)
class Layout:
    cutoffs: list[Field]
    grades: list[list[Field]]
    rules: list[list[Field]]
    what_if: list[Field]
    others: list[Field]

    @property
    def fields(self) -> list[Field]:
        in_rows = [each for row in [*self.grades, *self.rules] for each in row]
        return [*self.cutoffs, *in_rows, *self.what_if, *self.others]


def layout(document: Document) -> Layout:
    policy = document.policy
    return Layout(
        cutoffs=[
            Field("policy/approve_from", "Approve from", "number", required=True),
            Field("policy/decline_below", "Decline below", "number", required=True),
        ],
        grades=[_grade_row(at) for at in range(len(policy.grades) + _SPARE_ROWS)],
        rules=[_rule_row(document, at) for at in range(len(_shown_rules(document)) + _SPARE_ROWS)],
        what_if=[_what_if(each) for each in document.inputs if _could_change(each)],
        others=[
            Field(
                "policy/reason_baseline",
                "Measure reasons against",
                "select",
                choices=_BASELINES,
                required=True,
            ),
            Field(
                "policy/on_missing",
                "If a blank could hide a decline",
                "select",
                choices=common.ON_MISSING,
                blank=None if policy.on_missing else "Not set",
                hint="Also for an unseen category, an unchecked rule or a wild value.",
            ),
            Field(
                "policy/jurisdiction",
                "Jurisdiction",
                hint="Such as US. Inputs that its law forbids then block promotion.",
            ),
        ],
    )


def shown(document: Document) -> Json:
    policy = document.policy
    rules = [
        rule.to_json() | {"value": list_text(test.values)}
        for rule in _shown_rules(document)
        for _, test in placed_tests(rule.condition)
    ]
    grades = [grade.to_json() for grade in policy.grades]
    return {
        "policy": policy.to_json() | {"grades": _by_row(grades), "rules": _by_row(rules)},
        "changeable": {f.name: f.changeable.direction for f in document.inputs if f.changeable},
    }


def edited(document: Document, typed: Json) -> Document:
    policy, data = typed["policy"], document.to_json()
    grades = policy.get("grades", {})
    # Every rule's row has a decision, so that alone does not make it a rule.
    rules = {at: row for at, row in policy.get("rules", {}).items() if row.keys() - {"decision"}}
    if policy["decline_below"] > policy["approve_from"]:
        raise InvalidInputError.at("/policy/decline_below", "Must not be above “Approve from”.")
    data["policy"] = (
        document.policy.model_dump(
            mode="json", include={"loss", "margin", *TABLES}, exclude_none=True
        )
        | policy
        | {
            "grades": list(grades.values()),
            "rules": [_rule(document, at, row) for at, row in rules.items()],
        }
    )
    # Rules with a `when` are not on the form. They go back to their places.
    rows = {"grades": list(grades), "rules": list(rules)}
    for position, rule in enumerate(document.policy.rules):
        if rule.when:
            data["policy"]["rules"].insert(position, rule.to_json())
            rows["rules"].insert(position, "kept")
    if policy.get("on_missing"):
        data["format"] = max(FORMAT, document.format)
    for each, written in zip(document.inputs, data["inputs"], strict=True):
        if _could_change(each):
            limits = written.pop("changeable", {})
            if direction := typed.get("changeable", {}).get(each.name):
                written["changeable"] = limits | {"direction": direction}
    try:
        return parse_document(data)
    except InvalidInputError as error:
        raise InvalidInputError(list(_in_form(error.faults, rows))) from None


def _shown_rules(document: Document) -> list[Rule]:
    return [rule for rule in document.policy.rules if rule.when is None]


def _in_form(faults: list[Fault], rows: dict[str, list[str]]) -> Iterator[Fault]:
    """Blank rows were left out, so a list's positions are not the form's."""
    for fault in faults:
        at = _ROW.sub(lambda m: f"/policy/{m[1]}/{rows[m[1]][int(m[2])]}", fault.pointer)
        at = "/policy/reason_baseline" if at.endswith("/baselines") else at
        yield Fault(at, fault.detail.replace("This key is required", "Fill this in"))


def _rule(document: Document, at: str, row: Json) -> Json:
    if not row.keys() >= {"input", "op", "value"}:
        return row
    try:
        values: list[Any] = read_list(row["value"])
        if document.value_types()[row["input"]] != "category":
            values = [read_number(value) for value in values]
        if row["op"] in ("in", "not_in"):
            return row | {"value": values}
        if len(values) != 1:
            raise BadTextError("Give one value. One that holds a comma goes in double quotes.")
    except BadTextError as error:
        raise InvalidInputError.at(f"/policy/rules/{at}/value", str(error)) from None
    return row | {"value": values[0]}


def _by_row(rows: list[Json]) -> Json:
    return {str(at): row for at, row in enumerate(rows)}


def _could_change(each: Input) -> bool:
    return (each.is_numeric or each.type == "category") and not (
        each.protected or each.age or common.is_never_suggested(each.name)
    )


def _what_if(each: Input) -> Field:
    stated = [each.changeable.direction] if each.changeable else []
    offered = list(common.DIRECTIONS) if each.is_numeric else ["any", *stated]
    choices = {direction: common.DIRECTIONS[direction] for direction in offered}
    label = each.label or each.name
    return Field(place("changeable", each.name), label, "select", choices=choices, blank="Fixed")


def _grade_row(at: int) -> list[Field]:
    return [
        Field(f"policy/grades/{at}/name", f"Name of grade {at + 1}"),
        Field(f"policy/grades/{at}/from", f"Lowest score of grade {at + 1}", "number"),
    ]


def _rule_row(document: Document, at: int) -> list[Field]:
    labels = common.labels_of(document)
    inputs = {
        name: labels[name]
        for name, kind in document.value_types().items()
        if kind in ("number", "integer", "category")
    }
    row, decisions = f"policy/rules/{at}", {"decline": "Decline", "refer": "Refer"}
    return [
        Field(f"{row}/input", "If", "select", choices=inputs, blank=""),
        Field(f"{row}/op", "Test", "select", choices=OPERATORS, blank=""),
        Field(f"{row}/value", "Value"),
        Field(f"{row}/decision", "Then", "select", choices=decisions),
        Field(f"{row}/text", "Reason given"),
        Field(f"{row}/code", "Reason code"),
    ]
