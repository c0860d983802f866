"""Save what this release promises, for later releases to be held to. Run it once, when releasing:

    python -m tests.releases.save

It makes a folder named for the present version, and never changes one. All the data is simulated.
"""

import json
import shutil
import tempfile
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path

import httpx

import obligor
from obligor import bundled
from obligor.intake.simulated import applications, areas, panel, tape, tenants
from obligor.model.document import parse_document
from obligor.model.json_schema import example_of
from obligor.server.backups import back_up
from obligor.settings import Settings
from tests.console.person import Person
from tests.model import policies
from tests.model.documents import awkward_applicants, everything
from tests.model.generated import generated
from tests.releases import estimators, interface, jobs, key_paths, reports, spec_keys
from tests.releases.saved import DRAFT, write
from tests.support.documents import APPLICANT, RISKY, import_version, small_document
from tests.support.loans import upload
from tests.support.processes import Obligor, finished_job, wait_for

HERE = Path(__file__).parent
MODEL = "/v1/admin/models/loans"
CARDS = "/v1/admin/models/cards"
HOUSING = "/v1/admin/models/housing"
MOVED = "/v1/admin/models/moved"
SPLIT = "/v1/admin/models/split"
APPLICANTS_PER_MODEL = 8


def models_and_applicants():
    loans = applications.simulate_applications(3000)
    trainings = [
        *(
            (loans, applications.SPEC | {"recipe": recipe})
            for recipe in ("scorecard", "logit", "solvency", "discriminant")
        ),
        (tenants.simulate_tenants(500), tenants.SPEC),
        (areas.simulate_areas(3000), areas.SPEC),
        (panel.simulate_panel(150_000), panel.SPEC),
    ]
    for frame, spec in trainings:
        model = obligor.fit(frame, spec)
        example = example_of(model.document)
        # Spread over the file, and with the example's values for inputs that it lacks.
        rows = frame.select(name for name in frame.columns if name in example)
        rows = json.loads(rows.gather_every(len(rows) // APPLICANTS_PER_MODEL + 1).write_json())
        yield spec["recipe"], model.document, [example | row for row in rows]

    dated = obligor.fit(tape.simulate_tape(4000), tape.SPEC | {"policy": {"jurisdiction": "US"}})
    yield "loan-tape", dated.document, [example_of(dated.document)]
    # These have the segments, compound rules and offers of format 3.
    for seed, on_missing in enumerate(("score", "refer", "refer")):
        document = policies.document_of(seed, on_missing)
        yield f"policy-{seed}", document, list(policies.applicants(seed, 30))

    fico = parse_document(json.loads((bundled.MODELS / "fico-augmented.json").read_bytes()))
    example = example_of(fico)
    yield "points", fico, [example, example | {"days_past_due": 90, "lawsuits": 1}]
    for scale in ("odds", "percent", "points"):
        applicants = list(awkward_applicants(APPLICANTS_PER_MODEL))
        yield f"every-effect-{scale}", everything(scale), applicants
    # These have the keys of format 2, one on each scale.
    for seed in (2, 3, 7):
        yield f"generated-{seed}", generated(seed), list(awkward_applicants(30, seed))


def save_models(folder):
    folder.mkdir()
    for name, document, applicants in models_and_applicants():
        model = obligor.Model(document)
        cases = [{"applicant": each, "answer": model.score(each)} for each in applicants]
        text = json.dumps({"document": document.to_json(), "cases": cases}, allow_nan=False)
        (folder / f"{name}.json").write_text(text + "\n")


def use_the_service(client):
    """Leave something in each table, and give the requests whose replies must never change."""

    def call(method, url, **arguments):
        return client.request(method, url, **arguments).raise_for_status().json()

    def run_job(url, spec):
        job = finished_job(client, call("POST", url, json=spec)["id"])
        assert job["state"] == "succeeded", job
        return f"/v1/admin/jobs/{job['id']}"

    dataset = upload(client)["id"]
    spec = {"recipe": "logit", "dataset": "loans", "target": "bad", "promote": True}
    runs = [run_job(f"{MODEL}/trainings", spec), run_job(f"{MODEL}/scorings", {"dataset": dataset})]
    challenger = import_version(client, document=small_document())
    client.put(f"{MODEL}/shadow", json={"version": challenger}).raise_for_status()
    call("POST", "/v1/admin/keys", json={"name": "origination", "role": "scorer"})

    repeats = [
        {
            "method": "POST",
            "url": f"/v1/models/loans/{operation}",
            "json": body,
            "headers": {"Idempotency-Key": operation},
        }
        for operation, body in (
            ("score", {"reference": "app-1", "applicant": APPLICANT}),
            ("score-batch", {"requests": [{"applicant": RISKY}, {"applicant": {}}]}),
        )
    ]
    decision, _ = (call(**request) for request in repeats)
    untaken = call("POST", "/v1/models/loans/score", json={"applicant": APPLICANT})["id"]
    outcomes = [
        {"decision_id": decision["id"], "default": True},
        {"decision_id": untaken, "taken_up": False},
    ]
    call("POST", "/v1/outcomes", json={"outcomes": outcomes})
    runs.append(run_job(f"{MODEL}/datasets", {"include_immature": True}))

    reviewed = call("POST", "/v1/models/loans/score", json={"applicant": RISKY})["id"]
    review = {"decision": "decline", "reason": {"code": "income_unverified"}, "note": "No payslip"}
    headers = {"Idempotency-Key": "review"}
    url = f"/v1/decisions/{reviewed}/reviews"
    repeats.append({"method": "POST", "url": url, "json": review, "headers": headers})
    call(**repeats[-1])
    call("PUT", f"{MODEL}/notice", json={"creditor": {"name": "A lender", "address": "1 Quay"}})
    notice = f"/v1/decisions/{reviewed}/notice?format=json"
    call("GET", notice)

    runs.append(run_job(f"{CARDS}/trainings", {"dataset": "loans", "target": "bad"}))
    leave_a_draft(client)

    book = panel.simulate_panel(48_000, months=24).write_csv().encode()
    upload(client, book, "book")
    spec = panel.SPEC | {"dataset": "book", "splits": 1, "benchmark": False, "promote": True}
    runs.append(run_job(f"{HOUSING}/trainings", spec))
    runs.append(run_job(f"{HOUSING}/surveillances", {"dataset": "book", "months": 1}))
    surveillance = runs[-1].replace("/jobs/", "/surveillances/")
    readings = [
        surveillance,
        *govern(call, run_job),
        f"/v1/decisions/{decision['id']}/outcomes",
        "/v1/models/loans",
        f"/v1/decisions/{decision['id']}",
        f"/v1/decisions/{reviewed}",
        notice,
        f"{MODEL}/notice",
        "/v1/reviews",
        "/v1/admin/decisions",
        "/v1/admin/models",
        f"{MODEL}/versions",
        f"{MODEL}/versions/1",
        f"{MODEL}/versions/1/validation",
        f"/v1/admin/datasets/{dataset}",
        "/v1/admin/keys",
        "/v1/admin/audit",
        *runs,
    ]
    requests = repeats + [{"method": "GET", "url": url} for url in readings]
    return [{"request": request, "reply": call(**request)} for request in requests]


def govern(call, run_job):
    """A limited key, a sign-off, a bundle, a split, a back-test and an export, by address."""
    limits = {"expires_at": "2999-01-01", "models": ["cards"]}
    call("POST", "/v1/admin/keys", json={"name": "risk", "role": "analyst", **limits})
    call("POST", f"{CARDS}/versions/1/sign-offs", json={"verdict": "reject", "note": "Too thin"})
    bundle = call("GET", f"{CARDS}/versions/1/export?format=bundle")
    call("POST", f"{MOVED}/versions", json=bundle)
    backtest = run_job(f"{CARDS}/backtests", {"dataset": "loans", "versions": [1]})
    export = run_job(f"{MODEL}/log-exports", {})

    for _ in range(2):
        call("POST", f"{SPLIT}/versions", json=small_document())
    call("PUT", f"{SPLIT}/live", json={"version": 1})
    call("PUT", f"{SPLIT}/shadow", json={"version": 2, "share": 0.5})
    request = {"reference": "app-2", "applicant": APPLICANT, "context": {"branch": "North"}}
    in_an_arm = call("POST", "/v1/models/split/score", json=request)["id"]
    return [
        f"{CARDS}/versions/1/sign-offs",
        f"{MOVED}/versions",
        f"{MOVED}/versions/1/gate",
        backtest.replace("/jobs/", "/backtests/"),
        backtest,
        export,
        f"/v1/decisions/{in_an_arm}",
    ]


def leave_a_draft(client):
    with httpx.Client(base_url=client.base_url, follow_redirects=True, timeout=60) as http:
        analyst = Person(http).sign_in(client.headers["Authorization"].split()[1])
        for button in ("Open the workbench", "Round to whole points"):
            analyst.open(DRAFT).submit(button)
            wait_for(lambda: "Fitting:" not in analyst.open(DRAFT).text)


@contextmanager
def new_service():
    """The client and the data directory of a service with an empty database."""
    with tempfile.TemporaryDirectory() as scratch:
        data_dir = Path(scratch) / "data"
        server = Obligor(
            Path(scratch) / "serve", ["serve", "--port", 0, "--data-dir", data_dir], {}
        )
        try:
            yield server.ready().client, data_dir
        finally:
            server.stop()


def save_database(folder):
    with new_service() as (client, data_dir):
        write(folder / "replies.json", use_the_service(client))
        bundle = client.get(f"{CARDS}/versions/1/export?format=bundle").raise_for_status()
        (folder / "bundle.json").write_bytes(bundle.content)
        settings = Settings(data_dir=data_dir, DATABASE_URL=None)
        back_up(settings, folder / "database.dump", overwrite=True)
    (folder / "database.dump").chmod(0o644)


def save_trainings(folder):
    with new_service() as (client, _):
        served = jobs.run_every_job(client, partial(finished_job, client))
    write(folder / "job_result_keys.json", key_paths.key_paths(served.results))
    write(folder / "validation_keys.json", key_paths.of_validations(served))
    write(folder / "spec_keys.json", spec_keys.accepted())
    reports.save(folder / "reports", served)
    estimators.save(folder / "estimators")


def save(folder):
    if folder.exists():
        raise SystemExit(f"{folder} exists. Raise the version, or remove it if it is unreleased.")
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch)
        write(draft / "openapi.json", interface.openapi_document())
        write(draft / "names.json", interface.names())
        save_models(draft / "models")
        save_database(draft)
        save_trainings(draft)
        shutil.copytree(draft, folder)
    folder.chmod(0o755)
    print(f"Saved {folder}")


if __name__ == "__main__":
    save(HERE / version("obligor"))
