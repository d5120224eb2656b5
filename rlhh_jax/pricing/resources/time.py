"""Time windows, and the duration of a route that leaves at its best moment.

The segments are those of Vidal, Crainic, Gendreau and Prins (2013), without time warp. With negated times, the same
functions serve a route that is read backwards. They take floats or whole numbers.
"""

from typing import NamedTuple

from rlhh_jax.runtime.jit import inlined_kernel


class TimeSegment(NamedTuple):
    """Consecutive stops of a route that keep their windows.

    Attributes:
        duration: The least time from the start of the first service to the end of the last, with any waiting.
        earliest_end: The last service ends no sooner, however early the first is reached.
        latest_start: If the first service starts later, some window is missed.
    """

    duration: float
    earliest_end: float
    latest_start: float


@inlined_kernel
def single_stop(ready: float, due: float, service: float) -> TimeSegment:
    return TimeSegment(service, ready + service, due)


@inlined_kernel
def time_after(time: float, travel: float, ready: float) -> float:
    """When a vehicle that sets out at `time` can begin something that is not `ready` before that moment."""
    return max(ready, time + travel)


@inlined_kernel
def can_follow(first: TimeSegment, travel: float, second: TimeSegment) -> bool:
    """Whether one vehicle can keep the windows of both segments."""
    return first.earliest_end + travel <= second.latest_start


@inlined_kernel
def merge(first: TimeSegment, travel: float, second: TimeSegment) -> TimeSegment:
    """The segment of the `first` stops and then the `second`, which must be able to follow."""
    earliest_end = time_after(first.earliest_end, travel + second.duration, second.earliest_end)
    latest_start = min(first.latest_start, second.latest_start - (first.duration + travel))
    duration = max(first.duration + travel + second.duration, earliest_end - latest_start)
    return TimeSegment(duration, earliest_end, latest_start)
