"""The clock that time limits are measured on."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event


class _CompilationTimer(event.Listener):
    """Adds up the time during which Numba compiles kernels or loads them from its cache, in any thread."""

    def __init__(self) -> None:
        self._depth, self._lock = 0, threading.Lock()
        # The seconds so far, and since when the clock stands still. One value, so that it is read without the lock.
        self.reading: tuple[float, float | None] = 0.0, None
        self.is_idle = threading.Event()
        self.is_idle.set()

    def on_start(self, _: event.Event | None) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self.reading = self.reading[0], time.perf_counter()
                self.is_idle.clear()

    def on_end(self, _: event.Event | None) -> None:
        with self._lock:
            self._depth, (seconds, since) = self._depth - 1, self.reading
            if self._depth == 0 and since is not None:
                self.reading = seconds + time.perf_counter() - since, None
                self.is_idle.set()


_compilation = _CompilationTimer()
event.register("numba:compiler_lock", _compilation)


@contextmanager
def compiling() -> Iterator[None]:
    """Stop the clock for another compiler than Numba."""
    _compilation.on_start(None)
    try:
        yield
    finally:
        _compilation.on_end(None)


def solver_clock() -> float:
    """Seconds on a clock that stands still during one-off compilation."""
    now, (seconds, since) = time.perf_counter(), _compilation.reading
    return (now if since is None else since) - seconds


def wait_for_compiler() -> None:
    """Work while the clock stands still would only slow the compiler down."""
    if not _compilation.is_idle.is_set():
        _compilation.is_idle.wait()
