"""Rent ledgers as landlords keep them, against the habits that they were simulated from."""

from datetime import date

import polars as pl
import pytest
from typer.testing import CliRunner

import obligor
from obligor.cli.main import build_app
from obligor.errors import InvalidInputError
from tests.support.ledgers import RENT, by_month, facts, habits, rent_book, saved

TENANT = obligor.load("tenant")
PEOPLE = habits(12)
QUICK = {"recipe": "tenant", "benchmark": False}


def late(scores):
    return {each.tenant: each.months_late for each in scores.tenants}


def truth(people, least=1, months=12):
    return {name: sum(kind >= least for kind in kinds[-months:]) for name, kinds in people.items()}


@pytest.fixture
def read(tmp_path):
    def scores(text, **options):
        (tmp_path / "ledger.csv").write_text("\n".join(map(str.strip, text.strip().splitlines())))
        return TENANT.score_ledger(tmp_path / "ledger.csv", **options)

    return scores


@pytest.mark.parametrize(
    ("headings", "days", "suffix"),
    [
        (["Tenant", "Due date", "Rent due", "Date paid", "Amount paid"], None, "xlsx"),
        (
            ["Resident name", "Payment due", "Amount due", "Received on", "Received"],
            "%m/%d/%Y",
            "csv",
        ),
        (["Name", "Month", "Rent (£)", "Date", "Amount"], "%d %b %y", "csv"),
        (["Mieter", "Fällig", "Miete", "Bezahlt am", "Betrag"], "%d.%m.%Y", "csv"),
        (["Renter", "Rent due", "Charge", "Paid", "Payment"], "%d/%m/%Y", "csv"),
    ],
)
def test_a_row_for_each_rent_under_any_headings(tmp_path, headings, days, suffix):
    book = rent_book(PEOPLE)
    book = book.with_columns(pl.col(pl.Date).dt.strftime(days)) if days else book
    book.columns = headings
    scores = TENANT.score_ledger(saved(book, tmp_path / f"rent.{suffix}"))
    assert late(scores) == truth(PEOPLE)
    owed = [500 * kinds.count(2) + RENT * kinds.count(3) for kinds in PEOPLE.values()]
    assert [each.owed for each in scores.tenants] == owed
    assert all(f"'{heading}'" in scores.understood[0] for heading in headings)


@pytest.mark.parametrize(
    "heading",
    ["%b %Y", "%B '%y", "%b-%y", "%Y %b", "%Y-%m", "%m/%Y", "%m/%y", "%d/%m/%Y", "Paid %b %Y"],
)
def test_a_column_for_each_month_in_any_spelling(tmp_path, heading):
    grid = by_month(PEOPLE, heading).with_columns(Total=pl.lit(1))
    total = grid.sum().with_columns(Tenant=pl.lit("Total received"))
    scores = TENANT.score_ledger(saved(pl.concat([grid, total]), tmp_path / "rent.csv"))
    assert late(scores) == truth(PEOPLE, least=2)
    assert any("no days of payment" in line for line in scores.checks)


def test_instalments_spellings_totals_and_rent_not_yet_due(read):
    scores = read("""
        Tenant,Flat,Due,Rent,Paid on,Amount paid
        Ann Lee,1,2024-01-01,800,2024-01-02,500
        Ann Lee,1,2024-01-01,800,2024-01-06,300
        "LEE, Ann",1,2024-02-01,800,2024-02-01,500
        ,,,,2024-02-20,300
        Anne Lee,1,2024-03-01,800,2024-03-01,800
        ann lee,1,2024-04-01,800,2024-04-01,800
        Ann Lee,1,2024-05-01,800,,
        Ann Lee total,,,4000,,3200
        Bo Chan,2,2024-01-01,600,unpaid,0
        Bo Chan,2,2024-02-01,600,2024-02-03,1200
        Bo Chan,2,2024-03-01,300,2024-03-01,300
        Bo Chan,2,2024-03-01,300,,
        Bo Chan,2,2024-04-01,600,2024-04-15,600
        Vacant,3,2024-04-01,700,,
    """)
    ann, bo = scores.tenants
    assert list(ann.months.values()) == ["on_time", "late", "on_time", "on_time"]
    assert list(bo.months.values()) == ["late", "on_time", "unpaid", "late"]
    assert (ann.owed, bo.owed) == (0, 300)
    assert "'Anne Lee'" in " ".join(scores.checks)
    assert "record of 12 months, and this one has 4" in bo.not_scored
    assert "entered ahead of time" in ann.not_scored


def test_namesakes_stay_apart_and_rent_within_its_grace_is_not_judged(read):
    ledger = """
        Tenant,Unit,Due date,Date paid
        J Smith,1,2024-01-01,2024-01-01
        J Smith,1,2024-02-01,2024-02-03
        J Smith,2,2024-01-01,2024-01-30
        J Smith,2,2024-02-01,
    """
    scores = read(ledger)
    assert [(t.unit, t.months_late, t.months_counted) for t in scores.tenants] == [
        ("1", 0, 2),
        ("2", 1, 1),
    ]
    assert "not yet late on 3 February 2024" in " ".join(scores.tenants[1].checks)
    assert read(ledger, as_of=date(2024, 2, 9)).tenants[1].months_late == 2


def test_a_lone_tenant_who_stops_paying_is_not_taken_for_a_good_one():
    book = rent_book({"Stopped": [0] * 18 + [3] * 6})
    scores = TENANT.score_ledger(book, facts(["Stopped"]), ringgit=True)
    assert "after 3 June 2024 shows no payment" in scores.tenants[0].not_scored
    assert late(TENANT.score_ledger(book, as_of="2024-12-31")) == {"Stopped": 6}


def test_a_month_beside_its_year_and_what_is_left_of_each_rent(read):
    scores = read(
        """
        Tenant,Year,Month,Rent,Date paid,Outstanding
        Al,2024,January,500,2024-01-16,0
        Al,2024,February,500,2024-02-25,200
    """,
        due_day=15,
    )
    assert scores.tenants[0].months == {"2024-01": "on_time", "2024-02": "unpaid"}
    assert scores.tenants[0].owed == 200


def test_empty_months_rises_and_words_in_a_grid(read):
    ledger = """
        Name,Unit,Rent,Jan 24,Feb,Mar,Apr,May,Jun,Jul,Aug
        Rise,1,1000,950,950,950,1000,1000,1000,,
        Ahead,2,500,500,1000,,500,500,500,500,
        Newcomer,3,500,,,,500,0,500,,
        Words,4,500,paid,late,unpaid,✓,2024-05-20,2024-06-02,,
        Gone,5,500,500,500,,,,,,
        Replaced,6,500,500,500,,,,,,
        Successor,6,500,,,500,500,500,500,,
    """
    scores = read(ledger)
    expected = {"Rise": 0, "Ahead": 0, "Newcomer": 1, "Words": 3, "Gone": 0, "Replaced": 0}
    assert late(scores) == expected | {"Successor": 0}
    assert [t.tenant for t in scores.tenants if "moved out" in t.not_scored] == ["Gone"]
    assert all(said in " ".join(scores.checks) for said in ("Jul 2024 on", "Rise (950.00", "Gone"))
    assert late(read(ledger, empty_months="unpaid")) == late(scores) | {"Gone": 4}


@pytest.mark.parametrize(
    ("ledger", "said"),
    [
        (
            "Tenant,Due date,Date paid\nA,2024-01-01,soon\nA,2024-02-01,2024-02-01",
            "Row 2 has 'soon'",
        ),
        ("Tenant,Due date,Date paid\nA,03/04/2024,05/04/2024", "which part is the day"),
        (
            "Tenant,Due date,Date paid,Date cleared\nA,2024-01-01,2024-01-02,2024-01-20",
            "'Date paid' or 'Date cleared' could be",
        ),
        ("Tenant,Rent,Jan 24,Feb 24,Mar 24\nA,900,3,12,1\nB,900,2,1,1", "too small"),
        ("Tenant,Age\nA,30\nB,40", "No column could be recognised"),
    ],
)
def test_what_cannot_be_told_is_asked(read, ledger, said):
    with pytest.raises(InvalidInputError, match=said):
        read(ledger)


def test_the_bundled_model_names_what_it_lacks_and_then_scores_as_it_would_an_applicant():
    book, known = rent_book(PEOPLE), facts(PEOPLE)
    bare = TENANT.score_ledger(book, known.drop("age", "dependents"))
    assert list(bare.lacking) == ["age", "dependents"]
    assert late(bare) == truth(PEOPLE)
    assert "ringgit" not in bare.model_dump_json()
    assert "RM" not in bare.model_dump_json()
    unasked = TENANT.score_ledger(book, known)
    assert unasked.needs_currency
    assert {each.score for each in unasked.tenants} == {None}

    answers = [
        TENANT.score(row | {"months_late": truth(PEOPLE)[row["tenant"]]})
        for row in known.iter_rows(named=True)
    ]
    within = book.join(known, left_on="Tenant", right_on="tenant", maintain_order="left")
    for scores in (
        TENANT.score_ledger(book, known.reverse(), ringgit=True),
        TENANT.score_ledger(within, ringgit=True),
        TENANT.score_ledger(book, facts(PEOPLE, scale=0.5), typical_income=2940),
    ):
        for each, answer in zip(scores.tenants, answers, strict=True):
            owes = each.owed >= 2 * RENT
            decision = "refer" if owes and answer["decision"] == "approve" else answer["decision"]
            is_good = decision == "approve" and not (each.owed or each.months_late)
            reasons = 0 if is_good else len(answer["reasons"]) + owes
            assert (each.score, each.decision) == (answer["score"], decision)
            assert len(each.reasons) == reasons
        assert "simulated" in scores.about_model[0]

    flawed = known.with_columns(pl.col("age").cast(pl.String).replace({"25": "young", "26": None}))
    first, second, *rest = TENANT.score_ledger(book, flawed, ringgit=True).tenants
    assert (first.not_scored[:4], second.not_scored) == ("Age:", "Not given: Age.")
    assert [each.score for each in rest] == [answer["score"] for answer in answers[2:]]


def test_a_trained_model_counts_by_its_own_window_and_grace():
    people = habits(80)
    book = rent_book(people)
    model = obligor.fit(book, QUICK | {"ledger": {"history_months": 6, "grace_days": 25}})
    scores = model.score_ledger(book, as_of=date(2025, 1, 31))
    assert late(scores) == truth(people, least=2, months=6)
    for each in scores.tenants:
        assert each.score == model.score({"months_late": each.months_late})["score"]

    # Fourteen months are halved, which the document has to remember.
    short = obligor.fit(by_month(habits(200)).select(pl.nth(range(16))), QUICK)
    assert short.score_ledger(book).window_months == 7


def test_too_few_tenants_get_their_records_in_place_of_a_model():
    with pytest.raises(InvalidInputError, match="too few tenants") as refusal:
        obligor.fit(rent_book(PEOPLE), QUICK)
    for name, count in truth(PEOPLE).items():
        assert f"{name}: late in {count} of the last 12 months" in refusal.value.detail


def test_the_command_and_the_route_give_one_row_a_tenant(client, tmp_path):
    book = saved(rent_book(PEOPLE), tmp_path / "rent.xlsx")
    known, out = saved(facts(PEOPLE), tmp_path / "facts.csv"), tmp_path / "out.csv"
    flags = ["--tenants", known, "--typical-income", 5000, "--out", out]
    done = CliRunner().invoke(build_app(), ["score", "tenant", *map(str, [book, *flags])])
    assert done.exit_code == 0, done.output
    assert dict(pl.read_csv(out)["tenant", "months_late"].rows()) == truth(PEOPLE)
    assert not pl.read_csv(out)["decision"].has_nulls()
    bare = CliRunner().invoke(
        build_app(), ["score", "tenant", str(book), "--out", str(tmp_path / "b.csv")]
    )
    assert "the tenants need 'Age'" in bare.output

    client.post("/v1/admin/models/tenant/versions", json=TENANT.document.to_json())
    for path in (book, known):
        client.post(f"/v1/admin/datasets?name={path.stem}", content=path.read_bytes())
    route = "/v1/admin/models/tenant/ledger-scores?dataset=rent&tenants=facts&version=1"
    assert client.get(f"{route}&typical_income=5000&format=csv").content == out.read_bytes()
    assert client.get(route).json()["needs_currency"]
    assert client.get(f"{route}&rent=nothing").status_code == 422


@pytest.mark.parametrize("required", [True, False])
def test_the_policys_own_fields_are_read_or_named_as_lacking(required):
    rule = {"when": {"input": "evictions", "op": ">", "value": 0}, "code": "EVICTED"}
    own = {"inputs": [{"name": "evictions", "required": required}], "rules": [rule]}
    policy = TENANT.document.policy.to_json() | own
    model = obligor.Model(TENANT.document.replace(policy=policy, example=None))
    book, known = rent_book(PEOPLE), facts(PEOPLE)

    def decisions(model, tenants):
        return [each.decision for each in model.score_ledger(book, tenants, ringgit=True).tenants]

    assert "approve" in (usual := decisions(TENANT, known))
    assert decisions(model, known.with_columns(Evictions=0)) == usual
    assert set(decisions(model, known.with_columns(Evictions=1))) == {"decline"}
    bare = model.score_ledger(book, known, ringgit=True)
    assert "evictions" in (bare.lacking if required else " ".join(bare.checks))
