"""What training and validation have to tell the analyst."""

from collections.abc import Iterable, Iterator

from obligor.errors import printable
from obligor.model.document import Finding

_ORDER = {"blocker": 0, "warning": 1, "note": 2}


class Findings:
    """Collects findings, each once, and gives them back with the gravest first."""

    def __init__(self) -> None:
        self._found: dict[Finding, None] = {}

    def note(self, code: str, message: str) -> None:
        self.add(Finding(code=code, severity="note", message=message))

    def warn(self, code: str, message: str) -> None:
        self.add(Finding(code=code, severity="warning", message=message))

    def block(self, code: str, message: str) -> None:
        """A blocker keeps a model from going live until somebody gives a reason to override it."""
        self.add(Finding(code=code, severity="blocker", message=message))

    def add(self, finding: Finding) -> None:
        self._found[finding] = None

    def __iter__(self) -> Iterator[Finding]:
        return iter(sorted(self._found, key=lambda finding: _ORDER[finding.severity]))


def quoted(value: object) -> str:
    return f"'{printable(str(value), 80)}'"


def listed(values: Iterable[object], limit: int = 30) -> str:
    """'a', 'b' and 'c', cut short after `limit`."""
    return joined([quoted(value) for value in values], limit)


def joined(phrases: list[str], limit: int = 30) -> str:
    if len(phrases) > limit:
        phrases = [*phrases[:limit], f"{len(phrases) - limit:,} more"]
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def counted(number: float, noun: str) -> str:
    """1 row, 2,500 rows."""
    return f"{number:,.0f} {noun}{'' if round(number) == 1 else 's'}"
