"""Where every child that `processes.Child` starts begins: the heartbeat, and then its module."""

import contextlib
import importlib
import os
import signal
import sys
import threading
import time

from obligor import logs, processes
from obligor.settings import read_settings


def run(module: str, signal_name: str, *arguments: str) -> None:
    orphan_signal = signal.Signals[signal_name]
    processes.signal_when_orphaned(orphan_signal)()
    threading.Thread(target=_beat, args=(int(arguments[-1]), orphan_signal), daemon=True).start()
    processes.collect_garbage_seldom()
    settings = read_settings()
    logs.configure(settings.log_level)
    sys.exit(importlib.import_module(module).main(settings, *arguments[:-1]))


def _beat(descriptor: int, orphan_signal: signal.Signals) -> None:
    with contextlib.suppress(OSError):
        while os.write(descriptor, b"."):
            time.sleep(processes.HEARTBEAT_SECONDS)
    # The parent is gone, perhaps since before Linux was asked to say so.
    os.kill(os.getpid(), orphan_signal)


if __name__ == "__main__":
    run(*sys.argv[1:])
