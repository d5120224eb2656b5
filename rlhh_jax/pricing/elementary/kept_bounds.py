"""Completion bounds that outlive the duals that they were computed for.

The first sweep of an exact search has no completion bounds, so it costs more than all the others.
An elementary path enters each node once, so its reduced cost has since fallen by at most the sum, over the
nodes, of the largest fall of an arc into the node. Loosened by that drift, the old bounds still hold.
"""

import numpy as np

from rlhh_jax.pricing.elementary.labeling import RouteCompletions
from rlhh_jax.pricing.network import Floats, Ints, Network
from rlhh_jax.runtime.jit import kernel


class KeptBounds:
    """The bounds of one unpruned forward sweep of the whole network, which cost `work`.

    `extra_work` is what later sweeps have spent because the bounds had grown loose.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self.bounds = RouteCompletions(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0, 0)))
        self.work = 0.0
        self._reduced_cost: Floats | None = None
        self._fresh_work: float | None = None
        self.extra_work = 0.0

    def store(self, found: RouteCompletions, reduced_cost: Floats, work: float) -> None:
        self.bounds = RouteCompletions(*(table.copy() for table in found))
        self._reduced_cost, self.work = reduced_cost.copy(), work
        self._fresh_work, self.extra_work = None, 0.0

    def drift(self, reduced_cost: Floats) -> float | None:
        """How far to loosen the bounds; None if there are none."""
        if self._reduced_cost is None:
            return None
        return _total_fall(self._reduced_cost, reduced_cost, self._network.heads, self._network.num_items + 2)

    def record_pruned_sweep(self, work: float) -> None:
        if self._fresh_work is None:
            self._fresh_work = work
        self.extra_work += max(0.0, work - self._fresh_work)


@kernel
def _total_fall(old: Floats, new: Floats, heads: Ints, num_nodes: int) -> float:
    fall = np.zeros(num_nodes)
    for arc in range(len(old)):
        fall[heads[arc]] = max(fall[heads[arc]], old[arc] - new[arc])
    total = 0.0
    for each in fall:  # `sum` would make loading this kernel import SciPy.
        total += each
    return total
