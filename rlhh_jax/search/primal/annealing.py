"""The operators that run a problem's own construction and local search."""

from functools import cached_property

from rlhh_jax.pricing.subproblem import as_columns
from rlhh_jax.problems.base import LocalSearch, PartSearch
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.board import Board
from rlhh_jax.search.commons import SharedCooling
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.primal import parts
from rlhh_jax.search.primal.cooling import (
    ITERATIONS_PER_CALL,
    WORK_PER_ITERATION,
    cool,
    cool_part,
    is_offer_due,
)
from rlhh_jax.search.state import Finding, SearchState

# The most work of one task that looks for a first solution, and the first such task's share of what is left.
_CONSTRUCT_WORK, _FIRST_CONSTRUCT_SHARE = 2e6, 0.3
# An operator's first cooling may be its only one, and is short for a large instance. So it leaves out the hot end.
_FIRST_START = 0.15
# Up to so many customers, the first lane cuts its polish to this share. The others' is in time for its root.
_MAX_HELPED_SIZE, _HELPED_SHARE = 250, 0.05
# With so many items, lanes share a long cooling. A part of it has at most so many, and gets so much work for each.
_MIN_SHARED_SIZE, _MAX_PART_SIZE, _PART_WORK_PER_ITEM = 2000, 3000, 100.0


class _LocalSearchOperator(Operator):
    @cached_property
    def _search(self) -> LocalSearch:
        search = self._toolkit.problem.local_search(self._seed)
        assert search is not None
        return search

    def _take_best(self) -> Finding | None:
        best = self._search.take_best()
        return None if best is None else Finding(solution=as_columns(best), is_foreign=True)


class Construct(_LocalSearchOperator):
    """Looks for a first solution. The first try is made even without a budget."""

    def _can_start(self, state: SearchState) -> bool:
        return state.incumbent.columns is None and (self.num_tasks == 0 or self._toolkit.has_local_search)

    def _new_task(self, state: SearchState) -> Task:
        if self.num_tasks == 0 and (paths := state.problem.construct()) is not None:
            yield Finding(solution=as_columns(paths), is_foreign=True)
        if not self._toolkit.has_local_search:
            return
        if self.num_tasks == 0:
            self._search.load([])
        iterations = 1
        budget = self.budget.share(1.0 if self.num_tasks else _FIRST_CONSTRUCT_SHARE, _CONSTRUCT_WORK)
        while state.incumbent.columns is None:
            self._search.run(iterations, 1.0)
            budget.spend(iterations * WORK_PER_ITERATION)
            yield self._take_best()
            iterations = min(2 * iterations, ITERATIONS_PER_CALL)
            if budget.exhausted:
                return


class _Cooling(_LocalSearchOperator):
    """A task is one cooling, from hot to cold. Its variant starts from nothing.

    Attributes:
        work_per_item, size_exponent: A cooling gets at least this work, times the number of items to this power.
        growth: It also gets at least so many times the work of the operator's earlier coolings together.
        budget_share: The most that it takes of what is left.
        restarts: Whether every second cooling starts from nothing, and not from the incumbent.
        requested_start: The progress at which a cooling from the incumbent starts, if a policy has picked its size.
    """

    work_per_item: float
    size_exponent: int
    growth: float
    budget_share: float
    restarts: bool
    requested_start: float

    def _can_start(self, state: SearchState) -> bool:
        return state.incumbent.columns is not None and self._toolkit.has_local_search

    def _new_task(self, state: SearchState) -> Task:
        if self._request is None:
            budget = self.budget.share(
                self.budget_share, max(self._least_work(state), self.growth * self.budget.work)
            )
            restarts = self.restarts and self.num_tasks % 2 == 1
            first, effort = 0.0 if self.num_tasks else _FIRST_START, budget.work_left
        else:
            budget, restarts = self.budget.up_to(*self._request[:2]), self._request.is_variant
            first, effort = 0.0 if restarts else self.requested_start, budget.effort_left
        if self._is_shared(state):
            yield from self._cool_together(state, first, budget)
            return
        columns, has_kinds = (
            [] if restarts else state.incumbent.columns or [],
            len(state.covering.networks) > 1,
        )
        self._search.load([column if has_kinds else column.path for column in columns])
        offered_at = 0.0
        for _ in cool(self._search, (first, 1.0), effort, budget):
            is_due = is_offer_due(budget.work - offered_at, state)
            offered_at = budget.work if is_due else offered_at
            yield self._take_best() if is_due else None
        yield self._take_best()
        yield Finding(pool=as_columns(self._search.take_pool()))

    def _least_work(self, state: SearchState) -> float:
        return float(self.work_per_item * state.problem.size**self.size_exponent)

    def _is_shared(self, state: SearchState) -> bool:
        is_large = self._toolkit.lane.num_lanes > 1 and state.problem.size >= _MIN_SHARED_SIZE
        return is_large and isinstance(self._search, PartSearch)

    def _cool_together(self, state: SearchState, first: float, planned: Budget) -> Task:
        """Join the cooling that other lanes have begun, or else begin one that lasts as long as is `planned`."""
        lane, search, offered_at = self._toolkit.lane, self._search, self.budget.work
        assert isinstance(search, PartSearch) and state.incumbent.columns is not None
        with lane.meeting() as commons:
            if commons.cooling is None or commons.cooling.progress(lane.budget) == 1:
                board = Board(state.covering, state.incumbent.columns)
                commons.cooling = SharedCooling.begin(board, first, lane.budget, planned)
            cooling, board = commons.cooling, commons.cooling.board
        size = min(_MAX_PART_SIZE, state.problem.size / (lane.num_lanes + 1))
        while (progress := cooling.progress(lane.budget)) < 1 and not self.budget.exhausted:
            with lane.meeting(quiet_work=_PART_WORK_PER_ITEM * size):
                item = parts.least_tried_item(board, self._rng)
                part = board.take(
                    [] if item is None else parts.columns_around(board, state.covering, item, size)
                )
            budget = self.budget.share(1.0, _PART_WORK_PER_ITEM * len(part.items))
            if part.columns:
                yield from cool_part(search, part, state.covering, (progress, progress), budget)
            self.budget.spend(parts.handling_work(state.problem.size))
            with lane.meeting():
                board.put_back(part, search.current() if part.columns else None, even_if_dearer=True)
                is_due = cooling.progress(lane.budget) == 1 or is_offer_due(
                    self.budget.work - offered_at, state
                )
                solution = list(board.costs) if is_due and board.cost < state.incumbent.cost_to_beat else None
            offered_at = offered_at if solution is None else self.budget.work
            yield None if solution is None else Finding(solution=solution)


class Polish(_Cooling):
    """A short cooling from the incumbent."""

    work_per_item, size_exponent, growth, budget_share = 500, 1, 2.0, 0.1
    restarts, requested_start = False, 0.5

    def _least_work(self, state: SearchState) -> float:
        lane = self._toolkit.lane
        is_helped = lane.number == 0 and lane.num_lanes > 1 and state.problem.size <= _MAX_HELPED_SIZE
        return super()._least_work(state) * (
            _HELPED_SHARE if is_helped and state.covering.is_routing else 1.0
        )


class Anneal(_Cooling):
    """A long cooling, from the incumbent and from nothing in turn."""

    work_per_item, size_exponent, growth, budget_share = 100, 2, 0.6, 0.88
    restarts, requested_start = True, 0.15

    def has_variant(self, state: SearchState) -> bool:
        return True
