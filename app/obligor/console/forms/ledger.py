"""The form by which a landlord corrects how a ledger was read."""

from collections.abc import Iterable

from obligor.console.forms.fields import Field, as_choices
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
EMPTY_MONTHS = Field(
    "empty_months",
    "Months with nothing entered",
    "select",
    choices={"moved_out": "The tenant moved out", "unpaid": "The rent was not paid"},
    blank=_GUESS,
)
GROUPS = {
    "reading": ["as_of", "due_day", "empty_months", "balance", "ignore", "date_order", *_COLUMNS],
    "model": ["model", "tenants", "typical_income", "ringgit"],
}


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
        *(
            Field(k, label, "select", choices=columns, blank=_GUESS)
            for k, label in _COLUMNS.items()
        ),
    ]
