"""A landlord's whole job in a real browser, with no JSON."""

import polars as pl
import pytest
from playwright.sync_api import expect

import obligor
from tests.console.test_browser import PHONE, page  # noqa: F401
from tests.support.fixtures import ADMIN_KEY
from tests.support.ledgers import by_month, facts, habits, rent_book, saved


@pytest.mark.slow
def test_from_a_rent_book_to_scores(database_url, launch, page, tmp_path):  # noqa: F811
    server = launch("serve", DATABASE_URL=database_url, OBLIGOR_BUNDLED_MODELS="true").ready()
    faults = []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    main, rows = page.get_by_role("main"), page.locator(".tenants > li")

    def fits_a_phone(name):
        desktop = page.viewport_size
        page.set_viewport_size(PHONE)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"], name
        page.set_viewport_size(desktop)

    def upload(frame, name, button):
        page.get_by_label("File", exact=True).set_input_files(saved(frame, tmp_path / name))
        page.get_by_role("button", name=button).click()
        expect(page.get_by_role("heading", name="Your tenants", exact=True)).to_be_visible()

    def download(link):
        with page.expect_download() as started:
            page.get_by_role("link", name=link).click()
        return pl.read_excel(started.value.path().read_bytes(), drop_empty_cols=False)

    page.goto(server.url)
    page.get_by_label("Key").fill(ADMIN_KEY)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Score a rent ledger").click()
    fits_a_phone("upload")

    few = habits(6)
    late = {name: sum(map(bool, kinds[12:])) for name, kinds in few.items()}
    upload(rent_book(few), "rent-book.xlsx", "Read my ledger")
    expect(main).to_contain_text("too few tenants to train")
    expect(main).to_contain_text("needs these facts: age, monthly income")
    for name, count in late.items():
        expect(rows.filter(has_text=name)).to_contain_text(f"Late in {count} of 12 months")
    fits_a_phone("records")

    sheet, known = download("Get the sheet to fill in"), facts(few, scale=0.5)
    filled = sheet.select("Tenant").hstack(known.drop("tenant"))
    filled.columns = ["Tenant", *sheet.columns[2:]]
    page.get_by_role("link", name="Upload the filled sheet").click()
    upload(filled, "facts.xlsx", "Add the facts")
    page.get_by_label("Typical household income").fill("2940")
    page.get_by_role("button", name="Score my tenants").click()
    expect(rows.first).to_contain_text("Score")
    expect(main).to_contain_text("fitted on simulated tenants")
    fits_a_phone("scores")
    model = obligor.load("tenant")
    offline = model.score_ledger(rent_book(few), facts(few), ringgit=True).table()
    assert download("Download for Excel")["decision"].equals(offline["decision"])

    main.get_by_role("link", name="Tenants").click()
    upload(by_month(habits(90)), "by-month.xlsx", "Read my ledger")
    page.get_by_role("button", name="Learn from my tenants").click()
    expect(main).to_contain_text("my-tenants has learnt from your tenants")
    expect(rows.filter(has_text="Score")).to_have_count(90)
    fits_a_phone("own")

    page.get_by_text("Correct the reading", exact=True).click()
    page.get_by_label("Column of the rent due").select_option("Tenant")
    page.get_by_role("button", name="Read it again").click()
    expect(main).to_contain_text("Write the monthly rent there")
    fits_a_phone("refused")
    assert faults == []
