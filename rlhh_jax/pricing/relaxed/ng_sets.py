"""The ng-sets of relaxed routes, as short lists, so that a label's memory is one word at any size."""

import numpy as np

from rlhh_jax.pricing.network import Ints, Mask
from rlhh_jax.pricing.relaxed.labeling import Memory
from rlhh_jax.runtime.jit import kernel

MAX_SIZE = 62


class NgSets:
    """Per item, those that a route there remembers having visited. They start empty, and only grow."""

    def __init__(self, num_items: int) -> None:
        num_nodes = num_items + 2
        self.memory = Memory(
            np.zeros(num_nodes, np.int64),
            np.zeros((num_nodes, MAX_SIZE), np.int32),
            np.full((num_nodes, num_nodes), -1, np.int8),
        )

    def allow(self, items: Ints, offsets: Ints) -> Mask:
        """Which of these paths have no cycle that is forbidden."""
        return _allowed(self.memory, items, offsets)

    def forbid_cycles(self, items: Ints, offsets: Ints, max_size: int) -> int:
        """Forbid each path's cycles through at most `max_size` other items, where the sets stay within that size.

        Returns how many members the sets gained.
        """
        return _forbid_cycles(self.memory, items, offsets, min(max_size, MAX_SIZE))


@kernel
def _allowed(memory: Memory, items: Ints, offsets: Ints) -> Mask:
    allowed = np.ones(len(offsets) - 1, np.bool_)
    for path in range(len(allowed)):
        for start in range(offsets[path], offsets[path + 1]):
            place = start + 1
            while place < offsets[path + 1] and memory.bit[items[start], items[place]] >= 0:
                place += 1
            if place < offsets[path + 1] and items[place] == items[start]:
                allowed[path] = False
    return allowed


@kernel
def _forbid_cycles(memory: Memory, items: Ints, offsets: Ints, max_size: int) -> int:
    num_gained = 0
    for path in range(len(offsets) - 1):
        for start in range(offsets[path], offsets[path + 1]):
            item, end, last = items[start], start + 1, min(offsets[path + 1], start + max_size + 2)
            while end < last and items[end] != item:
                if memory.bit[item, items[end]] < 0 and memory.size[items[end]] >= max_size:
                    end = last
                end += 1
            for node in items[start + 1 : end if end < last else 0]:
                if memory.bit[item, node] < 0:
                    memory.bit[item, node], memory.items[node, memory.size[node]] = memory.size[node], item
                    memory.size[node] += 1
                    num_gained += 1
    return num_gained
