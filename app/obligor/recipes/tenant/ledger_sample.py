"""The tenant recipe's sample, from a rent ledger and a table of the tenants."""

from dataclasses import replace

import polars as pl

from obligor.errors import Fault, InvalidInputError
from obligor.intake.files.reader import Table
from obligor.intake.ledger.facts import tenants_of_rows
from obligor.intake.ledger.reader import RentBook, read_ledger
from obligor.intake.ledger.records import payment_records
from obligor.intake.ledger.windows import FULL_WINDOW, LedgerRules, Tenancies, tenancies
from obligor.model.column_names import name_key
from obligor.phrases import counted, listed
from obligor.training.options.tenant import Ledger, TenantSpec
from obligor.training.progress import Run
from obligor.training.sample.rows import Prepared
from obligor.validation.findings import Findings

# Just under the paper's 33 tenants with 7 defaults, which already prove little.
LEAST_TENANTS = 30
LEAST_OF_EACH = 5


def from_ledger(table: Table, ledger: Ledger, spec: TenantSpec, run: Run) -> Prepared:
    try:
        book = read_ledger(table, ledger, ledger.grace_days)
    except InvalidInputError as error:
        raise error.under("/ledger") from None
    rules = LedgerRules(
        ledger.grace_days,
        ledger.default_over,
        ledger.history_months,
        ledger.outcome_months,
        book.as_of,
    )
    # A ledger whose columns are named has always trained at any size.
    if why := why_untrainable(book, rules):
        if not book.is_named:
            raise _with_records(why, book, rules)
        run.findings.warn("ledger", why)
    try:
        found = tenancies(book.rents, rules)
    except InvalidInputError as error:
        raise error.under("/ledger") from None
    _report(book, found, ledger, run.findings)

    sample: Table | pl.DataFrame = found.frame
    if ledger.tenants is not None:
        sample = _with_attributes(found.frame, book, run.open_dataset(str(ledger.tenants)), run)
    windows = {"history_months": found.history_months, "outcome_months": found.outcome_months}
    return Prepared(
        sample,
        target="default",
        passthrough=("tenant", "first_due"),
        trusted=("months_late",),
        horizon_months=found.outcome_months,
        # Scoring counts late months by what the document records.
        settled={"ledger": ledger.model_copy(update=windows)},
    )


def why_untrainable(book: RentBook, rules: LedgerRules) -> str | None:
    try:
        found = tenancies(book.rents, replace(rules, as_of=book.as_of))
    except InvalidInputError:
        return (
            "This ledger is too short to train a model on. A model learns from one stretch of "
            "months who is late in the next, and two years of rent suit it best."
        )
    tenants, defaults = len(found.frame), int(found.frame["default"].sum())
    if tenants >= LEAST_TENANTS and min(defaults, tenants - defaults) >= LEAST_OF_EACH:
        return None
    return (
        f"There are too few tenants to train a model on. The ledger has "
        f"{counted(tenants, 'tenant')} with a long enough record, of whom {defaults:,} went on to "
        f"be late in more than {rules.default_over} of {found.outcome_months} months. It takes at "
        f"least {LEAST_TENANTS}, with {LEAST_OF_EACH} who did and {LEAST_OF_EACH} who did not, and "
        "a model that you can rely on takes hundreds."
    )


def _with_records(why: str, book: RentBook, rules: LedgerRules) -> InvalidInputError:
    records, _ = payment_records(book, rules.grace_days, rules.history_months or FULL_WINDOW)
    worst_first = sorted(records.values(), key=lambda record: -record.months_late)
    lines = [
        f"{why} Each tenant's payment record follows. Scoring the ledger gives them as a table.",
        *(record.summary() for record in worst_first),
        book.notes.understood[0],
        *book.checks(),
    ]
    return InvalidInputError([Fault("", line) for line in lines])


def _report(book: RentBook, found: Tenancies, ledger: Ledger, findings: Findings) -> None:
    findings.note(
        "ledger",
        f"`months_late` counts a tenant's first {counted(found.history_months, 'month')}, and "
        f"default is more than {ledger.default_over} late in the next {found.outcome_months}. Rent "
        f"is late after {counted(ledger.grace_days, 'day')}; the ledger is read as of "
        f"{found.as_of}. Count an applicant's late months over a window of the same length.",
    )
    findings.note("ledger", book.notes.understood[0])
    for line in book.notes.general:
        findings.warn("rows_dropped" if line.startswith("Left out") else "ledger", line)
    # Findings travel with the model, so they name no tenant.
    for what, tenants in book.notes.assumed.items():
        whom = f"That touches {counted(len(tenants), 'tenant')}, whom scoring the ledger names."
        findings.warn("ledger", f"{what}. {whom}")
    for count, why in (
        (found.too_recent, "who began too recently for both windows to have ended"),
        (found.left_early, "who left before their second window began"),
    ):
        if count:
            findings.note("rows_dropped", f"Dropped {counted(count, 'tenant')} {why}.")


def _with_attributes(sample: pl.DataFrame, book: RentBook, tenants: Table, run: Run) -> Table:
    try:
        naming, keys = tenants_of_rows(book, tenants)
    except InvalidInputError as error:
        raise error.under("/ledger") from None
    ours = {name_key(name) for name in sample.columns}
    attributes = tenants.frame.drop(naming)
    if replaced := [name for name in attributes.columns if name_key(name) in ours]:
        message = f"The ledger's own figures take the place of the tenants' {listed(replaced)}."
        run.findings.note("ledger", message)
    attributes = attributes.drop(replaced).with_columns(tenant=pl.Series(keys, dtype=pl.String))
    attributes = attributes.drop_nulls("tenant").unique(maintain_order=True)
    repeated = attributes.filter(pl.col("tenant").is_duplicated())["tenant"]
    if len(repeated):
        raise InvalidInputError.at(
            "/ledger/tenants",
            f"These tenants have rows that differ: {listed(repeated.unique().sort(), 5)}. "
            "Keep one for each, as it stood when the tenancy began.",
        )
    joined = sample.join(attributes, on="tenant", maintain_order="left")
    if unknown := len(sample) - len(joined):
        message = f"Dropped {counted(unknown, 'tenant')} with no row in the table of tenants."
        run.findings.warn("rows_dropped", message)
    return replace(tenants, frame=joined)
