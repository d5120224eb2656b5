"""ng-sets whose items are remembered only along the arcs of the cycles that they were made to forbid.

That is the arc memory of Bulhões, Sadykov and Uchoa (2018). It keeps far fewer labels apart than sets of nodes do.
"""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Ints, Mask
from rlhh_jax.runtime.jit import kernel
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

MAX_SIZE = 62


@with_kernel_methods
class NgMemory(NamedTuple):
    """Node i can remember `items[i, :size[i]]`, each by the bit `bit[item, i]`, which is -1 for all others.

    `kept[i, j]` has those of i's bits that are carried between the two, in either direction. It only grows.
    """

    size: Ints
    items: Ints
    bit: Ints
    kept: Ints

    def forbids(self, path: Ints, start: int) -> bool:
        """Whether the item at this place is remembered until its next visit."""
        item = path[start]
        for place in range(start + 1, len(path) - 1):
            bit = self.bit[item, path[place]]
            if bit < 0 or path[place + 1] == item:
                return bool(bit >= 0)
            if not self.kept[path[place], path[place + 1]] >> bit & 1:
                break
        return False

    def remember(self, item: int, node: int, num_whole: int) -> None:
        """The first `num_whole` of a node's items are kept on all arcs to nodes where they are among the first too."""
        if self.bit[item, node] >= 0:
            return
        bit = self.bit[item, node] = self.size[node]
        self.items[node, bit], self.size[node] = item, bit + 1
        for other in range(len(self.size) if bit < num_whole else 0):
            if 0 <= self.bit[item, other] < num_whole:
                self.keep_between(item, node, other)

    def keep_between(self, item: int, node: int, other: int) -> None:
        self.kept[node, other] |= 1 << self.bit[item, node]
        self.kept[other, node] |= 1 << self.bit[item, other]


def empty_memory(num_items: int) -> NgMemory:
    size = num_items + 2
    per_node = np.zeros(size, np.int64), np.zeros((size, MAX_SIZE), np.int32)
    return NgMemory(*per_node, np.full((size, size), -1, np.int8), np.zeros((size, size), np.int64))


@kernel
def allowed(memory: NgMemory, items: Ints, offsets: Ints) -> Mask:
    """Which of these paths have no cycle that is forbidden."""
    is_allowed = np.ones(len(offsets) - 1, np.bool_)
    for index in range(len(is_allowed)):
        path = items[offsets[index] : offsets[index + 1]]
        for start in range(len(path)):
            is_allowed[index] &= not memory.forbids(path, start)
    return is_allowed


@kernel
def forbid_cycles(
    memory: NgMemory, items: Ints, offsets: Ints, max_length: int, max_size: int, num_whole: int
) -> int:
    """Those through at most `max_length` other items, where the sets stay within `max_size`. Returns their number."""
    count = 0
    for index in range(len(offsets) - 1):
        path = items[offsets[index] : offsets[index + 1]]
        for start in range(len(path)):
            item, end, last = path[start], start + 1, min(len(path), start + max_length + 2)
            while end < last and path[end] != item:
                is_full = memory.bit[item, path[end]] < 0 and memory.size[path[end]] >= min(
                    max_size, MAX_SIZE
                )
                end = last if is_full else end + 1
            if end == last or memory.forbids(path, start):
                continue
            count += 1
            for place in range(start + 1, end):
                memory.remember(item, path[place], num_whole)
                if place > start + 1:
                    memory.keep_between(item, path[place - 1], path[place])
    return count
