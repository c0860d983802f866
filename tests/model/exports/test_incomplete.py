"""Under `on_incomplete: refer`, a decline that rests on blanks is referred by every evaluator."""

import polars as pl
import pytest

from obligor.model.applicant.scorer import Scorer
from obligor.model.applicant.staged import StagedScorer
from obligor.model.applicant.what_if import what_if
from obligor.model.arrears import says_too_little
from obligor.model.cutoffs import Thresholds
from obligor.model.document import parse_document
from obligor.model.table.scorer import TableScorer
from obligor.recipes.pipeline import train
from tests.model import policies
from tests.model.documents import bands
from tests.model.exports import test_generated
from tests.model.exports.cases import Case
from tests.model.exports.test_policies import check
from tests.model.generated import SEEDS, generated
from tests.model.test_policy import guarded
from tests.model.test_table_scorer import assert_back_ends_agree
from tests.model.test_unknowns import optional, points_json
from tests.recipes.test_blanks import PLAIN, book
from tests.support.training import ALL_ROWS


def with_policy(document, **keys):
    return document.replace(policy=dict(document.policy) | keys)


def sparing(document):
    return with_policy(document, on_incomplete="refer")


def card(rules=()):
    """It declines below 50. Against the best, a blank income costs 30 points and blank years 5."""
    inputs = [
        {"name": "base"},
        optional("income", label="Income", when_missing="learnt"),
        optional("years", label="Years"),
    ]
    terms = [
        {"kind": "slope", "input": "base", "slope": 1},
        bands("income", [100], [0, 30], missing=0),
        bands("years", [2], [0, 5], missing=0),
    ]
    data = points_json(inputs, terms, rules)
    data["policy"]["reason_baseline"] = "best"
    data["inputs"][0] |= {"minimum": 0, "maximum": 100}
    return sparing(parse_document(data))


@pytest.mark.parametrize(
    ("base", "income", "years", "decision", "named"),
    [
        (20, None, 1, "refer", "Income"),
        (19.9, None, 1, "decline", None),
        (15, None, None, "refer", "Income, Years"),
        (14.9, None, None, "decline", None),
        (44, None, 3, "refer", "Income"),
        (44, 50, 3, "decline", None),
        (44, 50, None, "decline", None),
        (45, 50, None, "refer", "Years"),
    ],
)
def test_it_is_referred_just_when_the_blanks_cost_the_difference(
    base, income, years, decision, named
):
    applicant = {"base": base, "income": income, "years": years}
    answer = Scorer(card()).score(applicant)
    texts = [each["text"] for each in answer["reasons"] if each["code"] == "not_given"]
    assert answer["decision"] == decision
    assert [text.split(": ")[1] for text in texts] == [named] * bool(named)
    assert_back_ends_agree(card(), [applicant])
    for off in ("decline", None):
        as_before = Scorer(with_policy(card(), on_incomplete=off)).score(applicant)
        assert (as_before["decision"], as_before["score"]) == ("decline", answer["score"])


def test_a_rule_still_declines_and_what_if_names_the_blank():
    applicant = {"base": 30, "income": None, "years": 1}
    ruled = card([{"input": "years", "op": "<", "value": 2}])
    assert Scorer(ruled).score(applicant)["decision"] == "decline"
    message = what_if(Scorer(card()), applicant)["message"]
    assert message.startswith("The referral is for what is blank or not recognised in 'income'.")


def spared(document, people):
    """How many declines the key refers. It may change no other decision."""
    frame = pl.DataFrame(people, infer_schema_length=None)
    old, new = (TableScorer(x).predict(frame)["decision"] for x in (document, sparing(document)))
    moves = [move for move in zip(old, new, strict=True) if move[0] != move[1]]
    assert set(moves) <= {("decline", "refer")}
    return len(moves)


def test_the_evaluators_agree_on_random_cards(duckdb):
    count = 0
    for seed in SEEDS[:12]:
        people, scorer = test_generated.applicants(seed), TableScorer(generated(seed))
        line = scorer.predict(pl.DataFrame(people, infer_schema_length=None))["score"].median()
        document = with_policy(generated(seed), approve_from=line + 0.01, decline_below=line + 0.01)
        count += spared(document, people)
        assert_back_ends_agree(sparing(document), people)
        reported = [a for a in people if not says_too_little(a["arrears_history"] or [0])]
        case = Case.of(sparing(document), reported)
        case.check(duckdb.run(case))
    assert count > 20


def strict(make, seed):
    """The random policies' blanks cost little, so the baselines are made harder to reach."""
    data = make(seed).to_json()
    for term in data["terms"]:
        term["baselines"] = {"average": -0.6}
    return parse_document(data)


@pytest.mark.parametrize("make", [policies.document_of, guarded])
def test_the_evaluators_agree_on_random_policies_at_any_thresholds(make, duckdb):
    count = 0
    for seed in range(12):
        document, people = sparing(strict(make, seed)), list(policies.applicants(seed, 60, 0.3))
        count += spared(strict(make, seed), people)
        assert_back_ends_agree(document, people)
        check(duckdb, document, seed)
        staged = StagedScorer(document)
        outcomes = [staged.apply_rules(staged.add_terms(each)) for each in people]
        table = TableScorer(document).decision_inputs(pl.DataFrame(people)).drop("error")
        assert table.rows() == [pytest.approx(each.decision_inputs) for each in outcomes], seed
        for thresholds in (Thresholds(500, 500), Thresholds(530, 510), Thresholds(560, 545)):
            scorer = Scorer(with_policy(document, **thresholds._asdict()))
            for outcome, answer in zip(outcomes, map(scorer.score, people), strict=True):
                inputs, decision = outcome.decision_inputs, answer["decision"]
                assert inputs.decision(thresholds) == decision, seed
                assert (inputs.reprieve() < thresholds.decline_below) == (decision == "decline")
                if decision != "approve":
                    assert outcome.first_reason(thresholds) == answer["reasons"][0]["text"], seed
    assert count > 10


def test_pmml_agrees(jpmml):
    document, people = strict(guarded, 1), list(policies.applicants(1, 60, 0.3))
    assert spared(document, people)
    case = Case.of(sparing(document), people)
    case.check(jpmml.run(case))


def test_a_new_us_model_has_it_unless_the_lender_says_not_and_meets_its_rates():
    def trained(**policy):
        spec = {
            "policy": {"approval_rate": 0.5, "decline_rate": 0.15} | policy,
            "holdout": ALL_ROWS,
        }
        return train(book(), PLAIN | spec).document

    document = trained(jurisdiction="US")
    assert (document.format, document.policy.on_incomplete) == (3, "refer")
    assert spared(with_policy(document, on_incomplete=None), book().to_dicts()) > 10
    decisions = TableScorer(document).predict(book())["decision"]
    assert (decisions == "decline").mean() == pytest.approx(0.15, abs=0.01)
    assert trained(jurisdiction="US", on_incomplete="decline").policy.on_incomplete == "decline"
    assert (trained().format, trained().policy.on_incomplete) == (2, None)
