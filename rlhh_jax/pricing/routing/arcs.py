"""The arcs that one kind of vehicle can take."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.resources.labels import Resources
from rlhh_jax.pricing.resources.time import time_after
from rlhh_jax.pricing.routing.limits import BindingLimits
from rlhh_jax.pricing.routing.model import RouteModel
from rlhh_jax.pricing.routing.shared import SharedRoutes
from rlhh_jax.runtime.jit import borrowing_kernel
from rlhh_jax.runtime.set_up import row_blocks


class RouteArcs(NamedTuple):
    """Sorted by tail and then head. An arc's `duration` is the service at its tail and the travel."""

    tails: Ints
    heads: Ints
    distance: Floats
    duration: Floats


def find_arcs(shared: SharedRoutes, nodes: Ints, limits: BindingLimits) -> RouteArcs:
    """Those that some route within the limits may use. `nodes` are as for `find_limits`."""
    size, count, resources = len(nodes) - 1, 0, limits.resources(is_forward=True)
    # Pages that are never written take no memory, and NumPy's own are far quicker to touch than a kernel's.
    room = RouteArcs(
        np.empty(size**2, np.int32), np.empty(size**2, np.int32), np.empty(size**2), np.empty(size**2)
    )
    for tails in row_blocks(size, size):
        count = _write_arcs(
            shared.model, nodes, resources, limits.from_source, tails.start, tails.stop, room, count
        )
    return RouteArcs(*(shared.deduplicated(each[:count]) for each in room))


@borrowing_kernel
def _write_arcs(
    model: RouteModel,
    nodes: Ints,
    resources: Resources,
    from_source: Floats,
    first_tail: int,
    end_tail: int,
    arcs: RouteArcs,
    count: int,
) -> int:
    """Append those of these tails to the first `count` arcs, and return the new count."""
    ready, due, source = resources.ready, resources.due, len(nodes) - 2
    for tail in range(first_tail, end_tail):
        origin, behind = np.uint32(nodes[tail]), from_source[tail]
        for head in range(len(nodes) if ready[tail] <= due[tail] else 0):
            target = np.uint32(nodes[head])
            distance = model.links.distance_between(origin, target)
            leg = model.service[origin] + model.links.time_over(origin, target, distance)
            exists = (head != source) & (origin != target) & (distance < np.inf)
            if (
                exists
                and time_after(ready[tail], leg, ready[head]) <= due[head]
                and resources.allows_arc(behind, tail, leg, distance, head)
            ):
                arcs.tails[count], arcs.heads[count] = tail, head
                arcs.distance[count], arcs.duration[count] = distance, leg
                count += 1
    return count
