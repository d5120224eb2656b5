"""What all local searches of one instance read."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.resources.time import can_follow
from rlhh_jax.pricing.routing.model import RouteModel
from rlhh_jax.pricing.routing.shared import SharedRoutes
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel
from rlhh_jax.runtime.set_up import row_blocks

# A customer is inserted next to one of so many neighbours: without windows, and with them.
_NUM_NEIGHBOURS, _NUM_TIMED_NEIGHBOURS = 16, 28
# A neighbour counts as farther by this share of the least wait between the two.
_WAIT_SHARE = 0.2

NEIGHBOUR = np.dtype([("node", "u4"), ("distance", "f4")])


class SearchData(NamedTuple):
    """The arrays from `num_vehicles` on are per kind of vehicle, and the others per node."""

    model: RouteModel
    nearest: Ints  # The customer itself, then the others by distance.
    neighbours: (
        np.ndarray
    )  # Those that may come just before or after it, best first. The customer fills the rest.
    remoteness: Floats  # The distance from the nearest depot.
    alone: Floats  # [customer, kind]: the cost of a route that serves it alone.
    least_alone: Floats
    penalty: Floats
    has_penalties: bool
    has_fixed_costs: bool
    route_charge: float  # What a full route seems to cost more, early in a cooling.
    least_rate: float  # The least cost of a unit of distance, but above 0.
    is_timed: bool  # Whether there is a window, a shift's end or a longest duration.
    is_symmetric: bool
    limits_duration: bool
    limits_distance: bool  # Whether one of the model's sums grows with the distance.
    num_vehicles: Ints
    inverse_limit: Floats
    is_restricted: Mask  # Whether some customer does not allow the kind.
    keeps_times: Mask  # [kind, other]: whatever is on time with the one is so with the other.
    largest_limit: Floats  # On the first sum, among the kind and those that keep its times.


def search_data(
    shared: SharedRoutes, penalty: Floats, num_vehicles: list[int], *, is_symmetric: bool
) -> SearchData:
    model, size = shared.model, len(penalty)
    depot, nodes = model.depot, np.arange(size, dtype=np.int32)
    alone, remoteness = np.empty((size, len(depot))), np.empty(size)
    for rows in row_blocks(size, len(depot)):
        _price_alone(model, nodes[rows], alone[rows], remoteness[rows])
    keeps_times = depot[:, None] == depot
    for earlier_is_better in (model.shift_start, -model.shift_end, -model.max_duration):
        keeps_times &= earlier_is_better[:, None] >= earlier_is_better
    is_timed = any((each < np.inf).any() for each in (model.due, model.shift_end, model.max_duration))
    return SearchData(
        model=model,
        nearest=shared.nearest,
        neighbours=_neighbours(shared, _NUM_TIMED_NEIGHBOURS if is_timed else _NUM_NEIGHBOURS),
        remoteness=remoteness,
        alone=alone,
        least_alone=alone.min(axis=1),
        penalty=penalty,
        has_penalties=bool((penalty < np.inf).any()),
        has_fixed_costs=bool(model.fixed_cost.any()),
        route_charge=0.0,
        least_rate=max(1e-300, float(model.distance_cost.min())),
        is_timed=is_timed,
        is_symmetric=is_symmetric,
        limits_duration=bool((model.max_duration < np.inf).any()),
        limits_distance=bool(model.sums.per_distance.any()),
        num_vehicles=np.array(num_vehicles),
        inverse_limit=1 / np.where(model.limit > 0, model.limit, np.inf),
        is_restricted=np.logical_not(model.allowed.all(axis=1)),
        keeps_times=keeps_times & ~np.eye(len(depot), dtype=bool),
        largest_limit=np.where(keeps_times, model.limit[:, 0], 0.0).max(axis=1),
    )


def _neighbours(shared: SharedRoutes, count: int) -> np.ndarray:
    """They are chosen among all customers where there is a matrix, and else among the nearest."""
    model, size = shared.model, len(shared.nearest)
    everyone = np.arange(model.num_depots, size, dtype=np.int32)
    neighbours = np.zeros((size, min(count, len(everyone))), NEIGHBOUR)
    ranks = np.empty(neighbours.shape[1])
    for rows in row_blocks(len(everyone), len(everyone) if shared.has_matrix else shared.nearest.shape[1]):
        for customer in everyone[rows].tolist():
            others = everyone if shared.has_matrix else shared.nearest[customer]
            _choose_neighbours(model, customer, others, neighbours[customer], ranks)
    return neighbours


@borrowing_kernel
def _choose_neighbours(
    model: RouteModel, customer: int, others: Ints, chosen: np.ndarray, ranks: Floats
) -> None:
    for place in range(len(chosen)):
        chosen[place].node, chosen[place].distance, ranks[place] = customer, 0.0, np.inf
    for other in others:
        out, back = (
            model.links.distance_between(customer, other),
            model.links.distance_between(other, customer),
        )
        rank = min(_rank(model, customer, other, out), _rank(model, other, customer, back))
        place = len(chosen) - 1
        if other == customer or not rank < ranks[place]:
            continue
        while place > 0 and ranks[place - 1] > rank:
            chosen[place].node, chosen[place].distance = chosen[place - 1].node, chosen[place - 1].distance
            ranks[place], place = ranks[place - 1], place - 1
        chosen[place].node, chosen[place].distance, ranks[place] = other, min(out, back), rank


@inlined_kernel
def _rank(model: RouteModel, tail: int, head: int, distance: float) -> float:
    way = model.links.time_over(tail, head, distance)
    if not can_follow(model.visit(tail), way, model.visit(head)):
        return np.inf
    wait = max(0.0, model.ready[head] - way - model.service[tail] - model.due[tail])
    return distance + _WAIT_SHARE * wait * (distance / way if way else 1.0)


@borrowing_kernel
def _price_alone(model: RouteModel, nodes: Ints, alone: Floats, remoteness: Floats) -> None:
    for place in range(len(nodes)):
        remoteness[place] = np.inf
        for kind in range(len(model.depot)):
            alone[place, kind] = model.route_cost(kind, nodes[place : place + 1])
            remoteness[place] = min(
                remoteness[place], model.links.distance_between(model.depot[kind], nodes[place])
            )
