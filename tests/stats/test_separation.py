import numpy as np
import pytest
from scipy import optimize

from obligor.stats.separation import Separation, find_separation


def separation(y, **columns):
    blocks = {name: [index] for index, name in enumerate(columns)}
    return find_separation(np.column_stack(list(columns.values())), np.array(y), blocks)


def by_one_whole_program(x, y):
    """Overlap holds when strictly positive weights make the signed rows cancel (Stiemke)."""
    rows = np.column_stack([np.ones(len(y)), x]) * (2 * y - 1)[:, None]
    zeros = np.zeros(rows.shape[1])
    if optimize.linprog(np.zeros(len(y)), A_eq=rows.T, b_eq=zeros, bounds=(1, None)).success:
        return "none"
    strict = optimize.linprog(zeros, A_ub=-rows, b_ub=-np.ones(len(y)), bounds=(None, None))
    return "complete" if strict.success else "quasi-complete"


def test_agrees_with_the_dual_program_on_small_samples():
    rng = np.random.default_rng(0)
    kinds = set()
    for _ in range(60):
        x, y = rng.integers(0, 3, (9, 3)), np.r_[0, 1, rng.integers(0, 2, 7)]
        kind = find_separation(x, y, {"all": [0, 1, 2]}, name_inputs=False).kind
        assert kind == by_one_whole_program(x, y)
        kinds.add(kind)
    assert len(kinds) == 3


def test_names_the_inputs_that_separate_only_together():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 3000))
    assert separation(a + b > 0, a=a, noise=noise, b=b) == Separation("complete", ("a", "b"))


def test_one_row_in_a_large_sample_decides():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=50_000), rng.random(50_000) < 0.2
    rare = np.zeros(50_000)
    rare[np.flatnonzero(~y)[[11, 777]]] = 1
    assert separation(y, x=x, rare=rare) == Separation("quasi-complete", ("rare",))
    rare[np.flatnonzero(y)[333]] = 1
    assert separation(y, x=x, rare=rare) == Separation("none")


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_an_outlier_is_not_separation(scale):
    x = np.array([1, 2, 3, 4, 5, 6, 1e13]) * scale
    assert separation([0, 1, 0, 1, 0, 1, 1], x=x) == Separation("none")
