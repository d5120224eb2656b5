"""The root of a large problem without an LP: duals to dive from, and Lagrangian bounds."""

import math
from collections import deque

from rlhh_jax.colgen.proximal_generation import ProximalGeneration
from rlhh_jax.pricing.network import Search
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.relaxing import even_duals
from rlhh_jax.search.state import Finding, SearchState


class ProximalRoot(Operator):
    """A task is one stage: beams of one width until the value stalls, and then a try at a bound.

    Each stage has wider beams and a shorter step, so the duals end nearly feasible, which is what a bound needs.
    """

    _generation: ProximalGeneration | None = None
    _least = 0.0
    _margin: float | None = None
    _is_finished = False

    def _is_of_use(self, state: SearchState) -> bool:
        return super()._is_of_use(state) and not (state.root is not None and state.root.converged)

    def _can_start(self, state: SearchState) -> bool:
        return (
            state.incumbent.columns is not None
            and not self._is_finished
            and state.problem.size >= self._settings.proximal_root.min_size
            and state.covering.has_quick_beams
        )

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
            generation, Search(width, False, max_columns=settings.columns), step_share
        )
        if self.num_tasks >= settings.first_bound_stage:
            earned = max(settings.min_bound_work, settings.bound_growth * (self.budget.work - work))
            yield from self._bound(generation, self.budget.share(1.0, earned))

    def _until_stalled(self, generation: ProximalGeneration, search: Search, step_share: float) -> Task:
        settings = self._settings.proximal_root
        values, leasts = deque[float](maxlen=settings.window + 1), deque[float](maxlen=settings.window // 2)
        while not self.budget.exhausted:
            least, bound = yield from generation.iterate(search, step_share)
            yield Finding(bound=bound, estimate=generation)
            values.append(generation.value)
            leasts.append(least)
            self._least = min(leasts)
            if len(values) > settings.window and max(values) - min(values) <= settings.stall_share * abs(
                values[0]
            ):
                return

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
        yield Finding(bound=bound)
        has_failed = budget.exhausted and scale * value - bound > settings.first_margin_share * abs(value)
        self._margin = margin * (settings.margin_growth if has_failed else 1 / settings.margin_growth)
        self._is_finished = bound > -math.inf and value - bound <= settings.finished_share * abs(value)
