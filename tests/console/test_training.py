import json

import pytest

from obligor.console.forms.training import RECIPES
from obligor.console.forms.upload import OPTIONS
from obligor.intake.files.options import ReadOptions
from obligor.intake.simulated.areas import simulate_areas
from obligor.intake.simulated.panel import simulate_panel
from obligor.intake.simulated.tenants import simulate_ledger, simulate_tenants
from obligor.training.recipe_specs import recipe_names
from tests.support.loans import loans_csv, upload

MORE = "Other keys, as JSON"
QUICK = {MORE: '{"benchmark": false}'}
PANEL = {"Account": "account", "Month": "month", "Months in arrears": "months_in_arrears"}


def last_job(client):
    return client.get("/v1/admin/jobs").json()["jobs"][0]


def as_csv(frame):
    return frame.write_csv().encode()


def test_every_recipe_and_reading_option_is_on_offer():
    assert {each.name for each in OPTIONS} == ReadOptions.model_fields.keys()
    assert sorted(RECIPES) == recipe_names()


def test_how_a_file_was_read_is_shown_and_overridden(admin):
    content = b"code;amount\n1;1,200\n2;n.v.\n3;3,400\n"
    page = admin.upload(content, "book.2026.csv", {"Also missing": "n.v.", "Separator": ";"})
    assert "book Train a model on it" in page.text
    assert page.value("Separator") == "semicolon"
    typed = {"File": ("again.csv", content), "Decimal mark": "point", "Text columns": "code"}
    again = page.submit("Read it again", typed)
    assert again.path != page.path
    assert "code Text" in again.text
    assert "amount Integer 33.3% 2 1200" in again.text
    assert "The dataset is deleted" in again.submit("Delete for good").text
    assert again.reload().status == 404


def test_a_refused_upload_says_why_beside_the_field(admin):
    assert "empty" in admin.upload(b"").error("File")
    page = admin.upload(loans_csv(), typed={"Encoding": "klingon", "Name": "mine"})
    assert "known text encoding" in page.error("Encoding")
    assert page.value("Name") == "mine"


@pytest.mark.parametrize(
    ("recipe", "content", "typed", "expected"),
    [
        ("logit", loans_csv, {"Inputs": "Stepwise, by AIC"}, {"selection": "aic"}),
        ("solvency", loans_csv, {"costly": "income", "Candidate": "2"}, {"costly": ["income"]}),
        ("discriminant", loans_csv, {"Horizon in months": "6"}, {"horizon_months": 6}),
        (
            "logit",
            loans_csv,
            {"Keep only rows where": "income", "Test": ">", "Value": "1500", "Default rate": "0.1"}
            | {"Who was declined": "home", "Values that mean declined": "Rent"},
            {
                "where": [{"column": "income", "op": ">", "value": "1500"}],
                "default_rate": 0.1,
                "rejects": {"column": "home", "values": ["Rent"], "odds": 1},
            },
        ),
        ("tenant", lambda: as_csv(simulate_tenants(400)), {}, {"target": "default"}),
        (
            "tenant",
            lambda: as_csv(simulate_ledger(9600)),
            {"Tenant": "tenant", "Date due": "due", "Date paid": "paid"},
            {"target": None},
        ),
        (
            "multilevel",
            lambda: as_csv(simulate_areas(1500)),
            {"Group": "postcode", "Method": "Laplace"},
            {"group": "postcode"},
        ),
    ],
)
def test_each_recipe_trains_from_its_form(
    client, admin, run_jobs, recipe, content, typed, expected
):
    form = admin.start_training(admin.upload(content()), "mine", recipe)
    job = form.submit("Train", typed | QUICK | {"promote": "on"})
    run_jobs()
    assert job.reload().path == "/console/models/mine/versions/1", job.reload().text
    spec = last_job(client)["spec"]
    assert {key: spec.get(key) for key in ("recipe", *expected)} == {"recipe": recipe, **expected}
    assert "Base points" in admin.open("/console/models/mine/score?example=1").submit("Score").text

    # The next training starts from these settings, and repeats them if they are left alone.
    again = admin.open("/console/models/mine").follow("Train a new version").submit("Continue")
    assert "Waiting" in again.submit("Train").text
    apart = dict.fromkeys(("promote", "policy", "scale", "changeable"))
    assert last_job(client)["spec"] | apart == spec | apart


def test_a_behavioural_model_is_trained_and_its_book_surveyed(client, admin, run_jobs):
    book = admin.upload(as_csv(simulate_panel(60_000, seed=1)), "book.csv")
    form = admin.start_training(book, "accounts", "behavioural")
    assert "Give month" in form.submit("Train", PANEL | {"Month": ""}).text
    settings = {"Use of bank_pd": "Leave out", MORE: '{"benchmark": false, "splits": 1}'}
    job = form.submit("Train", PANEL | settings | {"promote": "on"})
    run_jobs()
    assert "This version answers every request" in job.reload().text
    scored = admin.open("/console/models/accounts/score?example=1").submit("Score")
    assert "Base points" in scored.text

    form = book.reload().submit("Continue", {"Task": "Survey the book"})
    job = form.submit("Survey the book", {"by": "institution", "The lender's own PD": "bank_pd"})
    run_jobs()
    page = job.reload()
    run = client.get(f"/v1/admin/surveillances/{last_job(client)['id']}").json()
    assert f"Accounts {run['book']['series'][-1]['accounts']:,}" in page.text
    assert [each.text for each in page.root.all("figcaption")] == [
        c["title"] for c in run["charts"]
    ]
    assert "Earlier runs" in page.follow("Surveillance").text
    assert "Earlier runs" not in page.submit("Delete for good").text


@pytest.mark.parametrize("recipe", ["calibration", "validation"])
def test_an_existing_model_is_calibrated_or_validated(client, admin, serve, run_jobs, recipe):
    serve("tenant")
    dataset = admin.upload(as_csv(simulate_tenants(400, seed=5)))
    assert "exists" in admin.start_training(dataset, "other", recipe).error("Model name")
    job = admin.start_training(dataset, "tenant", recipe).submit("Train", QUICK)
    run_jobs()
    assert job.reload().path == "/console/models/tenant/versions/2"
    assert last_job(client)["spec"]["version"] == 1


def test_a_failed_training_comes_back_with_its_fault_beside_the_field(client, admin, run_jobs):
    form = admin.start_training(admin.upload(loans_csv()), "loans")
    assert form.value("Target") == "bad"
    job = form.submit("Train", {"Target": "home", "Use of age": "Leave out", "Title": "Mine"})
    run_jobs()
    again = job.reload().follow("Change the settings and try again")
    assert "List the values that mean default" in again.error("Values that mean default")
    assert [again.value(label) for label in ("Use of age", "Title")] == ["ignore", "Mine"]


def test_a_setting_that_is_cleared_is_not_inherited(client, admin):
    dataset = admin.upload(loans_csv())
    more = {"special": {"age": [99]}, "holdout": {"column": "home", "values": ["Own"]}}
    typed = {"Values that mean default": "0", "Use of age": "Leave out", MORE: json.dumps(more)}
    admin.start_training(dataset, "loans").submit("Train", typed)

    form = admin.start_training(dataset, "loans")
    assert json.loads(form.value(MORE)) == more
    job = form.submit("Train", dict.fromkeys(typed, ""))
    assert not last_job(client)["spec"].keys() & {"bad", "ignore", "special", "holdout"}
    assert "It was cancelled" in job.submit("Cancel the job").text


def test_what_if_follows_the_live_version_until_it_is_changed(client, admin, serve):
    inputs = serve("tenant")["inputs"]
    limits = {each["name"]: each["changeable"] for each in inputs if "changeable" in each}
    form = admin.start_training(admin.upload(as_csv(simulate_tenants(50))), "tenant", "tenant")
    assert form.value("What-if for monthly_income") == limits.pop("monthly_income")["direction"]
    form.submit("Train", {"What-if for monthly_income": "Fixed"})
    assert last_job(client)["spec"]["changeable"] == limits


def test_a_fault_in_a_spec_stands_beside_its_field(admin):
    form = admin.start_training(admin.upload(loans_csv()), "loans")
    for label, text, error in [
        ("Target", "", "Choose one"),
        ("Share held out for testing", "30", "less than 1"),
        ("Special codes", "-9, none", "Must be a number"),
        (MORE, '{"shapes": ', "not JSON"),
        (MORE, '{"shape": {}}', "Did you mean 'shapes'"),
    ]:
        page = form.submit("Train", {label: text})
        assert (page.status, page.value(label)) == (422, text)
        assert error in page.error(label)


def test_a_new_version_starts_from_its_own_models_data_and_unblocked_settings(
    admin, client, run_jobs
):
    def train(**spec):
        client.post("/v1/admin/models/loans/trainings", json=spec).raise_for_status()
        run_jobs()

    def first_step():
        return admin.open("/console/models/loans").follow("Train a new version")

    first = upload(client, loans_csv(leak=True))["id"]
    train(dataset="loans", target="bad", ignore=["charged_off"], benchmark=False, title="Sound")
    upload(client, loans_csv(seed=1, leak=True), "experiment")
    train(dataset="experiment", recipe="logit", target="bad", benchmark=False, title="Leaky")
    train(dataset="experiment", recipe="scorecard", ignore=None, title="Leaky")
    train(dataset="experiment", recipe="logit")
    upload(client, name="of-another-model")
    assert first_step().value("Dataset") == first
    page = first_step().submit("Continue")
    assert "The settings are those of version 1" in page.text
    assert (page.value("Title"), page.value("Use of charged_off")) == ("Sound", "ignore")

    newer = upload(client, loans_csv(seed=2, leak=True))["id"]
    assert first_step().value("Dataset") == newer
    for each in (first, newer):
        client.delete(f"/v1/admin/datasets/{each}").raise_for_status()
    assert first_step().value("Dataset") == ""
    assert first_step().submit("Continue").error("Dataset")
