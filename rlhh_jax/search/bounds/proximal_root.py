"""The root of a large problem without an LP: duals to dive from, and Lagrangian bounds."""

import math
from collections import deque

from rlhh_jax.colgen.proximal.generation import ProximalGeneration
from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.pricing.network import SearchLimits
from rlhh_jax.runtime.budget import WORK_PER_SECOND, Budget
from rlhh_jax.search.operator import Operator, Outlook, Task
from rlhh_jax.search.relaxing import even_duals
from rlhh_jax.search.state import Finding, SearchState

# The beams' width and its factor from stage to stage, and the most columns that an iteration adds.
_FIRST_WIDTH, _WIDTH_GROWTH, _MAX_WIDTH, _NUM_COLUMNS = 8, 1.6, 2048, 400
# A stage ends when so many iterations have changed the value by at most this share.
_WINDOW, _STALL_SHARE = 10, 1e-3
# The step's factor from stage to stage, and its least product.
_STEP_SHRINK_SHARE, _LEAST_STEP_SHARE = 0.5, 0.01
# From this stage on, a complete search gets so many times the stage's work, and at least so much.
_FIRST_BOUND_STAGE, _BOUND_GROWTH, _MIN_BOUND_WORK = 2, 2.0, 1e6
# Between two such searches, the beams get so many times the work of one. One takes at most a share of what is left.
_BEAM_RATIO, _MOST_BOUND_SHARE = 3.0, 0.2
# How far the duals are scaled down for the first such search, and the factor by which that grows or shrinks.
_FIRST_MARGIN_SHARE, _MARGIN_GROWTH = 0.01, 2.0
# Where bounds are asked for: the most step, the iterations before a try, and what that may take of the size.
_QUICK_STEP_SHARE, _QUICK_ITERATIONS, _QUICK_BOUND_SHARE = 0.1, 3, 0.5
# Such a try's margin is at least this share of what is not yet proved of the value.
_UNPROVED_SHARE = 0.08
# There is no further stage once the bound is within this share of the value.
_FINISHED_SHARE = 2e-3
_MAX_ARCS = 2e7
# With more items, the local search does better than a dive unless each has so much effort.
_MAX_QUICK_SIZE, _EFFORT_PER_ITEM = 2500, 8000.0
# Before the limit, so many very short steps make the duals feasible. Then the last search has so many times the
# effort of the one before, and at least a share of all so far.
_LAST_ITERATIONS, _LAST_STEP_SHARE, _LAST_SEARCH_GROWTH, _LAST_SEARCH_SHARE = 10, 0.003, 1.8, 0.07


class ProximalRoot(Operator):
    """A task is one stage: beams of one width until the value stalls, and then a try at a bound.

    Each stage has wider beams and a shorter step, so the duals end nearly feasible, which is what a bound needs.
    Its variant breaks off the stage for such short steps, with a try at a bound after every few.
    """

    _generation: ProximalGeneration | None = None
    _least = _due_work = _search_work = _search_effort = _iteration_effort = 0.0
    _margin = _FIRST_MARGIN_SHARE
    _is_finished = False

    def serves(self, state: SearchState) -> bool:
        covering = state.covering
        has_start = state.incumbent.columns is not None and covering.prefers_proximal_master
        has_start = has_start and covering.max_arcs <= _MAX_ARCS
        return self._is_of_use(state) and (self.busy or (has_start and not self._is_finished))

    def has_variant(self, state: SearchState) -> bool:
        return self._generation is not None

    def outlook(self, state: SearchState) -> Outlook | None:
        if self._generation is None:
            return None
        master = self._generation.master
        return Outlook(master.value, -self._least * master.num_paths, self._search_work)

    def _is_of_use(self, state: SearchState) -> bool:
        return super()._is_of_use(state) and not state.has_converged

    def _can_start(self, state: SearchState) -> bool:
        size = state.problem.size
        has_time = (
            self._generation is not None
            or size <= _MAX_QUICK_SIZE
            or self.budget.effort_left >= _EFFORT_PER_ITEM * size
        )
        return size >= self._settings.min_proximal_size and has_time and self.serves(state)

    def _new_task(self, state: SearchState) -> Task:
        covering, work = (
            state.covering_within_cost().with_paths(least=state.problem.min_paths),
            self.budget.work,
        )
        if self._generation is None:
            known = state.incumbent.columns or []
            master = ProximalMaster(covering, covering.item_duals(even_duals(covering, known)))
            master.add(covering.feasible(known), self.budget)
            self._generation = ProximalGeneration.over_networks(master, self.budget)
        generation = self._generation
        generation.master.covering = covering
        width = min(_MAX_WIDTH, int(_FIRST_WIDTH * _WIDTH_GROWTH**self.num_tasks))
        step_share = max(_LEAST_STEP_SHARE, _STEP_SHRINK_SHARE ** max(0, self.num_tasks - 1))
        yield from self._until_stalled(generation, width, step_share, state)
        if self._is_last_chance(_LAST_ITERATIONS):
            yield from self._finish(generation, width)
        elif self.num_tasks >= _FIRST_BOUND_STAGE and self.budget.work >= self._due_work:
            earned = max(_MIN_BOUND_WORK, _BOUND_GROWTH * (self.budget.work - work))
            yield from self._bound(generation, self.budget.share(_MOST_BOUND_SHARE, earned))
            self._due_work = self.budget.work + _BEAM_RATIO * self._search_work

    def _is_last_chance(self, num_iterations: int) -> bool:
        """Whether what is left suffices only for so many iterations and a complete search."""
        search = max(
            _LAST_SEARCH_GROWTH * self._search_effort, _LAST_SEARCH_SHARE * self._effort_since(0.0, 0.0)
        )
        needed = num_iterations * self._iteration_effort + search
        return self._search_effort > 0 and self.budget.effort_left <= needed

    def _finish(self, generation: ProximalGeneration, width: int) -> Task:
        leasts = deque[float](maxlen=2)
        while not (self._is_last_chance(1) or self.budget.exhausted):
            yield from self._iterate(generation, width, _LAST_STEP_SHARE, leasts)
        self._margin *= _MARGIN_GROWTH
        yield from self._bound(generation, self.budget.share(1.0))
        self._search_effort = 0.0

    def _effort_since(self, work: float, seconds: float) -> float:
        """In the unit of the limit that is nearer."""
        is_timed = self.budget.effort_left < self.budget.work_left
        return WORK_PER_SECOND * (self.budget.seconds - seconds) if is_timed else self.budget.work - work

    def _iterate(
        self, generation: ProximalGeneration, width: int, step_share: float, leasts: deque[float]
    ) -> Task:
        """`leasts` are the best reduced costs that the last few iterations found."""
        start = self.budget.work, self.budget.seconds
        proof = yield from generation.iterate(width, _NUM_COLUMNS, self.budget, step_share)
        self._iteration_effort = self._effort_since(*start)
        leasts.append(generation.best_reduced_cost)
        self._least = min(leasts)
        yield Finding(bound=None if proof is None else proof.bound, estimate=generation)

    def _until_stalled(
        self, generation: ProximalGeneration, width: int, step_share: float, state: SearchState
    ) -> Task:
        values, leasts = deque[float](maxlen=_WINDOW + 1), deque[float](maxlen=_WINDOW // 2)
        while not (self.budget.exhausted or self._is_last_chance(_LAST_ITERATIONS)):
            yield from self._while_bounds_are_wanted(
                generation, width, min(step_share, _QUICK_STEP_SHARE), state
            )
            yield from self._iterate(generation, width, step_share, leasts)
            values.append(generation.master.value)
            if len(values) > _WINDOW and max(values) - min(values) <= _STALL_SHARE * abs(values[0]):
                return

    def _while_bounds_are_wanted(
        self, generation: ProximalGeneration, width: int, step_share: float, state: SearchState
    ) -> Task:
        master, due_work, leasts = generation.master, 0.0, deque[float](maxlen=2)
        while self._request is not None and self._request.is_variant and not self.budget.exhausted:
            allowed = self.budget.up_to(*self._request[:2])
            for _ in range(_QUICK_ITERATIONS):
                yield from self._iterate(generation, width, step_share, leasts)
            value, work = master.value, self.budget.work
            unproved = value - (state.incumbent.lower_bound or 0.0)
            margin = max(self._margin, _UNPROVED_SHARE * unproved / (value or 1.0))
            if work >= due_work and unproved > margin * value - self._least * master.num_paths:
                self._margin = margin
                yield from self._bound(generation, allowed.share(_QUICK_BOUND_SHARE))
                due_work = 2 * self.budget.work - work

    def _bound(self, generation: ProximalGeneration, budget: Budget) -> Task:
        """Search completely, at duals scaled down until the beams' paths lie a margin above zero.

        The margin makes the search cheaper and the bound weaker. It shrinks while searches end within their work.
        """
        master, value = generation.master, generation.master.value
        start = self.budget.work, self.budget.seconds
        scale = 1 / (1 + (-self._least * master.num_paths / value if value > 0 else 0.0) + self._margin)
        proof = yield from generation.price(
            SearchLimits(_NUM_COLUMNS, -master.violation), budget, scale=scale
        )
        bound, self._search_work = -math.inf if proof is None else proof.bound, budget.work
        self._search_effort = self._effort_since(*start)
        yield Finding(bound=bound)
        has_failed = budget.exhausted and scale * value - bound > _FIRST_MARGIN_SHARE * abs(value)
        self._margin *= _MARGIN_GROWTH if has_failed else 1 / _MARGIN_GROWTH
        self._is_finished = value - bound <= _FINISHED_SHARE * abs(value)
