"""Fields that several forms have."""

import re
from collections.abc import Iterable, Mapping

from sqlalchemy import Connection

from obligor.console.forms.fields import Field, as_choices
from obligor.console.forms.form import MORE
from obligor.errors import InvalidInputError
from obligor.model.document import Document
from obligor.model.protected_traits import is_age, protected_trait
from obligor.service import datasets, registry
from obligor.service.keys import Principal

_DATASETS_OFFERED = 200

PERIOD = [Field("from", "From", "date"), Field("to", "To", "date")]
INCLUDE_IMMATURE = Field("include_immature", "Include outcomes that have not matured", "checkbox")
BAD = Field(
    "bad",
    "Values that mean default",
    "list",
    hint="Not needed for 0/1, true/false, yes/no or good/bad. Put commas between values.",
    code="bad",
)
GOOD = Field(
    "good",
    "Values that mean repaid",
    "list",
    hint="If you give these, rows in neither list are left out.",
    code="good",
)
ON_MISSING = {"refer": "Refer the applicant", "score": "Let the score decide"}
DIRECTIONS = {"up": "May rise", "down": "May fall", "any": "May change"}


def more(hint: str) -> Field:
    return Field(MORE, "Other keys, as JSON", "json", hint=hint)


def column(name: str, label: str, columns: Iterable[str], hint: str = "") -> Field:
    code = name.replace("/", ".")
    return Field(name, label, "select", choices=as_choices(columns), blank="", hint=hint, code=code)


def dataset_choices(connection: Connection, caller: Principal) -> dict[str, str]:
    return {
        str(each.id): f"{each.name} ({each.rows:,} rows, {each.created_at:%d %b %Y %H:%M})"
        for each in _offered(connection, caller)
    }


def dataset_names(connection: Connection, caller: Principal) -> list[str]:
    return list(dict.fromkeys(each.name for each in _offered(connection, caller)))


def _offered(connection: Connection, caller: Principal) -> list[datasets.Dataset]:
    if not caller.may("develop"):
        return []
    return datasets.newest(connection, None, _DATASETS_OFFERED, usable_by=caller)


def dataset_field(connection: Connection, caller: Principal) -> Field:
    choices = dataset_choices(connection, caller)
    return Field("dataset", "Dataset", "select", choices=choices, required=True)


def model_choices(connection: Connection, caller: Principal) -> Mapping[str, str]:
    return as_choices(model.name for model in registry.every_model(connection, caller.models))


def version_field(connection: Connection, name: str) -> Field:
    versions = sorted(registry.versions(connection, name), key=lambda each: -each.version)
    choices = {each.version: f"Version {each.version}" + " (live)" * each.live for each in versions}
    is_live = any(each.live for each in versions)
    blank = "The live one" if is_live else None
    return Field("version", "Version", "select", choices=choices, blank=blank)


def model_field(connection: Connection, caller: Principal) -> Field:
    return Field(
        "model",
        "Model name",
        choices=model_choices(connection, caller),
        required=True,
        hint="A new name starts a model. An existing one gets its next version.",
    )


def check_model_name(name: str) -> str:
    if not re.fullmatch(registry.NAME_PATTERN, name):
        raise InvalidInputError.at(
            "/model",
            "Use up to 80 letters, digits, hyphens, underscores and full stops, with no spaces, "
            "as in home-equity.",
        )
    return name


def labels_of(document: Document) -> dict[str, str]:
    """For each derived value and input, by name."""
    derived = {each.name: each.label or each.name for each in document.all_derived}
    return derived | {each.name: each.label or each.name for each in document.all_inputs}


def is_never_suggested(name: str) -> bool:
    """What-if leaves age and protected traits alone, so no form offers them to it."""
    return bool(protected_trait(name)) or is_age(name)
