"""The pages of review and notices, with no script. The officer's whole job is in test_browser."""

from datetime import date, timedelta

import pytest

from tests.review.desk import Desk
from tests.review.test_true_letters import unworded
from tests.support.documents import make_live


@pytest.fixture
def desk(client):
    make_live(client)
    return Desk(client, {})


@pytest.fixture
def officer(stranger, make_key):
    return lambda name: stranger().sign_in(make_key(name, "reviewer")["Authorization"].split()[1])


def test_the_second_of_two_officers_is_told_and_a_double_click_is_one_review(desk, officer):
    referred = desk.score("refer")
    first, second = (officer(name).open(f"/console/decisions/{referred}") for name in ("ana", "bo"))
    assert "Record as" not in first.text
    # Enter presses a form's first button.
    form = first.control("The reason in your own words").inside("form")
    assert "disabled" in next(form.all("button")).attributes
    assert first.submit("Decline").error("Reason to decline") == "A decline needs a reason."
    for _ in range(2):
        assert "You approved it" in first.submit("Approve").text

    typed = {"Reason to decline": "The application is incomplete", "Note on the decline": "<b>"}
    late = second.submit("Decline", typed)
    assert (late.status, "while your page was open" in late.text) == (409, True)
    assert late.value("Note on the decline") == "<b>"
    assert "(replaced)" in late.submit("Decline").text
    assert [each["reviewer"] for each in desk.decision(referred)["reviews"]] == ["ana", "bo"]


def test_an_admin_edits_the_reasons_and_closes_old_referrals(desk, admin):
    referred = desk.score("refer")
    page = admin.open("/console/models/loans/reviews")
    editor = page.follow("Settings").follow("Reviewers' reasons")
    typed = {"Words of reason 1": "", "Words of reason 15": "No fixed address"}
    refused = editor.submit("Save the list", typed | {"Code of reason 15": "x" * 65})
    assert refused.error("Code of reason 15")
    assert "The list is saved" in editor.submit("Save the list", typed).text
    choices = admin.open(f"/console/decisions/{referred}").control("Reason to decline").text
    assert ("No fixed address" in choices, "verify your income" in choices) == (True, False)

    later = date.today() + timedelta(days=2)
    assert "Closed 1 referral." in page.submit("Close them", {"before": str(later)}).text
    assert "Nothing is waiting" in admin.open("/console/referrals").text


def test_notice_settings_are_previewed_unsaved_and_keep_only_the_lenders_own_words(
    desk, admin, client
):
    page = admin.open("/console/models/loans/notice")
    typed = {"Kind": "eu", "Your name": "Beispiel Bank", "Title": "Unsere Entscheidung"}
    preview = page.submit("Preview", typed).text
    assert "Unsere Entscheidung" in preview
    assert "Your address: A notice of the kind eu needs" in preview
    assert page.submit("Save", typed).error("Your address")
    assert client.get("/v1/admin/models/loans/notice").json()["kind"] == "plain"

    assert "saved" in page.submit("Save", typed | {"Your address": "Berlin"}).text
    saved = client.get("/v1/admin/models/loans/notice").json()
    assert (saved["kind"], saved["wording"]) == ("eu", {"title": "Unsere Entscheidung"})


def test_a_notice_with_unworded_reasons_leads_to_the_editor_and_is_corrected(desk, client, admin):
    version = make_live(client, document=unworded())
    declined = min(desk.score("decline") for _ in range(3))
    editor = f"/console/models/loans/versions/{version}/reasons"
    assert "Word the reasons" in admin.open(f"/console/models/loans/versions/{version}").text
    page = admin.open(f"/console/decisions/{declined}/notice")
    assert "Nobody has worded" in page.text
    assert "Edit the reasons" in page.text
    assert "Nothing new was issued" in page.submit("Issue the notice").submit("Issue it again").text

    editing = admin.open(editor)
    assert "Given to 3 applicants" in editing.text
    editing.submit("Save as a new version", {"Label of income": "Your pay"})
    client.put("/v1/admin/models/loans/live", json={"version": version + 1})
    page = admin.open(f"/console/decisions/{declined}/notice")
    assert "The notice is issued" in page.submit("Issue it again").text
    assert "Your pay is too low" in desk.notice(declined, "text").text
