import csv
import gzip
from datetime import date

import openpyxl
import polars as pl
import pytest

from obligor.errors import InvalidInputError
from obligor.intake.files import writer
from obligor.intake.files.reader import read_table
from obligor.intake.files.writer import write_table

FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", " =1", "\tx", "-A1"]
TEXTS = ["<script>", "O'Neil", "007", "-5", "-1.200,50", "+44 20 7946", "-", "http://a", "<r>x</r>"]


@pytest.mark.parametrize(("name", "opener"), [("out.csv", open), ("out.csv.gz", gzip.open)])
def test_no_formula_survives_in_csv_and_other_text_is_untouched(tmp_path, name, opener):
    write_table(pl.DataFrame({"=name": FORMULAS + TEXTS}), tmp_path / name)
    with opener(tmp_path / name, "rt") as file:
        cells = [row[0] for row in csv.reader(file)]
    assert cells == ["'=name", *(f"'{formula}" for formula in FORMULAS), *TEXTS]


def test_text_stays_text_in_a_workbook(tmp_path):
    texts = [*FORMULAS, *TEXTS, "{=1+1}"]
    write_table(pl.DataFrame({"=name": texts}), tmp_path / "out.xlsx")
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows()]
    assert [cell.value for cell in cells] == ["=name", *texts]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "xlsx", "jsonl"])
def test_what_is_written_reads_back(tmp_path, suffix):
    frame = pl.DataFrame(
        {
            "account": ["123456789012345678", "01234"],
            "count": [1, None],
            "rate": [0.1, 1e-12],
            "owns": [True, False],
            "opened": [date(2020, 3, 4), None],
        }
    )
    write_table(frame, tmp_path / f"out.{suffix}")
    assert read_table(tmp_path / f"out.{suffix}").frame.equals(frame)


def test_a_long_integer_keeps_its_digits_in_a_workbook(tmp_path):
    write_table(pl.DataFrame({"account": [123456789012345678]}), tmp_path / "out.xlsx")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"].value == "123456789012345678"


def test_a_failure_leaves_the_earlier_file_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "SHEET_ROWS", 3)
    path = tmp_path / "out.xlsx"
    path.write_text("earlier")
    with pytest.raises(InvalidInputError, match="CSV or Parquet"):
        write_table(pl.DataFrame({"x": [1, 2, 3]}), path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [
        (path.name, "earlier")
    ]
