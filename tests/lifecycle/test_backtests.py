"""Back-tests on simulated loans: over HTTP, in Python and from the command line."""

import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score
from typer.testing import CliRunner

import obligor
from obligor.cli.main import build_app
from obligor.model.document import parse_document
from tests.lifecycle.test_early_warning import SHARES
from tests.lifecycle.test_monitoring import warnings_of
from tests.support.loans import upload

SPEC = {"recipe": "logit", "target": "bad", "horizon_months": 12, "benchmark": False}
SPEC |= {"inputs": ["age", "income", "home"]}
DATES = {"opened": "made", "defaulted": "defaulted_on"}


def loans(rows, seed, power=1.0, renting=0.5, times=1.0):
    """Two years of loans, made on the 15th. `power` weakens what the inputs tell."""
    draw = np.random.default_rng(seed)
    age, income = draw.integers(18, 80, rows), draw.integers(5, 90, rows) * 100
    rents = draw.random(rows) < renting
    signal = -0.03 * (age - 49) - 0.0003 * (income - 4700) + 0.6 * (rents - 0.5)
    bad = draw.random(rows) < times * expit(-2 + power * signal)
    month, after = draw.integers(0, 24, rows), np.searchsorted(SHARES, draw.random(rows))

    def day(months):
        return [date(2020 + each // 12, each % 12 + 1, 15) for each in months]

    return pl.DataFrame(
        {
            "age": age,
            "income": income,
            "home": np.where(rents, "Rent", "Own"),
            "branch": draw.choice(["North", "South"], rows),
            "made": day(month),
            "bad": bad.astype(int),
            "defaulted_on": day(month + after),
            "cash": np.where(bad, -draw.integers(1, 900, rows), draw.integers(1, 200, rows)),
        }
    ).with_columns(defaulted_on=pl.when(pl.col("bad") == 1).then("defaulted_on"))


@pytest.fixture(scope="module")
def model():
    return obligor.fit(loans(12_000, 0), SPEC)


def assert_figures(figures, rows):
    approved = rows.filter(decision="approve")
    assert (figures["rows"], figures["defaults"]) == (len(rows), rows["bad"].sum())
    assert figures["expected_defaults"] == pytest.approx(rows["pd"].sum())
    assert figures["auc"] == pytest.approx(roc_auc_score(rows["bad"], rows["pd"]))
    assert figures["approval_rate"] == pytest.approx(len(approved) / len(rows))
    assert figures["profit"] == approved["cash"].sum()
    assert figures["profit_per_applicant"] == pytest.approx(approved["cash"].sum() / len(rows))


def test_two_versions_by_quarter_equal_a_direct_count(client, lender):
    upload(client, loans(4000, 0).write_csv().encode())
    lender.train(**SPEC, dataset="loans", promote=True)
    lender.train(**SPEC | {"inputs": ["age"]}, dataset="loans")
    later = loans(4000, 1)
    upload(client, later.write_csv().encode(), "later")
    asked = {"dataset": "later", "versions": [1, 2], "profit": "cash", "by": "Branch"}
    made = lender.result("/backtests", asked | {"period": {"column": "made", "every": "quarter"}})
    path = f"/v1/admin/backtests/{made['id']}"
    found = client.get(path).json()
    for each in found["versions"]:
        document = parse_document(lender.get(f"/versions/{each['version']}"))
        rows = obligor.Model(document).score_table(later)
        assert_figures(each["overall"], rows)
        assert [part["period"] for part in each["periods"]] == [
            f"{year}-Q{quarter}" for year in (2020, 2021) for quarter in (1, 2, 3, 4)
        ]
        assert_figures(each["periods"][0], rows.filter(pl.col("made") < date(2020, 4, 1)))
        assert_figures(each["segments"][1], rows.filter(branch="South"))
    first, second = found["versions"]
    assert (first["health"], first["reference"]) == ("good", "development")
    assert second["auc_gain"] == pytest.approx(second["overall"]["auc"] - first["overall"]["auc"])
    assert second["auc_gain_p_value"] < 0.001
    assert (len(lender.get("/versions")["versions"]), lender.get("/monitoring")["decisions"]) == (
        2,
        0,
    )

    page = client.get(path, params={"format": "html"})
    assert page.headers["Content-Type"].startswith("text/html")
    assert all(text in page.text for text in ("Version 1: good", "2021-Q4", "<svg"))
    assert [each["id"] for each in lender.get("/backtests")["backtests"]] == [made["id"]]
    assert client.delete(path).status_code == 204
    assert client.get(path).status_code == 404

    own = lender.result("/backtests", {"dataset": "loans"})
    (flattered,) = client.get(f"/v1/admin/backtests/{own['id']}").json()["versions"]
    assert warnings_of(flattered) == {"training_data"}
    for wrong, place in (({"profit": "csh"}, "/profit"), ({"period": {}}, "/period/column")):
        refusal = client.post(f"{lender.path}/backtests", json=asked | wrong)
        assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, place)


def judged(model, book, **options):
    return model.backtest(book, **options).model_dump()["versions"][0]


def test_a_weaker_ranking_and_another_mix_are_found_against_development(model):
    found = judged(model, loans(8000, 2, power=0.5, renting=0.95), period={"column": "made"})
    assert {"auc_fall", "population_shift"} <= warnings_of(found)
    assert (found["inputs"][0]["name"], found["inputs"][0]["status"]) == ("home", "alert")


def test_one_bad_quarter_is_named(model):
    is_late = pl.col("made") >= date(2021, 10, 1)
    book = pl.concat([loans(16_000, 3).filter(~is_late), loans(16_000, 4, power=0).filter(is_late)])
    findings = judged(model, book, period={"column": "made"})["findings"]
    assert any(each["code"] == "auc_fall" and "in 2021-Q4" in each["message"] for each in findings)


def test_a_segment_that_the_model_cannot_see_is_named(model):
    north, south = (
        loans(4000, 5).filter(branch="North"),
        loans(4000, 6, times=2).filter(branch="South"),
    )
    findings = judged(model, pl.concat([north, south]), by="branch")["findings"]
    assert any("the segment South" in each["message"] for each in findings)


def running(book, as_of=date(2021, 12, 15)):
    shown = pl.when(pl.col("defaulted_on") <= as_of).then("defaulted_on")
    return book.drop("bad").with_columns(defaulted_on=shown)


@pytest.fixture(scope="module")
def timed(model):
    document = model.document.to_json() | {"format": 3, "timing": {"shares": SHARES}}
    return obligor.Model(parse_document(document), model.validation)


def test_young_loans_are_expected_by_their_age(timed):
    whole = timed.score_table(loans(20_000, 5))
    result = timed.backtest(running(whole), dates=DATES)
    (found,) = result.versions
    ages = (2021 - whole["made"].dt.year()) * 12 + 12 - whole["made"].dt.month()
    expected = whole["pd"].to_numpy() @ np.interp(ages, range(13), SHARES)
    assert found.overall.expected_defaults == pytest.approx(expected)
    assert found.overall.defaults == running(whole)["defaulted_on"].count()
    assert found.overall.auc == pytest.approx(roc_auc_score(whole["bad"], whole["pd"]), abs=0.015)
    assert (found.health, found.overall.young) == ("good", (ages < 12).sum())
    assert result.vintages.cohorts[0].expected_rates[12] == pytest.approx(
        whole["pd"].mean(), rel=0.1
    )

    young = running(loans(20_000, 6, times=2)).filter(pl.col("made") > date(2021, 4, 1))
    assert warnings_of(judged(timed, young, dates=DATES)) == {"early_defaults"}


def test_healthy_books_seldom_draw_a_warning(timed):
    books = (running(loans(5000, seed)) for seed in range(10, 40))
    assert sum(judged(timed, book, dates=DATES)["health"] != "good" for book in books) <= 3


def test_rows_with_no_outcome_or_no_score_are_counted_apart(model):
    book = loans(1000, 7).with_columns(
        bad=pl.when(pl.int_range(pl.len()) >= 100).then("bad"),
        age=pl.when(pl.int_range(pl.len()) < 970)
        .then(pl.col("age").cast(str))
        .otherwise(pl.lit("old")),
    )
    found = judged(model, book, by="income")
    assert (found["overall"]["rows"], found["overall"]["outcomes"]) == (970, 870)
    assert found["overall"]["defaults"] == book["bad"][:970].sum()
    assert "first row 971" in found["health_reason"]
    assert (found["periods"], found["overall"]["profit"]) == ([], None)
    assert found["segments"][0]["segment"].startswith("below")
    assert {each["psi"] for each in found["segments"]} == {None}


def test_a_value_that_few_rows_hold_names_no_segment(model):
    book = loans(300, 7).with_columns(who=pl.Series(["Quillon"] * 4 + ["North"] * 296))
    segments = judged(model, book, by="who")["segments"]
    assert [(each["segment"], each["rows"]) for each in segments] == [
        ("North", 296),
        ("any other", 4),
    ]


def test_the_command_gives_what_python_gives(model, tmp_path):
    card, figures, file, page = (tmp_path / n for n in ("m.json", "v.json", "a.csv", "p.html"))
    model.save(card)
    figures.write_text(json.dumps(model.validation))
    loans(2000, 8).write_csv(file, date_format="%d/%m/%Y")
    flags = ["--opened", "made", "--defaulted", "defaulted_on", "--every", "year"]

    def run(*more):
        words = ["backtest", card, file, *flags, *more]
        done = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
        return json.loads(done.stdout)

    in_python = model.backtest(loans(2000, 8), dates=DATES, period={"every": "year"})
    (found,) = run("--validation", figures, "--report", page)["versions"]
    for ours, theirs in zip(found["periods"], in_python.versions[0].periods, strict=True):
        assert ours == pytest.approx(theirs.model_dump())
    assert "Vintages" in page.read_text()
    (alone,) = run()["versions"]
    assert (alone["reference"], alone["periods"][0]["psi"]) == ("first_period", pytest.approx(0))


@pytest.mark.parametrize("required", [True, False])
def test_a_policys_own_field_that_the_file_lacks_is_set_aside_and_named(model, required):
    rule = {"when": {"input": "bureau", "op": "<", "value": 600}, "code": "LOW"}
    own = {"inputs": [{"name": "bureau", "required": required}], "rules": [rule]}
    strict = obligor.Model(model.document.replace(policy=model.document.policy.to_json() | own))
    later = loans(1000, 1)
    blank = later.with_columns(bureau=pl.lit(None, pl.Int64))
    for rows in later, blank:
        found = strict.backtest(rows, others=[model], profit="cash")
        assert found.versions[0].overall.profit == found.versions[1].overall.profit != 0
        (said,) = (each.message for each in found.findings if each.code == "policy_not_tried")
        assert "Version 1" in said
        assert "the rule 'LOW'" in said
    whole = strict.backtest(later.with_columns(bureau=500))
    assert whole.versions[0].overall.approval_rate == 0
    assert "policy_not_tried" not in [each.code for each in whole.findings]


def test_young_loans_are_noticed_when_no_dates_are_named(model):
    ended, period = loans(6000, 1), {"column": "made"}
    has_shown = (pl.col("defaulted_on") <= date(2021, 12, 15)).fill_null(False)
    young = ended.with_columns(bad=has_shown.cast(pl.Int64))
    for rows, is_young in (ended, False), (young, True):
        found = model.backtest(rows, period=period).findings
        assert ("young_loans" in [each.code for each in found]) == is_young
