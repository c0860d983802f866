"""One small table, as spreadsheets in several languages and banking systems export it."""

from datetime import date

import pytest

from obligor.errors import InvalidInputError

TABLE = {
    "opened": [date(2020, 3, 25), date(2021, 1, 2), date(2019, 12, 31)],
    "balance": [1200.5, 0, -35.25],
    "age": [30, None, 52],
    "home": ["Own", None, "With family"],
    "phone": [True, False, True],
}
CLEAN = """opened,balance,age,home,phone
2020-03-25,1200.5,30,Own,true
2021-01-02,0,,,false
2019-12-31,-35.25,52,With family,true
"""
EXPORTS = {
    "German accounts": """opened;balance;age;home;phone
25.03.2020; 1.200,50 € ;30;Own;WAHR
02.01.2021; -   € ;#ZAHL!;#NV;FALSCH
31.12.2019;-35,25 € ;52;With family;WAHR
""",
    "American accounts": """opened,balance,age,home,phone
3/25/2020," $1,200.50 ",30,Own,TRUE
1/2/2021, $-   ,,,FALSE
12/31/2019, $(35.25),52,With family,TRUE
""",
    "R": CLEAN.replace(",,,", ",NA,NA,"),
    "SAS": CLEAN.replace(",,,", ",.,.,"),
    "mainframe": """HDR~20241231
opened~balance~age~home~phone
20200325~001200.50+~30~Own        ~true
20210102~000000.00+~  ~           ~false
20191231~000035.25-~52~With family~true
TRL~000003
""",
    "Hive": CLEAN.replace(",,,", r",\N,\N,").replace(",", "\x01"),
    "SQL*Plus": """
opened     balance age home        phone
---------- ------- --- ----------- -----
2020-03-25  1200.5  30 Own         true
2021-01-02       0                 false

opened     balance age home        phone
---------- ------- --- ----------- -----
2019-12-31  -35.25  52 With family true

3 rows selected.
""",
    "psql": CLEAN.replace(",", " | ").replace("phone\n", "phone\n----+---+---\n") + "(3 rows)\n",
    "opened in another locale": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "subtotals": CLEAN.replace("2019-", ",1200.5,,Own Total,\n2019-"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_reads_as_the_clean_file(read, name):
    table = read(EXPORTS[name])
    assert table.frame.to_dict(as_series=False) == TABLE
    assert table.notes


def test_ebcdic_needs_its_code_page(read):
    content = CLEAN.replace("\n", "\x85").encode("cp037")
    with pytest.raises(InvalidInputError, match=r"EBCDIC.*option encoding"):
        read(content)
    assert read(content, encoding="cp037").frame.to_dict(as_series=False) == TABLE


def test_a_dash_among_amounts_may_be_zero_or_unknown(read):
    text = "id;balance\n1; 1,200.50 \n2; -   \n"
    assert "option not_missing" in read(text).problems["balance"]
    assert read(text, not_missing=["-"]).frame["balance"].to_list() == [1200.5, 0]
    assert read(text, missing=["-"]).frame["balance"].to_list() == [1200.5, None]
    assert read(text + "3;0.00\n").frame["balance"].to_list() == [1200.5, None, 0]


@pytest.mark.parametrize("form", ["{}.50 CR", "00000{}A"])
def test_amounts_with_letters_are_not_quietly_left_as_text(read, form):
    text = "id,balance\n" + "".join(f"{at},{form.format(at)}\n" for at in range(20))
    assert "seems to hold amounts" in read(text).problems["balance"]


def test_points_that_can_only_set_off_thousands_are_not_decimals_by_custom(read):
    assert "option decimal" in read("id,income\n1,950\n2,1.200\n3,2.345\n").problems["income"]


def test_a_code_for_missing_is_matched_however_it_is_written(read):
    table = read("id;x\n1;-999,00\n2;(999)\n3;0,5\n", missing=["-999"])
    assert table.frame["x"].to_list() == [None, None, 0.5]


def test_day_numbers_are_dates_under_a_dates_name_and_otherwise_noted(read):
    table = read("open_dt,opened\n" + "".join(f"{43831 + n},{43831 + n}\n" for n in range(20)))
    assert table.frame.row(0) == (date(2020, 1, 1), 43831)
    assert any("'opened'" in note and "2020-01-01 to 2020-01-20" in note for note in table.notes)


def test_namibia_is_no_gap_where_the_column_has_real_ones(read):
    assert read("x,land\n1,NA\nNA,\n3,ZA\n").frame["land"].to_list() == ["NA", None, "ZA"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bad|note|a|b|c\n" + "0|x|1|2|3\n" * 5 + "1|call\n0|1|2|3\n0|x|1|2|3\n", "line break"),
        ("bad a b c\n" + "0 1 2 3\n" * 20 + "1   2 3\n0 1 2 3\n", "which are empty"),
        ("id bad\n-- ---\n1    0\n1234 1\n", "line up"),
    ],
)
def test_cells_that_slid_into_other_columns_are_never_trained_on(read, text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text)


def test_a_total_in_any_language_is_known_by_its_sum(read):
    rows = "".join(f"A{at},{at},x\n" for at in range(30))
    assert read(f"id,amount,kind\n{rows}Yhteensä,435,\n").frame.height == 30
    assert read(f"id,amount,kind\n{rows}Yhteensä,436,\n").frame.height == 31
