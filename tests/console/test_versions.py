"""Importing a points table, editing it and comparing the two, in the console."""

from obligor.model.document import parse_document
from tests.recipes.test_points_table import CARD, resaved
from tests.support.documents import APPLICANT, import_version, make_live, small_document


def test_a_table_is_imported_edited_and_compared(admin):
    page = admin.open("/console/import").follow("import a points table")
    typed = {"Model name": "ours", "Approve from": "510", "Note": "As used today"}
    gapped = page.submit("Import", typed | {"Points table": ("c.csv", CARD.replace("35+", "40+"))})
    assert (gapped.status, "Row 5" in gapped.text) == (422, True)
    page = page.submit("Import", typed | {"Points table": ("c.csv", CARD)})
    assert "34.5 is in '25-34'" in page.text

    page = page.follow("Edit the points")
    page = page.submit("Save as a new version", {"Points for Age, from 35": "25"})
    assert "It was edited from version 1." in page.text
    assert "Saved by" in page.text
    assert "Imported by" not in page.text
    compared = page.follow("Compare versions")
    assert "age from 35 20 25" in compared.text
    assert "Version 2 against version 1" in compared.submit("Compare").text
    listed = admin.open("/console/models/ours").follow("Versions").text
    assert "As used today" in listed
    assert "points of age" in listed


def test_a_change_to_the_workbooks_policy_is_said_to_be_unread(admin, client):
    def raise_cutoff(book):
        book["Policy"]["B5"] = "score from 600"

    make_live(client)
    workbook = resaved(parse_document(small_document()), raise_cutoff)
    typed = {"Model name": "loans", "Points table": ("loans.xlsx", workbook)}
    page = admin.open("/console/import-card").submit("Import", typed)
    assert "were not read: Policy (row 5)" in page.text
    saved = client.post("/v1/admin/models/loans/cards", content=workbook).json()
    assert "were not read: Policy (row 5)" in saved["notes"][-1]

    edited = page.follow("Edit the policy").submit("Save as a new version", {"Approve from": "600"})
    assert "Saved as version 4" in edited.text
    assert "were not read" not in edited.text


def test_an_override_and_the_reason_for_a_rollback_stay_on_the_versions_page(
    admin, client, make_key
):
    make_live(client)
    requests = [{"applicant": APPLICANT | {"income": 2000 + step}} for step in range(120)]
    client.post("/v1/models/loans/score-batch", json={"requests": requests}).raise_for_status()
    # The gate's blockers for a shift, unlike a version's own, go once it has been live.
    import_version(client, document=small_document(intercept=1))
    blockers = client.get("/v1/admin/models/loans/versions/2/gate").json()["blockers"]
    live, asked = "/v1/admin/models/loans/live", {"version": 2, "reason": "Asked for"}
    assert client.put(live, json=asked).status_code == 409
    asked["override"] = "The <board> agreed"
    assert client.put(live, json=asked, headers=make_key("Ada", "admin")).status_code == 200

    first = admin.open("/console/models/loans/versions/1")
    button = next(each.text for each in first.root.all("button") if "Roll back" in each.text)
    assert first.submit(button).error("reason")
    first.submit(button, {"reason": "Arrears rose"})

    page = admin.open("/console/models/loans/versions/2")
    assert "It went live only by an override" in page.text
    assert f"The <board> agreed The blocker was: {blockers[0]['message'][:40]}" in page.text
    assert "Ada" in page.text
    assert "Rolled back to version 1 Arrears rose" in page.text
    went, left = client.get("/v1/admin/models/loans/versions/2/promotions").json()["promotions"]
    assert (went["by"], went["override"], went["overridden"], went["blockers"]) == (
        "Ada",
        "The <board> agreed",
        [each["code"] for each in blockers],
        [each["message"] for each in blockers],
    )
    assert (left["rollback"], left["version"], left["reason"]) == (True, 1, "Arrears rose")
