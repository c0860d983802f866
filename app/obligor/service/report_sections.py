"""The parts of a version's report that tell what people did with it."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC

from obligor.service.promotion.sign_offs import SignOff
from obligor.service.versions.arrival import PastEvent, Stay
from obligor.validation.report.blocks import Block, Heading, Prose, Section, table


def sections(given: Sequence[SignOff], history: Sequence[Stay]) -> list[Section]:
    nobody = Prose("Nobody has approved or rejected this version here.")
    return [
        Section("sign-offs", "Sign-off", [_events(given) if given else nobody]),
        Section("elsewhere", "History from elsewhere", list(_elsewhere(history))),
    ]


def _elsewhere(history: Sequence[Stay]) -> Iterator[Block]:
    if history:
        yield Prose(
            "This version came in a bundle, which tells of what follows. None of it has been "
            "checked here, or counts as approval here."
        )
    for stay in history:
        yield Heading(f"As version {stay.version} of {stay.model}, in another installation")
        if stay.comparison:
            yield Prose(stay.comparison)
        yield _events(stay.events)


def _events(events: Iterable[SignOff | PastEvent]) -> Block:
    rows = [
        [
            f"{each.at.astimezone(UTC):%Y-%m-%d %H:%M}",
            each.by or "the service",
            each.in_words,
            each.note or "",
        ]
        for each in events
    ]
    return table(["When (UTC)", "Who", "What", "Note"], rows, text_columns=range(4))
