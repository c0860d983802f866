"""Edited versions, the list of versions, and any two on the same rows."""

import copy

import pytest
from sklearn.metrics import roc_auc_score

from obligor.library import Model
from obligor.model.document import parse_document
from obligor.service.trials.applicants import held_out_rows
from tests.recipes.test_points_table import CARD
from tests.support.loans import loans_csv, upload

SPEC = {"dataset": "loans", "target": "bad", "benchmark": False}


@pytest.fixture
def trained(client, lender):
    dataset = upload(client, loans_csv(2000))
    lender.train(**SPEC, note="First", promote=True)
    return lender.get("/versions/1"), dataset


def repointed(document, factors):
    edited = copy.deepcopy(document)
    for term, factor in zip(edited["terms"], factors, strict=True):
        for cell in term["effect"][term["effect"]["kind"]]:
            cell["value"] *= factor
    return edited


def with_policy(document, score):
    return document | {
        "policy": document["policy"] | {"approve_from": score, "decline_below": score}
    }


def independently(database, document):
    """The AUC and the approval rate on version 1's test rows."""
    with database.connect() as connection:
        cases = held_out_rows(connection, "loans", 1).cases
    model = Model(parse_document(document))
    fields = [field["name"] for field in document["inputs"]]
    answers = [model.score({name: case.applicant[name] for name in fields}) for case in cases]
    auc = roc_auc_score([case.defaulted for case in cases], [each["pd"] for each in answers])
    return auc, sum(each["decision"] == "approve" for each in answers) / len(answers)


def codes(findings):
    return {finding["code"] for finding in findings}


def test_an_edit_that_moves_an_average_says_that_reasons_do_not_follow(lender, trained):
    first, _ = trained

    def said(document):
        warnings = lender.get(f"/versions/{lender.add(document)}/gate")["warnings"]
        return [each["message"] for each in warnings if each["code"] == "stale_baseline"]

    def raised(by):
        edited = copy.deepcopy(first)
        effect = edited["terms"][0]["effect"]
        for cell in effect[effect["kind"]]:
            cell["value"] += by
        return edited

    assert not said(raised(0.04))
    moved = raised(0.06)
    [message] = said(moved)
    assert f"gets for '{first['terms'][0]['name']}'." in message
    assert said(with_policy(moved, 505))
    assert not said(moved | {"policy": moved["policy"] | {"reason_baseline": "best"}})
    moved["terms"][0]["baselines"]["average"] += 0.06
    assert not said(moved)


def test_edits_are_measured_listed_and_compared(client, lender, database, trained):
    first, _ = trained
    # No term of the third is left as it was, and the fourth is an edit of an edit.
    third = repointed(first, [0.01, 0.02, 3])
    edits = [with_policy(first, 505), third, with_policy(third, 490)]
    for edit, parent in zip(edits, (1, 1, 3), strict=True):
        validation = lender.get(f"/versions/{lender.add(edit)}/validation")
        auc, approved = independently(database, edit)
        assert validation["edit"] == validation["edit"] | {"parent": parent, "figures": "measured"}
        assert validation["samples"]["test"]["auc"] == pytest.approx(auc)
        listed = lender.get("/versions")["versions"][-1]
        assert listed["approval_rate"] == pytest.approx(approved)
        low, high = listed["ranking"]["interval"]
        assert low < listed["ranking"]["gini"] == pytest.approx(2 * auc - 1)
        assert (high > 2 * auc - 1, listed["ranking"]["caveat"]) == (True, None)
    assert listed["changes"][0] == f"approves from 490 (was {first['policy']['approve_from']:g})"
    assert lender.get("/versions")["versions"][0]["note"] == "First"
    assert all("worse_than_live" in lender.blockers(version) for version in (3, 4))
    report = client.get(f"{lender.path}/versions/3/report").text
    assert "edited from version 1" in report
    assert "elsewhere" not in report

    compared = lender.get("/versions/3/comparison", **{"with": 1})
    ranking, (auc, approved) = compared["ranking"], independently(database, third)
    assert (compared["with"], ranking["verdict"], ranking["after"]["rows"]) == (1, "worse", 600)
    assert ranking["difference"] == pytest.approx(2 * (auc - independently(database, first)[0]))
    assert compared["test"]["after"]["approval_rate"] == pytest.approx(approved)
    assert "points" in {each["area"] for each in compared["differences"]}
    for other, status in ((3, 422), (9, 404)):
        assert client.get(f"{lender.path}/versions/3/comparison?with={other}").status_code == status

    # Another seed holds out other rows, most of which version 1 was fitted to.
    lender.train(seed=1)
    compared = lender.get("/versions/5/comparison")
    assert compared["ranking"]["after"]["rows"] == pytest.approx(0.3 * 600, abs=40)
    assert "version 1 was fitted to them" in compared["notes"][0]

    # Too few rows of its own to judge by, so the other version's serve.
    upload(client, loans_csv(100, seed=9))
    lender.train(dataset="loans")
    compared = lender.get("/versions/6/comparison")
    assert compared["test"]["rows_of_version"] == 1
    assert compared["ranking"]["after"]["rows"] > 550


def test_without_the_dataset_only_what_still_holds_is_shown(client, lender, trained):
    first, dataset = trained
    assert client.delete(f"/v1/admin/datasets/{dataset['id']}").is_success
    for edit in (first | {"title": "Ours"}, with_policy(first, 505), repointed(first, [1, 1, 2])):
        lender.add(edit)
    original, retitled, stricter, edited = lender.get("/versions")["versions"]
    assert retitled["approval_rate"] == original["approval_rate"] > 0
    assert (stricter["ranking"], stricter["approval_rate"]) == (original["ranking"], None)
    assert (edited["ranking"], edited["approval_rate"]) == (None, None)
    for version in (3, 4):
        assert "not_validated" in codes(lender.get(f"/versions/{version}")["findings"])
        assert "not_validated" in codes(lender.get(f"/versions/{version}/gate")["warnings"])
        report = client.get(f"{lender.path}/versions/{version}/report").text
        assert "no longer kept" in report
        assert "Default rate if approved" not in report
    compared = lender.get("/versions/4/comparison")
    assert (compared["test"], compared["ranking"]) == (None, None)


@pytest.mark.parametrize("rule", ["capped", "worst"])
def test_an_edit_that_rewards_a_blank_is_called_out_until_it_is_put_right(client, lender, rule):
    header, *rows = loans_csv(800).decode().split("\n")
    # Only those who repaid leave out their age, so the fit holds the blank at its limit.
    gaps = [
        row[row.index(",") :] if row.endswith("0") and at % 5 == 0 else row
        for at, row in enumerate(rows)
    ]
    upload(client, "\n".join([header, *gaps]).encode())
    lender.train(**SPEC, when_missing=rule)
    document = lender.get("/versions/1")
    for gain, is_over in ((0, False), (0.1, True), (-0.2, False)):
        document["terms"][0]["effect"]["missing"] -= gain
        path = f"/versions/{lender.add(document)}"
        assert ("blank_over_limit" in codes(lender.get(f"{path}/gate")["warnings"])) == is_over
        assert ("scored, at best" in client.get(f"{lender.path}{path}/report").text) != is_over
        document = lender.get(path)


def test_weights_of_a_population_do_not_narrow_the_interval(client, lender):
    header, *rows = loans_csv(1500).decode().split("\n")
    weighted = [
        f"{row},{1 if row.endswith('1') else 40},{int(at % 5 == 0)}" for at, row in enumerate(rows)
    ]
    upload(client, "\n".join([f"{header},stands_for,refused", *weighted]).encode())
    rejects = {"column": "refused", "values": [1]}
    lender.train(**SPEC, sampling_weight="stands_for", rejects=rejects)
    first = lender.get("/versions/1")
    lender.add(first | {"intercept": first["intercept"] + 0.1})
    before, after = (lender.get(f"/versions/{version}/validation") for version in (1, 2))
    for key in ("rows", "auc", "auc_std_error", "default_rate"):
        assert after["samples"]["test"][key] == pytest.approx(before["samples"]["test"][key])
    assert after["rejects"]["rows"] == before["rejects"]["held_out"]


def test_a_ranking_on_a_few_rows_has_its_caveat_and_no_interval(client, lender):
    upload(client, loans_csv(30))
    lender.train(**SPEC, recipe="logit")
    ranking = lender.get("/versions")["versions"][0]["ranking"]
    assert ranking["interval"] is None
    assert "too few to judge by" in ranking["caveat"]
    report = client.get(f"{lender.path}/versions/1/report").text
    assert ranking["caveat"] in report
    assert "better than chance" not in report


def test_a_points_table_becomes_the_first_champion(client, lender):
    path = f"{lender.path}/cards"
    refused = client.post(f"{path}?approve_from=510", content=CARD.replace("35+", "40+"))
    assert (refused.status_code, "Row 5" in refused.json()["detail"]) == (422, True)
    form = {"data": {"approve_from": "510", "note": "Ours"}, "files": {"file": ("c.csv", CARD)}}
    assert "34.5 is in '25-34'" in client.post(path, **form).json()["notes"][0]
    assert lender.promote(1).status_code == 200
    assert lender.score([{"age": 40, "home": "Own"}])[0]["score"] == 535
    assert lender.get("/versions")["versions"][0]["note"] == "Ours"
