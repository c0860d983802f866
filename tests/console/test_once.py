"""A double click or a reload sends a form again, and it must not act again."""

import re
from concurrent.futures import ThreadPoolExecutor

from tests.conftest import ROOT

ROWS = b"age,default\n" + b"".join(b"%d,%d\n" % (20 + n % 40, n % 3 == 0) for n in range(90))


def count(client, path, key):
    return len(client.get(f"/v1/admin/{path}").json()[key])


def test_clicks_that_overlap_upload_train_and_save_once(client, admin, serve):
    def thrice(page, button, typed=()):
        with ThreadPoolExecutor(3) as clicks:
            landed = list(clicks.map(lambda _: page.submit(button, typed), range(3)))
        assert len({(each.status, each.url) for each in landed}) == 1
        return landed[0]

    dataset = thrice(admin.open("/console/datasets"), "Upload", {"File": ("loans.csv", ROWS)})
    assert count(client, "datasets", "datasets") == 1
    thrice(admin.start_training(dataset, "loans"), "Train", {"target": "default"})
    assert count(client, "jobs", "jobs") == 1
    serve()
    reasons = admin.open("/console/models/fico-augmented/versions/1/reasons")
    first = next(each for each in reasons.root.all("input") if each.get("type") == "text")
    saved = thrice(reasons, "Save as a new version", {first.get("name"): "Other words"})
    assert saved.path.endswith("/versions/2")
    assert count(client, "models/fico-augmented/versions", "versions") == 2


def test_a_reload_makes_no_second_key_and_does_not_show_the_first(client, admin):
    form = admin.open("/console/keys")
    made, reloaded = (form.submit("Make the key", {"Name": "shop"}) for _ in range(2))
    assert ("obl_" in made.text, "obl_" in reloaded.text) == (True, False)
    assert "had been made already" in reloaded.text
    assert count(client, "keys", "keys") == 2
    form.reload().submit("Make the key", {"Name": "shop"})
    assert count(client, "keys", "keys") == 3


def test_a_form_that_was_refused_can_be_sent_again(client, admin, serve, make_key):
    own = client.get("/v1/admin/keys").json()["keys"][0]["id"]
    page = admin.open("/console/keys")
    assert "only admin key" in page.submit("Revoke for good").text
    colleague = make_key("colleague", "admin")
    page.submit("Revoke for good")
    listed = client.get("/v1/admin/keys", headers=colleague).json()["keys"]
    assert [key["id"] for key in listed if key["revoked_at"]] == [own]


def test_every_posted_form_takes_its_tokens_from_the_one_macro():
    templates = ROOT / "app/obligor/console/templates"
    forms = [
        (path.name, form)
        for path in templates.glob("*.html")
        for form in re.findall(r'(?s)<form[^>]*method="post".*?</form>', path.read_text())
    ]
    assert len(forms) > 30
    assert [name for name, form in forms if "csrf(visit)" not in form] == []
