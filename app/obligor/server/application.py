"""The whole application, and the HTTP server that runs it on a socket that is already bound."""

import functools
import gc
import socket
import sys
from collections.abc import Callable
from typing import Any, cast

import uvicorn
from fastapi import FastAPI

from obligor.api.app import create_app
from obligor.console.mount import add_console
from obligor.server.protocol import GuardedProtocol
from obligor.settings import Settings


def build_application(settings: Settings, is_reporter: bool = False) -> FastAPI:
    app = create_app(settings, is_reporter)
    add_console(app)
    return app


class HttpServer(uvicorn.Server):
    def __init__(
        self,
        settings: Settings,
        on_ready: Callable[[], None] = lambda: None,
        on_stop: Callable[[], None] = lambda: None,
    ) -> None:
        config = uvicorn.Config(
            build_application(settings),
            log_config=None,
            access_log=False,
            server_header=False,
            http=cast(Any, functools.partial(GuardedProtocol, settings)),
            ws="none",
            lifespan="on",
            # Longer than a load balancer's usual minute, so that it is the one to close first.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=settings.drain_seconds,
        )
        super().__init__(config)
        self._on_ready, self._on_stop = on_ready, on_stop

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if self.started:
            # The libraries' objects live for good, and scanning them would pause requests.
            gc.freeze()
            # A score needs the interpreter several times, and by default waits 5 ms for a thread.
            sys.setswitchinterval(0.0005)
            self._on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._on_stop()
        await super().shutdown(sockets)


def main(settings: Settings, descriptor: str) -> None:
    """A further API process, on the socket that `obligor serve` hands down."""
    HttpServer(settings).run([socket.socket(fileno=int(descriptor))])
