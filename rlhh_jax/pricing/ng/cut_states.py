"""What a label remembers, as two words: the items of its node's ng-set, and how far it is into each rank-1 cut.

Each node has a layout of its own, with only what can be remembered there. Its ng-set comes first, and then the cuts,
dearest first. A cut with the denominator d has a field of d - 1 bits, of which the lowest s are set in state s.
So a label is further into a cut than another exactly where it has a bit that the other lacks.
"""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.ng.memory import NgMemory
from rlhh_jax.pricing.ng.vectors import lowest_bit
from rlhh_jax.runtime.jit import borrowing_kernel
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

# The sign bits stay clear, so that a shift to the right brings in zeros.
WORD_BITS, USED_BITS, NUM_LEVELS, MAX_DENOMINATOR = 64, 63, 64, 5
ABSENT = -1
# A field never spans both words, so the last bits of the first may stay unused.
NUM_SURE_BITS = 2 * USED_BITS - (MAX_DENOMINATOR - 2)

# A cut that counts the node: where its field starts, and what a visit adds.
MEMBER = np.dtype([("price", "f8"), ("place", "i2"), ("step", "i2"), ("denominator", "i4")])


class PricedCuts(NamedTuple):
    """The rank-1 cuts that have a dual, dearest first.

    Each visit to one of cut c's `items[first_item[c]:first_item[c + 1]]` adds its step. The route pays the price
    whenever the steps add up to the denominator. They are forgotten on any arc but those from `first_arc[c]` on.
    """

    price: Floats
    denominator: Ints
    first_item: Ints
    items: Ints
    steps: Ints
    first_arc: Ints
    tails: Ints
    heads: Ints


@with_kernel_methods
class CutStates(NamedTuple):
    """The layouts of all nodes. A bit's meaning is an item, or else a level of a cut.

    Attributes:
        meaning, worth, mirror: [node, bit]. An item is worth infinitely much, and a cut its price.
            A bit's mirror is as far from the top of its field as it is from the bottom.
        place: [node, meaning], or ABSENT.
        upper: [node, word]: the bits that are not the lowest of their field.
        dear, levels_per_cost: [node, level]: the first word's bits that cost more than any cost of that level.
    """

    meaning: Ints
    worth: Floats
    mirror: Ints
    place: Ints
    upper: Ints
    dear: Ints
    levels_per_cost: Floats
    members: np.ndarray
    num_members: Ints

    def carried(self, origin: int, target: int, low: int, high: int) -> tuple[int, int]:
        """These bits of one node, in the layout of another that has them all."""
        new_low = new_high = 0
        for offset in (0, WORD_BITS):
            bits = high if offset else low
            while bits:
                place = self.place[target, np.uint32(self.meaning[origin, offset + lowest_bit(bits)])]
                bit, bits = 1 << (place & WORD_BITS - 1), bits & bits - 1
                new_low |= bit if place < WORD_BITS else 0
                new_high |= 0 if place < WORD_BITS else bit
        return new_low, new_high

    def visited(self, node: int, low: int, high: int) -> tuple[float, int, int]:
        """What the visit to a node pays to cuts, and the words after it."""
        paid = 0.0
        for index in range(self.num_members[node]):
            member = self.members[node, index]
            is_low = member.place < WORD_BITS
            shift = member.place & WORD_BITS - 1
            field = member.denominator - 1
            before = (low if is_low else high) >> shift & (1 << field) - 1
            after = (before + 1 << member.step) - 1
            is_full = after >> field & 1
            paid += member.price * is_full
            change = (before ^ after >> member.denominator * is_full) << shift
            low, high = low ^ (change if is_low else 0), high ^ (0 if is_low else change)
        return paid, low, high

    def mirrored(self, node: int, low: int, high: int) -> tuple[int, int]:
        """The bits with which a label of the other direction would repeat an item, or fill a cut."""
        return self.mirrored_word(node, 0, low), self.mirrored_word(node, WORD_BITS, high)

    def mirrored_word(self, node: int, offset: int, bits: int) -> int:
        result = 0
        while bits:
            result, bits = result | 1 << self.mirror[node, offset + lowest_bit(bits)], bits & bits - 1
        return result

    def price_of(self, node: int, low: int, high: int, most: float) -> float:
        """That of the fields which these runs of bits lie in. It stops adding above `most`."""
        total = 0.0
        for word in range(2):
            bits = high if word else low
            bits &= ~(bits << 1 & self.upper[node, word])
            while bits and total <= most:
                total, bits = total + self.worth[node, word * WORD_BITS + lowest_bit(bits)], bits & bits - 1
        return total

    def dearer_than(self, node: int, cost: float) -> int:
        return int(self.dear[node, np.uint32(min(NUM_LEVELS - 1.0, cost * self.levels_per_cost[node]))])


def new_states(num_nodes: int, num_cuts: int) -> CutStates:
    bits = num_nodes, 2 * WORD_BITS
    return CutStates(
        np.zeros(bits, np.int32),
        np.zeros(bits),
        np.zeros(bits, np.int8),
        np.full((num_nodes, num_nodes + num_cuts * MAX_DENOMINATOR), ABSENT, np.int8),
        np.zeros((num_nodes, 2), np.int64),
        np.zeros((num_nodes, NUM_LEVELS), np.int64),
        np.zeros(num_nodes),
        np.zeros(bits, MEMBER),
        np.zeros(num_nodes, np.int64),
    )


@borrowing_kernel
def lay_out(memory: NgMemory, cuts: PricedCuts, states: CutStates, num_bits: Ints) -> None:
    """Fill new `states`. A cut that does not fit is forgotten at that node, which only makes routes cheaper."""
    num_nodes = len(num_bits)
    for node in range(num_nodes):
        num_bits[node] = memory.size[node]
        for bit in range(memory.size[node]):
            item = memory.items[node, bit]
            states.meaning[node, bit], states.place[node, item] = item, bit
            states.worth[node, bit], states.mirror[node, bit] = np.inf, bit
    for cut in range(len(cuts.price)):
        meaning, width = num_nodes + cut * MAX_DENOMINATOR, cuts.denominator[cut] - 1
        for end in range(2 * cuts.first_arc[cut], 2 * cuts.first_arc[cut + 1]):
            node = cuts.heads[end >> 1] if end & 1 else cuts.tails[end >> 1]
            place = num_bits[node]
            place = WORD_BITS if place < WORD_BITS and place + width > USED_BITS else place
            if states.place[node, meaning] != ABSENT or place + width > WORD_BITS + USED_BITS:
                continue
            num_bits[node], shift = place + width, place % WORD_BITS
            states.upper[node, place // WORD_BITS] |= (1 << width) - 2 << shift
            for level in range(width):
                states.meaning[node, place + level] = meaning + level
                states.worth[node, place + level] = cuts.price[cut]
                states.place[node, meaning + level] = place + level
                states.mirror[node, place + level] = shift + width - 1 - level
        for index in range(cuts.first_item[cut], cuts.first_item[cut + 1]):
            node = cuts.items[index]
            if states.place[node, meaning] != ABSENT:
                member = states.members[node, states.num_members[node]]
                member.price, member.place = cuts.price[cut], states.place[node, meaning]
                member.step, member.denominator = cuts.steps[index], cuts.denominator[cut]
                states.num_members[node] += 1
    for node in range(num_nodes):
        dearest, count = states.worth[node, memory.size[node]], 0
        states.levels_per_cost[node] = (NUM_LEVELS - 1) / dearest if dearest else 1.0
        for level in range(NUM_LEVELS - 1, -1, -1):
            while count < USED_BITS and states.worth[node, count] * states.levels_per_cost[node] > level + 1:
                count += 1
            states.dear[node, level] = (1 << count) - 1
