import numpy as np

from obligor.stats.tails import OrientedRoc
from obligor.training.sample.joint_leakage import may_tell, sign_at_ends


def test_the_quick_look_rules_out_nothing_that_the_whole_curve_would_show():
    telling = ruled_out = 0
    for seed in range(1500):
        rng = np.random.default_rng(seed)
        y = (rng.random(rng.choice([60, 400, 3000])) < rng.uniform(0.1, 0.6)) * 1.0
        # A plain shift, and one end that holds a share of a single outcome.
        apart = (y == seed % 2) & (rng.random(len(y)) < rng.choice([0, 0.19, 0.21, 0.3, 0.87]))
        values = rng.normal(size=len(y)) + rng.uniform(-2, 2) * y + rng.choice([-6, 6]) * apart
        values = np.round(values * rng.choice([0.3, 1, 100]))
        values[rng.random(len(y)) < rng.choice([0, 0.2])] = np.nan
        if (roc := OrientedRoc.of(values, y)) is None:
            continue
        cut = roc.best_cut()
        tells = roc.auc >= 0.9 or cut.bad - cut.good >= 0.85 or sign_at_ends(roc, y.mean())
        is_possible = may_tell(values[y > 0], values[y == 0])
        assert is_possible or not tells, seed
        telling, ruled_out = telling + bool(tells), ruled_out + (not is_possible)
    assert min(telling, ruled_out) > 100
