"""Shortest paths with resource limits on an acyclic network."""

import math
from typing import TYPE_CHECKING

import numpy as np

from rlhh_jax.pricing import acyclic_labeling as labeling
from rlhh_jax.pricing.acyclic_labeling import Graph, Labels, Sweep
from rlhh_jax.pricing.budget import Budget
from rlhh_jax.pricing.harvest import harvest
from rlhh_jax.pricing.network import NEGATIVE, Floats, Mask, Priced, Search
from rlhh_jax.pricing.workspace import OPERATIONS_PER_SLICE, doubled

if TYPE_CHECKING:
    from rlhh_jax.pricing.acyclic_network import AcyclicNetwork

_WORK_PER_OPERATION = 0.004
_WORK_PER_SWEEP = 40.0
# When many columns are wanted, those within this share of the best one are good enough.
_SHARE_OF_BEST = 0.2


class AcyclicPricer:
    def __init__(self, network: "AcyclicNetwork") -> None:
        self._num_items = network.num_items
        num_nodes, num_resources = network.num_items + 2, len(network.limits)
        bounded = np.flatnonzero(~network.resets.any(axis=0))
        self._graph = Graph(
            network.topological_order(),
            network.first_out,
            network.heads,
            network.first_in,
            network.by_head,
            network.tails,
            network.consumption,
            network.resets,
            network.limits,
            np.empty((num_nodes, num_resources)),
            bounded,
        )
        labeling.find_harmless_levels(self._graph)
        room = 32 * num_nodes
        node, parent = np.empty(room, np.int32), np.empty(room, np.int32)
        self._labels = Labels(
            node, parent, np.empty(room), np.empty(room), np.empty(room), np.empty((room, num_resources))
        )
        self._state = Sweep(
            np.empty((num_nodes, len(bounded), labeling.NUM_STEPS)),
            np.empty(num_nodes),
            np.empty(num_nodes),
            np.empty(num_nodes, np.int64),
            np.empty(num_nodes, np.int64),
            np.empty(labeling.OPERATIONS + 1, np.int64),
            np.empty(1),
        )

    def price(self, reduced_cost: Floats, keep: Mask, search: Search, budget: Budget) -> Priced:
        operations = labeling.bound_completions(self._graph, reduced_cost, keep, self._state)
        budget.spend(operations * _WORK_PER_OPERATION)
        lower_bound = float(self._state.cheapest_ahead[self._num_items])
        if lower_bound >= NEGATIVE:
            return Priced([], lower_bound)
        paths = []
        for width in [search.width] * (search.width > 0) + [0] * search.exact:
            finished = self._sweep(reduced_cost, keep, width, search.max_columns, budget)
            labels = self._labels
            total = labels.total[: self._state.counters[labeling.NUM_LABELS]]
            found, best, _ = harvest(
                labels.node, labels.parent, total, NEGATIVE, self._num_items, search.max_columns
            )
            paths = [path[::-1] for path in found] or paths
            if finished and not width:
                lower_bound = best
            if paths and not search.optimal:
                break
        return Priced(paths, lower_bound)

    def bound(self, reduced_cost: Floats, budget: Budget) -> float:
        if budget.exhausted:
            return -math.inf
        return min(
            0.0, self.price(reduced_cost, np.ones(len(reduced_cost), bool), Search(), budget).lower_bound
        )

    def _sweep(self, reduced_cost: Floats, keep: Mask, width: int, max_columns: int, budget: Budget) -> bool:
        """Label within the budget and the memory limit. True if every node was reached."""
        share = 1.0 if max_columns == 1 else _SHARE_OF_BEST
        counters = self._state.counters
        labeling.start_sweep(self._graph, self._labels, self._state, NEGATIVE)
        budget.spend(_WORK_PER_SWEEP)
        while True:
            limit = int(min(OPERATIONS_PER_SLICE, budget.work_left / _WORK_PER_OPERATION + 1))
            status = labeling.sweep(
                self._graph, reduced_cost, keep, width, share, self._labels, self._state, limit
            )
            budget.spend(int(counters[labeling.OPERATIONS]) * _WORK_PER_OPERATION)
            counters[labeling.OPERATIONS] = 0
            if status == labeling.FINISHED or budget.exhausted:
                return status == labeling.FINISHED
            if status == labeling.LABELS_FULL:
                if not (grown := doubled(self._labels)):
                    return False
                self._labels = Labels(*grown)
