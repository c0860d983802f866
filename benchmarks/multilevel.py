"""Mixed-model fits against lme4, glmmTMB and GPBoost, at a million rows, and held out.

python benchmarks/multilevel.py peers [--gpboost-python PYTHON] [--without-r]
python benchmarks/multilevel.py million
python benchmarks/multilevel.py accuracy
"""

import argparse
import os
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from obligor.intake.simulated import areas
from obligor.recipes.pipeline import train
from obligor.stats.clusters import ward_clusters
from obligor.stats.mixed.likelihood import fit_laplace, fit_quadrature
from obligor.stats.mixed.problem import GroupedSample

HERE = Path(__file__).parent
SHARED = Path(os.environ.get("OBLIGOR_SHARED", HERE.parent.parent / "shared"))


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def run_peers(frame: pl.DataFrame, inputs: list[str], options) -> dict[str, tuple[float, float]]:
    """Each peer's seconds and log-likelihood. Peers get standardised inputs, as they advise."""
    commands = [] if options.without_r else [["Rscript", HERE / "multilevel_peers.R"]]
    if options.gpboost_python:
        commands.append([options.gpboost_python, HERE / "multilevel_gpboost.py"])
    scaled = (pl.col(inputs) - pl.col(inputs).mean()) / pl.col(inputs).std()
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scaled.csv"
        frame.select("default", "cluster", scaled).write_csv(path)
        for command in commands:
            lines += subprocess.check_output([*command, path], text=True).splitlines()
    results = [line.split() for line in lines if line.startswith(("lme4", "glmmTMB", "GPBoost"))]
    return {name: (float(seconds), float(value)) for name, seconds, value in results}


def against_peers(options) -> None:
    frame = pl.read_csv(SHARED / "data/amex-cardholders.csv", infer_schema_length=None)
    inputs = frame.select(pl.exclude("default", "cluster", "^area_.*$")).columns
    x, y = frame.select(inputs).to_numpy(), frame["default"].to_numpy()
    random = np.column_stack([np.ones(len(y)), frame["enquiries"]])
    intercept = GroupedSample(x, random[:, :1], y, frame["cluster"].to_numpy())
    slope = GroupedSample(x, random, y, intercept.groups)
    fits = {
        "lme4": ("Intercept, 20-point quadrature", lambda: fit_quadrature(intercept)),
        "glmmTMB": ("Correlated intercept and slope, Laplace", lambda: fit_laplace(slope)),
        "GPBoost": ("Intercept, Laplace", lambda: fit_laplace(intercept)),
    }
    peers = run_peers(frame, inputs, options)
    print(f"{len(y):,} rows, {len(inputs)} inputs. Obligor: unscaled inputs, median of 5 runs.")
    for peer, (title, fit) in fits.items():
        runs = [timed(fit) for _ in range(5)]
        seconds = statistics.median(run[0] for run in runs)
        print(
            f"{title}\n  Obligor {seconds:8.3f} s, log-likelihood {runs[0][1].log_likelihood:.4f}"
        )
        if peer in peers:
            theirs, value = peers[peer]
            print(
                f"  {peer:7} {theirs:8.3f} s, log-likelihood {value:.4f}: {theirs / seconds:.1f}×"
            )


def at_a_million() -> None:
    def report(title: str, seconds: float, detail: str) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{title}: {seconds:.1f} s, peak memory so far {peak:.2f} GB; {detail}")

    random = np.random.default_rng(0)
    frame = areas.simulate_areas(1_000_000)
    # Idle inputs bring the count to the cardholders' 22.
    frame = frame.with_columns(
        pl.Series(f"idle_{number}", random.normal(size=len(frame)).round(3)) for number in range(13)
    )
    for method, effects in (("quadrature", ["intercept"]), ("laplace", ["intercept", "enquiries"])):
        spec = areas.SPEC | {"method": method, "random": effects, "holdout": {"share": 0}}
        seconds, trained = timed(lambda spec=spec: train(frame, spec).validation["fit"])
        groups = trained["random_effects"]["groups"]
        report(f"Whole training, {method}", seconds, f"{groups:,} groups")
    seconds, found = timed(lambda: ward_clusters(random.normal(size=(1_000_000, 5)), 81))
    report("Ward clustering", seconds, f"{found.areas:,} distinct areas")


def on_held_out_rows() -> None:
    on = [f"area_{x}" for x in ("income", "owners", "graduates", "employment", "infrastructure")]
    cardholders = {"target": "default", "ignore": ["cluster"], "clusters": {"on": on, "count": 81}}
    cardholders["random"] = ["intercept", "enquiries", "major_derogatory"]
    simulated = areas.SPEC | {"random": list(areas.RANDOM_DEVIATIONS)}
    for title, source, spec in (
        ("Cardholders", SHARED / "data/amex-cardholders.csv", cardholders),
        ("PAKDD", SHARED / "data/pakdd.tsv.gz", {"target": "BAD", "group": "RESIDENCIAL_ZIP_3"}),
        ("Simulated areas", areas.simulate_areas(), simulated),
    ):
        validation = train(source, spec | {"recipe": "multilevel"}).validation
        random = validation["fit"]["random_effects"]
        print(f"{title}: {random['groups']} groups, variances {np.diag(random['covariance'])}")
        for row in validation["candidates"]:
            figures = ", ".join(f"{key} {value:.5f}" for key, value in row["test"].items())
            print(f"  {row['name']}{' (served)' * row['chosen']}: {figures}")

    known = [*areas.FIXED_EFFECTS.items(), *((n, x**2) for n, x in areas.RANDOM_DEVIATIONS.items())]
    exact = {"method": "mcmc", "inputs": list(areas.FIXED_EFFECTS)[1:], "holdout": {"share": 0}}
    fit = train(areas.simulate_areas(), simulated | exact).validation["fit"]
    print("MCMC on all the simulated rows: fixed effects, then variances")
    rows = [*fit["terms"], *fit["random_effects"]["variances"]]
    for (name, truth), row in zip(known, rows, strict=True):
        interval = f"{row['lower']:.3f} to {row['upper']:.3f}"
        print(f"  {name}: true {truth:.3f}, interval {interval}, R-hat {row['r_hat']:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["peers", "million", "accuracy"])
    parser.add_argument("--gpboost-python", help="a Python that has gpboost installed")
    parser.add_argument("--without-r", action="store_true")
    arguments = parser.parse_args()
    if arguments.part == "peers":
        against_peers(arguments)
    elif arguments.part == "million":
        at_a_million()
    else:
        on_held_out_rows()
