import re
import subprocess
import sys
from uuid import uuid4

from fastapi.testclient import TestClient
from sqlalchemy import text

from obligor.server.application import build_application
from tests.console.person import Person
from tests.support.fixtures import ADMIN_KEY

OPEN = {"/", "/console/", "/console/sign-in"}
FILE = {"file": ("loans.csv", b"a,b\n1,2\n")}


def routes(client):
    found = [
        (method, route.path, address_of(route.path))
        for route in client.app.routes
        if getattr(route, "path", "").startswith("/console/") and route.path not in OPEN
        for method in sorted(getattr(route, "methods", set()) - {"HEAD"})
    ]
    assert len(found) > 40
    return found


def address_of(path):
    path = path.replace("{name}", "fico-augmented").replace("{id:uuid}", str(uuid4()))
    return re.sub(r"{.*?}", "1", path)


def send(person, method, url, data):
    takes_file = re.fullmatch(
        r"/console/(import|import-card|ledgers|datasets(/[0-9a-f-]{36})?)", url
    )
    body = {"data": data, "files": FILE if takes_file else None} if method == "POST" else {}
    return person.http.request(method, url, follow_redirects=False, **body)


def test_every_page_needs_a_session_which_an_api_key_is_not(client, stranger):
    for person in (stranger(), Person(client)):
        token = person.open("/").value("csrf")
        for method, path, url in routes(client):
            answer = send(person, method, url, {"csrf": token})
            assert answer.status_code == 303, path
            assert answer.headers["location"].partition("?")[0] == "/", path


def test_a_session_is_no_api_key(admin):
    assert admin.http.get("/v1/admin/keys").status_code == 401


def test_a_scorer_sees_live_models_and_its_own_decisions(client, admin, scorer, serve):
    document = serve()
    client.post("/v1/admin/models/draft/versions", json=document)
    assert "draft" in admin.open("/").text
    assert "draft" not in scorer.open("/").text
    assert scorer.open("/console/models/draft/score").status == 404

    form = "/console/models/fico-augmented/score?example=1"
    own, others = (person.open(form).submit("Score") for person in (scorer, admin))
    assert "Approve from 70" in admin.open(own.path).text
    assert "Approve from" not in own.text
    assert "Erase" not in own.text
    assert scorer.open(others.path).status == 404
    assert scorer.open(f"{form[:-10]}?like={others.path.split('/')[-1]}").status == 404
    outcome = {"csrf": own.value("csrf"), "default": "1"}
    assert scorer.http.post(f"{others.path}/outcome", data=outcome).status_code == 404
    assert "Outcome: defaulted" in own.submit("Record as defaulted").text
    assert "Outcome: repaid" in own.submit("Record as repaid").text


def test_every_post_needs_the_sessions_own_token(client, admin, stranger, serve):
    serve()
    anothers = stranger().sign_in(ADMIN_KEY).open("/").value("csrf")
    before = client.get("/v1/admin/audit").json()
    for method, path, url in routes(client):
        for data in ({}, {"csrf": anothers}, {"csrf": "é"}) if method == "POST" else ():
            answer = send(admin, method, url, data)
            assert (answer.status_code, "another site" in answer.text) == (403, True), path
    assert client.get("/v1/admin/audit").json() == before


def test_a_post_from_another_site_is_refused_even_with_the_token(admin):
    for site in ["cross-site", "same-site"]:
        page = admin.open("/console/keys")
        assert (
            page.submit("Make the key", {"Name": "x"}, headers={"Sec-Fetch-Site": site}).status
            == 403
        )


def test_signing_in_needs_the_forms_token(stranger):
    answer = stranger().http.post("/console/sign-in", data={"key": ADMIN_KEY})
    assert answer.status_code == 403
    assert "set-cookie" not in answer.headers


def test_the_cookie_is_new_guarded_and_not_the_key(stranger, database):
    for base, secure in (("http://testserver", False), ("https://testserver", True)):
        person = stranger(base)
        page = person.open("/")
        before = person.http.cookies["obligor_session"]
        answer = page.submit("Sign in", {"Key": ADMIN_KEY}, follow_redirects=False).response
        cookie, token = answer.headers["set-cookie"], person.http.cookies["obligor_session"]
        assert ("HttpOnly" in cookie, "SameSite=lax" in cookie) == (True, True)
        assert ("Secure" in cookie) == secure
        assert token != before
        assert ADMIN_KEY not in cookie
        with database.connect() as connection:
            stored = connection.scalars(text("SELECT digest FROM sessions")).all()
        assert stored
        assert token.encode() not in stored


def test_a_wrong_key_is_refused_and_not_shown_again(stranger):
    page = stranger().open("/").submit("Sign in", {"Key": "obl_mistyped"})
    assert (page.status, page.error("Key")) == (422, "This key is unknown, or has been revoked.")
    assert "obl_mistyped" not in page.response.text


def test_signing_in_leads_to_the_page_asked_for_and_never_elsewhere(stranger):
    page = stranger().open("/console/audit?subject=admin").submit("Sign in", {"Key": ADMIN_KEY})
    assert page.url == "http://testserver/console/audit?subject=admin"
    for wanted, led_to in (("/console/keys", "/console/keys"), ("//example.invalid/", "/")):
        again = page.http.get(f"/?next={wanted}", follow_redirects=False)
        assert again.headers["location"] == led_to
    page = stranger().open("/?next=//example.invalid/console/")
    answer = page.submit("Sign in", {"Key": ADMIN_KEY}, follow_redirects=False).response
    assert answer.headers["location"] == "/"


def test_a_session_ends_by_signing_out_revocation_and_age(admin, scorer, stranger, database):
    leaver = stranger().sign_in(ADMIN_KEY)
    token = leaver.http.cookies["obligor_session"]
    leaver.open("/").submit("Sign out")
    leaver.http.cookies.set("obligor_session", token)
    assert "Sign out" not in leaver.open("/").text

    keys = admin.open("/console/keys")
    assert "only admin key" in keys.submit("Revoke for good").text
    action = [form.get("action") for form in keys.root.all("form")][-1]
    admin.http.post(action, data={"csrf": keys.value("csrf")})
    assert "Sign out" not in scorer.open("/").text

    for hours, is_signed_in in ((11, True), (13, False)):
        with database.begin() as connection:
            connection.execute(
                text(f"UPDATE sessions SET created_at = now() - '{hours}h'::interval")
            )
        assert ("Sign out" in admin.open("/").text) == is_signed_in


def test_a_form_from_one_process_is_taken_by_another(admin, settings, stranger):
    page = admin.open("/console/keys")
    with TestClient(build_application(settings), cookies=admin.http.cookies) as other:
        page.http = other
        made = page.submit("Make the key", {"Name": "ana", "Role": "Admin"})
    key = re.search(r"obl_\w+", made.text)[0]
    assert "Admin" in stranger().sign_in(key).open("/").text
    assert key not in admin.open("/console/keys").text


def test_the_console_is_no_part_of_the_api_document(client):
    paths = client.get("/openapi.json").json()["paths"]
    assert [path for path in paths if path == "/" or "console" in path] == []


def test_building_the_application_imports_nothing_heavy():
    program = """
import sys
from obligor.server.application import build_application
from obligor.settings import Settings
build_application(Settings().with_database("postgresql://"))
print(sorted(sys.modules.keys() & {"matplotlib", "pandas", "polars", "scipy", "sklearn"}))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
