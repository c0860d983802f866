"""The page that edits a whole policy, for someone whose browser runs no script."""

import copy

import polars as pl
import pytest

from obligor.console.forms.form import Form
from obligor.console.forms.policy.rows import Posted
from obligor.console.forms.policy.whole import layout
from obligor.model.document import parse_document
from tests.model.policies import applicants, card_json, document_json

API, PAGE = "/v1/admin/models/loans/versions", "/console/models/loans/versions/1/policy"
SAVE = "Save as a new version"
LOW = {"input": "income", "op": "<", "value": 900}
LATE = {"input": "late", "op": ">", "value": 0}


def saved_unchanged(document):
    opened = layout(document, Posted(), {})
    keys = {each.name: each.key for each in opened.fields}
    texts = opened.texts().items()
    sent = [(keys[name], text.replace("\n", "")) for name, each in texts for text in each]
    posted = layout(document, Posted(sent), {})
    return posted.edited(Form(posted.fields).typed(sent).read())[0]


def line(row, at, subject, op, value):
    typed = {"input": subject, "op": op, "value": value}
    return {f"policy/{row}/when/{at}/{key}": text for key, text in typed.items()}


@pytest.fixture
def opened(client, admin):
    def open_form(document=None, **policy):
        document = copy.deepcopy(document or card_json(1))
        document["policy"] |= policy
        assert client.post(API, json=document).status_code == 201
        return admin.open(PAGE)

    return open_form


def test_random_policies_come_back_the_same():
    for seed in range(200):
        document = parse_document(document_json(seed, ["score", "refer"][seed % 2]))
        assert saved_unchanged(document).to_bytes() == document.to_bytes(), seed


def test_what_no_cell_can_hold_comes_back_the_same():
    written = document_json(1)
    policy = written["policy"]
    policy["loss"] = 3
    policy["inputs"] += [
        {"name": "a/b ~c", "minimum": 0, "changeable": {"direction": "up", "step": 5}},
        {"name": "seen", "type": "timestamp", "label": " When\nseen "},
        {"name": "income", "changeable": {"direction": "down"}},
    ]
    policy["derived"] += [
        {"kind": "hour", "name": "hour", "timestamp": "seen"},
        {"kind": "sum", "name": "net", "of": {"owed": -2.5, "income": 1}, "label": "Net"},
        {"kind": "sum", "name": "three", "of": {"owed": 2, "income": 1, "late": 1}},
        {"kind": "ratio", "name": "r", "numerator": "owed", "denominator": "net", "when_zero": 0},
        {"kind": "ratio", "name": "held", "numerator": "owed", "denominator": "net", "cap": 2},
    ]
    policy["rules"] = [
        {"input": "returning", "op": "in", "value": [True, 1, 'a, "b"', " c"]},
        {"input": "home", "op": "not_in", "value": []},
        {"when": {"input": "a/b ~c", "op": ">", "value": 0.1 + 0.2}, "text": "Two\nlines"},
        {"when": {"any": [{"all": [{"any": [{"all": [LOW, LATE]}]}]}]}},
    ]
    document = parse_document(written)
    assert saved_unchanged(document).to_bytes() == document.to_bytes()


def test_a_page_that_is_left_alone_saves_nothing(opened):
    assert "Nothing was changed" in opened(document_json(1)).submit(SAVE).text


def test_a_deep_condition_is_kept_while_its_row_is_edited(client, opened):
    deep = {"any": [LOW, LATE]}
    form = opened(rules=[{"when": LOW}, {"when": {"all": [deep, LATE]}}])
    assert "(income is below 900 or late is above 0)" in form.text
    form.submit(SAVE, {"Remove rule 1": "on", "Value of test 2 of rule 2": "2"})
    form.submit(SAVE, {"Remove test 1 of rule 2": "on"})
    saved = [client.get(f"{API}/{v}").json()["policy"]["rules"] for v in (2, 3)]
    assert [[rule["when"] for rule in rules] for rules in saved] == [
        [{"all": [deep, LATE | {"value": 2}]}],
        [LOW, LATE],
    ]


def test_fields_and_rows_are_added_without_script(client, opened):
    form = opened().submit(
        "Add these to the lists below",
        {"Name of field 2": "owed", "Name of derived value 1": "left"}
        | line("rules/0", 0, "income", "is below", "900")
        | line("rules/0", 1, "The PD", "is above", "0.2"),
    )
    typed = {
        "First part of derived value 1": "income",
        "Sign of derived value 1": "minus",
        "Second part of derived value 1": "owed",
        "Tests of rule 1": "If any of these holds",
    }
    form.submit(SAVE, typed | line("rules/0", 2, "left", "is at most", "0"))
    policy = client.get(f"{API}/2").json()["policy"]
    assert policy["inputs"] == [{"name": "owed", "type": "number", "required": False}]
    assert policy["derived"][0]["of"] == {"income": 1, "owed": -1}
    assert policy["rules"][0]["when"]["any"] == [
        LOW,
        {"result": "pd", "op": ">", "value": 0.2},
        {"input": "left", "op": "<=", "value": 0},
    ]


def test_idle_rows_are_called_out_and_can_be_moved(client, opened):
    wide, cutoffs = LOW | {"value": 2000}, {"approve_from": 520, "decline_below": 510}
    form = opened(
        rules=[LATE, {"when": {"all": [LOW, LOW | {"op": ">"}]}}],
        segments=[{"name": "wide", "when": wide} | cutoffs, {"name": "low", "when": LOW} | cutoffs],
    )

    def warned(page, words):
        rows = (each for each in page.root.all("fieldset") if words in each.text)
        return [next(each.all("legend")).text for each in rows]

    assert (warned(form, "can never hold"), warned(form, "is hidden")) == (
        ["Rule 2"],
        ["Segment 2"],
    )
    moved = form.submit("Preview", {"policy/segments/1/order": "1", "Remove rule 1": "on"})
    assert (warned(moved, "can never hold"), warned(moved, "is hidden")) == (["Rule 2"], [])
    moved.submit(SAVE)
    segments = client.get(f"{API}/2").json()["policy"]["segments"]
    assert [each["name"] for each in segments] == ["low", "wide"]


def test_a_preview_leaves_out_what_was_removed(admin, opened):
    people = pl.DataFrame(list(applicants(1, 200, blanks=0)))
    admin.upload(people.write_csv().encode(), "people.csv")
    offer = {"amount": "amount", "months": 12, "minimum": 100, "step": 100}
    form = opened(rules=[LATE, LOW], offer=offer | {"prices": [{"rate": 0.1, "max_amount": 10}]})
    dataset = list(form.control("Try it on").all("option"))[1].get("value")
    typed = {"Try it on": dataset, "Remove rule 1": "on", "Remove the whole offer": "on"}
    shown = form.submit("Preview", typed)
    low = (people["income"] < 900).sum()
    beside = shown.control("Remove rule 2").inside("fieldset").text
    assert f"Stops {low} of 200 dataset rows It alone stops {low}" in beside
    assert "Stops" not in shown.control("Remove rule 1").inside("fieldset").text


def test_a_yearly_figure_is_divided_by_twelve(client, admin, opened):
    typed = {"Name": "monthly", "First part": "income", "Factor": "12"}
    opened(derived=[]).submit(SAVE, {f"{x} of derived value 1": text for x, text in typed.items()})
    [monthly] = client.get(f"{API}/2").json()["policy"]["derived"]
    assert (monthly["kind"], monthly["of"]) == ("sum", {"income": 1 / 12})
    assert admin.open(PAGE.replace("/1/", "/2/")).value("Factor of derived value 1") == "12"


def test_a_fault_stands_beside_its_cell(opened):
    form = opened(document_json(1), rules=[LOW], segments=[])
    gone, rule = {"Remove rule 1": "on"}, line("rules/1", 0, "late", "is above", "1")
    segment = line("segments/0", 1, "late", "is above", "1") | {"policy/segments/0/name": "s"}
    cutoffs = {"policy/segments/0/approve_from": "5", "policy/segments/0/decline_below": "6"}
    ratio = {f"{x} of derived value 2": "owed" for x in ("First part", "Second part")}
    for typed, cell, error in [
        (
            gone | rule | line("rules/1", 1, "The grade", "is", "Z"),
            "rules/1/when/1/value",
            "no grade",
        ),
        (gone | line("rules/1", 1, "home", "is above", "1"), "rules/1/when/1/input", "category"),
        (line("rules/1", 1, "The PD", "is above", "5"), "rules/1/when/1/value", "between 0 and 1"),
        (line("rules/1", 1, "The PD", "is", "0.5"), "rules/1/when/1/op", "is below"),
        (line("rules/1", 1, "The grade", "is above", "A"), "rules/1/when/1/op", "is one of"),
        ({"policy/rules/1/text": "No"}, "rules/1/when/0/input", "Give rule 2 a test"),
        (segment, "segments/0/approve_from", "Fill this in"),
        (segment | cutoffs, "segments/0/decline_below", "not be above"),
        ({"policy/offer/last_price/rate": "8.9"}, "offer/last_price/rate", "0.089"),
        ({"Term in months": "", "Or a fixed term": "0"}, "offer/fixed_months", "from 1"),
        ({"Term in months": "term", "Or a fixed term": "6"}, "offer/fixed_months", "not both"),
        ({"Largest share of income": "40"}, "offer/affordability/max_share", "1"),
        ({"In steps of": "0"}, "offer/step", "0.01"),
        ({"Least counter-offer": "-1"}, "offer/minimum", "0.01"),
        ({"In steps of": ""}, "offer/step", "Fill this in"),
        ({"Label of field 6": "Nameless"}, "inputs/5/name", "Fill this in"),
        (ratio | {"Name of derived value 2": "load"}, "derived/1/name", "another value"),
    ]:
        page = form.submit(SAVE, typed)
        assert error in (page.error(f"policy/{cell}") or ""), (cell, page.text[:900])


def test_the_report_and_the_workbook_print_it_and_the_workbook_brings_it_back(client, opened):
    prices = [{"when": LATE, "rate": 0.159, "max_amount": 8000}, {"rate": 0.089}]
    offer = {"amount": "amount", "months": "term", "minimum": 500, "step": 50, "prices": prices}
    opened(
        document_json(1),
        rules=[{"when": {"all": [LOW, LATE]}}],
        segments=[{"name": "thin", "when": LOW, "approve_from": 571, "decline_below": 563}],
        offer=offer | {"affordability": {"income": "income", "max_share": 0.35}},
    )
    workbook = client.get(f"{API}/1/export?format=xlsx").content
    sheets = pl.read_excel(workbook, sheet_name=["Policy", "Inputs"], has_header=False)
    report = client.get(f"{API}/1/report").text
    for text in (report, "".join(sheet.write_csv() for sheet in sheets.values())):
        for words in (
            *("income is below 900 and late is above 0", "thin", "571", "563"),
            *("15.9% up to 8,000", "8.9%", "from 500 in steps of 50", "at most 35% of income"),
            *("bureau", "amount + owed"),
        ):
            assert words in text
    assert client.post("/v1/admin/models/loans/cards", content=workbook).status_code == 201
    assert client.get(f"{API}/2").json()["policy"] == client.get(f"{API}/1").json()["policy"]


def test_the_rule_on_incomplete_files_and_the_age_are_set_and_cleared(opened, client):
    typed = {"If a decline rests on a blank": "Refer the applicant", "age": "income"}
    page = opened().submit(SAVE, typed).follow("Edit the policy")
    saved = client.get(f"{API}/2").json()
    assert saved["policy"]["on_incomplete"] == "refer"
    assert [each["name"] for each in saved["inputs"] if each.get("age")] == ["income"]
    assert "Nothing was changed" in page.submit(SAVE).text

    page.submit(SAVE, {"If a decline rests on a blank": "Decline", "age": ""})
    saved = client.get(f"{API}/3").json()
    assert saved["policy"]["on_incomplete"] == "decline"
    assert not any(each.get("age") for each in saved["inputs"])
