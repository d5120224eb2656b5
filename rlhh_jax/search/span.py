"""The first bound for routes, and the only one for thousands of items."""

import math

import numpy as np

from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.spanning_tree import Multipliers, SpanningTree
from rlhh_jax.search.state import Finding, SearchState


class Span(Operator):
    """Its one task raises the bound of the spanning tree by subgradient steps, until those have become too short."""

    _best = -math.inf

    def _can_start(self, state: SearchState) -> bool:
        return self.num_tasks == 0 and state.incumbent.columns is not None and state.covering.is_routing

    def _is_of_use(self, state: SearchState) -> bool:
        """Column generation gives far more, once it gives anything."""
        has_converged = state.root is not None and state.root.converged
        is_overtaken = state.tree is not None and state.tree.bound > self._best
        return super()._is_of_use(state) and not (has_converged or is_overtaken)

    def _new_task(self, state: SearchState) -> Task:
        tree, bounds = SpanningTree(state.covering, self.budget), []
        starts = [
            Multipliers(0 * tree.distance, 0.0, rate * tree.distance) for rate in self._settings.span.rates
        ]
        for start in starts:
            bounds.append(tree.solve(start, _num_paths(state), self.budget)[0])
        yield self._report(max(bounds), state)
        yield from self._climb(tree, starts[int(np.argmax(bounds))], state)
        yield Finding(bound=self._best)

    def _climb(self, tree: SpanningTree, at: Multipliers, state: SearchState) -> Task:
        settings = self._settings.span
        factor, num_idle, heading = settings.step_share, 0, None
        # Much of the heights' error is in their scale, along which single steps would crawl.
        outwards = tree.distance / (np.linalg.norm(tree.distance) or 1.0)
        while factor > settings.least_step_share and not self.budget.exhausted:
            bound, slope = tree.solve(at, _num_paths(state), self.budget)
            num_idle = 0 if bound > self._best else num_idle + 1
            yield self._report(bound, state)
            if num_idle == settings.patience:
                factor, num_idle = factor * settings.step_shrink_share, 0
            heading = slope if heading is None else heading.towards(slope, settings.follow_share)
            heights = heading.heights + settings.scale_weight * (outwards @ heading.heights) * outwards
            direction = Multipliers(heading.prices, settings.path_weight * heading.path_price, heights)
            if not (rise := direction.dot(heading)) or bound == -math.inf:
                return
            at = at.moved(direction, factor * (state.incumbent.cost - bound) / rise)

    def _report(self, bound: float, state: SearchState) -> Finding | None:
        """Each report is a line in the history, so small gains wait."""
        self._best, known = max(self._best, bound), state.incumbent.lower_bound or 0.0
        is_news = self._best - known > self._settings.span.report_share * (state.incumbent.cost - known)
        return Finding(bound=self._best) if is_news else None


def _num_paths(state: SearchState) -> tuple[int, int]:
    return max(0, state.problem.min_paths), state.covering.max_paths
