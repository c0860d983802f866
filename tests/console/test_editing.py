import json

import pytest

from obligor.console.forms import points
from obligor.model.card import card
from obligor.model.document import parse_document
from tests.console.documents import bundled_json

MODELS = ["fico-augmented", "card-default", "solvency-latvia"]
SAVE = "Save as a new version"


def stored(client, name, version):
    return client.get(f"/v1/admin/models/{name}/versions/{version}").json()


def answers(client, name, applicant):
    """Of the version that was live, and of version 2."""
    request = {"applicant": applicant}
    before = client.post(f"/v1/models/{name}/score?version=1", json=request).json()
    client.put(f"/v1/admin/models/{name}/live", json={"version": 2})
    return before, client.post(f"/v1/models/{name}/score?version=2", json=request).json()


@pytest.mark.parametrize("name", MODELS)
def test_the_editor_shows_the_cards_points(name):
    document = parse_document(bundled_json(name))
    compared = 0
    for term, table in zip(document.terms, points.tables(document), strict=True):
        if shown := [row.points for row in table.rows if row.value is not None]:
            expected = [row.points for row in card(document) if row.term == term.name]
            assert shown == pytest.approx(expected, abs=0.0501)
            compared += len(shown)
    assert compared > 20


def test_a_form_left_alone_changes_nothing(admin, serve):
    for name in MODELS:
        serve(name)
        for part in ("points", "policy"):
            page = admin.open(f"/console/models/{name}/versions/1/{part}").submit(SAVE)
            assert "Nothing was changed" in page.text, (name, part)


def test_points_and_edges_of_a_table_are_edited(client, admin, serve):
    example = serve()["example"]
    page = admin.open("/console/models/fico-augmented/versions/1").follow("Edit the points")
    row = "Payment timing, from 1, below 90"
    assert page.value(f"Points for {row}") == "10"
    typed = {f"Points for {row}": "12.5", f"Lower edge of {row}": "5", "Base points": "2"}
    assert "Saved as version 2" in page.submit(SAVE, typed).text
    for days, gain in ((0, 2), (4, 2 + 25 - 10), (5, 2 + 2.5), (90, 2)):
        before, after = answers(client, "fico-augmented", example | {"days_past_due": days})
        assert after["score"] - before["score"] == pytest.approx(gain)


def test_a_fitted_card_gives_the_points_typed_and_says_it_was_edited(client, admin, serve):
    document = serve("card-default")
    at = next(at for at, t in enumerate(document["terms"]) if t["effect"]["input"] == "LIMIT_BAL")
    page = admin.open("/console/models/card-default/versions/1/points")
    page.submit(SAVE, {f"terms/{at}/effect/bands/0/value": "-40"})

    before, after = answers(client, "card-default", document["example"] | {"LIMIT_BAL": 10000})
    name = document["terms"][at]["name"]
    assert after["points"] == pytest.approx(before["points"] | {name: -40}, abs=1e-9)
    assert after["score"] == pytest.approx(before["score"] - before["points"][name] - 40)
    codes = [finding["code"] for finding in stored(client, "card-default", 2)["findings"]]
    assert "edited_points" in codes


def test_bad_points_and_crossed_edges_are_refused_in_place(admin, serve):
    serve()
    page = admin.open("/console/models/fico-augmented/versions/1/points")
    for label, text, error in (
        ("Points for Payment timing, from 180", "ten", "Must be a number"),
        ("Points for Payment timing, from 180", "", "Fill this in"),
        ("Lower edge of Payment timing, from 90, below 180", "200", "below the next band"),
    ):
        refused = page.submit(SAVE, {label: text})
        assert (refused.status, refused.value(label)) == (422, text)
        assert error in refused.error(label)


def test_a_score_out_of_100_has_no_points_to_edit(admin, serve):
    serve("tenant")
    assert "Edit the points" not in admin.open("/console/models/tenant/versions/1").text
    assert admin.open("/console/models/tenant/versions/1/points").status == 409


def rule(row, name, test, value, decision="Decline"):
    typed = {"when/0/input": name, "when/0/op": test, "when/0/value": value, "decision": decision}
    return {f"policy/rules/{row}/{key}": text for key, text in typed.items()}


def test_a_policy_is_edited_and_reads_back_the_same(client, admin, serve):
    name = "solvency-latvia"
    original = serve(name)
    typed = {
        "Approve from": "500",
        "Name of grade 1": "",
        "Lowest score of grade 1": "",
        "Basic income": "Fixed",
        "Monthly credit liabilities": "May fall",
        **rule(0, "Purpose of the loan", "is one of", 'refinancing, "car, used"', "Refer"),
        **rule(1, "Age", "is below", "21"),
    }
    saved = admin.open(f"/console/models/{name}/versions/1/policy").submit(SAVE, typed)
    document = stored(client, name, 2)
    assert document["terms"] == stored(client, name, 1)["terms"]
    assert document["policy"] == original["policy"] | {
        "approve_from": 500,
        "grades": original["policy"]["grades"][1:],
        "rules": [
            {
                "input": "loan_purpose",
                "op": "in",
                "value": ["refinancing", "car, used"],
                "decision": "refer",
            },
            {"input": "age", "op": "<", "value": 21, "decision": "decline"},
        ],
    }
    assert {
        each["name"]: each["changeable"] for each in document["inputs"] if "changeable" in each
    } == {
        "monthly_liabilities": {"direction": "down"},
        "outstanding_debt": {"direction": "down", "step": 10},
    }
    assert "Nothing was changed" in saved.follow("Edit the policy").submit(SAVE).text


def test_a_fault_in_a_policy_stands_in_its_own_row(admin, serve):
    serve()
    form = admin.open("/console/models/fico-augmented/versions/1/policy")
    for typed, field, error in [
        ({"Decline below": "80"}, "Decline below", "not be above"),
        (
            rule(1, "Lawsuits", "is above", "many"),
            "policy/rules/1/when/0/value",
            "Must be a number",
        ),
        (rule(1, "Lawsuits", "is above", "1,000"), "policy/rules/1/when/0/value", "one value"),
        (rule(1, "Lawsuits", "", "1"), "policy/rules/1/when/0/op", "Fill this in"),
        ({"Lowest score of grade 9": "5"}, "Name of grade 9", "Fill this in"),
        ({"Measure reasons against": "average"}, "Measure reasons against", "baseline"),
    ]:
        assert error in form.submit(SAVE, typed).error(field)


def test_a_document_is_downloaded_and_imported(client, admin, serve):
    serve()
    version = admin.open("/console/models/fico-augmented/versions/1")
    content = version.submit("Download", {"Format": "json"}).response.content
    page = admin.open("/console/import")
    for typed, field, error in (
        ({"Model document": ("m.json", b"{"), "Model name": "copy"}, "Model document", "not JSON"),
        (
            {"Model document": ("m.json", content), "Model name": "a copy"},
            "Model name",
            "no spaces",
        ),
    ):
        assert error in page.submit("Import", typed).error(field)
    page.submit("Import", {"Model document": ("m.json", content), "Model name": "copy"})
    assert stored(client, "copy", 1) == json.loads(content)


def test_every_export_on_offer_downloads(client, admin, serve):
    serve()
    version = admin.open("/console/models/fico-augmented/versions/1")
    files = {
        option.get("value"): version.submit("Download", {"Format": option.text}).response
        for option in version.control("Format").all("option")
    }
    assert len({file.content for file in files.values()}) == 9
    assert all("fico-augmented-v1." in f.headers["content-disposition"] for f in files.values())
    api = client.get("/v1/admin/models/fico-augmented/versions/1/export?format=sql&dialect=spark")
    assert files["sql:spark"].content == api.content
