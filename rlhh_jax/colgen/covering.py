"""The set-covering model of a problem, or of a part of one."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rlhh_jax.colgen.columns import ColumnMatrix
from rlhh_jax.colgen.cuts import Cut
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.precision import Precision
from rlhh_jax.pricing.network import Floats, Ints, Network, flatten
from rlhh_jax.pricing.penalties import PenaltyNetwork
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.subproblem import Column, Subproblem
from rlhh_jax.pricing.tolerance import float_noise
from rlhh_jax.problems.base import Problem

# The least and the most number of paths.
Count = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Covering:
    """Cover every item with paths of the subproblems, within their counts and the cuts.

    It has a row per item, then one per subproblem that counts its paths, then one per cut. Where several
    subproblems serve items, a row before the cuts keeps their paths together within `total`.

    Attributes:
        whole_items: For a part of a problem, the index that each of its items has in the whole.
    """

    subproblems: tuple[Subproblem, ...]
    exact_cover: bool
    precision: Precision
    cuts: tuple[Cut, ...] = ()
    total: Count | None = None
    whole_items: Ints | None = None

    @classmethod
    def of(cls, problem: Problem, *, is_compact: bool = False) -> "Covering":
        subproblems = problem.compact_subproblems if is_compact else problem.subproblems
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
    def has_quick_beams(self) -> bool:
        return all(network.has_quick_beams for network in self.networks)

    @cached_property
    def is_routing(self) -> bool:
        return all(isinstance(each.network, RoutingGraph) for each in self.serving)

    @cached_property
    def leaving_out(self) -> int | None:
        """The subproblem whose columns leave an item out, if there is one. It is the last."""
        return len(self.networks) - 1 if isinstance(self.networks[-1], PenaltyNetwork) else None

    @cached_property
    def serving(self) -> tuple[Subproblem, ...]:
        """All the other subproblems. Only their columns count as paths."""
        return self.subproblems[: self.leaving_out]

    @cached_property
    def max_paths(self) -> int:
        """In all subproblems together."""
        most = min(self.num_items, sum(subproblem.max_paths for subproblem in self.serving))
        return most if self.total is None else min(most, self.total[1])

    @cached_property
    def counts(self) -> tuple[Count, ...]:
        """Those of the rows that count paths."""
        own = tuple((each.min_paths, each.max_paths) for each in self.subproblems)
        return own if self.total is None else (*own, self.total)

    @cached_property
    def row_bounds(self) -> tuple[Floats, Floats]:
        """The least and the most that each row may add up to."""
        lower, upper = np.array([*self.counts, *((cut.lower, cut.upper) for cut in self.cuts)], np.float64).T
        most_visits = 1.0 if self.exact_cover else np.inf
        return np.r_[np.ones(self.num_items), lower], np.r_[np.full(self.num_items, most_visits), upper]

    @cached_property
    def dual_bounds(self) -> tuple[Floats, Floats]:
        """The same for each row's dual."""
        lower, upper = self.row_bounds
        return np.where(upper == np.inf, 0.0, -np.inf), np.where(lower == -np.inf, 0.0, np.inf)

    @cached_property
    def ceiling(self) -> float:
        """No solution costs more: each item is entered once, and each path left once."""
        per_item, per_path = zip(*(network.most_costs() for network in self.networks), strict=True)
        return float(np.max(per_item, axis=0).sum() + max(0, self.max_paths) * max(per_path))

    def singles(self) -> list[Column]:
        """Each item alone, in each subproblem. Some may be infeasible."""
        places = itertools.product(range(len(self.subproblems)), range(self.num_items))
        return [Column(subproblem, (item,)) for subproblem, item in places]

    def costs(self, columns: Sequence[Column]) -> Floats:
        """The cost of each column, or infinity where it lacks an arc or breaks a limit."""
        if len(self.networks) == 1:
            return self.networks[0].path_costs([path for _, path in columns])
        costs, owners = np.empty(len(columns)), np.array([column.subproblem for column in columns])
        for index, network in enumerate(self.networks):
            costs[owners == index] = network.path_costs([path for owner, path in columns if owner == index])
        return costs

    def matrix(self, columns: Sequence[Column], costs: Floats) -> ColumnMatrix:
        count_rows = self.count_rows
        rows, starts = flatten([path + count_rows[subproblem] for subproblem, path in columns])
        matrix = ColumnMatrix(costs, starts, rows, np.ones(len(rows)))
        if not (self.cuts and columns):
            return matrix
        paths = flatten([path for _, path in columns])
        entries = np.array([cut.coefficients(*paths) for cut in self.cuts])
        return matrix.with_dense_rows(self.num_items + len(self.counts), entries)

    def route_matrix(self, subproblem: int, items: Ints, offsets: Ints, costs: Floats) -> ColumnMatrix:
        """`matrix`, without cuts, for flattened paths of one subproblem that may repeat an item."""
        count_rows = self.count_rows[subproblem]
        rows = np.insert(items, np.repeat(offsets[1:], len(count_rows)), np.tile(count_rows, len(costs)))
        starts = offsets + len(count_rows) * np.arange(len(offsets), dtype=np.int32)
        return ColumnMatrix(costs, starts, rows, np.ones(len(rows))).merged()

    def duals(self, rows: Floats) -> Duals:
        return Duals(rows, self.num_items, len(self.subproblems), self.total is not None)

    def item_duals(self, items: Floats) -> Duals:
        """These for the items, and 0 for all other rows."""
        return self.duals(np.r_[items, np.zeros(len(self.counts) + len(self.cuts))])

    def path_dual(self, subproblem: int, duals: Duals) -> float:
        """What the rows that count paths take off each of the subproblem's."""
        return float(duals.counts[subproblem]) + duals.total * (subproblem != self.leaving_out)

    def path_duals(self, duals: Duals) -> Floats:
        return np.array([self.path_dual(subproblem, duals) for subproblem in range(len(self.subproblems))])

    def arc_reduced_costs(self, subproblem: int, duals: Duals) -> Floats:
        """Per arc of a subproblem. Along a path they add up to what `reduced_costs` gives for its column."""
        reduced = self.networks[subproblem].reduced_costs(duals.items, self.path_dual(subproblem, duals))
        for arcs, dual in zip(self._cut_arcs[subproblem], duals.cuts, strict=True) if self.cuts else ():
            if dual:
                reduced[arcs] -= dual
        return reduced

    def lagrangian_bound(self, duals: Duals, least_reduced_costs: Sequence[float]) -> float:
        """A bound on every solution, if no column of subproblem s has a reduced cost below the s-th least."""
        exact = self.duals(duals.rows.copy())
        exact.counts[:] += least_reduced_costs
        lower, upper = self.row_bounds
        totals = np.where(exact.rows < 0, upper, lower)
        totals[: self.num_items] = 1.0  # A solution serves each item once, even where the LP may do so twice.
        if self.total is not None:
            numbers = self._cheapest_numbers(exact.counts[: len(self.serving)] + exact.total)
            totals[self.num_items :][: len(numbers)] = numbers
            totals[self.num_items + len(self.subproblems)] = sum(numbers)
        totals[exact.rows == 0] = 0.0
        terms = exact.rows * totals
        if self.leaving_out is not None:
            terms[self.num_items + self.leaving_out] = 0.0
            terms = np.r_[terms, self._cheapest_left_out(duals.items)]
        return float(terms.sum() - float_noise(np.abs(terms).sum()))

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

    def part(self, items: Ints, elsewhere: Iterable[Column]) -> "Covering":
        """What is left to do for the ascending `items` when the columns `elsewhere` serve all the others."""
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
        return Covering(subproblems, self.exact_cover, self.precision, total=total, whole_items=whole_items)

    def _cheapest_numbers(self, per_path: Floats) -> list[int]:
        """The numbers of paths within all counts that cost the least, where each subproblem's cost this much."""
        assert self.total is not None
        numbers = [each.min_paths for each in self.serving]
        for index in np.argsort(per_path, kind="stable").tolist():
            wanted = self.total[1 if per_path[index] < 0 else 0] - sum(numbers)
            numbers[index] += max(0, min(wanted, self.serving[index].max_paths - numbers[index]))
        return numbers

    def _cheapest_left_out(self, item_duals: Floats) -> Floats:
        """An item is left out at most once, so each is charged by itself: its penalty, less its dual."""
        network, (least, most) = self.networks[-1], self.counts[len(self.serving)]
        assert isinstance(network, PenaltyNetwork)
        reduced = np.sort(network.penalties - item_duals)
        chosen = reduced[: max(least, min(most, np.count_nonzero(reduced < 0)))]
        return chosen[np.isfinite(chosen)]

    @cached_property
    def count_rows(self) -> list[tuple[int, ...]]:
        """Those of each subproblem's columns."""
        size, total = self.num_items, () if self.total is None else (self.num_items + len(self.subproblems),)
        return [
            (size + index, *total * (index != self.leaving_out)) for index in range(len(self.subproblems))
        ]

    @cached_property
    def _cut_arcs(self) -> list[list[Ints]]:
        return [[cut.arcs(network) for cut in self.cuts] for network in self.networks]


def project(columns: Iterable[Column], items: Ints) -> list[Column]:
    """What remains of `columns` on the ascending `items`, in the numbers of that part. It may be infeasible."""
    number = {item: place for place, item in enumerate(items.tolist())}
    remains = ((owner, tuple([number[item] for item in path if item in number])) for owner, path in columns)
    return [Column(owner, path) for owner, path in dict.fromkeys(remains) if path]


def lift(columns: Iterable[Column], items: Ints) -> list[Column]:
    """The columns of a part, in the numbers of the whole."""
    number = items.tolist()
    return [Column(owner, tuple([number[item] for item in path])) for owner, path in columns]
