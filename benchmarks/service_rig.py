"""The servers, the simulated loans and the load generator of benchmarks/service.py."""

import contextlib
import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import obligor
from obligor.model.document import Document
from obligor.store import embedded

HERE = Path(__file__).parent
KEY = secrets.token_hex(24)
INPUTS = 20
BATCH = 100


@dataclass(frozen=True)
class Run:
    requests: int
    seconds: float
    median_ms: float
    p99_ms: float
    most_ms: float
    # Of the server's own process. Unlike the rate, it moves little when the machine is busy.
    cpu_us: float

    @property
    def rate(self) -> float:
        return self.requests / self.seconds


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen
    url: str
    ready_seconds: float

    def call(self, path: str, body: bytes | None = None, method: str | None = None) -> bytes:
        headers = {"Authorization": f"Bearer {KEY}", "Content-Type": "application/json"}
        request = urllib.request.Request(self.url + path, body, headers, method=method)
        with _DIRECT.open(request, timeout=60) as response:
            return response.read()

    def load(self, path: str, bodies: Path, connections: int, seconds: int, mode: str = "") -> Run:
        process = psutil.Process(self.process.pid)
        before = sum(process.cpu_times()[:2])
        flags = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s"]
        script = ["-s", HERE / "service_load.lua", self.url + path, "--", bodies, KEY, mode]
        output = subprocess.run(["wrk", *flags, *script], capture_output=True, check=True).stdout
        figures = json.loads(output.splitlines()[-1])
        if errors := figures.pop("errors"):
            sys.exit(f"{errors} requests to {path} failed, so the run means nothing")
        cpu = sum(process.cpu_times()[:2]) - before
        # A slow server is still working through what wrk left behind, at the next one's expense.
        self.call(path, bodies.read_bytes().partition(b"\n")[0])
        return Run(**figures, cpu_us=1e6 * cpu / figures["requests"])


_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def simulated_card() -> tuple[obligor.Model, pl.DataFrame]:
    """A scorecard of 20 inputs, and the simulated loans on which it was fitted."""
    random, rows = np.random.default_rng(0), 30_000
    columns, log_odds = {}, np.full(rows, -2.0)
    for index in range(INPUTS - 4):
        values = random.normal(size=rows)
        log_odds += (-1) ** index * 0.3 * values
        columns[f"measure_{index}"] = np.round(np.exp(values / 2) * 10 ** (index % 4 + 1), 2)
    for index in range(4):
        levels = random.integers(5, size=rows)
        log_odds += 0.25 * (levels - 2)
        columns[f"category_{index}"] = np.array(["North", "South", "East", "West", "Centre"])[
            levels
        ]
    applicants = pl.DataFrame(columns)
    defaults = random.random(rows) < 1 / (1 + np.exp(-log_odds))
    loans = applicants.with_columns(default=defaults.astype(int))
    model = obligor.fit(loans, {"recipe": "scorecard", "target": "default"})
    assert len(model.document.terms) == INPUTS
    return model, loans


def lenders_policy(card: Document, applicants: list[dict]) -> tuple[Document, list[dict]]:
    """The card with 20 compound rules, 10 prices and affordability, and applicants for that.

    The card's `measure_3` is the amount, so a counter-offer moves the score too.
    """
    random = np.random.default_rng(1)
    people = [each | {"pay": float(random.integers(12, 60) * 100)} for each in applicants]

    def above(index: int, share: float) -> dict:
        name = f"measure_{index % 16}"
        edge = float(np.quantile([each[name] for each in people], share))
        return {"input": name, "op": ">", "value": edge}

    regions = [{"input": f"category_{n % 4}", "op": "in", "value": ["West"]} for n in range(20)]
    rules = [
        {
            "when": {"all": [above(n, 0.95), {"any": [above(n + 5, 0.95), regions[n]]}]},
            "code": f"R{n}",
        }
        for n in range(20)
    ]
    prices = [
        {
            "when": {
                "result": "score",
                "op": ">=",
                "value": card.policy.approve_from + 80 - 10 * n,
            },
            "rate": (6 + n) / 100,
            "max_amount": 20_000 - 1500 * n,
        }
        for n in range(10)
    ]
    del prices[-1]["when"]
    offer = {"amount": "measure_3", "months": 24, "minimum": 3000, "step": 100, "prices": prices}
    offer["affordability"] = {"income": "pay", "max_share": 0.4}
    tables = {"inputs": [{"name": "pay"}], "rules": rules, "offer": offer}
    return card.replace(policy=dict(card.policy) | tables), people


def prepare(folder: Path) -> None:
    """Write simulated loans, the card with and without a whole policy, and request bodies."""
    model, loans = simulated_card()
    loans.write_csv(folder / "loans.csv")
    model.save(folder / "model.json")
    sample = loans.drop("default").head(1000).to_dicts()
    with_policy, asking = lenders_policy(model.document, sample)
    (folder / "policy.json").write_bytes(with_policy.to_bytes())
    batches = [sample[start : start + BATCH] for start in range(0, len(sample), BATCH)]
    bodies = {
        "single": [{"reference": "app-@", "applicant": each} for each in sample],
        "asking": [{"reference": "app-@", "applicant": each} for each in asking],
        "mlflow": [{"dataframe_records": [each]} for each in sample],
        "batch": [
            {
                "requests": [
                    {"reference": f"app-{secrets.token_hex(6)}", "applicant": each}
                    for each in batch
                ]
            }
            for batch in batches
        ],
    }
    for name, lines in bodies.items():
        (folder / name).write_text("\n".join(map(json.dumps, lines)))


@contextlib.contextmanager
def running(folder: Path, command: list, probe: str, **variables: str) -> Iterator[Server]:
    """Run a server on a free loopback port, which stands in the command as PORT."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = str(spare.getsockname()[1])
    began, log_path = time.perf_counter(), folder / f"{port}.log"
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("OBLIGOR_") and name != "DATABASE_URL"
    }
    with log_path.open("wb") as log:
        process = subprocess.Popen(
            [port if part == "PORT" else part for part in command],
            env=inherited | variables,
            cwd=folder,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        url = f"http://127.0.0.1:{port}"
        while not _answers(url + probe):
            if process.poll() is not None:
                sys.exit(log_path.read_text())
            time.sleep(0.02)
        yield Server(process, url, time.perf_counter() - began)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        process.wait()


def _answers(url: str) -> bool:
    try:
        _DIRECT.open(url, timeout=60).close()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def running_obligor(folder: Path, data_dir: Path) -> Iterator[Server]:
    """`obligor serve` with every default: one worker, its job worker, fsync, the access log."""
    is_new = not embedded.exists(data_dir)
    command = [sys.executable, "-m", "obligor", "serve", "--port", "PORT", "--data-dir", data_dir]
    with running(folder, command, "/readyz", OBLIGOR_ADMIN_KEY=KEY) as server:
        if is_new:
            for name, file in (("bench", "model.json"), ("policy", "policy.json")):
                server.call(f"/v1/admin/models/{name}/versions", (folder / file).read_bytes())
                server.call(f"/v1/admin/models/{name}/live", b'{"version": 1}', "PUT")
        yield server


def running_peer(folder: Path, kind: str) -> contextlib.AbstractContextManager[Server]:
    command = [sys.executable, HERE / "service_peers.py", kind, "PORT", "loans.csv"]
    return running(folder, command, "/openapi.json")


def running_mlflow(folder: Path, python: Path) -> contextlib.AbstractContextManager[Server]:
    variables = {
        "PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}",
        "MLFLOW_DISABLE_TELEMETRY": "true",
    }
    save = [python, HERE / "service_peers.py", "save-for-mlflow", "mlflow-model", "loans.csv"]
    if not (folder / "mlflow-model").exists():
        subprocess.run(
            save, cwd=folder, env=os.environ | variables, check=True, capture_output=True
        )
    serve = ["models", "serve", "-m", "mlflow-model", "-p", "PORT", "--env-manager", "local"]
    return running(folder, [python.with_name("mlflow"), *serve], "/ping", **variables)
