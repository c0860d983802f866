"""Random policies against a plain reading of the method, and what makes a policy faulty."""

from collections import Counter
from itertools import combinations

import polars as pl
import pytest

from obligor.errors import InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.applicant.staged import StagedScorer
from obligor.model.applicant.what_if import what_if
from obligor.model.cutoffs import Ladder, Thresholds
from obligor.model.document import parse_document
from obligor.model.offer import instalment
from obligor.model.policy_review import idle_rows, unseen_categories
from obligor.model.table.scorer import TableScorer
from obligor.validation.jurisdiction import jurisdiction_findings
from tests.model import policies
from tests.model.policies import OPTIONAL, PlainReading, applicants, document_of, steps_below
from tests.model.test_table_scorer import assert_back_ends_agree

SEEDS = range(40)
LOAN = {"amount": "amount", "months": 12, "minimum": 1000, "step": 100}
SOUND = {"amount": 9000, "income": 3000, "late": 0, "home": "own"}


def with_policy(seed=1, **policy):
    document = policies.card_json(seed)
    return parse_document(document | {"policy": document["policy"] | policy})


def guarded(seed):
    """Blanks and wild values refer, and some of the applicants' values are wild or unseen."""
    document = policies.document_json(seed, "refer")
    document["inputs"][0]["training_range"] = [2000, 8000]
    document["policy"]["inputs"][0]["training_range"] = [500, 700]
    document["policy"]["inputs"][3]["categories"] = ["yes"]
    document["policy"]["rules"].append({"input": "owed", "op": ">", "value": 500})
    return parse_document(document)


def test_the_scorer_follows_a_plain_reading_of_the_method():
    seen = Counter()
    for seed in SEEDS:
        scorer, reading = Scorer(document_of(seed)), PlainReading(seed)
        for applicant in applicants(seed, 40):
            answer = scorer.score(applicant)
            decision, segment, codes, offer = reading.answer(applicant)
            given = [each["code"] for each in answer["reasons"]]
            assert (answer["decision"], answer["segment"]) == (decision, segment), seed
            assert (answer["offer"], given[: len(codes)]) == (offer, codes), seed
            assert decision == "approve" or given
            assert scorer.worked_out(applicant) == answer
            seen.update(
                [decision, segment, *given, "counter" if offer and offer["counter"] else ""]
            )
    common = {"approve", "refer", "decline", "counter", "over_limit", "unaffordable", "not_given"}
    assert min(seen[each] for each in (*common, "S0", "S1", "R0")) > 20, seen


def test_a_counter_offer_is_the_best_of_every_step_and_is_approved_when_scored():
    gaps = 0
    for seed in SEEDS:
        document = guarded(seed)
        scorer, policy = Scorer(document), {"offer": None} | document.policy.to_json()
        for applicant in applicants(seed, 25, blanks=0.05):
            if (answer := scorer.score(applicant))["decision"] != "decline":
                continue
            lower = [applicant | {"amount": amount} for amount in steps_below(policy, applicant)]
            passes = [scorer.ruling(scorer.read(each))[1].decision == "approve" for each in lower]
            if not any(passes):
                assert answer["offer"] is None, seed
                continue
            accepted = scorer.score(lower[passes.index(True)])
            assert accepted["decision"] == "approve"
            assert answer["offer"] == accepted["offer"] | {"counter": True}, seed
            gaps += not all(passes[passes.index(True) :])
    assert gaps > 10, "approval should not be monotone in the amount"


def test_no_blank_turns_a_decline_into_an_approval():
    rescued = 0
    for seed in SEEDS:
        scorer = Scorer(document_of(seed, "refer"))
        for applicant in applicants(seed, 40, blanks=0):
            score, ruling = scorer.ruling(scorer.read(applicant))
            if ruling.decision != "decline":
                continue
            for names in (*combinations(OPTIONAL, 1), *combinations(OPTIONAL, 2)):
                blanked, again = scorer.ruling(scorer.read(applicant | dict.fromkeys(names)))
                rescued += again.decision == "refer"
                # A random policy may punish a higher score, and a blank is only feared for less.
                if blanked >= score or not any(
                    t.result for _, t in scorer.document.policy.placed_tests()
                ):
                    assert again.decision != "approve", (seed, applicant, names)
    assert rescued > 500


@pytest.mark.parametrize("make", [document_of, guarded])
def test_a_table_gives_what_each_applicant_gets(make):
    for seed in SEEDS[:20]:
        assert_back_ends_agree(make(seed), list(applicants(seed, 60)))


@pytest.mark.parametrize("make", [document_of, guarded])
def test_deciding_without_scoring_again_agrees_at_any_thresholds(make):
    for seed in SEEDS[:20]:
        document, people = make(seed), list(applicants(seed, 50))
        staged = StagedScorer(document)
        outcomes = [staged.apply_rules(staged.add_terms(each)) for each in people]
        inputs = [each.decision_inputs for each in outcomes]
        table = TableScorer(document).decision_inputs(pl.DataFrame(people)).drop("error")
        assert table.rows() == [pytest.approx(each) for each in inputs], seed
        for thresholds in (Thresholds(500, 500), Thresholds(530, 510), Thresholds(560, 545)):
            scorer = Scorer(document.replace(policy=dict(document.policy) | thresholds._asdict()))
            answers = [scorer.score(each) for each in people]
            for outcome, answer in zip(outcomes, answers, strict=True):
                assert outcome.decision_inputs.decision(thresholds) == answer["decision"], seed
                if answer["decision"] != "approve":
                    assert outcome.first_reason(thresholds) == answer["reasons"][0]["text"], seed
        ladder = Ladder.of_approvals(inputs)
        for step, approved in enumerate(ladder.sums([1.0] * len(inputs))):
            cut = Thresholds(*[ladder.cutoff(step)] * 2)
            assert approved == sum(each.decision(cut) == "approve" for each in inputs), seed


def test_instalments_are_those_of_exact_arithmetic():
    assert instalment(10_000, 36, 0.089) == 317.53
    for amount in (1000.01, 1000.05, 16_900, 999_999.99):
        for months, rate in ((2, 0), (10, 0), (1, 0.12), (360, 0.0001), (1200, 2)):
            assert instalment(amount, months, rate) == float(policies.annuity(amount, months, rate))


def test_a_search_that_reaches_its_limit_says_so():
    rule = {"when": {"input": "amount", "op": ">", "value": 1000}}
    policy = {"rules": [rule], "offer": LOAN | {"step": 1, "prices": [{"rate": 0.1}]}}
    smooth, banded = (Scorer(with_policy(seed, **policy)).score(SOUND) for seed in (0, 1))
    assert (smooth["offer"], smooth["warnings"][0]["code"]) == (None, "counter_offer_cut_short")
    assert (banded["offer"]["amount"], banded["warnings"]) == (1000, [])


def test_what_if_gives_the_counter_offer_and_respects_the_policy():
    rule = {
        "when": {
            "all": [
                {"input": "owed", "op": ">", "value": 300},
                {"input": "load", "op": ">", "value": 2},
            ]
        }
    }
    owed = {"name": "owed", "changeable": {"direction": "down", "step": 50}}
    document = with_policy(inputs=[owed], rules=[rule], offer=LOAN | {"prices": [{"rate": 0.1}]})
    options = what_if(Scorer(document), SOUND | {"owed": 600})["options"]
    changes = [[(each["input"], each["to"]) for each in option["changes"]] for option in options]
    assert changes == [[("amount", 6000)], [("owed", 300)]]


LATE = {"input": "late", "op": ">", "value": 1}
SEGMENT = {"name": "S", "when": LATE, "approve_from": 1, "decline_below": 0}


@pytest.mark.parametrize(
    ("policy", "place"),
    [
        (
            {"rules": [{"when": {"all": [LATE, LATE | {"input": "lat"}]}}]},
            "rules/0/when/all/1/input",
        ),
        ({"rules": [{"when": {"any": [LATE | {"value": "x"}]}}]}, "rules/0/when/any/0/value"),
        ({"rules": [{"when": {"any": [LATE | {"op": "=>"}]}}]}, "rules/0/when/any/0/op"),
        ({"rules": [{"when": {"all": []}}]}, "rules/0/when/all"),
        ({"rules": [{"when": LATE} | LATE]}, "rules/0"),
        (
            {"rules": [{"when": {"all": [{"any": [{"all": [{"any": [{"all": [LATE]}]}]}]}]}}]},
            "rules/0/when",
        ),
        ({"rules": [{"when": {"any": [LATE] * 501}}]}, "rules/0/when/any/500"),
        (
            {"rules": [{"when": {"result": "grade", "op": "==", "value": "Z"}}]},
            "rules/0/when/value",
        ),
        ({"rules": [{"when": {"result": "pd", "op": ">", "value": 5}}]}, "rules/0/when"),
        ({"segments": [SEGMENT, SEGMENT]}, "segments/1/name"),
        ({"segments": [SEGMENT | {"decline_below": 2}]}, "segments/0"),
        ({"offer": LOAN | {"prices": [{"rate": 8.9}]}}, "offer/prices/0/rate"),
        ({"offer": LOAN | {"prices": [{"rate": 0.1, "when": LATE}]}}, "offer/prices/0"),
        ({"offer": LOAN | {"amount": "load", "prices": [{"rate": 0}]}}, "offer/amount"),
        ({"offer": LOAN | {"months": "home", "prices": [{"rate": 0}]}}, "offer/months"),
        ({"derived": [{"kind": "sum", "name": "load", "of": {"late": 1}}]}, "derived/0/name"),
    ],
)
def test_a_faulty_policy_is_refused_at_the_place(policy, place):
    with pytest.raises(InvalidInputError) as refusal:
        with_policy(**policy)
    assert [fault.pointer for fault in refusal.value.faults] == [f"/policy/{place}"]


def test_the_new_keys_need_format_3():
    with pytest.raises(InvalidInputError) as refusal:
        parse_document(
            policies.card_json(1)
            | {
                "format": 2,
                "policy": {
                    "approve_from": 1,
                    "decline_below": 0,
                    "rules": [LATE, {"when": LATE}],
                    "segments": [SEGMENT],
                },
            }
        )
    assert [x.pointer for x in refusal.value.faults] == ["/policy/rules/1/when", "/policy/segments"]


def test_us_law_is_checked_in_every_condition():
    def codes(**policy):
        own = [{"name": "age"}, {"name": "sex", "type": "category"}]
        document = with_policy(jurisdiction="US", approve_from=500, inputs=own, **policy)
        return [finding.code for finding in jurisdiction_findings(document)]

    old, male = {"input": "age", "op": ">", "value": 70}, {"input": "sex", "op": "==", "value": "m"}
    young = old | {"op": "<"}
    assert codes(rules=[{"when": {"all": [LATE, old]}}]) == ["age_62"]
    assert codes(segments=[SEGMENT | {"when": male}]) == ["prohibited_basis"]
    assert codes(segments=[SEGMENT | {"when": young}]) == ["age_62"]
    assert codes(segments=[SEGMENT | {"when": old}]) == []
    assert codes(offer=LOAN | {"prices": [{"when": old, "rate": 0.2}, {"rate": 0.1}]}) == ["age_62"]
    assert codes(offer=LOAN | {"prices": [{"when": old, "rate": 0.1}, {"rate": 0.2}]}) == []


def test_rows_that_can_do_nothing_are_called_out():
    def said(**policy):
        document = with_policy(**policy)
        found = [*idle_rows(document), *unseen_categories(document, {})]
        return [(each.code, each.message) for each in found]

    assert not said(rules=[LATE, {"when": {"all": [LATE, LATE | {"op": "<", "value": 1.5}]}}])
    for never in (
        {"all": [LATE, LATE | {"op": "<="}]},
        {"input": "amount", "op": "<=", "value": 0},
        {
            "all": [
                {"result": "grade", "op": "==", "value": "A"},
                {"result": "score", "op": "<", "value": 545},
            ]
        },
    ):
        assert [code for code, _ in said(rules=[{"when": never}])] == ["never_holds"]
    later = SEGMENT | {"name": "Later", "when": LATE | {"value": 2}}
    assert [code for code, _ in said(segments=[SEGMENT, later])] == ["hidden_row"]
    assert not said(segments=[later, SEGMENT])
    ((code, message),) = said(rules=[{"input": "home", "op": "in", "value": ["Own", "Rnet"]}])
    assert code == "unseen_in_policy"
    assert "for 'Rnet'," in message
    assert "'other', 'own' and 'rent'" in message
