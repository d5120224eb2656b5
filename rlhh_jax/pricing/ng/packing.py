"""Sets a side's arcs up for one search."""

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.ng.cut_states import ABSENT, MAX_DENOMINATOR, WORD_BITS, CutStates, PricedCuts
from rlhh_jax.pricing.ng.memory import NgMemory
from rlhh_jax.pricing.ng.side import Side
from rlhh_jax.pricing.ng.words import NONE, Way
from rlhh_jax.runtime.jit import borrowing_kernel


@borrowing_kernel
def pack_arcs(side: Side, way: Way, chosen: Ints, cost: Floats, least: Ints, other_least: Ints) -> None:
    """The `chosen` arcs, with their `cost` and both directions' `least`. An arc's `number` is its place among them."""
    num_nodes, layout = len(way.ready), side.layout
    side.first[:] = 0
    for arc in chosen:
        side.first[way.target[arc]] += 1
    for node in range(num_nodes):
        side.first[node + 1] += side.first[node]
    for is_long in (True, False):
        for number in range(len(chosen)):
            uses, target = way.uses[chosen[number]] & layout.counted, way.target[chosen[number]]
            if (side.main_of(uses) >> side.bucket_shift > 0) != is_long:
                continue
            side.first[target] -= 1
            arc, most = side.arcs[side.first[target]], way.most[target]
            excess = side.main_of(most) + other_least[number] - side.main_of(layout.limits)
            arc.origin, arc.target, arc.number = way.origin[chosen[number]], target, number
            arc.cost, arc.uses, arc.least = cost[number], uses, least[number]
            arc.most = most - (max(0, excess) << layout.main_shift)
            arc.done, arc.seen, arc.seen_main = 0, 0, NONE
        for node in range(num_nodes if is_long else 0):
            side.first_long[node] = side.first[node]


@borrowing_kernel
def mark_memories(
    side: Side, states: CutStates, memory: NgMemory, cuts: PricedCuts, is_forward: bool, place_of: Ints
) -> None:
    """What each packed arc carries over. `place_of` is scratch, [origin, target], and is left full of NONE."""
    num_nodes = len(side.ready)
    for place in range(side.first[num_nodes]):
        arc = side.arcs[place]
        place_of[arc.origin, arc.target] = place
        barred, own = memory.bit[arc.target, arc.origin], memory.bit[arc.origin, arc.target]
        arc.keeps_low, arc.keeps_high = memory.kept[arc.origin, arc.target], 0
        arc.barred, arc.origin_bit = 1 << barred if barred >= 0 else 0, 1 << own if own >= 0 else 0
    for cut in range(len(cuts.price)):
        meaning, field = num_nodes + cut * MAX_DENOMINATOR, (1 << cuts.denominator[cut] - 1) - 1
        for index in range(cuts.first_arc[cut], cuts.first_arc[cut + 1]):
            tail, head = cuts.tails[index], cuts.heads[index]
            origin, target = (tail, head) if is_forward else (head, tail)
            place, bit = place_of[origin, target], states.place[origin, meaning]
            if place == NONE or bit == ABSENT or states.place[target, meaning] == ABSENT:
                continue
            if bit < WORD_BITS:
                side.arcs[place].keeps_low |= field << bit
            else:
                side.arcs[place].keeps_high |= field << bit - WORD_BITS
    side.needed[:] = 0
    for place in range(side.first[num_nodes]):
        arc = side.arcs[place]
        place_of[arc.origin, arc.target] = NONE
        side.needed[np.uint32(arc.origin), 0] |= arc.keeps_low | arc.barred
        side.needed[np.uint32(arc.origin), 1] |= arc.keeps_high
