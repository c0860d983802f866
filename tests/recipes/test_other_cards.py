"""Cards as other tools write them. Each is the same card, so each must give the same scores."""

import json

import pytest
from typer.testing import CliRunner

from obligor.cli.main import build_app
from obligor.errors import InvalidInputError
from obligor.library import Model
from obligor.recipes.points_table.importing import read_card
from obligor.recipes.points_table.options import CardOptions
from tests.console.person import Person
from tests.support.fixtures import ADMIN_KEY
from tests.support.loans import upload

SCORES = {
    (29.9, "own"): 455,
    (30, "mortgage"): 490,
    (44, "rent"): 460,
    (45, "Other"): 440,
    (None, "own"): 445,
    (50, None): 440,
}


def attribute(points, predicate):
    return f'<Attribute partialScore="{points}">{predicate}</Attribute>'


def simple(field, test, value=None):
    value = "" if value is None else f' value="{value}"'
    return f'<SimplePredicate field="{field}" operator="{test}"{value}/>'


def pmml(*characteristics, prologue=""):
    listed = "".join(
        f"<Characteristic>{''.join(each)}</Characteristic>" for each in characteristics
    )
    return (
        f'<?xml version="1.0"?>{prologue}<PMML xmlns="http://www.dmg.org/PMML-4_4"><DataDictionary>'
        '<DataField name="age" dataType="double"/><DataField name="home" dataType="string"/>'
        '</DataDictionary><Scorecard initialScore="450" useReasonCodes="false">'
        f"<Characteristics>{listed}</Characteristics></Scorecard></PMML>"
    )


AGE = [
    attribute(-30, simple("age", "isMissing")),
    attribute(-20, simple("age", "lessThan", 30)),
    attribute(15, simple("age", "lessThan", 45)),
    attribute(30, "<True/>"),
]
HOME = [
    attribute(
        25,
        '<SimpleSetPredicate field="home" booleanOperator="isIn">'
        '<Array type="string">own "mortgage"</Array></SimpleSetPredicate>',
    ),
    attribute(-5, simple("home", "equal", "rent")),
    attribute(
        -40,
        '<CompoundPredicate booleanOperator="or">'
        f"{simple('home', 'equal', 'Other')}{simple('home', 'isMissing')}</CompoundPredicate>",
    ),
]
TOAD = {
    "age": {"[-inf ~ 30)": 430, "[30 ~ 45)": 465, "[45 ~ inf)": 480, "nan": 420},
    "home": {"own,mortgage": 25, "rent": -5, "nan,Other": -40},
}
CARDS = {
    "scorecardpy": """,variable,bin,points
        0,basepoints,,450.0
        1,age,-9999%,%missing,-30.0
        2,age,"[-inf,30.0)",-20.0
        3,age,"[30.0,45.0)",15.0
        4,age,"[45.0,inf)",30.0
        5,home,"own%,%mortgage",25.0
        6,home,rent,-5.0
        7,home,"Other%,%missing",-40.0""".replace("-9999%,%missing", '"-9999%,%missing"'),
    "R": """"variable","bin","woe","points","count"
        "basepoints",NA,NA,450,NA
        "age","missing",0.3,-30,5
        "age","[-Inf,30)",0.2,-20,9
        "age","[30,45)",0.1,15,9
        "age","[45, Inf)",0,30,9
        "home","own%,%mortgage",0,25,9
        "home","rent",0,-5,9
        "home","missing%,%Other",0,-40,9""",
    "optbinning": """,Variable,Bin,Points
        0,age,"(-inf, 30.00)",430
        1,age,"[30.00, 45.00)",465
        2,age,"[45.00, inf)",480
        3,age,Special,450
        4,age,Missing,420
        0,home,['own' 'mortgage'],25
        1,home,"<StringArray>
        ['rent']
        Length: 1, dtype: str",-5
        2,home,['Other'],-40
        3,home,Special,0
        4,home,Missing,-40""",
    "toad": "name,value,score\n"
    + "\n".join(f'{n},"{b}",{p}' for n, bands in TOAD.items() for b, p in bands.items()),
    "toad's JSON": json.dumps(TOAD),
    "SAS": """Variable,Group,Label,Scorecard Points
        age,1,age< 30,430
        age,2,30<= age< 45,465
        age,3,45<= age,480
        age,4,_MISSING_,420
        home,1,"MORTGAGE, OWN",25
        home,2,RENT,-5
        home,3,"OTHER, _MISSING_, _UNKNOWN_",-40""",
    "MATLAB": """Predictors,Bin,Points
        BasePoints,BasePoints,450
        age,"[-Inf,30)",-20
        age,"[30,45)",15
        age,"[45,Inf]",30
        age,<missing>,-30
        home,own,25
        home,mortgage,25
        home,rent,-5
        home,Other,-40
        home,<missing>,-40""",
    "prefixed": """Feature name,Category name,Score - Preliminary,Score - Final
        Intercept,Intercept,1,450
        age,age:<30,1,-20
        age,age:30-44,1,15
        age,age:45+,1,30
        age,age:Missing,1,-30
        home,"home:own,mortgage",1,25
        home,home:rent,1,-5
        home,home:Other or missing,1,-40""",
    "from and to": """Characteristic,From,To,Category,Points
        Base,,,,450
        age,,29,,-20
        age,30,44,,15
        age,45,,,30
        age,,,Missing,-30
        home,,,"own, mortgage",25
        home,,,rent,-5
        home,,,Other or missing,-40""",
    "PMML": pmml(AGE, HOME),
}


@pytest.fixture
def read(tmp_path):
    def from_text(text, approve_from=460, **options):
        (path := tmp_path / "card").write_text("\n".join(map(str.strip, text.splitlines())))
        return read_card(path, CardOptions(approve_from=approve_from, **options))

    return from_text


def score(card, **applicant):
    return Model(card.document).score(applicant)["score"]


@pytest.mark.parametrize("tool", CARDS)
def test_each_tools_table_gives_the_cards_scores(read, tool):
    card = read(CARDS[tool])
    assert {(age, home): score(card, age=age, home=home) for age, home in SCORES} == SCORES


def test_special_codes_are_read_or_asked_for(read):
    assert score(read(CARDS["scorecardpy"]), age=-9999, home="own") == 445
    assert "give them as `special`" in " ".join(read(CARDS["optbinning"]).notes)
    assert score(read(CARDS["optbinning"], special="-9, -8"), age=-8, home="own") == 475


def test_in_a_tools_table_a_category_is_as_it_is_spelt(read):
    card = read(
        """variable,bin,points
        basepoints,,450
        account,"... < 0 DM%,%0 <= ... < 200 DM",-30
        account,"none, or closed",30
        account,Other,50"""
    )
    values = ("0 <= ... < 200 DM", "none, or closed", "other", "misspelt")
    assert [score(card, account=value) for value in values] == [420, 480, 500, 420]


def test_matlabs_blank_with_no_points_is_refused_and_its_groups_are_asked_about(read):
    with pytest.raises(InvalidInputError, match="age"):
        score(read(CARDS["MATLAB"].replace("<missing>,-30", "<missing>,NaN")), home="own")
    with pytest.raises(InvalidInputError, match="'Group1' does not list all its categories"):
        read(CARDS["MATLAB"].replace("mortgage", "Group1"))


@pytest.mark.parametrize(
    "bands",
    [
        ("(18.0|30.0]", "(30.0|80.0]"),
        ("]18; 30]", "]30; 80]"),
        ("18 bis 30", "31 bis 80"),
        ("18_30", "30_80"),
        ("de 18 à 30 ans", "plus de 30 ans"),
        ("{18 / 30}", "{30 / 80}"),
    ],
)
def test_what_looks_like_a_range_never_becomes_a_category(read, bands):
    table = f'Input,Band,Points\nage,"{bands[0]}",200\nage,"{bands[1]}",240'
    try:
        card = read(table, 220)
    except InvalidInputError as refusal:
        card, said = None, refusal.detail
    assert [score(card, age=age) for age in (25, 40)] == [200, 240] if card else "Row 2" in said


def test_a_blank_band_in_another_tools_card_is_refused(read):
    table = 'variable,bin,points\nbasepoints,,450\nhome,"own%,%rent",25\nhome,,-5'
    with pytest.raises(InvalidInputError, match="Row 4: The band is blank"):
        read(table)


def test_the_three_columns_can_be_named(read):
    table = "Merkmal;Klasse;Punkte alt;Punkte\nage;<30;1;440\nage;30+;2;470"
    with pytest.raises(InvalidInputError, match="say which columns"):
        read(table)
    named = {"input_column": "merkmal", "band_column": "Klasse", "points_column": "Punkte"}
    assert score(read(table, **named), age=30) == 470


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (pmml(AGE, prologue='<!DOCTYPE PMML [<!ENTITY a "b">]>'), "DOCTYPE"),
        (pmml(AGE, prologue='<!DOCTYPE PMML SYSTEM "other.dtd">'), "DOCTYPE"),
        (pmml([AGE[1], HOME[1]]), "exactly one field"),
        (pmml([*AGE, "<ComplexPartialScore/>"]), "ComplexPartialScore"),
        (pmml([AGE[1], attribute(9, simple("age", "greaterThan", 40))]), "leave a gap"),
        (pmml(AGE).replace("Scorecard", "TreeModel"), "no Scorecard"),
        (pmml(AGE)[:-9], "not sound XML"),
    ],
)
def test_pmml_that_is_not_simple_is_refused(read, text, said):
    with pytest.raises(InvalidInputError, match=said):
        read(text)


def test_a_card_is_shown_and_tried_before_it_is_saved(client, tmp_path):
    table = "\n".join(map(str.strip, CARDS["toad"].replace('age,"nan",420', "").splitlines()))
    applicants = b"age,home\n40,own\n,boat\n50,Boat\n60,\n"
    upload(client, applicants, "people")
    path = "/v1/admin/card-previews?approve_from=460&dataset=people"
    shown = client.post(path, content=table).json()
    assert {"input": "home", "band": "own, mortgage", "points": 25} in shown["rows"]
    assert shown["unmatched"][0] == "In 1 row, 'age' matches no band: a blank."
    assert shown["unmatched"][1].startswith("In 2 rows, 'home' matches no band: ")

    typed = {
        "Points table": ("card.csv", table.encode()),
        "Model name": "ours",
        "Approve from": "460",
    }
    form = Person(client).sign_in(ADMIN_KEY).open("/console/import-card")
    page = form.submit("Show how it is read", typed)
    assert "own, mortgage 25.00" in page.text
    assert client.get("/v1/admin/models").json() == {"models": []}
    assert "Saved as version 1" in page.submit("Save it as a version of ours").text

    (tmp_path / "card.csv").write_text(table)
    (tmp_path / "people.csv").write_bytes(applicants)
    flags = [
        "--approve-from",
        460,
        "--out",
        tmp_path / "m.json",
        "--try-on",
        tmp_path / "people.csv",
    ]
    done = CliRunner().invoke(
        build_app(), ["import-card", *map(str, [tmp_path / "card.csv", *flags])]
    )
    assert "25  home  own, mortgage" in done.output
    assert shown["unmatched"][0] in done.output
