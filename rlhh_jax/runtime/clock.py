"""The clock that time limits are measured on."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event


class _CompilationTimer(event.Listener):
    """Adds up the time during which Numba compiles kernels or loads them from its cache."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._since = 0.0

    def on_start(self, _: event.Event | None) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: event.Event | None) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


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
    return time.perf_counter() - _compilation.seconds
