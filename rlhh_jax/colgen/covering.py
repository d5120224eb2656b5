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
from rlhh_jax.pricing.subproblem import Column, Subproblem
from rlhh_jax.pricing.tolerance import float_noise
from rlhh_jax.problems.base import Problem


@dataclass(frozen=True, eq=False)
class Covering:
    """Cover every item with paths of the subproblems, within their counts and the cuts.

    It has a row per item, then one per subproblem that counts its paths, then one per cut.
    """

    subproblems: tuple[Subproblem, ...]
    exact_cover: bool
    precision: Precision
    cuts: tuple[Cut, ...] = ()

    @classmethod
    def of(cls, problem: Problem, *, is_compact: bool = False) -> "Covering":
        subproblems = problem.compact_subproblems if is_compact else problem.subproblems
        return cls(subproblems, problem.exact_cover, Precision.of([each.network for each in subproblems]))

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
    def max_paths(self) -> int:
        """In all subproblems together."""
        return min(self.num_items, sum(subproblem.max_paths for subproblem in self.subproblems))

    @cached_property
    def row_bounds(self) -> tuple[Floats, Floats]:
        """The least and the most that each row may add up to."""
        others = [(each.min_paths, each.max_paths) for each in self.subproblems]
        lower, upper = np.array([*others, *((cut.lower, cut.upper) for cut in self.cuts)], np.float64).T
        most_visits = 1.0 if self.exact_cover else np.inf
        return np.r_[np.ones(self.num_items), lower], np.r_[np.full(self.num_items, most_visits), upper]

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
        size = self.num_items
        rows, starts = flatten([(*path, size + subproblem) for subproblem, path in columns])
        matrix = ColumnMatrix(costs, starts, rows, np.ones(len(rows)))
        if not (self.cuts and columns):
            return matrix
        paths = flatten([path for _, path in columns])
        entries = np.array([cut.coefficients(*paths) for cut in self.cuts])
        return matrix.with_dense_rows(size + len(self.subproblems), entries)

    def duals(self, rows: Floats) -> Duals:
        return Duals(rows, self.num_items, len(self.subproblems))

    def item_duals(self, items: Floats) -> Duals:
        """These for the items, and 0 for all other rows."""
        return self.duals(np.r_[items, np.zeros(len(self.subproblems) + len(self.cuts))])

    def arc_reduced_costs(self, subproblem: int, duals: Duals) -> Floats:
        """Per arc of a subproblem. Along a path they add up to what `reduced_costs` gives for its column."""
        reduced = self.networks[subproblem].reduced_costs(duals.items, float(duals.counts[subproblem]))
        for arcs, dual in zip(self._cut_arcs[subproblem], duals.cuts, strict=True):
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
        totals[exact.rows == 0] = 0.0
        terms = exact.rows * totals
        return float(terms.sum() - float_noise(np.abs(terms).sum()))

    def with_counts(self, counts: Iterable[tuple[int, int]]) -> "Covering":
        """The covering with this least and most number of paths for each subproblem."""
        pairs = zip(self.networks, counts, strict=True)
        return replace(self, subproblems=tuple(Subproblem(network, *count) for network, count in pairs))

    def with_min_paths(self, count: int) -> "Covering":
        """The covering with at least so many paths. With several subproblems, no row counts them all."""
        if len(self.subproblems) > 1:
            return self
        (only,) = self.subproblems
        return self.with_counts([(max(only.min_paths, count), only.max_paths)])

    def part(self, items: Ints, elsewhere: Iterable[Column]) -> "Covering":
        """What is left to do for the ascending `items` when the columns `elsewhere` serve all the others."""
        used = Counter(column.subproblem for column in elsewhere)
        subproblems = tuple(
            Subproblem(
                each.network if len(items) == self.num_items else each.network.restrict(items),
                min(len(items), max(0, each.min_paths - used[index])),
                min(len(items), max(0, each.max_paths - used[index])),
            )
            for index, each in enumerate(self.subproblems)
        )
        return Covering(subproblems, self.exact_cover, self.precision)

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
