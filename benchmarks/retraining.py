"""Ten rounds in the life of a simulated lender, beside retraining on the approved alone.

python benchmarks/retraining.py [--applicants 5000] [--seed 0] [--chart docs/images/retraining.svg]

Each round scores new applicants, reports outcomes for the approved, makes a dataset from the log,
trains on it and asks for promotion, through the real service and with no override. The naive
lender fits the same recipe to its approvals alone, and promotes whatever comes of it.
"""

import argparse
import math
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import polars as pl
from fastapi.testclient import TestClient
from matplotlib.axes import Axes
from simulated_lender import SPEC, applicants, inputs_of, true_auc

from obligor.model.document import Document, parse_document
from obligor.model.table.scorer import TableScorer
from obligor.recipes.pipeline import train
from obligor.server.application import build_application
from obligor.service import job_runner
from obligor.service.startup import set_up
from obligor.settings import Settings
from obligor.store import embedded
from obligor.validation import charts

ROUNDS = 10
KEY = "a-key-for-this-benchmark-only"


class Scenario(NamedTuple):
    title: str
    first_rows: int
    # The round from which the truth differs.
    change: float = math.inf
    # How many rounds a retraining learns from.
    memory: int = ROUNDS


SCENARIOS = {
    "steady": Scenario("No drift", 20_000),
    "weak": Scenario("A weak first model", 500),
    "change": Scenario("A real change in round 3", 20_000, change=3, memory=3),
}


class Service:
    """One model of an application that runs in this process, with its jobs."""

    def __init__(self, client: TestClient, name: str) -> None:
        self.client, self.name, self.path = client, name, f"/v1/admin/models/{name}"

    def post(self, path: str, **request):
        return self.client.post(path, **request).raise_for_status().json()

    def job(self, path: str, body: dict) -> dict:
        runtime, job = self.client.app.state.runtime, self.post(self.path + path, json=body)["id"]
        attempt = job_runner.begin_attempt(runtime.database, job)
        job_runner.run_attempt(runtime.database, runtime.settings, job, attempt)
        runtime.catalog.refresh()
        ended = self.client.get(f"/v1/admin/jobs/{job}").json()
        assert ended["state"] == "succeeded", ended["error"]
        return ended["result"]

    def live(self) -> Document:
        version = self.client.get(f"/v1/models/{self.name}").json()["version"]
        return parse_document(self.client.get(f"{self.path}/versions/{version}").json())

    def lend(self, people: pl.DataFrame) -> None:
        for part in people.iter_slices(5000):
            requests = [{"applicant": each} for each in inputs_of(part).to_dicts()]
            scored = self.post(f"/v1/models/{self.name}/score-batch", json={"requests": requests})
            outcomes = [
                {"decision_id": answer["id"], "default": bad}
                for answer, bad in zip(scored["results"], part["bad"], strict=True)
                if answer["decision"] == "approve"
            ]
            self.post("/v1/outcomes", json={"outcomes": outcomes})


def with_obligor(
    service: Service, first: pl.DataFrame, rounds: list[pl.DataFrame], memory: int
) -> Iterator[Document]:
    service.post(f"/v1/admin/datasets?name={service.name}", content=first.write_csv())
    service.job("/trainings", SPEC | {"dataset": service.name, "promote": True})
    yield service.live()
    starts = []
    for number, people in enumerate(rounds, 1):
        starts.append(datetime.now(UTC).isoformat())
        service.lend(people)
        period = {"from": starts[-memory:][0]} if memory < ROUNDS else {}
        made = service.job("/datasets", {"include_immature": True, **period})
        result = service.job("/trainings", {"dataset": made["name"], "promote": True})
        if not result["promoted"]:
            print(f"  Round {number}: {result['not_promoted']}", flush=True)
        yield service.live()


def naively(first: Document, rounds: list[pl.DataFrame], memory: int) -> Iterator[Document]:
    policy = first.policy.model_dump(include={"approve_from", "decline_below"})
    document, lent = first, []
    yield document
    for people in rounds:
        approved = TableScorer(document).predict(inputs_of(people))["decision"] == "approve"
        lent.append(people.filter(approved).drop("true_pd"))
        document = train(pl.concat(lent[-memory:]), SPEC | {"policy": policy}).document
        yield document


def judged(documents: list[Document], scenario: Scenario) -> dict[str, list[float]]:
    """Each model on 100,000 applicants of the kind that it would decide on next."""
    fresh = {changed: applicants(100_000, 99, changed) for changed in (False, True)}
    figures = {"auc": [], "level": [], "best": []}
    for number, document in enumerate(documents):
        people = fresh[number + 1 >= scenario.change]
        truth = people["true_pd"].to_numpy()
        pds = TableScorer(document).predict(inputs_of(people))["pd"].to_numpy()
        figures["auc"].append(true_auc(truth, pds))
        figures["level"].append(pds.mean() / truth.mean())
        figures["best"].append(true_auc(truth, truth))
    return figures


def chart(results: dict[str, dict[str, dict[str, list[float]]]]) -> str:
    def paint(first: Axes) -> None:
        figure = first.figure
        first.remove()
        grid = figure.subplots(2, len(results), sharex=True, sharey="row", squeeze=False)
        for (auc, level), (name, arms) in zip(grid.T, results.items(), strict=True):
            auc.set_title(SCENARIOS[name].title)
            for (arm, figures), colour in zip(arms.items(), (charts.BLUE, charts.RED), strict=True):
                auc.plot(figures["auc"], marker="o", markersize=3, color=colour, label=arm)
                level.plot(figures["level"], marker="o", markersize=3, color=colour)
            truth = {"color": charts.MUTED, "linestyle": "--", "linewidth": 1}
            auc.plot(figures["best"], label="The true PDs", **truth)
            level.axhline(1, **truth)
            level.set_xlabel("Retrainings")
        grid[0, 0].set_ylabel("True AUC")
        grid[1, 0].set_ylabel("Mean PD over the truth")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)

    svg = charts.draw(paint, "AUC and level of PD over ten retrainings", (8.4, 4.6))
    return svg.replace("<svg ", '<svg style="background: white" ', 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--applicants", type=int, default=5000, help="in each round")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--chart", type=Path)
    options, results = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as folder, embedded.run(Path(folder)) as url:
        changes = {"admin_key": KEY, "data_dir": folder, "bundled_models": False}
        settings = Settings(**changes).with_database(url)
        set_up(settings)
        headers = {"Authorization": f"Bearer {KEY}"}
        with TestClient(build_application(settings), headers=headers) as client:
            for name in options.scenarios:
                scenario = SCENARIOS[name]
                print(scenario.title, flush=True)
                first = applicants(scenario.first_rows, [options.seed, 0]).drop("true_pd")
                rounds = [
                    applicants(options.applicants, [options.seed, at], at >= scenario.change)
                    for at in range(1, ROUNDS + 1)
                ]
                ours = list(with_obligor(Service(client, name), first, rounds, scenario.memory))
                naive = list(naively(ours[0], rounds, scenario.memory))
                results[name] = {
                    "Obligor": judged(ours, scenario),
                    "Approvals alone": judged(naive, scenario),
                }
                for arm, figures in results[name].items():
                    for key, values in figures.items():
                        print(f"  {arm:16}{key:6}", *(f"{x:.4f}" for x in values), flush=True)
    if options.chart:
        options.chart.write_text(chart(results))


if __name__ == "__main__":
    main()
