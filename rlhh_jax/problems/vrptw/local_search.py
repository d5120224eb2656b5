"""The arrays and the cooling schedule of the routing local search."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Path
from rlhh_jax.pricing.routing.windows import Windows
from rlhh_jax.problems.settings import LocalSearchSettings
from rlhh_jax.problems.vrptw import ruin_recreate as kernels
from rlhh_jax.runtime.random_stream import RandomStream

_NUM_NEAREST = 200
_POOL_STOPS = 400_000


class Customers(Protocol):
    """What the search reads of an instance. Each array has the depot first."""

    matrix: Floats | None
    service: Floats
    demand: Floats
    vehicle_cost: float

    @property
    def size(self) -> int: ...
    @property
    def distance(self) -> Floats: ...
    @property
    def nearest(self) -> Ints: ...
    @property
    def max_vehicles(self) -> int | None: ...


class RoutingSearch:
    """A `LocalSearch` for VRPTW. It never opens more routes than the fleet has."""

    def __init__(self, problem: Customers, windows: Windows, capacity: float, seed: int) -> None:
        distance, num_nodes = problem.distance, problem.size + 1
        self._settings = LocalSearchSettings()
        self._data = kernels.Data(
            distance,
            distance if problem.matrix is None else np.ascontiguousarray(distance.T),
            windows.ready,
            windows.due,
            problem.service,
            problem.demand,
            problem.nearest,
            capacity,
            problem.vehicle_cost,
            _moves(self._settings),
        )
        fleet = min(problem.size, problem.max_vehicles or problem.size)
        # One stop to spare, since sums of demands in another order may round the other way.
        most_stops = int(np.searchsorted(np.cumsum(np.sort(problem.demand[1:])), capacity, side="right")) + 1
        shape = (fleet, most_stops + 2)
        self._routes = kernels.Routes(
            stops=np.zeros(shape, np.int32),
            length=np.zeros(fleet, np.int64),
            leg=np.zeros(shape),
            departure=np.zeros(shape),
            latest_start=np.zeros(shape),
            load=np.zeros(fleet),
            cost=np.zeros(fleet),
            route_of=np.zeros(num_nodes, np.int64),
            place_of=np.zeros(num_nodes, np.int64),
        )
        self._state = kernels.State(
            accepted_stops=np.zeros(shape, np.int32),
            accepted_length=np.zeros(fleet, np.int64),
            touched=np.zeros(fleet, np.int64),
            is_touched=np.zeros(fleet, bool),
            absent=np.zeros(num_nodes, np.int64),
            accepted_absent=np.zeros(num_nodes, np.int64),
            times_absent=np.zeros(num_nodes),
            sort_key=np.zeros(num_nodes),
            is_near=np.zeros(fleet, bool),
            best=np.zeros(2 * num_nodes, np.int32),
            pool=np.zeros(_POOL_STOPS, np.int32),
            pool_hashes=np.zeros(2**17, np.int32),
            counters=np.zeros(kernels.BEST_END + 1, np.int64),
            costs=np.full(kernels.BEST + 1, np.inf),
            random=RandomStream.of(seed),
        )

    def tune(self, settings: LocalSearchSettings) -> None:
        self._settings, self._data = settings, self._data._replace(moves=_moves(settings))

    def load(self, paths: Sequence[Path]) -> None:
        self._routes.length[:] = 0
        for route, path in enumerate(paths):
            self._routes.stops[route, 1 : len(path) + 1] = np.add(path, 1)
            self._routes.length[route] = len(path)
        kernels.adopt(self._data, self._routes, self._state)

    def run(self, iterations: int, progress: float) -> None:
        first, last = self._settings.first_temperature, self._settings.last_temperature
        temperature = first * (last / first) ** progress
        kernels.anneal(self._data, self._routes, self._state, iterations, temperature)

    def take_best(self) -> list[Path] | None:
        return self._take(self._state.best, kernels.BEST_END) or None

    def take_pool(self) -> list[Path]:
        paths = self._take(self._state.pool, kernels.POOL_END)
        self._state.pool_hashes[:] = 0
        return paths

    def _take(self, stops: Ints, end_counter: int) -> list[Path]:
        written = stops[: self._state.counters[end_counter]]
        self._state.counters[end_counter] = 0
        items, ends = (written - 1).tolist(), np.flatnonzero(written == 0).tolist()
        return [tuple(items[before + 1 : end]) for before, end in zip([-1, *ends], ends, strict=False)]


def _moves(settings: LocalSearchSettings) -> kernels.Moves:
    """Each value gets its field's type, or the kernels would compile again."""
    types = kernels.Moves.__annotations__
    return kernels.Moves(**{name: kind(getattr(settings, name)) for name, kind in types.items()})


def nearest_customers(distance: Floats) -> Ints:
    """Per customer: itself, then others by distance."""
    count = min(_NUM_NEAREST, len(distance) - 1)
    nearest = np.zeros((len(distance), count), np.int32)
    for customer in range(1, len(distance)):
        away = distance[customer, 1:].copy()
        away[customer - 1] = -1.0
        closest = np.argpartition(away, count - 1)[:count]
        nearest[customer] = 1 + closest[np.argsort(away[closest], kind="stable")]
    return nearest
