"""The trips that are cheapest to link each trip to, found without the network."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.duties.day import Day
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.jit import borrowing_kernel
from rlhh_jax.runtime.set_up import row_blocks

FORWARD, BACKWARD = range(2)
# So many are kept, of the links that are next in time.
_NUM_NEAR, _NUM_SEEN = 48, 400


class Near(NamedTuple):
    """Per direction and trip, those trips in order, and how many there are."""

    trips: Ints
    length: Ints


def find_near(rules: CompiledRules, day: Day) -> Near:
    size = len(day.trips)
    near = Near(np.zeros((2, size, _NUM_NEAR), np.int32), np.zeros((2, size), np.int32))
    for direction, times in enumerate((day.trips["start"], -day.trips["end"])):
        order = np.argsort(times, kind="stable")
        for ranks in row_blocks(size, _NUM_SEEN):
            _write_near(rules, day, direction, order, ranks.start, ranks.stop, near, np.empty(_NUM_NEAR))
    return near


@borrowing_kernel
def _write_near(
    rules: CompiledRules,
    day: Day,
    direction: int,
    order: Ints,
    first: int,
    end: int,
    near: Near,
    costs: Floats,
) -> None:
    """For these ranks of the `order`. Among links of one cost, those that are nearest in it come first."""
    for rank in range(first, end):
        trip, num_seen = order[rank], 0
        found = near.trips[direction, trip]
        for other in order[rank + 1 :]:
            apart = day.trips[other]["start"] - day.trips[trip]["start"]
            if num_seen == _NUM_SEEN or abs(apart) > rules.longest_span:
                break
            before, after = (trip, other) if direction == FORWARD else (other, trip)
            link = day.link(before, after, False)
            if rules.idle(link) < 0:
                continue
            cost, place = rules.link_cost(link), min(num_seen, _NUM_NEAR)
            num_seen += 1
            while place > 0 and costs[place - 1] > cost:
                if place < _NUM_NEAR:
                    found[place], costs[place] = found[place - 1], costs[place - 1]
                place -= 1
            if place < _NUM_NEAR:
                found[place], costs[place] = other, cost
        near.length[direction, trip] = min(num_seen, _NUM_NEAR)
