"""What is particular to PMML."""

from xml.etree import ElementTree

import pytest

from obligor.errors import InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.exports.formats import export
from tests.model.documents import bands, categories, everything, term
from tests.model.exports.cases import simple

PMML = "{http://www.dmg.org/PMML-4_4}"


def test_the_header_gives_the_version_and_the_ready_made_columns():
    root = ElementTree.fromstring(export(everything(), "pmml").content)
    assert (root.tag, root.get("version")) == (f"{PMML}PMML", "4.4")
    ready_made = root.findtext(f"{PMML}Header/{PMML}Annotation").partition("Ready-made")[2]
    assert "domain: category; required. It is what follows the last @ of email." in ready_made


def test_text_in_an_optional_number_is_invalid_and_not_a_gap(jpmml):
    document = simple(
        [{"name": "debt", "required": False}],
        [term("debt", bands("debt", [500], [-2, -1], missing=-3))],
    )
    word, *others = jpmml.evaluate(document, [{"debt": each} for each in ("n/a", "", "600", 600)])
    assert "cannot accept" in word["exception"]
    expected = [Scorer(document).score({"debt": debt})["pd"] for debt in (None, 600, 600)]
    assert [result["pd"] for result in others] == pytest.approx(expected)


def test_a_category_may_be_sent_as_a_number_or_a_boolean(jpmml):
    table = categories("code", {("3",): -1, ("true",): -2}, 1)
    document = simple([{"name": "code", "type": "category"}], [term("code", table)])
    rows = [{"code": code} for code in (3, 3.0, True, False)]
    expected = [Scorer(document).score(row)["pd"] for row in rows]
    assert [result["pd"] for result in jpmml.evaluate(document, rows)] == pytest.approx(expected)


def test_a_result_gives_way_to_an_input_of_its_name(jpmml):
    inputs = [{"name": "score"}, {"name": "predicted_score"}]
    document = simple(inputs, [term("bureau", bands("score", [700], [0, -3]))])
    row = {"score": 720, "predicted_score": 1}
    [result] = jpmml.evaluate(document, [row])
    assert result["model_score"] == pytest.approx(Scorer(document).score(row)["score"])


def test_a_wide_model_stays_within_the_depth_that_parsers_allow():
    def depth(element):
        return 1 + max(map(depth, element), default=0)

    names = [f"input {number}" for number in range(300)]
    terms = [term(name, {"kind": "slope", "input": name, "slope": 0.1}) for name in names]
    pmml = export(simple([{"name": name} for name in names], terms), "pmml").content
    assert depth(ElementTree.fromstring(pmml)) < 100


def test_a_character_that_xml_cannot_hold_is_refused():
    with pytest.raises(InvalidInputError, match=r"U\+0007"):
        export(simple([{"name": "bell\a"}], []), "pmml")


def test_pypmml_reads_categories_as_the_scorer_does(pypmml):
    table = categories("home", {("own",): -1, ("rent & <board>",): 0.5, ("3",): -2}, 1)
    document = simple([{"name": "home", "type": "category"}], [term("home", table)])
    rows = [{"home": home} for home in ("own", " RENT  & <Board>", "3.0", "3x0", "boat")]
    expected = [Scorer(document).score(row)["pd"] for row in rows]
    assert [result["pd"] for result in pypmml.evaluate(document, rows)] == pytest.approx(expected)
