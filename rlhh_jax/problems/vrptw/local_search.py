"""The arrays and the cooling schedule of the routing local search."""

from collections.abc import Sequence

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Path
from rlhh_jax.pricing.subproblem import Column, as_columns
from rlhh_jax.problems.settings import LocalSearchSettings
from rlhh_jax.problems.vrptw import ruin_recreate as kernels
from rlhh_jax.problems.vrptw.route_model import NO_KIND, RouteModel, Routes
from rlhh_jax.problems.vrptw.rules import RouteRules
from rlhh_jax.runtime.random_stream import RandomStream
from rlhh_jax.runtime.sparse import sparse_zeros

_NUM_NEAREST = 200
_POOL_STOPS = 400_000


class SearchData:
    """What all searches of one instance share."""

    def __init__(self, rules: RouteRules) -> None:
        nodes, model = rules.nodes, _model(rules)
        alone, penalties = np.empty((len(nodes), len(model.depot))), nodes.penalty[nodes.penalty < np.inf]
        kernels.price_alone(model, np.arange(len(nodes), dtype=np.int32), alone)
        self.data = kernels.Data(
            model,
            _nearest_customers(model.distance, nodes.num_depots),
            model.distance[: nodes.num_depots].min(axis=0),
            alone,
            nodes.num_depots,
            float(penalties.sum()),
            _moves(LocalSearchSettings()),
        )
        self.max_routes = min(nodes.size, int(model.num_vehicles.sum()), rules.fleet.max_routes or nodes.size)
        # One stop to spare, since sums of demands in another order may round the other way.
        lightest = np.cumsum(np.sort(nodes.demand[rules.customers], axis=0), axis=0)
        self.most_stops = 1 + int((lightest <= model.capacity.max(axis=0)).all(axis=1).sum())


class RoutingSearch:
    """A `LocalSearch` for VRPTW. It never opens more routes than the fleet has."""

    def __init__(self, shared: SearchData, seed: int) -> None:
        self._settings, self._data = LocalSearchSettings(), shared.data
        model, fleet = shared.data.model, shared.max_routes
        (num_nodes, num_loads), shape = model.demand.shape, (fleet, shared.most_stops + 2)
        self._num_kinds = len(model.depot)
        self._routes = Routes(
            stops=sparse_zeros(shape, np.int32),
            length=np.zeros(fleet, np.int64),
            kind=np.zeros(fleet, np.int64),
            leg=sparse_zeros(shape),
            departure=sparse_zeros(shape),
            latest_start=sparse_zeros(shape),
            elapsed=sparse_zeros(shape),
            latest_leave=sparse_zeros(shape),
            earliest_return=sparse_zeros(shape),
            load=np.zeros((fleet, num_loads)),
            idle_cost=np.zeros(fleet),
            distance=np.zeros(fleet),
            cost=np.zeros(fleet),
            prize=np.zeros(fleet),
            counted_as=np.full(fleet, NO_KIND),
            num_in_use=np.zeros(self._num_kinds, np.int64),
            route_of=np.zeros(num_nodes, np.int64),
            place_of=np.zeros(num_nodes, np.int64),
        )
        self._state = kernels.State(
            accepted_stops=sparse_zeros(shape, np.int32),
            accepted_length=np.zeros(fleet, np.int64),
            accepted_kind=np.zeros(fleet, np.int64),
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

    def load(self, paths: Sequence[Path | Column]) -> None:
        self._routes.length[:] = 0
        driven = (column for column in as_columns(paths) if column.subproblem < self._num_kinds)
        for route, (kind, path) in enumerate(driven):
            self._routes.stops[route, 1 : len(path) + 1] = np.add(path, self._data.first_customer)
            self._routes.length[route], self._routes.kind[route] = len(path), kind
        kernels.adopt(self._data, self._routes, self._state)

    def run(self, iterations: int, progress: float) -> None:
        first, last = self._settings.first_temperature, self._settings.last_temperature
        temperature = first * (last / first) ** progress
        costs, relief = self._state.costs, max(0.0, 1 - progress / self._settings.relief_share)
        costs[kernels.REBATE] = relief * self._settings.rebate * self._data.model.fixed_cost.any()
        costs[kernels.PRIZE_BONUS] = relief * self._settings.prize_bonus * self._data.model.has_penalties
        kernels.anneal(self._data, self._routes, self._state, iterations, temperature)

    def take_best(self) -> Sequence[Path | Column] | None:
        if not self._state.counters[kernels.HAS_NEW_BEST]:
            return None
        self._state.counters[kernels.HAS_NEW_BEST] = 0
        columns = self._take(self._state.best, kernels.BEST_END)
        left_out = set(range(len(self._state.absent) - self._data.first_customer))
        left_out.difference_update(*(path for _, path in columns))
        return self._as_given(columns + [Column(self._num_kinds, (item,)) for item in sorted(left_out)])

    def take_pool(self) -> Sequence[Path | Column]:
        columns = self._take(self._state.pool, kernels.POOL_END)
        self._state.pool_hashes[:] = 0
        return self._as_given(columns)

    def _take(self, stops: Ints, end_counter: int) -> list[Column]:
        written = stops[: self._state.counters[end_counter]]
        self._state.counters[end_counter] = 0
        items, ends = (written - self._data.first_customer).tolist(), np.flatnonzero(written < 0).tolist()
        kinds = (-1 - written[ends]).tolist()
        return [
            Column(kind, tuple(items[before + 1 : end]))
            for kind, before, end in zip(kinds, [-1, *ends], ends, strict=False)
        ]

    def _as_given(self, columns: list[Column]) -> Sequence[Path | Column]:
        return (
            columns
            if self._num_kinds > 1 or self._data.model.has_penalties
            else [path for _, path in columns]
        )


def _model(rules: RouteRules) -> RouteModel:
    nodes, roads, limits, kinds = rules.nodes, rules.roads, rules.searched, rules.fleet.kinds
    depot = np.array([kind.depot for kind in kinds])
    longest = limits.max_duration + nodes.service[depot]
    allowed = np.array([np.r_[np.ones(nodes.num_depots, bool), kind.allowed] for kind in kinds])
    keeps_times = (
        (depot[:, None] == depot)
        & (limits.start[:, None] >= limits.start)
        & (limits.end[:, None] <= limits.end)
    )
    return RouteModel(
        distance=roads.distance,
        distance_to=roads.distance if roads.is_symmetric else np.ascontiguousarray(roads.distance.T),
        travel=roads.travel_time,
        ready=limits.ready,
        due=limits.due,
        service=nodes.service,
        demand=nodes.demand,
        penalty=nodes.penalty,
        has_penalties=bool((nodes.penalty < np.inf).any()),
        depot=depot,
        num_vehicles=np.array(rules.fleet.counts(nodes.size)),
        shift_start=limits.start,
        shift_end=limits.end,
        max_duration=longest,
        fixed_cost=np.array([kind.fixed_cost for kind in kinds]),
        distance_cost=np.array([kind.distance_cost for kind in kinds]),
        capacity=limits.capacity,
        per_capacity=1 / np.where(limits.capacity > 0, limits.capacity, np.inf),
        allowed=allowed,
        is_restricted=np.array([not kind.allowed.all() for kind in kinds]),
        keeps_times=keeps_times & (longest[:, None] <= longest) & ~np.eye(len(kinds), dtype=bool),
    )


def _moves(settings: LocalSearchSettings) -> kernels.Moves:
    """Each value gets its field's type, or the kernels would compile again."""
    types = kernels.Moves.__annotations__
    return kernels.Moves(**{name: kind(getattr(settings, name)) for name, kind in types.items()})


def _nearest_customers(distance: Floats, first: int) -> Ints:
    """Per customer: itself, then others by distance."""
    count = min(_NUM_NEAREST, len(distance) - first)
    nearest = np.zeros((len(distance), count), np.int32)
    for customer in range(first, len(distance)):
        away = distance[customer, first:].copy()
        away[customer - first] = -1.0
        closest = np.argpartition(away, count - 1)[:count]
        nearest[customer] = first + closest[np.argsort(away[closest], kind="stable")]
    return nearest
