"""Finds violated rank-1 cuts on up to five items, and gives each the least memory that keeps it violated.

The families are those that Pecin, Pessoa, Poggi, Uchoa and Santos (2017) show to be the strongest.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.rows import RankOneCut
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import inner_kernel, kernel
from rlhh_jax.search.tree.settings import CutSettings

# The steps of each family, and their denominator.
SUBSET_ROWS = ((1, 1, 1), 2)
LARGER_FAMILIES = (
    ((2, 1, 1, 1), 3),
    ((1, 1, 1, 1, 1), 3),
    ((1, 1, 1, 1, 1), 2),
    ((2, 2, 1, 1, 1), 4),
    ((3, 1, 1, 1, 1), 4),
    ((3, 2, 2, 1, 1), 5),
    ((2, 2, 2, 1, 1), 3),
    ((3, 3, 2, 2, 1), 4),
)
_ABSENT = -1
# With more visits to a cut's items, a route is remembered from the first to the last.
_MOST_CHOSEN_GAPS = 7
_WORK_PER_OPERATION, _WORK_PER_CUT = 0.001, 60.0


class _Support(NamedTuple):
    """The fractional routes. `visits` is [item, route], and `spans` how far apart two items are on them."""

    items: Ints
    offsets: Ints
    values: Floats
    visits: Ints
    spans: Floats


def violated_rank_one_cuts(
    routes: FlatRoutes,
    values: Floats,
    num_items: int,
    known: Mapping[object, RankOneCut],
    memory: str,
    with_larger: bool,
    settings: CutSettings,
    rng: np.random.Generator,
    budget: Budget,
) -> list[RankOneCut]:
    """Best first. A cut with the `base` of a known one includes that one's memory."""
    visits = np.zeros((num_items, routes.size), np.int32)
    np.add.at(visits, (routes.items, np.repeat(np.arange(routes.size), np.diff(routes.offsets))), 1)
    spans, shared = _spans(routes.items, routes.offsets, values, num_items)
    support = _Support(routes.items, routes.offsets, values, visits, spans * (0 if memory == "full" else settings.span_weight))
    repeats = (visits // 2) @ values
    found = [(repeats[item], repeats[item], (item,), (1,), 2) for item in np.flatnonzero(repeats).tolist()]

    def search(family: tuple[tuple[int, ...], int], sets: Ints, num_passes: int) -> Floats:
        violations, scores, operations = _improve(support, np.array(family[0]), family[1], sets, num_passes)
        budget.spend(_WORK_PER_OPERATION * operations)
        good = np.flatnonzero(violations > settings.min_violation)
        for place in good[np.argsort(-scores[good], kind="stable")][: settings.candidates_per_family].tolist():
            items, steps = zip(*sorted(zip(sets[place].tolist(), family[0], strict=True)), strict=True)
            found.append((scores[place] / (1 + settings.size_weight * (family[1] - 2)), violations[place], items, steps, family[1]))
        return scores

    pairs = np.argwhere(np.triu((shared > settings.min_violation) & (shared < 1 - settings.min_violation), 1))
    pairs = rng.permutation(pairs)[: settings.pairs_per_item * num_items]
    triples = np.c_[np.full(len(pairs), _ABSENT), pairs]
    scores = search(SUBSET_ROWS, triples, 0)
    seeds = triples[np.argsort(-scores, kind="stable")[: 4 * settings.seeds_per_item * num_items]]
    for family in LARGER_FAMILIES if with_larger and len(seeds) else ():
        sets = np.full((settings.seeds_per_item * num_items, len(family[0])), _ABSENT)
        sets[:, :3] = seeds[rng.integers(len(seeds), size=len(sets))]
        search(family, rng.permuted(sets, axis=1), settings.passes)
    cuts: dict[object, RankOneCut] = {}
    uses = Counter[int]()
    for _, violation, *base in sorted(found, reverse=True):
        items, key = base[0], tuple(base)
        if len(cuts) == settings.cuts_per_round:
            break
        if violation > settings.min_violation and key not in cuts and max(uses[item] for item in items) < settings.cuts_per_item:
            uses.update(items)
            cuts[key] = RankOneCut(*key, None if memory == "full" else _memory(support, *key, known.get(key), memory == "nodes"))
    budget.spend(_WORK_PER_CUT * len(cuts) + 2 * len(found))
    return list(cuts.values())


def _memory(
    support: _Support, items: tuple[int, ...], steps: tuple[int, ...], denominator: int, old: RankOneCut | None, by_nodes: bool
) -> Ints:
    """Tails and heads. An arc is remembered in both directions, and so are all between the cut's own items."""
    size = len(support.visits)
    remembered, step_of = np.zeros((size, size), bool), np.zeros(size, np.int64)
    remembered[np.ix_(items, items)], step_of[list(items)] = True, steps
    if old is not None and old.memory is not None:
        remembered[tuple(old.memory)] = True
    _remember(support, step_of, denominator, remembered)
    if by_nodes:
        nodes = remembered.any(axis=0)
        remembered = np.outer(nodes, nodes)
    np.fill_diagonal(remembered, False)
    return np.array(np.nonzero(remembered), np.int32)


@kernel
def _spans(items: Ints, offsets: Ints, values: Floats, num_items: int) -> tuple[Floats, Floats]:
    """For two items: the arcs between them on the routes that have both, and those routes' value."""
    spans, shared = np.zeros((num_items, num_items)), np.zeros((num_items, num_items))
    for route in range(len(values)):
        for first in range(offsets[route], offsets[route + 1]):
            for second in range(offsets[route], offsets[route + 1]):
                spans[items[first], items[second]] += values[route] * abs(first - second)
                shared[items[first], items[second]] += values[route]
    return spans, shared


@kernel
def _improve(support: _Support, steps: Ints, denominator: int, sets: Ints, num_passes: int) -> tuple[Floats, Floats, int]:
    """Complete each of the `sets`, and then swap single items for better ones. Returns their violations and scores."""
    violations, scores, size = np.empty(len(sets)), np.empty(len(sets)), len(steps)
    totals, gains, operations = np.empty(len(support.values), np.int32), np.empty(len(support.visits)), 0
    wholes, all_steps = np.empty(64, np.int32), 0
    for total in range(len(wholes)):
        wholes[total] = total // denominator
    for step in steps:
        all_steps += step
    for index in range(len(sets)):
        members, num_unchanged = sets[index], 0
        totals[:] = 0
        for slot in range(size):
            _count(support, totals, members[slot], steps[slot])
        for turn in range((1 + num_passes) * size):
            slot, old = turn % size, members[turn % size]
            if (turn < size and old != _ABSENT) or num_unchanged >= size:
                continue
            _count(support, totals, old, -steps[slot])
            members[slot] = _ABSENT
            operations += _find_gains(support, members, totals, steps[slot], wholes, gains)
            best = old if old != _ABSENT else 0
            for item in range(len(gains)):
                best = item if gains[item] > gains[best] + 1e-9 else best
            members[slot], num_unchanged = best, num_unchanged + 1 if best == old else 1 * (turn >= size)
            _count(support, totals, best, steps[slot])
        violation, spans = -float(all_steps // denominator), 0.0
        for route in range(len(totals)):
            violation += support.values[route] * wholes[min(len(wholes) - 1, totals[route])]
        for slot in range(size):
            for other in range(slot):
                spans += np.inf if members[slot] == members[other] else support.spans[members[slot], members[other]]
        violations[index], scores[index] = violation if spans < np.inf else -1.0, violation - spans
    return violations, scores, operations


@inner_kernel
def _count(support: _Support, totals: Ints, item: int, step: int) -> None:
    if item != _ABSENT:
        visits = support.visits[item]
        for route in range(len(totals)):
            totals[route] += step * visits[route]


@inner_kernel
def _find_gains(support: _Support, members: Ints, totals: Ints, step: int, wholes: Ints, gains: Floats) -> int:
    """What each item would add to the score. Returns the operations."""
    gains[:], operations = 0.0, 3 * (len(totals) + len(gains))
    for route in range(len(totals)):
        total = np.uint32(min(len(wholes) - 8, totals[route]))
        if wholes[np.uint32(total + step)] > wholes[total]:
            value = support.values[route]
            for place in range(np.uint32(support.offsets[route]), np.uint32(support.offsets[route + 1])):
                gains[np.uint32(support.items[place])] += value
            operations += 10 + support.offsets[route + 1] - support.offsets[route]
    for member in members:
        if member != _ABSENT:
            spans = support.spans[member]
            for item in range(len(gains)):
                gains[item] -= spans[item]
            gains[member] = -np.inf
    return operations


@kernel
def _remember(support: _Support, step_of: Ints, denominator: int, remembered: np.ndarray) -> None:
    """For each route, the stretches between its visits that keep its count, with the fewest new arcs."""
    items = support.items
    visits, new_arcs = np.empty(len(items), np.int64), np.empty(len(items), np.int64)
    for route in range(len(support.values)):
        count = total = 0
        for place in range(support.offsets[route], support.offsets[route + 1]):
            if count:
                new_arcs[count - 1] += not remembered[items[place - 1], items[place]]
            if step_of[items[place]]:
                visits[count], new_arcs[count] = place, 0
                count, total = count + 1, total + step_of[items[place]]
        if total < denominator:
            continue
        best, fewest = -1, len(items)
        for choice in range(1 << count - 1 if count <= _MOST_CHOSEN_GAPS else 0):
            state = wholes = num_new = 0
            for visit in range(count):
                state += step_of[items[visits[visit]]]
                wholes, state = wholes + state // denominator, state % denominator * (choice >> visit & 1)
                num_new += new_arcs[visit] * (choice >> visit & 1)
            if wholes == total // denominator and num_new < fewest:
                best, fewest = choice, num_new
        for visit in range(count - 1):
            for place in range(visits[visit], visits[visit + 1] if best >> min(visit, 62) & 1 else 0):
                remembered[items[place], items[place + 1]] = remembered[items[place + 1], items[place]] = True
