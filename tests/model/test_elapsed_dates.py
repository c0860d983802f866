from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from dateutil.relativedelta import relativedelta

from obligor.errors import InvalidInputError
from obligor.model.applicant.derive import deriver
from obligor.model.applicant.scorer import Scorer
from obligor.model.derivations import Elapsed
from obligor.model.document import parse_document
from obligor.model.exports.program.columns import needed_columns
from obligor.model.table.scorer import TableScorer
from obligor.recipes.pipeline import train

AGE = {"kind": "elapsed", "name": "age", "start": "born", "end": "applied_on", "unit": "years"}
MINOR = {"input": "age", "op": "<", "value": 18, "code": "R1", "text": "You are under 18"}


def test_months_and_years_are_completed_ones_as_dateutil_counts_them():
    rng = np.random.default_rng(0)
    months, years = (deriver(Elapsed(**AGE | {"unit": unit})) for unit in ("months", "years"))
    for start, days in rng.integers(0, 1500, (5000, 2)).tolist():
        born = date(2000, 1, 1) + timedelta(start)
        values = {"born": born, "applied_on": born + timedelta(days)}
        span = relativedelta(values["applied_on"], born)
        assert (years(values), months(values)) == (span.years, 12 * span.years + span.months)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    rng = np.random.default_rng(0)
    applied = np.datetime64("2023-01-01") + rng.integers(0, 500, 2000)
    days = rng.integers(19 * 365, 70 * 365, 2000)
    bad = rng.random(2000) < 0.4 - days / 70_000
    path = tmp_path_factory.mktemp("dates") / "loans.csv"
    frame = pl.DataFrame({"born": applied - days, "applied_on": applied, "bad": bad})
    frame.write_csv(path, date_format="%d/%m/%Y")
    return path


def test_an_age_from_plain_dates_serves_a_card_and_a_rule(file):
    document = train(
        file, {"target": "bad", "derived": [AGE], "policy": {"rules": [MINOR]}}
    ).document
    assert [term.name for term in document.terms] == ["age"]
    assert [each.field.name for each in needed_columns(document)] == ["age"]
    applicants = [
        {"born": born, "applied_on": "2024-05-10T09:00:00+02:00"}
        for born in ("2006-05-10", "2006-05-11", "1960-01-01")
    ]
    answers = [Scorer(document).score(each) for each in applicants]
    is_stopped = ["R1" in [reason["code"] for reason in each["reasons"]] for each in answers]
    assert is_stopped == [False, True, False]
    table = TableScorer(document).predict(pl.DataFrame(applicants))
    assert table["pd"].to_list() == pytest.approx([each["pd"] for each in answers])
    assert document.format == 3
    with pytest.raises(InvalidInputError, match="format 3"):
        parse_document(document.to_json() | {"format": 2})
    with pytest.raises(InvalidInputError, match="ISO 8601 date"):
        Scorer(document).score(applicants[0] | {"born": "last May"})


def test_days_between_plain_dates_are_counted_by_the_calendar(file):
    trained = train(file, {"target": "bad", "derived": [AGE | {"unit": "days"}]})
    assert trained.document.derived[0].calendar
    assert 19 * 365 < min(trained.document.cuts("age")) < 70 * 365
