"""Lowering duals until no route has a negative reduced cost, so that their sum is a bound.

Only the duals on negative routes fall. As none ever rises, each sweep's completion bounds and eliminated
arcs hold for all later ones, and those soon cost little.
"""

from collections.abc import Iterator

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.routing.labeling import ENDLESS, FINISHED, Bits
from rlhh_jax.pricing.routing.ng_sets import forbid_cycles, opening_sets
from rlhh_jax.pricing.routing.sweeper import Sweeper
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import kernel

# Routes may stay below zero by this share of a mean route's duals.
_SLACK = 5e-4
_PATHS_PER_NODE = 20
_MAX_NEIGHBOURS = 12
# A round lifts the paths to this share of the least reduced cost. Small steps lose less of the duals.
_GENTLE, _BRISK = 0.5, 0.2
_WORK_PER_ARC, _WORK_PER_VISIT = 0.002, 0.05


def descend(
    network: RoutingGraph,
    sweeper: Sweeper,
    duals: Floats,
    num_paths: float,
    opens_with_load: bool,
    budget: Budget,
) -> Iterator[tuple[Floats, float]]:
    """A quick descent that allows cycles and mostly overloads, then one that rules them out if it has time."""
    slack = _SLACK * float(np.abs(duals).sum()) / num_paths
    small_sets, large_sets = opening_sets(network, sweeper.num_words)
    for is_thorough in (False, True):
        lowered, keep, completion = duals, np.ones(network.num_arcs, bool), None
        number, count_load = 0, opens_with_load
        while not budget.exhausted:
            neighbours = large_sets if is_thorough and number > 1 else small_sets
            budget.spend(_WORK_PER_ARC * network.num_arcs)
            status = sweeper.run(
                network.reduced_costs(lowered),
                keep,
                neighbours,
                -slack,
                budget,
                forward=number % 2 == 0,
                count_load=count_load,
                completion=completion,
            )
            if status == ENDLESS:
                forbid_cycles([sweeper.last_path()], [small_sets, large_sets])
                continue
            if status != FINISHED:
                return
            yield lowered, min(-slack, sweeper.least_total)
            items, offsets, reduced = sweeper.best_paths(-slack, _PATHS_PER_NODE)
            if len(reduced) == 0:
                break
            budget.spend(_WORK_PER_VISIT * len(items))
            completion, number = sweeper.found, number + 1
            if is_thorough and not count_load:
                count_load = network.demand[np.unique(items[: offsets[1]])].sum() > network.capacity
            if is_thorough and neighbours is small_sets:
                continue
            remains, share = np.ones(len(reduced), bool), _BRISK
            if is_thorough and budget.used_fraction < 0.7:
                sizes = np.bitwise_count(large_sets).sum(axis=1)
                remains, share = _break_cycles(items, offsets, large_sets, sizes), _GENTLE
            excess = (share * reduced[0] - reduced) * remains
            lowered = lowered - _share_out(items, offsets, excess, network.num_items)


@kernel
def _break_cycles(items: Ints, offsets: Ints, neighbours: Bits, sizes: Ints) -> Mask:
    """Forbid one cycle of each path, where the ng-sets have the room. Marks the paths that remain."""
    remains = np.ones(len(offsets) - 1, np.bool_)
    last_place = np.zeros(len(neighbours), np.int64) - 1
    for path in range(len(remains)):
        for place in range(offsets[path], offsets[path + 1]):
            item = items[place]
            before, last_place[item] = last_place[item], place
            if before < offsets[path]:
                continue
            word, bit = item >> 6, np.uint64(1) << np.uint64(item & 63)
            has_room = True
            for node in items[before + 1 : place]:
                has_room &= sizes[node] < _MAX_NEIGHBOURS or neighbours[node, word] & bit != 0
            if has_room:
                for node in items[before + 1 : place]:
                    sizes[node] += neighbours[node, word] & bit == 0
                    neighbours[node, word] |= bit
                remains[path] = False
                break
    return remains


@kernel
def _share_out(items: Ints, offsets: Ints, excess: Floats, num_items: int) -> Floats:
    """A fall per item that adds up to each path's `excess`. Items that many paths share take the most."""
    blame, fall = np.zeros(num_items), np.zeros(num_items)
    for path in range(len(excess)):
        for item in items[offsets[path] : offsets[path + 1]]:
            blame[item] += max(0.0, excess[path])
    for path in range(len(excess)):
        visits = items[offsets[path] : offsets[path + 1]]
        missing, total = excess[path], 0.0
        for item in visits:
            missing -= fall[item]
            total += blame[item]
        if missing > 0:
            for item in visits:
                fall[item] += missing * blame[item] / total
    return fall
