"""Protected traits and age, recognised from a column's name or from its values."""

from collections.abc import Mapping
from functools import cache, lru_cache

from obligor.model.column_names import plain_words
from obligor.model.trait_words import (
    AGE,
    FILLERS,
    NOT_INITIALS_OF_SEX,
    NOT_PERSONAL,
    TRAITS,
    Trait,
)

# A column with more values than this holds something else.
MOST_VALUES = 60
_LONGEST_PHRASE = 4
# The share of the rows that a trait's values must fill, or that one telling value must.
_MOSTLY = 0.8
_TELLING = 0.005
_NO_ANSWER = "other others unknown none u x o n na xna not_given not_stated prefer_not_to_say"


def protected_trait(name: str) -> str | None:
    """The protected trait that a column is named for, if any."""
    return next((trait.name for trait in TRAITS if _is_named(name, trait)), None)


def is_age(name: str) -> bool:
    """Whether a column is named for a person's age or birth, and not that of an account."""
    return _is_named(name, AGE)


def trait_of_values(name: str, rows: Mapping[str, float]) -> str | None:
    """The protected trait that a column holds, given how many rows have each of its values."""
    about = _phrases(name)
    if len(rows) > MOST_VALUES or about & _listed(NOT_PERSONAL):
        return None
    stated: dict[str, float] = {}
    for value, count in rows.items():
        if _whole(value) not in _listed(_NO_ANSWER):
            key = " ".join(plain_words(value))
            stated[key] = stated.get(key, 0) + count
    if stated.keys() == {"m", "f"}:
        return None if about & _listed(NOT_INITIALS_OF_SEX) else "sex"
    if stated.keys() == {"white", "black"}:
        return "race or colour"
    return next((trait.name for trait in TRAITS if _holds_trait(stated, trait)), None)


def _is_named(name: str, trait: Trait) -> bool:
    phrases = _phrases(name)
    if phrases & _listed(trait.unless):
        return False
    words = plain_words(name)
    gist = "".join(word for word in words if word not in _listed(FILLERS) and not word.isdigit())
    return (
        bool(phrases & _listed(trait.words))
        or gist in _listed(trait.alone)
        or any(stem in word for stem in _listed(trait.stems) for word in words)
    )


def _holds_trait(rows: Mapping[str, float], trait: Trait) -> bool:
    total = sum(rows.values())
    telling = [value for value in rows if _whole(value) in _listed(trait.telling_values)]
    if telling and sum(rows[value] for value in telling) >= _TELLING * total:
        return True
    own = {value for value in rows if _phrases(value) & _listed(trait.values)}
    matching = own | {value for value in rows if _phrases(value) & _listed(trait.other_values)}
    # A rule may name a single value, such as Divorced, and so may a column that is else blank.
    only = _whole(*rows) if len(rows) == 1 else ""
    is_enough = len(matching) > 1 or (len(only) > len("ms") and only in _listed(trait.values))
    return bool(own) and is_enough and sum(rows[value] for value in matching) >= _MOSTLY * total


def _whole(text: str) -> str:
    return "".join(plain_words(text))


@cache
def _listed(phrases: str) -> frozenset[str]:
    return frozenset(map(_whole, phrases.split()))


@lru_cache(maxsize=4096)
def _phrases(text: str) -> frozenset[str]:
    """The text's words, and each run of them joined up, so that spelling styles agree."""
    words = plain_words(text)
    sizes = range(1, _LONGEST_PHRASE + 1)
    return frozenset("".join(words[at : at + size]) for at in range(len(words)) for size in sizes)
