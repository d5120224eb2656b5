"""Columns in flat arrays, since there may be very many."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask, flatten
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.jit import kernel


class ColumnPool(NamedTuple):
    """Column c is the path `items[offsets[c]:offsets[c + 1]]` of the subproblem `owners[c]`. It may repeat an item."""

    items: Ints
    offsets: Ints
    owners: Ints
    costs: Floats

    @classmethod
    def of(cls, columns: Sequence[Column], costs: Floats) -> "ColumnPool":
        owners = np.array([owner for owner, _ in columns], np.int32)
        return cls(*flatten([path for _, path in columns]), owners, costs)

    @classmethod
    def owned_by(cls, subproblem: int, items: Ints, offsets: Ints, costs: Floats) -> "ColumnPool":
        return cls(items, offsets, np.full(len(costs), subproblem, np.int32), costs)

    @classmethod
    def empty(cls) -> "ColumnPool":
        return cls.of([], np.zeros(0))

    @classmethod
    def joined(cls, parts: "Sequence[ColumnPool]") -> "ColumnPool":
        if len(parts) == 1:
            return parts[0]
        items, _, owners, costs = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        ends = np.cumsum(np.concatenate([[0], *(np.diff(part.offsets) for part in parts)]), dtype=np.int32)
        return cls(items, ends, owners, costs)

    @property
    def size(self) -> int:
        return len(self.costs)

    @property
    def num_bytes(self) -> int:
        return sum(array.nbytes for array in self)

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    def selected(self, kept: Mask) -> "ColumnPool":
        return self.at(np.flatnonzero(kept))

    def at(self, places: Ints) -> "ColumnPool":
        return ColumnPool(
            *_gathered(self.items, self.offsets, places), self.owners[places], self.costs[places]
        )

    def columns(self) -> list[Column]:
        items, spans = self.items.tolist(), itertools.pairwise(self.offsets.tolist())
        pairs = zip(self.owners.tolist(), spans, strict=True)
        return [Column(owner, tuple(items[start:end])) for owner, (start, end) in pairs]

    def codes(self) -> Ints:
        """A hash of each column. If two clash, a master lacks one of them, which makes no bound wrong."""
        return _codes(self.items, self.offsets, self.owners)

    def steps(self, num_items: int) -> tuple[Ints, Ints, Ints]:
        """The column, tail and head of each arc that a path takes."""
        columns = np.repeat(np.arange(self.size), np.diff(self.offsets) + 1)
        tails = np.insert(self.items, self.offsets[:-1], num_items)
        return columns, tails, np.insert(self.items, self.offsets[1:], num_items + 1)


@kernel
def _codes(items: Ints, offsets: Ints, owners: Ints) -> Ints:
    codes = np.empty(len(owners), np.int64)
    for column in range(len(owners)):
        code = np.int64(owners[column]) + 1
        for item in items[offsets[column] : offsets[column + 1]]:
            code = (code ^ code >> 29) * 0x2545F4914F6CDD1D + item
        codes[column] = code
    return codes


@kernel
def _gathered(values: Ints, offsets: Ints, places: Ints) -> tuple[Ints, Ints]:
    """The lists at these places, of those that `offsets` cuts `values` into, and their own offsets."""
    starts = np.zeros(len(places) + 1, np.int32)
    for index, place in enumerate(places):
        starts[index + 1] = starts[index] + offsets[place + 1] - offsets[place]
    chosen = np.empty(starts[-1], np.int32)
    for index, place in enumerate(places):
        for step in range(starts[index + 1] - starts[index]):
            chosen[np.uint32(starts[index] + step)] = values[np.uint32(offsets[place] + step)]
    return chosen, starts
