"""The operators that run a problem's own construction and local search."""

from functools import cached_property

from rlhh_jax.pricing.subproblem import as_columns
from rlhh_jax.problems.base import LocalSearch
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.state import Finding, SearchState

_WORK_PER_ITERATION = 10.0
# The temperature is set, and the budget looked at, between calls.
_ITERATIONS_PER_CALL, _MIN_CALLS_PER_COOLING = 500, 20
# The most work of one task that looks for a first solution, and the first such task's share of what is left.
_CONSTRUCT_WORK, _FIRST_CONSTRUCT_SHARE = 2e6, 0.3
# An operator's first cooling may be its only one, and is short for a large instance. So it leaves out the hot end.
_FIRST_START = 0.15
# Each solution is checked, so a cooling hands in its best only once in so much work.
_OFFER_WORK_PER_ITEM = 100.0


class _LocalSearchOperator(Operator):
    @cached_property
    def _search(self) -> LocalSearch:
        search = self._toolkit.problem.local_search(self._seed)
        assert search is not None
        return search

    def _step(self, iterations: int, progress: float, budget: Budget) -> None:
        self._search.run(iterations, progress)
        budget.spend(iterations * _WORK_PER_ITERATION)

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
            self._step(iterations, 1.0, budget)
            yield self._take_best()
            iterations = min(2 * iterations, _ITERATIONS_PER_CALL)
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
        by_size = self.work_per_item * state.problem.size**self.size_exponent
        if self._request is None:
            budget = self.budget.share(self.budget_share, max(by_size, self.growth * self.budget.work))
            restarts = self.restarts and self.num_tasks % 2 == 1
            first, effort = 0.0 if self.num_tasks else _FIRST_START, budget.work_left
        else:
            budget, restarts = self.budget.up_to(*self._request[:2]), self._request.is_variant
            first, effort = 0.0 if restarts else self.requested_start, budget.effort_left
        columns, has_kinds = (
            [] if restarts else state.incumbent.columns or [],
            len(state.covering.networks) > 1,
        )
        self._search.load([column if has_kinds else column.path for column in columns])
        affordable = effort / _WORK_PER_ITERATION / _MIN_CALLS_PER_COOLING
        iterations = int(min(_ITERATIONS_PER_CALL, 1 + affordable))
        between_offers, next_offer = _OFFER_WORK_PER_ITEM * state.problem.size, 0.0
        while not budget.exhausted:
            self._step(iterations, first + (1 - first) * budget.used_fraction, budget)
            is_due = budget.work >= next_offer
            next_offer += is_due * between_offers
            yield self._take_best() if is_due else None
        yield self._take_best()
        yield Finding(pool=as_columns(self._search.take_pool()))


class Polish(_Cooling):
    """A short cooling from the incumbent."""

    work_per_item, size_exponent, growth, budget_share = 500, 1, 2.0, 0.1
    restarts, requested_start = False, 0.5


class Anneal(_Cooling):
    """A long cooling, from the incumbent and from nothing in turn."""

    work_per_item, size_exponent, growth, budget_share = 100, 2, 0.6, 0.88
    restarts, requested_start = True, 0.15

    def has_variant(self, state: SearchState) -> bool:
        return True
