"""The ways to split a node whose paths are fractional. Each child gets one further row."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.rows import ArcRow
from rlhh_jax.pricing.network import ArcSet, Floats, Mask


class Branching(NamedTuple):
    """The rows of the two children. `name` stands for the same choice at every node."""

    name: tuple[object, ...]
    fraction: float
    rows: tuple[ArcRow, ArcRow]


class Candidates:
    """The branchings for these columns in use. A flow within the `tolerance` of a whole number counts as that."""

    def __init__(self, covering: Covering, columns: ColumnPool, values: Floats, tolerance: float) -> None:
        self._covering, self._tolerance = covering, tolerance
        column_of, self._tails, self._heads = columns.steps(covering.num_items)
        self._owner_of, self._flow = columns.owners[column_of], values[column_of]
        self._nodes, self._owners = np.arange(covering.num_items + 2), np.arange(len(covering.subproblems))

    def by_count(self) -> list[Branching]:
        """On the number of all paths, and then on that of each subproblem."""
        owners, num_serving, is_sink = (
            self._owners,
            len(self._covering.serving),
            self._nodes == self._nodes[-1],
        )
        groups = [owners < num_serving, *(owners == owner for owner in range(num_serving) if num_serving > 1)]
        counts = np.bincount(self._owner_of, self._flow * is_sink[self._heads], len(owners))
        return [
            _on_flow(ArcSet(("count", number), self._nodes >= 0, is_sink, counts[group].sum()), group)
            for number, group in enumerate(groups)
            if _fraction(counts[group].sum()) > self._tolerance
        ]

    def by_network(self, *, is_listed: bool) -> list[Branching]:
        """On the sets of arcs that the first network offers, best first. They count all subproblems' paths."""
        size, is_serving = self._covering.num_items, self._owners < len(self._covering.serving)
        flow = self._flow * is_serving[self._owner_of]
        first = np.bincount(self._heads, flow * (self._tails == size), size + 2)[:size].astype(np.float64)
        last = np.bincount(self._tails, flow * (self._heads > size), size + 2)[:size].astype(np.float64)
        offered = self._covering.networks[0].branching_candidates(
            first if is_listed else None, last, self._tolerance
        )
        return [_on_flow(arcs, is_serving) for arcs in offered]

    def by_owner(self) -> Iterator[Branching]:
        """Either a subproblem does not serve an item, or no other does."""
        owners, served = self._owners, np.zeros((len(self._owners), len(self._nodes)))
        np.add.at(served, (self._owner_of, self._heads), self._flow)
        for owner, item, fraction in self._fractional(
            np.minimum(served, served.sum(axis=0) - served)[:, :-2]
        ):
            first, second = (
                ArcRow(self._nodes >= 0, self._nodes == item, barred, -math.inf, 0, True)
                for barred in (owners == owner, owners != owner)
            )
            yield Branching(("owner", owner, item), fraction, (first, second))

    def by_edge(self) -> Iterator[Branching]:
        """Two items are next to each other on a path, in either order, or they are not."""
        between = np.zeros((len(self._nodes), len(self._nodes)))
        np.add.at(
            between, (np.minimum(self._tails, self._heads), np.maximum(self._tails, self._heads)), self._flow
        )
        for first, second, fraction in self._fractional(np.minimum(between, 1 - between)[:-2, :-2]):
            ends = (self._nodes == first) | (self._nodes == second)
            yield _on_flow(ArcSet(("edge", first, second), ends, ends, fraction), self._owners >= 0)

    def _fractional(self, fractions: np.ndarray) -> Iterator[tuple[int, int, float]]:
        for row, column in np.argwhere(fractions > self._tolerance).tolist():
            yield row, column, float(fractions[row, column])


def _on_flow(arcs: ArcSet, owners: Mask) -> Branching:
    """The flow on these arcs is rounded down in one child, and up in the other."""
    below = math.floor(arcs.flow)
    rows = (
        ArcRow(arcs.tails, arcs.heads, owners, -math.inf, below, True),
        ArcRow(arcs.tails, arcs.heads, owners, below + 1, math.inf, True),
    )
    return Branching((*arcs.name, below), _fraction(arcs.flow), rows)


def _fraction(flow: float) -> float:
    return float(abs(flow - round(flow)))
