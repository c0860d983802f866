import datetime as dt
import json
from itertools import groupby

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from obligor.errors import InvalidInputError
from obligor.intake.panel.cohorts import build_cohorts
from obligor.intake.panel.history import DERIVED_INPUTS, Panel
from obligor.intake.panel.layout import PanelLayout
from obligor.model.parsing import parse

LONG = {"account": "id", "month": "month", "arrears": "mia"}


def cohorts(table, accounts=None, horizon=12, **layout):
    layout = {key: value for key, value in (LONG | layout).items() if value is not None}
    return build_cohorts(Panel(table, parse(PanelLayout, layout), accounts), horizon)


def random_panel(seed=0, accounts=60, months=40):
    """Accounts open and close at random, and miss some reports."""
    random = np.random.default_rng(seed)
    rows = [
        (
            account,
            month,
            int(random.choice(6, p=[0.7, 0.12, 0.08, 0.06, 0.02, 0.02])),
            random.random(),
        )
        for account in range(accounts)
        for month in range(random.integers(0, 15) * (account > 0), months - account % 3 * 7)
        if account == 0 or random.random() > 0.1
    ]
    frame = pl.DataFrame(rows, ["id", "month", "mia", "balance"], orient="row")
    return frame.sample(fraction=1, shuffle=True, seed=seed)


def by_hand(panel, month):
    """The definitions, one account at a time."""
    for (account,), rows in sorted(panel.partition_by("id", as_dict=True).items()):
        reported = dict(zip(rows["month"], rows["mia"], strict=True))
        on_book = month - min(reported) + 1
        if month not in reported or reported[month] > 3 or on_book < 12:
            continue
        year = [reported.get(past, 0) for past in range(month - 11, month + 1)]
        late = [arrears > 0 for arrears in year]
        yield {
            "id": account,
            "current_arrears": year[-1],
            "months_since_delinquent": late[::-1].index(True) if any(late) else 12,
            "times_delinquent_12": sum(is_late for is_late, _ in groupby(late)),
            "times_delinquent_6": sum(is_late for is_late, _ in groupby(late[6:])),
            "months_delinquent_6": sum(late[6:]),
            "worst_arrears_12": max(year),
            "worst_arrears_6": max(year[6:]),
            "months_on_book": on_book,
            "balance": rows.filter(pl.col("month") == month)["balance"].item(),
            "month": month,
            "default": any(reported.get(later, 0) > 3 for later in range(month + 1, month + 13)),
        }


def first_of(month):
    return dt.date(2019 + month // 12, month % 12 + 1, 1)


def respelt(panel, spell):
    months = panel["month"].unique()
    return panel.with_columns(pl.col("month").replace_strict(months, [spell(m) for m in months]))


def test_the_card_panel_gives_the_reference_cohorts(shared):
    reference = json.loads((shared / "reference/cohorts.json").read_text())
    panel = pl.read_csv(shared / "data/card-panel.csv.gz", schema_overrides={"STATUS": pl.String})
    layout = {"account": "ID", "month": "MONTHS_BALANCE", "arrears": "STATUS"}
    built = cohorts(panel, **layout, arrears_codes=reference["arrears_codes"]).frame
    assert [
        {
            "month": month,
            "rows": len(rows),
            "defaults": rows["default"].sum(),
            "column_sums": {name: rows[name].sum() for name in DERIVED_INPUTS},
        }
        for (month,), rows in built.group_by("MONTHS_BALANCE", maintain_order=True)
    ] == reference["cohorts"]


@pytest.mark.parametrize("shift", [0, -50])
def test_cohorts_follow_the_definitions(shift):
    panel = random_panel().with_columns(pl.col("month") + shift)
    expected = [row for month in (15, 27) for row in by_hand(panel, month + shift)]
    assert {row["default"] for row in expected} == {True, False}
    assert cohorts(panel).frame.to_dicts() == expected


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), month=st.integers(11, 27))
def test_changing_any_month_after_the_observation_changes_no_input(seed, month):
    panel, other = random_panel(1, accounts=25), random_panel(seed, accounts=30)
    past = pl.col("month") <= month

    def inputs(table):
        reviews = table.select("id", "month", rating=pl.col("balance") * 9)
        frame = cohorts(table, reviews.filter(pl.col("month") % 5 == 0), observation_months=[month])
        return frame.frame.drop("default")

    # Every later row is replaced: arrears, attributes, closures and new accounts all differ.
    changed = pl.concat([panel.filter(past), other.filter(~past)])
    before = inputs(panel)
    assert before["rating"].count() > 0
    assert_frame_equal(inputs(changed), before)


@pytest.mark.parametrize(
    "spell",
    [
        lambda m: dt.datetime.combine(first_of(m + 1) - dt.timedelta(1), dt.time(23)),
        lambda m: first_of(m).strftime("%Y-%m"),
        lambda m: first_of(m).strftime("%m/%d/%Y"),
        lambda m: first_of(m).strftime("%d/%m/%Y"),
        lambda m: first_of(m).strftime("%b-%y"),
        lambda m: int(first_of(m).strftime("%Y%m")),
        lambda m: (first_of(m) - dt.date(1899, 12, 30)).days,
    ],
)
def test_every_spelling_of_a_month_gives_the_december_cohorts(spell):
    panel = random_panel(accounts=12)
    expected = cohorts(respelt(panel, first_of)).frame
    assert expected["month"].unique().sort().to_list() == [first_of(11), first_of(23)]
    assert_frame_equal(cohorts(respelt(panel, spell)).frame, expected)


def test_days_and_codes_give_the_same_cohorts_as_months():
    panel = random_panel()
    expected, mia = cohorts(panel).frame, pl.col("mia")
    for days in (mia * 30, (mia * 30 - 29).clip(0).cast(pl.Float64)):
        built = cohorts(panel.with_columns(days), arrears=None, days_past_due="mia")
        assert_frame_equal(built.frame, expected)
    coded = panel.with_columns(mia.cast(pl.String).replace({"0": " c", "5": "W"}))
    assert_frame_equal(cohorts(coded, arrears_codes={"C": 0, "W": 5}).frame, expected)
    unreported = panel.with_columns(mia.replace(0, -1))
    assert_frame_equal(cohorts(unreported, arrears_codes={"-1": None}).frame, expected)


@pytest.mark.parametrize("by_pattern", [True, False])
def test_a_wide_file_gives_the_same_cohorts_and_sees_no_later_column(by_pattern):
    panel = random_panel(accounts=12, months=26)
    named = respelt(panel.sort("month"), lambda m: first_of(m).strftime("%Y_%m"))
    wide = named.pivot("month", index="id", values=["mia", "balance"]).with_columns(
        balance_2030_01=1.0, written_off_2021_06=True
    )
    columns = "mia_{month}" if by_pattern else [c for c in wide.columns if c.startswith("mia")]
    assert_frame_equal(
        cohorts(wide, month=None, arrears=columns).frame, cohorts(respelt(panel, first_of)).frame
    )


@pytest.mark.parametrize(
    ("arrears", "balance", "stem"),
    [
        ("mia_{:%Y_%m}", "balance{:%Y%m}", "balance"),
        ("mia_{:%Y%m}", "balance_{:%Y_%m}_usd", "balance_usd"),
        ("mia_{:%Y-%m}", "{:%b-%y} balance", "balance"),
        ("mia_{:%Y-%m}", "balance{:%b%Y}", "balance"),
        ("mia_{1}", "balance_{1:02}_usd", "balance_usd"),
    ],
)
def test_a_wide_attribute_keeps_to_its_month_however_that_is_spelt(arrears, balance, stem):
    columns = {"id": 1, "floors": 2}
    columns |= {arrears.format(first_of(m), m): 0 for m in range(24)}
    columns |= {balance.format(first_of(m), m): m for m in range(26)}
    built = cohorts(pl.DataFrame([columns]), month=None, arrears="mia_{month}")
    assert built.frame.drop("id", "month", "default", *DERIVED_INPUTS).to_dicts() == [
        {"floors": 2, stem: 11}
    ]
    messages = {finding.code: finding.message for finding in built.findings}
    assert balance.format(first_of(25), 25) in messages["columns_of_other_months"]


def test_a_wide_attribute_of_a_year_or_a_quarter_is_left_out():
    columns = {f"mia_{first_of(m):%Y_%m}": 0 for m in range(24)}
    columns |= {"id": 1, "income_2020": 5, "ltv_2019Q4": 1, "built_before_1990": True}
    built = cohorts(pl.DataFrame([columns]), month=None, arrears="mia_{month}").frame
    assert built.drop("id", "month", "default", *DERIVED_INPUTS).columns == ["built_before_1990"]


def test_a_month_that_lacks_many_accounts_is_reported():
    panel = pl.DataFrame({"id": range(300), "mia": 0}).join(
        pl.DataFrame({"month": range(24)}), how="cross"
    )
    assert cohorts(panel).findings == []
    (finding,) = cohorts(panel.filter((pl.col("month") < 23) | (pl.col("id") < 200))).findings
    assert "from 300 to 200 in 23" in finding.message


def test_listed_columns_count_from_the_oldest_whatever_their_names():
    wide = pl.DataFrame({"id": [1]} | {f"lag{24 - m}": [2 * (m == 10)] for m in range(24)})
    row = cohorts(wide, month=None, arrears=wide.columns[1:]).frame.row(0, named=True)
    assert (row["month"], row["months_since_delinquent"], row["worst_arrears_6"]) == (12, 1, 2)


def test_attributes_join_across_key_types_and_gaps_are_counted():
    accounts = pl.DataFrame({"ID": ["0", "3"], "region": ["north", "south"], "balance": [9, 9]})
    built = cohorts(random_panel(accounts=6), accounts)
    regions = dict(built.frame.select("id", "region").rows())
    assert (regions[0], regions[1]) == ("north", None)
    assert built.frame["balance"].max() < 1
    assert {finding.code for finding in built.findings} == {
        "accounts_without_attributes",
        "columns_in_both_tables",
        "undated_attributes",
    }


def test_an_opening_date_counts_months_from_before_the_panel():
    panel = respelt(random_panel(accounts=1), first_of).with_columns(since=pl.lit("2015-03-20"))
    assert cohorts(panel, opened="since").frame["months_on_book"].to_list() == [58, 70]


def test_identical_rows_count_once_and_differing_ones_are_named():
    panel = random_panel()
    repeated = cohorts(pl.concat([panel, panel.head(700)]))
    assert_frame_equal(repeated.frame, cohorts(panel).frame)
    assert "700 rows repeat" in repeated.findings[0].message
    clash = panel.filter(id=0, month=33).with_columns(balance=2.0)
    with pytest.raises(InvalidInputError, match="account '0' in 33"):
        cohorts(pl.concat([panel, clash]))


def test_a_stray_late_month_does_not_finish_a_cohort():
    panel = random_panel(months=30)
    stray = pl.concat([panel, panel.head(1).with_columns(month=pl.lit(900, pl.Int64))])
    built = cohorts(respelt(stray, first_of))
    assert built.frame["month"].unique().to_list() == [first_of(11)]
    assert [finding.code for finding in built.findings] == ["missing_months"]


def test_the_horizon_and_the_default_threshold_are_options():
    panel = pl.DataFrame({"id": 1, "month": range(24), "mia": [0] * 17 + [3] + [0] * 6})
    outcomes = [
        cohorts(panel, horizon=horizon, default_over=over, observation_months=[11]).frame["default"]
        for horizon, over in ((6, 2), (5, 2), (6, 3))
    ]
    assert [outcome.item() for outcome in outcomes] == [True, False, False]


@pytest.mark.parametrize(
    ("change", "layout", "message"),
    [
        (pl.col("mia").replace(5, -2), {}, "'-2' cannot be read"),
        (pl.col("mia") / 2, {}, "'0.5'"),
        (pl.col("mia"), {"arrears_codes": {"0": 1, "1": 2}}, "must list every value"),
        (pl.col("mia") * None, {}, "No row reports"),
        (pl.col("id").replace(3, None), {}, "have no account"),
        (pl.col("month").replace(3, None), {}, "have no month"),
        (pl.col("month").cast(pl.String).replace("3", "soon"), {}, "should hold dates"),
        (pl.col("mia"), {"arrears": "mai"}, "Did you mean 'mia'"),
        (pl.col("mia"), {"observation_months": [28]}, "from 11 to 27"),
        (pl.col("mia"), {"observation_months": ["2020-12"]}, "whole numbers"),
        (pl.col("mia"), {"horizon": 30}, "the panel has 40 months"),
        (pl.col("mia"), {"days_past_due": "mia"}, "either"),
        (pl.col("mia"), {"month": None}, "Give `month`"),
        (pl.col("mia"), {"month": None, "arrears": "x{month}"}, "No column is named like"),
        (pl.col("mia"), {"accounts": pl.DataFrame({"id": [1, 1], "x": [1, 2]})}, "rows for '1'"),
    ],
)
def test_bad_panels_are_refused_with_the_cause(change, layout, message):
    with pytest.raises(InvalidInputError, match=message):
        cohorts(random_panel(accounts=12).with_columns(change), **layout)
