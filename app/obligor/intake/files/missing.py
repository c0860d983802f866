"""The spellings of a missing value, and the tidying of text that comes before any comparison."""

import unicodedata

import polars as pl

from obligor.intake.files.options import ReadOptions

# In lower case. These are written by programs, and mean "no value" in a column of any type.
NO_VALUE = frozenset(
    {"", "null", "(null)", "\\n", "<na>", "#n/a", "#na", "#div/0!", "#value!", "#ref!", "#name?"}
    | {"#num!", "#null!", "#spill!", "#calc!", "#n/d", "#nv", "#wert!", "#valor!", "#valeur!"}
)
# These cannot be numbers or dates, but can be categories: NA is Namibia, and None an answer.
NO_QUANTITY = NO_VALUE | frozenset(
    {"na", "n/a", "n.a.", "n.a", "n/d", "nd", "n.d.", "k.a.", "nan", "nat", "none", "missing"}
    | {"unknown", "(blank)", "-", "--", "---", "–", "—", ".", "..", "?", "0000-00-00"}
)


def tidy(cells: pl.Series) -> pl.Series:
    """Text without stray spaces or invisible characters, and with accents composed."""
    if not cells.str.contains(r"^ | $|  |[^ -~]").any():
        return cells
    visible = cells.str.replace_all(r"\x1b\[[0-9;]*m|[\x00\u200b\ufeff]", "")
    return visible.str.replace_all(r"\s+", " ").str.strip_chars().str.normalize("NFC")


def loose_key(tidied: str) -> str:
    """What the ways of typing one category share: Other, OTHER, Other. and full-width letters."""
    key = unicodedata.normalize("NFKC", tidied).lower()
    return key[:-1] if key.endswith(".") and key[-2:-1].isalpha() else key


def is_missing(tidied: pl.Series, options: ReadOptions, *, quantity: bool) -> pl.Series:
    """Which cells stand for no value, in a column of quantities or in one of text."""
    spellings = set(NO_QUANTITY if quantity else NO_VALUE)
    spellings -= {spelling.strip().lower() for spelling in options.not_missing}
    spellings |= {"", *(spelling.strip().lower() for spelling in options.missing)}
    missing = tidied.str.to_lowercase().is_in(list(spellings))
    if "nan" not in map(str.lower, options.not_missing):
        missing |= tidied.is_in(["NaN", "nan"])  # but Nan is a province of Thailand
    if codes := missing_codes(options):
        missing |= tidied.cast(pl.Float64, strict=False).is_in(codes).fill_null(False)
    return missing.fill_null(True)


def missing_codes(options: ReadOptions) -> list[float]:
    """The numbers that the user calls missing, so that -999 also covers -999.0."""
    codes = pl.Series(options.missing, dtype=pl.String).cast(pl.Float64, strict=False)
    return codes.drop_nulls().to_list()
