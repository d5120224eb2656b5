"""The first bound for routes, and the only one for thousands of items or for long routes with wide windows."""

import math

import numpy as np

from rlhh_jax.pricing.network import Floats
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.spanning.relaxation import SpanningTree, networks_of_one_model
from rlhh_jax.search.state import Finding, SearchState

# The heights that are tried first, as shares of the distance from the depot.
_RATES = 0.1, 0.5, 0.85
# A step aims to close this share of the gap. It shrinks after so many steps without a gain, and ends at the least.
_STEP_SHARE, _PATIENCE, _STEP_SHRINK_SHARE, _LEAST_STEP_SHARE = (
    0.1,
    15,
    0.7,
    1e-3,
)
# How far the direction turns to each new slope.
_FOLLOW_SHARE = 0.15
# Between two proofs, the steps get so many times the work of one. They are at least so many.
_STEP_RATIO, _MIN_STEPS = 3.0, 5
# A bound is handed in once it closes this share of the gap.
_REPORT_SHARE = 0.01


class Span(Operator):
    """Its one task raises the bound of the spanning tree by subgradient steps, until those have become too short.

    The steps look at a few arcs. Now and then a pass over all of them proves a bound, and adds those that were missing.
    """

    _best, _proof_work = -math.inf, 0.0

    def _can_start(self, state: SearchState) -> bool:
        has_start = self.num_tasks == 0 and state.incumbent.columns is not None
        return has_start and bool(networks_of_one_model(state.covering))

    def _is_of_use(self, state: SearchState) -> bool:
        """Column generation gives far more, once it gives anything."""
        is_overtaken = state.tree is not None and state.tree.bound > self._best
        return super()._is_of_use(state) and not (state.has_converged or is_overtaken)

    def _new_task(self, state: SearchState) -> Task:
        tree = SpanningTree(state.covering, state.incumbent.columns or (), self.budget)
        starts = (tree.point_at_rate(rate) for rate in _RATES)
        start = max(starts, key=lambda point: tree.solve(point, _num_paths(state), self.budget)[0])
        yield from self._prove(tree, start, state)
        yield self._report(state)
        yield from self._climb(tree, start, state)
        yield Finding(bound=self._best)

    def _climb(self, tree: SpanningTree, point: Floats, state: SearchState) -> Task:
        """Each proof is at the best point since the last."""
        factor, num_idle, heading, level = _STEP_SHARE, 0, None, -math.inf
        while factor > _LEAST_STEP_SHARE and not self.budget.exhausted:
            end, best, num_steps = self.budget.work + _STEP_RATIO * self._proof_work, (-math.inf, point), 0
            while (self.budget.work < end or num_steps < _MIN_STEPS) and not self.budget.exhausted:
                value, slope = tree.solve(point, _num_paths(state), self.budget)
                best, num_steps = (value, point) if value > best[0] else best, num_steps + 1
                level, num_idle = max(level, value), 0 if value > level else num_idle + 1
                if num_idle == _PATIENCE:
                    factor, num_idle = factor * _STEP_SHRINK_SHARE, 0
                heading = slope if heading is None else heading + _FOLLOW_SHARE * (slope - heading)
                direction = tree.direction(heading) * ((point > tree.floor) | (heading > 0))
                if not (rise := direction @ heading) > 0 or value == -math.inf:
                    factor = 0.0
                    break
                point = np.maximum(
                    tree.floor, point + factor * max(0.0, state.incumbent.cost - value) / rise * direction
                )
                yield None
            yield from self._prove(tree, best[1], state)
            level = self._best
            yield self._report(state)

    def _prove(self, tree: SpanningTree, point: Floats, state: SearchState) -> Resumable[None]:
        work = self.budget.work
        if not (yield from tree.complete(point, self.budget)):
            return
        bound = tree.solve(point, _num_paths(state), self.budget)[0]
        self._best, self._proof_work = max(self._best, bound), self.budget.work - work

    def _report(self, state: SearchState) -> Finding | None:
        """Each report is a line in the history, so small gains wait."""
        known = state.incumbent.lower_bound or 0.0
        is_news = self._best - known > _REPORT_SHARE * (state.incumbent.cost - known)
        return Finding(bound=self._best) if is_news else None


def _num_paths(state: SearchState) -> tuple[int, int]:
    return max(0, state.problem.min_paths), state.covering.max_paths
