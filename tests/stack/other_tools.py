"""Builds a card with each of three scorecard libraries, in an environment that has them.

Usage: other_tools.py DATA TARGET FOLDER. Each tool saves TOOL.csv, its card, in its own way, and
TOOL-scores.csv, its own score for every row.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
from sklearn.linear_model import LogisticRegression


def with_optbinning(inputs, outcome, path):
    from optbinning import BinningProcess, Scorecard

    texts = [name for name in inputs if inputs[name].dtype == object]
    card = Scorecard(
        BinningProcess(list(inputs), categorical_variables=texts),
        LogisticRegression(),
        scaling_method="pdo_odds",
        scaling_method_params={"pdo": 20, "odds": 50, "scorecard_points": 600},
    ).fit(inputs, outcome)
    card.table().to_csv(path)
    return card.score(inputs)


def with_scorecardpy(inputs, outcome, path):
    import scorecardpy

    table = inputs.assign(outcome=outcome)
    bins = scorecardpy.woebin(table, y="outcome", no_cores=1)
    woe = scorecardpy.woebin_ply(inputs, bins, no_cores=1)
    card = scorecardpy.scorecard(bins, LogisticRegression().fit(woe, outcome), woe.columns)
    pd.concat(card.values()).to_csv(path)
    return scorecardpy.scorecard_ply(inputs, card)["score"]


def with_toad(inputs, outcome, path):
    import toad

    combiner, encoder = toad.transform.Combiner(), toad.transform.WOETransformer()
    combiner.fit(inputs, outcome, method="dt", min_samples=0.05, empty_separate=True)
    woe = encoder.fit_transform(combiner.transform(inputs), outcome)
    card = toad.ScoreCard(combiner=combiner, transer=encoder)
    card.fit(woe, outcome)
    card.export(to_csv=str(path))
    return card.predict(inputs)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data, target, folder = pd.read_csv(sys.argv[1]), sys.argv[2], Path(sys.argv[3])
    for build in (with_optbinning, with_scorecardpy, with_toad):
        tool = build.__name__.removeprefix("with_")
        scores = build(data.drop(columns=target), data[target], folder / f"{tool}.csv")
        pd.DataFrame({"score": list(scores)}).to_csv(folder / f"{tool}-scores.csv", index=False)
