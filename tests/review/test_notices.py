import pytest

from obligor.service.startup import set_up
from tests.review.desk import GUARANTOR, UNVERIFIED, pointers
from tests.support.documents import make_live, small_document

CREDITOR = {"name": "Example Credit Union", "address": "1 Main Street\nSpringfield, IL 62701"}
AGENCY = {"name": "Example Federal Agency", "address": "2 Capitol Way, Washington, DC 20001"}
BUREAU = {"name": "Example Bureau", "address": "PO Box 3, Atlanta, GA", "phone": "800-555-0100"}
US_CREDIT = {"kind": "us-credit", "creditor": CREDITOR, "agency": AGENCY}
WITH_SCORE = US_CREDIT | {"bureau": BUREAU, "credit_score": {"lowest": 300, "highest": 850}}
SCORE_FACTS = {
    "credit_score": 612,
    "credit_score_date": "2026-05-31",
    "credit_score_factors": "Serious delinquency; Too many inquiries",
}


def reasons(desk, decision_id):
    return [(each["source"], each["code"]) for each in desk.notice(decision_id).json()["reasons"]]


def words(desk, decision_id):
    return " ".join(desk.notice(decision_id, "text").text.split())


def with_policy(**changes):
    document = small_document()
    return document | {"policy": document["policy"] | changes}


def test_only_a_final_decline_has_a_notice_and_it_shows_no_figures(desk):
    declined = desk.score("decline", "A-7")
    for kind in ("approve", "refer"):
        assert desk.notice(desk.score(kind)).status_code == 409
    answer, said = desk.decision(declined), words(desk, declined)
    assert all(reason["text"] in said for reason in answer["reasons"])
    assert "A-7" in said
    assert not any(figure in said for figure in (str(int(answer["score"])), "%", "580", "560"))
    assert desk.get(f"decisions/{declined}/notice").headers["content-type"].startswith("text/html")

    desk.review(declined, "approve", GUARANTOR)
    assert desk.notice(declined).status_code == 409
    assert " ".join(desk.notice(declined, "text", number=1).text.split()).endswith(said)


def test_the_reasons_are_those_of_the_part_that_was_failed(desk, client):
    own = ("reviewer", "income_unverified")
    overridden, referred, upheld, reversed_twice = map(
        desk.score, ("approve", "refer", "decline", "decline")
    )
    scored = [("score", each["code"]) for each in desk.decision(referred)["reasons"]]
    assert desk.decision(overridden)["reasons"]
    desk.review(overridden, "decline", UNVERIFIED, note="Private")
    assert reasons(desk, overridden) == [own]
    assert "Private" not in desk.notice(overridden).text
    desk.review(referred, "decline", UNVERIFIED)
    assert reasons(desk, referred) == [*scored, own]
    before = reasons(desk, upheld)
    desk.review(upheld, "decline", {"code": "as_scored"})
    assert reasons(desk, upheld) == before
    first = desk.review(reversed_twice, "approve", GUARANTOR).json()["id"]
    desk.review(reversed_twice, "decline", UNVERIFIED, replaces=first)
    assert reasons(desk, reversed_twice) == [own]

    rules = [{"input": "age", "op": ">", "value": 40, "code": "AGE_LIMIT"}]
    make_live(client, "ruled", with_policy(rules=rules))
    knocked_out = desk.score("approve", model="ruled", age=41)
    assert reasons(desk, knocked_out) == [("rule", "AGE_LIMIT")]


def test_a_referral_for_a_blank_is_a_reason_only_if_the_reviewer_says_so(desk, client):
    document = with_policy(on_missing="refer", rules=[{"input": "home", "op": "==", "value": "NA"}])
    document["inputs"][2]["required"] = False
    make_live(client, "blanks", document | {"format": 2})
    for_the_blank, for_income = (desk.score("approve", model="blanks", home=None) for _ in "12")
    desk.review(for_the_blank, "decline", {"code": "as_scored"})
    desk.review(for_income, "decline", UNVERIFIED)
    assert reasons(desk, for_the_blank) == [("doubt", "not_given")]
    assert reasons(desk, for_income) == [("reviewer", "income_unverified")]


def test_a_bureaus_score_that_the_model_reads_comes_from_the_record(desk, client):
    document = small_document()
    document["inputs"].append({"name": "fico", "required": False, "special": [-9]})
    make_live(client, "bureau", document)
    used = {"lowest": 300, "highest": 850, "score_field": "fico"}
    desk.set_notice("bureau", **WITH_SCORE | {"credit_score": used})
    for no_score in (None, -9):
        assert "credit score" not in words(
            desk, desk.score("decline", model="bureau", fico=no_score)
        )
    url = f"/v1/decisions/{desk.score('decline', model='bureau', fico=580)}/notice"
    assert "was 580," in client.post(url, json={"fields": SCORE_FACTS | {"fico": 700}}).text


def test_an_issued_notice_outlasts_edits_and_a_corrected_one_is_recorded_too(desk, client):
    declined = desk.score("decline")
    formats = ("html", "text", "json")
    first = [desk.notice(declined, each).content for each in formats]
    assert desk.set_notice(**US_CREDIT, wording={"title": "Declined"}).status_code == 200
    make_live(client, document=small_document(-1.0))
    assert [desk.notice(declined, each).content for each in formats] == first

    for _ in range(2):
        url = f"/v1/decisions/{declined}/notice?format=json"
        assert client.post(url, json={"again": True}).json()["title"] == "Declined"
    issued = desk.decision(declined)["notices"]
    assert [(n["kind"], n["issued_by"]) for n in issued] == [
        ("plain", "ana"),
        ("us-credit", "admin"),
    ]
    assert desk.notice(declined).json()["title"] == "Declined"
    assert desk.notice(declined, number=1).content == first[2]


def test_settings_that_lack_what_their_kind_needs_are_refused_by_name(desk, client):
    assert pointers(desk.set_notice(kind="us-credit", creditor={"name": "X"})) == [
        "/creditor/address",
        "/agency/name",
        "/agency/address",
    ]
    tenancy = desk.set_notice(kind="us-tenant", creditor=CREDITOR, bureau=BUREAU | {"phone": " "})
    assert pointers(tenancy) == ["/bureau/phone"]
    assert pointers(desk.set_notice(kind="eu")) == ["/creditor/name", "/creditor/address"]
    assert "/bureau/name" in pointers(desk.set_notice(**WITH_SCORE | {"bureau": {}}))
    wording = {"equal_credit": "We are fair.", "opening": "Dear {referance}", "closin": "x"}
    refused = desk.set_notice(**US_CREDIT, wording=wording)
    assert pointers(refused) == [f"/wording/{name}" for name in wording][:1] * 2 + [
        "/wording/opening",
        "/wording/closin",
    ]
    assert "Did you mean 'reference'?" in refused.text
    assert pointers(desk.set_notice(wording={"opening": "{score}"})) == ["/wording/opening"]

    saved = desk.set_notice(**WITH_SCORE).json()
    assert client.get("/v1/admin/models/loans/notice").json() == saved
    assert desk.set_notice(**saved).json() == saved


def test_wording_and_values_stay_text(desk):
    desk.set_notice(wording={"opening": "{{7*7}} {0.__class__} %s <i>{applicant.branch}</i>"})
    declined = desk.score("decline", "<script>", branch="{date} {{7*7}}")
    expected = "{{7*7}} {0.__class__} %s <i>{date} {{7*7}}</i>"
    assert desk.notice(declined).json()["opening"] == [expected]
    html = desk.notice(declined, "html").text
    assert ("<script>" in html, "<i>" in html, "&lt;script&gt;" in html) == (False, False, True)


def test_a_us_notice_discloses_the_report_and_the_score(desk, client):
    desk.set_notice(**WITH_SCORE, wording={"addressee": "{applicant.branch}"})
    declined = desk.score("decline", branch="North")
    refused = desk.notice(declined)
    assert (refused.status_code, refused.json()["lacking"]) == (409, list(SCORE_FACTS))
    assert desk.decision(declined)["notices"] == []

    def issue(decision_id, **fields):
        return client.post(f"/v1/decisions/{decision_id}/notice", json={"fields": fields})

    assert issue(declined, **SCORE_FACTS | {"credit_score": 9999}).json()["lacking"] == [
        "credit_score"
    ]
    for _ in range(2):
        assert issue(declined, **SCORE_FACTS, branch="South").status_code == 200
    assert issue(declined, **SCORE_FACTS | {"credit_score": 700}).status_code == 409
    said = words(desk, declined)
    for phrase in [
        "North",
        "Example Credit Union 1 Main Street",
        "Equal Credit Opportunity Act prohibits creditors",
        "is Example Federal Agency, 2 Capitol Way",
        "Example Bureau, PO Box 3, Atlanta, GA, telephone 800-555-0100",
        "did not make the decision",
        "free copy",
        "within 60 days",
        "dispute",
        "on May 31, 2026 was 612, in a range from 300 to 850",
        "1. Serious delinquency 2. Too many inquiries",
    ]:
        assert phrase in said

    thin_file = desk.score("decline", branch="North")
    assert "credit score" not in issue(thin_file, credit_score="None").text


def test_a_tenancy_notice_can_disclose_the_models_own_score(desk):
    own = {"source": "model", "lowest": 400, "highest": 800}
    desk.set_notice(kind="us-tenant", creditor=CREDITOR, bureau=BUREAU, credit_score=own)
    declined, overridden = desk.score("decline"), desk.score("approve")
    said = words(desk, declined)
    assert f"was {int(desk.decision(declined)['score'])}" in said
    assert ("60 days" in said, "Equal Credit" in said) == (True, False)
    desk.review(overridden, "decline", UNVERIFIED)
    assert "Reason for" not in words(desk, overridden)


def test_an_eu_notice_says_who_decided_and_gives_a_what_if_that_is_true(desk):
    desk.set_notice(kind="eu", creditor=CREDITOR, wording={"figures": "You scored {score}."})
    declined, referred, overridden = map(desk.score, ("decline", "refer", "approve"))
    sections = {each["name"]: each for each in desk.notice(declined).json()["sections"]}
    assert list(sections) == ["figures", "automated", "what_if", "rights"]
    assert "age, income, home" in sections["automated"]["paragraphs"][0]
    enough = float(sections["what_if"]["points"][0].split()[1])
    assert desk.decision(desk.score("decline", income=enough))["decision"] == "approve"

    for decision_id, names in [(referred, ["figures"]), (overridden, [])]:
        desk.review(decision_id, "decline", UNVERIFIED)
        sections = desk.notice(decision_id).json()["sections"]
        assert [each["name"] for each in sections] == [*names, "reviewed", "rights"]


@pytest.mark.parametrize("setting_changes", [{"retention_days": 730}])
def test_a_short_retention_under_a_us_policy_draws_a_warning(desk, client, settings, caplog):
    def codes(model):
        warnings = client.get(f"/v1/admin/models/{model}/notice").json()["warnings"]
        return [each["code"] for each in warnings]

    added = client.post("/v1/admin/models/us/versions", json=with_policy(jurisdiction="US"))
    assert added.is_success
    assert (codes("loans"), codes("us")) == ([], ["short_retention", "notice_kind"])
    desk.set_notice(**US_CREDIT)
    assert codes("loans") == ["short_retention"]
    set_up(settings.model_copy(update={"retention_days": 762}))
    assert "25 months" not in caplog.text
    set_up(settings)
    assert "25 months" in caplog.text
