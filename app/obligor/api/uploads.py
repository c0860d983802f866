"""Receiving a file into a temporary one, whether it is the whole body or part of a form."""

import asyncio
import tempfile
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from uuid import UUID

import anyio.to_thread
from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from obligor.api.bodies import wait_for_disconnect
from obligor.errors import InvalidInputError, TooLargeError
from obligor.intake.files.options import ReadOptions
from obligor.intake.files.scratch import needing_room
from obligor.service import datasets
from obligor.service.serving.runtime import Runtime

_MOST_FIELD_BYTES = 2**20
_MOST_PARTS = 1000
_WRITE_BYTES = 2**20


@dataclass
class Upload:
    path: Path
    filename: str | None = None
    # A form's other fields, in order.
    fields: list[tuple[str, str]] = field(default_factory=list)


@asynccontextmanager
async def received(
    request: Request, limit: int, source: str = "OBLIGOR_MAX_UPLOAD_BYTES"
) -> AsyncIterator[Upload]:
    """The request's file, on disk until the block ends."""
    refusal = TooLargeError(
        f"The upload is over the limit of {limit:,} bytes ({source}). "
        "Compressing it with gzip or zip may help."
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise refusal
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    with needing_room(), tempfile.NamedTemporaryFile(prefix="obligor-") as file:
        upload = Upload(Path(file.name))
        is_form = kind.lower() == b"multipart/form-data"
        form = _Form(parameters.get(b"boundary", b""), file, upload) if is_form else None
        write = form.write if form else file.write
        pending, size = bytearray(), 0
        async for chunk in request.stream():
            size += len(chunk)
            if size > limit:
                raise refusal
            pending += chunk
            if len(pending) >= _WRITE_BYTES:
                await asyncio.to_thread(write, bytes(pending))
                pending.clear()
        await asyncio.to_thread(write, bytes(pending))
        if form:
            form.finish()
        file.flush()
        await request.app.state.runtime.catalog.confirm(request.scope["obligor.caller"])
        yield upload


async def as_dataset(
    request: Request, key_id: UUID, name: str, upload: Upload, options: ReadOptions
) -> datasets.Dataset:
    """Read and store the file, unless its sender leaves first."""
    runtime: Runtime = request.app.state.runtime
    abandoned = threading.Event()
    watching = asyncio.create_task(wait_for_disconnect(request))
    watching.add_done_callback(lambda _: abandoned.set())
    arguments = (runtime.database, runtime.settings, key_id, name, upload.path, options, abandoned)
    try:
        return await anyio.to_thread.run_sync(
            datasets.create_from_file, *arguments, limiter=runtime.readings
        )
    finally:
        watching.cancel()


class _Form:
    """Starlette's own form parser would keep a second copy of the file, and of any size."""

    def __init__(self, boundary: bytes, file: IO[bytes], upload: Upload) -> None:
        self._file, self._upload = file, upload
        self._header = bytearray()
        self._disposition: dict[bytes, bytes] = {}
        self._value = bytearray()
        self._parts = self._files = self._field_bytes = 0
        self._is_file = self._ended = False
        if not 0 < len(boundary) <= 200:
            raise InvalidInputError("The form's Content-Type has no usable boundary.")
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._on_header,
                "on_header_value": self._on_header,
                "on_header_end": self._on_header_end,
                "on_headers_finished": self._on_headers_finished,
                "on_part_data": self._on_data,
                "on_part_end": self._on_part_end,
                "on_end": self._on_end,
            },
        )

    def write(self, data: bytes) -> None:
        try:
            self._parser.write(data)
        except FormParserError:
            raise InvalidInputError("The body is not a valid multipart form.") from None

    def finish(self) -> None:
        if not self._ended:
            raise InvalidInputError("The form is cut short. Send it again.")
        if not self._files:
            raise InvalidInputError("The form has no file. With curl: -F file=@loans.csv.")

    def _keep(self, buffer: bytearray, data: bytes) -> None:
        self._field_bytes += len(data)
        if self._field_bytes > _MOST_FIELD_BYTES or self._parts > _MOST_PARTS:
            raise TooLargeError("The form's fields, other than its file, are too large or many.")
        buffer += data

    def _on_header(self, data: bytes, start: int, end: int) -> None:
        self._keep(self._header, data[start:end])

    def _on_header_end(self) -> None:
        name = b"content-disposition"
        if self._header.lower().startswith(name):
            self._disposition = parse_options_header(bytes(self._header[len(name) :]))[1]
        self._header.clear()

    def _on_headers_finished(self) -> None:
        self._parts += 1
        filename = self._disposition.get(b"filename")
        self._is_file = filename is not None or self._disposition.get(b"name") == b"file"
        if self._is_file:
            self._files += 1
            if self._files > 1:
                raise InvalidInputError("The form has more than one file. Send one at a time.")
            self._upload.filename = filename.decode(errors="replace") if filename else None

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._is_file:
            self._file.write(data[start:end])
        else:
            self._keep(self._value, data[start:end])

    def _on_part_end(self) -> None:
        if self._value:
            name = self._disposition.get(b"name", b"").decode(errors="replace")
            self._upload.fields.append((name, self._value.decode(errors="replace")))
        self._value.clear()
        self._disposition = {}

    def _on_end(self) -> None:
        self._ended = True
