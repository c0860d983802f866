"""A lender's own card, read from a spreadsheet."""

import io

import openpyxl
import pytest

from obligor.errors import InvalidInputError
from obligor.library import Model
from obligor.model.correction import corrected, flaws
from obligor.model.document import parse_document
from obligor.model.exports.workbook import to_workbook
from obligor.recipes.points_table.importing import read_card
from obligor.recipes.points_table.options import CardOptions
from tests.console.documents import bundled_json
from tests.model.documents import everything

CARD = """Input,Band,Points
Base,,500
age,<25,-10
age,25-34,5
age,35+,20
age,Missing,-10
home,"Own, Mortgage",15
home,Rent,3
home,Other,0
"""


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "card"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_card(path, CardOptions(**options))

    return from_content


def banded(*bands):
    """Each band earns its position."""
    return "Input,Band,Points\n" + "".join(f'x,"{band}",{at}\n' for at, band in enumerate(bands))


def test_the_score_is_the_sum_of_the_rows_and_each_reason_is_true(read):
    model = Model(read(CARD, approve_from=520, decline_below=510).document)
    for age, home, score, reasons in [
        (24.9, "rent", 493, ["Age is too low", "Home is “Rent”"]),
        (34.5, "Mortgage", 520, []),
        (35, "Boat", 520, []),
        (None, "Own", 505, ["Age was not given"]),
    ]:
        answer = model.score({"age": age, "home": home})
        assert answer["score"] == score
        told = [reason["text"].partition(",")[0] for reason in answer["reasons"]]
        assert told == reasons or (answer["decision"], reasons) == ("approve", [])
    assert not flaws(model.document)
    with pytest.raises(InvalidInputError, match="home"):
        model.score({"age": 30})


@pytest.mark.parametrize(
    ("bands", "places"),
    [
        (("<25", "25-34", "35+"), {24.9: 0, 25: 1, 34.9: 1, 35: 2}),
        (("<25", "25-35", "35-45", "45+"), {25: 1, 35: 2, 45: 3}),
        (("≤ 25", "25 – 35", "35 to 45", "> 45"), {25: 0, 35: 1, 45: 2, 45.1: 3}),
        (("(-inf, 25)", "[25,35)", "[35; inf)"), {24: 0, 25: 1, 35: 2}),
        (("(-Inf,25]", "(25,35]", "(35, Inf]"), {25: 0, 35: 1, 36: 2}),
        (("x<25", "25<=age<35", "x >= 35"), {25: 1, 35: 2}),
        (("under 25", "25 to <35", "35 or more"), {25: 1, 35: 2}),
        (("below 2", "from 2, through 5", "above 5"), {2: 1, 5: 1, 5.1: 2}),
        (("<=1", ">1 - 5", ">5"), {1: 0, 5: 1, 6: 2}),
        (("0", "1, 2", "3+", "code -9"), {0: 0, 1: 1, 2: 1, 3: 2, -9: 3}),
        (("< $1,500", "$1,500 - $9,999.99", "10k+"), {2: 0, 1500: 1, 9999.995: 1, 10000: 2}),
        (("<0,5", "0,5 - 1.000", ">1.000"), {0.4: 0, 2: 1, 1000: 1, 1001: 2}),
        (("< -10", "-10 - -1", "0+"), {-11: 0, -10: 1, -0.5: 1, 0: 2}),
        (("<30%", "30% - 39%", "40%+"), {29: 0, 30: 1, "45%": 2}),
        (("<1 year", "1-2 years", "3+ years or missing"), {0: 0, 2: 1, 3: 2, None: 2}),
        (("text: 0-5, rented", "text: 6+"), {"0-5, rented": 0, "6+": 1}),
        (("<=80", "81-90", "91+"), {80: 0, 80.5: 1, 90.5: 1, 91: 2}),
        (("<500", "500-1k", "1-2.5k", "2.5k+"), {499: 0, 999: 1, 1000: 2, 2499: 2, 2500: 3}),
        (("No", "Yes"), {True: 1, False: 0, "Y": 1, "yes": 1}),
        (("35+", "<25", "25-34"), {20: 1, 30: 2, 40: 0}),
        (("1", "2, 3", "A+"), {1: 0, 3.0: 1, "a+": 2, "new": 0}),
    ],
)
def test_bands_as_analysts_write_them(read, bands, places):
    model = Model(read(banded(*bands), approve_from=1).document)
    assert {value: model.score({"x": value})["score"] for value in places} == places


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        (("<25", "30+"), r"Row 3: '<25' \(row 2\) and '30\+' \(row 3\) leave a gap from 25 to 30"),
        (("<25", "26+"), "Row 3: .* leave a gap"),
        (("<25", ">25"), "both leave out 25"),
        (("<=25", ">=25"), "both hold 25"),
        (("<30", "25-34", "35+"), "Row 3: .* overlap"),
        (("18-25", "25-35", "35-99"), "Row 3: .* both name 25. .*`edges`"),
        (("<25", "25-35", "35-45", ">45"), "Row 4: .* both name 35"),
        (("<25", "34-25"), "Row 3: The band '34-25' is empty"),
        (("<25", "young", "25+"), "Row 3: .*'young' is no band"),
        (("<6 months", "6+ years"), "differ in their unit"),
        (("0", "2026-01-02", "3+"), "Row 3: The spreadsheet made a date"),
        (("A, B", "b"), "Row 3: 'b' is already listed in row 2"),
        (("<1", "1+", "Missing", "N/A"), "Row 5: 'x' already has a row"),
        (("<25 Jahre", "25+ Jahre"), "Row 2: .* cannot be read as a band"),
        (("<25", "Missing"), "Row 2: 'x' has one band only"),
        (("-999", "0-5", "6+"), "code -9"),
    ],
)
def test_what_is_wrong_or_open_is_refused_by_row(read, bands, message):
    with pytest.raises(InvalidInputError, match=message):
        read(banded(*bands), approve_from=1)


def test_what_was_settled_is_stated_and_nobody_is_scored_outside_the_card(read):
    document, notes = read(banded("18-25", "25-35"), approve_from=1, edges="upper")
    assert "25 is in '18-25'" in notes[0]
    assert [finding.message for finding in document.findings] == notes
    assert Model(document).score({"x": 25})["score"] == 0
    for outside in (17, 36):
        with pytest.raises(InvalidInputError):
            Model(document).score({"x": outside})


def test_a_title_other_headings_and_names_written_once(read):
    rows = "Our card;;\n;;\nCharacteristic;Attribute;Score\nAge;;\n;<25;1,5\n;25+;2\n;Base;100\n"
    assert Model(read(rows, approve_from=102).document).score({"Age": 3})["score"] == 101.5


def test_bad_points_a_split_band_and_a_threshold_of_another_scale_are_refused(read):
    for content, threshold, message in [
        (CARD.replace("-10", "ten", 1), 510, "Row 3: 'ten' is no number"),
        (CARD + "kids,1, 2,10\n", 510, "Row 10"),
        (CARD, 70, "70 would approve everyone. Scores run from 490 to 535"),
        (CARD + "Total,,535\n", 510, "^Row 10: 'Total' has points and no band[^:]*$"),
        ("a,b\n1,2\n", 1, "headings"),
    ]:
        with pytest.raises(InvalidInputError, match=message):
            read(content, approve_from=threshold)


def test_a_card_whose_points_rise_with_risk_decides_as_its_table_does(read):
    table = banded("0", "1", "2", "3", "4+")
    model = Model(read(table, more_points="riskier", approve_from=1, decline_below=3).document)
    answers = [model.score({"x": value}) for value in range(5)]
    assert [each["score"] for each in answers] == [0, -1, -2, -3, -4]
    assert [each["decision"][0] for each in answers] == list("aarrd")
    assert answers[-1]["reasons"][0]["text"] == "X is too high"
    with pytest.raises(InvalidInputError, match="If more points mean more risk"):
        read(table, approve_from=1, decline_below=3)


def test_two_categories_that_were_read_as_one_are_pointed_out(read):
    notes = read(banded("Own/Mortgage", "Rent or parents", "Other"), approve_from=1).notes
    assert any("matches 'Own/Mortgage' and 'Rent or parents'" in note for note in notes)


def test_a_generous_blank_keeps_its_points_and_approves_nobody_who_could_be_declined(read):
    document, notes = read(CARD.replace("Missing,-10", "Missing,20"), approve_from=520)
    answer = Model(document).score({"home": "Own"})
    assert (answer["score"], answer["decision"]) == (535, "refer")
    assert any("a blank earns more" in note for note in notes)
    assert [flaw.code for flaw in flaws(document)] == ["blank_bonus"]
    assert Model(corrected(document, {})).score({"home": "Own"})["score"] == 520


@pytest.mark.parametrize("name", ["card-default", "fico-augmented", "tenant"])
def test_our_own_workbook_comes_back_whole(read, name):
    document = parse_document(bundled_json(name))
    assert read(to_workbook(document, name)).document == document


def test_the_sheet_card_alone_gives_the_same_scores(read):
    document = read(CARD, approve_from=510).document
    again = read(to_workbook(document, "ours"), sheet="Card", approve_from=510).document
    for applicant in ({"age": 25, "home": "Mortgage"}, {"home": "Boat"}):
        assert Model(again).score(applicant)["points"] == Model(document).score(applicant)["points"]


def test_edits_to_our_own_workbook_are_read(read):
    document = parse_document(bundled_json("card-default"))
    book = openpyxl.load_workbook(io.BytesIO(to_workbook(document, "card")))
    first, second, *_ = (row for row in book["Card"].iter_rows() if row[1].value == "LIMIT_BAL")
    edge = float(first[2].value.split()[-1])
    applicant = document.example | {"LIMIT_BAL": edge - 1}
    before = Model(document).score(applicant)["score"]

    def score():
        book.save(file := io.BytesIO())
        edited = read(file.getvalue()).document
        assert edited.findings == document.findings
        return Model(edited).score(applicant)["score"]

    first[3].value += 7
    assert score() == pytest.approx(before + 7)
    for row in (first, second):
        row[2].value = row[2].value.replace(f"{edge:g}", f"{edge - 5:g}")
    assert score() == pytest.approx(before + 7 - first[3].value + second[3].value)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("home.,Boat,15", "Row 10: 'home.' has one band only"),
        ("Cut-off,Approve,510", "Row 10: 'Cut-off' has one band only"),
        (",Cut-off,510", "Row 10: 'Cut-off' looks like no band"),
        (",Total,35", "Row 10: 'Total' looks like no band"),
    ],
)
def test_a_stray_row_becomes_no_input_or_category(read, row, said):
    with pytest.raises(InvalidInputError, match=said):
        read(f"{CARD}{row}\n", approve_from=520)


def test_a_category_may_be_called_total(read):
    model = Model(read(f"{CARD}home,Total,7\n", approve_from=520).document)
    assert model.score({"age": 30, "home": "Total"})["score"] == 512


def test_points_whose_decimal_mark_is_open_are_noted(read):
    card = "Input;Band;Points\nage;<25;-1,250\nage;25+;2,125\n"
    assert "'-1,250' in row 2 were read as -1250" in read(card, approve_from=0).notes[0]
    for settled in (
        read(card, approve_from=0, decimal="comma"),
        read(card.replace("2,125", "2,5"), approve_from=0),
    ):
        assert Model(settled.document).score({"age": 20})["score"] == -1.25
        assert not [note for note in settled.notes if "decimal" in note]


def resaved(document, edit=lambda book: None):
    book = openpyxl.load_workbook(io.BytesIO(to_workbook(document, "card")))
    edit(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("scale", ["odds", "percent"])
def test_a_change_to_any_sheet_is_read_or_named(read, scale):
    document = everything(scale)
    assert read(resaved(document)).document == document
    names = openpyxl.load_workbook(io.BytesIO(resaved(document))).sheetnames[:-1]
    assert {"Card", "Policy", "Terms", "Inputs", "Curves", "Groups", "Clusters"} < set(names)

    def change_each(book):
        for name in names:
            book[name].cell(7, book[name].max_column).value = 12345

    card = read(resaved(document, change_each))
    (warning,) = (each for each in card.document.findings if each.code == "edit_not_read")
    assert warning.message in card.notes
    assert [name for name in names if f"{name} (row 7)" not in warning.message] == []
    assert card.document.replace(findings=document.findings) == document
    # The warning is about one file, and does not come back with the next.
    assert read(resaved(card.document)).document == document

    cut = resaved(document, lambda book: book["Policy"].delete_rows(6))
    assert "Policy (deleted rows)" in read(cut).notes[-1]
    gone = resaved(document, lambda book: book.remove(book["Policy"]))
    assert "Policy (missing" in read(gone).notes[-1]
