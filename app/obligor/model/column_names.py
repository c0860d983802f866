"""The one rule by which a name in a spec, a model or an option finds its column."""

import re
import unicodedata
from collections.abc import Collection

_INVISIBLE = dict.fromkeys((0, 0x200B, 0xFEFF))
_SEPARATORS = re.compile(r"[\s_-]+")
# Between digits a separator is kept, since `late_1_2` is not `late_12`.
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")
_ACCENTS = re.compile("[\u0300-\u036f]")
_WORD_ENDS = re.compile(
    r"[\s!-/:-@\[-`{-~]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\D)(?=\d)|(?<=\d)(?=\D)"
)


def tidy_name(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.translate(_INVISIBLE).split()))


def name_key(name: str) -> str:
    """Equal for names that differ only in case, spacing, `_` and `-`."""
    return _IDLE_SPACE.sub("", _words(name))


def columns_named(name: str, columns: Collection[str]) -> list[str]:
    """The columns that `name` could mean, of the closest spelling only. Several are ambiguous."""
    if name in columns:
        return [name]
    words, key = _words(name), name_key(name)
    alike = [column for column in columns if name_key(column) == key]
    return [column for column in alike if _words(column) == words] or alike


def plain_words(name: str) -> list[str]:
    """A name's words in lower case and without accents, to compare with a list of words."""
    bare = unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFKD", name)))
    return [word.casefold() for word in _WORD_ENDS.split(bare) if word]


def _words(name: str) -> str:
    return _SEPARATORS.sub(" ", tidy_name(name)).strip().casefold()
