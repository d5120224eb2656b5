"""Lists of labels by cost, which are searched eight at a time for those within a word of resources."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.relaxed.lanes import LANES, compare, lowest_bit, zeros_on_top
from rlhh_jax.pricing.relaxed.words import NONE
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

# A covered label has a cheaper rival that only remembers more, so it is needed only on arcs where memory matters.
DEAD, QUEUED, WAITING, COVERED, EXTENDED = range(5)


@with_kernel_methods
class Fronts(NamedTuple):
    """Per node, the settled labels that can still dominate, cheapest first. `effort` counts the rivals looked at."""

    size: Ints
    cost: Floats
    used: Ints
    memory: Ints
    label: Ints
    effort: Ints

    def num_no_dearer(self, node: int, cost: float) -> int:
        low, size = 0, self.size[node]
        while size > 1:
            half = size >> 1
            low += half * (self.cost[node, np.uint32(low + half - 1)] <= cost)
            size -= half
        return int(low + (size == 1 and self.cost[node, np.uint32(low)] <= cost))

    def verdict(self, node: int, cost: float, used: int, memory: int, guards: int) -> int:
        """The state that a new label would have. The dearest rivals come first, since they have used the least."""
        end, state = self.num_no_dearer(node, cost), WAITING
        while end > 0:
            start = max(0, end - LANES)
            within = compare(self.used[node], start, used | guards, -1, guards) & (1 << end - start) - 1
            self.effort[0] += 1
            while within:
                lane = 63 - zeros_on_top(within)
                rival, within = np.uint32(start + lane), within ^ 1 << lane
                if not self.memory[node, rival] & ~memory:
                    return DEAD
                state = COVERED if self.cost[node, rival] < cost else state
            end = start
        return state

    def admit(self, labels: np.ndarray, slot: int, guards: int, main_bits: int) -> None:
        """Insert a label, and take out those that it beats on all but the main resource, which only grows."""
        label = labels[slot]
        node, size = label.node, self.size[label.node]
        costs, words, memories, slots = self.cost[node], self.used[node], self.memory[node], self.label[node]
        place = self.num_no_dearer(node, label.cost)
        while place > 0 and costs[place - 1] == label.cost:
            place -= 1
        self.effort[0] += (size - place) // 2
        first_gap = size
        for start in range(place, size, LANES):
            beaten = compare(words, start, guards - (label.used & ~main_bits), 1, guards)
            beaten &= (1 << min(LANES, size - start)) - 1
            while beaten:
                at, beaten = start + lowest_bit(beaten), beaten & beaten - 1
                if not label.memory & ~memories[at]:
                    rival = labels[slots[at]]
                    if words[at] & main_bits >= label.used & main_bits and rival.state != EXTENDED:
                        rival.state = DEAD
                    slots[at], first_gap = NONE, min(first_gap, at)
        end = first_gap + 1
        for at in range(first_gap + 1, size):
            old, new = np.uint32(at), np.uint32(end)
            costs[new] = costs[old]
            words[new] = words[old]
            memories[new] = memories[old]
            slots[new] = slots[old]
            end += slots[old] != NONE
        self.make_gap(costs, place, first_gap)
        self.make_gap(words, place, first_gap)
        self.make_gap(memories, place, first_gap)
        self.make_gap(slots, place, first_gap)
        costs[place], words[place], memories[place], slots[place] = label.cost, label.used, label.memory, slot
        self.size[node] = end

    def make_gap(self, values: np.ndarray, place: int, end: int) -> None:
        for at in range(end, place, -1):
            values[np.uint64(at)] = values[np.uint64(at - 1)]


@with_kernel_methods
class Halves(NamedTuple):
    """The labels of a backward sweep, by node and then by cost."""

    first: Ints
    cost: Floats
    used: Ints
    memory: Ints
    label: Ints

    def partner(self, node: int, most: float, room: int, memory: int, guards: int, effort: Ints) -> int:
        """The cheapest at this node that completes a route, if it costs less than `most`."""
        start, end = self.first[node], self.first[node + 1]
        while start < end and self.cost[np.uint32(start)] < most:
            within = compare(self.used, start, room | guards, -1, guards) & (1 << min(LANES, end - start)) - 1
            effort[0] += 1
            while within:
                half, within = start + lowest_bit(within), within & within - 1
                if not self.memory[np.uint32(half)] & memory:
                    return int(half) if self.cost[np.uint32(half)] < most else NONE
            start += LANES
        return NONE

    def sort_by_cost(self, first: int, end: int) -> None:
        """The `cost` and `label` of these, with Shell's method."""
        gap = end - first
        while gap > 1:
            gap = (gap + 1) // 3 if gap > 4 else 1
            for start in range(first + gap, end):
                cost, slot, place = self.cost[start], self.label[start], start
                while place - gap >= first and self.cost[place - gap] > cost:
                    self.cost[place], self.label[place] = self.cost[place - gap], self.label[place - gap]
                    place -= gap
                self.cost[place], self.label[place] = cost, slot
