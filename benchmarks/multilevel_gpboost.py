"""The GPBoost side of multilevel.py. Prints its name, seconds and log-likelihood."""

import sys
import time

import gpboost
import numpy as np

table = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
# GPBoost misreads a column that is not contiguous.
defaults, clusters = table[:, 0].copy(), table[:, 1].astype(int)
design = np.column_stack([np.ones(len(table)), table[:, 2:]])
timings = []
for _ in range(3):
    start = time.perf_counter()
    model = gpboost.GPModel(group_data=clusters, likelihood="bernoulli_logit")
    model.fit(y=defaults, X=design)
    timings.append(time.perf_counter() - start)
print("GPBoost", sorted(timings)[1], -model.get_current_neg_log_likelihood())
