"""The scorecard against optbinning's: held-out AUC, and the time and memory of a fit.

python benchmarks/scorecard.py accuracy [--optbinning-python PYTHON] [--further] [--learnt]
python benchmarks/scorecard.py speed --optbinning-python PYTHON [--rows 1000000]
"""

import argparse
import json
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.metrics import roc_auc_score

import obligor
from obligor.intake.files.reader import read_table
from obligor.intake.simulated import applications

HERE = Path(__file__).parent
DATA = Path(os.environ.get("OBLIGOR_SHARED", HERE.parent.parent / "shared")) / "data"
FOLDS = 5

# For each set: its file, which rows defaulted, the columns left out, and its further spec.
SETS = {
    "taiwan": (
        "taiwan.csv",
        pl.col("default_payment_next_month") == 1,
        ["ID", "SEX", "MARRIAGE"],
        {},
    ),
    "amex": ("amex-cardholders.csv", pl.col("default") == 1, ["^area_.*$", "cluster"], {}),
    "hmeq": ("hmeq.csv", pl.col("BAD") == 1, [], {}),
    "heloc": ("heloc.csv", pl.col("RiskPerformance") == "Bad", [], {"special": [-9, -8, -7]}),
    "south-german": (
        "south-german.asc",
        pl.col("kredit") == 0,
        ["famges", "gastarb"],
        {"categorical": ["verw"]},
    ),
    "thomas": ("thomas.csv", pl.col("BAD") == 1, [], {}),
}
FURTHER_SETS = {
    "bankloan": ("bankloan-pt.csv", pl.col("Incumprimento") == 1, [], {}),
    "amex-refused": (
        "amex-applications.csv",
        pl.col("CARDHLDR") == 0,
        ["DEFAULT", "EXP_INC", "EXPRATIO", "PCTBLACK", "PCTSPAN"],
        {},
    ),
    "pakdd": (
        "pakdd.tsv.gz",
        pl.col("BAD") == 1,
        ["ID_CLIENT", "SEX", "MARITAL_STATUS", "NACIONALITY"],
        {},
    ),
}


def public_set(name: str) -> tuple[pl.DataFrame, dict]:
    file, defaulted, unused, spec = (SETS | FURTHER_SETS)[name]
    frame = read_table(DATA / file).frame
    inputs = frame.select(pl.exclude(*defaulted.meta.root_names(), *unused))
    return inputs.with_columns(frame.select(bad=defaulted.cast(pl.Int8))), spec


def simulated_set(rows: int) -> tuple[pl.DataFrame, dict]:
    """Twenty inputs: the ten of the sample applications, and ten that tell nothing."""
    unused = ["application_id", "applied_on", "gender"]
    frame = applications.simulate_applications(rows).drop(unused).rename({"default": "bad"})
    noise = applications.simulate_applications(rows, seed=1).drop(*unused, "default")
    frame = frame.with_columns(noise.select(pl.all().name.prefix("other_")))
    return frame, {"special": [applications.NEVER_DELINQUENT]}


def split(frame: pl.DataFrame, fold: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    held_out = np.arange(len(frame)) % FOLDS == fold
    return frame.filter(~held_out), frame.filter(held_out)


def timed_fit(frame: pl.DataFrame, spec: dict) -> tuple[obligor.Model, dict]:
    wall, cpu = time.perf_counter(), time.process_time()
    model = obligor.fit(frame, {"target": "bad", "bad": [1], **spec})
    return model, {"seconds": time.perf_counter() - wall, "cpu": time.process_time() - cpu}


def ours(frame: pl.DataFrame, spec: dict, folds: list[int]) -> list[dict]:
    results = []
    for fold in folds:
        train, test = split(frame, fold)
        model, times = timed_fit(train, {"holdout": {"share": 0}, **spec})
        # A row is refused if it lacks an input that training always had. It ranks as average.
        answers = model.score_table(test)
        for error in answers["error"].drop_nulls():
            print(f"refused in fold {fold}: {error}")
        pd = answers["pd"].fill_null(train["bad"].mean())
        bins = [len(entry["bins"]) for entry in model.validation["bins"]]
        auc = roc_auc_score(test["bad"], pd)
        results.append({"auc": auc, "inputs": len(bins), "bins": sum(bins), **times})
    return results


def theirs(python: str, frame: pl.DataFrame, spec: dict, folds: list[int]) -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        frame.write_csv(path)
        command = [python, HERE / "scorecard_optbinning.py", path, json.dumps([spec, folds])]
        return json.loads(subprocess.check_output(command, text=True).splitlines()[-1])


def summary(results: list[dict], key: str, average=np.mean) -> float:
    return float(average([result[key] for result in results]))


def accuracy(options: argparse.Namespace) -> None:
    folds, aucs = list(range(FOLDS)), {}
    for name in FURTHER_SETS if options.further else SETS:
        frame, spec = public_set(name)
        runs = {"obligor": ours(frame, spec, folds)}
        if options.learnt:
            has_blanks = any(column.has_nulls() for column in frame)
            learnt = spec | {"when_missing": "learnt"}
            runs["learnt"] = ours(frame, learnt, folds) if has_blanks else runs["obligor"]
        if options.optbinning_python:
            runs["optbinning"] = theirs(options.optbinning_python, frame, spec, folds)
        for tool, results in runs.items():
            aucs.setdefault(tool, []).append(summary(results, "auc"))
            size = f"{summary(results, 'inputs'):.0f} inputs, {summary(results, 'bins'):.0f} bins"
            print(f"{name:14}{tool:12}AUC {aucs[tool][-1]:.4f}  {size}", flush=True)
    for tool, figures in aucs.items():
        print(f"{'mean':14}{tool:12}AUC {np.mean(figures):.4f}")


def speed(options: argparse.Namespace) -> None:
    """Both start from a table in memory, with their libraries loaded, and fit the same rows."""
    timed_fit(*simulated_set(2000))
    cases = {"taiwan": (*public_set("taiwan"), list(range(FOLDS)))}
    if options.rows:
        cases[f"{options.rows:,} simulated rows"] = *simulated_set(options.rows * 5 // 4), [0]
    for name, (frame, spec, folds) in cases.items():
        numbered = frame.with_columns(fold=np.arange(len(frame)) % FOLDS)
        held_out = [{"holdout": {"column": "fold", "values": [fold]}, **spec} for fold in folds]
        # They take turns, so that a drift in the machine's speed falls on both alike.
        rounds = [
            {
                "obligor, with test report": [timed_fit(numbered, each)[1] for each in held_out],
                "obligor": ours(frame, spec, folds),
                "optbinning": theirs(options.optbinning_python, frame, spec, folds),
            }
            for _ in range(options.rounds if len(folds) > 1 else 1)
        ]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        aucs = [summary(rounds[0][tool], "auc") for tool in ("obligor", "optbinning")]
        print(f"{name}: AUC {aucs[0]:.4f} against {aucs[1]:.4f}; obligor peaked at {peak:.2f} GiB")
        for tool in rounds[0]:
            wall, cpu, peer = (
                np.array([summary(runs[who], key, np.median) for runs in rounds])
                for who, key in ((tool, "seconds"), (tool, "cpu"), ("optbinning", "seconds"))
            )
            low, ratio, high = np.quantile(peer / wall, [0, 0.5, 1])
            times = f"{np.median(wall):7.2f} s {np.median(cpu):7.2f} CPU s"
            print(f"  {tool:27}{times} {ratio:5.1f}x, from {low:.1f} to {high:.1f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "speed"])
    parser.add_argument("--optbinning-python", help="A Python that has optbinning installed.")
    parser.add_argument("--further", action="store_true", help="Accuracy on three other sets.")
    parser.add_argument("--learnt", action="store_true", help="Also with no limit on blanks.")
    parser.add_argument("--rows", type=int, default=1_000_000, help="To fit on; 0 to skip.")
    parser.add_argument("--rounds", type=int, default=5, help="Of the speed on the public set.")
    arguments = parser.parse_args()
    if arguments.what == "speed" and not arguments.optbinning_python:
        parser.error("speed needs --optbinning-python")
    {"accuracy": accuracy, "speed": speed}[arguments.what](arguments)
