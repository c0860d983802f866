"""A share for a challenger, a recorded file, a smaller amount and an export, with no script."""

from tests.support.documents import import_version, make_live, small_document


def test_from_a_file_to_an_export(admin, client, run_jobs):
    make_live(client)
    leak = {"code": "leak", "severity": "blocker", "message": "It leaks."}
    import_version(client, document=small_document(findings=[leak]))
    page = admin.open("/console/models/loans/shadow").submit("Run it in shadow")
    page = page.submit("Set the share", {"share": "100"})
    assert "It leaks." in page.error("Reason to override")
    page = page.submit("Set the share", {"override": "A trial"})
    assert "Version 2 now decides for 100% of applicants" in page.text

    admin.upload(b"case,age,income,home,agent\nA-1,25,2500,Rent,<b>Kim\n")
    typed = {"Record the rows as decisions": "on", "Column of references": "case"}
    job = admin.open("/console/models/loans/score-file").submit("Score the file", typed)
    run_jobs()
    decision = job.reload().follow("See the decisions").follow("A-1")
    assert "deciding as the challenger" in decision.text
    assert "agent <b>Kim" in decision.text
    assert "Challenger, version 2 1 " in admin.open("/console/models/loans/shadow").text
    monitoring = admin.open("/console/models/loans/monitoring")
    assert "<b>Kim" in monitoring.submit("Show", {"Break down by": "agent (context)"}).text

    decision = decision.submit("Approve", {"Smaller amount": "700"})
    assert "For only 700.00" in decision.text
    assert "Issued" in decision.follow("Notice").submit("Issue the notice").text

    export = admin.open("/console/models/loans/outcomes").follow("Export the whole log")
    job = export.submit("Export", {"Format": "JSON lines"})
    run_jobs()
    record = job.reload().follow("Download the export").response.json()
    assert (record["reference"], record["review_amount"]) == ("A-1", 700)
