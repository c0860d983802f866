"""The console's map: what each role is shown, and that old bookmarks still lead somewhere."""

import re
from urllib.parse import urljoin, urlsplit
from uuid import uuid4

import pytest

from tests.access.routes import WHO_MAY, plain
from tests.console.crawl import crawl
from tests.support.documents import APPLICANT, RISKY, import_version, make_live
from tests.support.loans import loans_csv, upload

HOME = "/console/models/loans"
PAGES_OF_0_2_0 = """
    /console
    /console/audit
    /console/datasets
    /console/datasets/{id}
    /console/datasets/{id}/use
    /console/decisions
    /console/decisions/{id}
    /console/decisions/{id}/notice
    /console/decisions/{id}/notice/draft
    /console/decisions/{id}/notices/{number}
    /console/decisions/{id}/replay
    /console/import
    /console/import-card
    /console/jobs
    /console/jobs/{id}
    /console/jobs/{id}/file
    /console/keys
    /console/ledger-trainings/{id}
    /console/ledgers
    /console/ledgers/{id}
    /console/models/{name}
    /console/models/{name}/health
    /console/models/{name}/monitoring
    /console/models/{name}/notice
    /console/models/{name}/notice/preview
    /console/models/{name}/outcomes
    /console/models/{name}/retrain
    /console/models/{name}/review-reasons
    /console/models/{name}/reviews
    /console/models/{name}/score
    /console/models/{name}/score-file
    /console/models/{name}/shadow
    /console/models/{name}/surveillance
    /console/models/{name}/versions/{version}
    /console/models/{name}/versions/{version}/card
    /console/models/{name}/versions/{version}/comparison
    /console/models/{name}/versions/{version}/cutoff
    /console/models/{name}/versions/{version}/export
    /console/models/{name}/versions/{version}/points
    /console/models/{name}/versions/{version}/policy
    /console/models/{name}/versions/{version}/reasons
    /console/models/{name}/versions/{version}/report
    /console/referrals
    /console/referrals/next
    /console/sign-in
    /console/surveillances/{id}
    /console/train
    /console/train/settings
""".split()  # noqa: SIM905


def menu(page, label):
    found = [nav for nav in page.root.all("nav") if nav.get("aria-label") == label]
    return [link.text for nav in found for link in nav.all("a")]


def test_each_role_has_its_own_top_bar_and_tabs(client, stranger, make_key):
    make_live(client)
    tabs = ["Overview", "Versions", "Score", "Performance", "Settings"]
    to_read = [tab for tab in tabs if tab != "Score"]
    for role, top, of_model in [
        ("admin", ["Data", "Referrals", "Decisions", "Tenants", "Admin"], tabs),
        ("analyst", ["Data", "Tenants", "Admin"], tabs),
        ("approver", ["Admin"], to_read),
        ("viewer", ["Admin"], to_read),
        ("reviewer", ["Referrals", "Decisions"], []),
        ("scorer", [], []),
    ]:
        front = stranger().sign_in(make_key(role, role)["Authorization"].split()[1]).open("/")
        assert menu(front, "Console") == ["Models", *top, "API docs"], role
        assert menu(front.follow("loans"), "This model") == of_model, role


def test_the_overview_says_how_things_stand_and_what_comes_next(client, admin):
    import_version(client)
    assert "Health Not live" in admin.open(HOME).text
    assert admin.open(HOME).follow("Review version 1").path == f"{HOME}/versions/1"
    client.put("/v1/admin/models/loans/live", json={"version": 1})
    assert admin.open(HOME).follow("Score an applicant").path == f"{HOME}/score"
    client.post("/v1/models/loans/score", json={"applicant": APPLICANT})
    import_version(client)
    overview = admin.open(HOME)
    reason = client.get("/v1/admin/models/loans/monitoring").json()["health_reason"]
    assert f"Health Too early to judge {reason}" in overview.text
    steps = next(each for each in overview.root.all("ul") if each.get("class") == "next")
    assert [link.text for link in steps.all("a")] == [
        "Review version 2",
        "Record outcomes",
        "See the vintages",
    ]
    assert overview.follow("Versions").follow("Retrain from the log").path == f"{HOME}/retrain"
    client.put("/v1/admin/models/loans/shadow", json={"version": 2, "share": 0.3})
    assert "challenger, and decides for 30% of applicants." in admin.open(HOME).text


def test_every_address_of_the_last_release_still_leads_to_a_page(client, admin):
    make_live(client)
    import_version(client)
    for path in PAGES_OF_0_2_0:
        url = path.replace("{name}", "loans").replace("{id}", str(uuid4()))
        page = admin.open(re.sub(r"{\w+}", "1", url))
        assert "There is no page at this address" not in page.text, path
        # An id that is made up is not found, and two pages need a query.
        is_incomplete = "{id}" in path or path.endswith(("/export", "/train/settings"))
        assert page.status in ((404, 422) if is_incomplete else (200,)), path


@pytest.mark.slow
def test_no_role_is_shown_a_link_or_a_button_that_it_may_not_use(
    client, stranger, make_key, run_jobs
):
    model = "/v1/admin/models/loans"
    upload(client, loans_csv(600))
    spec = {"dataset": "loans", "target": "bad", "benchmark": False, "promote": True}
    client.post(f"{model}/trainings", json=spec)
    run_jobs()
    client.post(f"{model}/versions/1/policy", json={"policy": {"approve_from": 900}})
    client.put(f"{model}/shadow", json={"version": 2})
    client.post("/v1/models/loans/score", json={"applicant": RISKY})
    for kind, asked in (("backtests", {"dataset": "loans"}), ("log-exports", {})):
        client.post(f"{model}/{kind}", json=asked)
    run_jobs()
    routes = [route for route in client.app.routes if "POST" in getattr(route, "methods", ())]
    for role in ("viewer", "analyst", "approver", "reviewer"):
        # The crawl fails on any link that is refused.
        pages = crawl(stranger().sign_in(make_key(role, role)["Authorization"].split()[1]))
        targets = {
            urlsplit(urljoin(page.url, button.get("formaction") or form.get("action", ""))).path
            for page in pages
            for form in page.root.all("form")
            if form.get("method") == "post"
            for button in form.all("button")
        }
        posted = {next(r.path for r in routes if r.path_regex.match(path)) for path in targets}
        assert "/console/sign-out" in posted
        assert [path for path in posted if role not in WHO_MAY[f"POST {plain(path)}"]] == [], role
