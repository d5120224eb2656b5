"""What a run may spend: counted work, wall-clock time, and the user's patience."""

import math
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

    def on_start(self, _: event.Event) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


_compilation = _CompilationTimer()
event.register("numba:compiler_lock", _compilation)


def clock() -> float:
    """Seconds on a clock that stands still during one-off compilation."""
    return time.perf_counter() - _compilation.seconds


class Budget:
    """Limits on work and time. A unit of work is about a microsecond, but is counted, so it repeats exactly.

    A budget made by `share` also charges its parent, and ends when its parent does.
    """

    def __init__(self, work_limit: float | None = None, time_limit: float | None = None) -> None:
        self.work = 0.0
        self.work_limit = math.inf if work_limit is None else work_limit
        self.time_limit = math.inf if time_limit is None else time_limit
        self._started = clock()
        self._interrupted = False
        self._parent: Budget | None = None

    def share(self, fraction: float, work_limit: float = math.inf) -> "Budget":
        """A budget for one phase: a fraction of what is left, and at most `work_limit`."""
        child = Budget(min(work_limit, fraction * self.work_left), fraction * self.seconds_left)
        child._parent = self
        return child

    def spend(self, work: float) -> None:
        self.work += work
        if self._parent is not None:
            self._parent.spend(work)

    def extend(self, work: float | None, seconds: float | None) -> None:
        """Allow this much from now on."""
        self.work_limit = math.inf if work is None else self.work + work
        self.time_limit = math.inf if seconds is None else self.seconds + seconds

    @contextmanager
    def lifted(self, share: float) -> Iterator[None]:
        """Within the block, allow a share of the parent's time. A budget without a parent stays as it is."""
        limits = self.work_limit, self.time_limit
        if self._parent is not None:
            self.extend(None, share * self._parent.seconds_left)
        try:
            yield
        finally:
            self.work_limit, self.time_limit = limits

    def interrupt(self) -> None:
        self._interrupted = True

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._parent is not None and self._parent.interrupted)

    @property
    def seconds(self) -> float:
        return clock() - self._started

    @property
    def seconds_left(self) -> float:
        own = max(0.0, self.time_limit - self.seconds)
        return own if self._parent is None else min(own, self._parent.seconds_left)

    @property
    def work_left(self) -> float:
        own = max(0.0, self.work_limit - self.work)
        return own if self._parent is None else min(own, self._parent.work_left)

    @property
    def exhausted(self) -> bool:
        return self.interrupted or self.work_left <= 0 or self.seconds_left <= 0

    @property
    def used_fraction(self) -> float:
        """How much of the tighter limit is gone, from 0 to 1."""
        if self.exhausted:
            return 1.0
        return max(self.work / self.work_limit, self.seconds / self.time_limit)
