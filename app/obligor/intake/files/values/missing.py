"""The spellings of a missing value, and the tidying of text that comes before any comparison."""

import unicodedata

import polars as pl

from obligor.intake.files.options import ReadOptions

# In lower case. These are written by programs, and mean "no value" in a column of any type.
NO_VALUE = frozenset(
    {"", "null", "(null)", "\\n", "<na>", "#n/a", "#na", "#div/0!", "#value!", "#ref!", "#name?"}
    | {"#num!", "#null!", "#spill!", "#calc!"}
    # Excel's errors in German, French, Spanish, Portuguese, Italian, Dutch, Polish and Russian.
    | {"#nv", "#wert!", "#bezug!", "#zahl!", "#valeur!", "#nom?", "#nombre!", "#n/d", "#valor!"}
    | {"#¡div/0!", "#¡valor!", "#¡ref!", "#¡num!", "#¿nombre?", "#nome?", "#núm!", "#valore!"}
    | {"#rif!", "#n/b", "#deel/0!", "#waarde!", "#verw!", "#getal!", "#naam?", "#n/d!", "#arg!"}
    | {"#dziel/0!", "#adr!", "#н/д", "#дел/0!", "#знач!", "#ссылка!", "#имя?", "#число!"}
)
DASHES = ["-", "–", "—"]
# What R, SAS and people put in every gap of a file. Yet NA may be Namibia.
GAP_MARKS = frozenset({"na", "n/a", "n.a.", "n.a", "k.a.", "(blank)", "--", ".", "?", *DASHES})
# These cannot be numbers or dates, but can be categories: None is an answer.
NO_QUANTITY = (
    NO_VALUE
    | GAP_MARKS
    | {"n/d", "nd", "n.d.", "nan", "nat", "none", "missing", "unknown", "---", "..", "0000-00-00"}
)


def tidy(cells: pl.Series) -> pl.Series:
    """Text without stray spaces or invisible characters, and with accents composed."""
    if not cells.str.contains(r"^[ =']| $|  |[^ -~]").any():
        return cells
    visible = cells.str.replace_all(r"\x1b\[[0-9;]*m|[\x00\u200b\ufeff]", "")
    text = visible.str.replace_all(r"\s+", " ").str.strip_chars().str.normalize("NFC")
    # Exports shield 007 from a spreadsheet as ="007" or '007.
    return text.str.replace(r"""^(?:="([^"]*)"|'([0-9]+))$""", "${1}${2}")


def loose_key(tidied: str) -> str:
    """What the ways of typing one category share: Other, OTHER, Other. and full-width letters."""
    key = unicodedata.normalize("NFKC", tidied).lower()
    return key[:-1] if key.endswith(".") and key[-2:-1].isalpha() else key


def is_missing(tidied: pl.Series, options: ReadOptions, *, quantity: bool) -> pl.Series:
    """Which cells stand for no value, in a column of quantities or in one of text."""
    spellings = set(NO_QUANTITY if quantity else NO_VALUE)
    spellings -= {spelling.strip().lower() for spelling in options.not_missing}
    missing = _spelt_as_missing(tidied, options, spellings)
    if "nan" not in map(str.lower, options.not_missing):
        missing |= tidied.is_in(["NaN", "nan"])  # but Nan is a province of Thailand
    return missing


def is_stated_missing(tidied: pl.Series, options: ReadOptions) -> pl.Series:
    """Which cells are blank, or spelt as the user says that a gap is."""
    return _spelt_as_missing(tidied, options, set())


def _spelt_as_missing(tidied: pl.Series, options: ReadOptions, usual: set[str]) -> pl.Series:
    spellings = {"", *usual, *(spelling.strip().lower() for spelling in options.missing)}
    missing = tidied.str.to_lowercase().is_in(list(spellings))
    if codes := missing_codes(options):
        missing |= tidied.cast(pl.Float64, strict=False).is_in(codes).fill_null(False)
    return missing.fill_null(True)


def zero_dashes(options: ReadOptions) -> list[str]:
    """The dashes that the user calls values, which among numbers are an accountant's zero."""
    return [dash for dash in DASHES if dash in map(str.strip, options.not_missing)]


def missing_codes(options: ReadOptions) -> list[float]:
    """The numbers that the user calls missing, so that -999 also covers -999.0."""
    if not options.missing:
        return []
    codes = pl.Series(options.missing, dtype=pl.String).cast(pl.Float64, strict=False)
    return codes.drop_nulls().to_list()
