"""A version's page: its verdict and warnings first, and then its steps."""

from tests.support.documents import import_version, small_document

PAGE = "/console/models/loans/versions"


def part(page, id):
    return next(each for each in page.root.all() if each.get("id") == id)


def buttons(page):
    return {each.text: each for each in page.root.all("button")}


def test_a_warning_that_the_gate_lets_pass_comes_first_as_in_the_report(admin, client):
    findings = [
        {"code": "possible_leakage", "severity": "warning", "message": "'x' knows the outcome."},
        {"code": "dropped", "severity": "note", "message": "'y' was left out."},
    ]
    import_version(client, document=small_document(findings=findings))
    gate = client.get("/v1/admin/models/loans/versions/1/gate").json()
    assert "possible_leakage" not in [each["code"] for each in gate["warnings"]]

    page = admin.open(f"{PAGE}/1")
    verdict = part(page, "verdict")
    assert "Warning 'x' knows the outcome." in verdict.text
    assert "'y' was left out." in next(verdict.all("details")).text
    assert "Nothing blocks it" not in page.text
    assert "primary" not in buttons(page)["Make version 1 live"].get("class")
    steps = [each.text for each in next(page.root.all("ol")).all("h2")]
    assert steps == [
        "Card Not measured",
        "Reasons Worded",
        "Policy Set",
        "Checks 1 warning",
        "Sign-off Not signed",
        "Go live Not live",
    ]
    for step in ("points", "reasons", "policy", "cutoff", "card", "sign-offs"):
        assert admin.open(f"{PAGE}/1/{step}").follow("← Version 1").path == page.path

    # What only the gate finds is in the report too.
    document = small_document(findings=findings)
    document["policy"]["rules"] = [{"input": "income", "op": "<", "value": 100}]
    import_version(client, document=document)
    page = admin.open(f"{PAGE}/2")
    assert "Reasons To word" in page.text
    assert page.follow("Word the reasons").path == f"{PAGE}/2/reasons"
    report = page.follow("Read the report")
    said = [next(each.all("p")).text for each in part(page, "verdict").all("li")]
    assert len(said) > len(findings)
    assert len(said) == len(list(part(report, "findings").all("li")))
    assert next(part(report, "verdict").all("h2")).text in next(page.root.all("h2")).text
    assert report.follow("← Back to the version").path == page.path
