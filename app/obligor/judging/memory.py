"""A few recent results, kept for a short while."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

# They hold applicants' data and tens of megabytes, so none outlasts this.
_SECONDS = 15 * 60

T = TypeVar("T")


class Memory(Generic[T]):
    """Threads may share it. When it is full, what was used longest ago goes."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: OrderedDict[Hashable, T] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def put(self, key: Hashable, value: T) -> None:
        with self._lock:
            if not self._kept:
                timer = threading.Timer(_SECONDS, self._forget)
                timer.daemon = True
                timer.start()
            self._kept[key] = value
            while len(self._kept) > self._most:
                self._kept.popitem(last=False)

    def _forget(self) -> None:
        with self._lock:
            self._kept.clear()
