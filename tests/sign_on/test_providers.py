"""Settings, proxies, and the ways in which providers differ or fail."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from anyio.to_thread import current_default_thread_limiter

from obligor.errors import InvalidInputError
from obligor.service.sign_on.configuration import configuration_of
from obligor.service.sign_on.provider import MOST_WAITING
from obligor.settings import Settings, read_settings
from tests.sign_on.provider import CLIENT_SECRET, DISCOVERY, KEYS, TOKEN, new_key, signed_by
from tests.support.documents import APPLICANT, make_live
from tests.support.fixtures import ADMIN_KEY
from tests.support.processes import clean_environment, wait_for

WHOLE = {
    "oidc_issuer": "https://login.example.com/",
    "oidc_client_id": "obligor",
    "oidc_client_secret": CLIENT_SECRET,
    "oidc_roles": '{"cn=risk,ou=staff": ["analyst", "viewer"], "it": "admin"}',
}


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        *((name, None, "needs this too") for name in WHOLE),
        ("oidc_issuer", "http://login.example.com", "Only localhost"),
        ("oidc_issuer", f"https://login.example.com{DISCOVERY}", "without /.well-known/"),
        ("oidc_issuer", "https://[", "Give the provider's issuer"),
        ("oidc_public_url", "example.com/risk", "Give the address"),
        ("oidc_roles", "risk=analist", "'analist', which is not a role"),
        ("oidc_roles", '{"risk": {"a": 1}}', "not a role"),
        ("oidc_roles", "analyst", "Write it as"),
        ("oidc_roles", "{risk", "Write it as"),
        ("oidc_roles", "{}", "gives no role"),
    ],
)
def test_a_missing_or_wrong_setting_is_named(name, value, words):
    with pytest.raises(InvalidInputError, match=words) as raised:
        configuration_of(Settings(**WHOLE | {name: value}))
    assert [fault.pointer for fault in raised.value.faults] == [f"OBLIGOR_{name.upper()}"]


def test_incomplete_settings_stop_a_start(database_url, tmp_path):
    variables = clean_environment(
        DATABASE_URL=database_url, OBLIGOR_PORT=0, OBLIGOR_OIDC_CLIENT_SECRET=CLIENT_SECRET
    )
    command = [sys.executable, "-m", "obligor", "serve"]
    ended = subprocess.run(
        command, env=variables, cwd=tmp_path, capture_output=True, text=True, timeout=90
    )
    assert ended.returncode != 0
    assert "OBLIGOR_OIDC_ISSUER: Single sign-on needs this too" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert CLIENT_SECRET not in ended.stderr


def test_a_child_process_has_the_same_provider(monkeypatch):
    settings = Settings(**WHOLE, oidc_scopes="groups, email")
    for name, value in settings.as_environment().items():
        monkeypatch.setenv(name, value)
    found = configuration_of(read_settings())
    assert found == configuration_of(settings)
    assert found.roles_of(["cn=risk,ou=staff", "canteen"]) == {"analyst", "viewer"}
    assert found.scope == "openid profile email groups"
    assert CLIENT_SECRET not in repr(found) + repr(settings)


@pytest.mark.parametrize("setting_changes", [{}])
def test_with_no_provider_there_is_only_the_key(stranger):
    assert "sign-on" not in stranger().open("/").text
    assert stranger().open("/console/sso").path == "/"


@pytest.fixture
def down(provider):
    provider.stop()


def test_the_service_starts_while_the_provider_is_down(down, client, provider, sign_on):
    assert client.get("/readyz").status_code == 200
    assert sign_on("a", "risk").page.status == 503
    provider.behave()
    assert "Sign out" in sign_on("a", "risk").page.text


def test_a_proxys_prefix_and_scheme_reach_the_provider(provider, stranger):
    http = stranger().http
    proxied = {"x-forwarded-prefix": "/risk", "x-forwarded-proto": "https", "host": "bank.example"}
    provider.set_person("a", "risk")
    for wanted, reached in [("/console/jobs", "/risk/console/jobs"), ("//else.example", "/risk/")]:
        started = http.get(f"/console/sso?next={wanted}", headers=proxied, follow_redirects=False)
        cookie, *flags = started.headers["set-cookie"].split("; ")
        assert {"Path=/risk", "Secure", "HttpOnly", "SameSite=lax"} <= set(flags)
        back = provider.authorize(started.headers["location"], "a")
        assert back.startswith("https://bank.example/risk/console/sso/callback?")
        finished = http.get(
            back.partition("/risk")[2], headers=proxied | {"cookie": cookie}, follow_redirects=False
        )
        assert finished.headers["location"] == reached


@pytest.mark.parametrize("further_settings", [{"oidc_public_url": "https://bank.example/risk/"}])
def test_the_public_address_overrules_the_host(stranger):
    person = stranger()
    assert 'href="https://bank.example/risk/console/sso"' in person.open("/").response.text
    started = person.http.get("/console/sso", follow_redirects=False)
    asked = httpx.URL(started.headers["location"]).params
    assert asked["redirect_uri"] == "https://bank.example/risk/console/sso/callback"
    assert "Secure" in started.headers["set-cookie"]


def test_a_rotated_key_counts_at_once_and_the_old_one_no_longer(provider, sign_on):
    old, provider.key = provider.key, new_key("second")
    provider.forge(signed_by(old))
    provider.published = old
    assert "Sign out" in sign_on("a", "risk").page.text
    provider.forge()
    assert "Sign out" in sign_on("a", "risk").page.text
    provider.forge(signed_by(old))
    assert "is not signed with" in sign_on("a", "risk").page.text


@pytest.mark.parametrize("further_settings", [{"oidc_groups_claim": "realm.roles"}])
def test_groups_are_found_where_providers_put_them(provider, sign_on):
    assert "sent no claim realm.roles" in sign_on("a", "risk").page.text
    assert "Sign out" in sign_on("a", realm={"roles": ["risk", 7]}).page.text
    assert "Sign out" in sign_on("a", **{"realm.roles": "risk"}).page.text
    provider.metadata = {"token_endpoint_auth_methods_supported": ["client_secret_post"]}
    provider.forge(realm=None)
    assert "Sign out" in sign_on("a", realm={"roles": ["risk"]}).page.text
    provider.replies = {"/userinfo": ['{"sub": "b", "realm": {"roles": ["it"]}}']}
    assert "account of you cannot be used" in sign_on("a", realm={"roles": ["risk"]}).page.text


def test_a_reply_that_makes_no_sense_gives_a_clear_page(client, provider, sign_on):
    def refusal():
        page = sign_on("a", "risk").page
        provider.behave()
        assert page.status in (403, 503)
        assert not any(secret in page.text for secret in provider.secrets)
        return page.text

    for path in (DISCOVERY, TOKEN, KEYS):
        for reply in (["<html>"], ["[]"], ["{}"], ['{"keys": [7], "id_token": 7}'], ["", 502]):
            provider.replies = {path: reply}
            assert "The identity provider" in refusal(), (path, reply)
    provider.replies = {TOKEN: [f'{{"error": "{CLIENT_SECRET}"}}', 400]}
    assert "refused the sign-in. Try" in refusal()
    provider.metadata = {"issuer": f"{provider.url}/"}
    assert "OBLIGOR_OIDC_ISSUER" in refusal()
    provider.metadata = {"token_endpoint": "ftp://localhost/token"}
    assert "not HTTPS" in refusal()
    for claims in ({"sub": ""}, {"sub": "a\0"}, {"sub": 7}, {"exp": None}, {"exp": "soon"}):
        provider.forge(**claims)
        assert "The identity provider's token" in refusal(), claims
    assert client.get("/v1/admin/people").json() == {"people": []}


@pytest.mark.parametrize("further_settings", [{"oidc_client_secret": "wrong"}])
def test_a_wrong_secret_is_named(sign_on):
    assert "check OBLIGOR_OIDC_CLIENT_ID and OBLIGOR_OIDC_CLIENT_SECRET" in (
        sign_on("a", "risk").page.text
    )


@pytest.mark.parametrize("further_settings", [{"oidc_timeout_seconds": 200}])
def test_scoring_and_keys_work_while_the_provider_hangs(client, database, provider, stranger):
    make_live(client, "loans")
    provider.set_person("a", "risk")
    crowd = [stranger() for _ in range(MOST_WAITING)]
    starts = [each.http.get("/console/sso", follow_redirects=False) for each in crowd]
    backs = [provider.authorize(each.headers["location"], "a") for each in starts]
    provider.hangs_at = TOKEN
    with ThreadPoolExecutor(MOST_WAITING) as pool:
        waits = [pool.submit(each.open, back) for each, back in zip(crowd, backs, strict=True)]
        try:
            wait_for(lambda: len(provider.waiting) == MOST_WAITING)
            assert client.portal.call(current_default_thread_limiter).borrowed_tokens == 0
            wait_for(lambda: database.pool.checkedout() == 0, 10)
            assert "Too many sign-ins" in stranger().open("/console/sso").text
            assert client.post("/v1/models/loans/score", json={"applicant": APPLICANT}).is_success
            assert client.get("/readyz").is_success
            stranger().sign_in(ADMIN_KEY)
            assert not any(each.done() for each in waits)
        finally:
            provider.behave()
    assert {each.result().status for each in waits} == {503}
    assert stranger().http.get("/console/sso", follow_redirects=False).is_redirect
