"""Networks in which a path has an arc for each step, and costs what those add up to."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rlhh_jax.pricing.cost_step import common_step
from rlhh_jax.pricing.decisions import Decision, arcs_kept_by
from rlhh_jax.pricing.network import Floats, Ints, LeastCosts, Mask, Network
from rlhh_jax.runtime.jit import kernel


@dataclass(frozen=True, eq=False)
class AdditiveNetwork(Network):
    num_items: int
    tails: Ints
    heads: Ints
    cost: Floats

    @abc.abstractmethod
    def _part(self, items: Ints, arcs: Ints, tails: Ints, heads: Ints) -> Network:
        """The network of these items and arcs. `tails` and `heads` are already renumbered."""

    @abc.abstractmethod
    def _within_limits(self, arcs: Ints, offsets: Ints) -> Mask:
        """Which paths keep to the resource limits. Path p is `arcs[offsets[p]:offsets[p + 1]]`."""

    @property
    def cost_step(self) -> float:
        return common_step([self.cost])

    def least_costs(self) -> LeastCosts:
        inner, start, end, _ = _extreme_costs(self.tails, self.heads, self.cost, self.source)
        return LeastCosts(inner[: self.source], start[: self.source], end[: self.source])

    def most_costs(self) -> tuple[Floats, float]:
        costliest = _extreme_costs(self.tails, self.heads, self.cost, self.source)[-1]
        return costliest[: self.source], float(costliest[self.sink])

    def flat_costs(self, items: Ints, offsets: Ints) -> Floats:
        arcs, arc_offsets, costs = self.trace(items, offsets)
        if self.num_arcs:
            costs[~self._within_limits(arcs, arc_offsets)] = np.inf
        return costs

    def restrict(self, items: Ints) -> Network:
        nodes = np.concatenate([items, [self.source, self.sink]]).astype(np.int64)
        return self._part(items, *_induced_arcs(nodes, self.first_out, self.heads))

    def with_decisions(self, decisions: Sequence[Decision]) -> Network:
        keep = arcs_kept_by(decisions, self.tails, self.heads)
        return self._part(np.arange(self.num_items), np.flatnonzero(keep), self.tails[keep], self.heads[keep])


@kernel
def _extreme_costs(tails: Ints, heads: Ints, cost: Floats, source: int) -> Floats:
    """Per node, the least cost of an arc from an item, from the source and to the sink, and the most of any into it."""
    extremes = np.empty((4, source + 2))
    extremes[:3], extremes[3] = np.inf, 0.0
    for arc in range(len(cost)):
        tail, head = tails[arc], heads[arc]
        row, node = (2, tail) if head > source else (np.int64(tail == source), head)
        extremes[row, node] = min(extremes[row, node], cost[arc])
        extremes[3, head] = max(extremes[3, head], cost[arc])
    return extremes


@kernel
def _induced_arcs(nodes: Ints, first_out: Ints, heads: Ints) -> tuple[Ints, Ints, Ints]:
    number = np.empty(len(first_out), np.int32)
    number[:] = -1
    room = 0
    for place, node in enumerate(nodes):
        number[node] = place
        room += first_out[node + 1] - first_out[node]
    arcs, new_tails, new_heads = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int32)
    count = 0
    for node in nodes:
        for arc in range(first_out[node], first_out[node + 1]):
            if number[heads[arc]] >= 0:
                arcs[count], new_tails[count], new_heads[count] = arc, number[node], number[heads[arc]]
                count += 1
    return arcs[:count], new_tails[:count], new_heads[:count]
