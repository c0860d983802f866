"""Small files that would fill the memory, and a temporary folder that is full."""

import cProfile
import gzip
import io
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from obligor.errors import TooLargeError, UnavailableError
from obligor.intake.files.formats import expansion
from obligor.intake.files.formats.open_file import open_cells
from obligor.intake.files.formats.unpack import unpack
from obligor.intake.files.options import FileLimits, ReadOptions
from obligor.intake.files.staging import stage_file

ESSAY = "word " * 6000
SMALL = {"memory_bytes": 2**25}


def workbook(cells):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for cell in cells:
            sheet.write(*cell)
    return file.getvalue()


@pytest.mark.parametrize("write", ["write_parquet", "write_ipc"])
@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Binary, pl.List(pl.String)])
def test_a_repeated_long_text_is_refused(read, write, dtype):
    notes = pl.Series("note", [[ESSAY] if dtype.is_nested() else ESSAY] * 200).cast(dtype)
    getattr(notes.to_frame(), write)(file := io.BytesIO(), compression="zstd")
    with pytest.raises(TooLargeError, match="repeats long texts"):
        read(file.getvalue(), SMALL)


def test_a_workbook_that_repeats_a_long_text_is_refused(read):
    rows = [(0, 0, "note"), *((row, 0, ESSAY) for row in range(1, 200))]
    with pytest.raises(TooLargeError, match="repeats long texts"):
        read(workbook(rows), SMALL)
    assert read(workbook(rows[:5]), SMALL).frame.height == 4


def test_a_stray_cell_is_refused_well_within_the_limit_on_cells(read):
    with pytest.raises(TooLargeError, match="row 1,000,000 and column 40 but is almost empty"):
        read(workbook([(0, 0, "id"), (1, 0, 1), (999_999, 39, "stray")]))


def test_the_work_on_a_wide_file_is_in_proportion_to_its_columns(saved, tmp_path):
    def calls(columns):
        rows = [[f"x{at}" for at in range(columns)]]
        rows += [[str(row) if at % 2 else f"a{row}" for at in range(columns)] for row in range(20)]
        path = saved("\n".join(map(",".join, rows)).encode())
        with cProfile.Profile() as profile:
            stage_file(path, tmp_path, ReadOptions(), FileLimits())
        return sum(each.callcount for each in profile.getstats())

    calls(2)  # The first reading also imports.
    assert calls(200) < 10 * calls(20)


def test_much_text_comes_in_smaller_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(expansion, "CHUNK_BYTES", 10 * len(ESSAY))
    pl.DataFrame({"id": range(50), "note": ESSAY}).write_parquet(tmp_path / "book")
    with open_cells(tmp_path / "book") as cells:
        chunks = list(cells.chunks())
    assert max(chunk.height for chunk in chunks) <= 10
    assert pl.concat(chunks).select("id", " row").rows() == [(at, at + 1) for at in range(50)]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_temporary_folder_is_not_blamed_on_the_file(saved, tmp_path):
    path = saved(gzip.compress(b"a,b\n1,2\n"))
    for name in ("unpacked-0", "0.parquet"):
        (tmp_path / name).symlink_to("/dev/full")
    with pytest.raises(UnavailableError, match=r"\(TMPDIR\) is full"):
        unpack(path, tmp_path, ReadOptions(), FileLimits(), {})
    with pytest.raises(UnavailableError, match=r"\(TMPDIR\) is full"):
        stage_file(path, tmp_path, ReadOptions(), FileLimits())
