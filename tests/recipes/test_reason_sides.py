"""Each "too high" and "too low" points to the side with more of the rows that fare better.

The check reads nothing but the points and sentences that the card gives to its training rows.
"""

import numpy as np
import polars as pl
import pytest

from obligor.model.reasons.unworded import unworded_texts
from obligor.model.table.scorer import TableScorer
from obligor.recipes.pipeline import train
from tests.support.training import loans


def wrong_sides(table, spec):
    """The sentences that point the wrong way, and how many had better rows on both sides."""
    document = train(table, spec | {"benchmark": False, "holdout": 0}).document
    scored = TableScorer(document).score(table, points=True)
    wrong, two_sided = [], 0
    for term in document.terms:
        field = next((each for each in document.inputs if each.name == term.name), None)
        if field is None or not field.is_numeric:
            continue
        x = table[term.name].cast(pl.Float64).to_numpy()
        points = scored[f"points_{term.name}"].to_numpy()
        given = ~np.isnan(x) & ~np.isin(x, [*field.special, *field.missing_codes])
        for side in ("high", "low"):
            sentence = f"{term.label} is too {side}"
            told = [sentence in (texts or "").split("; ") for texts in scored["reason_texts"]]
            for value, own in set(zip(x[told], points[told], strict=True)):
                better = given & (points > own + 1e-9)
                below, above = (better & (x < value)).sum(), (better & (x > value)).sum()
                two_sided += bool(below and above)
                if not below + above or (below < above if side == "high" else above < below):
                    wrong.append((sentence, value))
    return wrong, two_sided


def test_a_few_good_rows_below_do_not_make_a_short_time_too_long():
    rng = np.random.default_rng(0)
    years = np.minimum(rng.geometric(0.1, 20_000) - 1, 30)
    risk = np.select([years == 0, years <= 2, years <= 8], [0.06, 0.35, 0.2], 0.1)
    table = pl.DataFrame({"years": years, "bad": (rng.random(len(years)) < risk).astype(int)})
    wrong, two_sided = wrong_sides(table, {"target": "bad", "shapes": {"years": "peak"}})
    assert (wrong, two_sided > 0) == ([], True)


def test_a_label_that_the_spec_gives_counts_as_worded_even_if_it_is_the_name():
    document = train(loans(), {"target": "bad", "labels": {"income": "Income"}}).document
    subjects = {text.split()[0] for text in unworded_texts(document)}
    assert "Income" in {term.label for term in document.terms}
    assert subjects == {term.label.split()[0] for term in document.terms} - {"Income"}


@pytest.mark.parametrize(
    ("file", "spec"),
    [
        ("hmeq.csv", {"target": "BAD"}),
        ("heloc.csv", {"target": "RiskPerformance", "bad": "Bad"}),
        ("home-credit.tsv.gz", {"target": "TARGET"}),
    ],
)
def test_every_side_on_public_data_obeys_the_rule(shared, file, spec):
    separator = "\t" if ".tsv" in file else ","
    table = pl.read_csv(shared / "data" / file, separator=separator, infer_schema_length=None)
    wrong, _ = wrong_sides(table, spec)
    assert wrong == []
