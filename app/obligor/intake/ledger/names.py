"""Who is who, where one tenant is spelt in several ways and two tenants in one."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import combinations

from obligor.intake.ledger.notes import Notes
from obligor.intake.ledger.words import TITLES
from obligor.model.column_names import plain_words
from obligor.model.values import category_key
from obligor.phrases import listed, quoted

_ALIKE = 0.85
# Every pair of names is compared, so a larger ledger has to spell them consistently.
_MOST_COMPARED = 400


@lru_cache(maxsize=2**16)
def tenant_key(name: str) -> str:
    """Equal for names that differ in case, spacing, accents or punctuation, or as Lee, Ann."""
    key = category_key(name)
    if not any(map(str.isalpha, key)) or (" " not in key and any(map(str.isdigit, key))):
        return key
    if key.count(",") == 1 and not any(map(str.isdigit, key)):
        key = " ".join(reversed(key.split(",")))
    return " ".join(plain_words(key.replace("'", "").replace("’", ""))) or key


@dataclass(frozen=True, slots=True)
class Mention:
    """A tenant as one row gives them, with the months that the row is about."""

    name: str
    identifier: str | None
    unit: str | None
    months: frozenset[int]


@dataclass
class People:
    # The tenant of each mention, by its position among the rows.
    of_row: dict[int, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    # The tenants that each spelling or identifier may mean.
    known_as: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    # The latest month that each row is about.
    month_of_row: dict[int, int] = field(default_factory=dict)

    def in_order_of_time(self) -> list[tuple[int, str]]:
        return sorted(self.of_row.items(), key=lambda pair: (self.month_of_row[pair[0]], pair[0]))

    def find(self, name: str | None, unit: str | None = None) -> str | None:
        found = self.known_as.get(tenant_key(name), set()) if name else set()
        if len(found) > 1 and unit:
            found = {
                key for key in found if tenant_key(self.units.get(key, "")) == tenant_key(unit)
            }
        return next(iter(found)) if len(found) == 1 else None


def identify(mentions: dict[int, Mention], notes: Notes) -> People:
    rows: dict[str, list[int]] = defaultdict(list)
    for at, mention in mentions.items():
        rows[tenant_key(mention.identifier or mention.name)].append(at)
    namesakes = _part_namesakes(rows, mentions)
    doubts = [] if any(m.identifier for m in mentions.values()) else _join_slips(rows, mentions)

    people = People(month_of_row={at: max(m.months, default=0) for at, m in mentions.items()})
    for key, places in sorted(rows.items(), key=lambda pair: min(pair[1])):
        own = [mentions[at] for at in sorted(places)]
        spellings = Counter(mention.name for mention in own)
        people.of_row |= dict.fromkeys(places, key)
        people.labels[key] = spellings.most_common(1)[0][0]
        if units := [mention.unit for mention in own if mention.unit]:
            people.units[key] = units[-1]
        for name in {*spellings, *(m.identifier for m in own if m.identifier)}:
            people.known_as[tenant_key(name)].add(key)
        if len(spellings) > 1:
            notes.assume("These spellings were taken for one tenant", key, listed(spellings, 4))
        if key in namesakes:
            what = "One name in two homes at the same time was taken for two tenants"
            notes.assume(what, key, people.units.get(key, "no unit"))
    for one, other in doubts:
        if one in people.labels and other in people.labels:
            what = "Alike names were kept as two tenants. If they are one, spell them the same"
            notes.assume(what, one, f"like {quoted(people.labels[other])}")
    return people


def _months(places: Iterable[int], mentions: dict[int, Mention]) -> set[int]:
    return {month for at in places for month in mentions[at].months}


def _part_namesakes(rows: dict[str, list[int]], mentions: dict[int, Mention]) -> set[str]:
    parted = set()
    for key, places in list(rows.items()):
        homes: dict[str, list[int]] = defaultdict(list)
        for at in places:
            homes[tenant_key(mentions[at].unit or "")].append(at)
        months = [_months(own, mentions) for home, own in homes.items() if home]
        # One who moves may pay for both homes in one month.
        overlap = any(len(one & other) > 1 for one, other in combinations(months, 2))
        if overlap and not mentions[places[0]].identifier:
            del rows[key]
            rows |= {f"{key} ({home})": own for home, own in homes.items()}
            parted |= {f"{key} ({home})" for home in homes}
    return parted


def _join_slips(rows: dict[str, list[int]], mentions: dict[int, Mention]) -> list[tuple[str, str]]:
    """Join a misspelling that fills a gap in a tenant's record. Gives the pairs left in doubt."""
    by_digits: dict[str, list[str]] = defaultdict(list)
    for key in sorted(rows, key=lambda key: -len(rows[key])):
        by_digits["".join(filter(str.isdigit, key)).lstrip("0")].append(key)
    doubts = []
    for keys in (keys for keys in by_digits.values() if 1 < len(keys) <= _MOST_COMPARED):
        months = {key: _months(rows[key], mentions) for key in keys}
        for one, other in combinations(keys, 2):
            if one not in rows or other not in rows or not months[one] or not months[other]:
                continue
            if len(months[one] & months[other]) > 1 or not _are_alike(one, other):
                continue
            ours, theirs = ({mentions[at].unit for at in rows[k]} - {None} for k in (one, other))
            inside = min(months[one]) < min(months[other]) < max(months[one])
            is_stray = len(months[other]) == 1 and len(months[one]) > 2 and bool(ours & theirs)
            if (inside or is_stray) and (ours & theirs or not (ours and theirs)):
                rows[one] += rows.pop(other)
                months[one] |= months[other]
            else:
                doubts.append((one, other))
    return doubts


def _are_alike(one: str, other: str) -> bool:
    short, long = sorted(
        ([w for w in key.split() if w not in TITLES] for key in (one, other)), key=len
    )
    if not short:
        return False
    has_initial = short[-1] == long[-1] and short[0][0] == long[0][0]
    if set(short) <= set(long) or (has_initial and 1 in (len(short[0]), len(long[0]))):
        return True
    ours, theirs = ("".join(word.lstrip("0") for word in words) for words in (short, long))
    return SequenceMatcher(None, ours, theirs).ratio() >= _ALIKE
