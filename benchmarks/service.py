"""The service under load from wrk on loopback, beside its peers. It needs wrk on the PATH.

python benchmarks/service.py [peers] [beside] [restart] [large-log] [memory]

With no part named it runs all five. Obligor runs with its defaults, so every request has its key
checked, is validated, gets reasons, is logged, and is committed with fsync before its answer.
The large log takes 12 GB. With --folder it is kept, and filled only the first time.
"""

import argparse
import contextlib
import json
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.error import HTTPError

import psutil
import psycopg
from service_rig import BATCH, Run, Server, prepare, running_mlflow, running_obligor, running_peer

from obligor.store import embedded

SCORE = "/v1/models/bench/score"
WARM_UP_SECONDS = 1
LARGE_BATCH = 10_000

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
FILLED = "SELECT count(*) FROM decisions WHERE scored_at < to_timestamp(1710000000)"
SIZE = "SELECT pg_database_size(current_database()), count(*) FROM decisions"


def judge(what: str, rounds: list[float], relation: str, target: float) -> None:
    value = statistics.median(rounds)
    met = value >= target if relation == "at least" else value <= target
    spread = f", from {min(rounds):.2f} to {max(rounds):.2f}" if len(rounds) > 1 else ""
    verdict = f"target: {relation} {target:g}; {'met' if met else 'MISSED'}"
    print(f"{what}: {value:.2f}{spread} ({verdict})")


def rate_ratio(runs: list[Run], others: list[Run], applicants: int = 1) -> list[float]:
    return [applicants * run.rate / other.rate for run, other in zip(runs, others, strict=True)]


def in_turns(trials: dict[str, tuple], options: argparse.Namespace) -> dict[str, list[Run]]:
    """The servers take turns, so that a drift in the machine's speed falls on all alike."""
    runs: dict[str, list[Run]] = {name: [] for name in trials}
    for seconds in [WARM_UP_SECONDS] + [options.seconds] * options.rounds:
        for name, (server, path, bodies, connections, mode) in trials.items():
            runs[name].append(server.load(path, bodies, connections, seconds, mode))
    runs = {name: each[1:] for name, each in runs.items()}
    show(runs)
    return runs


def show(runs: dict[str, list[Run]]) -> None:
    print(f"{'':32}{'requests/s':>11}{'median ms':>11}{'p99 ms':>9}{'CPU µs':>9}")
    for name, each in runs.items():
        run = sorted(each, key=lambda run: run.rate)[len(each) // 2]
        # MLflow answers from a child process, whose time is not counted.
        cpu = f"{run.cpu_us:9.0f}" if "MLflow" not in name else ""
        print(f"{name:32}{run.rate:11,.0f}{run.median_ms:11.2f}{run.p99_ms:9.1f}{cpu}")


def peers(folder: Path, data_dir: Path, options: argparse.Namespace) -> None:
    single, batch = folder / "single", folder / "batch"
    with contextlib.ExitStack() as stack:
        ours = stack.enter_context(running_obligor(folder, data_dir))
        echo = stack.enter_context(running_peer(folder, "echo"))
        pipeline = stack.enter_context(running_peer(folder, "pipeline"))
        trials = {
            "Echo": (echo, "/score", single, 32, ""),
            "Obligor": (ours, SCORE, single, 32, ""),
            "Obligor, a whole policy": (ours, "/v1/models/policy/score", folder / "asking", 32, ""),
            "Obligor, batches": (ours, f"{SCORE}-batch", batch, 8, ""),
            "Obligor, Idempotency-Key": (ours, SCORE, single, 32, "keyed"),
            "Obligor, 1 connection": (ours, SCORE, single, 1, ""),
            "Echo, 1 connection": (echo, "/score", single, 1, ""),
            "pandas + scikit-learn": (pipeline, "/score", single, 32, ""),
        }
        if options.mlflow_python:
            mlflow = stack.enter_context(running_mlflow(folder, options.mlflow_python.absolute()))
            trials["MLflow"] = (mlflow, "/invocations", folder / "mlflow", 32, "")
        runs = in_turns(trials, options)

    for name, target in {"Echo": 0.75, "pandas + scikit-learn": 30, "MLflow": 30}.items():
        if name in runs:
            ratio = rate_ratio(runs["Obligor"], runs[name])
            judge(f"Rate against {name}", ratio, "at least", target)
    ratio = rate_ratio(runs["Obligor, a whole policy"], runs["Echo"])
    judge("Rate with a whole policy against Echo", ratio, "at least", 0.6)
    alone = zip(runs["Obligor, 1 connection"], runs["Echo, 1 connection"], strict=True)
    latency = [run.median_ms / other.median_ms for run, other in alone]
    judge("Latency against Echo", latency, "at most", 3.5)
    batched = statistics.median(rate_ratio(runs["Obligor, batches"], runs["Obligor"], BATCH))
    print(f"Applicants a second in batches of {BATCH}, against singly: {batched:.2f}")


def repeat(server: Server, path: str, body: bytes | None, stop: threading.Event) -> float:
    """The median milliseconds of a request that is made again and again until `stop` is set."""
    took = []
    while not stop.is_set():
        began = time.perf_counter()
        try:
            server.call(path, body)
        except HTTPError as refusal:
            if refusal.code not in (413, 422):
                raise
        took.append(1000 * (time.perf_counter() - began))
    return statistics.median(took)


def beside(folder: Path, data_dir: Path, options: argparse.Namespace) -> None:
    """One caller scores singly while another repeats something large, or something mistaken."""
    sample = [json.loads(line) for line in (folder / "single").read_text().splitlines()]
    good = [sample[at % len(sample)] | {"reference": f"app-{at}"} for at in range(LARGE_BATCH)]
    shouted = [{"applicant": {k.upper(): v for k, v in one["applicant"].items()}} for one in good]
    batch, model = f"{SCORE}-batch", "/v1/admin/models/bench"
    neighbours = {
        "Batches of 10,000": (batch, {"requests": good}),
        "Those, with wrong field names": (batch, {"requests": shouted}),
        "Those, with no fields": (batch, {"requests": [{"applicant": {}}] * LARGE_BATCH}),
        "4 MB of NaN": (batch, {"requests": [float("nan")] * 800_000}),
        "300,000 empty outcomes": ("/v1/outcomes", {"outcomes": [{}] * 300_000}),
        "Monitoring": (f"{model}/monitoring", None),
    }
    rounds: dict[str, list[tuple[float, Run]]] = {name: [] for name in neighbours}
    with running_obligor(folder, data_dir) as server, ThreadPoolExecutor(1) as pool:
        for _ in range(options.rounds):
            for name, (path, content) in neighbours.items():
                stop, body = threading.Event(), content and json.dumps(content).encode()
                neighbour = pool.submit(repeat, server, path, body, stop)
                try:
                    singles = server.load(SCORE, folder / "single", 1, options.seconds)
                finally:
                    stop.set()
                rounds[name].append((neighbour.result(), singles))

    print(f"{'Beside':32}{'its own ms':>11}{'single: p99 ms':>16}{'slowest ms':>12}")
    for name, each in rounds.items():
        columns = zip(*((ms, run.p99_ms, run.most_ms) for ms, run in each), strict=True)
        own, p99, slowest = map(statistics.median, columns)
        print(f"{name:32}{own:11,.0f}{p99:16.1f}{slowest:12.1f}")
    batches, *mistaken = list(rounds.values())[:3]
    slowest_shares = [singles.most_ms / batch_ms for batch_ms, singles in batches]
    judge("The slowest single score against a batch of 10,000", slowest_shares, "at most", 0.1)
    costs = [max(a[0], b[0]) / ms for (ms, _), a, b in zip(batches, *mistaken, strict=True)]
    judge("A mistaken batch's time against a good one's", costs, "at most", 1)


def restart(folder: Path, data_dir: Path, options: argparse.Namespace) -> None:
    seconds = []
    for _ in range(1 + options.rounds):
        with running_obligor(folder, data_dir) as server:
            seconds.append(server.ready_seconds)
    judge("Seconds from a restart to /readyz", seconds[1:], "at most", 3)


def fill(data_dir: Path, decisions: int) -> None:
    with embedded.attach(data_dir) as url, psycopg.connect(url, autocommit=True) as sql:
        (filled,) = sql.execute(FILLED).fetchone()
        for start in range(filled, decisions, 100_000):
            sql.execute(FILL, [start + 1, min(start + 100_000, decisions)])
        if filled < decisions:
            sql.execute("VACUUM ANALYZE")
        sql.execute("CHECKPOINT")
        size, count = sql.execute(SIZE).fetchone()
    print(f"{count:,} decisions, at {size / count:,.0f} bytes each on disk")


def large_log(folder: Path, data_dir: Path, options: argparse.Namespace) -> None:
    with (
        running_obligor(folder, folder / "full") as full,
        running_obligor(folder, data_dir) as empty,
    ):
        full.load(SCORE, folder / "single", 1, 1)
        fill(folder / "full", options.decisions)
        # The reference index is cold, and after a checkpoint each of its pages is logged whole.
        first = full.load(SCORE, folder / "single", 32, 20)
        print(f"The first 20 s after a restart and a checkpoint: {first.rate:,.0f} requests/s")
        runs = in_turns(
            {
                "Empty log": (empty, SCORE, folder / "single", 32, ""),
                "Large log": (full, SCORE, folder / "single", 32, ""),
            },
            options,
        )
    ratio = rate_ratio(runs["Large log"], runs["Empty log"])
    judge("Rate with the large log against the empty one", ratio, "at least", 0.85)


def memory(folder: Path, data_dir: Path, options: argparse.Namespace) -> None:
    with running_obligor(folder, data_dir) as server:
        sizes, answered = [], 0
        for minute in range(1, options.minutes + 1):
            run = server.load(SCORE, folder / "single", options.connections, 60, "keyed")
            answered += run.requests
            sizes.append(psutil.Process(server.process.pid).memory_info().rss / 2**20)
            print(f"Minute {minute}: {answered:,} decisions, {sizes[-1]:.1f} MiB", flush=True)
    judge("Memory after the last minute against the first", [sizes[-1] / sizes[0]], "at most", 1.05)


PARTS = {
    "peers": peers,
    "beside": beside,
    "restart": restart,
    "large-log": large_log,
    "memory": memory,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--mlflow-python", type=Path, help="of an environment that has mlflow")
    parser.add_argument("--seconds", type=int, default=3, help="for each run")
    parser.add_argument("--rounds", type=int, default=5, help="the median is reported")
    parser.add_argument("--decisions", type=int, default=5_000_000)
    parser.add_argument("--minutes", type=int, default=10, help="of the memory part")
    parser.add_argument("--connections", type=int, default=32, help="of the memory part")
    parser.add_argument("--folder", type=Path, help="to keep the models and the large log in")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory(prefix="obligor-benchmark-") as scratch:
        folder = Path(options.folder or scratch).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "asking").exists():
            prepare(folder)
        for part in options.parts or PARTS:
            print(f"\n{part}", flush=True)
            with tempfile.TemporaryDirectory(dir=folder) as data_dir:
                PARTS[part](folder, Path(data_dir), options)


if __name__ == "__main__":
    main()
