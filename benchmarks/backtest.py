"""A back-test of two versions on a CSV file, against scoring that file with one of them.

    python benchmarks/backtest.py [--rows 1000000] [--repeats 2]

The loans are simulated: those of `file_scoring.py`, made over three years, the last of which has
not reached the horizon. Each side runs in a fresh process, and is timed from after its imports.
"""

import argparse
import json
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from file_scoring import OBLIGOR, TIMED, applicants, show, timed

import obligor

AS_OF = date(2024, 12, 31)
DATES = {"opened": "opened", "defaulted": "defaulted"}
BACKTEST = TIMED.format(
    imports="import contextlib, io, obligor.library, obligor.training.backtest\n"
    "from obligor.cli.main import build_app\napp = build_app()",
    work="with contextlib.redirect_stdout(io.StringIO()):\n"
    "    app(['backtest', *sys.argv[1:]], standalone_mode=False)",
)


def tape(rows: int, seed: int) -> pl.DataFrame:
    frame, is_bad = applicants(rows, seed)
    draw = np.random.default_rng([seed, 1])
    age, after = draw.integers(0, 1095, rows), draw.integers(30, 365, rows)
    opened = pl.lit(AS_OF) - pl.duration(days=pl.Series(age))
    shown = pl.Series(is_bad & (after <= age))
    return frame.with_columns(
        opened=opened,
        defaulted=pl.when(shown).then(opened + pl.duration(days=pl.Series(after))),
        profit=pl.Series(np.where(is_bad, -400, 100) * draw.random(rows)).round(2),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=2)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, models, flags = Path(name), [], []
        for version in (1, 2):
            spec = {"dates": DATES, "ignore": ["profit"], "benchmark": False}
            fitted = obligor.fit(tape(20_000, version), spec)
            models.append(folder / f"{version}.json")
            fitted.save(models[-1])
            (validation := folder / f"{version}.validation").write_text(
                json.dumps(fitted.validation)
            )
            flags += ["--validation", validation]
        flags += ["--opened", "opened", "--defaulted", "defaulted", "--profit", "profit"]
        tape(asked.rows, 0).write_csv(book := folder / "book.csv")
        runs = [
            (
                timed(BACKTEST, *models, book, *flags),
                timed(OBLIGOR, models[0], book, folder / "o.csv"),
            )
            for _ in range(asked.repeats)
        ]
    ours, peer = (min(side, key=lambda run: run["wall"]) for side in zip(*runs, strict=True))
    show(f"obligor backtest, {asked.rows:,} rows", ours)
    show("obligor score", peer)
    wall, cpu = ours["wall"] / peer["wall"], ours["cpu"] / peer["cpu"]
    print(f"Ratio: {wall:.2f} by the clock, {cpu:.2f} in CPU time (target: at most 4, in 2 GB)")


if __name__ == "__main__":
    main()
