import polars as pl
from polars.testing import assert_frame_equal

from obligor.intake.files.options import ReadOptions
from obligor.intake.files.reader import read_table
from obligor.intake.panel.packed import compact, packed, rows_of


def test_packing_and_compacting_change_no_value(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text(
        "small,large,huge,amount,kind,code\n"
        "1,40000,9000000000,1.5,fixed,007\n"
        ",-40000,1,,,012\n"
        "-3,2,2,0.1,floating,007\n"
    )
    plain = read_table(path)
    table = packed(path, ReadOptions())
    assert (table.hash, table.notes) == (plain.hash, plain.notes)
    assert_frame_equal(rows_of(table).collect(), plain.frame)
    narrow = compact(rows_of(table))
    assert narrow.rows() == plain.frame.rows()
    assert narrow.dtypes == [pl.Int16, pl.Int32, pl.Int64, pl.Float64, pl.Enum, pl.String]
