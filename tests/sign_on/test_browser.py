"""A real browser, a provider, and one real server of two processes under a prefix."""

import json
import os
import re
import shutil

import httpx
import pytest
from joserfc import jwt
from joserfc.jwk import OctKey
from playwright.sync_api import expect, sync_playwright

from tests.console.documents import bundled_json
from tests.console.test_browser import QUIET
from tests.sign_on.provider import (
    CLIENT_SECRET,
    DISCOVERY,
    TOKEN,
    encoded,
    minutes_ago,
    new_key,
    signed_by,
)
from tests.support.fixtures import ADMIN_KEY
from tests.support.loans import loans_csv
from tests.support.processes import Obligor

# The mock's page names a style sheet on the internet.
LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"


@pytest.fixture(scope="module")
def server(postgres, running_provider, tmp_path_factory):
    database, folder = postgres.create_database("migrated"), tmp_path_factory.mktemp("sign-on")
    settings = running_provider.settings | {
        "port": 0,
        "workers": 2,
        "root_path": "/risk",
        "data_dir": folder / "data",
        "second_admin": True,
        "log_level": "debug",
        "oidc_timeout_seconds": 2,
    }
    variables = {f"OBLIGOR_{name.upper()}": value for name, value in settings.items()}
    server = Obligor(
        folder / "server", ["serve"], variables | {"DATABASE_URL": postgres.url_of(database)}
    )
    try:
        server.ready()
        server.console = str(httpx.URL(server.url).join("/risk/"))
        yield server
    finally:
        server.stop()
        postgres.drop_database(database)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[*QUIET, LOOPBACK_ONLY])
        browser.new_page().set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        yield browser
        browser.close()


@pytest.fixture
def page(browser, server, provider):
    """Signed out. After each test, nothing secret is in the log or the audit trail."""
    page = browser.contexts[0].pages[0]
    page.context.clear_cookies()
    provider.set_person("analyst", "risk", "canteen")
    yield page
    written = server.stdout + server.stderr + server.client.get("/v1/admin/audit").text
    assert [secret for secret in provider.secrets if secret in written] == []
    assert [line for line in server.log() if line["level"] == "error"] == []


def go_to_provider(page, address):
    page.goto(address)
    page.get_by_role("link", name="Use single sign-on").click()
    expect(page.get_by_role("heading", name="Authorize Client")).to_be_visible()


def authorize(page, subject="analyst"):
    page.get_by_placeholder("sub").fill(subject)
    page.get_by_role("button", name="Authorize").click()


def sessions(server):
    return sum(each["sessions"] for each in server.client.get("/v1/admin/people").json()["people"])


@pytest.fixture
def expect_refusal(page, server):
    before = sessions(server)

    def check(words):
        expect(page.get_by_role("alert")).to_contain_text(words)
        expect(page.get_by_role("link", name="Use single sign-on")).to_be_visible()
        page.goto(f"{server.console}console/audit")
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
        assert sessions(server) == before

    return check


def train(page, server):
    file = {"name": "loans.csv", "mimeType": "text/csv", "buffer": loans_csv(400)}
    page.get_by_label("File", exact=True).set_input_files(file)
    page.get_by_role("button", name="Upload").click()
    page.get_by_role("link", name="Train a model on it").click()
    page.get_by_role("button", name="Continue").click()
    page.get_by_role("button", name="Train").click()
    return "loans"


def bring_in(page, server):
    page.goto(f"{server.console}console/import")
    card = json.dumps(bundled_json("fico-augmented")).encode()
    file = {"name": "card.json", "mimeType": "application/json", "buffer": card}
    page.locator("[name=file]").set_input_files(file)
    page.locator("[name=model]").fill("card")
    page.get_by_role("button", name="Import").click()
    return "card"


@pytest.mark.parametrize("make_card", [bring_in, pytest.param(train, marks=pytest.mark.slow)])
def test_an_analyst_and_an_approver_take_a_card_live(page, server, provider, make_card):
    go_to_provider(page, f"{server.console}console/datasets")
    authorize(page)
    expect(page).to_have_url(f"{server.console}console/datasets")
    expect(page.locator(".who")).to_contain_text("analyst@example.com")
    cookies = page.context.cookies(server.console)
    assert [(each["name"], each["path"]) for each in cookies] == [("obligor_session", "/risk")]

    model = make_card(page, server)
    page.wait_for_url("**/versions/1")
    version = page.url
    promotion = {"csrf": page.locator(".who [name=csrf]").input_value()}
    assert "You need the role" in page.request.post(version, form=promotion).text()
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_text("You have signed out.")).to_be_visible()

    provider.set_person("approver", "committee")
    go_to_provider(page, version)
    authorize(page, "approver")
    expect(page.locator(".who")).to_contain_text("approver@example.com")
    page.get_by_role("button", name="Approve").click()
    expect(page.locator("#sign-off li")).to_contain_text("approver@example.com")
    page.get_by_role("button", name="Make version 1 live").click()
    expect(page.get_by_role("status")).to_contain_text("live")

    assert server.client.get(f"/v1/models/{model}").json()["version"] == 1
    entries = server.client.get(f"/v1/admin/audit?subject={model}").json()["audit"]
    actors = {entry["action"]: entry["actor"] for entry in entries}
    assert actors["version.register"] == "analyst@example.com"
    assert actors["model.promote"] == "approver@example.com"


@pytest.mark.parametrize("further_settings", [{"root_path": "/risk"}])
def test_one_process_finishes_what_another_began(server, provider, stranger):
    provider.set_person("analyst", "risk")
    with server.new_client() as http:
        started = http.get(f"{server.console}console/sso")
    elsewhere = stranger()
    elsewhere.http.cookies.update(dict(started.cookies))
    back = provider.authorize(started.headers["location"], "analyst")
    assert "Sign out" in elsewhere.open(back).text


def unsigned(claims):
    return ".".join(encoded(json.dumps(part).encode()) for part in ({"alg": "none"}, claims)) + "."


def by_shared_secret(claims):
    return jwt.encode({"alg": "HS256", "kid": "first"}, claims, OctKey.import_key(CLIENT_SECRET))


BAD_TOKENS = {
    "expired": (lambda p: p.forge(iat=minutes_ago(9), exp=minutes_ago(2)), "has expired"),
    "another key": (lambda p: p.forge(signed_by(new_key(p.key.kid))), "is not signed with"),
    "alg none": (lambda p: p.forge(unsigned), "is not signed with"),
    "a shared secret": (lambda p: p.forge(by_shared_secret), "is not signed with"),
    "audience": (lambda p: p.forge(aud="payroll"), "is meant for another application"),
    "issuer": (lambda p: p.forge(iss=f"{p.url}/other"), "comes from another issuer"),
    "nonce": (lambda p: p.forge(nonce="another"), "belongs to another sign-in"),
    "no nonce": (lambda p: p.forge(nonce=None), "belongs to another sign-in"),
}


@pytest.mark.parametrize("case", BAD_TOKENS)
def test_a_bad_token_gives_no_session(page, server, provider, expect_refusal, case):
    spoil, words = BAD_TOKENS[case]
    # Even where the provider offers to sign that badly.
    provider.metadata = {"id_token_signing_alg_values_supported": ["RS256", "HS256", "none"]}
    spoil(provider)
    go_to_provider(page, server.console)
    authorize(page)
    expect_refusal(f"token {words}")


def test_a_wrong_state_gives_no_session(page, server, provider, expect_refusal):
    go_to_provider(page, server.console)
    back = provider.authorize(page.url, "analyst")
    page.goto(re.sub(r"state=\w+", "state=wrong", back))
    expect_refusal("was not started in this browser")
    page.context.clear_cookies()
    page.goto(back)
    expect_refusal("was not started in this browser")


def test_a_replayed_code_gives_no_session(page, server, provider, request):
    go_to_provider(page, server.console)
    back = provider.authorize(page.url, "analyst")
    copied = page.context.cookies(server.console)
    page.goto(back)
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_text("You have signed out.")).to_be_visible()
    expect_refusal = request.getfixturevalue("expect_refusal")
    page.goto(back)
    expect_refusal("is over already")
    page.context.add_cookies(copied)
    page.goto(back)
    expect_refusal("has been used already")


def test_a_refusal_at_the_provider_is_explained(page, server, expect_refusal):
    go_to_provider(page, server.console)
    # The mock's own Deny button leaves out the state, which the standard requires.
    asked = httpx.URL(page.url).params
    page.goto(f"{asked['redirect_uri']}?error=access_denied&state={asked['state']}")
    expect_refusal("It was cancelled")


def test_someone_in_no_mapped_group_gets_nothing(page, server, provider, expect_refusal):
    provider.set_person("visitor", "canteen")
    go_to_provider(page, server.console)
    authorize(page, "visitor")
    expect_refusal("You are in no group that has a role")
    assert "visitor" not in server.client.get("/v1/admin/people").text


def test_a_provider_that_is_down_leaves_keys_working(page, server, provider, expect_refusal):
    go_to_provider(page, server.console)
    back = provider.authorize(page.url, "analyst")
    provider.stop()
    page.goto(back)
    expect_refusal("cannot be reached")
    page.get_by_role("link", name="Use single sign-on").click()
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    page.get_by_label("Key").fill(ADMIN_KEY)
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("heading", name="Audit trail")).to_be_visible()


def test_a_provider_that_hangs_is_given_up_on(page, server, provider, expect_refusal):
    provider.hangs_at = TOKEN
    go_to_provider(page, server.console)
    authorize(page)
    expect_refusal("did not answer in time")
    provider.hangs_at = DISCOVERY
    page.get_by_role("link", name="Use single sign-on").click()
    expect_refusal("did not answer in time")
