"""The part of a version's report that people write after it is made."""

from collections.abc import Sequence
from datetime import UTC, datetime

from obligor.service.promotion.sign_offs import SignOff
from obligor.validation.report.blocks import Block, Prose, Section, table


def sign_off_section(given: Sequence[SignOff]) -> Section:
    nobody = Prose("Nobody has approved or rejected this version here.")
    rows = [[_when(each.at), each.by, each.in_words, each.note or ""] for each in given]
    return Section("sign-offs", "Sign-off", [_events(rows) if rows else nobody])


def _events(rows: list[list[str]]) -> Block:
    return table(["When (UTC)", "Who", "What", "Note"], rows, text_columns=range(4))


def _when(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M}"
