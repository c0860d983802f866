"""A further API process, on the socket that `obligor serve` hands down."""

import socket

from obligor.server.application import HttpServer
from obligor.settings import Settings


def main(settings: Settings, descriptor: str) -> None:
    HttpServer(settings).run([socket.socket(fileno=int(descriptor))])
