"""Every layout of ledger gives the late months and debts that its tenants really have."""

from datetime import date, timedelta

import pytest

import obligor
from obligor.errors import InvalidInputError
from tests.console.person import Person
from tests.support import ledger_layouts as layouts
from tests.support.fixtures import ADMIN_KEY
from tests.support.ledger_layouts import END, simulate, truth, written
from tests.support.ledgers import by_month, facts
from tests.support.loans import upload

TENANT = obligor.load("tenant")
# Each with whether it shows the day of payment, and whether it can show a part payment.
LAYOUTS = {
    layouts.instalments: (True, True),
    layouts.with_running_balance: (True, True),
    layouts.rows_only_when_paid: (True, True),
    layouts.with_late_fees: (True, True),
    layouts.with_failed_attempts: (True, False),
    layouts.invoices: (False, True),
    layouts.arrears_so_far: (False, True),
    layouts.yes_or_no: (False, False),
    layouts.statement: (True, True),
    layouts.statement_newest_first: (True, True),
    layouts.signed_amounts: (True, True),
    layouts.typed_amounts: (True, True),
    layouts.receipts: (True, True),
    layouts.amounts_by_month: (False, True),
    layouts.days_by_month: (True, False),
    layouts.remarks_by_month: (True, True),
    layouts.tenants_across: (False, True),
    layouts.sheet_for_each_year: (False, True),
    layouts.sheet_for_each_tenant: (True, True),
}


@pytest.fixture
def read(tmp_path):
    def records(text, **options):
        (tmp_path / "ledger.csv").write_text("\n".join(map(str.strip, text.strip().splitlines())))
        scores = TENANT.score_ledger(tmp_path / "ledger.csv", **options)
        return {each.tenant: each for each in scores.tenants}

    return records


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_each_layout_gives_the_true_late_months_and_debt(layout, tmp_path):
    shows_days, parts = LAYOUTS[layout]
    for seed in range(8):
        rents = simulate(seed, parts=parts)
        path, true = written(layout(rents), tmp_path / "rent.xlsx"), truth(rents, shows_days)
        told = TENANT.score_ledger(path, as_of=END, empty_months="unpaid").tenants
        assert {t.tenant: (t.late_months, t.owed) for t in told} == true, seed
        assert [t.in_doubt for t in told if t.in_doubt] == [], seed
        assert all(t.charged - t.paid == t.owed for t in told), seed

        # Told nothing but the day, it may ask, and never shows a debtor as anything else.
        for each in TENANT.score_ledger(path, as_of=END).tenants:
            assert each.in_doubt or (each.late_months, each.owed) == true[each.tenant], seed


def test_nobody_vanishes_from_a_sheet_with_blanks(read):
    ledger = """
        Name,Rent,Jan 24,Feb 24,Mar 24,Apr 24,May 24,Jun 24,Total
        Steady,900,900,900,900,900,900,900,5400
        Stopped,800,800,800,,,,,1600
        Never,700,,,,,,,0
        Mistaken,600,600,600,600,600,600,600,3000
    """
    records = read(ledger)
    assert [name for name, each in records.items() if not each.in_doubt] == ["Steady"]
    assert "paid 3,600.00, against 3,000.00" in records["Mistaken"].in_doubt
    assert [each.owed for each in read(ledger, empty_months="unpaid").values()] == [
        0,
        3200,
        4200,
        0,
    ]


@pytest.mark.parametrize(
    ("heading", "harmless", "telling"),
    [
        ("Notes", "has a cat", "cheque bounced"),
        ("Late?", "no", "yes"),
        ("Days late", "3", "19"),
        ("Bank state", "Active", "R01"),
        ("Written back", "0", "900"),
        ("Date returned", "", "2024-02-09"),
    ],
)
def test_nobody_is_clean_while_a_column_that_could_say_otherwise_is_unread(
    read, heading, harmless, telling
):
    rows = [
        f"{name},2024-0{month}-01,900,2024-0{month}-02,900,{cell if month == 2 else harmless}"
        for name, cell in (("Ann", harmless), ("Bob", telling))
        for month in (1, 2, 3)
    ]
    ledger = "\n".join([f"Tenant,Due date,Rent,Date paid,Amount paid,{heading}", *rows])
    records = read(ledger)
    assert records["Ann"].in_doubt is None
    assert heading in records["Bob"].in_doubt
    assert records["Bob"].not_scored == records["Bob"].in_doubt
    assert read(ledger, ignore=heading)["Bob"].in_doubt is None


def test_a_statement_with_fees_a_returned_payment_and_an_opening_balance(read):
    ledger = """
        Date,Tenant,Description,Charge,Payment,Balance
        2024-01-01,Ann,Balance brought forward,,,100
        2024-01-01,Ann,Security deposit,900,,1000
        2024-01-01,Ann,Deposit received,,900,100
        2024-01-01,Ann,Rent,900,,1000
        2024-01-02,Ann,Payment,,900,100
        2024-02-01,Ann,Rent,900,,1000
        2024-02-02,Ann,Payment,,900,100
        2024-02-06,Ann,Payment returned,900,,1000
        2024-02-06,Ann,Returned payment fee,30,,1030
        2024-02-20,Ann,Payment,,900,130
        2024-03-01,Ann,Rent,900,,1030
        2024-03-02,Ann,Payment,,900,130
    """
    ann = read(ledger, as_of="2024-03-31")["Ann"]
    assert (ann.late_months, ann.owed, ann.in_doubt) == (["2024-02"], 130, None)
    wrong = read(ledger.replace("02,Ann,Payment,,900,130", "02,Ann,Payment,,900,1030"))["Ann"]
    assert "do not come to 'Balance'" in wrong.in_doubt


def test_a_balance_that_can_be_read_two_ways_is_asked_about(read):
    ledger = "Tenant,Due date,Rent,Balance\n" + "\n".join(
        f"Ann,2024-0{month}-01,900,{owed}" for month, owed in enumerate([0, 900, 900, 0], 1)
    )
    with pytest.raises(InvalidInputError, match="what is left of each rent, or all"):
        read(ledger)
    assert read(ledger, balance="of_each_rent")["Ann"].owed == 1800
    assert read(ledger, balance="running")["Ann"].owed == 0


@pytest.mark.parametrize(("total", "is_wrong"), [(1700, False), (2400, True)])
def test_a_row_of_totals_is_checked(client, total, is_wrong):
    rows = ["Name,Rent,Jan 24,Feb 24,Mar 24", "Ann,900,900,900,900", "Bob,800,800,800,800"]
    upload(client, "\n".join([*rows, f"Total,1700,1700,{total},1700"]).encode())
    client.post("/v1/admin/models/tenant/versions", json=TENANT.document.to_json())
    checks = client.get("/v1/admin/models/tenant/ledger-scores?dataset=loans&version=1").json()[
        "checks"
    ]
    assert (
        any("not the sum of the rows that were read, under 'Feb 24'" in c for c in checks)
        == is_wrong
    )


def test_thousands_below_zero_are_no_decimals(read):
    rows = [f'2024-0{m}-01,Ann,"1,050"\n2024-0{m}-1{m},Ann,"-1,050"' for m in range(1, 4)]
    ann = read("\n".join(["Date,Tenant,Amount", *rows]))["Ann"]
    assert (ann.months_late, ann.charged, ann.paid) == (3, 3150, 3150)


def test_one_odd_cell_is_a_question_about_that_cell(read):
    records = read("""
        Tenant,Rent,Jan 24,Feb 24,Mar 24,Apr 24
        Ann,900,paid,paid,paid,paid
        Bob,800,paid,400 short,paid,paid
    """)
    assert records["Ann"].in_doubt is None
    assert "Row 3 has '400 short' under 'Feb 24'" in records["Bob"].in_doubt
    receipts = [f"2024-0{month}-01,Ann,{'' if month == 2 else 900}" for month in range(1, 7)]
    ann = read("\n".join(["Date,Tenant,Amount", *receipts]))["Ann"]
    assert "Row 3 has nothing under 'Amount'" in ann.in_doubt


def test_months_with_no_year_and_receipts_with_a_status(read):
    months = ["Nov", "Dec", "Jan", "Feb"]
    ledger = "Tenant,Month,Rent,Paid?\n" + "\n".join(
        f"Ann,{month},900,{'No' if month == 'Jan' else 'Yes'}" for month in months
    )
    ann = read(ledger)["Ann"]
    assert [month[5:] for month in ann.months] == ["11", "12", "01", "02"]
    assert ([month[5:] for month in ann.late_months], ann.owed) == (["01"], 900)
    with pytest.raises(InvalidInputError, match="several years"):
        read(ledger + "\nAnn,Nov,900,Yes\nAnn,Feb,900,Yes")

    ann = read("""
        payment_id,tenant_id,payment_date,amount,status
        1,Ann,2024-01-15,900,On Time
        2,Ann,2024-02-15,900,Late
        3,Ann,2024-03-02,900,Failed
        4,Ann,2024-04-15,900,On Time
    """)["Ann"]
    assert (ann.late_months, ann.owed) == (["2024-02", "2024-03"], 900)


def test_a_debt_refers_whatever_the_score_and_good_payers_get_no_reasons():
    people = {"Good": [0] * 24, "Old debt": [3] * 6 + [0] * 18}
    known = facts(people, scale=3)
    good, debtor = TENANT.score_ledger(by_month(people), known, ringgit=True).tenants
    assert (good.decision, good.reasons) == ("approve", [])
    assert debtor.score >= TENANT.document.policy.approve_from
    assert (debtor.decision, debtor.reasons[0]) == ("refer", "A sum of 5,400.00 is overdue")


def test_the_console_reads_every_years_sheet_and_offers_today(client, tmp_path):
    landlord = Person(client).sign_in(ADMIN_KEY)

    def page_of(content, name):
        dataset = client.post(f"/v1/admin/datasets?name={name}", content=content).json()
        return landlord.open(f"/console/ledgers/{dataset['id']}")

    path = written(layouts.sheet_for_each_year(simulate(0)), tmp_path / "rent.xlsx")
    assert "Read the sheets '2023' and '2024' as one ledger" in page_of(path.read_bytes(), "a").text

    due = date.today() - timedelta(24)
    ledger = f"Tenant,Due date,Date paid\nAnn,{due},{due + timedelta(1)}\nBob,{due},\n"
    page = page_of(ledger.encode(), "b")
    assert "Late in 1 of" not in page.text
    today = page.follow("Read it as of today")
    assert "Late in 1 of 1 month" in today.text
    assert "Read it as of today" not in today.text
