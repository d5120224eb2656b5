"""Rounded capacity cuts: paths enter a set of items at least as often as its load needs vehicles."""

import math

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.rows import ArcRow
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.tolerance import TOLERANCE
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import inner_kernel, kernel

_WORK_PER_CALL, _WORK_PER_CELL = 300.0, 0.002
_MAX_SEEDS, _MAX_MOVES, _RESTING_MOVES = 150, 12, 4


def capacity_cuts(
    covering: Covering, routes: ColumnPool, values: Floats, min_violation: float, budget: Budget
) -> list[ArcRow]:
    """The cuts on sets of items that these routes enter too seldom, worst first."""
    by_network = [shares for network in covering.networks if (shares := network.load_shares) is not None]
    if len(by_network) < len(covering.networks):
        return []
    size, shares = covering.num_items, np.min(by_network, axis=0) * (1 - TOLERANCE)
    flow, (route_of, tails, heads) = np.zeros((size + 2, size + 2)), routes.steps(size)
    np.add.at(flow, (tails, heads), values[route_of])
    seeds = np.arange(0, size, -(-size // _MAX_SEEDS))
    between, visits = flow[:size, :size] + flow[:size, :size].T, flow.sum(axis=0)[:size]
    sets, violations, num_cells = _search(between, visits, shares, seeds, int(np.ceil(shares.sum())))
    budget.spend(_WORK_PER_CALL + _WORK_PER_CELL * num_cells)
    worst_first = np.lexsort((sets.sum(axis=1), -violations.round(6)))[
        : np.count_nonzero(violations > min_violation)
    ]
    distinct = {sets[place].tobytes(): np.r_[sets[place], False, False] for place in worst_first}
    everyone = np.ones(len(covering.subproblems), bool)
    return [
        ArcRow(~inside, inside, everyone, math.ceil(shares[inside[:size]].sum()), math.inf)
        for inside in distinct.values()
    ]


@kernel
def _search(
    between: Floats, visits: Floats, shares: Floats, seeds: Ints, most_needed: int
) -> tuple[Mask, Floats, int]:
    """Grow a set from each seed, by the item with the most flow to and from it.

    Each time that it needs one more
    vehicle, a short tabu search looks for a set near it that needs as many. Each seed gives its worst two.
    """
    size, num_cells = len(visits), 0
    sets, violations = np.zeros((2 * len(seeds), size), np.bool_), np.zeros(2 * len(seeds))
    inside, pull, moved_at = np.empty((2, size), np.bool_), np.empty((2, size)), np.empty(size, np.int64)
    for number, seed in enumerate(seeds):
        inside[0], pull[0], entries, load, item = False, 0.0, 0.0, 0.0, seed
        while item >= 0:
            needed = np.ceil(load + shares[item])
            is_new, load = needed > np.ceil(load), load + shares[item]
            entries += _move(between, visits, inside[0], pull[0], item)
            place = 2 * number + (2 * needed > most_needed)
            _note(inside[0], needed - entries, sets[place], violations[place:])
            for other in range(size if is_new else 0):
                inside[1, other] = inside[0, other]
                pull[1, other] = pull[0, other]
                moved_at[other] = -_MAX_MOVES
            near_entries, near_load = entries, load
            for move in range(_MAX_MOVES if is_new else 0):
                best, least = -1, np.inf
                for other in range(size):
                    change = (visits[other] - pull[1, other]) * (-1 if inside[1, other] else 1)
                    is_open = (
                        near_load - shares[other] > needed - 1 if inside[1, other] else pull[1, other] > 1e-9
                    )
                    if is_open and change < least and moved_at[other] + _RESTING_MOVES < move:
                        best, least = other, change
                if best < 0:
                    break
                near_load += -shares[best] if inside[1, best] else shares[best]
                near_entries = near_entries + _move(between, visits, inside[1], pull[1], best)
                moved_at[best] = move
                _note(inside[1], needed - near_entries, sets[place], violations[place:])
                num_cells += size
            item, strongest, num_cells = -1, 1e-9, num_cells + size
            for other in range(size):
                if not inside[0, other] and pull[0, other] > strongest:
                    item, strongest = other, pull[0, other]
    return sets, violations, num_cells


@inner_kernel
def _move(between: Floats, visits: Floats, inside: Mask, pull: Floats, item: int) -> float:
    """Into the set or out of it. Returns the change in its entries."""
    sign, inside[item] = -1.0 if inside[item] else 1.0, not inside[item]
    for other in range(len(pull)):
        pull[other] += sign * between[item, other]
    return float(sign * (visits[item] - pull[item]))


@inner_kernel
def _note(inside: Mask, violation: float, kept: Mask, worst: Floats) -> None:
    if violation > worst[0] + 1e-6:
        worst[0] = violation
        for item in range(len(inside)):
            kept[item] = inside[item]
