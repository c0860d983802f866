"""A decision as a record of an export, and records as JSON lines or as a table."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import IO, Any

import orjson
import polars as pl

from obligor.intake.files.options import OutputFormat
from obligor.intake.files.writer import write_chunks

Record = dict[str, Any]

_TEXT, _NUMBER, _WHOLE, _TRUTH = pl.String(), pl.Float64(), pl.Int64(), pl.Boolean()
_TIME = pl.Datetime("us", "UTC")
_COLUMNS: dict[str, pl.DataType] = {
    "id": _TEXT,
    "reference": _TEXT,
    "scored_at": _TIME,
    "model": _TEXT,
    "version": _WHOLE,
    "arm": _TEXT,
    "client": _TEXT,
    "pd": _NUMBER,
    "score": _NUMBER,
    "grade": _TEXT,
    "segment": _TEXT,
    "decision": _TEXT,
    "final_decision": _TEXT,
    "reviewer": _TEXT,
    "review_key_name": _TEXT,
    "reviewed_at": _TIME,
    "review_reason_code": _TEXT,
    "review_reason": _TEXT,
    "review_note": _TEXT,
    "review_amount": _NUMBER,
    "closed_at": _TIME,
    "default": _TRUTH,
    "defaulted_at": _TIME,
    "observed_at": _TIME,
    "opened_at": _TIME,
    "profit": _NUMBER,
    "not_taken_up": _TRUTH,
    "shadow_version": _WHOLE,
    "shadow_pd": _NUMBER,
    "shadow_score": _NUMBER,
    "shadow_decision": _TEXT,
    "erased": _TRUTH,
    "base_points": _NUMBER,
}
# A table has these as JSON in one cell.
_NESTED = ("points", "reasons", "warnings", "context")
_OFFER = dict.fromkeys(("amount", "months", "rate", "instalment"), _NUMBER) | {"counter": _TRUTH}


def record_of(row: Mapping[Any, Any]) -> Record:
    """`row` is one of `store.whole_decisions`."""
    whole = {**(row["answer"] or {}), **row, "id": str(row["id"])}
    record = {name: whole.get(name) for name in (*_COLUMNS, "offer", *_NESTED, "applicant")}
    return {k: v.astimezone(UTC) if isinstance(v, datetime) else v for k, v in record.items()}


def write_lines(chunks: Iterable[list[Record]], file: IO[bytes]) -> None:
    option = orjson.OPT_UTC_Z | orjson.OPT_APPEND_NEWLINE
    for records in chunks:
        file.writelines(orjson.dumps(record, option=option) for record in records)


def write_table(
    chunks: Iterable[list[Record]], fields: Mapping[str, bool], file: IO[bytes], form: OutputFormat
) -> None:
    """`fields` says of each of the applicants' fields whether it holds only numbers."""

    def frames() -> Iterator[pl.DataFrame]:
        remaining = iter(chunks)
        # With no records there are still the headings.
        yield _frame(next(remaining, []), fields)
        yield from (_frame(records, fields) for records in remaining)

    write_chunks(frames(), file, form)


def _frame(records: list[Record], fields: Mapping[str, bool]) -> pl.DataFrame:
    def within(key: str, name: str, kind: pl.DataType) -> pl.Series:
        cells = [(record[key] or {}).get(name) for record in records]
        cells = list(map(_text, cells)) if kind == _TEXT else cells
        return pl.Series(f"{key}.{name}", cells, kind)

    return pl.DataFrame(
        [
            *(pl.Series(name, [r[name] for r in records], kind) for name, kind in _COLUMNS.items()),
            *(within("offer", name, kind) for name, kind in _OFFER.items()),
            *(pl.Series(name, [_json(r[name]) for r in records], _TEXT) for name in _NESTED),
            *(within("applicant", name, _NUMBER if n else _TEXT) for name, n in fields.items()),
        ]
    )


def _json(value: Any) -> str | None:
    return None if value is None else orjson.dumps(value).decode()


def _text(value: Any) -> str | None:
    return value if isinstance(value, str) else _json(value)
