"""A routing network as the forward and the backward sweeps see it."""

from functools import cached_property

import numpy as np

from rlhh_jax.pricing.elementary.labeling import LOAD_STEPS, Direction, FurtherLimits
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.runtime.jit import kernel

# Beyond this many nodes, all shortest paths cost more than their better unreachable sets save.
_MAX_NODES_FOR_SHORTEST_PATHS = 260


class Directions:
    """Each is built on first use and never changes, so several sweepers can share them."""

    def __init__(self, network: RoutingGraph) -> None:
        self._network = network
        num_nodes = network.num_items + 2
        self.num_words = (num_nodes + 63) // 64
        self.num_steps = 128 if num_nodes <= 300 else 32 if num_nodes <= 1500 else 8
        self.forward_limits, self.backward_limits = (_further_limits(network, each) for each in (True, False))

    @cached_property
    def forward(self) -> Direction:
        network = self._network
        arcs = np.arange(network.num_arcs, dtype=np.int32)
        ends = network.source, network.sink
        return self._direction(ends, network.first_out, arcs, network.heads, network.ready, network.due)

    @cached_property
    def backward(self) -> Direction:
        network = self._network
        ends = network.sink, network.source
        return self._direction(
            ends, network.first_in, network.by_head, network.tails, -network.due, -network.ready
        )

    def _direction(
        self, ends: tuple[int, int], first: Ints, arcs: Ints, target: Ints, ready: Floats, due: Floats
    ) -> Direction:
        duration = self._network.duration
        steps_per_time = self.num_steps / np.where(due > ready, due - ready, np.inf)
        unreachable = np.zeros((len(ready), self.num_steps, self.num_words), np.uint64)
        direction = Direction(*ends, first, arcs, target, duration, ready, due, steps_per_time, unreachable)
        _mark_unreachable(direction, _least_durations(first, arcs, target, duration))
        return direction


def _further_limits(network: RoutingGraph, is_forward: bool) -> FurtherLimits | None:
    if not network.has_further_limits:
        return None
    resources = network.limits.resources(is_forward=is_forward, first_sum=1)
    return FurtherLimits(resources, (LOAD_STEPS - 1) / resources.limit, network.arcs.distance)


@kernel
def _least_durations(first: Ints, arcs: Ints, target: Ints, duration: Floats) -> Floats:
    """A lower bound on the time from each node to each other, by any detour."""
    size = len(first) - 1
    least, least_out, least_in = np.empty((size, size)), np.empty(size), np.empty(size)
    least[:] = least_out[:] = least_in[:] = np.inf
    for node in range(size):
        for arc in arcs[first[node] : first[node + 1]]:
            least[node, target[arc]] = duration[arc]
            if max(node, target[arc]) < size - 2:
                least_out[node] = min(least_out[node], duration[arc])
                least_in[target[arc]] = min(least_in[target[arc]], duration[arc])
    for node in range(size):
        if size <= _MAX_NODES_FOR_SHORTEST_PATHS:
            for before in range(size):
                lead = least[before, node]
                for after in range(size):
                    least[before, after] = min(least[before, after], lead + least[node, after])
        else:
            for after in range(size):
                least[node, after] = min(least[node, after], least_out[node] + least_in[after])
    return least


@kernel
def _mark_unreachable(direction: Direction, least_duration: Floats) -> None:
    unreachable = direction.unreachable
    num_nodes, num_steps, num_words = unreachable.shape
    for node in range(num_nodes):
        for item in range(num_nodes - 2):
            spare = direction.due[item] - least_duration[node, item] - direction.ready[node]
            step = spare * direction.steps_per_time[node] + 1.000001 if spare >= 0.0 else 0.0
            if step < num_steps:
                unreachable[node, max(0, int(step)), item >> 6] |= np.uint64(1) << np.uint64(item & 63)
        for later in range(1, num_steps):
            for word in range(num_words):
                unreachable[node, later, word] |= unreachable[node, later - 1, word]
