"""Names, lists and counts as a message writes them."""

from collections.abc import Iterable

from obligor.errors import printable


def quoted(value: object) -> str:
    return f"'{printable(str(value), 80)}'"


def listed(values: Iterable[object], limit: int = 30, last: str = " and ") -> str:
    """'a', 'b' and 'c', cut short after `limit`."""
    return joined([quoted(value) for value in values], limit, last)


def joined(phrases: list[str], limit: int = 30, last: str = " and ") -> str:
    if len(phrases) > limit:
        phrases, last = [*phrases[:limit], f"{len(phrases) - limit:,} more"], " and "
    return last.join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def counted(number: float, noun: str) -> str:
    """1 row, 2,500 rows."""
    return f"{number:,.0f} {noun}{'' if round(number) == 1 else 's'}"


def score_text(score: float, beside: float | None = None) -> str:
    """A threshold for reading: 561.68, or "about 561.68" if it has more digits than that.

    It keeps the digits that it takes to tell it from the one that it stands `beside`.
    """
    fewest = max(5, len(f"{abs(score):.0f}"))
    for digits in range(fewest, 18):
        shown = float(f"{score:.{digits}g}")
        if beside in (None, score) or shown != float(f"{beside:.{digits}g}"):
            break
    return "about " * (shown != score) + f"{shown:.{digits}g}".replace("-", "−")
