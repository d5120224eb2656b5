"""Time segments against a simulation of every moment at which a route could start."""

import functools
import math

import numba
import numpy as np
import pytest

from rlhh_jax.pricing.resources.time import TimeSegment, can_follow, merge, single_stop


@numba.njit
def joined(first, travel, second):
    return can_follow(first, travel, second), merge(first, travel, second)


def segment_of(stops, legs, rng):
    """The stops are joined in a random order. None if they cannot keep their windows."""
    if len(stops) == 1:
        return single_stop.py_func(*stops[0])
    middle = rng.integers(1, len(stops))
    first, second = segment_of(stops[:middle], legs, rng), segment_of(stops[middle:], legs[middle:], rng)
    if first is None or second is None:
        return None
    fits, segment = joined(first, legs[middle - 1], second)
    return segment if fits else None


def end_of(start, stops, legs):
    def visit(time, step):
        (ready, due, service), leg = step
        return max(ready, time + leg) + service if time + leg <= due else math.inf

    return functools.reduce(visit, zip(stops, [0, *legs], strict=True), start)


def test_a_segment_says_what_a_simulation_does():
    num_feasible = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        ready, width, service, legs = rng.integers(0, [[40], [40], [5], [8]], (4, 4)).astype(float)
        stops, legs = list(zip(ready, ready + width, service, strict=True)), legs[:3]
        ends = {start: end for start in range(80) if (end := end_of(start, stops, legs)) < math.inf}
        segment = segment_of(stops, legs, rng)
        assert (segment is None) == (not ends), seed
        if ends:
            least = min(end - start for start, end in ends.items())
            assert segment == pytest.approx(TimeSegment(least, ends[0], max(ends))), seed
            num_feasible += 1
    assert 50 < num_feasible < 250
