"""Each node's labels by cost, and the one search that serves both dominance and joining."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.ng.cut_states import CutStates
from rlhh_jax.pricing.ng.vectors import LANES, fitting, lowest_bit
from rlhh_jax.pricing.ng.words import NONE
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

# What a closer look at one label costs, next to passing over eight.
_LOOK_OPERATIONS = 6


@with_kernel_methods
class Fronts(NamedTuple):
    """A row per node, cheapest label first, and a last row for the labels that are about to be merged into one.

    Attributes:
        low, high: The words of `CutStates`.
        cheapest: [node, bucket]: the least cost in that bucket and those before it.
        effort: The operations of all searches.
    """

    size: Ints
    cost: Floats
    used: Ints
    low: Ints
    high: Ints
    label: Ints
    cheapest: Floats
    effort: Ints

    def first_within(
        self,
        states: CutStates,
        row: int,
        node: int,
        start: int,
        most: float,
        room: int,
        guards: int,
        low: int,
        high: int,
    ) -> int:
        """The first label from `start` on that fits the room, and costs at most `most` with its bits among these."""
        costs, end, found, operations = self.cost[row], self.size[row], NONE, 2
        while start < end and found == NONE and costs[np.uint32(start)] <= most:
            barred = low & states.dearer_than(node, most - costs[np.uint32(start)])
            lanes = fitting(self.used[row], self.low[row], start, room | guards, guards, barred)
            lanes &= (1 << min(LANES, end - start)) - 1
            while lanes:
                at = np.uint32(start + lowest_bit(lanes))
                spare, lanes = most - costs[at], lanes & lanes - 1
                operations += _LOOK_OPERATIONS
                if states.price_of(node, self.low[row, at] & low, self.high[row, at] & high, spare) <= spare:
                    found, lanes = int(at), 0
            start, operations = start + LANES, operations + 1
        self.effort[0] += operations
        return found

    def num_cheaper(self, node: int, cost: float) -> int:
        """Or up to a few less."""
        start, size = 0, self.size[node]
        while size > LANES:
            half = size >> 1
            start += half * (self.cost[node, np.uint32(start + half)] < cost)
            size -= half
        return start

    def merge_last_row(self, node: int, bucket: int) -> None:
        """Its `label`s count from the node's old size."""
        last, old = len(self.size) - 1, self.size[node]
        self.size[node] += self.size[last]
        self.effort[0] += self.size[node] // 2
        for new in range(self.size[last] - 1, -1, -1):
            while old > 0 and self.cost[node, np.uint32(old - 1)] > self.cost[last, new]:
                old -= 1
                self.copy_entry(node, old, node, old + new + 1)
            self.copy_entry(last, new, node, old + new)
        if self.cost[last, 0] < self.cheapest[node, bucket]:
            self.cheapest[node, bucket:] = self.cost[last, 0]
        self.size[last] = 0

    def copy_entry(self, old_row: int, old_place: int, row: int, place: int) -> None:
        old, new = (np.uint32(old_row), np.uint32(old_place)), (np.uint32(row), np.uint32(place))
        self.cost[new], self.used[new], self.label[new] = self.cost[old], self.used[old], self.label[old]
        self.low[new], self.high[new] = self.low[old], self.high[old]
