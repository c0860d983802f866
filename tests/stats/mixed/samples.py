import numpy as np

from obligor.stats.mixed.problem import GroupedSample


def grouped(frame, target, fixed, random, group):
    ones = np.ones(len(frame))
    return GroupedSample(
        frame.select(fixed).to_numpy().astype(float),
        np.column_stack([ones if name == "intercept" else frame[name] for name in random]) * 1.0,
        frame[target].to_numpy().astype(float),
        np.unique(frame[group].to_numpy(), return_inverse=True)[1],
    )


def simulated(groups=30, size=20, deviations=(0.8,), seed=0):
    """Two inputs; a random intercept, then a random slope on each input that has a deviation."""
    random = np.random.default_rng(seed)
    group = random.permutation(np.repeat(np.arange(groups), size))
    x = random.normal(0.5, 1, (len(group), 2))
    z = np.column_stack([np.ones(len(group)), x])[:, : len(deviations)]
    effects = random.normal(0, deviations, (groups, len(deviations)))
    log_odds = -1 + x @ [0.7, -0.4] + (z * effects[group]).sum(axis=1)
    return GroupedSample(x, z, 1.0 * (random.logistic(size=len(group)) < log_odds), group)


def rows_of(sample, rows):
    return GroupedSample(
        sample.fixed[rows], sample.random[rows], sample.defaults[rows], sample.groups[rows]
    )
