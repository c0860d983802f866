"""The whole form for a policy, and the way from what was typed to a document."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from obligor.console.forms import common
from obligor.console.forms.fields import Field, as_choices, place
from obligor.console.forms.form import Json
from obligor.console.forms.policy import tables, values
from obligor.console.forms.policy.rows import Places, Posted, Row, used_rows
from obligor.errors import InvalidInputError
from obligor.model.document import Document
from obligor.model.inputs import Input
from obligor.model.parsing import parse
from obligor.service.policies.results import PolicyRequest

_BASELINES = {
    "average": "The average applicant",
    "cutoff": "Applicants at the cut-off",
    "best": "The best value of each input",
}


@dataclass(frozen=True)
class Layout:
    document: Document
    names: values.Names
    settings: Row
    grades: list[Row]
    inputs: list[Row]
    derived: list[Row]
    rules: list[Row]
    segments: list[Row]
    offer: tables.OfferRows
    what_if: list[Field]
    age: Field
    dataset: Field

    @property
    def rows(self) -> list[Row]:
        plain = [self.settings, *self.grades, *self.inputs, *self.derived]
        every = [*plain, *self.rules, *self.segments, *self.offer.rows]
        return [each for row in every for each in row.with_parts()]

    @property
    def fields(self) -> list[Field]:
        cells = (cell for row in self.rows for cell in row.cells)
        return [*cells, *self.what_if, self.age, self.dataset]

    def texts(self) -> dict[str, list[str]]:
        """What the form holds when it is opened."""
        texts = {name: text for row in self.rows for name, text in row.texts().items()}
        for each in self.document.all_inputs:
            if each.changeable and _could_change(each):
                texts[place("changeable", each.name)] = [each.changeable.direction]
        return texts | {self.age.name: self._ages[:1]}

    @property
    def _ages(self) -> list[str]:
        return [each.name for each in self.document.all_inputs if each.age]

    def edited(self, form: Json) -> tuple[Document, Places]:
        data, places, names = self.document.to_json(), Places(), self.names
        tables.require_ordered("policy", self.settings.typed(form))
        grades = used_rows(self.grades, form)
        for at, row in enumerate(grades):
            places.add_row(f"/policy/grades/{at}", row)
        places.add("/policy/grades", self.grades[0].cells[0].name)
        for at in range(len(self.document.terms)):
            places.add(f"/terms/{at}/baselines", "policy/reason_baseline")
        data["policy"] = self.settings.edited(form) | {
            "grades": [_grade_typed(row, form) for row in grades],
            "inputs": list(values.inputs_typed(self.inputs, form, places)),
            "derived": list(values.derived_typed(self.derived, form, places)),
            "rules": list(tables.rules_typed(self.rules, form, names, places)),
            "segments": list(tables.segments_typed(self.segments, form, names, places)),
            "offer": self.offer.typed(form, names, places),
        }
        # The card's inputs come first, and theirs is the declaration that is used.
        offered = {each.name for each in self.document.all_inputs if _could_change(each)}
        for written in (*data["inputs"], *data["policy"]["inputs"]):
            if written.get("name") in offered:
                offered.remove(written["name"])
                limits = written.pop("changeable", {})
                if direction := form.get("changeable", {}).get(written["name"]):
                    written["changeable"] = limits | {"direction": direction}
        if (age := form.get("age")) != next(iter(self._ages), None):
            for written in (*data["inputs"], *data["policy"]["inputs"]):
                written["age"] = written.get("name") == age
                if written["age"]:
                    written.pop("changeable", None)
        try:
            return Document.in_format(data), places
        except InvalidInputError as error:
            raise InvalidInputError(list(map(places.in_form, error.faults))) from None


def layout(document: Document, posted: Posted, datasets: Mapping[str, str]) -> Layout:
    policy, names = document.policy, values.Names.of(document, posted)
    return Layout(
        document=document,
        names=names,
        settings=_settings(document),
        grades=list(_grade_rows(document, posted)),
        inputs=list(values.input_rows(document, posted)),
        derived=list(values.derived_rows(document, posted, names)),
        rules=list(tables.rule_rows(policy, posted, names)),
        segments=list(tables.segment_rows(policy, posted, names)),
        offer=tables.OfferRows.of(policy.offer, posted, names),
        what_if=[_what_if(each) for each in document.all_inputs if _could_change(each)],
        age=Field(
            "age",
            "The applicant's age is",
            "select",
            choices=as_choices(x.name for x in document.all_inputs if x.is_numeric or x.age),
            blank="Known by its name, or not read",
            hint="The jurisdiction's checks on age then apply to it.",
        ),
        dataset=Field(
            "dataset",
            "Try it on",
            "select",
            choices=datasets,
            blank="Test rows and recent applicants",
            hint="Choose a dataset to try fields that those lack, and press Preview.",
        ),
    )


def request_to_try(document: Document, dataset: str | None) -> PolicyRequest:
    """A table that is not named would be taken from the stored version, so empty ones are."""
    empty: Json = {"inputs": [], "derived": [], "segments": [], "offer": None}
    return parse(
        PolicyRequest, {"policy": empty | document.policy.model_dump(), "dataset": dataset}
    )


def _settings(document: Document) -> Row:
    policy = document.policy
    cells = [
        *tables.threshold_cells("policy", required=True),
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
            "policy/on_incomplete",
            "If a decline rests on a blank",
            "select",
            choices={"refer": "Refer the applicant", "decline": "Decline"},
            blank=None if policy.on_incomplete else "Not set, so decline",
            hint="That is, if the points lost to blanks brought it about.",
        ),
        Field(
            "policy/jurisdiction",
            "Jurisdiction",
            hint="Such as US. Inputs that its law forbids then block promotion.",
        ),
    ]
    return Row("policy", "the policy", cells, policy.to_json(), policy.to_json())


def _grade_rows(document: Document, posted: Posted) -> Iterator[Row]:
    for at, grade in posted.rows("policy/grades", document.policy.grades, spare=2):
        row, title = f"policy/grades/{at}", f"grade {at + 1}"
        cells = [
            Field(f"{row}/name", f"Name of {title}"),
            Field(f"{row}/from", f"Lowest score of {title}", "number"),
        ]
        stored = grade.to_json() if grade else {}
        rounded = {"from": round(stored["from"], 2)} if "from" in stored else {}
        yield Row(row, title, cells, stored, stored | rounded)


def _grade_typed(row: Row, form: Json) -> Json:
    """An edge is shown rounded, and keeps every digit if it is left alone."""
    typed = row.typed(form)
    is_left = "from" in typed and typed["from"] == row.shown.get("from")
    return typed | {"from": row.stored["from"]} if is_left else typed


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
