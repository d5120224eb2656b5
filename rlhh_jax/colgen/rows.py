"""The further rows of a master, such as cuts and branches, and what each column counts in them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.ng.cut_states import PricedCuts
from rlhh_jax.pricing.ng.vectors import lowest_bit
from rlhh_jax.runtime.jit import kernel


@dataclass(frozen=True, eq=False)
class ArcRow:
    """Limits how often the paths of the `owners` take an arc from one of the `tails` to one of the `heads`.

    Its dual changes only the costs of arcs. A row that `is_required` is no cut, so it is never dropped.
    """

    tails: Mask
    heads: Mask
    owners: Mask
    lower: float
    upper: float
    is_required: bool = False

    def within(self, items: Ints, used: float) -> "ArcRow":
        """The row for a part of the problem with these items, where paths elsewhere have `used` so much of it."""
        nodes = np.r_[items, -2, -1]
        return replace(
            self,
            tails=self.tails[nodes],
            heads=self.heads[nodes],
            lower=self.lower - used,
            upper=self.upper - used,
        )


@dataclass(frozen=True, eq=False)
class RankOneCut:
    """A route counts once for each time that the `steps` of its visits to the `items` add up to the denominator.

    It starts from 0 again on any arc outside the `memory`, which has tails and heads. None stands for all arcs.
    """

    items: tuple[int, ...]
    steps: tuple[int, ...]
    denominator: int
    memory: Ints | None
    lower = -math.inf
    is_required = False

    @property
    def upper(self) -> float:
        return sum(self.steps) // self.denominator

    @cached_property
    def nodes(self) -> Ints:
        """Those at which a label has to remember it."""
        return np.zeros(0, np.int32) if self.memory is None else np.unique(self.memory)

    @property
    def base(self) -> tuple[object, ...]:
        """What cuts share that differ only in their memory."""
        return self.items, self.steps, self.denominator


Row = ArcRow | RankOneCut


class _Tables(NamedTuple):
    """Sets of rows as words, one bit for each. `slot[tail, head]` is an arc's line in `remembered`."""

    by_tail: Ints
    by_head: Ints
    by_owner: Ints
    slot: Ints
    remembered: Ints
    first_member: Ints
    member_row: Ints
    member_step: Ints
    denominator: Ints


class Rows:
    """A fixed list of rows, among so many items and subproblems."""

    def __init__(self, rows: Sequence[Row], num_items: int, num_owners: int) -> None:
        self.all, self._num_nodes, self._num_owners = tuple(rows), num_items + 2, num_owners
        self._arc_rows = {place: row for place, row in enumerate(rows) if isinstance(row, ArcRow)}
        self._cuts = {place: row for place, row in enumerate(rows) if isinstance(row, RankOneCut)}
        self.is_rank_one = np.array([place in self._cuts for place in range(len(rows))], bool)

    def replaced(self, rows: Sequence[Row]) -> "Rows":
        return Rows(rows, self._num_nodes - 2, self._num_owners)

    def entries(self, columns: ColumnPool, first_row: int) -> tuple[Ints, Ints]:
        """Each column's rows, numbered from the first and as often as it counts in them; and their offsets."""
        return _entries(*columns[:3], self._tables, first_row)

    def arc_duals(self, duals: Floats, owner: int, tails: Ints, heads: Ints) -> Floats | float:
        """What the rows with these duals take off each of these arcs."""
        return _arc_duals(self._tables, duals, owner, tails, heads) if self._arc_rows else 0.0

    def priced_cuts(self, duals: Floats) -> PricedCuts:
        """The rank-1 cuts that have a dual, for the labeling. None of them may have a full memory."""
        places = np.flatnonzero(self.is_rank_one & (duals < 0))
        places = places[np.argsort(duals[places], kind="stable")]
        cuts = [self._cuts[place] for place in places.tolist()]
        return PricedCuts(-duals[places], *_flat_cuts(cuts))

    def that_fit(self, duals: Floats, num_bits: Ints) -> Mask:
        """Marks all rows but the cheapest cuts of any node where those with a dual need more than so many bits."""
        fits, widths = np.ones(len(self.all), bool), self._widths
        while (excess := (fits & (duals != 0)) @ widths - num_bits).max() > 0:
            crowding = np.flatnonzero(fits & (duals != 0) & (widths[:, excess.argmax()] > 0))
            fits[crowding[duals[crowding].argmax()]] = False
        return fits

    @cached_property
    def _widths(self) -> Ints:
        widths = np.zeros((len(self.all), self._num_nodes), np.int32)
        for place, cut in self._cuts.items():
            widths[place, cut.nodes] = cut.denominator - 1
        return widths

    @cached_property
    def _tables(self) -> _Tables:
        size, num_words = self._num_nodes, len(self.all) // 64 + 1

        def words(name: str, count: int) -> Ints:
            marks = np.zeros((count, 64 * num_words), bool)
            for place, row in self._arc_rows.items():
                marks[:, place] = getattr(row, name)
            return np.packbits(marks, axis=1, bitorder="little").view(np.int64)

        places = np.array(list(self._cuts), np.int32)
        cuts = PricedCuts(np.zeros(len(places)), *_flat_cuts(list(self._cuts.values())))
        order, denominator = np.argsort(cuts.items, kind="stable"), np.ones(len(self.all), np.int32)
        denominator[places] = cuts.denominator
        return _Tables(
            words("tails", size),
            words("heads", size),
            words("owners", self._num_owners),
            *_memory_table(cuts, places, size, num_words),
            np.searchsorted(cuts.items[order], np.arange(size + 1)),
            np.repeat(places, np.diff(cuts.first_item))[order],
            cuts.steps[order],
            denominator,
        )


def _flat_cuts(cuts: Sequence[RankOneCut]) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints, Ints]:
    """The fields of `PricedCuts` after the price. A full memory has no arcs there."""
    empty = np.zeros((2, 0), np.int32)
    memories = [empty, *(empty if cut.memory is None else cut.memory for cut in cuts)]
    tails, heads = np.concatenate(memories, axis=1)
    return (
        np.array([cut.denominator for cut in cuts], np.int32),
        np.cumsum([0, *(len(cut.items) for cut in cuts)]),
        np.array([item for cut in cuts for item in cut.items], np.int32),
        np.array([step for cut in cuts for step in cut.steps], np.int32),
        np.cumsum([memory.shape[1] for memory in memories]),
        np.ascontiguousarray(tails),
        np.ascontiguousarray(heads),
    )


@kernel
def _memory_table(cuts: PricedCuts, places: Ints, num_nodes: int, num_words: int) -> tuple[Ints, Ints]:
    slot, num_slots = np.zeros((num_nodes, num_nodes), np.int32), 1
    for index in range(len(cuts.tails)):
        if not slot[cuts.tails[index], cuts.heads[index]]:
            slot[cuts.tails[index], cuts.heads[index]] = num_slots
            num_slots += 1
    remembered = np.zeros((num_slots, num_words), np.int64)
    for cut, place in enumerate(places):
        for line in range(num_slots if cuts.first_arc[cut] == cuts.first_arc[cut + 1] else 0):
            remembered[line, place >> 6] |= 1 << (place & 63)
        for index in range(cuts.first_arc[cut], cuts.first_arc[cut + 1]):
            remembered[slot[cuts.tails[index], cuts.heads[index]], place >> 6] |= 1 << (place & 63)
    return slot, remembered


@kernel
def _entries(items: Ints, offsets: Ints, owners: Ints, tables: _Tables, first_row: int) -> tuple[Ints, Ints]:
    num_words, source = tables.remembered.shape[1], len(tables.slot) - 2
    rows, starts = np.empty(4 * len(items) + 64, np.int32), np.zeros(len(offsets), np.int32)
    begun, state, count = np.zeros(num_words, np.int64), np.zeros(64 * num_words, np.int32), 0
    for route in range(len(owners)):
        while len(rows) < count + (offsets[route + 1] - offsets[route] + 2) * (64 * num_words + 2):
            rows = np.concatenate((rows, rows))
        tail, owner = source, owners[route]
        for place in range(offsets[route], offsets[route + 1] + 1):
            head = items[place] if place < offsets[route + 1] else source + 1
            for word in range(num_words):
                begun[word] &= 0 if tail == source else tables.remembered[tables.slot[tail, head], word]
                bits = tables.by_tail[tail, word] & tables.by_head[head, word] & tables.by_owner[owner, word]
                while bits:
                    rows[count], bits = first_row + 64 * word + lowest_bit(bits), bits & bits - 1
                    count += 1
            for member in range(tables.first_member[head], tables.first_member[head + 1]):
                row = np.uint32(tables.member_row[np.uint32(member)])
                own_word, shift = np.uint32(row >> 6), np.int64(row & 63)
                total = state[row] * (begun[own_word] >> shift & 1) + tables.member_step[np.uint32(member)]
                is_full = total >= tables.denominator[row]
                state[row] = total - is_full * tables.denominator[row]
                rows[np.uint32(count)] = first_row + row
                begun[own_word] |= 1 << shift
                count += is_full
            tail = head
        starts[route + 1] = count
    return rows[:count], starts


@kernel
def _arc_duals(tables: _Tables, duals: Floats, owner: int, tails: Ints, heads: Ints) -> Floats:
    totals, counted = np.zeros(len(tails)), tables.by_owner[owner].copy()
    for row in range(len(duals)):
        counted[row >> 6] &= ~(np.int64(duals[row] == 0) << (row & 63))
    for arc in range(len(tails)):
        for word in range(len(counted)):
            bits = tables.by_tail[tails[arc], word] & tables.by_head[heads[arc], word] & counted[word]
            while bits:
                totals[arc], bits = totals[arc] + duals[64 * word + lowest_bit(bits)], bits & bits - 1
    return totals


@kernel
def less_duals(costs: Floats, rows: Ints, starts: Ints, duals: Floats) -> Floats:
    """Each cost, less the duals of the rows that are named for it, as by `Rows.entries`."""
    reduced = np.empty(len(costs))
    for route in range(len(costs)):
        total = costs[route]
        for entry in range(np.uint32(starts[route]), np.uint32(starts[route + 1])):
            total -= duals[np.uint32(rows[entry])]
        reduced[route] = total
    return reduced
