"""Templates, and the ways in which they print things."""

import hashlib
import re
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

import orjson
from markupsafe import Markup

from obligor.console.wording import in_page_words
from obligor.phrases import counted, score_text
from obligor.validation.evidence import caveat
from obligor.validation.report import formats

if TYPE_CHECKING:
    import jinja2

_FOLDER = Path(__file__).parent
_TAG = re.compile(r"<[a-z][^<>]*>")
_OWN_ADDRESS = re.compile(r'\s(?:href|src|action|formaction|data-load|data-url)="(?=/(?!/))')


def render(template: str, /, **context: Any) -> str:
    page = _environment().get_template(template).render(context)
    return page.encode(errors="replace").decode()


def under_prefix(page: str, prefix: str) -> str:
    """The page with a proxy's prefix before its addresses, which templates write from the root.

    Users' text is escaped, so it is never taken for a tag or an attribute.
    """
    if not prefix:
        return page
    return _TAG.sub(lambda tag: _OWN_ADDRESS.sub(rf"\g<0>{prefix}", tag[0]), page)


def address(path: str, /, **query: object) -> str:
    """The path with those of `query` that have a value."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given)}" if given else path


@cache
def _static(name: str) -> str:
    """An address that changes with the file, so that no browser keeps an earlier release's."""
    digest = hashlib.sha256((_FOLDER / "static" / name).read_bytes()).hexdigest()
    return f"/console/static/{name}?v={digest[:10]}"


def _moment(when: datetime | str) -> Markup:
    at = (datetime.fromisoformat(when) if isinstance(when, str) else when).astimezone(UTC)
    tag = Markup('<time datetime="{}">{}</time>')
    return tag.format(at.isoformat(timespec="seconds"), f"{at.day} {at:%b %Y, %H:%M} UTC")


def _value(value: Any) -> str:
    """A cell or an applicant's field, as it was given."""
    if value is None:
        return "not given"
    if isinstance(value, float):
        return f"{value:.15g}"
    return value if isinstance(value, str) else orjson.dumps(value, default=str).decode()


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"address": address, "static": _static, "caveat": caveat}
    environment.filters |= {
        "moment": _moment,
        "with_keys": in_page_words,
        "value": _value,
        "counted": counted,
        "whole": formats.whole,
        "fixed": formats.fixed,
        "figure": formats.figure,
        "score": score_text,
        "exact": formats.exact,
        "percent": formats.percent,
        "p_value": formats.p_value,
        "sentence": formats.sentence,
    }
    return environment
