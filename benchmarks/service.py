"""The service under load from wrk on loopback, beside its peers. It needs wrk on the PATH.

python benchmarks/service.py [peers] [restart] [large-log] [memory] [--mlflow-python PYTHON]

With no part named it runs all four. Obligor runs with its defaults, so every request has its key
checked, is validated, gets reasons, is logged, and is committed with fsync before its answer.
"""

import argparse
import contextlib
import statistics
import tempfile
from pathlib import Path

import psutil
import psycopg
from service_rig import BATCH, Run, prepare, running_mlflow, running_obligor, running_peer

from obligor.store import embedded

SCORE = "/v1/models/bench/score"

# Copies one real record under ids, times and references of their own, oldest first.
FILL = """
    WITH model AS (SELECT * FROM decisions JOIN decision_details USING (id) LIMIT 1),
    new AS (
        SELECT (lpad(to_hex(1700000000000 + n), 12, '0') || left(md5(n::text), 20))::uuid AS id,
            to_timestamp(1700000000 + n / 1000.0) AS at
        FROM generate_series(%s::bigint, %s::bigint) AS n
    ), facts AS (
        INSERT INTO decisions (id, scored_at, pd, score, version, model, grade, decision, client,
            reference)
        SELECT new.id, at, pd, score, version, model, grade, decision, client,
            'app-' || floor(random() * 1e12)::bigint
        FROM new, model
    )
    INSERT INTO decision_details SELECT new.id, applicant, answer FROM new, model
"""


def middle(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.rate)[len(runs) // 2]


def judge(what: str, value: float, relation: str, target: float) -> None:
    met = value >= target if relation == "at least" else value <= target
    print(f"{what}: {value:.2f} (target: {relation} {target:g}; {'met' if met else 'MISSED'})")


def show(runs: dict[str, Run]) -> None:
    print(f"{'':32}{'requests/s':>11}{'median ms':>11}{'p99 ms':>9}{'CPU µs':>9}")
    for name, run in runs.items():
        cpu = f"{run.cpu_us:9.0f}" if "MLflow" not in name else ""
        print(f"{name:32}{run.rate:11,.0f}{run.median_ms:11.2f}{run.p99_ms:9.1f}{cpu}")


def peers(folder: Path, options: argparse.Namespace) -> None:
    """The servers take turns, so that a drift in the machine's speed falls on all alike."""
    with contextlib.ExitStack() as stack:
        ours = stack.enter_context(running_obligor(folder))
        echo = stack.enter_context(running_peer(folder, "echo"))
        pipeline = stack.enter_context(running_peer(folder, "pipeline"))
        trials = {
            "Obligor": (ours, SCORE, "single", 32, ""),
            "Echo": (echo, "/score", "single", 32, ""),
            "Obligor, Idempotency-Key": (ours, SCORE, "single", 32, "keyed"),
            "Obligor, 1 connection": (ours, SCORE, "single", 1, ""),
            "Echo, 1 connection": (echo, "/score", "single", 1, ""),
            "Obligor, batches": (ours, f"{SCORE}-batch", "batch", 8, ""),
            "pandas + scikit-learn": (pipeline, "/score", "single", 32, ""),
        }
        if options.mlflow_python:
            mlflow = stack.enter_context(running_mlflow(folder, options.mlflow_python.absolute()))
            trials["MLflow"] = (mlflow, "/invocations", "mlflow", 32, "")
        runs: dict[str, list[Run]] = {name: [] for name in trials}
        for seconds in [1] + [options.seconds] * options.rounds:
            for name, (server, path, bodies, connections, mode) in trials.items():
                runs[name].append(server.load(path, folder / bodies, connections, seconds, mode))

    typical = {name: middle(each[1:]) for name, each in runs.items()}
    show(typical)
    rate = typical["Obligor"].rate
    judge("Rate against the echo", rate / typical["Echo"].rate, "at least", 0.6)
    for name in typical.keys() & {"pandas + scikit-learn", "MLflow"}:
        judge(f"Rate against {name}", rate / typical[name].rate, "at least", 30)
    latency = typical["Obligor, 1 connection"].median_ms / typical["Echo, 1 connection"].median_ms
    judge("Latency against the echo", latency, "at most", 3.5)
    batched = BATCH * typical["Obligor, batches"].rate / rate
    judge(f"Applicants a second in batches of {BATCH}, against singly", batched, "at least", 5)


def restart(folder: Path, options: argparse.Namespace) -> None:
    seconds = []
    for _ in range(1 + options.rounds):
        with running_obligor(folder) as server:
            seconds.append(server.ready_seconds)
    judge("Seconds from a restart to /readyz", statistics.median(seconds[1:]), "at most", 3)


def large_log(folder: Path, options: argparse.Namespace) -> None:
    with running_obligor(folder, "full") as full, running_obligor(folder, "empty") as empty:
        full.load(SCORE, folder / "single", 1, 1)
        with embedded.attach(folder / "full") as url, psycopg.connect(url, autocommit=True) as sql:
            for start in range(0, options.decisions, 100_000):
                sql.execute(FILL, [start + 1, min(start + 100_000, options.decisions)])
            sql.execute("VACUUM ANALYZE")
            sql.execute("CHECKPOINT")
            (size,) = sql.execute("SELECT pg_database_size(current_database())").fetchone()
        runs: dict[str, list[Run]] = {"Empty log": [], f"{options.decisions:,} decisions": []}
        for _ in range(1 + options.rounds):
            for server, each in zip((empty, full), runs.values(), strict=True):
                each.append(server.load(SCORE, folder / "single", 32, options.seconds))
    typical = {name: middle(each[1:]) for name, each in runs.items()}
    show(typical)
    print(f"Bytes on disk for each decision: {size / options.decisions:,.0f}")
    small, large = typical.values()
    judge(
        "Rate with the large log against the empty one", large.rate / small.rate, "at least", 0.85
    )


def memory(folder: Path, options: argparse.Namespace) -> None:
    with running_obligor(folder) as server:
        sizes, answered = [], 0
        for minute in range(1, options.minutes + 1):
            run = server.load(SCORE, folder / "single", 32, 60, "keyed")
            answered += run.requests
            sizes.append(psutil.Process(server.process.pid).memory_info().rss / 2**20)
            print(f"Minute {minute}: {answered:,} decisions, {sizes[-1]:.1f} MiB", flush=True)
    judge("Memory after the last minute against the first", sizes[-1] / sizes[0], "at most", 1.05)


PARTS = {"peers": peers, "restart": restart, "large-log": large_log, "memory": memory}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--mlflow-python", type=Path, help="of an environment that has mlflow")
    parser.add_argument("--seconds", type=int, default=5, help="for each run")
    parser.add_argument("--rounds", type=int, default=3, help="the median run is reported")
    parser.add_argument("--decisions", type=int, default=5_000_000)
    parser.add_argument("--minutes", type=int, default=10)
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory(prefix="obligor-benchmark-") as folder:
        prepare(Path(folder))
        for part in options.parts or PARTS:
            print(f"\n{part}", flush=True)
            PARTS[part](Path(folder), options)


if __name__ == "__main__":
    main()
