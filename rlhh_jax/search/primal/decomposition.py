"""Decomposition: a part of the incumbent is solved anew, while other lanes solve other parts."""

import abc
from functools import cached_property

from rlhh_jax.colgen.covering import lift, project
from rlhh_jax.colgen.proximal.generation import ProximalGeneration
from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.problems.base import PartSearch
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.board import Board, Part
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.primal import diving, parts, proximal_diving
from rlhh_jax.search.primal.cooling import cool_part, is_offer_due
from rlhh_jax.search.relaxing import even_duals
from rlhh_jax.search.state import Finding, SearchState

# For the LP: the items that are freed, the most work for one part, and what goes before the dive of that.
_FIRST_SIZE, _MIN_SIZE, _MAX_SIZE, _WORK_PER_PART, _RELAXATION_SHARE = 60.0, 15.0, 200.0, 600_000.0, 0.6
# After a part that used more than the first share of its work, the size shrinks. After any other it grows.
_HARD_SHARE, _SHRINK_SHARE, _GROWTH = 0.7, 0.85, 1.05
# For dives without an LP: the range of the items that are freed, and the effort.
_DIVING_SIZES, _DIVING_EFFORT = (100.0, 450.0), 2.0
# Without an estimate to start from, so many iterations go before the dive.
_FIRST_ITERATIONS, _FIRST_WIDTH, _FIRST_COLUMNS = 15, 8, 150
# For coolings: the range of the items that are freed, the work for each at a first try, and where the cooling starts.
_COOLING_SIZES, _COOLING_WORK_PER_ITEM, _COOLING_START = (100.0, 300.0), 1000.0, 0.3


class _InParts(Operator):
    """A task is one part."""

    _offered_at = 0.0

    def _can_start(self, state: SearchState) -> bool:
        return state.incumbent.columns is not None

    @abc.abstractmethod
    def _choose(self, board: Board, item: int, state: SearchState) -> list[Column]:
        """The columns of the next part. The `item` is one that has been tried least."""

    @abc.abstractmethod
    def _solve(self, part: Part, state: SearchState) -> Resumable[list[Column] | None]:
        """Other columns for the part's items."""

    def _new_task(self, state: SearchState) -> Task:
        lane = self._toolkit.lane
        with lane.meeting() as commons:
            board = commons.board_of(state)
            item = parts.least_tried_item(board, self._rng)
            columns = [] if item is None else self._choose(board, item, state)
            part, self._tries = board.take(columns), 0.0 if item is None else board.tries[item]
        better = (yield from self._solve(part, state)) if columns else None
        self.budget.spend(parts.handling_work(state.problem.size))
        with lane.meeting():
            board.put_back(part, better)
            is_news = board.cost < state.incumbent.cost_to_beat and is_offer_due(
                self.budget.work - self._offered_at, state
            )
            solution = list(board.costs) if is_news else None
        if solution is not None:
            self._offered_at = self.budget.work
            yield Finding(solution=solution)

    def _size_within(self, sizes: tuple[float, float], state: SearchState) -> float:
        """Drawn on a log scale. Enough is left for the other lanes to choose from."""
        size: float = sizes[0] * (sizes[1] / sizes[0]) ** self._rng.random()
        return min(size, max(sizes[0], state.problem.size / self._toolkit.lane.num_lanes))


class Neighbourhood(_InParts):
    """Dives with the LP. Parts grow while they are easy, and shrink when they are not."""

    _size = _FIRST_SIZE

    def _choose(self, board: Board, item: int, state: SearchState) -> list[Column]:
        return parts.linked_columns(board, state.covering, item, self._size, self._rng)

    def _solve(self, part: Part, state: SearchState) -> Resumable[list[Column] | None]:
        budget, cutoff = self.budget.share(1.0, _WORK_PER_PART), _cutoff(part, state)
        covering, current = state.covering.part(part.items, part.elsewhere), project(part.columns, part.items)
        share, centre = budget.share(_RELAXATION_SHARE), even_duals(covering, current)
        top = yield from self._relaxer.relax(covering, current, share, centre=centre, cutoff=cutoff)
        better = yield from diving.dive(top, cutoff, self._relaxer, budget, self._rng)
        self._size *= _SHRINK_SHARE if budget.used_fraction > _HARD_SHARE else _GROWTH
        self._size = min(_MAX_SIZE, max(_MIN_SIZE, self._size))
        return None if better is None else lift(better, part.items)


class Decompose(_InParts):
    """Dives without an LP where those beat the local search, as they do for duties. Otherwise it cools the part."""

    def _can_start(self, state: SearchState) -> bool:
        return super()._can_start(state) and (
            state.covering.prefers_proximal_master or self._search is not None
        )

    def _choose(self, board: Board, item: int, state: SearchState) -> list[Column]:
        if not state.covering.prefers_proximal_master:
            return parts.columns_around(board, state.covering, item, self._size_within(_COOLING_SIZES, state))
        size = self._size_within(_DIVING_SIZES, state)
        if state.estimate is None:
            return parts.linked_columns(board, state.covering, item, size, self._rng)
        return parts.mixed_columns(board, state.estimate.master, size, self._rng, self.budget)

    def _solve(self, part: Part, state: SearchState) -> Resumable[list[Column] | None]:
        if state.covering.prefers_proximal_master:
            return (yield from self._dive(part, state))
        assert self._search is not None
        budget = self.budget.share(1.0, _COOLING_WORK_PER_ITEM * len(part.items) * self._tries**0.5)
        yield from cool_part(self._search, part, state.covering, (_COOLING_START, 1.0), budget)
        return self._search.take_best()

    def _dive(self, part: Part, state: SearchState) -> Resumable[list[Column] | None]:
        budget, current = self.budget.share(1.0), project(part.columns, part.items)
        if state.estimate is None:
            covering = state.covering.part(part.items, part.elsewhere)
            top = ProximalGeneration.over_networks(
                ProximalMaster(covering, covering.item_duals(even_duals(covering, current))), budget
            )
        else:
            top = state.estimate.part(part.items, part.elsewhere, budget)
        top.master.add(top.master.covering.feasible(current), budget)
        for _ in range(_FIRST_ITERATIONS * (state.estimate is None)):
            yield from top.iterate(_FIRST_WIDTH, _FIRST_COLUMNS, budget)
        better = yield from proximal_diving.dive(top, _cutoff(part, state), _DIVING_EFFORT, budget, self._rng)
        return None if better is None else lift(better, part.items)

    @cached_property
    def _search(self) -> PartSearch | None:
        search = self._toolkit.problem.local_search(self._seed)
        return search if isinstance(search, PartSearch) else None


class ProximalNeighbourhood(Decompose):
    """The same, once there is an estimate."""

    def _can_start(self, state: SearchState) -> bool:
        return state.estimate is not None


def _cutoff(part: Part, state: SearchState) -> float:
    """Other columns for the part gain nothing if they cost so much."""
    return part.cost - (state.incumbent.cost - state.incumbent.cutoff)
