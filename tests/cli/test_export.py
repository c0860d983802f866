import shutil

import openpyxl
import pytest
from typer.testing import CliRunner

from obligor.cli.main import build_app
from obligor.errors import InvalidInputError
from tests.conftest import ROOT


@pytest.fixture
def model(tmp_path):
    return shutil.copy(ROOT / "models" / "fico-augmented.json", tmp_path / "points.json")


def export(*arguments):
    return CliRunner().invoke(build_app(), ["export", *map(str, arguments)], catch_exceptions=False)


def test_sql_goes_to_standard_output(model):
    result = export(model, "--format", "sql", "--dialect", "spark", "--table", "risk.book")
    assert "FROM `risk`.`book`" in result.stdout


def test_the_suffix_gives_the_format(model, tmp_path):
    export(model, "--out", tmp_path / "card.xlsx")
    title = openpyxl.load_workbook(tmp_path / "card.xlsx")["Card"]["A1"].value
    assert title == "Augmented FICO points (points)"


def test_a_wrong_command_writes_nothing(model, tmp_path):
    before = model.read_bytes()
    for arguments, remedy in [
        (["--out", tmp_path / "card.txt"], "Give the format"),
        (["--out", tmp_path / "card.sql", "--dialect", "oracle"], "postgresql, duckdb, spark"),
        (["--out", tmp_path / "absent" / "card.sql"], "Cannot write"),
        (["--out", model, "--format", "sql"], "would overwrite"),
    ]:
        with pytest.raises(InvalidInputError, match=remedy):
            export(model, *arguments)
    assert list(tmp_path.iterdir()) == [model]
    assert model.read_bytes() == before
