"""Standings against the scorer's own answers, and thresholds against a search of them all."""

import random

import polars as pl
import pytest

from obligor.errors import InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.applicant.staged import StagedScorer
from obligor.model.cutoffs import (
    DecisionInputs,
    Thresholds,
    decision_shares,
    one_sided,
    thresholds_for_rates,
)
from obligor.model.table.scorer import TableScorer
from tests.model.documents import awkward_applicants, everything


def with_policy(document, **changes):
    return document.replace(policy=dict(document.policy) | changes)


@pytest.mark.parametrize("scale", ["odds", "percent", "points"])
@pytest.mark.parametrize("on_missing", ["refer", "score"])
def test_decision_inputs_give_the_scorers_answer_at_any_thresholds(scale, on_missing):
    document = with_policy(everything(scale), on_missing=on_missing)
    staged, applicants = StagedScorer(document), list(awkward_applicants(200, seed=1, faults=True))
    table = TableScorer(document).decision_inputs(
        pl.DataFrame(applicants, infer_schema_length=None)
    )
    accepted = []
    for applicant, row in zip(applicants, table.iter_rows(), strict=True):
        try:
            accepted.append((applicant, outcome := staged.apply_rules(staged.add_terms(applicant))))
        except InvalidInputError:
            assert row[-1]
            continue
        assert row[:2] == pytest.approx(outcome.decision_inputs[:2], rel=1e-9, abs=1e-9)
        assert row[2] == outcome.decision_inputs.ceiling

    scores, decisions = sorted(outcome.decision_inputs.score for _, outcome in accepted), set()
    for upper, lower in [(0, 0), (60, 5), (60, 60), (110, 30)]:
        thresholds = Thresholds(scores[upper], scores[lower])
        scorer = Scorer(with_policy(document, **thresholds._asdict()))
        for applicant, outcome in accepted:
            answer = scorer.score(applicant)
            decisions.add(answer["decision"])
            assert (outcome.decision_inputs.score, outcome.pd) == (answer["score"], answer["pd"])
            assert outcome.decision_inputs.decision(thresholds) == answer["decision"]
            if answer["decision"] != "approve":
                assert outcome.first_reason(thresholds) == answer["reasons"][0]["text"]
    assert decisions == {"approve", "refer", "decline"}


@pytest.mark.parametrize("seed", range(10))
def test_no_thresholds_come_nearer_to_the_rates(seed):
    draw = random.Random(seed)
    scores = [draw.randint(0, 40) for _ in range(80)]
    ceilings = ["approve"] * 8 + ["refer", "decline"]
    decision_inputs = [
        DecisionInputs(x, x - draw.choice([0, 0, 9]), draw.choice(ceilings)) for x in scores
    ]
    weights = [draw.uniform(0.2, 5) for _ in scores]
    approve, decline = draw.uniform(0, 0.7), draw.uniform(0, 0.3)
    every = range(min(scores), 42)

    def miss(decision, rate, *thresholds):
        decisions = [each.decision(Thresholds(*thresholds)) for each in decision_inputs]
        return abs(decision_shares(decisions, weights)[decision] - rate)

    single = thresholds_for_rates(decision_inputs, weights, approve, None)
    assert single.approve_from == single.decline_below
    assert miss("approve", approve, *single) == min(miss("approve", approve, x, x) for x in every)

    upper, lower = thresholds_for_rates(decision_inputs, weights, approve, decline)
    least = min(miss("decline", decline, x, x) for x in every)
    assert miss("decline", decline, upper, lower) == pytest.approx(least)
    least = min(miss("approve", approve, x, lower) for x in every if x >= lower)
    assert miss("approve", approve, upper, lower) == pytest.approx(least)


@pytest.mark.parametrize(
    ("passing", "approved", "said"),
    [
        (1, 1, "approves everyone."),
        (0.999, 0.8, "approves almost everyone who is not stopped"),
        (0, 0, "approves nobody."),
        (0.7, 0, "approves nobody. Though 70%"),
    ],
)
def test_a_one_sided_policy_is_told_by_its_cause(passing, approved, said):
    [finding] = one_sided(Thresholds(70, 50), (400, 700), passing, approved)
    assert said in finding.message
    assert not list(one_sided(Thresholds(70, 50), (400, 700), 0.97, 0.02))
