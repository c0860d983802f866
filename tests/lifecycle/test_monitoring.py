import math
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
import orjson
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from obligor import bundled
from obligor.service.periods import months_before
from tests.support.documents import APPLICANT, small_document
from tests.support.loans import loans_csv, upload

JANUARY, FEBRUARY = datetime(2020, 1, 31, 23, 59, tzinfo=UTC), datetime(2020, 2, 1, tzinfo=UTC)


def warnings_of(monitoring):
    return {each["code"] for each in monitoring["findings"] if each["severity"] == "warning"}


@pytest.fixture
def trained(client, lender):
    upload(client, loans_csv(4000))
    lender.train(recipe="logit", dataset="loans", target="bad", promote=True)


@pytest.fixture
def history(lender, applicants, defaults):
    """1,200 decisions with outcomes: 500 at the end of January 2020, and the rest just after."""
    lender.make_live(small_document(intercept=0.5))
    people = applicants(1200)
    for at, person in enumerate(people):
        person["branch"] = ["North", " north", "South", None][at % 4]
    answers = lender.score(people)
    outcomes = defaults(answers)
    lender.report(answers, outcomes)
    lender.backdate(answers[:500], JANUARY)
    lender.backdate(answers[500:], FEBRUARY)
    return [
        answer | person | {"default": outcome}
        for answer, person, outcome in zip(answers, people, outcomes, strict=True)
    ]


def assert_figures(figures, rows):
    y, pds = [row["default"] for row in rows], [row["pd"] for row in rows]
    assert (figures["decisions"], figures["outcomes"]) == (len(rows), len(rows))
    assert figures["declined"] == sum(row["decision"] == "decline" for row in rows)
    assert figures["mean_score"] == pytest.approx(np.mean([row["score"] for row in rows]))
    assert figures["default_rate"] == pytest.approx(np.mean(y))
    assert figures["expected_default_rate"] == pytest.approx(np.mean(pds))
    assert figures["auc"] == pytest.approx(roc_auc_score(y, pds), abs=1e-12)
    for grade in figures["grades"]:
        graded = [row for row in rows if row["grade"] == grade["grade"]]
        bad, pd = sum(row["default"] for row in graded), np.mean([row["pd"] for row in graded])
        jeffreys = stats.beta.cdf(pd, bad + 0.5, len(graded) - bad + 0.5)
        assert (grade["outcomes"], grade["defaults"]) == (len(graded), bad)
        assert grade["jeffreys_p_value"] == pytest.approx(jeffreys)


def test_figures_by_month_period_and_segment_equal_a_direct_count(lender, history):
    whole = lender.get("/monitoring", by="branch")
    assert_figures(whole, history)
    assert [month["month"] for month in whole["months"]] == ["2020-01", "2020-02"]
    assert_figures(whole["months"][0], history[:500])
    for day in ("2020-01-31", "20200131"):
        assert_figures(lender.get("/monitoring", to=day), history[:500])
    assert_figures(lender.get("/monitoring", **{"from": "2020-02-01T01:00+01:00"}), history[500:])

    segments = {segment["segment"].lower(): segment for segment in whole["segments"]}
    assert segments.keys() == {"north", "south", "missing"}
    assert_figures(segments["north"], history[0::4] + history[1::4])
    assert_figures(segments["missing"], history[3::4])
    by_decision = lender.get("/monitoring", by="decision")["segments"]
    sizes = {segment["segment"]: segment["decisions"] for segment in by_decision}
    assert sizes == Counter(row["decision"] for row in history)

    bands = lender.get("/monitoring", by="income")["segments"]
    assert len(bands) == 10
    assert_figures(
        bands[0], sorted(history, key=lambda row: row["income"])[: bands[0]["decisions"]]
    )
    assert warnings_of(whole) == set()
    assert "approved_only" in {finding["code"] for finding in whole["findings"]}


def test_a_model_with_no_training_record_is_measured_against_its_first_decisions(lender, history):
    lender.score([APPLICANT | {"home": "NA"}] * 500)
    monitoring = lender.get("/monitoring")
    assert monitoring["reference"] == "first_decisions"
    assert warnings_of(monitoring) == {"input_drift", "score_drift"}
    assert {each["latest_status"] for each in monitoring["inputs"]} == {"alert"}


def test_psi_is_the_textbook_sum_over_the_training_shares(lender, trained, applicants):
    people = [
        each | {"home": "Rent" if at % 5 else "Own"} for at, each in enumerate(applicants(500))
    ]
    lender.score(people)
    home, *others = lender.get("/monitoring")["inputs"]
    then = {each["label"].lower(): each["reference"] for each in home["bins"]}
    assert then["own"] == pytest.approx(0.5, abs=0.03)
    now = {"own": 0.2, "rent": 0.8}
    psi = sum((now[key] - then[key]) * math.log(now[key] / then[key]) for key in now)
    assert (home["name"], home["psi"], home["status"]) == ("home", pytest.approx(psi), "alert")
    assert {each["status"] for each in others} == {"stable"}


def test_outcomes_that_the_model_no_longer_explains_raise_alerts(
    client, lender, trained, applicants, draw
):
    answers = lender.score(applicants(1000))
    lender.report(answers[:700], [draw.random() < 0.6 for _ in range(700)])
    assert warnings_of(lender.get("/monitoring")) == {"early_defaults"}
    lender.backdate(answers, JANUARY)
    expected = {"auc_fall", "miscalibration", "grade_miscalibration", "missing_outcomes"}
    assert warnings_of(lender.get("/monitoring")) == expected
    metrics = client.get("/metrics").text
    for code in expected:
        assert f'obligor_alerts{{code="{code}",model="loans"}} 1.0' in metrics
    assert 'obligor_alerts{code="score_drift",model="loans"} 0.0' in metrics


def test_each_version_matures_at_its_own_horizon(lender):
    answers = []
    for months in (3, 6, None):
        lender.make_live(small_document(horizon_months=months))
        answers += lender.score([APPLICANT])
    lender.report(answers, [False] * 3)
    for days, matured in ((85, 0), (95, 1), (190, 2), (370, 3)):
        lender.backdate(answers, datetime.now(UTC) - timedelta(days=days))
        assert lender.get("/monitoring")["outcomes"] == matured


def test_scores_of_another_scale_stay_out_of_drift(lender, trained, applicants):
    lender.score(applicants(200))
    document = lender.get("/versions/1")
    lender.make_live(document | {"policy": {"approve_from": 0, "decline_below": 0}})
    lender.score(applicants(200))
    lender.make_live(document | {"scale": {"kind": "odds", "points": 900}})
    lender.score(applicants(200))
    monitoring = lender.get("/monitoring", version=2)
    assert (monitoring["decisions"], monitoring["score"]["rows"]) == (600, 400)
    assert monitoring["score_status"] == "stable"


def test_a_points_table_has_an_auc_and_no_calibration(lender):
    document = orjson.loads((bundled.MODELS / "fico-augmented.json").read_bytes())
    lender.make_live(document)
    example = document["example"]
    answers = lender.score([example | {"days_past_due": days} for days in (200, 70, 40, 10, 0)])
    outcomes = [True, False, True, False, False]
    lender.report(answers, outcomes)
    monitoring = lender.get("/monitoring", include_immature=True)
    risks = [-each["score"] for each in answers]
    assert monitoring["auc"] == pytest.approx(roc_auc_score(outcomes, risks))
    assert (monitoring["mean_pd"], monitoring["expected_default_rate"]) == (None, None)


def test_an_empty_window_is_insufficient_data(lender, trained):
    monitoring = lender.get("/monitoring", by="age")
    assert [monitoring[key] for key in ("decisions", "score_psi", "auc")] == [0, None, None]
    assert "insufficient data" in monitoring["findings"][0]["message"]


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ({"by": "incme"}, "income"),
        ({"from": "31/01/2026"}, "ISO 8601"),
        ({"from": "2026-02-01", "to": "2026-01-01"}, "before"),
        ({"include_imature": True}, "include_immature"),
    ],
)
def test_a_wrong_question_is_refused(client, lender, query, said):
    lender.make_live()
    refusal = client.get(f"{lender.path}/monitoring", params=query)
    assert refusal.status_code == 422
    assert said in refusal.text


def test_months_are_counted_on_the_calendar():
    assert months_before(datetime(2024, 3, 31), 1) == datetime(2024, 2, 29)
    assert months_before(datetime(2024, 1, 15), 13) == datetime(2022, 12, 15)


def test_a_period_may_be_blank_a_month_or_for_ever(lender, applicants):
    lender.make_live()
    answers = lender.score(applicants(3))
    for answer, moment in zip(answers, ("2024-02-29 23:59Z", "2024-03-01Z"), strict=False):
        lender.backdate([answer], moment)

    def decisions(start, stop, **more):
        return lender.get("/monitoring", **{"from": start, "to": stop}, **more)["decisions"]

    assert decisions("", "", by="", include_immature="") == 3
    assert decisions("0001-01-01", "9999-12-31") == 3
    assert decisions("2024-02", "2024-02") == 1


def test_numbers_sent_as_text_are_segmented_like_numbers(lender, applicants):
    lender.make_live()
    people = applicants(100)
    lender.score([each | {"income": str(each["income"])} for each in people])
    before = lender.get("/monitoring", by="income")["segments"]
    lender.score(people)
    after = lender.get("/monitoring", by="income")["segments"]
    assert len(before) <= 10
    assert [2 * each["decisions"] for each in before] == [each["decisions"] for each in after]


def test_drift_is_still_measured_once_the_first_decisions_are_erased(
    lender, applicants, set_constant
):
    set_constant("obligor.service.monitoring.monitor.FIRST", 300)
    lender.make_live()
    lender.score(applicants(300))
    lender.tamper("DELETE FROM decision_details")
    assert lender.get("/monitoring")["inputs"] == []

    lender.score(applicants(300))
    lender.score([each | {"age": 19} for each in applicants(300)])
    drifts = {each["name"]: each["status"] for each in lender.get("/monitoring")["inputs"]}
    assert drifts == {"age": "alert", "income": "stable", "home": "stable"}


def test_a_points_table_keeps_its_auc_once_it_has_been_replaced(lender, draw):
    table = orjson.loads((bundled.MODELS / "fico-augmented.json").read_bytes())
    lender.make_live(table)
    people = [table["example"] | {"monthly_income": draw.randint(900, 6000)} for _ in range(40)]
    answers, bad = lender.score(people), [draw.random() < 0.4 for _ in people]
    lender.report(answers, bad)
    lender.make_live(table | {"intercept": 1})
    (segment,) = lender.get("/monitoring", by="version", include_immature=True)["segments"]
    assert segment["auc"] == pytest.approx(roc_auc_score(bad, [-each["score"] for each in answers]))


@pytest.mark.parametrize("setting_changes", [{"bundled_models": True}])
def test_a_bundled_model_is_measured_against_its_training_data(client, lender):
    lender.name, lender.path = "tenant", "/v1/admin/models/tenant"
    lender.score([client.get("/v1/models/tenant").json()["example"]] * 200)
    monitoring = lender.get("/monitoring")
    assert (monitoring["reference"], monitoring["score_status"]) == ("training", "alert")
    validation = lender.get("/versions/1/validation")
    assert validation["findings"] == lender.get("/versions/1")["findings"]
    assert monitoring["validation_auc"] == validation["samples"]["test"]["auc"]
