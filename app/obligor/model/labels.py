"""Labels made from column names, for when the spec gives none."""

import re

_CAMEL = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[A-Z][a-z])"
_BOUNDARY = re.compile(rf"[\W_]+|{_CAMEL}")
# Signs and combining marks are part of a name, and so is a dot or hyphen before a digit.
_SPACE = re.compile(rf"[\s_]+|(?<=[^\W\d])[.-](?=[^\W\d])|{_CAMEL}")
_LONGEST = 400


def words_of(name: str) -> list[str]:
    """LIMIT_BAL, limitBal and "Limit bal" all give limit and bal."""
    return [word.lower() for word in _BOUNDARY.split(name) if word]


def label_of(name: str) -> str:
    """Only spacing and letter case change, so that the label means what the name does."""
    if " " in name.strip() and "_" not in name:
        return name.strip()[:_LONGEST]
    label = " ".join(_lowered(word) for word in _SPACE.split(name) if word) or name
    return (label[:1].title() + label[1:])[:_LONGEST]


def _lowered(word: str) -> str:
    # The small form of İ is two characters, and is no letter of Turkish.
    return word if "İ" in word else word.lower()
