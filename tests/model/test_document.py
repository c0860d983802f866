import json

import pytest

from obligor.errors import InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.document import parse_document
from obligor.model.protected_traits import is_age, protected_trait
from tests.model.documents import awkward_applicants, everything, everything_json, fico_json

GONE = object()


def edited(document, place, value):
    *path, last = [int(part) if part.isdigit() else part for part in place.split("/")[1:]]
    node = document
    for part in path:
        node = node[part]
    if value is GONE:
        del node[last]
    else:
        node[last] = value
    return document


def test_a_document_written_and_read_back_gives_identical_answers():
    document = everything()
    copy = parse_document(json.loads(document.to_bytes()))
    assert copy == document
    for applicant in awkward_applicants(50):
        assert Scorer(copy).score(applicant) == Scorer(document).score(applicant)


BAND = "/terms/1/effect/bands"


@pytest.mark.parametrize(
    ("place", "value", "pointer", "words"),
    [
        ("/format", 4, "/format", "format 4"),
        ("/format", GONE, "/format", "states"),
        (f"{BAND}/1/from", 0.3, f"{BAND}/1", "'burden' leave a gap at 0.25 to 0.3"),
        (f"{BAND}/1/from", 0.2, f"{BAND}/1", "overlap at 0.2 to 0.25"),
        (f"{BAND}/0", {"through": 0.25, "value": 1}, f"{BAND}/1", "overlap at 0.25"),
        (f"{BAND}/0/from", 0, f"{BAND}/0", "gap below 0"),
        (f"{BAND}/3/below", 9, f"{BAND}/3", "gap above 9"),
        (f"{BAND}/0/value", GONE, f"{BAND}/0", "`value`"),
        (f"{BAND}/0/value", True, f"{BAND}/0/value", "number"),
        (f"{BAND}/0/value", float("nan"), f"{BAND}/0/value", "received nan"),
        (f"{BAND}/0/belov", 1, f"{BAND}/0/belov", "Did you mean 'below'?"),
        ("/terms/1/effect/missing", GONE, "/terms/1/effect", "'burden' may be missing"),
        ("/terms/3/effect/special/0/code", -7, "/terms/3/effect/special", "also under `special`"),
        ("/terms/0/effect/input", "aeg", "/terms/0/effect/input", "Did you mean 'age'?"),
        ("/terms/0/effect/input", "home", "/terms/0/effect/input", "type category"),
        ("/terms/0/name", "burden", "/terms", "'burden' is used 2 times"),
        ("/terms/0/reason", GONE, "/terms/0/reason", "required"),
        ("/terms/0/baselines", {}, "/terms/0/baselines", "'average' baseline"),
        ("/terms/4/effect/categories/1/values", [" OWN"], "/terms/4/effect", "listed twice"),
        ("/terms/2/effect/covariance", [[1]], "/terms/2/effect", "square"),
        ("/derived/0/numerator", "youth", "/derived/0", "derived before"),
        ("/derived/2/timezone", "Mars/Base", "/derived/2/timezone", "IANA"),
        ("/link", None, "/link", "needs a PD"),
        ("/policy/decline_below", 999, "/policy", "must not be above"),
        ("/policy/rules/0/value", "young", "/policy/rules/0/value", "needs a number"),
        ("/title", "a\0", "/title", "NUL"),
        ("/example", {"age": 30}, "/example/income", "required"),
    ],
)
def test_a_fault_in_a_document_is_named(place, value, pointer, words):
    with pytest.raises(InvalidInputError) as raised:
        Scorer(parse_document(edited(everything_json(), place, value)))
    assert words in {fault.pointer: fault.detail for fault in raised.value.faults}[pointer]


def test_the_fingerprint_follows_the_effects_alone():
    fingerprint = parse_document(fico_json()).fingerprint()
    for place, value in (("/policy/approve_from", 75), ("/terms/0/reason/text", "Late")):
        assert parse_document(edited(fico_json(), place, value)).fingerprint() == fingerprint
    assert parse_document(edited(fico_json(), "/terms/0/weight", 35)).fingerprint() != fingerprint


def test_traits_are_recognised_by_whole_words():
    protected = ["SEX", "CODE_GENDER", "MaritalStatus", "MARRIAGE", "applicant race", "sex2"]
    assert all(map(protected_trait, protected))
    assert not any(map(protected_trait, ["Essex", "grace_days", "trace_id", "age", "income"]))
    assert all(map(is_age, ["AGE", "applicant_age", "date_of_birth", "YOB"]))
    assert not any(map(is_age, ["mortgage", "loan_age", "AverageMInFile", "CLAGE"]))


def test_a_large_document_is_read_as_a_small_one_is():
    ignored = [f"spare {number}" for number in range(5000)]
    large = parse_document(everything_json() | {"ignored": ignored})
    assert large == everything().model_copy(update={"ignored": ignored})
