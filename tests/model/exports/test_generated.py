"""The three evaluators give one answer on random documents, which leave out no kind."""

from functools import cache
from typing import get_args

import pytest

from obligor.model.arrears import says_too_little
from obligor.model.conditions import Operator
from obligor.model.derivations import Derivation
from obligor.model.effects import Effect, NestedEffect, names_read, walk
from obligor.model.scale import Scale
from tests.model.documents import awkward_applicants
from tests.model.exports.cases import Case
from tests.model.generated import SEEDS, generated
from tests.model.test_table_scorer import assert_back_ends_agree


def applicants(seed):
    return list(awkward_applicants(80, seed, faults=True))


@cache
def case_of(seed):
    """An export is given the summaries of a history, and cannot see how thin it is."""
    reported = [a for a in applicants(seed) if not says_too_little(a["arrears_history"] or [0])]
    return Case.of(generated(seed), reported)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_applicant_a_table_and_the_export_program_agree(seed, duckdb):
    assert_back_ends_agree(generated(seed), applicants(seed))
    case_of(seed).check(duckdb.run(case_of(seed)))


def kinds_in(union):
    return set(get_args(get_args(union)[0]))


def test_every_kind_is_generated():
    """When this fails, teach tests/model/generated.py the new kind."""
    documents = [generated(seed) for seed in SEEDS]
    effects = [term.effect for document in documents for term in document.terms]
    nested = [part for effect in effects for place, part in walk(effect) if place]
    read = {name for effect in effects for name in names_read(effect)}
    derived = [each for document in documents for each in document.derived if each.name in read]
    ops = {rule.op for document in documents for rule in document.policy.rules}
    assert set(map(type, effects)) == kinds_in(Effect)
    assert set(map(type, nested)) == kinds_in(NestedEffect)
    assert set(map(type, derived)) == kinds_in(Derivation)
    assert {type(document.scale) for document in documents} == kinds_in(Scale)
    assert ops == set(get_args(Operator))


def test_the_generated_documents_reach_every_decision_and_every_warning_of_an_effect():
    answers = [answer for seed in SEEDS for answer in case_of(seed).answers if answer]
    assert {answer["decision"] for answer in answers} == {"approve", "refer", "decline"}
    warned = {warning["code"] for answer in answers for warning in answer["warnings"]}
    assert warned >= {"unseen_category", "unseen_missing", "unseen_special", "unseen_group"}
    reasons = {reason["code"] for answer in answers for reason in answer["reasons"]}
    assert warned & reasons >= {"not_given", "out_of_range", "already_in_default"}
