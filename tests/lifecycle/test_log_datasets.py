from uuid import UUID

from obligor.service import datasets
from obligor.service.training import log_spec as log_specs
from tests.api.test_corrections import with_debt
from tests.support.documents import APPLICANT, RISKY, small_document
from tests.support.loans import upload


def test_a_behavioural_model_retrains_on_the_histories_that_it_was_sent(client, lender, draw):
    summaries = ["current_arrears", "worst_arrears_12"]
    histories = [[draw.choice([0, 0, 0, 1, 2]) for _ in range(12)] for _ in range(400)]
    bad = [draw.random() < 0.1 + 0.35 * history[-1] for history in histories]
    statuses = ["Lost" if y else "Current" if row % 4 else "Paid" for row, y in enumerate(bad)]
    rows = [f"{h[-1]},{max(h)},{y}" for h, y in zip(histories, statuses, strict=True)]
    upload(client, "\n".join([",".join([*summaries, "bad"]), *rows]).encode())
    spec = {"recipe": "behavioural", "target": "bad", "splits": 1, "benchmark": False}
    lender.train(**spec, bad=["Lost"], dataset="loans", promote=True)
    client.app.state.runtime.catalog.refresh()
    lender.report(lender.score([{"arrears_history": history} for history in histories]), bad)

    lender.result("/datasets", {"include_immature": True})
    lender.train(dataset="loans-log", inputs=summaries)
    first, second = (lender.get(f"/versions/{version}") for version in (1, 2))
    assert first["terms"] == second["terms"]
    # The log's good loans are not named as the file named those that were still running.
    good = [lender.get(f"/versions/{each}/validation")["target"]["good"] for each in (1, 2)]
    assert good == [["Current", "Paid"], ["Paid"]]


def test_a_spec_inherited_for_the_log_loses_what_only_fitted_the_file(
    client, lender, database, applicants
):
    lender.make_live(small_document(horizon_months=18))
    lender.report(lender.score(applicants(2)), [True, False])
    lender.result("/datasets", {"include_immature": True})
    upload(client)
    earlier = {
        "ledger": {"tenants": "tenants"},
        "bad": [0],
        "ignore": ["branch", "Home"],
        "special": {"bureau": [-1]},
        "holdout": {"column": "opened", "from": "2024-01-01"},
        "seed": 3,
        "where": [{"column": "age", "op": ">", "value": 20}],
        "default_rate": 0.02,
    }
    with database.connect() as connection:
        assert log_specs.adapt_to_dataset(connection, earlier, "loans") == earlier
        suited = log_specs.adapt_to_dataset(connection, earlier, "loans-log", "tenant")
    assert {key: value for key, value in suited.items() if value is not None} == {
        "target": "default",
        "bad": ["1"],
        "ignore": ["Home"],
        "rejects": {"column": "outcome_source", "values": ["inferred"], "pd": "pd_when_decided"},
        "seed": 3,
        "horizon_months": 18,
    }


def test_the_log_keeps_everyone_and_a_pd_stands_in_for_an_unknown_outcome(client, lender, database):
    lender.make_live(small_document(policy={"approve_from": 580, "decline_below": 570}))
    cases = {
        "early": APPLICANT,
        "repaid": APPLICANT,
        "declined": RISKY,
        "overridden": RISKY,
        "untaken": APPLICANT,
        "unknown": APPLICANT,
        "twice": RISKY,
        "defaulted": APPLICANT,
        "young": RISKY,
        "late": APPLICANT,
    }
    answers = {name: lender.score([each], [name])[0] for name, each in cases.items()}
    answers["again"] = lender.score([RISKY | {"age": 21}], ["twice"])[0]
    order = [*list(cases)[:7], "again", "defaulted"]
    for day, name in enumerate(order, 1):
        lender.backdate([answers[name]], f"2020-01-{day:02} 10:00Z")
    assert [answers[name]["decision"] for name in ("repaid", "declined")] == ["approve", "decline"]
    lender.report([answers[name] for name in ("repaid", "overridden", "defaulted")], [0, 0, 1])
    untaken = {"decision_id": answers["untaken"]["id"], "taken_up": False}
    client.post("/v1/outcomes", json={"outcomes": [untaken]})

    made = lender.result("/datasets", {})
    counts = {"rows": 7, "defaults": 1, "inferred": 4, "unreported": 1, "repeats": 1}
    counts |= {"immature": 0, "immature_without_outcome": 2}
    assert {key: made[key] for key in counts} == counts
    with database.connect() as connection:
        frame = datasets.load(connection, UUID(made["dataset"])).frame
    rows = frame.select("decision_id", "default", "outcome_source", "pd_when_decided").rows()
    real = {"repaid": 0, "overridden": 0, "defaulted": 1}
    assert rows == [
        (answers[name]["id"], real[name], "observed", None)
        if name in real
        else (answers[name]["id"], None, "inferred", answers[name]["pd"])
        for name in order
        if name not in ("early", "twice")
    ]
    erased = client.delete(f"/v1/admin/decisions/{answers['declined']['id']}").json()
    assert [each["name"] for each in erased["datasets"]] == ["loans-log"]


def test_a_field_that_versions_spell_differently_is_one_column(client, lender, database):
    answers = []
    for name, debt in (("debt", 10), ("Debt", 2000)):
        lender.make_live(with_debt(name))
        answers += lender.score([{"debt": debt}])
    lender.report(answers, [False, True])
    made = lender.result("/datasets", {"include_immature": True})
    with database.connect() as connection:
        frame = datasets.load(connection, UUID(made["dataset"])).frame
    debts = {each.name: each.to_list() for each in frame if each.name.lower().startswith("debt")}
    assert debts == {"Debt": [10, 2000]}
