"""A notice, and its two layouts. Every word is in the record, so the layouts add none."""

import textwrap
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from uuid import UUID

from pydantic import BaseModel, Field

from obligor.model.parsing import is_empty
from obligor.service.notices.wording import Kind
from obligor.service.review.grounds import Ground

if TYPE_CHECKING:
    import jinja2

_TEXT_WIDTH = 76


class NoticeSection(BaseModel):
    name: str = Field(description="Such as `consumer_report`, `equal_credit` or `rights`.")
    heading: str = ""
    paragraphs: list[str]
    points: list[str] = Field([], description="A list that follows the paragraphs.")


class NoticeSender(BaseModel):
    name: str
    address: str


class NoticeWarning(BaseModel):
    code: str
    message: str


class ApplicantNotice(BaseModel):
    decision_id: UUID
    reference: str | None
    kind: Kind
    decision: Literal["decline", "approve"] = "decline"
    amount: float | None = Field(None, description="Of an approval: less than was asked.")
    decided_at: datetime
    issued_at: datetime
    creditor: NoticeSender
    date: str
    addressee: str
    title: str
    reference_line: str
    opening: list[str]
    reasons_heading: str
    reasons: list[Ground]
    sections: list[NoticeSection]
    closing: list[str]
    fields: dict[str, str | float] = Field(
        {}, exclude_if=is_empty, description="What was supplied for it. A correction keeps these."
    )
    warnings: list[NoticeWarning] = Field(
        [], exclude_if=is_empty, description="For whoever sends it. They are never printed."
    )
    superseded: str | None = Field(
        None, exclude_if=is_empty, description="Why it no longer stands. It is printed on top."
    )

    def says_the_same_as(self, other: "ApplicantNotice") -> bool:
        unprinted = {"issued_at", "fields", "warnings"}
        return self.model_dump(exclude=unprinted) == other.model_dump(exclude=unprinted)


def as_html(notice: ApplicantNotice, watermark: str = "") -> str:
    """One page, with nothing to fetch. A `watermark` marks it as not to be sent."""
    return _template().render(notice=notice, watermark=watermark or notice.superseded)


def as_text(notice: ApplicantNotice) -> str:
    blocks = [
        _wrapped((notice.superseded or "").upper()),
        _wrapped(f"{notice.creditor.name}\n{notice.creditor.address}"),
        _wrapped(f"{notice.date}\n{notice.reference_line}"),
        _wrapped(notice.addressee),
        _heading(notice.title, "="),
        *map(_wrapped, notice.opening),
        _heading(notice.reasons_heading, "-"),
        _numbered([reason.text for reason in notice.reasons]),
    ]
    for section in notice.sections:
        blocks += [_heading(section.heading, "-"), *map(_wrapped, section.paragraphs)]
        blocks.append(_numbered(section.points))
    blocks += map(_wrapped, notice.closing)
    return "\n\n".join(filter(None, blocks)) + "\n"


def _wrapped(text: str) -> str:
    return "\n".join(_fill(line) for line in text.strip().splitlines())


def _heading(text: str, rule: str) -> str:
    return text and f"{_wrapped(text)}\n{rule * min(len(text), _TEXT_WIDTH)}"


def _numbered(items: list[str]) -> str:
    return "\n".join(_fill(f"{number}. {item}", "   ") for number, item in enumerate(items, 1))


def _fill(line: str, indent: str = "") -> str:
    """Telephone numbers and web addresses stay whole."""
    return textwrap.fill(
        line, _TEXT_WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


@cache
def _template() -> "jinja2.Template":
    import jinja2

    source = Path(__file__).with_name("letter.html").read_text(encoding="utf-8")
    strict = jinja2.StrictUndefined
    return jinja2.Environment(autoescape=True, undefined=strict, trim_blocks=True).from_string(
        source
    )
