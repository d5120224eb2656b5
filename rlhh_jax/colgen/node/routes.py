"""Routes of any subproblems in flat arrays, since there may be very many."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.pricing.network import Floats, Ints, Mask, flatten
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.jit import kernel


class FlatRoutes(NamedTuple):
    """Route r is `items[offsets[r]:offsets[r + 1]]`, in the subproblem `owners[r]`. It may repeat an item."""

    items: Ints
    offsets: Ints
    owners: Ints
    costs: Floats

    @classmethod
    def of(cls, covering: Covering, columns: Sequence[Column]) -> "FlatRoutes":
        """Those of the columns that are feasible."""
        owners = np.array([column.subproblem for column in columns], np.int32)
        routes = cls(*flatten([column.path for column in columns]), owners, covering.costs(columns))
        return routes.selected(routes.costs < np.inf)

    @classmethod
    def through(cls, covering: Covering, subproblem: int, items: Ints, offsets: Ints) -> "FlatRoutes":
        costs = covering.networks[subproblem].trace(items, offsets)[2]
        return cls(items, offsets, np.full(len(costs), subproblem, np.int32), costs)

    @classmethod
    def joined(cls, parts: "Sequence[FlatRoutes]") -> "FlatRoutes":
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

    def selected(self, kept: Mask) -> "FlatRoutes":
        return self.at(np.flatnonzero(kept))

    def at(self, places: Ints) -> "FlatRoutes":
        return FlatRoutes(
            *gathered(self.items, self.offsets, places), self.owners[places], self.costs[places]
        )

    def columns(self) -> list[Column]:
        items, spans = self.items.tolist(), itertools.pairwise(self.offsets.tolist())
        pairs = zip(self.owners.tolist(), spans, strict=True)
        return [Column(owner, tuple(items[start:end])) for owner, (start, end) in pairs]

    def codes(self) -> Ints:
        """A hash of each. Two routes that clash cost a column, and never a bound."""
        return _codes(self.items, self.offsets, self.owners)

    def steps(self, num_items: int) -> tuple[Ints, Ints, Ints]:
        """The route, tail and head of each arc that a route takes."""
        routes = np.repeat(np.arange(self.size), np.diff(self.offsets) + 1)
        tails = np.insert(self.items, self.offsets[:-1], num_items)
        return routes, tails, np.insert(self.items, self.offsets[1:], num_items + 1)


@kernel
def _codes(items: Ints, offsets: Ints, owners: Ints) -> Ints:
    codes = np.empty(len(owners), np.int64)
    for route in range(len(owners)):
        code = np.int64(owners[route]) + 1
        for item in items[offsets[route] : offsets[route + 1]]:
            code = (code ^ code >> 29) * 0x2545F4914F6CDD1D + item
        codes[route] = code
    return codes


@kernel
def gathered(values: Ints, offsets: Ints, places: Ints) -> tuple[Ints, Ints]:
    """The lists at these places, of those that `offsets` cuts `values` into, and their own offsets."""
    starts = np.zeros(len(places) + 1, np.int32)
    for index, place in enumerate(places):
        starts[index + 1] = starts[index] + offsets[place + 1] - offsets[place]
    chosen = np.empty(starts[-1], np.int32)
    for index, place in enumerate(places):
        for step in range(starts[index + 1] - starts[index]):
            chosen[np.uint32(starts[index] + step)] = values[np.uint32(offsets[place] + step)]
    return chosen, starts
