"""The arrays and the cooling schedule of the routing local search."""

from collections.abc import Sequence

import numpy as np

from rlhh_jax.pricing.network import Ints, Path
from rlhh_jax.pricing.subproblem import Column, as_columns
from rlhh_jax.problems.vrptw.local_search.annealing import anneal
from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.loading import load, write_routes
from rlhh_jax.problems.vrptw.local_search.plan import END_OF_ROUTES, NONE, Plan
from rlhh_jax.problems.vrptw.local_search.state import (
    BEST,
    HAS_NEW_BEST,
    NUM_ABSENT,
    NUM_MEMBERS,
    OFFER,
    POOL_END,
    PRIZE_BONUS,
    REBATE,
    AnnealingState,
)
from rlhh_jax.runtime.random_stream import RandomStream

_POOL_STOPS, _MAX_GAPS = 400_000, 16
# An iteration is ten units of work.
_OPERATIONS_PER_ITERATION = 4200
# In mean legs of the current solution.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 4.0, 0.035
# Where vehicles or customers are chosen, it is so many times as hot.
_CHOOSING_HEAT = 2.0
# Long routes with windows are slow to change their shape, and end up too many. So from so many stops on, they start
# hotter in proportion, up to a factor. And they have a `route_charge` of the usual distance from the depot.
_LONG_ROUTE, _MOST_HEAT = 20.0, 2.5
# At first a route gets back so many times its `idle_cost`, and so many times its customers' penalties. Both fade to
# nothing over the last share of a cooling. So routes open and close by degrees, and not in one costly jump.
_FIRST_REBATE, _FIRST_PRIZE_BONUS, _RELIEF_SHARE = 1.5, 2.0, 0.7


class RoutingSearch:
    """A `LocalSearch` for VRPTW. It never opens more than `max_routes` routes."""

    def __init__(self, data: SearchData, max_routes: int, seed: int) -> None:
        self._data, model, self._heat = data, data.model, 1.0
        self._num_kinds, self._first_customer = len(model.depot), model.num_depots
        self._fleet, (num_nodes, num_sums) = np.r_[data.num_vehicles, max_routes], model.sums.per_stop.shape
        self._plan = plan = Plan.empty(num_nodes, max_routes, self._num_kinds, num_sums)
        nodes = plan.visit_words.view(plan.visits.dtype)[:, :num_nodes, 0]
        nodes["node"], nodes["ready"], nodes["due"], nodes["service"] = (
            range(num_nodes),
            model.ready,
            model.due,
            model.service,
        )
        nodes["latest_start"] = np.inf
        num_visits, num_slots = len(plan.visits), len(plan.routes)
        num_places = 2 * num_visits + 2 * data.neighbours.shape[1] + _MAX_GAPS
        self._state = AnnealingState(
            members=np.zeros(num_nodes, np.uint32),
            absent=np.zeros(num_nodes, np.uint32),
            kept_absent=np.zeros(num_nodes, np.uint32),
            times_absent=np.zeros(num_nodes),
            sort_key=np.zeros(num_nodes),
            gaps=np.zeros(_MAX_GAPS, np.uint32),
            places=np.zeros(num_places, np.uint32),
            offers=np.zeros(num_slots, OFFER),
            stops=np.zeros(num_nodes, np.int32),
            best_next=np.zeros(num_visits, np.uint32),
            best_kind=np.full(num_slots, NONE),
            unsaved=np.zeros(num_slots, np.uint32),
            is_unsaved=np.zeros(num_slots, bool),
            pool=np.zeros(_POOL_STOPS, np.int32),
            pool_hashes=np.zeros(2**16, np.int64),
            counters=np.zeros(POOL_END + 1, np.int64),
            costs=np.zeros(BEST + 1),
            random=RandomStream.of(seed),
        )

    def load(self, paths: Sequence[Path | Column]) -> None:
        self._load(as_columns(paths), np.arange(self._first_customer, self._plan.num_nodes), self._fleet)

    def load_part(self, columns: Sequence[Column], counts: Sequence[int]) -> None:
        """Go on with the customers of these columns alone, and with at most so many routes of each kind and in all."""
        members = np.array([item for _, path in columns for item in path]) + self._first_customer
        self._load(columns, members, np.minimum(self._fleet, counts))

    def run(self, iterations: int, progress: float) -> None:
        temperature = (self._heat * _FIRST_TEMPERATURE) ** (1 - progress) * _LAST_TEMPERATURE**progress
        temperature *= _CHOOSING_HEAT if self._num_kinds > 1 or self._data.has_penalties else 1
        costs, relief = self._state.costs, max(0.0, 1 - progress / _RELIEF_SHARE)
        costs[REBATE] = (
            relief * _FIRST_REBATE if self._data.has_fixed_costs or self._data.route_charge else 0.0
        )
        costs[PRIZE_BONUS] = relief * _FIRST_PRIZE_BONUS if self._data.has_penalties else 0.0
        anneal(self._data, self._plan, self._state, iterations * _OPERATIONS_PER_ITERATION, temperature)

    def current(self) -> list[Column] | None:
        if self._state.counters[NUM_ABSENT]:
            return None
        routes = self._plan.routes
        return self._solution(
            self._plan.visits["next"].copy(), np.where(routes["length"], routes["kind"], NONE)
        )

    def take_best(self) -> list[Column] | None:
        if not self._state.counters[HAS_NEW_BEST]:
            return None
        self._state.counters[HAS_NEW_BEST] = 0
        return self._solution(self._state.best_next, self._state.best_kind)

    def take_pool(self) -> list[Column]:
        state = self._state
        columns = self._columns(state.pool[: state.counters[POOL_END]])
        state.pool_hashes[:] = state.counters[POOL_END] = 0
        return columns

    def _load(self, columns: Sequence[Column], members: Ints, fleet: Ints) -> None:
        first, routes = self._first_customer, list[int]()
        for kind, path in columns:
            if kind < self._num_kinds:
                routes += [*path, -1 - kind - first]
        if routes and self._data.is_timed:
            self._adapt_to(len(routes) / sum(kind < self._num_kinds for kind, _ in columns) - 1)
        self._plan.vehicles_at_hand[:], self._state.counters[HAS_NEW_BEST] = fleet, 0
        load(self._data, self._plan, self._state, members, np.array(routes, np.int64) + first)

    def _adapt_to(self, route_length: float) -> None:
        data, self._heat = self._data, min(_MOST_HEAT, max(1.0, route_length / _LONG_ROUTE))
        reach = float(np.median(np.nan_to_num(data.remoteness, posinf=0.0)))
        self._data = data._replace(route_charge=reach * data.least_rate * (route_length > _LONG_ROUTE))

    def _solution(self, following: Ints, kinds: Ints) -> list[Column]:
        plan, state = self._plan, self._state
        stops = np.empty(len(following), np.int32)
        stops = stops[: write_routes(following, kinds[: plan.counts[END_OF_ROUTES]], plan.num_nodes, stops)]
        left_out = (
            np.setdiff1d(state.members[: state.counters[NUM_MEMBERS]], stops)
            if self._data.has_penalties
            else stops[:0]
        )
        return self._columns(stops) + [
            Column(self._num_kinds, (item,)) for item in (left_out - self._first_customer).tolist()
        ]

    def _columns(self, written: Ints) -> list[Column]:
        items, ends = (written - self._first_customer).tolist(), np.flatnonzero(written < 0).tolist()
        kinds = (-1 - written[ends]).tolist()
        return [
            Column(kind, tuple(items[before + 1 : end]))
            for kind, before, end in zip(kinds, [-1, *ends], ends, strict=False)
        ]
