"""Reasons are edited in the console or through the API, and retraining keeps the edits."""

from obligor.console.forms import points, reasons
from obligor.model.document import parse_document
from tests.console.documents import bundled_json
from tests.model.generated import generated
from tests.support.documents import RISKY, import_version, make_live, small_document
from tests.support.loans import loans_csv, upload

MODEL = "/v1/admin/models/loans"
PAGE = "/console/models/loans/versions/{}/reasons"
SAVE = "Save as a new version"
SPEC = {"recipe": "logit", "dataset": "loans", "target": "bad", "benchmark": False}


def given(client, version):
    client.put(f"{MODEL}/live", json={"version": version, "override": "A test"})
    answer = client.post("/v1/models/loans/score", json={"applicant": RISKY}).json()
    assert answer["version"] == version
    return {reason["code"]: reason["text"] for reason in answer["reasons"]}


def submitted(client, spec):
    response = client.post(f"{MODEL}/trainings", json=spec)
    assert response.status_code == 202, response.text
    return response.json()["spec"]


def test_a_form_left_alone_changes_nothing():
    names = ["card-default", "fico-augmented", "solvency-latvia", "tenant"]
    for document in [*(parse_document(bundled_json(name)) for name in names), generated(2)]:
        typed = {}
        for name, [text] in reasons.texts(document).items():
            *parents, last = name.split("/")
            holder = typed
            for parent in parents:
                holder = holder.setdefault(parent, {})
            holder[last] = text
        assert reasons.edited(document, typed) == document


def test_a_share_between_0_and_1_has_a_line_for_its_side_and_a_flag_has_none():
    def lines(kind):
        data = small_document(format=2, reasons_by_value=True)
        data["inputs"][0] |= {"type": kind, "training_range": [0, 1]}
        return [row.when for row in reasons.tables(parse_document(data))[0].rows]

    assert "too low" in lines("number")
    assert "too low" not in lines("integer")


def test_the_points_form_offers_no_text_that_would_never_be_given():
    document = parse_document(bundled_json("card-default"))
    pairs = zip(document.terms, points.tables(document), strict=True)
    assert [term.name for term, table in pairs if table.reason is None] == ["utilisation"]


def test_edits_in_the_console_are_given_and_survive_retraining(client, admin, run_jobs):
    upload(client)
    submitted(client, SPEC | {"labels": {"home": "Housing"}, "promote": True})
    run_jobs()
    page = admin.open("/console/models/loans/versions/1").follow("Edit the reasons")
    assert page.value("Reason for Income, too low") == "Income is too low"
    assert "Nothing was changed" in page.submit(SAVE).text
    long = {"Reason for Income, too low": "x" * 501}
    assert "500" in page.submit(SAVE, long).error("Reason for Income, too low")
    typed = {
        "Label of age": "Your age",
        "Reason for Income, too low": "Your pay is too small",
        "Code for Income, too low": "R7",
        "Reason for Housing, “Rent”": "You rent your home",
    }
    assert "Saved as version 2" in page.submit(SAVE, typed).text
    edited = {"age": "Your age is too low", "R7": "Your pay is too small"}
    edited["home"] = "You rent your home"
    assert given(client, 2) == edited

    settings = admin.start_training(admin.upload(loans_csv(seed=1)), "loans", "logit")
    assert "Your pay is too small" in settings.value("Other keys, as JSON")
    submitted(client, {})
    run_jobs()
    assert given(client, 3) == edited

    admin.open(PAGE.format(3)).submit(SAVE, {"Reason for Income, too low": ""})
    assert given(client, 4)["income"] == "Income is too low"
    assert "income" not in submitted(client, {})["reasons"]


def test_edits_through_the_api_are_carried_and_a_newer_spec_is_not_undone(client, run_jobs):
    upload(client)
    submitted(client, SPEC | {"reasons": {"home": "Old words"}, "promote": True})
    run_jobs()
    document = client.get(f"{MODEL}/versions/1").json()
    submitted(client, {"reasons": {"home": "New words"}})
    age, income, _ = document["terms"]
    age["label"], income["reason"] = "Years lived", {"code": "R7", "text": "Pay is too low"}
    make_live(client, document=document)

    spec = submitted(client, {})
    assert spec["labels"] == {"age": "Years lived"}
    assert spec["reasons"] == {"home": "New words", "income": income["reason"]}
    assert submitted(client, {"reasons": {"INCOME": "Mine"}})["reasons"] == {"INCOME": "Mine"}
    assert submitted(client, {"reasons": {}})["reasons"] == {"income": income["reason"]}
    assert "reasons" not in submitted(client, {"reasons": None})
    upload(client, loans_csv().replace(b"income", b"wage"))
    assert "reasons" not in submitted(client, {})


def test_saving_the_reasons_of_a_released_version_corrects_it(client, admin):
    make_live(client)
    page = admin.open(PAGE.format(1))
    assert "whatever the applicant's value is" in page.text
    page.submit(SAVE)
    assert client.get(f"{MODEL}/versions/2").json()["reasons_by_value"]
    assert given(client, 2) == given(client, 1)


def test_a_finding_says_when_cut_off_baselines_are_those_of_another_threshold(client, run_jobs):
    def warned(document, **policy):
        edited = document | {"policy": document["policy"] | policy}
        stored = client.get(f"{MODEL}/versions/{import_version(client, document=edited)}").json()
        found = [x for x in stored.get("findings", []) if x["code"] == "stale_cutoff_baseline"]
        return stored, " ".join(finding["message"] for finding in found)

    upload(client)
    policy = {"approve_from": 520, "decline_below": 500, "reason_baseline": "cutoff"}
    submitted(client, SPEC | {"policy": policy})
    run_jobs()
    trained = client.get(f"{MODEL}/versions/1").json()
    moved, message = warned(trained, approve_from=540)
    assert "score of 520" in message
    assert "from 540" in message
    assert not warned(moved, approve_from=520)[1]
    assert not warned(moved, reason_baseline="average")[1]

    released = small_document()
    for term in released["terms"]:
        term["baselines"]["cutoff"] = 0
    released, message = warned(released, reason_baseline="cutoff")
    assert not message
    assert "score of 580" in warned(released, approve_from=590)[1]
