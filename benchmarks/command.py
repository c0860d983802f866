"""`obligor fit` as a whole process, beside the imports that it cannot do without.

python benchmarks/command.py [--rounds 7] [--earlier SOURCE]

SOURCE is the `app` folder of another release, which is run with the same libraries.
"""

import argparse
import compileall
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HMEQ = Path(os.environ.get("OBLIGOR_SHARED", ROOT.parent / "shared")).resolve() / "data/hmeq.csv"
FIT = ["-m", "obligor", "fit", str(HMEQ), "--target", "BAD", "--out", "model.json"]
LIBRARIES = "import polars, pydantic.main, scipy.linalg, scipy.special, typer"


def children_cpu() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def timed(source: Path, arguments: list[str]) -> tuple[float, float]:
    """Wall and CPU seconds."""
    variables = os.environ | {"PYTHONPATH": str(source)}
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu = time.perf_counter(), children_cpu()
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=variables, capture_output=True, check=True)
        return time.perf_counter() - wall, children_cpu() - cpu


def main(options: argparse.Namespace) -> None:
    source = ROOT / "app"
    trials = {
        "obligor fit": (source, FIT),
        "obligor fit, no boosting": (source, [*FIT, "--set", "benchmark=false"]),
        "The libraries' imports alone": (source, ["-c", LIBRARIES]),
    }
    if options.earlier:
        trials["The earlier release"] = (options.earlier.resolve(), FIT)
    # An installed package has its bytecode, even where Python is told to write none.
    for folder in {folder for folder, _ in trials.values()}:
        compileall.compile_dir(folder, quiet=1)
    rounds = [[timed(*trial) for trial in trials.values()] for _ in range(options.rounds)]
    print(f"{'':30}{'seconds':>8}{'CPU s':>8}  Wall time against the last")
    for at, name in enumerate(trials):
        wall, cpu = (statistics.median(each[at][kind] for each in rounds) for kind in (0, 1))
        ratios = [each[at][0] / each[-1][0] for each in rounds]
        spread = f"{statistics.median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}"
        print(f"{name:30}{wall:8.2f}{cpu:8.2f}  {spread}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--earlier", type=Path, metavar="SOURCE")
    main(parser.parse_args())
