"""What a run may spend: counted work, wall-clock time, and the user's patience."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

from rlhh_jax.runtime.clock import solver_clock
from rlhh_jax.runtime.crew import Crew

# What the weights of counted work aim at.
WORK_PER_SECOND = 1e6


class Budget:
    """Limits on work and time. A unit of work is about a microsecond, but is counted, so it repeats exactly.

    A budget with a `parent` also charges that, and ends when that does.

    Attributes:
        operator: The name of the one that spends it, as a user's code is told. A share has its parent's.
        crew: The lanes that may take on its jobs, if there are any.
    """

    def __init__(
        self,
        work_limit: float | None = None,
        time_limit: float | None = None,
        *,
        clock: Callable[[], float] = solver_clock,
        parent: "Budget | None" = None,
    ) -> None:
        self.work = 0.0
        self.work_limit = math.inf if work_limit is None else work_limit
        self.time_limit = math.inf if time_limit is None else time_limit
        self._clock, self._parent = clock, parent
        self._ancestors: tuple[Budget, ...] = () if parent is None else (parent, *parent._ancestors)
        self._started = clock()
        self._interrupted, self._others = False, list[Budget]()
        self.operator: str = "" if parent is None else parent.operator
        self.crew: Crew | None = None if parent is None else parent.crew

    def share(self, fraction: float, work_limit: float = math.inf) -> "Budget":
        """A budget for one step: a fraction of what is left, and at most `work_limit`."""
        work = min(work_limit, fraction * self.work_left)
        return Budget(work, fraction * self.seconds_left, clock=self._clock, parent=self)

    def up_to(self, work_limit: float, time_limit: float = math.inf) -> "Budget":
        """A budget for one step. Without a time limit of its own, it is quick to make and to ask."""
        return Budget(work_limit, time_limit, clock=self._clock, parent=self)

    def split(self, count: int) -> "list[Budget]":
        """Divide the work among so many lanes, of which this is the first. They share the time, and Ctrl-C."""
        self.work_limit /= count
        self.crew = Crew(count) if count > 1 else None
        for _ in range(count - 1):
            other = Budget(self.work_limit, self.time_limit, clock=self._clock)
            other._started, other._interrupted = self._started, self._interrupted
            self._others.append(other)
        return [self, *self._others]

    def spend(self, work: float) -> None:
        self.work += work
        if self._parent is not None:
            self._parent.spend(work)

    @property
    def work_of_other_lanes(self) -> float:
        return sum(other.work for other in self._others)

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

    @cached_property
    def user_time(self) -> "Stopwatch":
        """The time in users' own code, which no work is counted for. All budgets of a solve share it."""
        return Stopwatch(self) if self._parent is None else self._parent.user_time

    def interrupt(self) -> None:
        for each in (self, *self._others):
            each._interrupted = True

    @property
    def repeats(self) -> bool:
        """Whether work alone limits it."""
        return self.work_limit < math.inf and self.time_limit == math.inf

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._parent is not None and self._parent.interrupted)

    @property
    def seconds(self) -> float:
        return self._clock() - self._started

    @property
    def seconds_left(self) -> float:
        left = math.inf
        for each in (self, *self._ancestors):
            if each.time_limit < math.inf:
                left = min(left, each.time_limit - each.seconds)
        return max(0.0, left)

    @property
    def work_left(self) -> float:
        left = self.work_limit - self.work
        for ancestor in self._ancestors:
            if ancestor.work_limit - ancestor.work < left:
                left = ancestor.work_limit - ancestor.work
        return max(0.0, left)

    @property
    def effort_left(self) -> float:
        """The work that is left, or that the time which is left would do, if that is less."""
        return min(self.work_left, WORK_PER_SECOND * self.seconds_left)

    @property
    def total_work(self) -> float:
        """What this budget's outermost ancestor has been charged."""
        return self.work if self._parent is None else self._parent.total_work

    @property
    def exhausted(self) -> bool:
        for each in (self, *self._ancestors):
            if each._interrupted or each.work >= each.work_limit:
                return True
            if each.time_limit < math.inf and each.seconds >= each.time_limit:
                return True
        return False

    @property
    def used_fraction(self) -> float:
        """What is spent, as a share of that and what is left, by the tighter limit. From 0 to 1."""
        work, seconds, work_left, seconds_left = self.work, self.seconds, self.work_left, self.seconds_left
        if self.interrupted or work_left <= 0 or seconds_left <= 0:
            return 1.0
        return max(work / (work + work_left), seconds / (seconds + seconds_left))


class Stopwatch:
    """Adds up a budget's seconds within `with` blocks."""

    def __init__(self, budget: Budget) -> None:
        self.seconds, self._clock = 0.0, budget._clock

    def __enter__(self) -> None:
        self._started = self._clock()

    def __exit__(self, *_: object) -> None:
        self.seconds += self._clock() - self._started


class Account(Budget):
    """One operator's part of a budget. Its clock, and that of its shares, runs only while the operator does."""

    def __init__(self, parent: Budget, operator: str = "") -> None:
        self._outer_clock = parent._clock
        self._elapsed = 0.0
        self._running_since: float | None = None
        super().__init__(clock=self._running_time, parent=parent)
        self.operator = operator

    @contextmanager
    def running(self) -> Iterator[None]:
        self._running_since = self._outer_clock()
        try:
            yield
        finally:
            self._elapsed, self._running_since = self._running_time(), None

    def _running_time(self) -> float:
        if self._running_since is None:
            return self._elapsed
        return self._elapsed + self._outer_clock() - self._running_since
