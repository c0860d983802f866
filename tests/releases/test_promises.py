"""Every saved release's clients, documents and database still work. Never edit what is saved."""

import copy
import re
from importlib.metadata import version

import pytest

import obligor
from obligor.model.document import parse_document
from obligor.model.policy import Rule
from obligor.server import backups
from obligor.service.startup import connected
from obligor.settings import Settings
from tests.console.person import Person
from tests.releases import interface
from tests.releases.saved import DRAFT, RELEASES, load_database, read
from tests.support.catalogue import code_of, tables_of
from tests.support.documents import APPLICANT
from tests.support.fixtures import ADMIN_KEY

# A rule with `when` has none of these keys, so the schema cannot promise them. A client meets such
# a rule only in a policy that someone has written in format 3.
_OF_COMPOUND_RULES = re.compile(
    r" 20\d/policy/rules/\*/(input|op|value) (is no longer always there|changed its type)$"
)


@pytest.fixture(scope="module")
def openapi():
    return interface.openapi_document()


def test_this_release_is_saved():
    assert version("obligor") in RELEASES, "Run: python -m tests.releases.save"


def test_routes_and_fields_still_work(release, openapi):
    breaks = interface.Comparison(read(release / "openapi.json"), openapi).breaks()
    assert [each for each in breaks if not _OF_COMPOUND_RULES.search(each)] == []


def test_a_rule_of_one_field_is_written_as_it_was():
    written = {"input": "late", "op": ">", "value": 0, "decision": "decline"}
    assert Rule(**written).model_dump() == written | {"code": None, "text": None}


def test_flags_settings_spec_keys_and_functions_still_exist(release):
    assert set(read(release / "names.json")) - set(interface.names()) == set()


def test_documents_give_the_same_answers(release):
    saved = {path.stem: read(path) for path in (release / "models").iterdir()}
    assert len(saved) > 7
    for name, each in saved.items():
        model = obligor.Model(parse_document(each["document"]))
        for case in each["cases"]:
            assert interface.holds(model.score(case["applicant"]), case["answer"]), name


def test_a_saved_bundle_is_still_taken_with_its_evidence(client):
    bundles = [path for folder in RELEASES.values() for path in folder.glob("bundle.json")]
    assert bundles
    for number, path in enumerate(bundles):
        model = f"/v1/admin/models/moved-{number}"
        assert client.post(f"{model}/versions", content=path.read_bytes()).status_code == 201
        assert client.get(f"{model}/versions/1/validation").json()["samples"]["test"]["auc"] > 0.5
        blockers = client.get(f"{model}/versions/1/gate").json()["blockers"]
        assert "rejected" in [each["code"] for each in blockers]


class TestSavedDatabase:
    @pytest.fixture(params=["restored", "upgraded in place"])
    def settings(self, request, settings, release, empty_database_url):
        restored, dump = settings.with_database(empty_database_url), release / "database.dump"
        if request.param == "restored":
            backups.restore(restored, dump)
        else:
            load_database(release, empty_database_url)
        return restored

    def test_it_upgrades_to_the_present_schema_and_answers_as_it_did(
        self, release, client, run_jobs, database, database_url
    ):
        with database.connect() as old, connected(Settings().with_database(database_url)) as new:
            assert (tables_of(old), code_of(old)) == (tables_of(new), code_of(new))
        for each in read(release / "replies.json"):
            reply = client.request(**each["request"]).json()
            assert interface.holds(reply, each["reply"]), each["request"]["url"]

        assert client.post("/v1/models/loans/score", json={"applicant": APPLICANT}).is_success
        assert client.get("/v1/admin/models/loans/versions/1/report").is_success
        if release.name != "0.1.0":
            analyst = Person(client).sign_in(ADMIN_KEY)
            assert "Round to whole points" in analyst.open(DRAFT).submit("Undo").text
        job = client.post("/v1/admin/models/loans/trainings", json={}).json()
        run_jobs()
        assert client.get(f"/v1/admin/jobs/{job['id']}").json()["state"] == "succeeded"


def test_the_comparison_sees_what_would_break_a_client(openapi):
    def breaks_after(change):
        changed = copy.deepcopy(openapi)
        change(changed["paths"], changed["components"]["schemas"])
        return list(interface.Comparison(openapi, changed).breaks())

    for change in (
        lambda paths, _: paths.pop("/v1/models"),
        lambda paths, _: paths["/v1/admin/audit"]["get"]["parameters"].pop(),
        lambda _, schemas: schemas["Answer"]["properties"].pop("pd"),
        lambda _, schemas: schemas["Answer"]["required"].remove("pd"),
        lambda _, schemas: schemas["GivenReason"]["properties"]["code"].update(type="integer"),
        lambda _, schemas: schemas["LiveRequest"]["required"].append("override"),
        lambda _, schemas: schemas["KeyRequest"]["properties"]["role"].update(enum=["admin"]),
        lambda _, schemas: schemas["KeyRequest"]["properties"]["name"].update(maxLength=5),
    ):
        assert breaks_after(change)
    assert not breaks_after(lambda _, schemas: schemas["Answer"]["properties"].update(new={}))
    assert interface.holds({"pd": 0.1, "new": 1}, {"pd": 0.1})
    assert not interface.holds({"pd": 0.1 + 1e-9}, {"pd": 0.1})


def test_an_open_object_in_an_answer_may_become_a_union_of_objects():
    def document(schema):
        answer = {"content": {"application/json": {"schema": schema}}}
        return {"paths": {"/": {"get": {"responses": {"200": answer}}}}}

    def breaks(old, new):
        return list(interface.Comparison(document(old), document(new)).breaks())

    first, second = ({"type": "object", "title": name, "properties": {name: {}}} for name in "ab")
    assert not breaks({"type": "object"}, {"anyOf": [first, second]})
    assert breaks({"type": "object"}, {"anyOf": [first, {"type": "string"}]})
    assert breaks(first, {"anyOf": [first, second]})
