"""What all local searches of one instance read."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.routing.model import RouteModel
from rlhh_jax.runtime.jit import borrowing_kernel
from rlhh_jax.runtime.set_up import row_blocks

_NUM_NEAREST = 200


class SearchData(NamedTuple):
    """The arrays from `num_vehicles` on are per kind of vehicle, and the others per node."""

    model: RouteModel
    distance_to: Floats  # The transpose, so that both legs of an insertion are read along a row.
    nearest: Ints  # The customer itself, then the others by distance.
    remoteness: Floats  # The distance from the nearest depot.
    alone: Floats  # [customer, kind]: the cost of a route that serves it alone.
    penalty: Floats
    has_penalties: bool
    all_penalties: float
    limits_distance: bool  # Whether one of the model's sums grows with the distance.
    num_vehicles: Ints
    inverse_limit: Floats
    is_restricted: Mask  # Whether some customer does not allow the kind.
    keeps_times: Mask  # [kind, other]: whatever is on time with the one is so with the other.


def search_data(
    model: RouteModel, penalty: Floats, num_vehicles: list[int], *, is_symmetric: bool
) -> SearchData:
    size, depot, penalties = len(penalty), model.depot, penalty[penalty < np.inf]
    alone, distance_to = (
        np.empty((size, len(depot))),
        model.distance if is_symmetric else np.empty((size, size)),
    )
    for rows in row_blocks(size, len(depot)):
        _price_alone(model, np.arange(size, dtype=np.int32)[rows], alone[rows])
    for rows in () if is_symmetric else row_blocks(size, size):
        distance_to[rows] = model.distance[:, rows].T
    keeps_times = (depot[:, None] == depot) & ~np.eye(len(depot), dtype=bool)
    for earlier_is_better in (model.shift_start, -model.shift_end, -model.max_duration):
        keeps_times &= earlier_is_better[:, None] >= earlier_is_better
    return SearchData(
        model=model,
        distance_to=distance_to,
        nearest=_nearest_customers(model.distance, model.num_depots),
        remoteness=model.distance[: model.num_depots].min(axis=0),
        alone=alone,
        penalty=penalty,
        has_penalties=len(penalties) > 0,
        all_penalties=float(penalties.sum()),
        limits_distance=bool(model.sums.per_distance.any()),
        num_vehicles=np.array(num_vehicles),
        inverse_limit=1 / np.where(model.limit > 0, model.limit, np.inf),
        is_restricted=np.logical_not(model.allowed.all(axis=1)),
        keeps_times=keeps_times,
    )


def _nearest_customers(distance: Floats, first: int) -> Ints:
    count = min(_NUM_NEAREST, len(distance) - first)
    nearest = np.zeros((len(distance), count), np.int32)
    for rows in row_blocks(len(distance) - first, len(distance)):
        away = distance[first:, first:][rows].copy()
        np.fill_diagonal(away[:, rows], -1.0)
        closest = np.argpartition(away, count - 1)[:, :count]
        order = np.argsort(np.take_along_axis(away, closest, 1), kind="stable")
        nearest[first:][rows] = first + np.take_along_axis(closest, order, 1)
    return nearest


@borrowing_kernel
def _price_alone(model: RouteModel, nodes: Ints, alone: Floats) -> None:
    for place in range(len(nodes)):
        for kind in range(len(model.depot)):
            alone[place, kind] = model.route_cost(kind, nodes[place : place + 1])
