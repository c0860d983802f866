import csv
import io

from obligor.console.score_picture import points_chart, score_text
from obligor.model.applicant.scorer import Scorer
from obligor.model.document import parse_document
from tests.console.documents import bundled_json

FORM = "/console/models/fico-augmented/score?example=1"
STRUGGLING = {"Monthly instalments": "1100", "Delayed payments": "900", "Amount paid": "100"}


def recorded(client, page):
    return client.get(f"/v1/decisions/{page.path.split('/')[-1]}").json()


def test_the_form_gives_the_apis_answer_and_records_it(client, admin, serve):
    for name in ["fico-augmented", "tenant", "card-default", "solvency-latvia"]:
        example = serve(name)["example"]
        page = admin.open(f"/console/models/{name}/score").follow("Fill in a made-up applicant")
        page = page.submit("Score", {"Your reference": "app-1"})

        expected = client.post(f"/v1/models/{name}/score", json={"applicant": example}).json()
        decision = recorded(client, page)
        assert (decision["applicant"], decision["reference"]) == (example, "app-1")
        for key in ("pd", "score", "decision", "points", "reasons"):
            assert decision[key] == expected[key]
        assert f"Decision {expected['decision'].title()} Score {expected['score']:.1f}" in page.text
        assert all(reason["text"] in page.text for reason in expected["reasons"])
        assert len(list(page.root.all("line"))) == len(expected["points"])


def test_every_fault_stands_beside_its_field_and_nothing_typed_is_lost(client, admin, serve):
    serve()
    typed = {"Monthly income": "1,2,0", "Lawsuits": "", "Days past due": "1.5", "Amount due": "77"}
    page = admin.open(FORM).submit("Score", typed)
    assert page.status == 422
    assert {label: page.value(label) for label in typed} == typed
    assert "Must be a number" in page.error("Monthly income")
    assert page.error("Lawsuits") == "This field is required."
    assert page.error("Days past due") == "Must be a whole number."
    assert page.error("Amount due") is None
    assert client.get("/v1/admin/decisions").json()["decisions"] == []


def test_a_form_sent_twice_is_one_decision_unless_it_was_changed(client, admin, serve):
    serve()
    form = admin.open(FORM)
    paths = [form.submit("Score", typed).path for typed in ({}, {}, {"Lawsuits": "1"})]
    assert paths[0] == paths[1] != paths[2]
    assert admin.open(FORM).submit("Score").path not in paths
    assert len(client.get("/v1/admin/decisions").json()["decisions"]) == 3


def test_the_what_if_shown_reaches_approval_when_it_is_typed_in(client, admin, serve):
    labels = {each["name"]: each["label"] for each in serve()["inputs"]}
    page = admin.open(FORM).submit("Score", STRUGGLING)
    request = {"applicant": recorded(client, page)["applicant"]}
    changes = client.post("/v1/models/fico-augmented/what-if", json=request).json()["options"][0]
    typed = {labels[change["input"]]: f"{change['to']:g}" for change in changes["changes"]}
    for label, value in typed.items():
        assert f"{label}: {STRUGGLING.get(label, '350')} → {value}" in page.text
    assert "Decision Approve" in page.follow("Change and rescore").submit("Score", typed).text


def test_a_rounded_score_stays_on_its_side_of_the_cut_off():
    document = parse_document(bundled_json())
    scores = (69.96, 69.99951, 70.04, 49.951, 61.26)
    assert [score_text(document, x) for x in scores] == [
        "69.96",
        "69.9995",
        "70.0",
        "49.95",
        "61.3",
    ]


def test_bars_start_from_zero_and_are_as_long_as_their_points():
    chart = points_chart(parse_document(bundled_json("tenant")), {"a": -10.0, "b": 30.0, "c": 0.0})
    drawn = [(bar.label, bar.x, bar.width) for bar in chart.bars]
    assert (chart.zero, drawn) == (25, [("b", 25, 75), ("c", 25, 0), ("a", 0, 25)])


def test_a_points_table_shows_what_was_on_offer():
    (bar,) = points_chart(parse_document(bundled_json()), {"payment_timing": 10.0}).bars
    assert (bar.most, bar.x, bar.width, bar.missed) == (25, 0, 40, 60)


def test_a_form_made_for_a_replaced_version_scores_nothing(client, admin, serve):
    serve()
    form = admin.open(FORM)
    serve()
    page = form.submit("Score", {"Lawsuits": "3"})
    assert (page.status, page.value("Lawsuits")) == (409, "3")
    assert recorded(client, page.submit("Score"))["version"] == 2


def test_a_file_is_scored_and_downloaded(admin, serve, run_jobs):
    document = serve()
    example = document["example"]
    lines = [example, example.values(), {**example, "lawsuits": -1}.values()]
    dataset = admin.upload("\n".join(",".join(map(str, line)) for line in lines).encode())
    job = dataset.submit("Continue", {"Task": "Score it"}).submit("Score the file")
    assert "Waiting for a worker" in job.text
    run_jobs()
    assert "1 row could not be scored" in job.reload().text

    file = job.reload().follow("Download the scored file").response
    good, bad = csv.DictReader(io.StringIO(file.content.decode("utf-8-sig")))
    assert float(good["score"]) == Scorer(parse_document(document)).score(example)["score"]
    assert "lawsuits" in bad["error"]


def test_a_decision_is_found_replayed_and_erased(client, admin, serve):
    serve()
    first, second, other = (
        admin.open(FORM).submit("Score", {"Your reference": reference, "Monthly income": "98765"})
        for reference in ("ana", "ana", "bo")
    )
    search = admin.open("/console/decisions")
    assert search.submit("Search", {"reference": other.path.split("/")[-1]}).path == other.path
    assert "No decision matches" in search.submit("Search", {"reference": "cy"}).text
    assert "ISO 8601" in search.submit("Search", {"From": "soon"}).error("From")
    assert "gave the same answer" in first.follow("Replay this decision").text

    found = search.submit("Search", {"reference": "ana"})
    assert "gone from 2 decisions" in found.submit("Erase for good").text
    assert ["98765" in page.reload().text for page in (first, second, other)] == [
        False,
        False,
        True,
    ]
    assert "gone from 1 decision" in other.submit("Erase for good").text
    assert "has been erased" in other.reload().text


def test_older_decisions_are_reached_with_the_search_kept(client, admin, serve):
    example = serve()["example"]
    requests = [{"reference": f"r{at}", "applicant": example} for at in range(51)]
    client.post("/v1/models/fico-augmented/score-batch", json={"requests": requests})
    newest = admin.open("/console/decisions?decision=approve")
    older = newest.follow("Older")
    listed = [a.text for page in (newest, older) for th in page.root.all("th") for a in th.all("a")]
    assert sorted(listed) == sorted(request["reference"] for request in requests)
    assert older.value("Model's decision") == "approve"
