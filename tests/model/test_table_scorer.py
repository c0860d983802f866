import json
import random
import re

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obligor.errors import InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.document import parse_document
from obligor.model.scale import round10
from obligor.model.table import maths
from obligor.model.table.scorer import TableScorer, beside
from tests.model.documents import PLAIN, awkward_applicants, bands, everything, fico_json, term


def as_text(applicant):
    return {
        name: value if value is None or isinstance(value, str) else json.dumps(value)
        for name, value in applicant.items()
    }


def assert_back_ends_agree(document, applicants):
    frame = pl.DataFrame(applicants, infer_schema_length=None)
    rows = TableScorer(document).score(frame, points=True).iter_rows(named=True)
    scorer = Scorer(document)
    for applicant, row in zip(applicants, rows, strict=True):
        try:
            answer = scorer.score(applicant)
        except InvalidInputError as error:
            assert error.faults[0].detail in row.pop("error")  # noqa: PT017
            assert set(row.values()) == {None}
            continue
        assert row["error"] is None
        assert row["pd"] == (answer["pd"] and pytest.approx(answer["pd"], rel=1e-12))
        assert row["score"] == pytest.approx(answer["score"], abs=2e-10)
        assert (row["grade"], row["decision"]) == (answer["grade"], answer["decision"])
        offer = {key.removeprefix("offer_"): x for key, x in row.items() if "offer_" in key}
        assert offer == (answer["offer"] or dict.fromkeys(offer))
        assert row.get("segment") == answer["segment"]
        points = {name: row[f"points_{name}"] for name in answer["points"]}
        assert points == pytest.approx(answer["points"], abs=1e-8)
        for column, key in (("reasons", "code"), ("reason_texts", "text")):
            assert row[column] == ("; ".join(given[key] for given in answer["reasons"]) or None)
        warned = [each.split(" ")[0] for each in (row["warnings"] or "").split("; ") if each]
        # One warning names all the fields that were not given, where a table has one for each.
        fields = re.findall(r"not_given \((.*?)\)(?:;|$)", row["warnings"] or "")
        warned = [code for code in warned if code != "not_given"] + ["not_given"] * bool(fields)
        assert all(f"'{field}'" in answer["warnings"][-1]["message"] for field in fields)
        assert sorted(warned) == sorted(warning["code"] for warning in answer["warnings"])


@pytest.mark.parametrize("scale", ["odds", "percent", "points"])
@pytest.mark.parametrize("form", [dict, as_text])
def test_the_two_back_ends_agree(scale, form):
    applicants = [form(each) for each in awkward_applicants(500, seed=1, faults=True)]
    assert_back_ends_agree(everything(scale), applicants)


def test_a_row_alone_is_scored_as_it_is_among_others():
    for applicant in awkward_applicants(40, seed=2, faults=True):
        assert_back_ends_agree(everything(), [applicant])


def test_the_back_ends_agree_on_ratios_at_the_edges_of_the_points_table():
    pick = random.Random(0)
    applicants = []
    for _ in range(1000):
        income = pick.randint(1, 9999)
        amounts = ("monthly_instalments", "non_credit_obligations", "delayed_payments")
        shares = [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5]
        applicants.append(
            fico_json()["example"]
            | {"monthly_income": income, "amount_due": pick.choice([0, 840, 420])}
            | {name: round(income * pick.choice(shares), 2) + 0.0 for name in amounts}
        )
    assert_back_ends_agree(parse_document(fico_json()), applicants)


@given(
    edges=st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=6, unique=True).map(sorted),
    others=st.lists(st.floats(-1e30, 1e30), max_size=5),
    slope=st.floats(-10, 10),
)
def test_the_back_ends_agree_on_any_bands_and_slope(edges, others, slope):
    document = {
        "format": 1,
        "recipe": "test",
        "inputs": [{"name": "^x.*$"}],
        "terms": [
            term("total", bands("^x.*$", edges, [0.3 * at for at in range(len(edges) + 1)])),
            term("error", {"kind": "slope", "input": "^x.*$", "slope": slope * 1e-30}),
        ],
        "link": {},
        "policy": {"approve_from": 480, "decline_below": 460},
    }
    assert_back_ends_agree(parse_document(document), [{"^x.*$": x} for x in edges + others])


@pytest.mark.parametrize("required", [True, False])
@pytest.mark.parametrize("form", [dict, as_text])
def test_a_missing_code_is_scored_as_a_gap_and_never_as_a_quantity(form, required):
    effect = {"kind": "slope", "input": "x", "slope": 0.01, "missing": 0.7}
    document = parse_document(
        {
            "format": 1,
            "recipe": "test",
            "inputs": [
                {"name": "x", "required": required, "minimum": 0, "missing_codes": [-9, 99]}
            ],
            "terms": [term("x", effect)],
            "link": {},
            "policy": {"approve_from": 480, "decline_below": 460},
        }
    )
    applicants = [form({"x": x}) for x in (None, -9.0, 99.0, 98.0)]
    assert_back_ends_agree(document, applicants)
    gap, *coded, quantity = TableScorer(document).predict(pl.DataFrame(applicants)).rows()
    assert coded == [gap, gap] != [quantity, quantity]


@given(st.lists(st.floats(-1e7, 1e7), min_size=1))
def test_rounding_gives_the_same_bits_in_both_back_ends(numbers):
    rounded = pl.DataFrame({"x": numbers}).select(maths.round10(pl.col("x")))
    assert rounded.to_series().to_list() == [round10(number) for number in numbers]


def test_a_column_that_is_absent_or_misspelt_is_never_silently_missing():
    scorer, frame = TableScorer(everything()), pl.DataFrame([PLAIN])
    with pytest.raises(InvalidInputError, match="no column 'age'"):
        scorer.score(frame.drop("age"))
    with pytest.raises(InvalidInputError, match="Rename 'homes'"):
        scorer.score(frame.rename({"home": "homes"}))
    assert "absent_column (home)" in scorer.score(frame.drop("home"))["warnings"][0]
    assert scorer.score(frame.rename({"home": " HOME "})).equals(scorer.score(frame))
    points, example = TableScorer(parse_document(fico_json())), fico_json()["example"]
    headed = {name.replace("_", " ").title(): value for name, value in example.items()}
    assert points.score(pl.DataFrame([headed])).equals(points.score(pl.DataFrame([example])))


def test_cells_of_the_wrong_type_fail_their_own_rows():
    frame = pl.DataFrame([PLAIN] * 5).with_columns(
        income=pl.Series(["3000", " 3000 ", "NaN", "1e999", "3,000"])
    )
    scored = TableScorer(everything()).predict(frame)
    assert scored["pd"].is_null().to_list() == [False, False, True, True, True]
    assert scored["error"][4].startswith("income: Must be a number")
    booleans = TableScorer(everything()).predict(frame.with_columns(income=True))
    assert booleans["error"].to_list() == ["income: Must be a number."] * 5


def test_an_empty_table_gives_an_empty_result():
    scored = TableScorer(everything()).score(pl.DataFrame([PLAIN]).clear(), points=True)
    assert scored.height == 0
    assert scored.columns[:4] == ["pd", "score", "grade", "decision"]


def test_an_input_column_named_like_a_result_is_kept():
    joined = beside(pl.DataFrame({"PD": [0.5], "input_PD": [1]}), pl.DataFrame({"pd": [0.1]}))
    assert joined.row(0, named=True) == {"input_input_PD": 0.5, "input_PD": 1, "pd": 0.1}
