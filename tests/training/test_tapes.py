from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from obligor.errors import InvalidInputError
from obligor.intake.files.reader import table_from_frame
from obligor.intake.simulated.applications import simulate_applications
from obligor.intake.simulated.tape import SPEC, simulate_tape_with_truth
from obligor.model.table.scorer import TableScorer
from obligor.recipes.pipeline import train
from obligor.recipes.preview.session import Session
from obligor.training.recipe_specs import parse_spec
from obligor.validation.report.page import render_report

INPUTS = ["product", "debt_to_income", "card_utilisation", "enquiries_6m", "monthly_income"]
PLAIN = {"target": "status", "bad": ["Charged off"], "inputs": INPUTS, "benchmark": False}
DATED = PLAIN | {"dates": SPEC["dates"]}
LOGIT = DATED | {"recipe": "logit"}


@pytest.fixture(scope="module")
def book():
    return simulate_tape_with_truth(20_000, 0)


@pytest.fixture(scope="module")
def ended():
    return simulate_tape_with_truth(6000, 1, months_later=24)


@pytest.fixture(scope="module")
def card(book):
    return train(book, DATED)


def pds(trained, rows):
    names = [field.name for field in trained.document.inputs]
    return TableScorer(trained.document).predict(rows.select(names))["pd"].to_numpy()


def over_truth(trained, book, product="express"):
    rows = book.filter(product=product)
    return pds(trained, rows).mean() / rows["true_pd"].mean()


def finding(trained, code):
    return next((each for each in trained.document.findings if each.code == code), None)


def test_a_late_riskier_product_gets_its_true_pd_and_the_trap_is_caught_over_many_books():
    dated, plain = [], []
    for seed in range(6):
        book = simulate_tape_with_truth(12_000, seed)
        dated.append(over_truth(train(book, DATED), book))
        naive = train(book, PLAIN)
        plain.append(over_truth(naive, book))
        assert finding(naive, "young_loans").severity == "blocker"
        complete = simulate_tape_with_truth(3000, seed, months_later=24)
        assert not finding(train(complete, PLAIN | {"recipe": "logit"}), "young_loans")
    assert np.mean(dated) == pytest.approx(1, abs=0.15)
    assert max(plain) < 0.5


def test_the_logit_maximises_the_likelihood_of_the_defaults_seen(book):
    trained = train(book, LOGIT | {"inputs": INPUTS[:3], "holdout": 0})
    age = trained.sample.tape.age
    seen = np.array([trained.document.timing.share_seen(months) for months in age])
    y = book.select(pl.col("defaulted_on") <= pl.col("opened_on").dt.offset_by("12mo"))
    y = y.to_series().fill_null(False).to_numpy()
    x = book.select(pl.lit(1.0), pl.col("product") == "express", *INPUTS[1:3]).to_numpy()

    def loss(coefficients):
        chance = expit(x @ coefficients) * seen
        return -np.log(np.where(y, chance, 1 - chance)).sum()

    best = minimize(loss, np.array([-2.0, 0, 0, 0]))
    assert pds(trained, book) == pytest.approx(expit(x @ best.x), rel=0.01)


@pytest.mark.parametrize(
    "keys",
    [{"recipe": "solvency"}, {"recipe": "discriminant"}, {"recipe": "multilevel", "group": "area"}],
    ids=lambda keys: keys["recipe"],
)
def test_other_recipes_use_the_time_seen(book, keys):
    book = book.with_columns(area=(pl.col("loan_id") % 7).cast(pl.String))
    trained = train(book, DATED | keys)
    assert over_truth(trained, book) == pytest.approx(1, abs=0.25)
    assert over_truth(trained, book, "standard") == pytest.approx(1, abs=0.1)


def test_the_card_keeps_its_timing_and_its_figures_are_for_the_horizon_and_the_whole_book(
    book, card
):
    document, test = card.document, card.measured.samples.test
    assert (document.format, document.horizon_months, len(document.timing.shares)) == (3, 12, 13)
    assert test.default_rate == pytest.approx(book["true_pd"].mean(), rel=0.25)
    rows = book.filter(card.sample.is_test)
    decided = TableScorer(document).predict(rows.select(INPUTS))["decision"]
    assert test.approved.share == pytest.approx((decided == "approve").mean())
    page = render_report(document, card.validation)
    assert "The timing of defaults" in page
    assert "2024-Q3" in page


def test_a_model_that_only_tells_young_from_old_earns_no_auc(book):
    age = (date(2024, 12, 31) - pl.col("opened_on")).dt.total_days()
    book = book.with_columns(clock=age / 100)
    keys = {"recipe": "logit", "inputs": ["clock"], "numeric": ["clock"]}
    clock = train(book, PLAIN | keys)
    assert clock.measured.samples.test.auc > 0.65
    spec = {"recipe": "validation", "document": clock.document.to_json(), "inputs": None}
    assert train(book, DATED | spec).measured.samples.test.auc < 0.53


def test_a_weight_of_two_is_the_loan_twice_and_a_sample_is_restated(book):
    book, whole = book.with_columns(n=1 + pl.col("loan_id") % 2), LOGIT | {"holdout": 0}
    weighted = train(book, whole | {"weight": "n"})
    repeated = train(pl.concat([book, book.filter(n=2)]), whole)
    assert pds(weighted, book) == pytest.approx(pds(repeated, book), rel=1e-4)
    is_bad = pl.col("status") == "Charged off"
    sampled = book.filter(is_bad | (pl.col("loan_id") % 4 == 0)).with_columns(n=4 - 3 * is_bad)
    restated = train(sampled, whole | {"sampling_weight": "n"})
    assert pds(restated, book).mean() == pytest.approx(pds(weighted, book).mean(), rel=0.06)
    long_run = train(book, whole | {"default_rate": 0.2})
    everyone = long_run.sample.applicants.all
    assert np.average(everyone.y, weights=everyone.weights) == pytest.approx(0.2)
    assert np.average(pds(long_run, book), weights=everyone.weights) == pytest.approx(0.2)


def test_the_declined_need_no_dates(book):
    refused = pl.col("card_utilisation") > 0.8
    applicants = book.with_columns(
        status=pl.when(refused).then(pl.lit("Declined")).otherwise("status"),
        opened_on=pl.when(~refused).then("opened_on"),
    )
    trained = train(applicants, LOGIT | {"rejects": {"column": "status", "values": "Declined"}})
    assert not finding(trained, "loan_dates")
    assert trained.measured.rejects.share == pytest.approx(book.select(refused.mean()).item(), 0.05)
    assert trained.measured.rejects.default_rate == pytest.approx(book["true_pd"].mean(), rel=0.15)


def test_calibration_and_validation_allow_for_young_loans(book, card, ended):
    lifetime = train(ended, PLAIN | {"inputs": INPUTS}).document
    existing = DATED | {"inputs": None}
    calibrated = train(book, existing | {"recipe": "calibration", "document": lifetime.to_json()})
    assert pds(calibrated, book).mean() == pytest.approx(book["true_pd"].mean(), rel=0.12)
    assert calibrated.document.timing.horizon_months == 12
    young = simulate_tape_with_truth(40_000, 5).filter(pl.col("opened_on") > date(2024, 3, 1))
    checked = train(young, existing | {"recipe": "validation", "document": card.document.to_json()})
    assert checked.measured.tape.timing_source == "model"
    rate = checked.measured.samples.test.default_rate
    assert rate == pytest.approx(young["true_pd"].mean(), rel=0.2)


def test_the_workbench_shows_the_card_that_training_gives(book):
    session, cut = Session(table_from_frame(book)), DATED | {"cuts": {"enquiries_6m": [1, 3]}}
    session.preview(parse_spec(DATED), [])
    preview = session.preview(parse_spec(cut), [])
    assert preview.test.auc == train(book, cut).measured.samples.test.auc


def test_dates_of_default_need_no_target_and_the_status_is_no_input(book, card):
    trained = train(
        book.select(*INPUTS, "opened_on", "defaulted_on", "status"), {"dates": SPEC["dates"]}
    )
    assert "status" in finding(trained, "after_approval").message
    assert pds(trained, book) == pytest.approx(pds(card, book))
    flagged = book.select(*INPUTS, "opened_on", "defaulted_on", x=pl.col("status") == "Charged off")
    assert "'x'" in finding(train(flagged, {"dates": SPEC["dates"]}), "after_approval").message
    with pytest.raises(InvalidInputError, match="no loan had defaulted within 12 months"):
        train(book.filter(pl.col("defaulted_on").is_null()), {"dates": SPEC["dates"]})


def test_a_horizon_that_few_loans_have_reached_is_refused(book):
    with pytest.raises(InvalidInputError, match=r"longest that this file supports is 35 months"):
        train(book, DATED | {"horizon_months": 48})


def test_the_remedy_for_young_loans_works_without_dates_of_default(book):
    undated = book.drop("defaulted_on")
    [remedy] = finding(train(undated, PLAIN), "young_loans").remedies
    trained = train(undated, remedy.applied_to(PLAIN))
    assert finding(trained, "timing_from_ages")
    assert not finding(trained, "young_loans")
    assert (
        pds(trained, book.filter(product="express")).mean()
        > 1.4 * pds(trained, book.filter(product="standard")).mean()
    )


def test_either_sign_alone_is_a_warning(book):
    flagged = book.select(*INPUTS, "opened_on", bad=pl.col("status") == "Charged off")
    assert finding(train(flagged, {"target": "bad"}), "young_loans").severity == "warning"
    found = finding(train(book.select(*INPUTS, "status"), PLAIN), "young_loans")
    assert (found.severity, found.remedies) == ("warning", ())
    assert not finding(train(simulate_applications(3000), {"target": "default"}), "young_loans")


@pytest.mark.parametrize(
    "dropping",
    [{"good": ["Repaid"]}, {"where": [{"column": "status", "op": "!=", "value": "Current"}]}],
)
def test_dropping_the_running_loans_is_not_offered_and_is_warned_of(book, card, dropping):
    offers = [r.label for f in train(book, PLAIN).document.findings for r in f.remedies]
    assert not any("Drop the rows" in label for label in offers)
    found = finding(train(book, PLAIN | dropping), "young_loans")
    assert "every PD is too high" in found.message
    mended = train(book, found.remedies[0].applied_to(PLAIN | dropping))
    assert pds(mended, book).mean() == pytest.approx(pds(card, book).mean(), rel=0.02)


def test_a_horizon_that_the_dates_of_default_belie_is_warned_of(ended):
    spec = PLAIN | {"horizon_months": 12}
    lifetime = train(ended, spec)
    mended = train(ended, finding(lifetime, "beyond_horizon").remedies[0].applied_to(spec))
    truth = ended["true_pd"].mean()
    assert pds(lifetime, ended).mean() > 1.3 * truth
    assert pds(mended, ended).mean() == pytest.approx(truth, rel=0.12)


def test_the_cut_off_by_cost_and_its_table_use_what_each_loan_earned(ended):
    # Safe applicants pay less, so a flat margin overstates what they bring.
    priced = ended.with_columns(
        pl.col("profit") + pl.col("loan_amount") * (pl.col("true_pd") - 0.1)
    )
    spec = PLAIN | {
        "inputs": None,
        "holdout": 0,
        "policy": {"cutoff": "cost", "on_missing": "score"},
    }
    rows = priced.select(*INPUTS, "status", "profit")
    trained = train(rows, spec | {"profit": "profit"})
    assert "profit" not in [field.name for field in trained.document.inputs]
    scores = TableScorer(trained.document).predict(rows.select(INPUTS))["score"].to_numpy()
    earned = {at: rows["profit"].to_numpy() @ (scores >= at) / len(rows) for at in set(scores)}
    for row in trained.measured.cutoffs.table:
        assert row.profit == pytest.approx(earned[scores[scores >= row.score].min()])
    chosen = scores[scores >= trained.document.policy.approve_from].min()
    assert earned[chosen] == pytest.approx(max(earned.values()))
    flat = train(rows.drop("profit"), spec)
    assert "placeholders" in finding(flat, "flat_profit").message
    assert "It is flat" in render_report(flat.document, flat.validation)
    with pytest.raises(InvalidInputError, match="also the profit"):
        train(rows, spec | {"profit": "profit", "inputs": ["profit"]})
