import pytest
from hypothesis import given
from hypothesis import strategies as st

from obligor.model.applicant.scorer import Scorer
from obligor.model.document import parse_document
from obligor.validation.jurisdiction import JURISDICTION_CODES, jurisdiction_findings

AGE = {"name": "age"}
HOME = {"name": "home", "type": "category"}


def model(inputs, *effects, rules=(), jurisdiction="US", **changes):
    """The total is the log-odds of default, so a higher value is worse."""
    terms = [
        {
            "name": f"term{at}",
            "effect": effect,
            "reason": {"code": f"R{at}", "text": "A reason"},
            "baselines": {"average": 0, "best": 0},
        }
        for at, effect in enumerate(effects)
    ]
    policy = {"approve_from": 0, "decline_below": 0, "rules": rules, "jurisdiction": jurisdiction}
    stated = {"format": 1, "recipe": "logit", "inputs": inputs, "terms": terms, "link": {}}
    return parse_document(stated | {"policy": policy} | changes)


def slope(value, name="age"):
    return {"kind": "slope", "input": name, "slope": value}


def bands(cuts, values, name="age"):
    edges = zip([None, *cuts], [*cuts, None], values, strict=True)
    rows = [{"from": low, "below": high, "value": value} for low, high, value in edges]
    return {"kind": "bands", "input": name, "bands": rows}


def classes(name, values):
    rows = [
        {"values": [label], "then" if isinstance(value, dict) else "value": value}
        for label, value in values.items()
    ]
    return {"kind": "categories", "input": name, "categories": rows, "otherwise": 0}


def codes(document):
    findings = jurisdiction_findings(document)
    assert {finding.code for finding in findings} <= JURISDICTION_CODES
    return [finding.code for finding in findings if finding.severity == "blocker"]


@pytest.mark.parametrize("field", [{"name": "Gender"}, {"name": "famges", "protected": True}])
def test_a_prohibited_basis_blocks_in_a_term_a_derivation_or_a_rule(field):
    name = field["name"]
    derived = [{"kind": "sum", "name": "index", "of": {name: 1}}]
    rule = {"input": name, "op": "==", "value": 1}
    assert codes(model([field], slope(1, name))) == ["prohibited_basis"]
    assert codes(model([field], slope(1, "index"), derived=derived)) == ["prohibited_basis"]
    assert codes(model([field, AGE], slope(-1), rules=[rule])) == ["prohibited_basis"]


@pytest.mark.parametrize("name", ["US", " us ", "USA", "US-CA", "United States"])
def test_spellings_of_the_united_states(name):
    assert codes(model([AGE], slope(0.1), jurisdiction=name)) == ["age_62"]


def test_elsewhere_nothing_is_checked_and_a_note_says_so():
    assert jurisdiction_findings(model([AGE], slope(0.1), jurisdiction=None)) == []
    (note,) = jurisdiction_findings(model([AGE], slope(0.1), jurisdiction="MY"))
    assert (note.code, note.severity) == ("jurisdiction", "note")


@given(
    st.lists(st.integers(19, 90), min_size=1, max_size=4, unique=True).map(sorted),
    st.lists(st.integers(-2, 2), min_size=5, max_size=5),
    st.sampled_from([0, -0.05]),
    st.sampled_from([1, -1]),
)
def test_the_age_rule_agrees_with_scoring_every_age(cuts, values, trend, direction):
    effects = bands(cuts, values[: len(cuts) + 1]), slope(trend)
    document = model([AGE | {"type": "integer"}], *effects, link={"slope": direction})
    scorer = Scorer(document)
    score = {age: scorer.score({"age": age})["score"] for age in range(18, 111)}
    gap = max(score[age] for age in range(18, 62)) - min(score[age] for age in range(62, 111))
    judged, *findings = jurisdiction_findings(document)
    assert judged.code == "age_by_judgment"
    assert [finding.code for finding in findings] == ["age_62"] * (gap > 1e-6)
    assert all(f"{gap:.3g} fewer points" in finding.message for finding in findings)


@pytest.mark.parametrize(
    ("effect", "expected"),
    [
        (bands([62], [0, 0]), []),
        (bands([62], [0, -1]), []),
        (bands([63], [0, -1]), []),
        (bands([62], [0, 0.001]), ["age_62"]),
        (bands([30, 40], [1, -1, 0]), ["age_62"]),
        (bands([40.2, 40.7], [0, -1, 0]), ["age_62"]),
        (bands([18], [-5, 0]), []),
    ],
)
def test_edges_of_the_age_rule(effect, expected):
    assert codes(model([AGE | {"protected": True}], effect)) == expected


def test_age_inside_another_inputs_table_is_compared_like_for_like():
    fair = classes("home", {"own": bands([62], [-3, -4]), "rent": bands([62], [2, 1])})
    unfair = classes("home", {"own": bands([62], [-3, -4]), "rent": bands([62], [1, 2])})
    assert codes(model([AGE, HOME], fair)) == []
    assert codes(model([AGE, HOME], unfair)) == ["age_62"]


@pytest.mark.parametrize(("own_slope", "expected"), [(0.005, []), (0.02, ["age_62"])])
def test_a_groups_random_slope_on_age_counts(own_slope, expected):
    groups = {
        "kind": "groups",
        "input": "home",
        "slopes": [{"input": "age"}],
        "covariance": [[1, 0], [0, 1]],
        "effects": {"a": [1, -0.01], "b": [-1, own_slope]},
    }
    assert codes(model([AGE, HOME], slope(-0.01), groups)) == expected


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"under 25": 1, "25-61": 0, "62+": 0}, []),
        ({"<25": 1, "25-54": -1, "55-64": 0, ">64": -2}, ["age_62"]),
        ({"young": 1, "old": 0}, ["age_unchecked"]),
        ({"1": 1, "2": 0}, ["age_unchecked"]),
    ],
)
def test_age_given_in_classes(values, expected):
    assert codes(model([AGE | {"type": "category"}], classes("age", values))) == expected


def test_values_derived_from_age():
    decade = {"kind": "sum", "name": "index", "of": {"age": 0.1}}
    mixed = {"kind": "ratio", "name": "index", "numerator": "income", "denominator": "age"}
    inputs = [AGE, {"name": "income"}]
    assert codes(model(inputs, slope(-1, "index"), derived=[decade])) == []
    assert codes(model(inputs, slope(1, "index"), derived=[decade])) == ["age_62"]
    assert codes(model(inputs, slope(1, "index"), derived=[mixed])) == ["age_unchecked"]


@pytest.mark.parametrize(
    "field",
    [
        {"name": "year_of_birth"},
        {"name": "age_days"},
        {"name": "age", "training_range": [-2, 3]},
        {"name": "age", "training_range": [7000, 25000]},
    ],
)
def test_an_age_that_is_not_in_years_is_not_passed_unchecked(field):
    assert codes(model([field], slope(-1, field["name"]))) == ["age_unchecked"]


def test_the_age_of_an_account_is_not_the_applicants():
    assert codes(model([{"name": "account_age"}], slope(1, "account_age"))) == []


@pytest.mark.parametrize(("op", "value", "expected"), [("<", 21, []), (">", 70, ["age_62"])])
def test_knock_out_rules_on_age(op, value, expected):
    assert codes(model([AGE], slope(-1), rules=[{"input": "age", "op": op, "value": value}])) == (
        expected
    )
