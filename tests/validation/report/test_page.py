import json
import os
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import obligor
from obligor.cli.main import build_app
from obligor.intake.simulated import applications, areas, panel, tenants
from obligor.model.document import Finding, parse_document
from obligor.model.reasons.catalogue import listed_reasons
from obligor.validation.report import formats
from obligor.validation.report.page import render_report
from obligor.validation.report.verdict import verdict
from tests.support.documents import import_version, small_document

MODELS = Path(__file__).parents[3] / "models"
HOSTILE = "</svg><script>alert(1)</script>$^"


class Page(HTMLParser):
    """The text and the table rows of each section, and every tag and attribute."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text, self.rows = [], [], {}, {}
        self._section, self._in_cell = None, False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.text[self._section], self.rows[self._section] = "", []
        elif tag == "tr":
            self.rows[self._section].append([])
        elif tag in ("td", "th"):
            self.rows[self._section][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        if self._section:
            self.text[self._section] += data
        if self._in_cell:
            self.rows[self._section][-1][-1] += data.strip()

    def row(self, section, first):
        return next(row for row in self.rows[section] if row[0] == first)


def checked(html):
    page = Page(html)
    assert not {"script", "img", "link", "iframe"} & set(page.tags)
    assert all(value[0] == "#" for name, value in page.attributes if name in ("href", "src"))
    assert not re.search(r"\b(None|nan|inf)\b", " ".join(page.text.values()))
    return page


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


@pytest.fixture(scope="module")
def loans():
    """Simulated, with markup in a column's name, its categories and a protected group."""
    random = np.random.default_rng(0)
    income, job = random.normal(size=3000).round(2), random.integers(0, 4, 3000)
    bad = random.random(3000) < 1 / (1 + np.exp(1.5 + income - (job > 1)))
    columns = {
        "income": income,
        HOSTILE: np.array([HOSTILE, "O'Neil", "a&b", "東京"])[job],
        "gender": random.choice([HOSTILE, "f"], 3000),
        "bad": bad.astype(int),
    }
    return pl.DataFrame(columns)


@pytest.fixture(scope="module")
def model(loans):
    return obligor.fit(loans, {"target": "bad", "title": HOSTILE, "description": HOSTILE})


@pytest.fixture(scope="module")
def html(model):
    return model.report()


def test_it_opens_with_the_verdict_and_shows_the_validations_figures(model, html):
    page, samples = checked(html), model.validation["samples"]
    assert list(page.text) == [
        *("verdict", "findings", "data", "model", "ranking", "calibration", "grades", "cutoffs"),
        *("stability", "fairness", "benchmark", "record"),
    ]
    assert "No objection found" in page.text["verdict"]
    in_view, _, folded = page.text["record"].partition("as JSON")
    assert ('{"' in in_view, '"target"' in folded, "summary" in page.tags) == (False, True, True)
    assert page.row("ranking", "AUC")[2:] == [f"{s['auc']:.3f}" for s in samples.values()]
    grade = next(row for row in samples["test"]["grades"] if row["grade"] == "E")
    assert page.row("grades", "E")[-1] == f"{grade['jeffreys_p_value']:.3f}"
    for finding in model.validation["findings"]:
        assert finding["message"].replace("`", "") in page.text["findings"]


def test_users_text_stays_text(html):
    page = checked(html)
    for section in ("data", "model", "fairness"):
        assert HOSTILE in page.text[section]
    assert HOSTILE in page.text["stability"]  # only in its chart
    assert "<script" not in html


def test_the_printed_card_adds_up_to_the_score_and_counts_every_row(model, html):
    page = checked(html)
    base = number(re.search(r"The score is (\S+) plus", page.text["model"])[1])
    rows = [row for row in page.rows["model"][1:] if len(row) == 6]
    lowest = next(row for row in rows if row[0].startswith("below"))
    job = next(row for row in rows if "O'Neil" in row[0])
    answer = model.score({"income": -3, HOSTILE: "O'Neil"})
    assert base + number(lowest[-1]) + number(job[-1]) == pytest.approx(answer["score"], abs=0.151)
    assert sum(number(row[1] or "0") for row in rows) == 2 * 2100


def test_a_slopes_formula_gives_the_scorers_points():
    model = obligor.Model(parse_document(small_document()))
    formula = checked(model.report()).row("model", "any value")[1]
    start, slope = map(number, re.fullmatch(r"(\S+) \+ (\S+) × age", formula).groups())
    points = model.score({"age": 70, "income": 900, "home": "Own"})["points"]["age"]
    assert start + 70 * slope == pytest.approx(points, abs=0.02)


def test_stored_json_gives_the_same_file(model, html, tmp_path):
    model.save(tmp_path / "model.json")
    stored = json.loads(json.dumps(model.validation))
    assert render_report(obligor.load(tmp_path / "model.json").document, stored) == html


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "ranks worse than version 4"),
        ({"difference": 0.05}, "ranks better than version 4"),
        ({"p_value": 0.3}, "within chance"),
        ({"comparable": False, "reason": "Only 3 rows remain."}, "Only 3 rows remain."),
    ],
)
def test_the_comparison_with_the_live_version(model, changes, expected):
    comparison = {"live_version": 4, "comparable": True, "rows": 900, "auc": 0.7, "live_auc": 0.75}
    comparison |= {"difference": -0.05, "std_error": 0.01, "p_value": 1e-6} | changes
    page = checked(render_report(model.document, {"comparison": comparison}))
    assert expected in page.text["comparison"]
    assert "version 4" in page.text["comparison"]
    assert "version 4" in page.text["verdict"]


def test_carried_figures_are_never_passed_off_as_the_new_policys(model):
    policy = model.document.policy.to_json() | {"approve_from": 900, "decline_below": 900}
    edited = model.document.replace(policy=policy)
    html = render_report(edited, model.validation | {"carried_from": "3 of loans"})
    page = checked(html)
    assert "A score of 900 or more is approved" in page.text["cutoffs"]
    assert not re.search("Its policy|This policy|<dt>Approved", html)
    for section in ("verdict", "grades", "cutoffs", "fairness"):
        assert "policy of version 3 of loans" in page.text[section]

    rescaled = checked(render_report(edited, {"samples": {}, "carried_from": "3"}))
    assert "Not validated" in rescaled.text["verdict"]
    assert "It has the terms of version 3" in rescaled.text["verdict"]


@pytest.mark.parametrize(
    ("severity", "changes", "headline"),
    [
        ("note", {}, "No objection found"),
        ("warning", {}, "Usable, with reservations"),
        ("blocker", {}, "Not fit to go live"),
        ("note", {"auc": 0.52}, "Not shown to work"),
        ("note", {"auc": None}, "Not shown to work"),
        ("warning", {"auc": 1.0, "defaults": 2}, "Not shown to work"),
    ],
)
def test_verdicts(model, severity, changes, headline):
    validation = {"samples": {"test": model.validation["samples"]["test"] | changes}}
    finding = Finding(code="some", severity=severity, message="Something.")
    assert verdict([finding], validation).headline == headline


def simulated_applications():
    return applications.simulate_applications(2000)


RECIPES = {
    "logit": (
        simulated_applications,
        applications.SPEC | {"selection": "aic"},
        "model",
        "AIC after",
    ),
    "solvency": (simulated_applications, applications.SPEC, "method", "Candidate 5"),
    "discriminant": (simulated_applications, applications.SPEC, "method", "F statistic"),
    "tenant": (lambda: tenants.simulate_tenants(33), tenants.SPEC, "method", "A new class starts"),
    "behavioural": (
        lambda: panel.simulate_panel(100_000),
        panel.SPEC | {"splits": 2},
        "method",
        "The choice of inputs",
    ),
    "multilevel": (lambda: areas.simulate_areas(1500), areas.SPEC, "method", "intra-class"),
}


@pytest.mark.parametrize("recipe", RECIPES)
def test_each_recipe_has_its_own_tables(recipe):
    simulate, spec, section, phrase = RECIPES[recipe]
    model = obligor.fit(simulate(), spec | {"recipe": recipe, "benchmark": False})
    assert phrase in checked(model.report()).text[section]


def test_a_points_table_validated_and_then_calibrated(loans, model):
    table = model.document.replace(link=None, scale={"kind": "points"}, training=None)
    table = obligor.Model(
        table.replace(terms=[term.model_copy(update={"weight": -10}) for term in table.terms])
    )
    page = checked(table.validate(loans, {"target": "bad"}).report())
    assert "gives no PD" in page.text["calibration"]
    assert "approves none" in page.text["verdict"]
    page = checked(table.calibrate(loans, {"target": "bad", "benchmark": False}).report())
    assert "no PD" in page.text["method"]
    assert "Brier" in page.text["calibration"]


def test_no_holdout_weights_and_a_test_with_one_outcome(loans):
    spec = {"recipe": "logit", "target": "bad", "weight": "w", "benchmark": False}
    frame = loans.with_columns(w=0.5, late=(pl.col("bad") == 0) & (pl.col("income") > 1.5))
    unheld = obligor.fit(frame.drop("late"), spec | {"holdout": {"share": 0}})
    assert "flatters the model" in checked(unheld.report()).text["data"]
    one = obligor.fit(frame, spec | {"holdout": {"column": "late", "values": [True]}})
    assert "could not be measured" in checked(one.report()).text["verdict"]


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.json")), ids=lambda path: path.stem)
def test_a_document_with_no_validation(path):
    model = obligor.load(path)
    page = checked(model.report())
    assert "Not validated" in page.text["verdict"]
    reasons = list(listed_reasons(model.document))
    # A slope that was published as zero can cost nobody anything.
    moving = {t.name for t in model.document.terms if getattr(t.effect, "slope", None) != 0}
    assert {each.term for each in reasons} == moving
    assert all(each.text in page.text["model"] for each in reasons)
    assert all(field.name in page.text["data"] for field in model.document.inputs)


def test_figures_are_never_rounded_to_something_false():
    assert [formats.percent(x) for x in (0, 1e-6, 0.0042, None)] == [
        "0.0%",
        "< 0.01%",
        "0.42%",
        "–",
    ]
    assert formats.fixed(-1e-9, 2, signed=True) == "0.00"
    assert formats.figure(-0.000012345, 3) == "−0.0000123"
    assert formats.p_value(1e-9) == "< 0.001"


def test_it_fetches_nothing_and_fits_the_page_in_a_browser(html):
    chromium = shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no chromium on PATH.")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    quiet += ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        events = []
        for event in ("request", "dialog", "console"):
            tab.on(event, lambda happened: events.append(happened))
        tab.set_content(html)
        assert (tab.inner_text("h1"), events) == (HOSTILE, [])
        # A phone, and the text of an A4 sheet.
        for media, width in (("screen", 390), ("print", 665)):
            tab.emulate_media(media=media)
            tab.set_viewport_size({"width": width, "height": 900})
            assert tab.evaluate("document.documentElement.scrollWidth") <= width


def run(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)))


def test_the_commands(loans, tmp_path):
    data, model, first, second, validation = (
        tmp_path / name for name in ("d.csv", "m.json", "1.html", "2.html", "v.json")
    )
    loans.head(300).write_csv(data)
    fit = ("fit", data, "--target", "bad", "--out", model, "--report")
    validation.write_text(run(*fit, first).stdout)
    assert run("report", model, "--validation", validation, "--out", second).exit_code == 0
    assert "ranking" in checked(first.read_text(encoding="utf-8")).text
    assert first.read_bytes() == second.read_bytes()

    other = MODELS / "fico-augmented.json"
    for refused, why in (
        ((*fit, data), "would overwrite"),
        ((*fit, tmp_path / "absent" / "r.html"), "Cannot write"),
        (("report", model, "--out", model), "would overwrite"),
        (("report", other, "--validation", validation, "--out", second), "another model"),
        (("report", model, "--validation", model, "--out", second), "not a validation"),
    ):
        result = run(*refused)
        assert result.exit_code == 1
        assert why in f"{result.output}{result.exception}"
    assert first.read_bytes() == second.read_bytes()


def test_the_route_checks_an_import_against_its_jurisdiction(client, make_key):
    document = small_document()
    document["terms"][0]["effect"]["slope"] = 0.02
    document["policy"]["jurisdiction"] = "US"
    url = f"/v1/admin/models/loans/versions/{import_version(client, 'loans', document)}/report"
    response = client.get(url)
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    assert "default-src 'none'" in response.headers["content-security-policy"]
    page = checked(response.text)
    assert "Not fit to go live" in page.text["verdict"]
    assert page.text["findings"].count("age_62") == 1
    assert client.get(url, headers=make_key()).status_code == 403
    assert client.get(url.replace("/1/", "/9/")).status_code == 404
