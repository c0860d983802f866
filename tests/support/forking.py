"""The service's children, forked from a process that has done their imports.

A new interpreter would cost each test seconds. Everything after the imports is as in production,
and the tests that `launch` a server start new interpreters too.
"""

import multiprocessing
import os
import time
from multiprocessing.reduction import DupFd

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["pytest", "tests.support.preloaded"])

# Constants to change in each child, by their dotted names. The `set_constant` fixture fills it.
CONSTANTS = {}


class Forked:
    """Stands in for `processes._spawn`, with as much of `subprocess.Popen` as `Child` uses."""

    def __init__(self, arguments, descriptors, environment):
        sent = [_Descriptor(each) for each in descriptors]
        self._process = _CONTEXT.Process(
            target=_run, args=(arguments, sent, environment, CONSTANTS)
        )
        self._process.start()
        self.pid, self.returncode = self._process.pid, None
        # Until it leads a group of its own, `Child.kill` would miss it.
        while os.getsid(self.pid) != self.pid:
            time.sleep(0.001)

    def wait(self):
        self._process.join()
        self.returncode = self._process.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)


class _Descriptor(int):
    def __reduce__(self):
        return _received, (DupFd(int(self)),)


def _received(duplicate):
    return duplicate.detach()


def _run(arguments, descriptors, environment, constants):
    import pytest

    from obligor.server import child

    os.setsid()
    os.environ.clear()
    os.environ.update(environment)
    for name, value in constants.items():
        pytest.MonkeyPatch().setattr(name, value)
    child.run(*arguments, *map(str, descriptors))
