"""`obligor serve`: this process answers requests, and keeps the others running."""

import contextlib
import errno
import os
import resource
import shlex
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from obligor import logs
from obligor.errors import ConflictError, UnavailableError
from obligor.processes import Child, Supervised
from obligor.server.databases import own_database
from obligor.settings import Settings

if TYPE_CHECKING:
    from obligor.service.serving.cache import ServedModel

_DESCRIPTORS = 65_536


def serve(settings: Settings, run_jobs: bool) -> None:
    logs.configure(settings.log_level)
    _allow_many_connections()
    with contextlib.ExitStack() as stack:
        stack.enter_context(exit_on_signals())
        listener = stack.enter_context(_bind(settings.host, settings.port))
        settings = stack.enter_context(own_database(settings))
        if settings.workers > 1:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="obligor-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder

        # Only now: prometheus_client reads its variable when it is imported.
        from obligor.server.application import HttpServer
        from obligor.service.startup import set_up

        key_file = set_up(settings)
        children = [
            _supervised("An API worker", settings, "obligor.server.application", listener)
            for _ in range(settings.workers - 1)
        ]
        if run_jobs:
            children.append(_supervised("The job worker", settings, "obligor.server.worker"))

        def on_ready() -> None:
            for child in children:
                stack.enter_context(child)
            models = server.config.app.state.runtime.catalog.models  # type: ignore[union-attr]
            welcome = _welcome(_address(listener), key_file, list(models.values()))
            if settings.admin_key_warning:
                welcome += f"\n\n{'!' * 79}\nWARNING: {settings.admin_key_warning}\n{'!' * 79}"
            # As bytes, since the locale may be unable to spell the data directory.
            sys.stdout.buffer.write(f"{welcome}\n".encode(errors="surrogateescape"))
            sys.stdout.flush()

        def on_stop() -> None:
            for child in children:
                child.ask_to_stop()

        server = HttpServer(settings, on_ready, on_stop)
        server.run([listener])


@contextlib.contextmanager
def exit_on_signals() -> Iterator[None]:
    """Leave through the `finally` blocks. Uvicorn drains first, then raises the signal again."""

    def leave(_number: int, _frame: object) -> None:
        for number in previous:
            signal.signal(number, lambda *_: None)
        sys.exit(0)

    previous = {each: signal.getsignal(each) for each in (signal.SIGTERM, signal.SIGINT)}
    for number in previous:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _allow_many_connections() -> None:
    """The usual 1,024 descriptors would run out before overload could be answered with 503."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _DESCRIPTORS)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _bind(host: str, port: int) -> socket.socket:
    """Take the port before anything else starts."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ConflictError(
                f"Port {port} on {host} is in use. Stop what holds it, or pick another: --port."
            ) from None
        raise UnavailableError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None


def _supervised(
    name: str, settings: Settings, module: str, listener: socket.socket | None = None
) -> Supervised:
    start = partial(Child, settings, module, shared=listener, orphan_signal=signal.SIGTERM)
    return Supervised(name, start, stop_seconds=settings.drain_seconds + 5)


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _welcome(address: str, key_file: Path | None, models: list["ServedModel"]) -> str:
    import orjson

    from obligor.model.json_schema import example_of

    key = f"$(cat {shlex.quote(str(key_file.absolute()))})" if key_file else "$OBLIGOR_ADMIN_KEY"
    command = f'curl -sS -H "Authorization: Bearer {key}" {address}/v1/models'
    for model in models:
        if model.name == "fico-augmented":
            body = orjson.dumps({"applicant": example_of(model.champion.document)}).decode()
            command += f"/{model.name}/score -d {shlex.quote(body)}"
    sign_in = f"the key in {key_file}" if key_file else "an admin key"
    return (
        f"Obligor is ready at {address}\nConsole: {address}/ (sign in with {sign_in})\n"
        f"API docs: {address}/docs\nTry it:\n  {command}"
    )
