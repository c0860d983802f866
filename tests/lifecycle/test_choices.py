"""What a new version keeps of the lender's choices, however it was made."""

import polars as pl
import pytest

from obligor.intake.simulated.panel import simulate_panel
from obligor.service.workbench.fitter import Fitter
from tests.console.person import Person
from tests.lifecycle.book import SPEC, codes, lend, population, upload_loans
from tests.support.fixtures import ADMIN_KEY
from tests.support.loans import upload

RULE = {"input": "tenure", "op": "<", "value": -2, "decision": "decline"}
CUT_OFF = {"approve_from": 530, "decline_below": 520}
WORDS = {"code": "R7", "text": "You have been late with payments"}
PAGE = "/console/models/loans/versions/{}"


@pytest.fixture
def analyst(client, monkeypatch):
    monkeypatch.setattr("obligor.console.pages.workbench.WAIT_SECONDS", 0)
    return Person(client).sign_in(ADMIN_KEY)


def past_loans():
    return population(1500, seed=1).with_columns(year=2019 + pl.int_range(1500) // 300)


@pytest.fixture
def first(client, lender):
    """Version 1, which is live and has a finding with a remedy."""
    upload_loans(client, past_loans())
    assert lender.train(**SPEC, promote=True)["promoted"]
    return lender.get("/versions/1")


def set_policy(lender, version, **policy):
    response = lender.client.post(
        f"{lender.path}/versions/{version}/policy", json={"policy": policy}
    )
    assert response.status_code == 201, response.text
    return response.json()["version"]


def go_live(lender, version):
    response = lender.promote(version)
    assert response.status_code == 200, response.text
    return version


def reworded(lender, version):
    document = lender.get(f"/versions/{version}")
    next(term for term in document["terms"] if term["name"] == "late")["reason"] = WORDS
    next(each for each in document["inputs"] if each["name"] == "use")["changeable"] = {
        "direction": "down"
    }
    return lender.add(document)


def latest(lender):
    return lender.get("/versions")["versions"][-1]


def press_a_remedy(lender, analyst, version):
    page = analyst.open(PAGE.format(version))
    page.submit(next(b.text for b in page.root.all("button") if b.get("name") == "remedy"))
    lender.run_jobs()
    return latest(lender)["version"]


def open_draft(analyst, database, version):
    analyst.open(PAGE.format(version) + "/card").submit("Open the workbench")
    assert Fitter(database).fit_next()


def save_draft(lender, analyst, version):
    analyst.open(PAGE.format(version) + "/card").submit("Save as a new version")
    lender.run_jobs()
    return latest(lender)["version"]


def test_wording_and_what_if_outlast_an_older_draft_and_a_remedy(lender, analyst, database, first):
    open_draft(analyst, database, 1)
    go_live(lender, reworded(lender, 1))
    for version in (save_draft(lender, analyst, 1), press_a_remedy(lender, analyst, 1)):
        document = lender.get(f"/versions/{version}")
        assert {t["name"]: t["reason"] for t in document["terms"]}["late"] == WORDS
        changeable = {f["name"]: f["changeable"] for f in document["inputs"] if "changeable" in f}
        assert changeable == {"use": {"direction": "down"}}
    assert [each["parent_version"] for each in lender.get("/versions")["versions"]] == [
        None,
        1,
        1,
        1,
    ]


def test_a_rule_and_a_cut_off_outlast_a_remedy_on_an_earlier_workbench_version(
    lender, analyst, database, first
):
    open_draft(analyst, database, 1)
    shaped = save_draft(lender, analyst, 1)
    go_live(lender, set_policy(lender, shaped, rules=[RULE], **CUT_OFF))
    policy = lender.get(f"/versions/{press_a_remedy(lender, analyst, shaped)}")["policy"]
    assert policy.items() >= (CUT_OFF | {"rules": [RULE]}).items()


def test_a_live_rule_is_dropped_only_on_purpose(lender, analyst, first):
    ruled = go_live(lender, set_policy(lender, 1, rules=[RULE]))
    older = set_policy(lender, 1, approve_from=first["policy"]["approve_from"] + 1)
    gate = lender.get(f"/versions/{older}/gate")
    assert codes(gate["blockers"]) == ["rule_dropped"]
    assert "decline if tenure < -2" in gate["blockers"][0]["message"]
    dropped, moved = sorted(gate["changes"], reverse=True)
    assert dropped.startswith("It does not have the rule 'decline if tenure < -2'")
    assert moved.startswith("It changes the cut-offs to approve from")
    assert "It does not have the rule" in analyst.open(PAGE.format(older)).text
    assert lender.promote(older).status_code == 409

    document = lender.get(f"/versions/{ruled}")
    without = document | {"title": "Edited", "policy": document["policy"] | {"rules": []}}
    assert lender.blockers(lender.add(without)) == ["rule_dropped"]
    named = lender.client.post(f"{lender.path}/versions?parent={ruled}", json=without).json()
    assert lender.blockers(named["version"]) == []
    trained = lender.train(policy={"rules": []})["version"]
    assert lender.blockers(trained) == []

    go_live(lender, set_policy(lender, ruled, rules=[]))
    assert lender.get(f"/versions/{press_a_remedy(lender, analyst, 1)}")["policy"]["rules"] == []
    go_live(lender, set_policy(lender, ruled, rules=[RULE | {"text": "Too new"}]))
    assert lender.blockers(trained) == ["rule_dropped"]
    assert "rule_dropped" in codes(lender.promote(1).json()["warnings"])


def test_the_later_choice_wins_and_a_rollback_chooses_again(lender, first):
    def trained_cut_off(**spec):
        version = lender.train(**spec)["version"]
        return version, lender.get(f"/versions/{version}")["policy"]["approve_from"]

    chosen = go_live(lender, set_policy(lender, 1, **CUT_OFF))
    assert trained_cut_off()[1] == 530
    assert trained_cut_off(policy={"approve_from": 533})[1] == 533
    version, cut_off = trained_cut_off()
    assert cut_off == 533
    assert lender.get(f"/versions/{version}")["policy"]["decline_below"] == 520
    go_live(lender, version)
    go_live(lender, chosen)
    assert trained_cut_off()[1] == 530


def test_what_cannot_be_kept_is_named_and_comes_back_when_it_can(client, lender, first):
    go_live(lender, reworded(lender, set_policy(lender, 1, rules=[RULE], **CUT_OFF)))
    upload_loans(client, population(1500, seed=2).drop("tenure", "use"), "narrow")
    narrow = lender.train(dataset="narrow", scale={"kind": "percent"})["version"]
    found = lender.get(f"/versions/{narrow}/validation")["findings"]
    said = " ".join(each["message"] for each in found if each["code"] == "choice_not_kept")
    for name in ("what-if setting of 'use'", "the cut-offs", "grades"):
        assert name in said
    assert "reasons for 'late'" not in said
    # The rule is kept, on a field that the policy now declares for itself.
    policy = lender.get(f"/versions/{narrow}")["policy"]
    assert (policy["rules"], [each["name"] for each in policy["inputs"]]) == ([RULE], ["tenure"])
    assert "policy_not_tried" in codes(found)
    assert "rule_dropped" not in lender.blockers(narrow)

    assert lender.promote(narrow, override="A trial").status_code == 200
    whole = lender.get(f"/versions/{lender.train(dataset='loans')['version']}")
    assert whole["policy"]["rules"] == [RULE]
    assert [each["name"] for each in whole["inputs"] if "changeable" in each] == ["use"]


def test_retraining_from_the_log_takes_nothing_from_later_trainings(client, lender):
    people = population(1500, seed=1).with_columns(v3=pl.int_range(1500) % 2, score=pl.col("use"))
    upload_loans(client, people)
    where = [{"column": "income", "op": ">", "value": -3}]
    lender.train(**SPEC, ignore=["score"], protected=["v3"], where=where, promote=True)
    lend(lender, population(1500, seed=2))
    lender.result("/datasets", {"include_immature": True})
    from_log = lender.train(dataset="loans-log", ignore=["tenure"], seed=4)["version"]
    assert "where" not in lender.get(f"/versions/{from_log}")["training"]["spec"]

    spec = lender.get(f"/versions/{lender.train(dataset='loans')['version']}")["training"]["spec"]
    assert (spec["ignore"], spec["protected"]) == (["score", "tenure"], ["v3"])
    assert (spec["where"], spec["seed"], spec.get("rejects")) == (where, 4, None)
    challenger = lender.train(**SPEC, recipe="logit")["version"]
    assert "v3" not in [each["name"] for each in lender.get(f"/versions/{challenger}")["inputs"]]


def test_a_behavioural_model_from_the_log_still_knows_its_panel(client, lender, draw):
    book = simulate_panel(40_000, seed=1).select("account", "month", arrears="months_in_arrears")
    upload(client, book.write_csv().encode(), "book")
    panel = {"account": "account", "month": "month", "arrears": "arrears"}
    spec = {"recipe": "behavioural", "dataset": "book", "splits": 1, "benchmark": False}
    assert lender.train(**spec, panel=panel, promote=True)["promoted"]
    histories = [draw.choices([0, 1, 2], [8, 3, 1], k=12) for _ in range(800)]
    answers = lender.score([{"arrears_history": each, "months_on_book": 30} for each in histories])
    lender.report(answers, [draw.random() < 0.05 + 0.2 * each[-1] for each in histories])
    lender.result("/datasets", {"include_immature": True})
    version = lender.train(dataset="loans-log")["version"]

    assert lender.result("/surveillances", {"dataset": "book", "version": version, "months": 1})
    again = lender.job("/trainings", {"dataset": "book"})
    assert (again["state"], again["spec"]["panel"]["arrears"]) == ("succeeded", "arrears")


def test_a_rule_on_a_derived_value_passes_to_a_challenger_by_another_recipe(client, lender):
    upload_loans(client, population(1500, seed=1))
    derived = [{"kind": "sum", "name": "strain", "of": {"use": 1, "income": -1}}]
    rule = {"input": "strain", "op": ">", "value": 3, "decision": "decline"}
    lender.train(**SPEC, derived=derived, policy={"rules": [rule]}, promote=True)
    document = lender.get(f"/versions/{lender.train(**SPEC, recipe='logit')['version']}")
    assert document["policy"]["rules"] == [rule]
    assert [each["name"] for each in document["derived"]] == ["strain"]
    assert "strain" not in [term["name"] for term in document["terms"]]


def test_an_inherited_filter_is_listed_and_on_another_dataset_warned_of(client, lender, first):
    def validated(**spec):
        job = lender.job("/trainings", {"recipe": "validation"} | spec)
        validation = lender.get(f"/versions/{job['result']['version']}/validation")
        assert validation.get("inherited", []) == job["inherited"]
        return job["inherited"], "inherited_filter" in codes(validation["findings"])

    for name, seed in (("spring", 2), ("autumn", 3)):
        upload_loans(client, population(800, seed), name)
    where = [{"column": "use", "op": ">", "value": 0.6}]
    assert validated(dataset="spring", target="bad", where=where) == ([], False)
    assert validated(dataset="spring") == (["target", "where"], False)
    assert validated(dataset="autumn") == (["target", "where"], True)
    report = client.get(f"{lender.path}/versions/4/report").text
    assert "use &gt; 0.6" in report
    assert "No objection found" not in report
    assert validated(dataset="spring", where=None) == (["target"], False)


def test_a_saved_loss_and_margin_are_kept(client, lender, analyst, first):
    def stakes(version):
        found = client.post(f"{lender.path}/versions/{version}/simulate", json={}).json()
        return found["loss"], found["margin"]

    query = "?by=profit&policy/loss=8000&policy/margin=1000"
    analyst.open(PAGE.format(1) + "/cutoff" + query).submit("Save as a new version")
    assert stakes(2) == (8000, 1000)
    analyst.open(PAGE.format(2) + "/policy").submit(
        "Save as a new version", {"Approve from": "555"}
    )
    assert stakes(3) == (8000, 1000)
    assert lender.promote(3, override="Agreed").status_code == 200
    trained = lender.train()["version"]
    assert stakes(trained) == (8000, 1000)
    assert lender.get(f"/versions/{trained}/validation")["cutoffs"]["loss"] == 8000
    assert stakes(set_policy(lender, trained, loss=5, margin=1)) == (5, 1)


def test_a_remedy_uses_the_new_upload_of_a_dataset_that_was_deleted(client, lender, analyst, first):
    dataset = latest(lender)["dataset_id"]
    assert client.delete(f"/v1/admin/datasets/{dataset}").is_success
    page = analyst.open(PAGE.format(1))
    label = next(b.text for b in page.root.all("button") if b.get("name") == "remedy")
    assert "Its dataset 'loans' has been deleted" in page.submit(label).text
    again = upload_loans(client, past_loans())
    press_a_remedy(lender, analyst, 1)
    assert (latest(lender)["version"], latest(lender)["dataset_id"]) == (2, again["id"])


def test_a_copy_is_measured_on_its_sources_rows_and_is_no_later_imports_parent(
    client, lender, first
):
    workbook = client.get(f"{lender.path}/versions/1/export?format=xlsx").content
    for name in ("copy", "loans"):
        saved = client.post(f"/v1/admin/models/{name}/cards?approve_from=540", content=workbook)
        path = f"/v1/admin/models/{name}/versions/{saved.json()['version']}"
        edit = client.get(f"{path}/validation").json()["edit"]
        assert (edit["parent"], edit["figures"]) == (1, "measured")
        assert edit["parent_model"] == {"copy": "loans", "loans": None}[name]
        assert client.post(f"{path}/simulate", json={}).json()["test"]["rows"] == 450


def test_a_version_of_an_earlier_release_hands_on_its_choices(lender, analyst, first):
    ruled = reworded(lender, set_policy(lender, 1, rules=[RULE], **CUT_OFF))
    go_live(lender, ruled)
    removed = set_policy(lender, ruled, rules=[])
    lender.tamper("UPDATE versions SET lineage = NULL, parent_model = NULL, parent_version = NULL")
    lender.tamper("UPDATE jobs SET lineage = NULL")
    assert lender.blockers(removed) == []
    for version in (lender.train()["version"], press_a_remedy(lender, analyst, 1)):
        document = lender.get(f"/versions/{version}")
        assert document["policy"].items() >= (CUT_OFF | {"rules": [RULE]}).items()
        assert WORDS in [term["reason"] for term in document["terms"]]
