"""A landlord's pages, and the upload box of a model's pages."""

import re

import polars as pl
import pytest

from obligor.console.forms.ledger import message
from obligor.console.wording import in_page_words
from obligor.intake.files.values.dates import open_order
from obligor.intake.ledger.silences import QUESTION
from tests.support.ledgers import facts, habits, rent_book

GRID = b"""Rents of Hill Road,,,,,,,
Tenant,Rent,Jan 2024,Feb 2024,Mar 2024,Apr 2024,May 2024,Jun 2024
Ann,900,900,900,900,900,900,900
Bob,900,900,900,900,900,0,0
Cy,900,900,,,,,
"""
JARGON = re.compile(r"`|\boption\b|[a-z]_[a-z]|dmy")


def lines(page):
    return [each.text for each in page.root.all("summary") if "Late in" in each.text]


def test_a_ledger_is_found_again_as_it_was_read(admin, serve):
    serve("tenant")
    people = habits(4)
    tenants = admin.open("/").follow("Tenants")
    file = "book.csv", rent_book(people).write_csv().encode()
    page = tenants.submit("Read my ledger", {"File": file}).follow("Upload the filled sheet")
    written = {"Monthly income": pl.lit("2,400"), "expense_to_income": pl.lit("60%")}
    known = facts(people).drop("monthly_income").with_columns(**written)
    page = page.submit("Add the facts", {"File": ("f.csv", known.write_csv().encode())})
    assert page.error("Decimal mark").startswith("Column 'Monthly income' has '2,400'")
    page = page.submit("Read it again", {"Decimal mark": "point"})
    scored = lines(page.submit("Score my tenants", {"ringgit": "on"}))
    assert ["Score" in line for line in scored] == [True] * 4
    assert lines(tenants.reload().follow("book")) == scored

    admin.open("/console/datasets").follow("f").submit("Delete for good")
    assert "no longer on offer" in tenants.reload().follow("book").error("Facts about the tenants")

    page = tenants.submit("Read my ledger", {"File": ("grid.csv", GRID)})
    assert [line.split()[0] for line in lines(page)] == ["Cy", "Bob", "Ann"]
    assert not JARGON.search(page.text)
    assert page.follow("set “Header row” and upload it again").control("Header row")
    assert "Nothing is entered" in page.control("empty_months").inside("li").text
    page.submit("Use this", {"Months with nothing entered": "The rent was not paid"})
    assert "owes 4,500" in lines(tenants.reload().follow("grid"))[0]


@pytest.mark.parametrize(
    ("text", "control"),
    [
        (QUESTION, "empty_months"),
        (open_order("Due", "03/04/2026"), "date_order"),
        ("Row 1 was left out (set the option header_row to keep it).", "header_row"),
        ("Read 'A', not 'B' (option sheet).", "sheet"),
        ("Mend the file's rows, or set the option uneven_rows to skip.", "uneven_rows"),
        ("Quote the names, or set the option separator or header_row.", "separator"),
    ],
)
def test_a_message_names_its_control_and_no_key(text, control):
    said = message(text)
    assert (said.setting or said.upload_option.name) == control
    assert not JARGON.search(in_page_words(said.text))


def test_each_page_takes_its_own_upload(admin, serve, stranger, make_key):
    serve()
    file = {"file": ("loans.csv", b"reference,default\na,1\nb,0\n")}
    for task, button in {
        "score-file": "Score the file",
        "outcomes": "Record the outcomes",
        "backtests": "Run the back-test",
        "surveillance": "Survey the book",
    }.items():
        page = admin.open(path := f"/console/models/fico-augmented/{task}")
        refused = page.submit("Upload", {"file": ("empty.csv", b"")})
        assert refused.error("File")
        for back in (page.submit("Upload", file), refused.submit("Upload", file)):
            assert (back.path, "2 rows" in back.text, button in back.text) == (path, True, True)

    analyst = stranger().sign_in(make_key("al", "analyst")["Authorization"].split()[1])
    pages = (each.open("/console/models/fico-augmented/score-file") for each in (admin, analyst))
    assert ["Record the rows as decisions" in page.text for page in pages] == [True, False]
