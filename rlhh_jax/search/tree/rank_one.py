"""Finds violated rank-1 cuts on up to five items, and gives each the least memory that keeps it violated.

The families are those that Pecin, Pessoa, Poggi, Uchoa and Santos (2017) show to be the strongest.
"""

from collections import Counter
from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.rows import RankOneCut
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import inner_kernel, kernel

_MIN_VIOLATION = 0.02
# The cuts that a round adds, how many of them may share an item, and the best of each family that are considered.
_CUTS_PER_ROUND, _CUTS_PER_ITEM, _CANDIDATES_PER_FAMILY = 150, 10, 600
# Cuts are ranked by their violation, less the first weight for each arc between their items on the routes in use, and
# divided by 1 plus the second for each further bit that they take in a label.
_SPAN_WEIGHT, _SIZE_WEIGHT = 0.008, 0.2
# Subset rows are grown from pairs. Each larger family is grown from the best of those, whose items are then swapped.
_PAIRS_PER_ITEM, _SEEDS_PER_ITEM, _PASSES = 30, 3, 3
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
_ABSENT, _WHOLE = -1, 0.99
# The seeds of the larger families are drawn from so many times as many subset rows.
_SEED_CHOICE = 4
# With more visits to a cut's items, a route is remembered from the first to the last.
_MOST_CHOSEN_GAPS = 7
_WORK_PER_OPERATION, _WORK_PER_CANDIDATE, _WORK_PER_CUT, _WORK_PER_PAIR = 0.001, 5.0, 60.0, 0.0005


class _Support(NamedTuple):
    """The fractional routes. `visits` is [item, route], and `spans` how far apart two items are on them."""

    items: Ints
    offsets: Ints
    values: Floats
    visits: Ints
    spans: Floats


class _Candidate(NamedTuple):
    score: float
    items: tuple[int, ...]
    steps: tuple[int, ...]
    denominator: int


class RankOneSearch:
    """A search among these routes in use. Where routes are listed, a cut's memory is full and costs nothing."""

    def __init__(self, routes: ColumnPool, values: Floats, num_items: int, *, is_listed: bool) -> None:
        self._is_listed, self._size = is_listed, num_items
        routes, values = routes.selected(values < _WHOLE), values[values < _WHOLE]
        visits = np.zeros((num_items, routes.size), np.int32)
        np.add.at(visits, (routes.items, np.repeat(np.arange(routes.size), np.diff(routes.offsets))), 1)
        spans, self._shared = _spans(routes.items, routes.offsets, values, num_items)
        self._support = _Support(*routes[:2], values, visits, spans * (0.0 if is_listed else _SPAN_WEIGHT))

    def violated_cuts(
        self,
        known: Mapping[tuple[object, ...], RankOneCut],
        rng: np.random.Generator,
        budget: Budget,
        *,
        with_larger: bool,
    ) -> list[RankOneCut]:
        """The violated cuts, best first. A cut with the `base` of a known one includes that one's memory."""
        uses, cuts = Counter[int](), dict[object, RankOneCut]()
        candidates = sorted(self._candidates(rng, budget, with_larger), reverse=True)
        for _, items, steps, denominator in candidates:
            cut = RankOneCut(items, steps, denominator, None)
            if len(cuts) == _CUTS_PER_ROUND:
                break
            if cut.base not in cuts and max(uses[item] for item in items) < _CUTS_PER_ITEM:
                uses.update(items)
                cuts[cut.base] = (
                    cut if self._is_listed else replace(cut, memory=self._memory(cut, known.get(cut.base)))
                )
        per_cut = _WORK_PER_CUT + _WORK_PER_PAIR * self._size**2
        budget.spend(per_cut * (len(cuts) + 10) + _WORK_PER_CANDIDATE * len(candidates))
        return list(cuts.values())

    def _candidates(
        self, rng: np.random.Generator, budget: Budget, with_larger: bool
    ) -> Iterator[_Candidate]:
        """An item that a route repeats; the best third for two that share some routes; and larger sets around those."""
        least = _MIN_VIOLATION
        repeats = (self._support.visits // 2) @ self._support.values
        yield from (
            _Candidate(repeats[item], (item,), (1,), 2) for item in np.flatnonzero(repeats > least).tolist()
        )
        pairs = np.argwhere(np.triu((self._shared > least) & (self._shared < 1 - least), 1))
        pairs = rng.permutation(pairs)[: _PAIRS_PER_ITEM * self._size]
        triples, num_seeds = np.c_[np.full(len(pairs), _ABSENT), pairs], _SEEDS_PER_ITEM * self._size
        ranking = yield from self._improved(SUBSET_ROWS, triples, 0, budget)
        seeds = triples[ranking[: _SEED_CHOICE * num_seeds]]
        for family in LARGER_FAMILIES if with_larger and len(seeds) else ():
            if len(family[0]) <= self._size:
                sets = np.full((num_seeds, len(family[0])), _ABSENT)
                sets[:, :3] = seeds[rng.integers(len(seeds), size=num_seeds)]
                yield from self._improved(family, rng.permuted(sets, axis=1), _PASSES, budget)

    def _improved(
        self, family: tuple[tuple[int, ...], int], sets: Ints, num_passes: int, budget: Budget
    ) -> Generator[_Candidate, None, Ints]:
        """The best violated ones. Returns the order of all `sets`, which it changes, by their scores."""
        steps, denominator = family
        violations, scores, operations = _improve(
            self._support, np.array(steps), denominator, sets, num_passes
        )
        budget.spend(_WORK_PER_OPERATION * operations)
        ranking, weight = np.argsort(-scores, kind="stable"), 1 + _SIZE_WEIGHT * (denominator - 2)
        for place in ranking[violations[ranking] > _MIN_VIOLATION][:_CANDIDATES_PER_FAMILY].tolist():
            items, own_steps = zip(*sorted(zip(sets[place].tolist(), steps, strict=True)), strict=True)
            yield _Candidate(scores[place] / weight, items, own_steps, denominator)
        return ranking

    def _memory(self, cut: RankOneCut, old: RankOneCut | None) -> Ints:
        """An arc is remembered in both directions, and so are all between the cut's own items."""
        remembered, step_of = np.zeros((self._size, self._size), bool), np.zeros(self._size, np.int64)
        remembered[np.ix_(cut.items, cut.items)], step_of[list(cut.items)] = True, cut.steps
        if old is not None and old.memory is not None:
            remembered[old.memory[0], old.memory[1]] = True
        _remember(self._support, step_of, cut.denominator, remembered)
        np.fill_diagonal(remembered, False)
        return np.array(np.divmod(np.flatnonzero(remembered), self._size), np.int32)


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
def _improve(
    support: _Support, steps: Ints, denominator: int, sets: Ints, num_passes: int
) -> tuple[Floats, Floats, int]:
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
                spans += (
                    np.inf
                    if members[slot] == members[other]
                    else support.spans[members[slot], members[other]]
                )
        violations[index], scores[index] = violation if spans < np.inf else -1.0, violation - spans
    return violations, scores, operations


@inner_kernel
def _count(support: _Support, totals: Ints, item: int, step: int) -> None:
    if item != _ABSENT:
        visits = support.visits[item]
        for route in range(len(totals)):
            totals[route] += step * visits[route]


@inner_kernel
def _find_gains(
    support: _Support, members: Ints, totals: Ints, step: int, wholes: Ints, gains: Floats
) -> int:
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
