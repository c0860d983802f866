"""Every reason that a trained model gives is true of its applicant."""

import json
import random
import unicodedata
from collections import Counter

import numpy as np
import polars as pl
import pytest

from obligor.model.applicant.scorer import Scorer
from obligor.model.document import parse_document
from obligor.model.labels import label_of
from obligor.model.reasons.catalogue import listed_reasons
from obligor.model.reasons.review import withheld_texts
from obligor.model.table.scorer import TableScorer
from obligor.recipes.pipeline import train
from tests.conftest import ROOT
from tests.model.exports.recipes import FITTED
from tests.model.exports.test_agreement import case_named
from tests.model.reason_oracle import judge
from tests.support.training import found, loans, logit

PLAIN = {"target": "bad", "benchmark": False}
BUNDLED = ["card-default", "fico-augmented", "solvency-latvia", "tenant"]


def outcomes(log_odds, seed=1):
    chance = 1 / (1 + np.exp(-log_odds))
    return (np.random.default_rng(seed).random(len(chance)) < chance).astype(int)


def texts(document, applicant):
    return [reason["text"] for reason in Scorer(document).score(applicant)["reasons"]]


def with_blanks(document, applicants, seed=0):
    """Each applicant, and each again with some optional fields left out."""
    pick = random.Random(seed)
    optional = {field.name for field in document.inputs if not field.required}
    for each in applicants:
        yield each
        yield {name: x for name, x in each.items() if name not in optional or pick.random() < 0.7}


@pytest.mark.parametrize("name", FITTED)
def test_every_reason_of_every_recipe_is_true(name):
    case = case_named(name)
    assert case.document.words_reasons_by_value()
    counts = judge(case.document, with_blanks(case.document, case.applicants[-140:]))
    assert counts["high"] + counts["low"] > 50
    assert not any("or was not given" in each.text for each in listed_reasons(case.document))


def test_every_reason_on_home_equity_loans_is_true(shared):
    table = pl.read_csv(shared / "data/hmeq.csv", infer_schema_length=None)
    document = train(table, {"target": "BAD", "benchmark": False}).document
    applicants = table.select(field.name for field in document.inputs).to_dicts()
    counts = judge(document, with_blanks(document, applicants[::20]))
    assert counts.keys() >= {"high", "low", "blank", "category"}
    clean = TableScorer(document).score(table.filter(DEROG=0))
    assert not clean["reason_texts"].str.contains("Derog").any()


@pytest.mark.parametrize("recipe", ["scorecard", "logit"])
def test_a_clean_record_is_no_reason_where_blanks_default_least(recipe):
    rng = np.random.default_rng(0)
    reports, is_blank = rng.poisson(0.3, 4000), rng.random(4000) < 0.5
    table = loans(4000).with_columns(
        reports=pl.Series(np.where(is_blank, np.nan, reports), nan_to_null=True),
        bad=outcomes(np.where(is_blank, -3, -1 + reports)),
    )
    document = train(table, PLAIN | {"recipe": recipe, "when_missing": "learnt"}).document
    [term] = [term for term in document.terms if term.name == "reports"]
    assert Scorer(document).score(document.example | {"reports": 0})["points"][term.name] < 0
    told = TableScorer(document).score(table)["reason_texts"].fill_null("")
    faulted = table.filter(told.str.contains("Reports"))["reports"]
    assert faulted.min() == 1
    assert faulted.null_count() == 0


def test_a_blank_income_is_not_called_too_low():
    table = loans(3000)
    is_blank = (pl.int_range(pl.len()) % 4 == 0) & (pl.col("bad") == 1)
    table = table.with_columns(pl.when(~is_blank).then("income"))
    document = train(table, PLAIN | {"reasons": {"income": "Pay is too low"}}).document
    assert "Pay is too low" in texts(document, document.example | {"income": 900})
    blank = texts(document, document.example | {"income": None})
    assert "Income was not given" in blank
    assert "Pay is too low" not in blank


@pytest.fixture(scope="module")
def valley():
    tenure = np.random.default_rng(0).uniform(0, 40, 4000).round()
    return pl.DataFrame({"tenure": tenure, "bad": outcomes(-2.5 + ((tenure - 20) / 12) ** 2)})


def test_each_side_of_a_valley_has_its_own_reason(valley):
    document = train(valley, PLAIN).document
    said = [texts(document, {"tenure": years}) for years in (1, 20, 39)]
    assert said == [["Tenure is too low"], [], ["Tenure is too high"]]


def test_the_spec_words_each_side_and_is_told_where_its_one_text_is_not_given(valley):
    single = train(valley, PLAIN | {"reasons": {"tenure": "Time in the job is too short"}})
    assert texts(single.document, {"tenure": 39}) == ["Tenure is too high"]
    assert "when 'tenure' is too high" in found(single, "reason_withheld")

    words = {"code": "T", "low": "New in the job", "high": {"code": "T2", "text": "Near retiring"}}
    worded = train(valley, PLAIN | {"reasons": {"Tenure": words | {"values": {"-9": "None"}}}})
    given = [Scorer(worded.document).score({"tenure": x})["reasons"][0] for x in (1, 39)]
    assert [(each["code"], each["text"]) for each in given] == [
        ("T", "New in the job"),
        ("T2", "Near retiring"),
    ]
    assert not found(worded, "reason_withheld")
    assert "'-9' of 'tenure'" in found(worded, "reason_unused")


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("आयु", "आयु"),
        ("मासिक_आय", "मासिक आय"),
        ("รายได้", "รายได้"),
        ("ასაკი", "ასაკი"),
        ("ДОХОД_В_МЕСЯЦ", "Доход в месяц"),
        (
            unicodedata.normalize("NFD", "dívida_total"),
            unicodedata.normalize("NFD", "Dívida total"),
        ),
        ("dpd>30", "Dpd>30"),
        ("dpd<30", "Dpd<30"),
        ("debt/income_%", "Debt/income %"),
        ("loan.amount", "Loan amount"),
        ("NumberOfTime30-59DaysPastDue", "Number of time 30-59 days past due"),
        ("LIMIT_BAL", "Limit bal"),
        ("_", "_"),
    ],
)
def test_a_label_keeps_its_name_intact(name, label):
    assert label_of(name) == label


def test_names_that_differ_by_a_mark_or_a_sign_give_different_reasons():
    table = loans().rename({"income": "आयु", "enquiries": "dpd>30"})
    document = logit(table).document
    assert [term.reason.text for term in document.terms[:2]] == [
        "आयु is too low",
        "Dpd>30 is too high",
    ]


def test_a_count_that_runs_backwards_is_pointed_out_until_it_has_words():
    table = loans().with_columns(days_employed=-pl.col("income")).drop("income")
    assert "'days_employed'" in found(logit(table), "reason_counts_backwards", "warning")
    worded = logit(table, reasons={"days_employed": {"high": "Too short a time in the job"}})
    assert not found(worded, "reason_counts_backwards")


def test_validating_an_edited_threshold_measures_its_baselines_again():
    table, every_row = loans(1500), {"share": 0}

    def fitted_at(threshold):
        policy = {"approve_from": threshold, "reason_baseline": "cutoff"}
        return logit(table, policy=policy, holdout=every_row).document

    low, high = fitted_at(510), fitted_at(540)
    edited = low.replace(policy=high.policy).to_json()
    checked = train(table, PLAIN | {"recipe": "validation", "document": edited})
    before, after, wanted = (
        [term.baselines.cutoff for term in each.terms] for each in (low, checked.document, high)
    )
    assert after == pytest.approx(wanted)
    assert before != pytest.approx(wanted, abs=0.01)
    assert "540" in found(checked, "cutoff_baseline")


def test_the_card_model_still_answers_a_client_that_sends_no_earlier_bills():
    document = bundled("card-default")
    sent = {f"PAY_{n}": 0 for n in (0, 2, 3, 4, 5, 6)} | {f"PAY_AMT{n}": 900 for n in (1, 2, 3, 6)}
    answer = Scorer(document).score(sent | {"LIMIT_BAL": 200_000, "BILL_AMT1": 30_000})
    assert answer["decision"] == "approve"


def bundled(name):
    return parse_document(json.loads((ROOT / "models" / f"{name}.json").read_text()))


@pytest.mark.parametrize("name", BUNDLED)
def test_a_bundled_model_has_words_of_its_own_for_every_side(name):
    document = bundled(name)
    assert document.words_reasons_by_value()
    assert not list(withheld_texts(document))


@pytest.mark.parametrize(("due", "paid"), [(0, 0), (-50, 0), (300, 300)])
def test_the_card_model_faults_nobody_who_paid_what_was_due(due, paid):
    document = bundled("card-default")
    late = document.example | {"PAY_0": 2, "PAY_2": 0, "PAY_3": 0, "PAY_4": 0, "PAY_5": 0}
    late |= {"PAY_6": 0, "LIMIT_BAL": 500_000, "BILL_AMT1": 100_000}

    def about_repaying(due, paid):
        months = {f"BILL_AMT{n + 1}": due for n in range(1, 4)}
        months |= {f"PAY_AMT{n}": paid for n in range(1, 4)}
        return Counter("repaid" in text for text in texts(document, late | months))[True]

    assert about_repaying(due, paid) == 0 < about_repaying(5000, 0)
