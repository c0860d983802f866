"""Findings as an analyst meets them: one for a cause, with a remedy that ends it."""

import numpy as np
import polars as pl
import pytest

import obligor
from obligor.model.applicant.scorer import Scorer
from obligor.model.protected_traits import protected_trait
from obligor.model.table.scorer import TableScorer
from obligor.stats.tails import OrientedRoc
from obligor.training.sample.joint_leakage import sign_at_ends
from tests.support.training import ALL_ROWS, found, inputs, loans, logit

BAD = pl.col("bad") == 1


def remedies(trained, code):
    return [r for f in trained.document.findings if f.code == code for r in f.remedies]


def with_typo(frame):
    return frame.with_columns(frame["income"].scatter(5, 3e7))


def test_a_wild_value_cannot_slip_past_a_rule():
    frame = loans().with_columns(bankruptcies=(pl.int_range(pl.len()) % 50 == 0).cast(int) * 2)
    rule = {"input": "bankruptcies", "op": ">=", "value": 1}
    document = logit(frame, inputs=["income"], policy={"rules": [rule]}).document
    applicants = pl.DataFrame({"income": 7000, "bankruptcies": [0, 2, -1, 50]})
    answers = [Scorer(document).score(each) for each in applicants.to_dicts()]
    decisions = ["approve", "decline", "refer", "decline"]
    assert [answer["decision"] for answer in answers] == decisions
    assert answers[2]["reasons"][0]["code"] == "out_of_range"
    assert TableScorer(document).predict(applicants)["decision"].to_list() == decisions


def test_a_referral_names_a_derived_value_by_its_label():
    model = obligor.load("solvency-latvia")
    answer = model.score(model.document.example | {"started_at": "2026-02-12T19:10:00+02:00"})
    assert answer["reasons"][0]["text"].endswith(": Time taken to apply")


def test_a_remedy_that_drops_blanks_too_says_so():
    frame = loans(1500).with_columns(lent=pl.Series([0, 1, 1, 1, None] * 300))
    frame = frame.with_columns(bad=pl.col("bad") * pl.col("lent").fill_null(1))
    assert remedies(logit(frame), "possible_leakage")[0].label.endswith("is 0 or empty")


def test_an_outlier_is_dropped_by_its_remedy():
    frame = with_typo(loans())
    drop = remedies(logit(frame, holdout=ALL_ROWS), "outliers")[0]
    trained = logit(frame, **drop.applied_to({"holdout": ALL_ROWS}))
    assert not found(trained, "outliers")
    assert len(trained.sample.all) == len(frame) - 1


def test_no_condition_is_offered_that_would_drop_blanks_or_read_a_derived_value():
    frame = with_typo(loans())
    gappy = frame.with_columns(frame["income"].clone().scatter(range(50, 80), None))
    total = {"name": "total", "kind": "sum", "of": {"income": 1, "enquiries": 1}}
    for trained in (
        logit(gappy, holdout=ALL_ROWS),
        logit(frame, holdout=ALL_ROWS, derived=[total], inputs=["total"]),
    ):
        assert [list(remedy.add) for remedy in remedies(trained, "outliers")] == [["ignore"]]


def test_outcomes_that_are_neither_good_nor_bad_can_be_dropped():
    ended = pl.when(pl.col("enquiries") > 2).then(pl.lit("Indeterminate")).otherwise(pl.lit("Paid"))
    frame = loans().with_columns(bad=pl.when(BAD).then(pl.lit("Lost")).otherwise(ended))
    drop, confirm = remedies(logit(frame, bad=["Lost"]), "good_values")
    assert confirm.optional
    for remedy, rows in ((drop, (frame["bad"] != "Indeterminate").sum()), (confirm, len(frame))):
        trained = logit(frame, **remedy.applied_to({"bad": ["Lost"]}))
        assert not found(trained, "good_values")
        assert len(trained.sample.all) == rows


def test_solvency_offers_to_drop_one_of_two_like_inputs():
    rng = np.random.default_rng(1)
    frame = loans(2000)
    shared, lean = rng.normal(0, 3.4, len(frame)), 0.3 * frame["bad"].to_numpy()
    frame = frame.with_columns(
        a=shared + lean + rng.normal(size=len(frame)), b=shared - lean + rng.normal(size=len(frame))
    )
    (remedy,) = remedies(logit(frame, recipe="solvency"), "high_vif")
    assert not found(logit(frame, **remedy.applied_to({"recipe": "solvency"})), "high_vif")


def test_a_backward_count_is_worded_by_its_size():
    frame = loans().with_columns(days_employed=-pl.col("income")).select("days_employed", "bad")
    (remedy,) = remedies(logit(frame), "reason_counts_backwards")
    answer = Scorer(logit(frame, **remedy.applied_to({})).document).score({"days_employed": -900})
    assert answer["reasons"][0]["text"] == "Days employed is too low"


def test_a_leak_is_not_reported_again_as_separation():
    trained = logit(loans().with_columns(closed=BAD), recipe="scorecard")
    assert found(trained, "leakage", "blocker")
    assert not found(trained, "separation")


@pytest.mark.parametrize(
    ("name", "is_place"),
    [("RESIDENCIAL_ZIP_3", True), ("homeTown", True), ("same_city_as_work", False)],
)
def test_an_input_that_is_a_place_is_pointed_out(name, is_place):
    frame = loans(1500).rename({"home": name})
    trained = logit(frame)
    assert name in inputs(trained)
    assert (name in found(trained, "geography", "note")) == is_place
    for remedy in remedies(trained, "geography"):
        assert not found(logit(frame, **remedy.applied_to({})), "geography")


@pytest.mark.parametrize(("defaults", "is_certain"), [(60, False), (1000, True)])
def test_a_pure_end_of_a_sum_blocks_only_when_chance_cannot_have_widened_it(defaults, is_certain):
    y = np.repeat([1.0, 0.0], [defaults, 4 * defaults])
    values = np.random.default_rng(0).random(len(y))
    values[: int(0.27 * defaults)] += 1
    assert sign_at_ends(OrientedRoc.of(values, y), 0.2, margin=3).certain == is_certain


def test_traits_are_known_by_shortened_names():
    names = ("kunde_geschl", "EstCivil", "preferred_language")
    assert list(map(protected_trait, names)) == ["sex", "marital status", "national origin"]
