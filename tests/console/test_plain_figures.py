"""Numbers as people type and read them: lists, cut-offs, grades and lists of changes."""

import random

import pytest

from obligor.console.forms.fields import BadTextError, Field
from obligor.model.cutoffs import Ladder
from obligor.model.differences import differences, in_sentences
from obligor.model.document import parse_document
from obligor.model.scale import OddsScale
from obligor.phrases import score_text
from tests.support.documents import small_document
from tests.support.loans import loans_csv, upload

API, PAGE = "/v1/admin/models/loans/versions", "/console/models/loans/versions"


def test_a_comma_that_may_be_part_of_a_number_is_asked_about():
    numbers = Field("codes", "Codes", "numbers")
    for text, one in {"15,500": "15500", "5, 1,200,000": "1200000", "0,5, 1": "0.5"}.items():
        with pytest.raises(BadTextError, match=f"Then write {one}\\."):
            numbers.read([text])
    for text in ("15, 500", "1,2,3", "-1,-2", "0.5,100", "10,20.5", "1000,2000,3000"):
        assert numbers.read([text]) == [float(each) for each in text.split(",")]


def test_a_cutoff_is_read_with_few_digits_and_never_as_another():
    shown = [score_text(each) for each in (561.68486, 561.68, 600, 99.995, 123456.7)]
    assert shown == ["about 561.68", "561.68", "600", "99.995", "about 123457"]
    assert score_text(561.68486, beside=561.6812) == "about 561.685"

    draw = random.Random(0)
    scores = [draw.gauss(560, 40) for _ in range(20_000)]
    ladder = Ladder(scores, 0)
    masses = ladder.sums([1.0] * len(scores))
    for share in (0.1, 0.5, 0.7):
        cutoff = ladder.round_cutoff(share, masses)
        assert cutoff == round(cutoff, 1)
        assert sum(x >= cutoff for x in scores) / len(scores) == pytest.approx(share, abs=0.0041)


def test_changes_are_listed_in_plain_words():
    def changed(**keys):
        return parse_document(small_document(**keys))

    def said(after, subject):
        return [each.after for each in differences(before, after) if each.subject == subject]

    scale = OddsScale()
    before = changed(scale=scale.to_json(), link={"intercept": 0, "slope": 1})
    whole = {"intercept": scale.log_odds_at(550), "slope": -1 / scale.factor}
    assert said(before.replace(link=whole), "Calibration") == []
    # The odds of 1 to 19 become 2 to 19, and those of 1 to 4 become 2 to 4.
    doubled = before.replace(link={"intercept": 0.693147, "slope": 1})
    assert said(doubled, "Calibration") == [
        "a fitted PD of 5% becomes 9.52%, and one of 20% becomes 33.33%"
    ]
    assert said(before.replace(scale={"kind": "odds", "doubling": 40}), "Scale") == [
        "600 points at odds of 50 to 1, and 40 more to double them"
    ]
    moved = before.replace(policy=dict(before.policy) | {"approve_from": 761.68486})
    assert said(moved, "Approves from") == ["about 761.68"]
    assert "approve from about 761.68," in in_sentences(before, moved)[0]
    nudged = moved.replace(policy=dict(moved.policy) | {"approve_from": 761.68487})
    assert len(differences(moved, nudged)) == 1
    assert "761.68487" in in_sentences(moved, nudged)[0]


def test_uneven_grades_get_an_offer_of_even_ones(admin, client, run_jobs):
    upload(client, loans_csv(1500))
    grades = [{"name": "A", "from": 900.123456}, {"name": "B", "from": 560}, {"name": "C"}]
    spec = {"recipe": "logit", "dataset": "loans", "target": "bad", "benchmark": False}
    client.post("/v1/admin/models/loans/trainings", json=spec | {"policy": {"grades": grades}})
    run_jobs()
    assert admin.open(f"{PAGE}/1/policy").value("Lowest score of grade 1") == "900.12"
    page = admin.open(f"{PAGE}/1")
    assert "grade A holds nobody" in page.text

    offered = page.follow("Even out the grades")
    assert "These grades divide the test rows so: A 3" in offered.text
    saved = offered.submit("Save as a new version")
    assert "Even out the grades" not in saved.text
    measured = client.get(f"{API}/2/validation").json()["samples"]["test"]["grades"]
    assert [each["share"] for each in measured] == pytest.approx([1 / 3] * 3, abs=0.01)
    first, second = (client.get(f"{API}/{at}").json()["policy"] for at in (1, 2))
    assert second | {"grades": first["grades"]} == first
