"""One simulated register and a model of it, made once for all the tests that need them."""

from functools import cache

from obligor.intake.simulated.panel import SPEC, simulate_panel
from obligor.recipes.pipeline import train


@cache
def register():
    return simulate_panel(600_000, seed=1)


@cache
def trained():
    return train(register(), SPEC | {"splits": 3, "benchmark": False})
