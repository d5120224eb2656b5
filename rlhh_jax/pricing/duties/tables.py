"""A table of completion bounds, by the time worked and by the use of one other resource."""

import math
from typing import NamedTuple

from rlhh_jax.pricing.network import Floats
from rlhh_jax.runtime.kernel_methods import with_kernel_methods


@with_kernel_methods
class CompletionTable(NamedTuple):
    """It takes the cells from `first` on, in a row of bounds. More use never lowers a bound.

    Time is counted in the ticks of a clock, so that the errors of rounding do not add up along a duty.
    """

    first: int
    num_times: int
    num_uses: int
    ticks_per_minute: float
    steps_per_use: float

    @classmethod
    def of(
        cls, first: int, most_time: float, num_times: int, most_use: float, num_uses: int
    ) -> "CompletionTable":
        """A single time, or a single use, ignores that limit. A unit gets a whole number of steps if it can."""
        ticks = _whole_if_possible((num_times - 2) / most_time) if num_times > 2 else 0.0
        steps = _whole_if_possible((num_uses - 1) / math.floor(most_use) if most_use >= 1 else 0.0)
        num_times = int(most_time * ticks) + 2 if ticks else 1
        return cls(first, num_times, int(most_use * steps) + 1 if steps else 1, ticks, steps)

    def end(self) -> int:
        return self.first + self.num_times * self.num_uses

    def ticks(self, earlier: float, later: float) -> int:
        return math.ceil(later * self.ticks_per_minute) - math.ceil(earlier * self.ticks_per_minute)

    def steps(self, use: float) -> int:
        return int(use * self.steps_per_use)

    def whole_ticks(self, minutes: float) -> int:
        """So many minutes have this many ticks or one more, depending on when they start."""
        return math.floor(minutes * self.ticks_per_minute)

    def least_time(self, ticks: int, now: float) -> float:
        """The least time that a driver has worked who has so many ticks now. It is exact if that began on a tick."""
        if self.ticks_per_minute == 0:
            return 0.0
        return now - (math.ceil(now * self.ticks_per_minute) - ticks) / self.ticks_per_minute

    def most_time(self, ticks: int, now: float) -> float:
        return self.least_time(ticks + 1, now) if self.ticks_per_minute else math.inf

    def at(self, bounds: Floats, ticks: int, steps: int) -> float:
        if ticks >= self.num_times or steps >= self.num_uses:
            return math.inf
        return float(bounds[self.first + max(0, ticks) * self.num_uses + steps])

    def lower_to(self, bounds: Floats, ticks: int, value: float) -> None:
        first = self.first + ticks * self.num_uses
        for cell in range(first, first + self.num_uses):
            bounds[cell] = min(bounds[cell], value)

    def lower_by(self, bounds: Floats, after: Floats, ticks: int, steps: int, cost: float) -> None:
        """Lower each bound to `cost` plus the one that lies so many ticks and steps on. Ticks may be -1."""
        first, width = self.first, self.num_uses
        if ticks < 0:
            self.lower_run(bounds, after, first, first + steps, width - steps, cost)
        if steps == 0:
            here, there = first + max(0, -ticks) * width, first + max(0, ticks) * width
            self.lower_run(bounds, after, here, there, (self.num_times - abs(ticks)) * width, cost)
            return
        for time in range(max(0, -ticks), self.num_times - max(0, ticks)):
            here = first + time * width
            self.lower_run(bounds, after, here, here + ticks * width + steps, width - steps, cost)

    def lower_run(
        self, bounds: Floats, after: Floats, here: int, there: int, length: int, cost: float
    ) -> None:
        lowered, later = bounds[here : here + max(0, length)], after[there:]
        for cell in range(len(lowered)):
            lowered[cell] = min(lowered[cell], cost + later[cell])


def _whole_if_possible(rate: float) -> float:
    """Minutes and counts are mostly whole, and a step for each loses nothing."""
    return 1.0 if 1 <= rate < 64 else rate
