"""Networks with cycles, time windows, capacities and a longest duration, whose paths must be elementary."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import InputError
from rlhh_jax.pricing.arrays import checked_array
from rlhh_jax.pricing.elementary.pricer import ElementaryPricer
from rlhh_jax.pricing.network import Floats, Pricer
from rlhh_jax.pricing.resources.additive import Sums
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.routing.links import Links
from rlhh_jax.pricing.routing.model import RouteModel
from rlhh_jax.pricing.routing.shared import SharedRoutes
from rlhh_jax.pricing.routing.windows import padded_due, useful_origin
from rlhh_jax.pricing.tolerance import SEARCH_SHARE, slack


class RoutingNetwork(RoutingGraph):
    """The routes of one kind of vehicle. Make one with `build`.

    Attributes:
        duration: Per arc, the service at its tail and the travel.
        ready, due, demand: Per node. The windows are finite and as narrow as reachability allows.
    """

    @classmethod
    def build(
        cls,
        cost: ArrayLike,
        travel_time: ArrayLike,
        *,
        service: ArrayLike,
        ready: ArrayLike,
        due: ArrayLike,
        demand: ArrayLike,
        capacity: ArrayLike,
        max_duration: float = math.inf,
    ) -> "RoutingNetwork":
        """Build from matrices and arrays that have the depot at index 0 and item i at index i + 1.

        `due` may be infinite, and an infinite cost or travel time is a missing arc. The triangle inequality
        is not assumed. The network counts time from the first moment at which a vehicle need leave.

        For several kinds of load, `demand` has a column for each and `capacity` a value. `max_duration` runs from
        leaving the depot, after its service, to returning, for a vehicle that leaves at the best moment.

        Raises:
            InputError: An array has the wrong shape, or a value that it may not have.
        """
        loads, capacities = _checked_loads(demand, capacity)
        size = len(loads)
        costs = checked_array(cost, "cost", (size, size), allow_infinite=True)
        travel = checked_array(travel_time, "travel_time", (size, size), least=0, allow_infinite=True)
        is_missing = np.isinf(costs) | np.isinf(travel) | np.eye(size, dtype=bool)
        costs, travel = np.where(is_missing, np.inf, costs), np.where(is_missing, np.inf, travel)
        stay = checked_array(service, "service", (size,), least=0).copy()
        opens = checked_array(ready, "ready", (size,))
        origin = useful_origin(opens[0], opens[1:], stay[0] + travel[0, 1:])
        closes = padded_due(
            checked_array(due, "due", (size,), allow_infinite=True), origin, size, SEARCH_SHARE
        )
        longest = stay[0] + checked_array(max_duration, "max_duration", (), least=0, allow_infinite=True)
        model = RouteModel(
            links=Links.of_matrices(costs, travel),
            ready=np.maximum(opens - origin, 0.0),
            due=closes,
            service=stay,
            sums=Sums(loads, np.zeros(len(capacities))),
            num_depots=1,
            depot=np.zeros(1, np.int64),
            shift_start=np.zeros(1),
            shift_end=closes[:1],
            max_duration=np.array([longest + SEARCH_SHARE * slack(longest, size, opens.max())]),
            limit=np.array([capacities + SEARCH_SHARE * slack(capacities, size - 1)]),
            allowed=np.ones((1, size), bool),
            fixed_cost=np.zeros(1),
            distance_cost=np.ones(1),
        )
        return cls(SharedRoutes(model), 0, np.arange(1, size))

    def make_pricer(self) -> Pricer:
        return ElementaryPricer(self)


def _checked_loads(demand: ArrayLike, capacity: ArrayLike) -> tuple[Floats, Floats]:
    """A column of demands for each kind of load, and their capacities."""
    loads = checked_array(demand, "demand", least=0)
    if loads.ndim not in (1, 2) or len(loads) < 2 or not loads.size:
        raise InputError(f"demand must list the depot and at least one item, got shape {loads.shape}")
    capacities = checked_array(capacity, "capacity", loads.shape[1:], least=0, allow_infinite=True)
    loads = loads.reshape(len(loads), -1).copy()
    loads[0] = 0.0
    return loads, capacities.reshape(-1)
