"""Finding the table in delimited text."""

import pytest

from obligor.errors import InvalidInputError

HEADER = "id,job,income,age\n"
BODY = "1,Mgr,100.5,30\n2,Self,200,41\n3,Mgr,300,52\n"
ROWS = [(1, "Mgr", 100.5, 30), (2, "Self", 200, 41), (3, "Mgr", 300, 52)]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Loans, May 2020\n\n" + HEADER + BODY, "in row 3"),
        ("Loan book,,,\n,,,\n" + HEADER + BODY, "in row 3"),
        ("Run:,2020-05-01,By:,IT\nBranch:,12,,\n" + HEADER + BODY, "in row 3"),
        ("Who,,Money,Years\n" + HEADER + BODY, "in row 2"),
        ("X1,X2,X3,Y\n" + HEADER + BODY, "in row 2"),
        (HEADER + ",,(EUR),years\n" + BODY, "units"),
        (HEADER + BODY.replace("\n", "\n \n,,,\n", 1) + "\n", "3 blank rows"),
        (HEADER + BODY.replace("\n", "\n" + HEADER, 1), "repeating the header"),
        (HEADER + BODY + "Grand total,,600.5,\n", "Row 5 is a totals row"),
        (HEADER + BODY + ",,600.5,123\n", "the sum of the rows"),
        (HEADER + BODY + "\n(3 rows affected)\n", "a remark"),
        ((HEADER + BODY).replace("\n", ",\n"), "unnamed column"),
        (HEADER + BODY.replace("\n", ",\n"), "unnamed column"),
        ((HEADER + BODY).replace(",", "|"), "pipes"),
        ((HEADER + BODY).replace(",", "   "), "spaces"),
        ("sep=~\n" + (HEADER + BODY).replace(",", "~"), None),
        (" id , job,income,age\n" + BODY.replace(",Mgr,", ', "Mgr" ,'), None),
        ((HEADER + BODY).replace("\n", "\r"), None),
    ],
)
def test_what_surrounds_the_table_is_left_out_with_a_note(read, text, note):
    table = read(text)
    assert table.frame.columns == ["id", "job", "income", "age"]
    assert table.frame.rows() == ROWS
    assert note is None or any(note in each for each in table.notes), table.notes


def test_a_clean_file_has_no_notes(read):
    assert read(HEADER + BODY).notes == []


@pytest.mark.parametrize(
    "text",
    [
        "rating,x\nGood,1\nPoor,2\nAverage,3\n",
        "employer,x\nTotal,1\nShell,2\nTotal,3\n",
        "name,x,y\nAnn Lee,1,2\nBo Chan,2,3\nCy Diaz,,\n",
        "x,y\nabc,def\n1,2\n3,4\n",
        "x,y,z\n1,1,1\n2,2,2\n3,3,3\n",
        "account,2020-01,2020-02,2020-03\nA,0,1,2\nB,0,0,0\nC,1,0,0\n",
        "town,job\nRiga,Mgr\nOslo,Self\nRome,Mgr\n",
    ],
)
def test_rows_that_only_resemble_titles_or_totals_are_kept(read, text):
    frame = read(text).frame
    assert frame.columns == text.split("\n")[0].split(",")
    assert frame.height == 3


def test_unnamed_and_repeated_names(read):
    table = read(",x,x,x_2,^y$\n0,1,2,3,4\n1,5,6,7,8\n")
    assert table.frame.columns == ["column_1", "x", "x_3", "x_2", "column_5"]
    assert table.frame.row(1) == (1, 5, 6, 7, 8)
    assert len(table.notes) == 3
    assert table.column(" X ") == "x"
    with pytest.raises(InvalidInputError, match="Did you mean 'column_1'"):
        table.column("colum_1")


def test_layout_guesses_can_be_overridden(read):
    assert read(BODY).frame.rows() == ROWS
    assert read(BODY, header_row=1).frame.columns == ["1", "Mgr", "100.5", "30"]
    assert read(HEADER + BODY + "Total,,600.5,\n", footer_rows=0).frame.height == 4
    assert read(HEADER + BODY, footer_rows=2).frame.rows() == ROWS[:1]
    assert read("a;b,c\n1;2,3\n", separator="comma").frame.columns == ["a;b", "c"]


def test_one_column_with_decimal_commas(read):
    assert read("x\n1,5\n2,25\n").frame["x"].to_list() == [1.5, 2.25]


@pytest.mark.parametrize("before", [0, 150])
@pytest.mark.parametrize(
    ("line", "fault"), [("4,Mgr,1,200,30\n", "more cells"), ('4,"Mgr,100,30\n', "never closed")]
)
def test_a_broken_row_is_named_and_swallows_no_other(read, small_chunks, before, line, fault):
    text = HEADER + "9,Mgr,1,2\n" * before + BODY + line + BODY + '5,"Self",1,2\n'
    with pytest.raises(InvalidInputError, match=f"Row {before + 5} .*{fault}.*uneven_rows"):
        read(text)
    assert read(text, uneven_rows="skip").frame.height == before + 7


@pytest.mark.parametrize("job", ["Mgr", '"Mgr, senior"'])
def test_a_short_row_is_never_padded_in_silence(read, job):
    table = read(HEADER + f"9,{job},1,2\n" * 150 + "4,Mgr,7\n" + BODY)
    assert table.frame.row(150) == (4, "Mgr", 7, None)
    assert "Row 152 has fewer cells" in table.notes[0]


def test_a_quote_inside_a_cell_is_text(read):
    frame = read("a,b\n" + "1,x\n" * 150 + '2,5" disk\n3,y\n4,3" disk\n').frame
    assert frame["b"][-3:].to_list() == ['5" disk', "y", '3" disk']


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n,,\n", "empty"),
        (HEADER, "no rows"),
        ("a,b\n1,2,5\n3,4,5\n5,6,5\n", "fewer cells than the rows below"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InvalidInputError, match=message):
        read(content)


@pytest.mark.parametrize("separator", ["\t", ", ", "; "])
def test_a_title_with_a_word_for_each_column_does_not_make_spaces_the_separator(read, separator):
    rows = [separator.join(row) for row in ("abc", *["123"] * 30)]
    assert read("\n".join(["Our loan book", *rows])).frame.columns == ["a", "b", "c"]
