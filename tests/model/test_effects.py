"""What each effect says about itself is true of the values that it gives."""

import math
from itertools import pairwise, product

import pytest

from obligor.model.applicant.effects import GroupEvaluator, evaluator
from obligor.model.applicant.scorer import Scorer
from obligor.model.document import parse_document
from obligor.model.effects import Groups, names_read, walk
from obligor.model.effects.extremes import Extremes, extremes
from obligor.model.values import category_key
from tests.model.documents import PLAIN, awkward_applicants, everything, everything_json
from tests.model.generated import SEEDS, generated

EFFECTS = [part for seed in SEEDS for t in generated(seed).terms for _, part in walk(t.effect)]
CODES = {field.name: field.special for field in everything().inputs}
USUAL = Scorer(everything()).read(PLAIN) | {"area_jobs": 1.0}


def function_of(effect):
    """From values to what the effect gives, and the inputs that it warns about."""
    is_groups = isinstance(effect, Groups)
    evaluate = GroupEvaluator(effect, CODES) if is_groups else evaluator(effect, CODES)

    def give(values):
        cautions = []
        return evaluate(values, cautions, *[0.0] * is_groups), cautions

    return give


def test_an_effect_needs_the_values_that_it_says_it_reads_and_no_others():
    scorer = Scorer(everything())
    rows = [scorer.read(applicant) for applicant in awkward_applicants(20)]
    for effect in EFFECTS:
        give = function_of(effect)
        for row in rows:
            assert give({name: row[name] for name in names_read(effect)}) == give(row)
        for read in effect.reads():
            with pytest.raises(KeyError):
                give({name: value for name, value in USUAL.items() if name != read.name})


def is_flat_table(effect):
    return not any(cell.then for cell in effect.cells)


def test_an_effect_follows_its_trend_and_a_table_changes_only_at_its_cuts():
    trends = set()
    for effect in filter(is_flat_table, EFFECTS):
        if effect.reads()[0].type != "number" or effect.times == effect.input:
            continue
        give, cuts = function_of(effect), effect.cuts()
        places = {-1e4, 0.1, 1.1, 1e5, *cuts, *(math.nextafter(cut, -math.inf) for cut in cuts)}
        places -= set(CODES.get(effect.input, ()))
        line = [(x, give(USUAL | {effect.input: x})[0]) for x in sorted(places)]
        for (low, before), (high, after) in pairwise(line):
            assert (after - before) * effect.trend() >= 0
            if effect.cells:
                assert (after != before) == any(low < cut <= high for cut in cuts)
        trends.add((effect.kind, (effect.trend() > 0) - (effect.trend() < 0)))
    assert trends >= set(product(("slope", "curve", "bands"), (-1, 1)))


def test_only_the_known_categories_are_scored_without_a_warning():
    checked = set()
    for effect in filter(is_flat_table, EFFECTS):
        give = function_of(effect)
        for known in effect.known_categories():
            assert give(USUAL | {effect.input: category_key(known)})[1] == []
            assert give(USUAL | {effect.input: "other"}) != give(
                USUAL | {effect.input: category_key(known)}
            )
            checked.add(effect.kind)
    assert checked == {"categories", "groups"}


def test_the_extremes_are_the_least_and_most_that_an_effect_gives():
    ranges = dict.fromkeys(USUAL, (1.0, 50.0))
    checked = set()
    for effect in filter(is_flat_table, EFFECTS):
        ends = extremes(effect, ranges)
        if ends is None:
            assert effect.slopes
            continue
        if effect.times == effect.input:
            continue  # its extremes are bounds, which it may not reach
        tried = [*map(category_key, effect.known_categories()), "other"]
        if effect.reads()[0].type == "number":
            edges = [x for cut in effect.cuts() for x in (cut - 1e-6, cut + 1e-6)]
            tried = [1.0, 50.0, *edges, *(each.code for each in effect.special if effect.cells)]
        if effect.cells or isinstance(effect, Groups):
            tried.append(None)
        give, factor = function_of(effect), effect.times or "unused"
        given = [give({effect.input: x, factor: by}) for x in tried for by in (1.0, 50.0)]
        quiet = [value for value, cautions in given if not cautions]
        assert ends == (min(quiet), max(quiet))
        checked.add(effect.kind)
    assert checked == {effect.kind for effect in EFFECTS}


def test_nested_effects_count_towards_the_extremes():
    home = next(term.effect for term in everything().terms if term.name == "home")
    assert extremes(home, {}) == (-0.3, 0.5)


def test_an_effect_on_a_number_with_no_known_ends_has_no_extremes():
    effects = {term.name: term.effect for term in everything().terms}
    assert [extremes(effects[name], {}) for name in ("age", "arrears", "code")] == [None] * 3


def test_best_and_worst_follow_the_direction():
    ends = Extremes(-1, 2)
    assert (ends.best(1), ends.worst(1)) == (2, -1)
    assert (ends.best(-0.5), ends.worst(-0.5)) == (-1, 2)


def test_a_category_is_compared_with_those_of_terms_rules_and_centres():
    document = everything()
    assert document.known_categories("home") == ["Own", "Mortgage", "Rent"]
    assert document.compared_keys("home") == ["own", "mortgage", "rent", "hostel"]
    assert document.known_categories("area") == ["1", "2"]
    assert document.compared_keys("area") == ["1", "2", "3"]


def test_each_derivation_is_described_with_all_that_it_reads():
    data = everything_json()
    data["derived"][0] |= {"when_zero": -1, "cap": 2500}
    derived = parse_document(data).derived
    assert [each.describe() for each in derived[:2]] == [
        "debt ÷ (0.4 × income); −1 when income is 0; at most 2,500",
        "1 − 0.01 × age; at least 0; at most 0.8",
    ]
    for each in derived:
        assert all(source in each.describe() for source in each.sources())
