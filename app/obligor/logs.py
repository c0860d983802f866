"""Logs as JSON lines on standard error. Applicants' data and keys never reach them."""

import logging
import sys
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def line(level: str, event: str, fields: dict[str, Any]) -> bytes:
    entry = {"time": datetime.now(UTC), "level": level, "event": event, **fields}
    return orjson.dumps(entry, default=str, option=orjson.OPT_UTC_Z | orjson.OPT_APPEND_NEWLINE)


class JsonFormatter(logging.Formatter):
    """Adds whatever is passed as `extra={"fields": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        fields = {"logger": record.name, **getattr(record, "fields", {})}
        if identifier := request_id.get():
            fields["request_id"] = identifier
        if record.exc_info and record.exc_info[1]:
            fields["exceptions"] = _without_messages(record.exc_info[1])
        event = record.getMessage().encode(errors="replace").decode()
        return line(record.levelname.lower(), event, fields).decode().rstrip()


def _without_messages(error: BaseException | None) -> list[dict[str, Any]]:
    """The types and stacks of an exception and its causes. Their messages may quote data."""
    chain: list[dict[str, Any]] = []
    while error is not None and len(chain) < 5:
        frames = traceback.extract_tb(error.__traceback__)
        chain.append(
            {
                "type": f"{type(error).__module__}.{type(error).__qualname__}",
                "stack": [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames],
            }
        )
        error = error.__cause__ or error.__context__
    return chain


def configure(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("obligor").setLevel(level.upper())
    logging.captureWarnings(True)
