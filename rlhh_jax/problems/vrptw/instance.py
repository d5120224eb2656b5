"""A routing instance and its rules."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import InputError, InvalidSolutionError
from rlhh_jax.pricing.network import Floats, Ints, Path
from rlhh_jax.pricing.routing.network import RoutingNetwork
from rlhh_jax.pricing.routing.windows import Windows, shifted_windows
from rlhh_jax.pricing.tolerance import SEARCH_SHARE, float_noise, slack
from rlhh_jax.problems import validation
from rlhh_jax.problems.base import LocalSearch, Problem
from rlhh_jax.problems.validation import MAX_VALUE, as_count, as_floats, as_number, first_marked
from rlhh_jax.problems.vrptw.local_search import RoutingSearch, nearest_customers

_ROUND: dict[str, Callable[[Floats], Floats]] = {
    "none": lambda distance: distance,
    "dimacs": lambda distance: np.floor(distance * 10 + 1e-9) / 10,
    "round": lambda distance: np.floor(distance + 0.5),
}
ROUNDINGS = tuple(_ROUND)
# Matrices are worked on this many rows at a time, to keep temporaries small.
_BLOCK = 128


class Stop(NamedTuple):
    """A visit to the customer at index `item`. `load` is the demand served so far, this customer's too."""

    item: int
    arrival: float
    start: float
    departure: float
    load: float


class VRPTW(Problem):
    """Customers to serve from one depot, within time windows and a capacity, at the least cost.

    Every array has the depot first, then the n customers. Travel time equals distance.

    Args:
        demand: What each customer takes of the capacity; 0 for the depot.
        capacity: What one vehicle carries.
        coordinates: Points in the plane, of shape (n + 1, 2). Beside a matrix they serve only for pictures.
        matrix: Distances from row to column, used as given. It may be asymmetric and need not keep the
            triangle inequality. Its diagonal is ignored.
        ready, due: The earliest and latest start of service; 0 and infinity by default.
            The depot's are the earliest departure and the latest return.
        service: How long each visit takes; 0 by default.
        max_vehicles: A hard limit on the number of routes.
        vehicle_cost: Added to the cost of each route.
        rounding: Of distances between coordinates: "none", "dimacs" (cut to one decimal) or "round".
        ids: The customers' names in solutions; 1 to n by default.

    Raises:
        InputError: A value is wrong, or no route can serve some customer.
    """

    kind = "vrptw"

    def __init__(
        self,
        *,
        demand: ArrayLike,
        capacity: float,
        coordinates: ArrayLike | None = None,
        matrix: ArrayLike | None = None,
        ready: ArrayLike | None = None,
        due: ArrayLike | None = None,
        service: ArrayLike | None = None,
        max_vehicles: int | None = None,
        vehicle_cost: float = 0.0,
        rounding: str = "none",
        ids: Iterable[int | str] | None = None,
        name: str = "vrptw",
    ) -> None:
        demands = as_floats(demand, "demand")
        if demands.ndim != 1 or len(demands) < 2:
            raise InputError(
                f"demand must list the depot and at least one customer, got shape {demands.shape}"
            )
        if rounding not in ROUNDINGS:
            raise InputError(f"rounding must be one of {', '.join(ROUNDINGS)}, got {rounding!r}")
        if coordinates is None and matrix is None:
            raise InputError("give coordinates or a distance matrix")
        self.name = str(name)
        self.ids = validation.as_ids(ids, validation.as_size(len(demands) - 1, "customers"), "customer")
        self.capacity = float(as_number(capacity, "capacity", positive=True, allow_infinite=True))
        self.vehicle_cost = float(as_number(vehicle_cost, "vehicle_cost"))
        self.max_paths = None if max_vehicles is None else as_count(max_vehicles, "max_vehicles")
        self.rounding = rounding if matrix is None else "none"
        self.coordinates = None if coordinates is None else self._checked_coordinates(coordinates)
        self.matrix = None if matrix is None else self._checked_matrix(matrix)
        self.demand = self._checked_column(demands, "demand", 0.0)
        self.ready = self._checked_column(ready, "ready", 0.0)
        self.due = self._checked_column(due, "due", math.inf)
        self.service = self._checked_column(service, "service", 0.0)
        self._check_demands_and_windows()
        self.exact_cover = self._needs_stopovers() or self._has_shortcuts()
        self.min_paths = _fewest_bins(self.demand[1:], self._capacity(1.0))

    @property
    def max_vehicles(self) -> int | None:
        return self.max_paths

    @cached_property
    def distance(self) -> Floats:
        """The rounded distance from row to column, depot first."""
        if self.matrix is not None:
            return self.matrix
        nodes = np.arange(self.size + 1)
        distance = np.empty((len(nodes), len(nodes)))
        for row in range(0, len(nodes), _BLOCK):
            distance[row : row + _BLOCK] = self._legs(nodes[row : row + _BLOCK, None], nodes)
        return distance

    @cached_property
    def nearest(self) -> Ints:
        return nearest_customers(self.distance)

    def first(self, num_customers: int) -> "VRPTW":
        """The instance with only its first customers."""
        if as_count(num_customers, "num_customers") > self.size:
            raise InputError(f"num_customers is {num_customers}, but {self.name} has only {self.size}")
        kept = slice(int(num_customers) + 1)
        return VRPTW(
            demand=self.demand[kept],
            capacity=self.capacity,
            coordinates=None if self.coordinates is None else self.coordinates[kept],
            matrix=None if self.matrix is None else self.matrix[kept, kept],
            ready=self.ready[kept],
            due=self.due[kept],
            service=self.service[kept],
            max_vehicles=self.max_vehicles,
            vehicle_cost=self.vehicle_cost,
            rounding=self.rounding,
            ids=self.ids[: int(num_customers)],
            name=self.name,
        )

    def schedule(self, path: Path) -> list[Stop]:
        """The customers of a route with their times, when the vehicle leaves as early as it can."""
        self.path_cost(path)
        stops, departure, load = [], float(self.ready[0] + self.service[0]), 0.0
        for item, leg in zip(path, self._route_legs(path), strict=False):
            arrival = departure + leg
            start = max(arrival, self.ready.item(item + 1))
            departure, load = start + self.service.item(item + 1), load + self.demand.item(item + 1)
            stops.append(Stop(int(item), arrival, start, departure, load))
        return stops

    def path_cost(self, path: Path) -> float:
        validation.require_known_and_distinct(path, self.ids, "customer", "route")
        legs, (_, ready, due) = self._route_legs(path), self._checked_windows
        departure, load = self.service.item(0), 0.0
        for node, leg in zip([*(item + 1 for item in path), 0], legs, strict=True):
            start = max(departure + leg, ready.item(node))
            departure, load = start + self.service.item(node), load + self.demand.item(node)
            if start > due.item(node):
                raise InvalidSolutionError(self._lateness(node, path[-1] + 1, start))
            if load > self._checked_capacity:
                raise InvalidSolutionError(
                    f"{self._label(node)} brings the load to {load:.15g}, above the capacity {self.capacity:.15g}"
                )
        return self.vehicle_cost + sum(legs)

    def build_network(self) -> RoutingNetwork:
        cost = self.distance
        if self.vehicle_cost:
            cost = cost.copy()
            cost[0] += self.vehicle_cost
        return RoutingNetwork.build(
            cost,
            self.distance,
            service=self.service,
            ready=self.ready,
            due=self._padded_due(SEARCH_SHARE),
            demand=self.demand,
            capacity=self.capacity,
        )

    def local_search(self, seed: int) -> LocalSearch:
        return RoutingSearch(self, self._windows(SEARCH_SHARE), self._capacity(SEARCH_SHARE), seed)

    def details(self) -> dict[str, Any]:
        return {
            "rounding": self.rounding,
            "vehicle_cost": self.vehicle_cost,
            "max_vehicles": self.max_vehicles,
        }

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value for key, value in vars(self).items() if key not in ("network", "distance", "nearest")
        }

    def __repr__(self) -> str:
        return f"<VRPTW {self.name}: {self.size} customers>"

    def _legs(self, tails: Ints | int, heads: Ints | int) -> Floats:
        if self.matrix is not None:
            return self.matrix[tails, heads]
        assert self.coordinates is not None
        x, y = self.coordinates.T
        return _ROUND[self.rounding](np.sqrt((x[tails] - x[heads]) ** 2 + (y[tails] - y[heads]) ** 2))

    def _route_legs(self, path: Path) -> list[float]:
        nodes = np.array([-1, *path, -1]) + 1
        legs: list[float] = self._legs(nodes[:-1], nodes[1:]).tolist()
        return legs

    def _padded_due(self, share_of_slack: float) -> Floats:
        """Distances between coordinates far from zero carry the rounding of those coordinates."""
        if self.matrix is not None or self.coordinates is None:
            return self.due
        return self.due + share_of_slack * float(float_noise(np.abs(self.coordinates).max()))

    def _windows(self, share_of_slack: float) -> Windows:
        first_legs = self.service[0] + self._legs(0, np.arange(self.size + 1))
        return shifted_windows(self.ready, self._padded_due(share_of_slack), first_legs, share_of_slack)

    def _capacity(self, share_of_slack: float) -> float:
        return float(self.capacity + share_of_slack * slack(self.capacity, self.size))

    @cached_property
    def _checked_windows(self) -> Windows:
        return self._windows(1.0)

    @cached_property
    def _checked_capacity(self) -> float:
        return self._capacity(1.0)

    def _lateness(self, node: int, last: int, shifted_time: float) -> str:
        time, due = self._checked_windows.origin + shifted_time, self.due[node]
        if node:
            return f"{self._label(node)} is reached at {time:.14g}, after its due time {due:.14g}"
        return (
            f"the route that ends with {self._label(last)} returns at {time:.14g}, "
            f"after the depot closes at {due:.14g}"
        )

    def _label(self, node: int) -> str:
        return f"customer {self.ids[node - 1]}" if node else "the depot"

    def _shaped(self, values: ArrayLike, name: str, *trailing: int) -> Floats:
        array, shape = as_floats(values, name), (self.size + 1, *trailing)
        if array.shape != shape:
            raise InputError(
                f"{name} must have shape {shape}, for the depot and {self.size} customers; got {array.shape}"
            )
        return array

    def _checked_coordinates(self, values: ArrayLike) -> Floats:
        points = self._shaped(values, "coordinates", 2)
        if (node := first_marked(~(np.abs(points).max(axis=1) <= MAX_VALUE))) is not None:
            raise InputError(
                f"{self._label(node)}: coordinates must be numbers within ±{MAX_VALUE:g}, got {points[node]}"
            )
        return points

    def _checked_matrix(self, values: ArrayLike) -> Floats:
        matrix = self._shaped(values, "matrix", self.size + 1)
        np.fill_diagonal(matrix, 0.0)
        if (cell := first_marked(~((matrix >= 0) & (matrix <= MAX_VALUE)))) is not None:
            tail, head = divmod(cell, len(matrix))
            raise InputError(
                f"the distance from {self._label(tail)} to {self._label(head)} must be a number "
                f"from 0 to {MAX_VALUE:g}, got {matrix[tail, head]:g}"
            )
        return matrix

    def _checked_column(self, values: ArrayLike | None, name: str, default: float) -> Floats:
        column = np.full(self.size + 1, default) if values is None else self._shaped(values, name)
        most = max(default, MAX_VALUE)
        if (node := first_marked(~((column >= 0) & (column <= most)))) is not None:
            raise InputError(
                f"{self._label(node)}: {name} must be a number from 0 to {most:g}, got {column[node]:g}"
            )
        return column

    def _check_demands_and_windows(self) -> None:
        if self.demand[0]:
            raise InputError(f"the depot comes first and must have demand 0, got {self.demand[0]:.14g}")
        if (node := first_marked(self.demand > self._capacity(SEARCH_SHARE))) is not None:
            raise InputError(
                f"{self._label(node)} has demand {self.demand[node]:.14g}, "
                f"above the vehicle capacity {self.capacity:.14g}"
            )
        if (node := first_marked(self.ready > self.due)) is not None:
            raise InputError(
                f"{self._label(node)} has a time window that closes at {self.due[node]:.14g}, "
                f"before it opens at {self.ready[node]:.14g}"
            )

    def _needs_stopovers(self) -> bool:
        """Whether some customer is on time only by way of another. Refuses one that is never on time."""
        nodes = np.arange(self.size + 1)
        origin, ready, due = self._windows(SEARCH_SHARE)
        start = np.maximum(ready, self.service[0] + self._legs(0, nodes))
        back = start + self.service + self._legs(nodes, 0)
        late = start > due
        if not (late | (back > due[0]))[1:].any():
            return False
        start, back = origin + start, origin + back
        for node in self.build_network().unreachable + 1:
            if late[node]:
                raise InputError(
                    f"{self._label(node)} cannot be served in its time window: it is due at "
                    f"{self.due[node]:.14g}, and a vehicle from the depot arrives at {start[node]:.14g}"
                )
            raise InputError(
                f"{self._label(node)} cannot be served in time: service starts at {start[node]:.14g} and the "
                f"vehicle is back at {back[node]:.14g}, after the depot closes at {self.due[0]:.14g}"
            )
        return True

    def _has_shortcuts(self) -> bool:
        """Whether a stop at some node's nearest customer clearly saves time on the way to a third node."""
        if self.matrix is None or self.size < 2:
            return False
        for tail, direct in enumerate(self.matrix):
            via = 1 + int(np.where(np.arange(1, self.size + 1) == tail, np.inf, direct[1:]).argmin())
            if (direct[via] + self.service[via] + self.matrix[via] < 0.9 * direct).any():
                return True
        return False


def _fewest_bins(sizes: Floats, capacity: float) -> int:
    """Martello and Toth's lower bound L2 on the bins that hold `sizes`."""
    sizes = np.sort(sizes)
    volume = np.r_[0.0, np.cumsum(sizes)]
    # An item above capacity - threshold shares its bin with no item of at least the threshold.
    thresholds = np.r_[0.0, sizes[sizes <= capacity / 2]]
    first_shared = np.searchsorted(sizes, thresholds)
    first_alone = np.searchsorted(sizes, capacity - thresholds, side="right")
    shared_bins = np.ceil((volume[first_alone] - volume[first_shared]) / capacity - 1e-9)
    return int(max(1, (sizes > capacity / 2).sum(), (len(sizes) - first_alone + shared_bins).max()))
