"""Every export gives the service's answer, and refuses the rows that the service refuses."""

from functools import cache

import pytest

from tests.model.exports.cases import HAND_BUILT


@cache
def hand_built(name):
    return HAND_BUILT[name]()


@pytest.mark.parametrize("name", HAND_BUILT)
def test_hand_built_documents(run, name):
    case = hand_built(name)
    assert None in case.answers
    case.check(run(case))
