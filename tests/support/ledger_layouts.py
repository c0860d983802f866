"""Simulated tenants' true payments, and the same written in each layout that landlords keep."""

import random
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl
import xlsxwriter

MONTHS = [date(2023 + month // 12, month % 12 + 1, 1) for month in range(6, 24)]
END = date(2024, 12, 31)


class Rent(NamedTuple):
    tenant: str
    due: date
    amount: int
    payments: list[tuple[date, int]]

    @property
    def paid(self):
        return sum(amount for _, amount in self.payments)

    @property
    def is_short(self):
        return self.paid < self.amount

    @property
    def is_late(self):
        return self.is_short or (self.payments[-1][0] - self.due).days > 7


def simulate(seed, *, parts=True):
    """Some pay late or in instalments, some begin later, and some stop paying for good."""
    draw, rents = random.Random(seed), []
    for number in range(draw.randint(3, 7)):
        amount, lateness = draw.randrange(500, 1500, 50), draw.choice([0, 0.2, 0.6])
        start = draw.choice([0, 0, draw.randrange(5)])
        stop = draw.choice([99, 99, draw.randrange(12, 18)]) if number else 99
        for at, due in list(enumerate(MONTHS))[start:]:
            day = due + timedelta(
                draw.randint(8, 20) if draw.random() < lateness else draw.randint(0, 7)
            )
            payments = [(day, amount)]
            if parts and draw.random() < 0.15:
                payments = [(due, 200), (day, amount - 200)]
            if at >= stop:
                payments = [(due, 200)] if parts and at == stop and draw.random() < 0.5 else []
            rents.append(
                Rent(f"{'ABCDEFG'[number] * 3} {'HIJKLMN'[number] * 4}", due, amount, payments)
            )
    return rents


def truth(rents, shows_days):
    """By tenant, the late months of the last twelve and the debt."""
    found = {}
    for rent in rents:
        late, owed = found.get(rent.tenant, ([], 0))
        is_late = rent.due.year == END.year and (rent.is_late if shows_days else rent.is_short)
        found[rent.tenant] = late + [f"{rent.due:%Y-%m}"] * is_late, owed + rent.amount - rent.paid
    return found


def _rows(headings, rows):
    return pl.DataFrame(rows, headings, orient="row", infer_schema_length=None)


def _last_day(rent):
    return rent.payments[-1][0] if rent.payments else None


def _running(rents):
    owed = {}
    for rent in rents:
        owed[rent.tenant] = owed.get(rent.tenant, 0) + rent.amount - rent.paid
        yield rent, owed[rent.tenant]


def _entries(rents):
    """Day, tenant, charge, payment and the balance after it."""
    entries = [(r.due, r.tenant, r.amount, None) for r in rents]
    entries += [(day, r.tenant, None, amount) for r in rents for day, amount in r.payments]
    balances = {}
    for day, tenant, charge, payment in sorted(entries, key=lambda entry: entry[0]):
        balances[tenant] = balances.get(tenant, 0) + (charge or 0) - (payment or 0)
        yield day, tenant, charge, payment, balances[tenant]


def _grid(rents, cell, months=MONTHS, heading="%b %Y"):
    rows = {r.tenant: {"Tenant": r.tenant, "Rent": r.amount} for r in rents}
    for row in rows.values():
        row |= {f"{month:{heading}}": None for month in months}
    for rent in rents:
        if rent.due in months:
            rows[rent.tenant][f"{rent.due:{heading}}"] = str(cell(rent))
    return pl.DataFrame(list(rows.values()), infer_schema_length=None)


def instalments(rents):
    rows = [(r.tenant, r.due, r.amount, *paid) for r in rents for paid in r.payments or [(None, 0)]]
    return _rows(["Tenant", "Due date", "Rent", "Date paid", "Amount paid"], rows)


def with_running_balance(rents):
    rows = [(r.tenant, r.due, r.amount, _last_day(r), r.paid, owed) for r, owed in _running(rents)]
    return _rows(["Resident", "Due", "Rent due", "Paid on", "Received", "Balance"], rows)


def rows_only_when_paid(rents):
    rows = [(r.tenant, f"{r.due:%b %Y}", r.amount, _last_day(r), r.paid) for r in rents if r.paid]
    return _rows(["Tenant", "Month", "Rent", "Date paid", "Amount paid"], rows)


def with_late_fees(rents):
    fees = [25 * (r.is_late and not r.is_short) for r in rents]
    every = zip(rents, fees, strict=True)
    rows = [(r.tenant, r.due, r.amount, fee, _last_day(r), r.paid + fee) for r, fee in every]
    return _rows(["Tenant", "Due date", "Rent", "Late fee", "Date paid", "Amount paid"], rows)


def with_failed_attempts(rents):
    rows = [
        (r.tenant, r.due, _last_day(r) or r.due, r.amount, "Success" if r.paid else "Declined")
        for r in rents
    ]
    return _rows(["tenant_id", "due_date", "payment_date", "amount", "status"], rows)


def invoices(rents):
    rows = [
        (r.due, "Invoice", at, r.tenant, r.due, r.amount, r.amount - r.paid)
        for at, r in enumerate(rents)
    ]
    return _rows(["Date", "Type", "Num", "Customer", "Due Date", "Amount", "Open Balance"], rows)


def arrears_so_far(rents):
    rows = [(r.tenant, f"{r.due:%Y-%m}", r.amount, owed) for r, owed in _running(rents)]
    return _rows(["Tenant", "Month", "Rent", "Running balance"], rows)


def yes_or_no(rents):
    rows = [(r.tenant, r.due.year, f"{r.due:%B}", r.amount, "Y" if r.paid else "N") for r in rents]
    return _rows(["Tenant", "Year", "Month", "Rent", "Paid?"], rows)


def statement(rents):
    rows = [(d, t, "Rent" if c else "Bank transfer", c, p, b) for d, t, c, p, b in _entries(rents)]
    return _rows(["Date", "Tenant", "Description", "Charge", "Payment", "Balance"], rows)


def statement_newest_first(rents):
    names = {"Charge": "Debit", "Payment": "Credit", "Date": "Transaction date"}
    return statement(rents).rename(names).reverse()


def signed_amounts(rents):
    return _rows(["Date", "Name", "Amount"], [(d, t, c or -p) for d, t, c, p, _ in _entries(rents)])


def typed_amounts(rents):
    rows = [
        (d, "Invoice" if c else "Payment", t, d if c else None, c or p)
        for d, t, c, p, _ in _entries(rents)
    ]
    return _rows(["Date", "Type", "Customer", "Due date", "Amount"], rows)


def receipts(rents):
    return _rows(
        ["Date", "Tenant", "Amount"], [(d, t, p) for d, t, _, p, _ in _entries(rents) if p]
    )


def amounts_by_month(rents):
    owed = {rent.tenant: owed for rent, owed in _running(rents)}
    grid = _grid(rents, lambda rent: rent.paid)
    return grid.with_columns(Arrears=pl.col("Tenant").replace_strict(owed))


def days_by_month(rents):
    return _grid(rents, lambda rent: f"{_last_day(rent).day}th" if rent.paid else "no")


def remarks_by_month(rents):
    def remark(rent):
        if rent.is_short:
            return f"£{rent.paid} only" if rent.paid else "not paid"
        return f"paid on the {_last_day(rent).day}th" if rent.is_late else "paid (cash)"

    return _grid(rents, remark)


def tenants_across(rents):
    grid = _grid(rents, lambda rent: rent.paid).with_columns(pl.col("Rent").cast(pl.String))
    return grid.drop("Tenant").transpose(
        include_header=True, header_name="Month", column_names=grid["Tenant"]
    )


def sheet_for_each_year(rents):
    by_year = {year: [month for month in MONTHS if month.year == year] for year in (2023, 2024)}
    return {
        str(y): _grid(rents, lambda r: r.paid, months, "%b %y") for y, months in by_year.items()
    }


def sheet_for_each_tenant(rents):
    parts = instalments(rents).partition_by("Tenant", as_dict=True, include_key=False)
    return {name: frame for (name,), frame in parts.items()}


def written(table, path):
    """As a workbook, with a sheet for each table of a dictionary."""
    with xlsxwriter.Workbook(path) as book:
        for name, frame in (table if isinstance(table, dict) else {"Rent": table}).items():
            frame.write_excel(book, name)
    return path
