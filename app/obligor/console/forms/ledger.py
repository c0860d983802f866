"""The form by which a landlord corrects how a ledger was read."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from obligor.console.forms import upload
from obligor.console.forms.fields import Field, as_choices
from obligor.console.forms.form import Form
from obligor.intake.files.options import LAYOUT_OPTIONS
from obligor.service.datasets import Dataset

_GUESS = "Work it out"
_COLUMNS = {
    "tenant": "Column of the tenant",
    "due": "Column of the due date",
    "paid": "Column of the date paid",
    "rent": "Column of the rent due",
    "amount_paid": "Column of the amount paid",
}
_BALANCES = {"running": "All that was owed by then", "of_each_rent": "What is left of that rent"}

FILE = Field("file", "File", "file", hint="An Excel or CSV file, as you keep it.")
# These can be given only with the file.
UPLOAD_OPTIONS = [replace(each, code="") for each in upload.OPTIONS]
EMPTY_MONTHS = Field(
    "empty_months",
    "Months with nothing entered",
    "select",
    choices={"moved_out": "The tenant moved out", "unpaid": "The rent was not paid"},
    blank=_GUESS,
)
GROUPS = {
    "reading": [
        "as_of",
        "due_day",
        "empty_months",
        "balance",
        "ignore",
        "date_order",
        "decimal",
        *_COLUMNS,
    ],
    "model": ["model", "tenants", "typical_income", "ringgit"],
}

# A message names its setting for those who use a command or a program.
_IN_BRACKETS = re.compile(r" \((?:`(\w+)`|(?:set the )?option (\w+)[^()]*)\)")
_INPUT_NAME = re.compile(r"^\w+: (?=Column )")
_ADVICE = {
    "Set the option date_order to dmy, mdy or ymd": "Choose the order of dates",
    "Set the option decimal to point or comma": "Choose the decimal mark",
    "the option separator or header_row": "the option separator or the option header_row",
    "set the option uneven_rows to skip": "choose “Leave them out” under the option uneven_rows",
    "set the option uneven_rows to pad": "choose “Pad short rows” under the option uneven_rows",
}


class Message(NamedTuple):
    text: str
    # The setting that answers it, in the form of the reading or in that of the upload.
    setting: str | None = None
    upload_option: Field | None = None


def message(text: str) -> Message:
    named = [key or option for key, option in _IN_BRACKETS.findall(text)]
    named += re.findall(r"\b[Tt]he option (\w+)", text)
    text = _IN_BRACKETS.sub("", _INPUT_NAME.sub("", text))
    for advice, words in _ADVICE.items():
        text = text.replace(advice, words)
    setting = next((name for name in named if name in GROUPS["reading"]), None)
    # The other options are of the facts' columns, which are mended in that sheet.
    of_layout = {*LAYOUT_OPTIONS, "uneven_rows"}.intersection(named)
    options = (each for each in UPLOAD_OPTIONS if each.name in of_layout)
    return Message(text, setting, next(options, None))


def reword_errors(form: Form) -> None:
    """Each goes beside the field that it names, if the form has that."""
    form.errors = {name: message(text).text for name, text in form.errors.items()}
    others, form.other_errors = map(message, form.other_errors), []
    for each in others:
        if each.setting in form.fields:
            form.errors[each.setting] = each.text
        else:
            form.other_errors.append(each.text)


def fields(ledger: Dataset, models: Iterable[str], uploads: dict[str, str]) -> list[Field]:
    columns = as_choices(column.name for column in ledger.columns)
    others = {key: label for key, label in uploads.items() if key != str(ledger.id)}
    orders = {"dmy": "Day, month, year", "mdy": "Month, day, year"}
    return [
        Field("model", "Model", "select", choices=as_choices(models)),
        Field(
            "tenants", "Facts about the tenants", "select", choices=others, blank="No second file"
        ),
        Field(
            "typical_income",
            "Typical household income in your area",
            "number",
            hint="Monthly, in your own currency. Half of all households have less.",
        ),
        Field("ringgit", "Or: my amounts are in Malaysian ringgit", "checkbox"),
        Field("as_of", "The ledger is complete up to", "date"),
        Field(
            "due_day",
            "Day on which rent falls due",
            "number",
            placeholder="1",
            hint="Where the file gives only the month.",
        ),
        EMPTY_MONTHS,
        Field("balance", "A column of balances shows", "select", choices=_BALANCES, blank=_GUESS),
        Field("ignore", "Columns that say nothing of rent", hint="With commas between them."),
        Field("date_order", "Order of dates", "select", choices=orders, blank=_GUESS),
        *(each for each in UPLOAD_OPTIONS if each.name == "decimal"),
        *(
            Field(k, label, "select", choices=columns, blank=_GUESS)
            for k, label in _COLUMNS.items()
        ),
    ]
