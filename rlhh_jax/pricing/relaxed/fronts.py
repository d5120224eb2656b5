"""Lists of labels by cost, which are searched eight at a time for those within a word of resources."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.relaxed.words import NONE
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

# A search may read this many words past the end of a list.
LANES = 8
# A covered label has a cheaper rival that only remembers more, so it is needed only on arcs where memory matters.
DEAD, QUEUED, WAITING, COVERED, EXTENDED = range(5)


def _typed_compare(_: Any, words: Any, start: Any, base: Any, sign: Any, guards: Any) -> Any:
    """Bit k tells whether `base + sign * words[start + k]` has all `guards` set. `sign` is a constant 1 or -1.

    Numba vectorises no loop that may end early, so this spells the vectors out for LLVM.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(64), LANES)

        def spread(value: Any) -> Any:
            first = builder.insert_element(ir.Constant(vector, None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(
                first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
            )

        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        loaded = builder.load(
            builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer()), align=8
        )
        bases, signs, all_guards = map(spread, arguments[2:])
        left = builder.and_(builder.add(bases, builder.mul(signs, loaded)), all_guards)
        lanes = builder.bitcast(builder.icmp_signed("==", left, all_guards), ir.IntType(LANES))
        return builder.zext(lanes, ir.IntType(64))

    return types.int64(words, *[types.int64] * 4), generate


def _typed_lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, given: builder.cttz(given[0], ir.IntType(1)(1))


def _typed_zeros_on_top(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, given: builder.ctlz(given[0], ir.IntType(1)(1))


_compare: Any = extending.intrinsic(_typed_compare)
_lowest_bit: Any = extending.intrinsic(_typed_lowest_bit)
_zeros_on_top: Any = extending.intrinsic(_typed_zeros_on_top)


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
            within = _compare(self.used[node], start, used | guards, -1, guards) & (1 << end - start) - 1
            self.effort[0] += 1
            while within:
                lane = 63 - _zeros_on_top(within)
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
            beaten = _compare(words, start, guards - (label.used & ~main_bits), 1, guards)
            beaten &= (1 << min(LANES, size - start)) - 1
            while beaten:
                at, beaten = start + _lowest_bit(beaten), beaten & beaten - 1
                if not label.memory & ~memories[at]:
                    rival = labels[slots[at]]
                    if words[at] & main_bits >= label.used & main_bits and rival.state != EXTENDED:
                        rival.state = DEAD
                    slots[at], first_gap = NONE, min(first_gap, at)
        end = first_gap + 1
        for at in range(first_gap + 1, size):
            old, new = np.uint32(at), np.uint32(end)
            costs[new], words[new], memories[new], slots[new] = (
                costs[old],
                words[old],
                memories[old],
                slots[old],
            )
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
            within = (
                _compare(self.used, start, room | guards, -1, guards) & (1 << min(LANES, end - start)) - 1
            )
            effort[0] += 1
            while within:
                half, within = start + _lowest_bit(within), within & within - 1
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
