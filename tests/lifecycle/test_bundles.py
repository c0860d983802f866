"""A version's move between two installations, each with its own database."""

import json
from html.parser import HTMLParser

import pytest
from fastapi.testclient import TestClient

from obligor.errors import InvalidInputError
from obligor.server.application import build_application
from obligor.service import job_runner
from obligor.service.bundles import bundle as bundles
from obligor.service.startup import set_up
from tests.console.conftest import admin, stranger  # noqa: F401
from tests.lifecycle.book import SPEC, applicants_of, codes, population, upload_loans
from tests.lifecycle.conftest import Lender
from tests.lifecycle.test_sign_offs import sign, with_policy
from tests.support.documents import small_document

RULE = {"input": "late", "op": ">", "value": 1}
MARKUP = '"><img src=x>'


@pytest.fixture
def there(client, settings, postgres):
    """Another installation, which wants a second admin."""
    name = postgres.create_database("migrated")
    own = settings.model_copy(update={"second_admin": True}).with_database(postgres.url_of(name))
    set_up(own)
    with TestClient(build_application(own), headers=client.headers) as other:
        database = other.app.state.runtime.database

        def run_job():
            job = other.get("/v1/admin/jobs").json()["jobs"][0]["id"]
            job_runner.run_attempt(database, own, job, job_runner.begin_attempt(database, job))

        yield Lender(other, run_job, "real")
    postgres.drop_database(name)


def key(lender, name, role):
    made = lender.client.post("/v1/admin/keys", json={"name": name, "role": role}).json()
    return {"Authorization": f"Bearer {made['key']}"}


def pack(lender, version):
    return lender.get(f"/versions/{version}/export", format="bundle")


def move(bundle, lender, headers=None):
    made = lender.client.post(f"{lender.path}/versions", json=bundle, headers=headers)
    assert made.status_code == 201, made.text
    return made.json()["version"]


def sealed(bundle):
    content = {key: value for key, value in bundle.items() if key != "sha256"}
    return content | {"sha256": bundles.checksum(content)}


def marked(value, is_readable):
    """Ends with markup each text in `value` that may hold it. Of a list, two will do."""
    for place, each in list(value.items() if isinstance(value, dict) else enumerate(value[:2])):
        if isinstance(each, str):
            value[place] = each + MARKUP
            value[place] = value[place] if is_readable() else each
        elif isinstance(each, dict | list):
            marked(each, is_readable)


def roughly(figures):
    return json.loads(json.dumps(figures), parse_float=lambda text: pytest.approx(float(text)))


def tags(html):
    found, parser = set(), HTMLParser()
    parser.handle_starttag = lambda tag, _: found.add(tag)
    parser.feed(html)
    return found


def test_the_evidence_and_the_choices_work_in_the_other_installation(client, lender, there):
    people, mover = population(1200, seed=1), key(there, "mover", "analyst")
    upload_loans(client, people)
    upload_loans(client, population(600, seed=2, level=0.5), "later")
    choices = {"policy": {"rules": [RULE], "approval_rate": 0.6}, "labels": {"use": "Card use"}}
    lender.train(**SPEC | choices | {"recipe": "logit"}, promote=True)
    lender.train(**SPEC | {"recipe": "validation", "dataset": "later"})
    assert lender.promote(2).status_code == 200
    bundle = pack(lender, 2)
    assert set(bundle) == {"bundle_format", "document", "validation", "lineage", "record", "sha256"}

    move(bundle, there, mover)
    assert there.get("/versions/1") == lender.get("/versions/2")
    ours, theirs = lender.get("/versions/2/validation"), there.get("/versions/1/validation")
    assert theirs["samples"] == ours["samples"]
    assert theirs["measured_elsewhere"] == {"model": "loans", "version": 2}
    assert "comparison" in ours.keys() - theirs.keys()
    assert "not measured here" in there.get("/versions")["versions"][0]["ranking"]["caveat"]

    # Whoever made it in the first installation is an author in the second.
    assert there.promote(1).status_code == 403
    assert there.promote(1, key(there, "checker", "approver")).status_code == 200
    today, seen = population(400, seed=3), []
    for each in (lender, there):
        each.report(each.score(applicants_of(today)), today["bad"])
        seen.append(each.get("/monitoring", include_immature=True))
    assert seen[1]["reference"] == "training"
    for figure in ("score", "inputs"):
        assert seen[1][figure] == seen[0][figure] is not None
    # PDs are summed in whatever order the database reads them, which moves their last digit.
    for figure in ("grades", "months", "so_far_by_grade"):
        assert seen[1][figure] == roughly(seen[0][figure]) != []
    developed = lender.get("/versions/1/validation")["samples"]["test"]["auc"]
    assert seen[1]["validation_auc"] == developed != theirs["samples"]["test"]["auc"]

    edit = bundle["document"] | {"policy": bundle["document"]["policy"] | {"approve_from": 999}}
    edited = there.get(f"/versions/{there.add(edit)}/validation")
    assert "came in a bundle" in edited["edit"]["reason"]
    assert edited["measured_elsewhere"] == theirs["measured_elsewhere"]

    upload_loans(there.client, population(1200, seed=4))
    retrained = there.get(f"/versions/{there.train(benchmark=False)['version']}")
    assert retrained["recipe"] == "logit"
    assert retrained["policy"]["rules"] == bundle["document"]["policy"]["rules"]
    assert "Card use" in [field.get("label") for field in retrained["inputs"]]

    def is_readable():
        try:
            return bundles.read(sealed(bundle))
        except InvalidInputError:
            return False

    swapped = bundle | {"document": retrained}
    refusal = there.client.post(f"{there.path}/versions", json=sealed(swapped))
    assert "does not belong to the document" in refusal.json()["detail"]
    cutoffs = bundle["validation"].pop("cutoffs")
    for part in (bundle["record"]["history"], bundle["validation"]):
        marked(part, is_readable)
    cutoffs["choices"][0]["method"] = "unheard of"
    unsound = bundle | {"validation": bundle["validation"] | {"cutoffs": cutoffs}}
    refusal = there.client.post(f"{there.path}/versions", json=sealed(unsound))
    assert "no report can be drawn" in refusal.json()["detail"]
    report = there.client.get(f"{there.path}/versions/{move(sealed(bundle), there)}/report").text
    assert "came in a bundle, from version 2 of loans" in report
    assert report.count("&lt;img src=x&gt;") > 5
    assert "img" not in tags(report)


def test_blockers_and_rejections_travel_and_approvals_do_not(lender, there, make_key):
    mover, checker = key(there, "mover", "analyst"), key(there, "checker", "approver")
    lender.make_live(with_policy(rules=[{"input": "age", "op": "<", "value": 18}]))
    lender.add(small_document())
    sign(lender, 2, "reject", make_key("validator", "approver"), "No rule on age")
    rejected = pack(lender, 2)
    sign(lender, 2, "approve", make_key("chief", "approver"))
    assert lender.promote(2, override="A drill").status_code == 200

    # What was overridden there is a blocker here, and a later approval there lifts nothing here.
    move(pack(lender, 2), there, mover)
    assert there.blockers(1) == ["rule_dropped"]
    move(rejected, there, mover)
    move(pack(lender, 2), there, mover)
    renamed = Lender(there.client, None, "renamed")
    renamed.add(small_document())
    assert there.blockers(3) == renamed.blockers(1) == ["rejected", "rule_dropped"]
    listed = there.get("/versions/3/sign-offs")
    assert listed["sign_offs"] == []
    events = [(each["what"], each["by"]) for each in listed["elsewhere"][0]["events"]]
    assert events[1:] == [("rejected", "validator"), ("approved", "chief"), ("promoted", "admin")]
    report = there.client.get(f"{there.path}/versions/3/report").text
    assert "Nobody has approved or rejected this version here" in report
    assert "Approved there" in report

    back = Lender(lender.client, None, "back")
    move(pack(there, 3), back)
    first, second = back.get("/versions/1/sign-offs")["elsewhere"]
    assert (first, second["model"], second["version"]) == (listed["elsewhere"][0], "real", 3)
    blockers = back.get("/versions/1/gate")["blockers"]
    assert codes(blockers) == ["rejected", "rule_dropped"]
    assert blockers[1]["message"].count("Where its bundle came from") == 1

    sign(there, 3, "approve", checker)
    assert there.blockers(3) == ["rule_dropped"]
    assert there.blockers(there.add(lender.get("/versions/1"))) == []


def test_a_rule_that_was_removed_on_purpose_is_so_in_the_other_installation(lender, there):
    mover, checker = key(there, "mover", "analyst"), key(there, "checker", "approver")
    young, poor = ({"input": name, "op": "<", "value": 18} for name in ("age", "income"))
    lender.make_live(with_policy(rules=[young]))
    lender.client.post(f"{lender.path}/versions?parent=1", json=small_document())
    assert there.promote(move(pack(lender, 1), there, mover), checker).status_code == 200
    assert there.blockers(move(pack(lender, 2), there, mover)) == []

    added_there = move(with_policy(rules=[young, poor]), there, mover)
    assert there.promote(added_there, checker).status_code == 200
    assert there.blockers(move(pack(lender, 2), there, mover)) == ["rule_dropped"]
    named = there.client.post(f"{there.path}/versions?parent={added_there}", json=pack(lender, 2))
    assert there.blockers(named.json()["version"]) == []


def test_the_console_moves_a_bundle_and_a_damaged_one_is_refused(lender, admin):  # noqa: F811
    lender.add()
    page = admin.open("/console/models/loans/versions/1")
    assert page.submit("Reject").error("Note") == "Say why the version is rejected."
    page = page.submit("Reject", {"Note": "<b>No</b>"})
    file = page.submit("Download", {"Format": "bundle"}).response.content

    def imported(content):
        typed = {"file": ("bundle.json", content), "model": "other"}
        return admin.open("/console/import").submit("Import", typed)

    bundle = json.loads(file)
    for damage, pointer, words in [
        ({"bundle_format": 2, "more": 1}, "/bundle_format", "Upgrade Obligor"),
        ({"record": bundle["record"] | {"rejections": []}}, "/sha256", "changed or damaged"),
        ({"record": None}, "/record", "JSON object"),
        ({"document": {}}, "/document/format", "states"),
        ({"validation": {"samples": 3}}, "/validation/samples", "JSON object"),
    ]:
        refusal = lender.client.post("/v1/admin/models/other/versions", json=bundle | damage)
        fault = refusal.json()["errors"][0]
        assert (fault["pointer"], words in fault["detail"]) == (pointer, True)
        assert words in imported(json.dumps(bundle | damage)).error("file")

    # As a program that sorts keys and drops ".0" would write it.
    rewritten = json.loads(file, parse_float=lambda text: json.loads(text.removesuffix(".0")))
    assert json.dumps(rewritten) != json.dumps(bundle)
    page = imported(json.dumps(rewritten, sort_keys=True))
    assert page.path == "/console/models/other/versions/1"
    assert "Rejected there <b>No</b>" in page.text
    assert "Nobody has approved or rejected it here" in page.text
