"""Protected traits and age, recognised from a column's name or from its values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache

from obligor.model.column_names import plain_words
from obligor.model.trait_words import (
    ABOUT_INCOME,
    AGE,
    AGE_IN_REASONS,
    BESIDE_AN_AGE,
    ELDERLY_WORDS,
    FILLERS,
    IMMIGRATION_STATUS,
    NATIONAL_ORIGIN,
    NOT_INITIALS_OF_SEX,
    NOT_PERSONAL,
    OCCASIONS,
    OLDER,
    PERSONS,
    PROTECTED_INCOME,
    SALARY,
    TRAITS,
    WHEN,
    YOUNGER,
    Trait,
)

# A column with more values than this holds something else.
MOST_VALUES = 60
ELDERLY = 62
# A number outside these, as in `over_90`, more likely counts days.
_AGES_IN_NAMES = range(16, 86)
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
    words = plain_words(name)
    whose = words[: next((at for at, x in enumerate(words) if at and x in _listed(WHEN)), None)]
    if whose[:1] == ["age"] and _says(
        whose[-1], PERSONS if "of" in whose else f"{PERSONS} {OCCASIONS}"
    ):
        return True
    # In `account_holder_age` the account only says which person is meant.
    person = max((at for at, word in enumerate(whose) if word in _listed(PERSONS)), default=0)
    readings = (words, whose, whose[person:])
    return any(_is_named(" ".join(each), AGE) for each in readings) or bool(ages_flagged(name))


def is_age_in_reasons(name: str) -> bool:
    """The narrower test by which reasons are worded. Stored decisions replay by it."""
    return _is_named(name, AGE_IN_REASONS)


def ages_flagged(name: str) -> tuple[float, float] | None:
    """The first and last age at which a column such as `over_62` or `under_25` says yes."""
    idle = _listed(FILLERS) | _listed(BESIDE_AN_AGE) | _listed(PERSONS)
    words = {word for word in plain_words(name) if word not in idle}
    if words and words <= _listed(ELDERLY_WORDS):
        return ELDERLY, math.inf
    age = next((age for age in _AGES_IN_NAMES if str(age) in words), None)
    if age is None or not (side := words - {str(age)}):
        return None
    if side <= _listed(OLDER):
        return age, math.inf
    return (0, age - 1) if side <= _listed(YOUNGER) else None


def is_protected_income(name: str) -> bool:
    """Whether a column is named for part-time pay, a pension, alimony or the like."""
    return _is_named(name, PROTECTED_INCOME)


def is_salary(name: str) -> bool:
    return _is_named(name, SALARY) and not is_protected_income(name)


def kinds_of_income(name: str, values: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those of a column's values that are protected income, and those that are a salary."""

    def of_kind(value: str, kind: Trait) -> bool:
        return _says(value, f"{kind.words} {kind.values}") and not _says(value, kind.unless)

    protected = [value for value in values if of_kind(value, PROTECTED_INCOME)]
    salaries = [value for value in values if of_kind(value, SALARY) and value not in protected]
    is_income = bool(salaries) or _says(name, ABOUT_INCOME)
    # An annuity is also a way to repay a loan, and maintenance a thing to borrow for.
    return [x for x in protected if is_income or is_protected_income(x)], salaries


def traits_held(name: str, values: Iterable[str]) -> set[str]:
    """The protected traits that a field's name and its values show."""
    named, held = protected_trait(name), trait_of_values(name, dict.fromkeys(values, 1))
    # Citizenship may list countries, or only say who is a citizen or a resident.
    if (named, held) == (NATIONAL_ORIGIN, IMMIGRATION_STATUS) and _says(name, "citizenship"):
        return {IMMIGRATION_STATUS}
    return {trait for trait in (named, held) if trait}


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
    return next((trait.name for trait in TRAITS if _holds_trait(name, stated, trait)), None)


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


def _holds_trait(name: str, rows: Mapping[str, float], trait: Trait) -> bool:
    total = sum(rows.values())
    telling = {value for value in rows if _whole(value) in _listed(trait.telling_values)}
    if not _says(name, trait.other_topics):
        telling |= {x for x in rows if _says(x, trait.telling_words) and not _says(x, trait.unless)}
    if telling and sum(rows[value] for value in telling) >= _TELLING * total:
        return True
    own = {value for value in rows if _phrases(value) & _listed(trait.values)}
    matching = own | {value for value in rows if _phrases(value) & _listed(trait.other_values)}
    # A rule may name a single value, such as Divorced, and so may a column that is else blank.
    only = _whole(*rows) if len(rows) == 1 else ""
    is_enough = len(matching) > 1 or (len(only) > len("ms") and only in _listed(trait.values))
    return bool(own) and is_enough and sum(rows[value] for value in matching) >= _MOSTLY * total


def _says(text: str, phrases: str) -> bool:
    return bool(_phrases(text) & _listed(phrases))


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
