"""Public assistance, age, kinds of income and immigration status, in their many forms."""

import polars as pl
import pytest

from obligor.errors import InvalidInputError
from obligor.model.protected_traits import (
    is_age,
    is_age_in_reasons,
    protected_trait,
    trait_of_values,
)
from obligor.validation.jurisdiction import JURISDICTION_CODES, findings_under
from tests.support.training import inputs, loans, logit
from tests.validation.test_jurisdiction import AGE, bands, classes, model, slope

FITTED = {"spec": {"recipe": "logit"}, "data_hash": "0" * 64}
DEBT = {"name": "debt"}
LOAN = {"amount": "debt", "months": "debt", "minimum": 100, "step": 100}


def category(name):
    return {"name": name, "type": "category"}


def said(fields, *effects, training=FITTED, derived=(), **tables):
    """Each finding's code, with a mark after a blocker's."""
    policy = {"approve_from": 0, "decline_below": 0} | tables
    more = {"format": 3, "training": training, "derived": derived, "policy": policy}
    found = findings_under(model([DEBT, *fields], slope(1, "debt"), *effects, **more), "US")
    assert {each.code for each in found} <= JURISDICTION_CODES
    return [each.code + "!" * (each.severity == "blocker") for each in found]


def when(name, op, value):
    return {"input": name, "op": op, "value": value}


def everywhere(test):
    """Policies that are harder on those for whom the test holds."""
    yield {"rules": [test]}
    yield {"rules": [{"when": {"all": [when("debt", ">", 1), test]}, "decision": "refer"}]}
    yield {"segments": [{"name": "a", "when": test, "approve_from": 9, "decline_below": 9}]}
    yield {"offer": LOAN | {"prices": [{"when": test, "rate": 0.2}, {"rate": 0.1}]}}


def test_public_assistance_by_name():
    names = (
        "receives_social_security SocialSecurityAmount ssi_income on_unemployment "
        "receives_unemployment monthly_unemployment_compensation"
    )
    assert {protected_trait(name) for name in names.split()} == {"public assistance"}
    others = (
        "social_security_number SocialSecurityNo social_security_tax unemployment_rate "
        "state_unemployment unemployment months_unemployed security_deposit"
    )
    assert not list(filter(protected_trait, others.split()))


@pytest.mark.parametrize(
    "value", ["Social Security", "UNEMPLOYMENT", "SSI/SSDI", "Social security (survivor)"]
)
def test_public_assistance_by_value(value):
    card = classes("source", {"Salary": 0, value: 1})
    assert said([category("source")], card) == ["prohibited_basis!"]
    assert said([category("source")], rules=[when("source", "==", value)]) == ["prohibited_basis!"]
    frame = loans().with_columns(source=pl.col("home").replace("Rent", value)).drop("home")
    assert "source" not in inputs(logit(frame))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("employment", "Employed|Unemployed"),
        ("hardship_reason", "Illness|Unemployment"),
        ("proof", "Passport|Social Security card"),
        ("card", "Visa|Mastercard"),
        ("card", "Visa"),
    ],
)
def test_like_values_are_no_trait(name, values):
    assert trait_of_values(name, dict.fromkeys(values.split("|"), 1)) is None


NEW_AGES = (
    "age_at_loan_start AgeAtAccountOpening age_loan_origination years_old over_62 is_under_25 "
    "62_or_older aged_65_plus account_holder_age age_of_account_holder elderly applicantage"
)


def test_age_under_other_names():
    assert not [name for name in NEW_AGES.split() if not is_age(name)]
    others = (
        "loan_age account_age loan_age_at_default customer_account_age car_years_old business_age "
        "age_of_oldest_tradeline age_of_loan_at_start ltv_over_80 over_60_days over_90 senior_debt"
    )
    assert not list(filter(is_age, others.split()))


def test_the_names_by_which_stored_reasons_are_worded_do_not_change():
    assert not list(filter(is_age_in_reasons, NEW_AGES.split()))
    assert all(map(is_age_in_reasons, ["age", "business_age", "senior_citizen"]))


@pytest.mark.parametrize(
    "field", [{"name": "age_at_loan_start"}, {"name": "years_old"}, {"name": "x", "age": True}]
)
def test_such_an_age_is_checked(field):
    assert said([field], slope(1, field["name"])) == ["age_62!"]
    assert said([field | {"protected": True}], slope(-1, field["name"])) == []


def test_a_flag_for_a_range_of_ages_is_checked():
    assert said([{"name": "over_62"}], slope(1, "over_62")) == ["age_62!"]
    assert said([{"name": "over_62"}], slope(-1, "over_62")) == []
    assert said([category("over_62")], classes("over_62", {"Yes": 1, "No": 0})) == ["age_62!"]
    assert said([category("over_62")], rules=[when("over_62", "==", True)]) == ["age_62!"]
    assert said([{"name": "under_25"}], slope(-1, "under_25")) == ["age_62!"]
    assert said([{"name": "under_25"}], rules=[when("under_25", "==", 1)]) == ["age_limit!"]


def test_a_spec_names_the_age_column():
    frame = loans().with_columns(x=(30 + 8 * pl.col("enquiries")).clip(18, 90)).drop("enquiries")
    plain, marked = (logit(frame, **spec).document for spec in ({}, {"age": "x"}))
    assert (plain.format, findings_under(plain, "US")) == (2, [])
    assert (marked.format, [each.code for each in findings_under(marked, "US")]) == (3, ["age_62"])
    with pytest.raises(InvalidInputError, match="nobody is asked to change"):
        logit(frame, age="x", changeable={"x": {}})


@pytest.mark.parametrize(
    ("field", "test", "expected"),
    [
        (AGE, when("age", "<", 25), ["age_limit!"]),
        (AGE, when("age", "<=", 21), ["age_limit!"]),
        (AGE, when("age", "in", [30, 31]), ["age_limit!"]),
        (AGE, when("age", "<", 21), ["age_of_capacity"]),
        (AGE, when("age", "<", 18), []),
        (AGE, when("age", "<", 62), []),
        (AGE, when("age", ">", 40), ["age_62!"]),
        (category("age_band"), when("age_band", "in", ["18-24"]), ["age_limit!"]),
        (category("age_band"), when("age_band", "==", "under 18"), []),
        ({"name": "loan_age"}, when("loan_age", "<", 25), []),
    ],
)
def test_age_in_every_condition(field, test, expected):
    assert [said([field], **policy) for policy in everywhere(test)] == [expected] * 4


def test_age_in_a_hand_made_card_warns_even_once_calibrated():
    card = bands([30], [1, 0])
    assert said([AGE], card) == []
    for training in (None, FITTED | {"spec": {"recipe": "calibration"}}):
        assert said([AGE], card, training=training) == ["age_by_judgment"]
    assert said([AGE], training=None, rules=[when("age", "<", 18)]) == []


@pytest.mark.parametrize(
    "kind", ["Part-time", "Employed part time", "Pension", "Retired", "Alimony"]
)
def test_income_that_fares_worse_than_salary(kind):
    source = [category("source")]
    for value, expected in ((1, ["income_discounted"]), (0, []), (-1, [])):
        assert said(source, classes("source", {"Salary": 0, kind: value, "Tips": 2})) == expected
    for test in (when("source", "==", kind), when("source", "not_in", ["Salary"])):
        for policy in everywhere(test):
            card = classes("source", {"Salary": 0, kind: 0})
            assert said(source, card, **policy) == ["income_discounted"]
    assert said(source, rules=[when("source", "==", kind)]) == ["income_discounted"]


def test_income_in_columns_of_its_own():
    assert said([{"name": "is_part_time"}], slope(1, "is_part_time")) == ["income_discounted"]
    pay = [{"name": name, "training_range": [0, 9000]} for name in ("salary", "pension_income")]
    for share, expected in ((0.5, ["income_discounted"]), (1, [])):
        assert said(pay, slope(-1, "salary"), slope(-share, "pension_income")) == expected
        total = {"kind": "sum", "name": "total", "of": {"salary": 1, "pension_income": share}}
        assert said(pay, slope(-1, "total"), derived=[total]) == expected
    for name in ("alimony_paid", "AMT_ANNUITY"):
        assert said([{"name": name}], slope(1, name)) == []
    assert said([category("repayment")], classes("repayment", {"Annuity": 1, "Bullet": 0})) == []


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("visa_status", "F-1", "immigration_status"),
        ("ImmigrationStatus", "Pending", "immigration_status"),
        ("is_permanent_resident", "No", "immigration_status"),
        ("us_citizen", "No", "immigration_status"),
        ("citizenship", "Non-citizen", "immigration_status"),
        ("x", "Work visa", "immigration_status"),
        ("citizenship", "Mexico", "prohibited_basis!"),
        ("visa_status", "Mexican", "prohibited_basis!"),
        ("national_origin", "Foreigner", "prohibited_basis!"),
        ("country_of_birth", "Peru", "prohibited_basis!"),
    ],
)
def test_immigration_status_only_warns(name, value, expected):
    field = category(name) | {"protected": True}
    assert said([field], rules=[when(name, "==", value)]) == [expected]
