"""The first bound for routes, and the only one for thousands of items."""

import math

import numpy as np

from rlhh_jax.search.bounds.spanning_tree import Multipliers, SpanningTree
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.state import Finding, SearchState

# The heights that are tried first, as shares of the distance from the depot.
_RATES = 0.1, 0.5, 0.85
# A step aims to close this share of the gap. It shrinks after so many steps without a gain, and ends at the least.
_STEP_SHARE, _PATIENCE, _STEP_SHRINK_SHARE, _LEAST_STEP_SHARE = 0.04, 8, 0.7, 5e-4
# How far the direction turns to each new slope.
_FOLLOW_SHARE = 0.2
# The factors on the step of the paths' price, and on that of the heights' scale.
_PATH_WEIGHT, _SCALE_WEIGHT = 0.1, 20.0
# A bound is handed in once it closes this share of the gap.
_REPORT_SHARE = 0.01


class Span(Operator):
    """Its one task raises the bound of the spanning tree by subgradient steps, until those have become too short."""

    _best = -math.inf

    def _can_start(self, state: SearchState) -> bool:
        return self.num_tasks == 0 and state.incumbent.columns is not None and state.covering.is_routing

    def _is_of_use(self, state: SearchState) -> bool:
        """Column generation gives far more, once it gives anything."""
        is_overtaken = state.tree is not None and state.tree.bound > self._best
        return super()._is_of_use(state) and not (state.has_converged or is_overtaken)

    def _new_task(self, state: SearchState) -> Task:
        tree, bounds = SpanningTree(state.covering, self.budget), []
        starts = [Multipliers(0 * tree.distance, 0.0, rate * tree.distance) for rate in _RATES]
        for start in starts:
            bounds.append(tree.solve(start, _num_paths(state), self.budget)[0])
        yield self._report(max(bounds), state)
        yield from self._climb(tree, starts[int(np.argmax(bounds))], state)
        yield Finding(bound=self._best)

    def _climb(self, tree: SpanningTree, at: Multipliers, state: SearchState) -> Task:
        factor, num_idle, heading = _STEP_SHARE, 0, None
        # Much of the heights' error is in their scale, along which single steps would crawl.
        outwards = tree.distance / (np.linalg.norm(tree.distance) or 1.0)
        while factor > _LEAST_STEP_SHARE and not self.budget.exhausted:
            bound, slope = tree.solve(at, _num_paths(state), self.budget)
            num_idle = 0 if bound > self._best else num_idle + 1
            yield self._report(bound, state)
            if num_idle == _PATIENCE:
                factor, num_idle = factor * _STEP_SHRINK_SHARE, 0
            heading = slope if heading is None else heading.towards(slope, _FOLLOW_SHARE)
            heights = heading.heights + _SCALE_WEIGHT * (outwards @ heading.heights) * outwards
            direction = Multipliers(heading.prices, _PATH_WEIGHT * heading.path_price, heights)
            if not (rise := direction.dot(heading)) or bound == -math.inf:
                return
            at = at.moved(direction, factor * (state.incumbent.cost - bound) / rise)

    def _report(self, bound: float, state: SearchState) -> Finding | None:
        """Each report is a line in the history, so small gains wait."""
        self._best, known = max(self._best, bound), state.incumbent.lower_bound or 0.0
        is_news = self._best - known > _REPORT_SHARE * (state.incumbent.cost - known)
        return Finding(bound=self._best) if is_news else None


def _num_paths(state: SearchState) -> tuple[int, int]:
    return max(0, state.problem.min_paths), state.covering.max_paths
