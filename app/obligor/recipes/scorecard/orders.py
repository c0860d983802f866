"""Categories that are plainly in order: grades, quantities written as text, scales of words."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from obligor.model.labels import words_of
from obligor.model.values import category_key

_FEWEST, _MOST = 3, 100
# Of an input's categories, this share may stand outside the order, as "n/a" does.
_STRAY_SHARE = 0.25
_RANK_WORDS = {"grade", "subgrade", "rating", "class", "band", "tier", "rank", "level", "score"}
_RANK_WORDS |= {"risk", "quality", "bucket", "stage", "decile", "quintile", "quartile"}
_CODE_WORDS = {"code", "id", "type", "product", "state", "region", "branch", "zip", "postcode"}
_CODE_WORDS |= {"sector", "industry", "naics", "sic", "nace", "channel", "purpose", "zone"}

# Each scale from its lowest step to its highest. A slash parts the names of one step.
_SCALES = [
    [set(step.split("/")) for step in scale.split(", ")]
    for scale in (
        "no/none/nil, minimal/lowest/very low, low, medium low/low medium/lower middle, "
        "medium/med/mid/middle/moderate/average/normal, medium high/upper middle/elevated, "
        "high/upper, very high/severe, highest/extreme/critical",
        "very poor/very bad/very weak, poor/bad/weak, below average, fair/average/satisfactory, "
        "above average, good/strong, very good/very strong, excellent, exceptional/outstanding",
        "micro/tiny, very small/xs, small, medium/mid, large/big, very large/xl",
        "none, little, moderate, quite rich, rich",
        "never, rarely/seldom, sometimes/occasionally, often/frequently, usually, always",
        "deep subprime, subprime/sub prime, near prime, prime, prime plus, super prime/superprime",
        "bronze, silver, gold, platinum, diamond",
        "sehr niedrig/sehr gering, niedrig/gering, mittel, hoch, sehr hoch",
        "muy bajo/muy baja, bajo/baja, medio/media, alto/alta, muy alto/muy alta",
        "muito baixo/muito baixa, baixo/baixa, médio/média/medio, alto/alta, muito alto/muito alta",
        "très faible, faible/bas, moyen/moyenne, élevé/élevée/haut, très élevé/très élevée",
    )
]
# A, B2, BBB+ and Baa1.
_GRADE = re.compile(r"([a-z])(\1{0,2}|a{0,2}) ?([0-9]?)([+-]?)")
_NUMBER = re.compile(
    r"((?<![0-9a-z] )(?<![0-9a-z+%])-)?([0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?)(k\b|m\b)?"
)
_UNITS = {"day": 1, "week": 7, "wk": 7, "month": 30, "mo": 30, "mth": 30, "year": 360, "yr": 360}
_BELOW = {"less", "fewer", "under", "below", "up", "upto", "lt", "younger", "max", "within"}
_ABOVE = {"more", "over", "above", "plus", "greater", "gt", "older", "least", "min"}
_JOINING = {"to", "than", "or", "and", "at", "from", "between", "x", "old", "inf"}
_MEASURES = {"dm", "eur", "usd", "gbp", "rm", "dpd", "time", "employee"}


class Order(NamedTuple):
    """The positions of the categories that are in order, from first to last."""

    levels: list[int]
    # Letters under a name that says nothing, which the default rates must bear out.
    needs_evidence: bool = False


def plain_order(name: str, categories: Sequence[str]) -> Order | None:
    if not _FEWEST <= len(categories) <= _MOST:
        return None
    keys = [category_key(category).replace("_", " ") for category in categories]
    shared = _shared_words(keys)
    bare = [" ".join(word for word in key.split() if word not in shared) for key in keys]
    about = {*words_of(name), *shared}
    is_rank = bool(about & _RANK_WORDS)
    is_code = bool(about & _CODE_WORDS) and not is_rank

    for scale in _SCALES:
        steps = {word: (at,) for at, step in enumerate(scale) for word in step}
        if order := _sorted([text.replace("-", " ") for text in bare], steps.get):
            return Order(order)
    if is_code:
        return None
    if (order := _sorted(keys, _span)) and _are_quantities([keys[at] for at in order]):
        return Order(order)
    if shared and is_rank and (order := _sorted(bare, _span)):
        return Order(order)
    if (order := _sorted(bare, _grade)) and _start_the_alphabet([bare[at] for at in order]):
        return Order(order, needs_evidence=not is_rank)
    return None


def _shared_words(keys: Sequence[str]) -> set[str]:
    """Such as "risk" in "low risk" and "high risk"."""
    words = [set(key.split()) for key in keys]
    return {
        word
        for word in set.union(*words)
        if word.isalpha() and sum(word not in each for each in words) <= _STRAY_SHARE * len(keys)
    } - {"very", "muy", "sehr", "muito", "très"}


def _sorted(texts: Sequence[str], place: Callable[[str], tuple[float, ...] | None]) -> list[int]:
    places = {at: found for at, text in enumerate(texts) if (found := place(text)) is not None}
    is_enough = len(set(places.values())) >= _FEWEST and len(places) >= len(texts) / 2
    strays = len(texts) - len(places)
    if not is_enough or strays > max(2, _STRAY_SHARE * len(texts)):
        return []
    return sorted(places, key=places.__getitem__)


def _grade(text: str) -> tuple[float, ...] | None:
    if not (match := _GRADE.fullmatch(text)) or text == "na":
        return None
    letter, more, digit, sign = match.groups()
    return ord(letter), -len(more), int(digit or 0), {"+": -1, "": 0, "-": 1}[sign]


def _start_the_alphabet(grades: Sequence[str]) -> bool:
    """A, B, C and so on, with one letter at most unused. State and country codes do not."""
    letters = {ord(grade[0]) - ord("a") for grade in grades}
    return len(letters) >= _FEWEST and max(letters) <= len(letters)


def _span(text: str) -> tuple[float, float] | None:
    """The lowest and highest quantity that a text such as "< 1 year" or "10k to 20k" stands for."""
    words = {word.removesuffix("s") for word in re.findall(r"[^\W\d]+", _NUMBER.sub(" ", text))}
    below, above = ({word.removesuffix("s") for word in side} for side in (_BELOW, _ABOVE))
    matches = list(_NUMBER.finditer(text))
    if words - {*_UNITS, *below, *above, *_JOINING, *_MEASURES} or not 0 < len(matches) < 3:
        return None
    ends = []
    for match in matches:
        unit = re.search(rf"({'|'.join(_UNITS)})s?\b", text[match.end() :])
        scaling = {"k": 1e3, "m": 1e6}.get(match[3] or matches[-1][3] or "", 1)
        size = float(match[2].replace(",", "")) * scaling * (_UNITS[unit[1]] if unit else 1)
        ends.append(-size if match[1] else size)
    if len(ends) == 2:
        return (ends[0], ends[1]) if ends[0] < ends[1] else None
    before, after = text[: matches[0].start()], text[matches[0].end() :]
    if words & below or {*before} & {*"<≤"} or {*after} & {*">≥"} or "inf" in before:
        return -math.inf, ends[0]
    if words & above or {*before} & {*">≥"} or {*after} & {*"<≤+"} or "inf" in after:
        return ends[0], math.inf
    return ends[0], ends[0]


def _are_quantities(texts: Sequence[str]) -> bool:
    """Bare numbers may be codes, and so may pairs of numbers unless each follows on the last."""
    spans = [span for text in texts if (span := _span(text))]
    if any(high > low for (_, high), (low, _) in pairwise(spans)):
        return False
    if any(re.search(r"[^\d\s.,/-]", text) for text in texts):
        return True
    has_ranges = any(low < high for low, high in spans)
    return has_ranges and all(low - high <= 1 for (_, high), (low, _) in pairwise(spans))
