"""The root of a large problem without an LP: duals to dive from, and Lagrangian bounds."""

import math
from collections import deque

from rlhh_jax.colgen.proximal_generation import ProximalGeneration
from rlhh_jax.pricing.network import Search
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.operator import Operator, Outlook, Task
from rlhh_jax.search.relaxing import even_duals
from rlhh_jax.search.state import Finding, SearchState


class ProximalRoot(Operator):
    """A task is one stage: beams of one width until the value stalls, and then a try at a bound.

    Each stage has wider beams and a shorter step, so the duals end nearly feasible, which is what a bound needs.
    Its variant breaks off the stage for such short steps, with a try at a bound after every few.
    """

    _generation: ProximalGeneration | None = None
    _least = _search_work = 0.0
    _margin: float | None = None
    _is_finished = False

    def _is_of_use(self, state: SearchState) -> bool:
        return super()._is_of_use(state) and not (state.root is not None and state.root.converged)

    def serves(self, state: SearchState) -> bool:
        has_start = state.incumbent.columns is not None and state.covering.has_quick_beams
        return self._is_of_use(state) and (self.busy or (has_start and not self._is_finished))

    def has_variant(self, state: SearchState) -> bool:
        return self._generation is not None

    def outlook(self, state: SearchState) -> Outlook | None:
        generation = self._generation
        if generation is None:
            return None
        return Outlook(generation.value, -self._least * generation.num_paths, self._search_work)

    def _can_start(self, state: SearchState) -> bool:
        return state.problem.size >= self._settings.proximal_root.min_size and self.serves(state)

    def _new_task(self, state: SearchState) -> Task:
        settings, known, work = self._settings.proximal_root, state.incumbent.columns or [], self.budget.work
        covering = state.covering_within_cost().with_paths(least=state.problem.min_paths)
        generation = self._generation = self._generation or ProximalGeneration.begin(
            covering,
            even_duals(state.covering, known),
            known,
            self._toolkit.generation_settings,
            self.budget,
        )
        generation.covering = covering
        width = min(settings.max_width, int(settings.first_width * settings.width_growth**self.num_tasks))
        step_share = max(settings.least_step_share, settings.step_shrink_share ** max(0, self.num_tasks - 1))
        yield from self._until_stalled(
            generation, Search(width, False, max_columns=settings.columns), step_share, state
        )
        if self.num_tasks >= settings.first_bound_stage:
            earned = max(settings.min_bound_work, settings.bound_growth * (self.budget.work - work))
            yield from self._bound(generation, self.budget.share(1.0, earned))

    def _until_stalled(
        self, generation: ProximalGeneration, search: Search, step_share: float, state: SearchState
    ) -> Task:
        settings = self._settings.proximal_root
        values, leasts = deque[float](maxlen=settings.window + 1), deque[float](maxlen=settings.window // 2)
        while not self.budget.exhausted:
            yield from self._while_bounds_are_wanted(generation, search, step_share, state)
            least, bound = yield from generation.iterate(search, step_share)
            values.append(generation.value)
            leasts.append(least)
            self._least = min(leasts)
            yield Finding(bound=bound, estimate=generation)
            if len(values) > settings.window and max(values) - min(values) <= settings.stall_share * abs(
                values[0]
            ):
                return

    def _while_bounds_are_wanted(
        self, generation: ProximalGeneration, search: Search, step_share: float, state: SearchState
    ) -> Task:
        settings, due_work = self._settings.proximal_root, 0.0
        step_share = max(settings.least_step_share, min(step_share, settings.quick_step_share))
        while self._request is not None and self._request.is_variant and not self.budget.exhausted:
            allowed, leasts = self.budget.up_to(*self._request[:2]), []
            for _ in range(settings.quick_iterations):
                least, bound = yield from generation.iterate(search, step_share)
                leasts.append(least)
                yield Finding(bound=bound, estimate=generation)
            value, self._least, work = generation.value, min(leasts[-2:]), self.budget.work
            unproved = value - (state.incumbent.lower_bound or 0.0)
            margin = max(
                self._margin or settings.first_margin_share,
                settings.unproved_share * unproved / (value or 1.0),
            )
            if work >= due_work and unproved > margin * value - self._least * generation.num_paths:
                self._margin = margin
                yield from self._bound(generation, allowed.share(settings.quick_bound_share))
                due_work = 2 * self.budget.work - work

    def _bound(self, generation: ProximalGeneration, budget: Budget) -> Task:
        """A complete search, at duals scaled down until the beams' paths lie a margin above zero.

        The margin makes the search cheaper and the bound weaker. It shrinks while searches end within their work.
        """
        settings, value = self._settings.proximal_root, generation.value
        violation = -self._least * generation.num_paths / value if value > 0 else 0.0
        margin = self._margin or settings.first_margin_share
        search = Search(optimal=True, max_columns=settings.columns)
        scale = 1 / (1 + violation + margin)
        _, bound = yield from generation.price(search, scale, budget)
        self._search_work = budget.work
        yield Finding(bound=bound)
        has_failed = budget.exhausted and scale * value - bound > settings.first_margin_share * abs(value)
        self._margin = margin * (settings.margin_growth if has_failed else 1 / settings.margin_growth)
        self._is_finished = bound > -math.inf and value - bound <= settings.finished_share * abs(value)
