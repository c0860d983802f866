"""A job of every kind, and the validations that only the service makes."""

from collections import defaultdict
from dataclasses import dataclass

from obligor.intake.simulated import panel
from tests.releases.trainings import trained
from tests.support.documents import APPLICANT, import_version
from tests.support.loans import loans_csv, upload

LOANS = "/v1/admin/models/loans"


@dataclass(frozen=True)
class Served:
    # The results of the jobs, by their kind.
    results: dict
    # A document and its validation, by a name for what is special about them.
    versions: dict


def run_every_job(client, finish):
    """`finish` takes the id of a queued job, and gives the job once it has ended."""
    results = defaultdict(list)

    def call(method, url, **arguments):
        return client.request(method, url, **arguments).raise_for_status().json()

    def run(url, spec):
        job = finish(call("POST", url, json=spec)["id"])
        assert job["state"] == "succeeded", job
        results[job["kind"]].append(job["result"])
        return job["result"]

    def train(content, **changes):
        spec = {"recipe": "logit", "target": "bad", "benchmark": False, "promote": True}
        spec |= {"dataset": upload(client, content)["id"], "holdout": 0.4} | changes
        return run(f"{LOANS}/trainings", spec)["version"]

    def stored(version):
        url = f"{LOANS}/versions/{version}"
        return {"document": call("GET", url), "validation": call("GET", f"{url}/validation")}

    train(loans_csv())
    compared = stored(train(loans_csv(800, seed=1), promote=False))
    not_compared = stored(train(loans_csv(), holdout=0))
    train(loans_csv(seed=3, leak=True), inputs=["age", "charged_off"])
    # An import inherits the validation of the same terms; with other PDs, only their ranking.
    document = compared["document"]
    stricter = document | {"policy": document["policy"] | {"approve_from": 700}}
    shifted = document | {"link": {"intercept": 0.5}}
    versions = {
        "compared": compared,
        "not_compared": not_compared,
        "carried": stored(import_version(client, document=stricter)),
        "carried_ranking": stored(import_version(client, document=shifted)),
    }

    applicants = b"age,income,home\n40,3000,Own\n20,900,Boat\nold,1,Own\n\nTotal,3901,\n"
    run(f"{LOANS}/scorings", {"dataset": upload(client, applicants, "applicants")["id"]})

    requests = [{"reference": name, "applicant": APPLICANT} for name in ("first", "second")]
    call("POST", "/v1/models/loans/score-batch", json={"requests": requests})
    outcomes = b"reference,default\nfirst,1\nsecond,0\nunknown,0\n"
    run(f"{LOANS}/outcomes", {"dataset": upload(client, outcomes, "outcomes")["id"]})
    run(f"{LOANS}/datasets", {"include_immature": True})
    run(f"{LOANS}/log-exports", {})
    run(f"{LOANS}/backtests", {"dataset": "loans"})

    version = import_version(client, "housing", trained("behavioural").document.to_json())
    book = upload(client, panel.simulate_panel(4000, months=16).write_csv().encode(), "book")
    spec = {"dataset": book["id"], "version": version, "months": 1}
    run("/v1/admin/models/housing/surveillances", spec)
    return Served(dict(results), versions)
