"""Monitoring over a large decision log, beside pandas and scikit-learn, while scoring goes on.

python benchmarks/monitoring.py [--decisions 1000000] [--folder DIR]

The decisions are simulated: those of 1,000 applicants to a 20-input scorecard, repeated over 36
months, each with a PD of its own and an outcome. A million take 2.5 GB; --folder keeps them.
"""

import argparse
import json
import statistics
import tempfile
import threading
import time
from pathlib import Path

import pandas as pd
import psycopg
from service_rig import Server, prepare, running_obligor
from sklearn.metrics import roc_auc_score

from obligor.store import embedded

MONITORING = "/v1/admin/models/bench/monitoring?include_immature=true"
SCORE = "/v1/models/bench/score"
ROUNDS = 5

FILL = """
    WITH real AS (
        SELECT row_number() OVER () AS place, *
        FROM decisions JOIN decision_details USING (id) WHERE reference IS NOT NULL LIMIT 1000
    ), times AS (
        SELECT n, now() - interval '1096 days' * (1 - n / (%(total)s + 1.0)) AS at
        FROM generate_series(%(first)s::bigint, %(last)s::bigint) AS n
    ), new AS MATERIALIZED (
        SELECT (lpad(to_hex((extract(epoch FROM at) * 1000)::bigint), 12, '0')
                || left(md5(n::text), 20))::uuid AS id,
            at, pd * (0.99 + random() / 100) AS pd, score, version, model, grade, decision, client,
            applicant, answer
        FROM times JOIN real ON place = 1 + n %% 1000 ORDER BY n
    ), facts AS (
        INSERT INTO decisions (id, scored_at, pd, score, version, model, grade, decision, client)
        SELECT id, at, pd, score, version, model, grade, decision, client FROM new
    ), details AS (
        INSERT INTO decision_details SELECT id, applicant, answer FROM new
    )
    INSERT INTO outcomes (decision_id, scored_at, observed_at, recorded_by, defaulted,
        pd, score, version, model, grade, decision, client)
    SELECT id, at, now(), (SELECT id FROM keys LIMIT 1), random() < pd,
        pd, score, version, model, grade, decision, client
    FROM new
"""
READ = """
    SELECT to_char(d.scored_at, 'YYYY-MM'), d.pd, d.grade, d.decision, defaulted
    FROM decisions d JOIN outcomes ON decision_id = id
"""


def fill(server: Server, sql: psycopg.Connection, folder: Path, total: int) -> None:
    (filled,) = sql.execute("SELECT count(*) FROM outcomes").fetchone()
    if filled >= total:
        return
    for batch in (folder / "batch").read_bytes().splitlines():
        server.call(f"{SCORE}-batch", batch)
    for start in range(filled, total, 50_000):
        sql.execute(FILL, {"first": start + 1, "last": min(start + 50_000, total), "total": total})
    sql.execute("VACUUM ANALYZE")
    sql.execute("CHECKPOINT")


def by_hand(sql: psycopg.Connection) -> float:
    """What an analyst would write for the AUCs and the grades alone, with no drift."""
    columns = ["month", "pd", "grade", "decision", "default"]
    log = pd.DataFrame(sql.execute(READ).fetchall(), columns=columns)
    for _, month in log.groupby("month"):
        roc_auc_score(month["default"], month["pd"])
        month.groupby("grade")[["pd", "default"]].mean()
    return roc_auc_score(log["default"], log["pd"])


def timed(work, *arguments):
    began = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - began, result


def median_seconds(server: Server, path: str, rounds: int = ROUNDS) -> float:
    return statistics.median(timed(server.call, path)[0] for _ in range(rounds))


def scoring_meanwhile(server: Server, body: bytes) -> None:
    """One client scores 100 applicants a second, first alone and then beside monitoring."""

    def score_until(done: threading.Event, latencies: list[float]) -> None:
        while not done.wait(0.01):
            latencies.append(1000 * timed(server.call, SCORE, body)[0])

    for name, work in {
        "alone": lambda: time.sleep(3),
        "beside monitoring": lambda: median_seconds(server, MONITORING),
    }.items():
        done, latencies = threading.Event(), []
        client = threading.Thread(target=score_until, args=(done, latencies))
        client.start()
        seconds = work()
        done.set()
        client.join()
        p99 = statistics.quantiles(latencies, n=100)[-1]
        print(
            f"Scoring {name}: median {statistics.median(latencies):.1f} ms, p99 {p99:.0f} ms, "
            f"slowest {max(latencies):.0f} ms"
            + (f"; monitoring {seconds:.2f} s" if seconds else "")
        )


def measure(server: Server, sql: psycopg.Connection, folder: Path) -> None:
    first, answer = timed(server.call, MONITORING)
    result = json.loads(answer)
    print(f"{result['decisions']:,} decisions, {result['outcomes']:,} outcomes")
    ours = median_seconds(server, MONITORING)
    print(f"Monitoring: {ours:.2f} s (target: under 2); the first call after a start {first:.2f} s")
    peer, auc = timed(by_hand, sql)
    print(f"pandas and scikit-learn: {peer:.2f} s, {peer / ours:.1f} times as long")
    print(f"The two AUCs differ by {abs(auc - result['auc']):.0e}")
    for by in ("grade", "category_0"):
        print(f"With by={by}: {median_seconds(server, f'{MONITORING}&by={by}', 1):.2f} s")
    scoring_meanwhile(server, (folder / "single").read_bytes().splitlines()[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decisions", type=int, default=1_000_000)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="obligor-benchmark-") as scratch:
        folder = Path(options.folder or scratch).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "batch").exists():
            prepare(folder)
        with (
            running_obligor(folder, folder / "monitored") as server,
            embedded.attach(folder / "monitored") as url,
            psycopg.connect(url, autocommit=True) as sql,
        ):
            fill(server, sql, folder, options.decisions)
            measure(server, sql, folder)


if __name__ == "__main__":
    main()
