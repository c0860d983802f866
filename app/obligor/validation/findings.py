"""What training and validation have to tell the analyst."""

from collections.abc import Collection, Iterator
from typing import Literal

from obligor.model.document import Finding
from obligor.model.remedy import Remedy

_ORDER = {"blocker": 0, "warning": 1, "note": 2}


class Findings:
    """Collects findings, each once, and gives them back with the most severe first.

    A finding that asks for a change to the spec gives it as a remedy. Several remedies are
    alternatives, with the likeliest first.
    """

    def __init__(self) -> None:
        self._found: dict[tuple[str, str, str], Finding] = {}
        self._omitted: set[str] = set()

    def note(self, code: str, message: str, *remedies: Remedy) -> None:
        self._report(code, "note", message, remedies)

    def warn(self, code: str, message: str, *remedies: Remedy) -> None:
        self._report(code, "warning", message, remedies)

    def block(self, code: str, message: str, *remedies: Remedy) -> None:
        """A blocker keeps a model from going live until somebody gives a reason to override it."""
        self._report(code, "blocker", message, remedies)

    def add(self, finding: Finding) -> None:
        """A finding's copy in a document of format 1 has no remedies, and is the same finding."""
        key = finding.code, finding.severity, finding.message
        if finding.remedies or key not in self._found:
            self._found[key] = finding

    def omit(self, *codes: str) -> None:
        """Keep back findings that would only restate a cause which has been reported."""
        self._omitted.update(codes)

    def asked_to_ignore(self, *codes: str) -> list[str]:
        """The columns that the first remedies of these findings would leave out."""
        return [
            name
            for finding in self
            if finding.code in codes and finding.remedies
            for name in finding.remedies[0].add.get("ignore", [])
        ]

    def __iter__(self) -> Iterator[Finding]:
        found = (finding for finding in self._found.values() if finding.code not in self._omitted)
        return iter(sorted(found, key=lambda finding: _ORDER[finding.severity]))

    def _report(
        self,
        code: str,
        severity: Literal["note", "warning", "blocker"],
        message: str,
        remedies: Collection[Remedy],
    ) -> None:
        self.add(Finding(code=code, severity=severity, message=message, remedies=tuple(remedies)))
