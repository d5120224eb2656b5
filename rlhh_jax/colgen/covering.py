"""The set-covering model of a problem, or of a part of one."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.matrix import ColumnMatrix, count_entries
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.precision import Precision
from rlhh_jax.colgen.rows import ArcRow, Row, Rows
from rlhh_jax.pricing.network import Floats, Ints, Mask, Network
from rlhh_jax.pricing.penalties import PenaltyNetwork
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.subproblem import Column, Subproblem
from rlhh_jax.problems.base import Problem

# With more kinds of vehicle, an item starts alone only in those that cost it least.
_MAX_SINGLES_PER_ITEM = 8
_NO_ENTRIES = np.zeros(0, np.int32), np.zeros(0, np.int32)
# The least and the most number of paths.
Count = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Covering:
    """Cover every item with paths of the subproblems, within their counts and the further `rows`.

    It has a row per item, then one per subproblem that counts its paths, and then those. Where several
    subproblems serve items, a row before the further ones keeps their paths together within `total`.

    Attributes:
        whole_items: For a part of a problem, the index that each of its items has in the whole.
    """

    subproblems: tuple[Subproblem, ...]
    exact_cover: bool
    precision: Precision
    rows: tuple[Row, ...] = ()
    total: Count | None = None
    whole_items: Ints | None = None

    @classmethod
    def of(cls, problem: Problem, *, is_compact: bool = False) -> "Covering":
        """If it `is_compact`, one arc may stand for many, which will do where no policy reads the arcs."""
        subproblems = problem.subproblems
        if not is_compact:
            subproblems = tuple(replace(each, network=each.network.pairwise) for each in subproblems)
        covering = cls(subproblems, problem.exact_cover, Precision.of([each.network for each in subproblems]))
        if len(covering.serving) == 1:
            return covering
        most = problem.size if problem.max_paths is None else problem.max_paths
        return replace(covering, total=(0, min(most, covering.max_paths)))

    @cached_property
    def networks(self) -> tuple[Network, ...]:
        return tuple(subproblem.network for subproblem in self.subproblems)

    @cached_property
    def num_items(self) -> int:
        return self.networks[0].num_items

    @cached_property
    def prefers_proximal_master(self) -> bool:
        return all(network.prefers_proximal_master for network in self.networks)

    @cached_property
    def is_routing(self) -> bool:
        return all(isinstance(each.network, RoutingGraph) for each in self.serving)

    @cached_property
    def leaving_out(self) -> int | None:
        """The subproblem whose columns leave an item out, if there is one. It is the last."""
        return len(self.networks) - 1 if isinstance(self.networks[-1], PenaltyNetwork) else None

    @cached_property
    def serving(self) -> tuple[Subproblem, ...]:
        """The subproblems that serve items. Only their columns count as paths."""
        return self.subproblems[: self.leaving_out]

    @cached_property
    def max_paths(self) -> int:
        """The most paths of all subproblems together."""
        most = min(self.num_items, sum(subproblem.max_paths for subproblem in self.serving))
        return most if self.total is None else min(most, self.total[1])

    @cached_property
    def counts(self) -> tuple[Count, ...]:
        """The least and the most of each row that counts paths."""
        own = tuple((each.min_paths, each.max_paths) for each in self.subproblems)
        return own if self.total is None else (*own, self.total)

    @cached_property
    def max_arcs(self) -> int:
        return sum(network.max_arcs for network in self.networks)

    @property
    def first_row(self) -> int:
        """The place of the first of the further `rows` among all."""
        return self.num_items + len(self.counts)

    @cached_property
    def further(self) -> Rows:
        return Rows(self.rows, self.num_items, len(self.subproblems))

    @cached_property
    def row_bounds(self) -> tuple[Floats, Floats]:
        """The least and the most that each row may add up to."""
        lower, upper = np.array([*self.counts, *((row.lower, row.upper) for row in self.rows)], np.float64).T
        most_visits = 1.0 if self.exact_cover else np.inf
        return np.r_[np.ones(self.num_items), lower], np.r_[np.full(self.num_items, most_visits), upper]

    @cached_property
    def dual_bounds(self) -> tuple[Floats, Floats]:
        """The least and the most that each row's dual may be."""
        lower, upper = self.row_bounds
        return np.where(upper == np.inf, 0.0, -np.inf), np.where(lower == -np.inf, 0.0, np.inf)

    @cached_property
    def ceiling(self) -> float:
        """No solution costs more: each item is entered once, and each path left once."""
        per_item, per_path = zip(*(network.most_costs() for network in self.networks), strict=True)
        return float(np.max(per_item, axis=0).sum() + max(0, self.max_paths) * max(per_path))

    @cached_property
    def singles(self) -> ColumnPool:
        """The feasible columns of one item."""
        size, num_serving = self.num_items, len(self.serving)
        offsets = np.arange(size + 1, dtype=np.int32)
        costs = np.array([network.flat_costs(offsets[:-1], offsets) for network in self.networks])
        np.put_along_axis(costs, costs[:num_serving].argsort(axis=0)[_MAX_SINGLES_PER_ITEM:], np.inf, axis=0)
        owners, items = (each.astype(np.int32) for each in np.nonzero(costs < np.inf))
        return ColumnPool(items, np.arange(len(items) + 1, dtype=np.int32), owners, costs[owners, items])

    def costs(self, columns: Sequence[Column]) -> Floats:
        """The cost of each column, or infinity where it lacks an arc or breaks a limit."""
        if len(self.networks) == 1:
            return self.networks[0].path_costs([path for _, path in columns])
        pool = ColumnPool.of(columns, np.empty(len(columns)))
        for owner in np.unique(pool.owners).tolist():
            places = np.flatnonzero(pool.owners == owner)
            pool.costs[places] = self.networks[owner].flat_costs(*pool.at(places)[:2])
        return pool.costs

    def feasible(self, columns: Sequence[Column]) -> ColumnPool:
        """Those of these columns that are feasible, with their costs."""
        pool = ColumnPool.of(columns, self.costs(columns))
        return pool.selected(pool.costs < np.inf) if np.inf in pool.costs else pool

    def matrix(self, columns: ColumnPool) -> ColumnMatrix:
        further, starts = self.further.entries(columns, self.first_row) if self.rows else _NO_ENTRIES
        (items, offsets, owners, costs), num_rows = columns, self.first_row + len(self.rows)
        return ColumnMatrix(
            costs, *count_entries(items, offsets, owners, self._count_rows, further, starts, num_rows)
        )

    def last_rows_matrix(self, columns: ColumnPool, count: int) -> ColumnMatrix:
        """The entries of `matrix` in so many last rows alone."""
        num_rows = self.first_row + len(self.rows)
        further = self.further.replaced(self.rows[-count:]).entries(columns, num_rows - count)
        no_counts = np.zeros((len(self.subproblems), 0), np.int32)
        entries = count_entries(
            columns.items[:0], 0 * columns.offsets, columns.owners, no_counts, *further, num_rows
        )
        return ColumnMatrix(columns.costs, *entries)

    def duals(self, rows: Floats) -> Duals:
        return Duals(rows, self.num_items, len(self.subproblems), self.total is not None)

    def item_duals(self, items: Floats) -> Duals:
        """The duals that are these for the items, and 0 for all other rows."""
        return self.duals(np.r_[items, np.zeros(len(self.counts) + len(self.rows))])

    def path_dual(self, subproblem: int, duals: Duals) -> float:
        """What the rows that count paths take off each of the subproblem's."""
        return float(duals.counts[subproblem]) + duals.total * (subproblem != self.leaving_out)

    def path_duals(self, duals: Duals) -> Floats:
        return np.array([self.path_dual(subproblem, duals) for subproblem in range(len(self.subproblems))])

    def arc_reduced_costs(self, subproblem: int, duals: Duals, network: Network | None = None) -> Floats:
        """The reduced cost of each arc of a subproblem's network, or of another `network` with the same paths.

        Along a path they add up to its column's reduced cost, but for rank-1 cuts.
        """
        network = network or self.networks[subproblem]
        reduced = network.reduced_costs(duals.items, self.path_dual(subproblem, duals))
        if self.rows:
            assert network.has_arc_per_step or self._rows_count_last_arcs
            reduced -= self.further.arc_duals(duals.further, subproblem, network.tails, network.heads)
        return reduced

    def with_rows(self, rows: Iterable[Row]) -> "Covering":
        """The covering with these in place of its further rows."""
        return replace(self, rows=tuple(rows))

    def with_required_items(self, items: Mask) -> "Covering":
        """The covering in which none of the marked items may be left out."""
        *serving, leaving_out = self.subproblems
        assert isinstance(leaving_out.network, PenaltyNetwork)
        network = PenaltyNetwork.of(np.where(items, np.inf, leaving_out.network.penalties))
        return replace(self, subproblems=(*serving, replace(leaving_out, network=network)))

    def with_counts(self, counts: Iterable[Count]) -> "Covering":
        """The covering with these in place of `counts`."""
        counts = list(counts)
        pairs = zip(self.networks, counts, strict=False)
        subproblems = tuple(Subproblem(network, *count) for network, count in pairs)
        return replace(self, subproblems=subproblems, total=self.total and counts[-1])

    def with_paths(self, least: int = 0, most: int | None = None) -> "Covering":
        """The covering of the solutions that have so many paths in all."""
        counts, row = list(self.counts), 0 if self.total is None else -1
        for index in (*range(len(self.serving)), row) if most is not None else ():
            counts[index] = counts[index][0], min(counts[index][1], most or 0)
        counts[row] = max(counts[row][0], least), counts[row][1]
        return self.with_counts(counts)

    def part(self, items: Ints, elsewhere: Sequence[Column]) -> "Covering":
        """What is left to do for the ascending `items` when the columns `elsewhere` serve all the others.

        Of the further rows, it keeps the required ones.
        """
        used = Counter(column.subproblem for column in elsewhere)

        def left(count: Count, taken: int) -> Count:
            return min(len(items), max(0, count[0] - taken)), min(len(items), max(0, count[1] - taken))

        subproblems = tuple(
            Subproblem(
                network if len(items) == self.num_items else network.restrict(items),
                *left(count, used[index]),
            )
            for index, (network, count) in enumerate(zip(self.networks, self.counts, strict=False))
        )
        total = self.total and left(self.total, sum(used[index] for index in range(len(self.serving))))
        whole_items = items if self.whole_items is None else self.whole_items[items]
        rows = [row for row in self.rows if isinstance(row, ArcRow) and row.is_required]
        if rows:
            uses = self.further.replaced(rows).entries(ColumnPool.of(elsewhere, np.zeros(len(elsewhere))), 0)[
                0
            ]
            rows = [
                row.within(items, float(np.count_nonzero(uses == place))) for place, row in enumerate(rows)
            ]
        return Covering(subproblems, self.exact_cover, self.precision, tuple(rows), total, whole_items)

    @cached_property
    def _count_rows(self) -> Ints:
        """[subproblem, place]: the rows that count its paths, or -1."""
        own = self.num_items + np.arange(len(self.subproblems), dtype=np.int32)
        total = np.full_like(own, -1)
        if self.total is not None:
            total[: len(self.serving)] = own[-1] + 1
        return np.column_stack([own, total])

    @cached_property
    def _rows_count_last_arcs(self) -> bool:
        return all(isinstance(row, ArcRow) and not row.heads[:-1].any() for row in self.rows)


def project(columns: Iterable[Column], items: Ints) -> list[Column]:
    """What remains of `columns` on the ascending `items`, in the numbers of that part. It may be infeasible."""
    number = {item: place for place, item in enumerate(items.tolist())}
    remains = ((owner, tuple([number[item] for item in path if item in number])) for owner, path in columns)
    return [Column(owner, path) for owner, path in dict.fromkeys(remains) if path]


def lift(columns: Iterable[Column], items: Ints) -> list[Column]:
    """The columns of a part, in the numbers of the whole."""
    number = items.tolist()
    return [Column(owner, tuple([number[item] for item in path])) for owner, path in columns]
