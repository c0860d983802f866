"""What a black box would have gained: gradient boosting, fitted and tested on the model's rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

from obligor.stats.arrays import Floats
from obligor.stats.seasoning import Seasoning
from obligor.validation.findings import Findings
from obligor.validation.like_age import compare_aucs
from obligor.validation.results.rivals import BlackBoxBenchmark

# The work is bounded by counts and not by the clock, so that the same data gives the same figure.
MOST_ROWS = 50_000
MOST_CELLS = 1_000_000
_CELL_VISITS = 20_000_000
_FEWEST_TREES, _MOST_TREES = 40, 150
FEWEST_OF_EACH = 30
NOTABLE_GAIN = 0.02


@dataclass(frozen=True)
class Cases:
    """Inputs by column, with NaN for a gap and a small whole number for each category."""

    x: Floats
    y: Floats
    weights: Floats
    seasoning: Seasoning | None = None


def rows_allowed(inputs: int) -> int:
    return min(MOST_ROWS, MOST_CELLS // max(inputs, 1))


def boosting_benchmark(
    train: Cases, test: Cases, categorical: Sequence[bool], model_risk: Floats, seed: int
) -> BlackBoxBenchmark | None:
    """Compare with the model's risk on the test rows; None if there is too little to learn from."""
    varied = np.asarray(~np.isnan(train.x).all(axis=0))
    if min(train.y.sum(), (1 - train.y).sum()) < FEWEST_OF_EACH or not varied.any():
        return None
    x = train.x[:, varied]
    booster = HistGradientBoostingClassifier(
        max_iter=int(np.clip(_CELL_VISITS // x.size, _FEWEST_TREES, _MOST_TREES)),
        learning_rate=0.15,
        max_leaf_nodes=20,
        max_bins=127,
        # Without it, a leaf with one of very few defaults takes a huge step.
        l2_regularization=3.0,
        categorical_features=np.asarray(categorical)[varied],
        early_stopping=True,
        random_state=seed,
    )
    weights = train.weights / train.weights.mean() if np.ptp(train.weights) else None
    # Threads gain nothing at this size, and their spinning starves a busy server.
    with threadpool_limits(1, "openmp"):
        risk = booster.fit(x, train.y, sample_weight=weights).decision_function(test.x[:, varied])
    compared = compare_aucs(test.y, risk, model_risk, test.weights, test.seasoning)
    if compared is None:
        return None
    return BlackBoxBenchmark(
        method="gradient_boosting",
        inputs=int(varied.sum()),
        trees=int(booster.n_iter_),
        train_rows=len(train.y),
        test_rows=len(test.y),
        auc=compared.first,
        model_auc=compared.second,
        gain=compared.difference,
        std_error=compared.std_error,
        p_value=compared.p_value,
    )


def review_benchmark(benchmark: BlackBoxBenchmark, findings: Findings) -> None:
    if benchmark.gain >= NOTABLE_GAIN and benchmark.p_value < 0.05:
        findings.note(
            "black_box_gain",
            f"Gradient boosting reaches an AUC of {benchmark.auc:.3f} on the test rows, where "
            f"this model has {benchmark.model_auc:.3f}. The inputs hold more than the model "
            "uses, such as interactions; a `derived` ratio or sum may win some of it back.",
        )
