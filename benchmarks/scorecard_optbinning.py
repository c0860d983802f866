"""optbinning's side of scorecard.py, which runs this in that package's own environment."""

import json
import sys
import time

import pandas as pd
from optbinning import BinningProcess, Scorecard
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

frame = pd.read_csv(sys.argv[1])
spec, folds = json.loads(sys.argv[2])
y = frame.pop("bad")
categorical = [*spec.get("categorical", []), *frame.select_dtypes(exclude="number")]
frame = frame.astype(dict.fromkeys(categorical, object))


def fit(rows):
    binning = BinningProcess(
        list(frame),
        categorical_variables=categorical,
        special_codes=spec.get("special"),
        selection_criteria={"iv": {"min": 0.02}},
    )
    card = Scorecard(binning, LogisticRegression(max_iter=1000))
    # Without these, missing values and special codes would count for nothing.
    return card.fit(*rows, metric_special="empirical", metric_missing="empirical")


fit((frame[:1000], y[:1000]))
results = []
for fold in folds:
    held_out = frame.index % 5 == fold
    rows = frame[~held_out], y[~held_out]
    wall, cpu = time.perf_counter(), time.process_time()
    card = fit(rows)
    times = {"seconds": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    table = card.table(style="detailed").query("Count > 0")
    auc = roc_auc_score(y[held_out], card.predict_proba(frame[held_out])[:, 1])
    results.append({"auc": auc, "inputs": table["Variable"].nunique(), "bins": len(table), **times})
print(json.dumps(results))
