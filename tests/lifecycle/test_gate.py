from datetime import UTC, datetime

import pytest

from tests.support.documents import APPLICANT, import_version, small_document
from tests.support.loans import loans_csv, upload

SPEC = {"recipe": "logit", "dataset": "loans", "target": "bad"}
LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)


def codes(findings):
    return [finding["code"] for finding in findings]


@pytest.fixture
def leaky(client, lender):
    """The document of version 1, which was fitted on a column that gives the outcome away."""
    upload(client, loans_csv(leak=True))
    result = lender.train(**SPEC, promote=True)
    assert not result["promoted"]
    assert "charged_off" in result["not_promoted"]
    return lender.get("/versions/1")


def test_leakage_blocks_until_a_reason_is_given_and_the_reason_is_audited(client, lender, leaky):
    for override in (None, "  "):
        refusal = lender.promote(1, override=override)
        assert refusal.status_code == 409
        assert "leakage" in codes(refusal.json()["findings"])
    assert client.get("/v1/models").json() == {"models": []}

    assert "leakage" in codes(lender.promote(1, override="A drill").json()["overridden"])
    entry = client.get("/v1/admin/audit").json()["audit"][0]
    assert entry["details"]["override"] == "A drill"
    assert "leakage" in entry["details"]["overridden"]


def test_findings_follow_the_terms_through_any_edit_and_to_any_name(client, lender, leaky):
    bare = {key: value for key, value in leaky.items() if key not in ("findings", "training")}
    retuned = bare | {"terms": [*bare["terms"]]}
    retuned["terms"][0] = bare["terms"][0] | {"effect": bare["terms"][0]["effect"] | {"slope": 0}}
    edits = [
        bare,
        bare | {"policy": {"approve_from": 500, "decline_below": 400}},
        bare | {"scale": {"kind": "odds", "points": 700}, "intercept": 1},
        retuned,
    ]
    for edit in edits:
        version = lender.add(edit)
        assert "leakage" in lender.blockers(version)
        assert client.get(f"{lender.path}/versions/{version}/report").status_code == 200
    assert lender.get("/versions/3/validation")["carried_from"] == "1"
    assert lender.get("/versions/3/validation")["samples"]["test"]["rows"] == 120
    assert lender.get("/versions/4/validation")["samples"]["train"] is None
    assert "default_policy" in codes(lender.get("/versions/2")["findings"])
    assert "default_policy" not in codes(lender.get("/versions/3")["findings"])

    import_version(client, "other", bare)
    assert client.put("/v1/admin/models/other/live", json={"version": 1}).status_code == 409
    assert lender.blockers(lender.add(small_document())) == []


def test_a_fit_that_did_not_converge_blocks(client, lender, monkeypatch):
    monkeypatch.setattr("obligor.stats.logit._MAX_ITERATIONS", 1)
    upload(client)
    assert not lender.train(**SPEC, promote=True)["promoted"]
    assert lender.blockers(1) == ["not_converged"]


def test_a_model_worse_than_the_live_one_blocks_even_on_another_scale(client, lender):
    upload(client, loans_csv(3000))
    lender.train(**SPEC, promote=True)
    assert not lender.train(inputs=["home"], seed=1, promote=True)["promoted"]
    assert lender.blockers(2) == ["worse_than_live", "decision_shift"]
    comparison = lender.get("/versions/2/validation")["comparison"]
    # Another seed holds out other rows, and only 30% of those are new to version 1.
    assert 200 < comparison["rows"] < 340
    assert comparison["auc"] < comparison["live_auc"]

    rescaled = lender.get("/versions/2") | {"scale": {"kind": "odds", "points": 700}}
    assert lender.blockers(lender.add(rescaled)) == ["worse_than_live", "decision_shift"]
    assert lender.train(inputs=None, seed=0, promote=True)["promoted"]


def test_rows_that_the_live_model_has_seen_are_not_compared_on(client, lender):
    upload(client, loans_csv(3000))
    lender.train(**SPEC, holdout={"share": 0}, promote=True)
    lender.train(inputs=["age", "income"], holdout={"share": 0.3})
    assert not lender.get("/versions/2/validation")["comparison"]["comparable"]
    gate = lender.get("/versions/2/gate")
    assert (gate["blockers"], codes(gate["warnings"])) == ([], ["unworded_reasons", "not_compared"])
    assert codes(lender.train(promote=True)["warnings"]) == ["unworded_reasons", "not_compared"]


def test_a_challenger_that_lost_in_shadow_blocks(lender, applicants, defaults):
    lender.make_live(small_document(intercept=1))
    worse = small_document(intercept=1)
    worse["terms"] = worse["terms"][2:]
    lender.shadow(lender.add(worse))
    answers = lender.score(applicants(1500))
    lender.report(answers, defaults(answers))
    assert lender.blockers(2) == ["level_shift"]
    lender.backdate(answers, LONG_AGO)
    assert lender.blockers(2) == ["worse_than_live", "level_shift"]


def test_a_new_required_input_blocks_until_every_client_sends_it(lender, make_key):
    lender.make_live()
    needy = small_document(example=None)
    needy["inputs"] = [*needy["inputs"], {"name": "savings"}]
    version = lender.add(needy)
    assert codes(lender.get(f"/versions/{version}/gate")["warnings"]) == ["new_required_input"]

    web, branch = make_key("web"), make_key("branch")
    lender.score([APPLICANT], headers=branch)
    lender.score([APPLICANT, APPLICANT | {"savings": 5}], headers=web)
    (finding,) = lender.promote(version).json()["findings"]
    assert finding["code"] == "new_required_input"
    assert "'savings'" in finding["message"]
    assert "'branch'" in finding["message"]

    lender.score([APPLICANT | {"savings": 0}], headers=branch)
    assert lender.promote(version).status_code == 200


def test_the_jurisdictions_rules_are_checked_when_the_policy_is_edited(lender):
    document = small_document()
    document["terms"][0]["effect"]["slope"] = 0.02
    assert lender.blockers(lender.add(document)) == []
    document["policy"]["jurisdiction"] = "US"
    assert lender.blockers(lender.add(document)) == ["age_62"]
    document["terms"][0]["effect"]["slope"] = -0.02
    assert lender.blockers(lender.add(document)) == []
    document["inputs"][2]["protected"] = True
    assert lender.blockers(lender.add(document)) == ["prohibited_basis"]


def test_going_back_needs_no_comparison(client, lender):
    upload(client, loans_csv(3000))
    lender.train(**SPEC, promote=True)
    lender.train(inputs=["home"])
    assert lender.promote(2, override="A drill").status_code == 200
    assert [lender.promote(version).status_code for version in (1, 2)] == [200, 200]


@pytest.mark.parametrize("setting_changes", [{"second_admin": True}])
def test_a_second_admin_is_one_whose_key_the_author_did_not_make(client, lender, make_key):
    def key_made_by(headers, name):
        made = client.post("/v1/admin/keys", json={"name": name, "role": "admin"}, headers=headers)
        return {"Authorization": f"Bearer {made.json()['key']}"}

    author, checker = make_key("author", "admin"), make_key("checker", "admin")
    puppet = key_made_by(author, "puppet")
    client.post(f"{lender.path}/versions", json=small_document(), headers=author)
    the_same = [author, make_key("author", "admin"), puppet, key_made_by(puppet, "checker")]
    for headers in the_same:
        assert lender.promote(1, headers, override="Urgent").status_code == 403
    assert lender.promote(1, checker).status_code == 200

    upload(client)
    assert "another admin" in lender.train(**SPEC, promote=True)["not_promoted"]


@pytest.mark.parametrize("setting_changes", [{"second_admin": True}])
def test_an_author_cannot_approve_what_a_key_of_their_making_imported(client, lender, make_key):
    author = make_key("author", "admin")
    made = client.post("/v1/admin/keys", json={"name": "puppet", "role": "admin"}, headers=author)
    puppet = {"Authorization": f"Bearer {made.json()['key']}"}
    client.post(f"{lender.path}/versions", json=small_document(), headers=puppet)
    assert lender.promote(1, author).status_code == 403
    assert lender.promote(1).status_code == 200


def test_a_busy_client_does_not_hide_a_quiet_one_that_is_not_ready(
    client, lender, make_key, set_constant
):
    set_constant("obligor.service.promotion.client_check.RECENT_DECISIONS", 3)
    lender.make_live()
    needy = small_document(example=None)
    needy["inputs"] = [*needy["inputs"], {"name": "savings"}]
    version = lender.add(needy)
    lender.score([APPLICANT], headers=make_key("branch"))
    lender.score([APPLICANT | {"savings": 5}] * 4, headers=make_key("web"))
    assert lender.blockers(version) == ["new_required_input"]

    (branch,) = [k for k in client.get("/v1/admin/keys").json()["keys"] if k["name"] == "branch"]
    client.delete(f"/v1/admin/keys/{branch['id']}")
    assert lender.blockers(version) == []


def test_a_document_with_no_jurisdiction_is_held_to_the_live_ones(lender):
    document = small_document()
    document["terms"][0]["effect"]["slope"] = -0.02
    lender.make_live(document | {"policy": document["policy"] | {"jurisdiction": "US"}})
    assert lender.blockers(lender.add(document)) == []
    document["inputs"][2]["protected"] = True
    assert lender.blockers(lender.add(document)) == ["prohibited_basis"]


def test_candidates_trained_before_either_went_live_are_compared(client, lender):
    upload(client, loans_csv(3000))
    lender.train(**SPEC, benchmark=False)
    lender.train(inputs=["home"])
    lender.promote(1)
    assert lender.blockers(2) == ["worse_than_live", "decision_shift"]
    lender.promote(2, override="A drill")
    assert lender.blockers(lender.add(lender.get("/versions/1"))) == []


def test_validating_a_version_forgets_neither_its_training_rows_nor_its_loss(client, lender):
    upload(client, loans_csv(3000))
    upload(client, loans_csv(40, seed=1), "few")
    again = SPEC | {"recipe": "validation", "benchmark": False}
    lender.train(**SPEC, benchmark=False, promote=True)
    assert lender.train(**again, promote=True)["promoted"]

    lender.train(inputs=["home"], seed=1)
    unseen = lender.get("/versions/3/validation")["comparison"]["rows"]
    assert 200 < unseen < 340
    lender.train(**again, version=3)
    assert lender.get("/versions/4/validation")["comparison"]["rows"] == unseen

    result = lender.train(**again | {"dataset": "few"}, version=3, promote=True)
    assert not lender.get("/versions/5/validation")["comparison"]["comparable"]
    assert "ranks applicants worse" in result["not_promoted"]
