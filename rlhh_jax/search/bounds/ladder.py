"""Bounds for routes where exact steps of the master, or cuts, would take too long."""

import math

from rlhh_jax.colgen.proximal.node_generation import NodeGeneration
from rlhh_jax.search.bounds.tree_steps import Price
from rlhh_jax.search.operator import Outlook, Task
from rlhh_jax.search.state import SearchState
from rlhh_jax.search.tree.node import Node, NodeStep
from rlhh_jax.search.tree.tree import Tree

# It leaves the tree to exact steps after so many tasks in a row that together close less than this share of the gap.
_MAX_IDLE_TASKS, _IDLE_SHARE = 5, 0.02
# It does so too unless, within so many beams, a bound would lose less than this share of the value to what they find.
_TRIAL_BEAMS, _PROMISING_SHARE = 30, 0.15


class Ladder(Price):
    """Works on the tree before it has any cuts: with rough steps, ever less relaxed routes, and branches on counts."""

    _num_idle_tasks, _last_bound, _has_promise = 0, -math.inf, False
    _climbs_in_large_problems = False

    def has_variant(self, state: SearchState) -> bool:
        return False

    def outlook(self, state: SearchState) -> Outlook | None:
        return super().outlook(state) if self.budget.work else None

    def _can_start(self, state: SearchState) -> bool:
        is_spent = self._num_idle_tasks >= _MAX_IDLE_TASKS or state.has_converged
        is_uncut = state.tree is None or not state.tree.has_settled
        return state.covering.is_routing and is_uncut and not is_spent and super()._can_start(state)

    def _new_task(self, state: SearchState) -> Task:
        yield from super()._new_task(state)
        assert state.tree is not None
        state.tree.yield_to_lower_node()
        self._num_idle_tasks, bound = self._num_idle_tasks + 1, state.tree.bound
        if bound - self._last_bound > _IDLE_SHARE * (state.incumbent.cost - bound):
            self._num_idle_tasks, self._last_bound = 0, bound

    def _step(self, tree: Tree, node: Node) -> NodeStep:
        for solution in node.price_roughly(self.budget):
            yield solution
            if self._is_hopeless(node.generation):
                self._num_idle_tasks = _MAX_IDLE_TASKS
                return

    def _is_hopeless(self, generation: NodeGeneration) -> bool:
        """With long routes and wide windows, rough steps would take far longer to settle than a solve lasts."""
        self._has_promise |= generation.loss <= _PROMISING_SHARE * abs(generation.master.value)
        return generation.num_beams > _TRIAL_BEAMS and not self._has_promise
