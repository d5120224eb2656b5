"""The arrays and the cooling schedule of the routing local search."""

from collections.abc import Sequence

import numpy as np

from rlhh_jax.pricing.network import Ints, Path
from rlhh_jax.pricing.subproblem import Column, as_columns
from rlhh_jax.problems.vrptw.local_search.annealing import adopt, anneal
from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.routes import NO_KIND, RouteArrays, Segments
from rlhh_jax.problems.vrptw.local_search.state import (
    BEST,
    BEST_END,
    HAS_NEW_BEST,
    POOL_END,
    PRIZE_BONUS,
    REBATE,
    AnnealingState,
)
from rlhh_jax.runtime.random_stream import RandomStream
from rlhh_jax.runtime.sparse import sparse_zeros

_POOL_STOPS = 400_000
# In mean legs of the current solution.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 2.5, 0.08
# At first a route gets back so many times its `idle_cost`, and so many times its customers' penalties. Both fade to
# nothing over the last share of a cooling. So routes open and close by degrees, and not in one costly jump.
_FIRST_REBATE, _FIRST_PRIZE_BONUS, _RELIEF_SHARE = 1.5, 2.0, 0.7


class RoutingSearch:
    """A `LocalSearch` for VRPTW. It never opens more than `max_routes` routes."""

    def __init__(self, data: SearchData, max_routes: int, seed: int) -> None:
        self._data, model = data, data.model
        self._num_kinds, self._first_customer = len(model.depot), model.num_depots
        lightest = np.cumsum(np.sort(model.sums.per_stop[model.num_depots :], axis=0), axis=0)
        most_stops = int((lightest <= model.limit.max(axis=0)).all(axis=1).sum())
        # Two places for the depot, and one to spare, since sums in another order may round the other way.
        (num_nodes, num_sums), shape = model.sums.per_stop.shape, (max_routes, most_stops + 3)
        self._routes = RouteArrays(
            stops=sparse_zeros(shape, np.int32),
            length=np.zeros(max_routes, np.int64),
            kind=np.zeros(max_routes, np.int64),
            leg=sparse_zeros(shape),
            leg_time=sparse_zeros(shape),
            prefix=Segments(*(sparse_zeros(shape) for _ in Segments._fields)),
            suffix=Segments(*(sparse_zeros(shape) for _ in Segments._fields)),
            load=np.zeros((max_routes, num_sums)),
            idle_cost=np.zeros(max_routes),
            distance=np.zeros(max_routes),
            cost=np.zeros(max_routes),
            prize=np.zeros(max_routes),
            counted_as=np.full(max_routes, NO_KIND),
            num_in_use=np.zeros(self._num_kinds, np.int64),
            route_of=np.zeros(num_nodes, np.int64),
            place_of=np.zeros(num_nodes, np.int64),
        )
        self._state = AnnealingState(
            accepted_stops=sparse_zeros(shape, np.int32),
            accepted_length=np.zeros(max_routes, np.int64),
            accepted_kind=np.zeros(max_routes, np.int64),
            touched=np.zeros(max_routes, np.int64),
            is_touched=np.zeros(max_routes, bool),
            absent=np.zeros(num_nodes, np.int64),
            accepted_absent=np.zeros(num_nodes, np.int64),
            times_absent=np.zeros(num_nodes),
            sort_key=np.zeros(num_nodes),
            is_near=np.zeros(max_routes, bool),
            best=np.zeros(2 * num_nodes, np.int32),
            pool=np.zeros(_POOL_STOPS, np.int32),
            pool_hashes=np.zeros(2**17, np.int32),
            counters=np.zeros(BEST_END + 1, np.int64),
            costs=np.full(BEST + 1, np.inf),
            random=RandomStream.of(seed),
        )

    def load(self, paths: Sequence[Path | Column]) -> None:
        self._routes.length[:] = 0
        for route, (kind, path) in enumerate(
            each for each in as_columns(paths) if each.subproblem < self._num_kinds
        ):
            self._routes.stops[route, 1 : len(path) + 1] = np.add(path, self._first_customer)
            self._routes.length[route], self._routes.kind[route] = len(path), kind
        adopt(self._data, self._routes, self._state)

    def run(self, iterations: int, progress: float) -> None:
        temperature = _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** progress
        costs, relief = self._state.costs, max(0.0, 1 - progress / _RELIEF_SHARE)
        costs[REBATE] = relief * _FIRST_REBATE if self._data.model.fixed_cost.any() else 0.0
        costs[PRIZE_BONUS] = relief * _FIRST_PRIZE_BONUS if self._data.has_penalties else 0.0
        anneal(self._data, self._routes, self._state, iterations, temperature)

    def take_best(self) -> list[Column] | None:
        if not self._state.counters[HAS_NEW_BEST]:
            return None
        self._state.counters[HAS_NEW_BEST] = 0
        columns = self._take(self._state.best, BEST_END)
        left_out = set(range(len(self._state.absent) - self._first_customer))
        left_out.difference_update(*(path for _, path in columns))
        return columns + [Column(self._num_kinds, (item,)) for item in sorted(left_out)]

    def take_pool(self) -> list[Column]:
        self._state.pool_hashes[:] = 0
        return self._take(self._state.pool, POOL_END)

    def _take(self, stops: Ints, end_counter: int) -> list[Column]:
        written = stops[: self._state.counters[end_counter]]
        self._state.counters[end_counter] = 0
        items, ends = (written - self._first_customer).tolist(), np.flatnonzero(written < 0).tolist()
        kinds = (-1 - written[ends]).tolist()
        return [
            Column(kind, tuple(items[before + 1 : end]))
            for kind, before, end in zip(kinds, [-1, *ends], ends, strict=False)
        ]
