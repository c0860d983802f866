import itertools

import polars as pl
import pytest

from obligor.console.forms.typed_number import read
from obligor.intake.files.values.number_forms import reading
from obligor.intake.files.values.numerals import readings
from obligor.model.inputs import Input

INCOME, SPENDING = {"training_range": [400, 20000]}, {"training_range": [0.09, 1.06]}
PER_CENT = {"training_range": [5, 90], "unit": "percent"}


def test_one_text_is_read_as_a_column_is():
    before = ["", "$", "US$ ", "RM", "R ", "-", "−", "(", "(€", "+", "%", "A", "₹"]
    digits = ["420", "2,400", "2.400", "1,200.50", "1.200,5", "1 200", "1’200", "1,20,000", ".5"]
    digits += ["0,600", "1,2,3", "1e3", "1,200e2", "9e999", "-", "07", "４２", ""]
    after = ["", "%", " kr.", ")", "-", "+", " €", "x"]
    texts = ["".join(parts) for parts in itertools.product(before, digits, after)]
    for text, (point, comma, unit) in zip(texts, readings(pl.Series(texts)).rows(), strict=True):
        assert reading(text)[:2] == (point, comma), text
        assert point is None or reading(text).is_percentage == (unit == "%"), text


@pytest.mark.parametrize(
    ("field", "text", "value", "question"),
    [
        ({}, "2,400", 2400, None),
        ({}, "$420", 420, None),
        ({}, "1.200,50", 1200.5, None),
        ({}, "3+", "3+", None),
        ({}, "2.400", 2.4, "If you mean 2400"),
        ({}, "60%", 0.6, "If you mean 60"),
        ({"unit": "fraction"}, "60", 60, "If you mean 0.6"),
        (INCOME, "2.400", 2.4, "If you mean 2400"),
        (INCOME, "240000", 240000, "far from what the model has seen, 400 to 20,000"),
        (INCOME | {"special": [-8888]}, "-8,888", -8888, None),
        (INCOME | {"missing_values": ["0%"]}, "0%", "0%", None),
        (SPENDING, "60%", 0.6, None),
        (SPENDING, "1.050", 1.05, None),
        (SPENDING, "1,050", 1050, "If you mean 1.05"),
        (SPENDING, "60", 60, "If you mean 0.6"),
        (PER_CENT, "60%", 60, None),
        (PER_CENT, "0.6", 0.6, "If you mean 60"),
    ],
)
def test_a_number_is_taken_or_questioned(field, text, value, question):
    found = read(Input(name="x", **field), text)
    assert found.value == value
    assert question in found.question if question else found.question is None


def test_nothing_is_recorded_until_a_question_is_answered(client, admin, serve):
    labels = {each["name"]: each["label"] for each in serve("tenant")["inputs"]}
    income, rent, spending = map(
        labels.get, ("monthly_income", "previous_rent", "expense_to_income")
    )
    form = admin.open("/console/models/tenant/score?example=1")
    asked = form.submit("Score", {income: "2,400", rent: "$420", spending: "60"})
    assert "If you mean 0.6" in asked.error(spending)
    tick = {"confirmed": asked.control("The marked values are right").get("value")}
    assert asked.submit("Score").error(spending)
    assert asked.submit("Score", tick | {spending: "70"}).error(spending)
    assert client.get("/v1/admin/decisions").json()["decisions"] == []

    for typed, share in (({spending: "60%"}, 0.6), (tick, 60)):
        made = asked.submit("Score", typed).path.split("/")[-1]
        sent = client.get(f"/v1/decisions/{made}").json()["applicant"]
        assert [sent["monthly_income"], sent["previous_rent"]] == [2400, 420]
        assert sent["expense_to_income"] == share
