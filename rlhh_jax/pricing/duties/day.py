"""A day's trips, as the compiled code reads them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

NONE = -1
# `next` is the `number` of the trip that the same vehicle runs next. It and `block` may be NONE.
TRIP = np.dtype(
    [("start", np.float64), ("end", np.float64)]
    + [(name, np.int32) for name in ("origin", "destination", "block", "mode", "number", "next")]
)


class Link(NamedTuple):
    """What lies between two trips of a duty.

    Attributes:
        travel: The minutes to the other place or, at one place, to the other vehicle. Infinite if there is no way.
        is_next: The second trip is the one that the first one's vehicle runs next.
    """

    free_from: float
    start: float
    travel: float
    moves: bool
    changes_block: bool
    is_next: bool


@with_kernel_methods
class Day(NamedTuple):
    """A timetable as the kernels read it.

    Attributes:
        trips: Of the type TRIP.
        travel: Minutes from place to place.
        lead, trail: Per depot and trip, the work before a duty that starts with it, and after one that ends with it.
    """

    trips: NDArray[Any]
    travel: Floats
    lead: Floats
    trail: Floats

    def link(self, before: int, after: int, as_strangers: bool) -> Link:
        """`as_strangers` overlooks that the trips may share a vehicle, which never makes the link better."""
        one, other = self.trips[before], self.trips[after]
        is_next = one["next"] == other["number"] and not as_strangers
        shares_block = one["block"] == other["block"] and one["block"] != NONE and not as_strangers
        moves = one["destination"] != other["origin"]
        travel = self.travel[one["destination"], other["origin"]]
        if one["mode"] != other["mode"]:
            travel = math.inf
        elif not moves and (is_next or shares_block):
            travel = 0.0
        changes_block = not shares_block and max(one["block"], other["block"]) != NONE
        return Link(one["end"], other["start"], travel, moves, changes_block, is_next)

    def part(self, items: Ints) -> "Day":
        return Day(self.trips[items], self.travel, self.lead.take(items, 1), self.trail.take(items, 1))
