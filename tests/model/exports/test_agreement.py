"""Every export gives the service's answer, and refuses the rows that the service refuses."""

from functools import cache

import pytest

from obligor.recipes.spec import recipe_names
from tests.model.exports.cases import HAND_BUILT
from tests.model.exports.recipes import FITTED

CASES = HAND_BUILT | FITTED


@cache
def case_named(name):
    return CASES[name]()


@pytest.mark.parametrize("name", CASES)
def test_the_export_agrees_with_the_scorer(engine, name, record_property):
    case = case_named(name)
    assert None in case.answers
    record_property("largest_pd_difference", case.check(engine.run(case)))


def test_every_recipe_has_a_case():
    assert {name.split()[0] for name in FITTED} == set(recipe_names())
