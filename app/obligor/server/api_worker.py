"""A further API process, on the socket that `obligor serve` hands down."""

import socket
import sys

from obligor import logs
from obligor.server.application import HttpServer
from obligor.settings import read_settings

if __name__ == "__main__":
    settings = read_settings()
    logs.configure(settings.log_level)
    HttpServer(settings).run([socket.socket(fileno=int(sys.argv[1]))])
