"""Monitoring of loans that are still running. All the loans are simulated."""

from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from obligor.judging.monitoring.cells import LoanCell
from obligor.judging.monitoring.early import excesses
from obligor.service.periods import months_before
from obligor.validation.results.validation import Validation
from tests.lifecycle.test_monitoring import JANUARY, warnings_of
from tests.support.documents import APPLICANT, small_document
from tests.support.loans import loans_csv, upload

SHARES = [0, 0, 0.01, 0.04, 0.11, 0.2, 0.3, 0.41, 0.53, 0.65, 0.77, 0.89, 1]


def seen_by(age):
    return np.interp(age, range(13), SHARES)


def timed_document(**changes):
    policy = {"approve_from": 0, "decline_below": 0, "grades": small_document()["policy"]["grades"]}
    timed = {"format": 3, "horizon_months": 12, "timing": {"shares": SHARES}, "policy": policy}
    return small_document(**timed | changes)


def post(client, outcomes):
    response = client.post("/v1/outcomes", json={"outcomes": outcomes})
    assert response.status_code == 200, response.text
    return response.json()


def lend_for_two_years(client, lender, applicants, monthly, times=lambda age, person: 1):
    """Defaults are reported as they come, and repayments at the horizon."""
    draw, now, loans = np.random.default_rng(0), datetime.now(UTC), []
    for months in range(24):
        people = [each | {"branch": "NS"[at % 2]} for at, each in enumerate(applicants(monthly))]
        answers, made = lender.score(people), months_before(now, months) - timedelta(days=15)
        lender.backdate(answers, made)
        age, outcomes = (now - made) / timedelta(days=365.25 / 12), []
        for answer, person in zip(answers, people, strict=True):
            month = int(np.searchsorted(SHARES, draw.random()))
            after = month - draw.random()
            bad = bool(draw.random() < answer["pd"] * times(age, person) and after <= age - 0.1)
            when = made + timedelta(days=after * 30.2)
            if bad or age > 12:
                dated = {"defaulted_at": when.isoformat()} if bad else {}
                outcomes.append({"decision_id": answer["id"], "default": bad, **dated})
            loans.append(answer | person | {"made": made, "age": age, "bad": bad, "when": when})
        post(client, outcomes)
    return loans


def first_alarm(seed, times):
    """1,000 loans a month at a mean PD of 6%, in four grades, looked at monthly for 18 months."""
    draw, pds = np.random.default_rng(seed), [0.02, 0.04, 0.07, 0.11]
    chances = np.outer(pds, np.diff(SHARES)) * times
    by_month = [[draw.multinomial(250, [*c, 1 - c.sum()]) for c in chances] for _ in range(18)]
    for look in range(1, 19):
        cells = []
        for made, grades in enumerate(by_month[:look]):
            cohort, age = months_before(JANUARY, -made), min(look - made, 12)
            for grade, pd, counts in zip("ABCD", pds, grades, strict=True):
                bad = int(counts[:age].sum())
                where = 1, cohort, None, age == 12, grade, cohort, age < 12
                cells += [
                    LoanCell(*where, defaulted, rows, rows * pd * SHARES[age])
                    for defaulted, rows in ((True, bad), (None, 250 - bad))
                ]
        if excesses(cells, {}, Validation()):
            return look
    return None


def test_doubled_risk_is_caught_by_month_eight_and_healthy_books_seldom_alarm():
    assert sum((first_alarm(seed, 2) or 99) <= 8 for seed in range(100)) >= 90
    assert sum(first_alarm(seed, 1) is not None for seed in range(100)) <= 5


def assert_so_far(figures, loans):
    expected = sum(loan["pd"] * seen_by(loan["age"]) for loan in loans)
    defaults = sum(loan["bad"] for loan in loans)
    assert (figures["loans"], figures["defaults"]) == (len(loans), defaults)
    assert figures["expected_defaults"] == pytest.approx(expected, rel=1e-3, abs=1e-3)
    chance = stats.poisson.sf(defaults - 1, 1.15 * expected + 1)
    assert figures["p_value"] == pytest.approx(chance, rel=0.01)


def test_a_log_of_two_years_equals_a_direct_count(client, lender, applicants):
    lender.make_live(timed_document())
    loans = lend_for_two_years(client, lender, applicants, 100)
    found = lender.get("/monitoring", by="branch")
    assert (found["health"], found["missing_outcomes"], found["outcomes"]) == ("good", 0, 1200)
    assert_so_far(found["so_far"], loans)
    assert len(found["so_far_by_cohort"]) == 24
    for part in found["so_far_by_cohort"]:
        assert_so_far(part, [each for each in loans if f"{each['made']:%Y-%m}" == part["name"]])
    for part in found["so_far_by_grade"]:
        assert_so_far(part, [each for each in loans if each["grade"] == part["name"]])
    for part in found["segments"]:
        assert_so_far(part["so_far"], [each for each in loans if each["branch"] == part["segment"]])

    quarters = {}
    for loan in reversed(loans):
        made = loan["made"]
        quarters.setdefault(f"{made.year}-Q{(made.month + 2) // 3}", []).append(loan)
    by_quarter = lender.get("/monitoring", by="quarter")["segments"]
    assert [each["segment"] for each in by_quarter] == list(quarters)
    oldest = found["vintages"]["cohorts"][0]
    members = quarters[oldest["cohort"]]
    for month in (6, 12):
        shown = (
            each["bad"] and each["when"].date() <= months_before(each["made"], -month).date()
            for each in members
        )
        assert oldest["default_rates"][month] == pytest.approx(sum(shown) / len(members))
        mean_pd = np.mean([each["pd"] for each in members])
        assert oldest["expected_rates"][month] == pytest.approx(mean_pd * SHARES[month])


def test_a_branch_that_turns_bad_is_named_before_any_of_its_loans_matures(
    client, lender, applicants
):
    lender.make_live(timed_document())

    def times(age, person):
        return 8 if age < 11 and person["branch"] == "S" else 1

    lend_for_two_years(client, lender, applicants, 100, times)
    found = lender.get("/monitoring", by="branch")
    assert (found["health"], warnings_of(found)) == ("warning", {"early_defaults"})
    assert "the segment S" in found["health_reason"]


def test_every_approval_defaults_within_a_month(client, lender, applicants):
    lender.make_live()
    answers = [each for each in lender.score(applicants(300)) if each["decision"] == "approve"]
    assert lender.get("/monitoring")["health"] == "too_early"
    lender.report(answers, [True] * len(answers))
    found = lender.get("/monitoring")
    assert (found["health"], warnings_of(found)) == ("warning", {"early_defaults"})
    assert found["so_far"]["expected_defaults"] == pytest.approx(sum(a["pd"] for a in answers))
    assert 'obligor_alerts{code="early_defaults",model="loans"} 1.0' in client.get("/metrics").text

    lender.make_live(small_document(intercept=0.3), override="A new card")
    found = lender.get("/monitoring")
    assert found["health"] == "too_early"
    assert "other versions" in found["findings"][0]["message"]


def test_a_few_matured_outcomes_are_too_few_to_test(lender):
    lender.make_live()
    answers = lender.score([APPLICANT] * 20)
    lender.report(answers, [False] * 20)
    lender.backdate(answers, JANUARY)
    found = lender.get("/monitoring")
    assert found["health"] == "too_early"
    assert "too few to test" in found["health_reason"]


def test_a_reference_that_was_scored_twice_is_one_loan(client, lender, applicants, defaults):
    lender.make_live(timed_document())
    people, references = applicants(1000), [f"app-{at}" for at in range(1000)]
    first, second = (lender.score(people, references) for _ in range(2))
    lender.backdate(first, JANUARY)
    lender.backdate(second, JANUARY + timedelta(hours=1))
    assert lender.get("/monitoring")["missing_outcomes"] == 1000
    bad = defaults(second)
    lender.report(first[:500] + second[500:990], bad[:990])
    found = lender.get("/monitoring")
    assert (found["missing_outcomes"], found["so_far"]["loans"]) == (10, 1000)
    assert warnings_of(found) == set()


def test_a_loan_ages_from_its_opening_which_a_later_report_keeps(client, lender):
    lender.make_live(timed_document())
    now, (answer,) = datetime.now(UTC), lender.score([APPLICANT], ["a"])
    lender.backdate([answer], months_before(now, 14))
    opened = months_before(now, 6)
    upload(client, f"reference,default,opened_at,profit\na,0,{opened:%F},12.5\n".encode(), "late")
    lender.result("/outcomes", {"dataset": "late"})
    answered = post(
        client, [{"decision_id": answer["id"], "default": 1, "defaulted_at": f"{now:%F}"}]
    )
    assert "warnings" not in answered
    found = lender.get("/monitoring")
    assert [found[key] for key in ("outcomes", "immature_outcomes", "missing_outcomes")] == [
        0,
        1,
        0,
    ]
    assert found["so_far"]["defaults"] == 1
    assert found["so_far"]["expected_defaults"] == pytest.approx(0.3 * answer["pd"], rel=0.05)
    assert found["so_far_by_cohort"][0]["name"] == f"{opened:%Y-%m}"


def test_impossible_dates_of_default_are_warned_of(client, lender):
    lender.make_live()
    loan = {"decision_id": lender.score([APPLICANT])[0]["id"], "default": True}

    def codes(**dates):
        return {each["code"] for each in post(client, [loan | dates])["warnings"]}

    assert codes(defaulted_at="2062-03-01") == {"future_date", "after_horizon"}
    assert codes(defaulted_at="2020-03-01", opened_at="2020-04-01") == {"before_opening"}


def test_a_validated_copy_is_still_held_to_development(client, lender):
    upload(client, loans_csv(3000))
    lender.train(recipe="logit", dataset="loans", target="bad", promote=True)
    upload(client, loans_csv(1500, seed=5), "later")
    lender.train(recipe="validation", dataset="later", target="bad", version=1)
    assert lender.promote(2).status_code == 200
    first, second = (lender.get(f"/versions/{v}/validation")["samples"]["test"] for v in (1, 2))
    assert lender.get("/monitoring")["validation_auc"] == first["auc"] != second["auc"]


def test_segments_come_in_order_and_a_grade_has_no_psi(client, lender, applicants):
    upload(client, loans_csv(3000))
    lender.train(recipe="logit", dataset="loans", target="bad", promote=True)
    held = Counter(each["grade"] for each in lender.score(applicants(650)))
    grades = [each["name"] for each in lender.get("/versions/1")["policy"]["grades"]]
    by_grade = lender.get("/monitoring", by="grade")["segments"]
    assert [each["segment"] for each in by_grade] == [each for each in grades if each in held]
    assert max(held.values()) >= 100
    assert {each["score_psi"] for each in by_grade} == {None}

    other = lender.get("/monitoring", version=lender.add(small_document(intercept=0.3)))
    assert (other["decisions"], other["mean_pd"], other["months"]) == (0, None, [])


def test_a_field_of_quarters_is_in_order_of_time(lender, applicants):
    lender.make_live(small_document(ignored=["quarter"]))
    quarters = ["2024Q4"] * 3 + ["2024Q1"] + ["2024Q3"] * 2
    lender.score([each | {"quarter": q} for each, q in zip(applicants(6), quarters, strict=True)])
    found = lender.get("/monitoring", by="quarter")["segments"]
    assert [each["segment"] for each in found] == ["2024Q1", "2024Q3", "2024Q4"]
