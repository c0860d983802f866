"""A card's range of scores, the number and size of its bins, and numbers that are no quantity."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import obligor
from obligor.errors import InvalidInputError
from obligor.model.card import card
from obligor.model.plan import plan_of

SPEC = {"target": "bad", "benchmark": False, "holdout": 0}


def loans(seed=0, rows=4000):
    random = np.random.default_rng(seed)
    income, age = random.lognormal(8, 0.5, rows).round(), random.integers(19, 72, rows)
    late, job = random.poisson(0.4, rows), random.integers(0, 8, rows)
    risk = -1.5 - 1.2 * np.log(income / 3000) - 0.03 * (age - 40) + 0.7 * late + 0.25 * (job - 4)
    columns = {"income": income, "age": age, "late": late, "job": np.char.add("j", job.astype(str))}
    return pl.DataFrame(columns | {"bad": (random.random(rows) < expit(risk)) * 1})


def messages(model, code):
    return [finding.message for finding in model.document.findings if finding.code == code]


def points_by_term(document):
    found = {}
    for row in card(document):
        found.setdefault(row.term, []).append(row.points)
    return found


@pytest.mark.parametrize("more", [{}, {"default_rate": 0.03}, {"whole_points": True}])
def test_a_range_is_the_worst_and_best_scores_and_moves_no_pd(more):
    table = loans()
    model = obligor.fit(table, SPEC | more | {"scale": {"range": [300, 850]}})
    points, base = points_by_term(model.document).values(), plan_of(model.document).base_points
    ends = [base + sum(map(pick, points)) for pick in (min, max)]
    assert ends == pytest.approx([300, 850], abs=2 if "whole_points" in more else 1e-6)
    scored = model.score_table(table)
    if "whole_points" in more:
        assert (scored["score"] == scored["score"].round()).all()
    else:
        plain = obligor.fit(table, SPEC | more).score_table(table)
        assert scored["pd"].to_numpy() == pytest.approx(plain["pd"].to_numpy())


def test_a_scale_is_of_odds_unless_it_says_otherwise_and_only_a_card_has_a_range():
    assert obligor.fit(loans(), SPEC | {"scale": {"doubling": 50}}).document.scale.doubling == 50
    for spec in ({"recipe": "logit", "scale": {"range": [0, 9]}}, {"scale": {"range": [9, 0]}}):
        with pytest.raises(InvalidInputError, match="/scale/range"):
            obligor.fit(loans(), SPEC | spec)


def shares_of_bins(model, table):
    """By input, from the points that its rows are given."""
    answers = [model.score(row)["points"] for row in table.drop("bad").to_dicts()]
    return {
        name: np.unique([each[name] for each in answers], return_counts=True)[1] / len(table)
        for name in points_by_term(model.document)
    }


@pytest.mark.parametrize("seed", range(3))
def test_bins_keep_to_their_limits(seed):
    table = loans(seed)
    free = shares_of_bins(obligor.fit(table, SPEC), table)
    assert len(free["income"]) > 4
    assert min(map(min, free.values())) < 0.1
    limits = {"max_bins": {"Income": 3, "job": 2}, "min_bin_share": 0.1}
    limited = shares_of_bins(obligor.fit(table, SPEC | limits), table)
    assert limited.keys() == free.keys()
    assert (len(limited["income"]), len(limited["job"])) == (3, 2)
    assert min(map(min, limited.values())) >= 0.1


def test_impossible_values_are_named_and_a_far_heap_has_one_effect():
    random, table = np.random.default_rng(1), loans()
    days = random.integers(1, 9000, len(table))
    is_far = random.random(len(table)) < 0.2
    days[is_far] = random.integers(330_000, 400_000, is_far.sum())
    bad = np.where(is_far & (days > 365_000), random.random(len(table)) < 0.8, table["bad"])
    age = np.where(random.random(len(table)) < 0.02, 0, table["age"])
    model = obligor.fit(table.with_columns(days_employed=days, age=age, bad=bad * 1), SPEC)
    of_age, of_days = messages(model, "impossible_values")
    assert of_age.startswith("'age' is 0 in")
    assert "years" in of_days
    assert len([cut for cut in model.document.cuts("days_employed") if cut > 9000]) == 1

    unnamed = obligor.fit(table.with_columns(x=-days), SPEC)
    assert "far from all the others" in messages(unnamed, "impossible_values")[0]


def test_codes_are_read_as_categories_or_offered_as_such():
    random, table = np.random.default_rng(2), loans()
    code = random.integers(1, 7, len(table))
    bad = np.where(code % 2, table["bad"], random.random(len(table)) < 0.55) * 1
    named = obligor.fit(table.with_columns(loan_type=code, bad=bad), SPEC)
    assert named.document.value_types()["loan_type"] == "category"
    unnamed = obligor.fit(table.with_columns(v7=code, bad=bad), SPEC)
    (finding,) = (each for each in unnamed.document.findings if each.code == "possible_codes")
    assert finding.remedies[0].add == {"categorical": ["v7"]}


def test_honest_numbers_draw_neither_finding():
    for seed in range(20):
        model = obligor.fit(loans(seed, 1500), SPEC | {"recipe": "logit"})
        assert not messages(model, "impossible_values") + messages(model, "possible_codes")


def test_a_few_numbers_among_words_are_categories(tmp_path):
    random, table = np.random.default_rng(3), loans()
    trend = random.choice(["Rising", "Falling", "Stable"], len(table)).astype(object)
    trend[:100] = random.integers(-30_000, 30_000, 100).astype(str)
    table.with_columns(trend=pl.Series(list(trend))).write_csv(tmp_path / "loans.csv")
    notes = messages(obligor.fit(tmp_path / "loans.csv", SPEC), "reading")
    assert "a few numbers stand among the words" in " ".join(notes)
