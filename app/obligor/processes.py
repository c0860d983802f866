"""Starting, watching and replacing child processes, none of which outlives its parent."""

import atexit
import contextlib
import ctypes
import gc
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Self

import psutil

if TYPE_CHECKING:
    from obligor.settings import Settings

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 0.5
_KILL_SECONDS = 5
_PR_SET_PDEATHSIG = 1


def collect_garbage_seldom() -> None:
    """The libraries' objects live for good, so scanning them as they load or at exit is waste."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def signal_when_orphaned(number: signal.Signals) -> Callable[[], None]:
    """For a child to run, so that Linux signals it once the thread that started it is gone."""
    if sys.platform != "linux":
        return lambda: None
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def arrange() -> None:
        if number != signal.SIGKILL:
            # Until the exec, the parent's handler would swallow it.
            signal.signal(number, signal.SIG_DFL)
        prctl(_PR_SET_PDEATHSIG, int(number))
        if parent not in (os.getppid(), os.getpid()):
            os._exit(1)

    return arrange


class Child:
    """A process that runs `main(settings, *arguments)` of a module, through `server/child.py`.

    It is killed if it freezes: if for `child_stalled_seconds` it sends no heartbeat and uses no
    processor time. A long call into a library stops the heartbeat, but not the processor.
    The descriptor of a `shared` socket is its last argument.
    """

    def __init__(
        self,
        settings: "Settings",
        module: str,
        *arguments: str,
        shared: socket.socket | None = None,
        orphan_signal: signal.Signals = signal.SIGKILL,
        environment: Mapping[str, str] = os.environ,
    ) -> None:
        self._module, self._ended, self.froze = module, threading.Event(), False
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = _spawn(
                [module, orphan_signal.name, *arguments],
                [each.fileno() for each in (shared, theirs) if each],
                {**environment, **settings.as_environment()},
            )
        self.pid, self._usage = self._process.pid, psutil.Process(self._process.pid)
        threading.Thread(target=self._watch, args=(ours, settings), daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self.wait(_KILL_SECONDS)

    def wait(self, seconds: float | None = None) -> int | None:
        """Its exit status, or None if it is still at work after so long."""
        return self._process.returncode if self._ended.wait(seconds) else None

    def send_signal(self, number: int) -> None:
        self._process.send_signal(number)

    def kill(self) -> None:
        """Kill its whole group, since a fit may have started processes of its own."""
        if not self._ended.is_set():
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)

    def memory_bytes(self) -> int:
        """Its resident memory, less the pages of mapped files, which the system can drop."""
        with contextlib.suppress(psutil.Error):
            memory = self._usage.memory_info()
            return int(memory.rss - getattr(memory, "shared", 0))
        return 0

    def _watch(self, heartbeats: socket.socket, settings: "Settings") -> None:
        # Missed beats are counted and not timed, so pausing the whole container kills nothing.
        missed, used = 0, None
        heartbeats.settimeout(HEARTBEAT_SECONDS)
        with heartbeats, contextlib.suppress(psutil.Error):
            while missed * HEARTBEAT_SECONDS < settings.child_stalled_seconds:
                try:
                    if not heartbeats.recv(4096):
                        break
                    missed = 0
                except TimeoutError:
                    before, used = used, self._usage.cpu_times()[:2]
                    missed = missed + 1 if used == before else 0
            else:
                self.froze = True
                log.error("The process of %s is frozen; killing it", self._module)
        self.kill()
        self._process.wait()
        self._ended.set()


def _spawn(
    arguments: list[str], descriptors: list[int], environment: dict[str, str]
) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "obligor.server.child", *arguments, *map(str, descriptors)],
        env=environment,
        stdin=subprocess.DEVNULL,
        pass_fds=descriptors,
        # Out of reach of Ctrl-C, so that its parent says when it stops.
        start_new_session=True,
    )


class Supervised:
    """Keeps one child running from entry to exit, by starting another whenever it ends."""

    def __init__(
        self,
        name: str,
        start: Callable[[], Child | subprocess.Popen[bytes]],
        stop_signal: signal.Signals = signal.SIGTERM,
        stop_seconds: float = 30,
    ) -> None:
        self._name, self._start = name, start
        self._stop_signal, self._stop_seconds = stop_signal, stop_seconds
        self._process: Child | subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_running, name=name, daemon=True)
        self.deaths = 0

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.ask_to_stop()
        self._thread.join(self._stop_seconds)
        if self._thread.is_alive() and self._process is not None:
            self._process.kill()
            self._thread.join(_KILL_SECONDS)

    def ask_to_stop(self) -> None:
        with self._lock:
            if self._process is not None and not self._stopping.is_set():
                self._process.send_signal(self._stop_signal)
            self._stopping.set()

    def _keep_running(self) -> None:
        pause = 0.1
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                with self._lock:
                    if self._stopping.is_set():
                        return
                    self._process = self._start()
                outcome = f"status {self._process.wait()}"
            except OSError as error:
                outcome = str(error)
            if self._stopping.is_set():
                return
            self.deaths += 1
            log.error("%s stopped (%s); starting it again", self._name, outcome)
            pause = 0.1 if time.monotonic() - began > 10 else min(2 * pause, 5)
            self._stopping.wait(pause)
