"""The groups of trips that no driver can get between."""

import numpy as np

from rlhh_jax.pricing.duties.day import NONE, Day
from rlhh_jax.pricing.network import Ints


def separate_groups(day: Day, max_travel: float) -> list[Ints]:
    """The trips of each: a mode, or some of its places that trips and ways within `max_travel` join."""
    groups = []
    for mode in np.unique(day.trips["mode"]):
        items = np.flatnonzero(day.trips["mode"] == mode)
        trips, continued = day.trips[items], day.trips[items][day.trips["next"][items] != NONE]
        places, ends = np.unique(np.r_[trips["origin"], trips["destination"]], return_inverse=True)
        origins, destinations = np.split(ends, 2)
        travel = day.travel[np.ix_(places, places)]
        is_joined = (travel <= max_travel) & (travel < np.inf)
        is_joined[origins, destinations] = True
        # A driver may stay on a vehicle, wherever that goes.
        onward = continued["destination"], day.trips["origin"][continued["next"]]
        is_joined[tuple(np.searchsorted(places, each) for each in onward)] = True
        group_of = _components(is_joined | is_joined.T)[origins]
        groups += [items[group_of == group] for group in np.unique(group_of)]
    return groups


def _components(is_joined: np.ndarray) -> Ints:
    """For each node, the first that it is connected to."""
    first = np.full(len(is_joined), NONE)
    for node in range(len(first)):
        reached = np.array([node] if first[node] == NONE else [], np.int64)
        while len(reached):
            first[reached] = node
            reached = np.flatnonzero(is_joined[reached].any(axis=0) & (first == NONE))
    return first
