"""Cards that optbinning, scorecardpy and toad themselves built and saved give their own scores."""

import os
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from obligor.library import Model
from obligor.recipes.points_table.importing import read_card
from obligor.recipes.points_table.options import CardOptions

pytestmark = pytest.mark.stack


def south_german(shared):
    loans = pl.read_csv(shared / "data" / "south-german.asc", separator=" ")
    purpose = pl.format("purpose {}", "verw")
    return loans.with_columns(verw=purpose, BAD=1 - pl.col("kredit")).drop("kredit")


def hmeq(shared):
    return pl.read_csv(shared / "data" / "hmeq.csv", infer_schema_length=None)


def near_an_edge(document, loans):
    near = np.zeros(len(loans), bool)
    for field in document.inputs:
        for edge in document.cuts(field.name):
            near |= ((loans[field.name] - edge).abs() <= 0.005).fill_null(False).to_numpy()
    return near


@pytest.mark.parametrize("data", [south_german, hmeq])
def test_an_imported_card_gives_the_tools_own_score_for_every_row(data, shared, tmp_path):
    if not (python := os.environ.get("OBLIGOR_SCORECARDS_PYTHON")):
        pytest.skip("OBLIGOR_SCORECARDS_PYTHON names no Python that has the three libraries")
    loans = data(shared)
    loans.write_csv(tmp_path / "loans.csv")
    script = Path(__file__).with_name("other_tools.py")
    subprocess.run([python, script, tmp_path / "loans.csv", "BAD", tmp_path], check=True)

    for tool in ("optbinning", "scorecardpy", "toad"):
        theirs = pl.read_csv(tmp_path / f"{tool}-scores.csv")["score"].to_numpy()
        options = CardOptions(approve_from=float(np.median(theirs)))
        document, notes = read_card(tmp_path / f"{tool}.csv", options)
        ours = Model(document).score_table(loans.drop("BAD"))["score"].to_numpy()
        rounding = 0.005 * len(document.terms) if tool == "toad" else 1e-6
        differs = ~(np.abs(ours - theirs) <= rounding)
        print(tool, f"{differs.sum()} of {len(loans)} rows differ")
        if tool == "optbinning":
            assert "rounds each edge to two decimals" in notes[0]
            differs &= ~near_an_edge(document, loans)
        assert not differs.any(), tool
