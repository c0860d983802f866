"""Reading an upload in a process of its own, which can neither hold up scoring nor take the API
down with it, and which is ended if it takes too much memory or nobody waits for it any more.
"""

import contextlib
import json
import logging
import os
import socket
import threading
from pathlib import Path

from obligor import errors
from obligor.intake.files.description import Description
from obligor.intake.files.options import ReadOptions
from obligor.processes import Child
from obligor.settings import Settings

log = logging.getLogger(__name__)

_WATCH_SECONDS = 0.05


def stage_in_child(
    path: Path, folder: Path, options: ReadOptions, settings: Settings, abandoned: threading.Event
) -> Description:
    ours, theirs = socket.socketpair()
    env = os.environ | {"TMPDIR": str(folder)}
    with theirs:
        child = Child(settings, __name__, str(path), shared=theirs, environment=env)
    with ours, child, contextlib.suppress(ConnectionError):
        ours.sendall(options.model_dump_json().encode() + b"\n")
        received = _receive(ours, child, settings.max_read_memory_bytes, abandoned)
        if child.wait() == 0:
            if "description" in (answer := json.loads(received)):
                return Description(**answer["description"])
            raise errors.error_from_problem(answer)
    if child.froze:
        raise errors.UnavailableError("The process that read the file froze. Try again.")
    log.error("The file reader stopped", extra={"fields": {"status": child.wait(0)}})
    raise errors.InvalidInputError(
        "The file could not be read: it is damaged, or needs more memory than the server has. "
        "Saving it as CSV or Parquet may help."
    )


def check_not_abandoned(abandoned: threading.Event) -> None:
    if abandoned.is_set():
        raise errors.InvalidInputError("The connection was closed before the file had been read.")


def _receive(ours: socket.socket, child: Child, limit: int, abandoned: threading.Event) -> bytes:
    ours.settimeout(_WATCH_SECONDS)
    pieces: list[bytes] = []
    while not pieces or pieces[-1]:
        with contextlib.suppress(TimeoutError):
            pieces.append(ours.recv(2**20))
        check_not_abandoned(abandoned)
        if child.memory_bytes() > limit:
            raise errors.TooLargeError(
                f"Reading the file takes more than the limit of {limit:,} bytes of memory "
                "(OBLIGOR_MAX_READ_MEMORY_BYTES). Save it as CSV, which is read in pieces."
            )
    return b"".join(pieces)


def main(settings: Settings, path: str, descriptor: str) -> None:
    """The child's side. It takes the reading options, and answers a description or a refusal."""
    from obligor.intake.files.staging import stage_file

    os.nice(10)  # scoring comes first
    # A traceback may quote the file's cells, so it stays out of the log.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    parent = socket.socket(fileno=int(descriptor))
    options = ReadOptions.model_validate_json(parent.makefile("rb").readline())
    try:
        staged = stage_file(Path(path), Path(os.environ["TMPDIR"]), options, settings.file_limits)
        answer = {"description": staged.model_dump()}
    except errors.ObligorError as error:
        answer = error.problem()
    parent.sendall(json.dumps(answer).encode())
