from tests.lifecycle.conftest import Lender
from tests.lifecycle.test_backtests import SPEC, loans
from tests.support.documents import APPLICANT
from tests.support.loans import upload


def test_a_back_test_is_run_and_printed_and_so_is_monitoring(client, admin, run_jobs):
    lender = Lender(client, run_jobs)
    upload(client, loans(2000, 0).write_csv().encode())
    lender.train(**SPEC, dataset="loans", promote=True)
    hostile = loans(1000, 1).write_csv().replace("North", "<b>North")
    later = upload(client, hostile.encode(), "later")
    form = admin.open("/console/models/loans").follow("Performance").follow("Back-tests")
    form = admin.open(f"{form.path}?dataset={later['id']}")
    assert form.value("target") == "bad"
    typed = {"dates/opened": "made", "dates/defaulted": "defaulted_on", "by": "branch"}
    waiting = form.submit("Run the back-test", typed | {"profit": "cash"})
    run_jobs()
    page = waiting.reload()
    assert all(text in page.text for text in ("2021-Q4", "<b>North", "Earned", "Vintages"))
    path = f"{page.path}?format=html"
    assert "&lt;b&gt;North" in admin.http.get(path).text

    client.app.state.runtime.catalog.refresh()
    lender.score([APPLICANT])
    assert "Too early to judge" in admin.open("/console/models/loans/health").text
    vintages = admin.open("/console/models/loans/vintages").text
    assert all(text in vintages for text in ("Defaults so far", "horizon of", "A small p-value"))
    printed = admin.http.get("/console/models/loans/monitoring?format=html").text
    assert printed == client.get(f"{lender.path}/monitoring?format=html").text
    assert "Too early to judge" in printed
