"""A node of the branch-and-price tree whose master is an LP, and how it is split."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from rlhh_jax.colgen.covering import Count, Covering
from rlhh_jax.colgen.lp.master_solution import ZERO, MasterSolution
from rlhh_jax.colgen.rows import Row
from rlhh_jax.pricing.decisions import Decision
from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.subproblem import Column, Subproblem
from rlhh_jax.search.primal.diving import COUNT_TOLERANCE
from rlhh_jax.search.tree.candidates import Branching

Arc = tuple[int, int]


@dataclass(frozen=True, eq=False)
class LpNode:
    """The solutions that keep to some decisions.

    Attributes:
        bound: Proved for all of them.
        counts: Those of its covering.
        arcs: Each arc is forced, or else forbidden.
        rows: Its cuts, and its other branches.
        num_cut_rounds: Since the last branch.
        columns, centre: What its column generation starts from.
    """

    bound: float
    counts: tuple[Count, ...]
    exact_cover: bool
    columns: list[Column]
    centre: Floats
    arcs: tuple[Decision, ...] = ()
    rows: tuple[Row, ...] = ()
    num_cut_rounds: int = 0

    @property
    def is_deep(self) -> bool:
        """Whether it lies below a branch on something other than the number of paths."""
        return bool(self.arcs) or any(row.is_required for row in self.rows)

    def covering(self, whole: Covering) -> Covering:
        subproblems = tuple(
            Subproblem(network.with_decisions(self.arcs) if self.arcs else network, *count)
            for network, count in zip(whole.networks, self.counts, strict=False)
        )
        rows, total = (*whole.rows, *self.rows), whole.total and self.counts[-1]
        return Covering(subproblems, self.exact_cover, whole.precision, rows, total)

    def split_by_count(self, lp: MasterSolution) -> "list[LpNode]":
        """The children for a fractional number of paths, their total first; none if there is no such number."""
        for index in sorted(range(len(self.counts)), key=lambda index: index < lp.duals.num_subproblems):
            count, (least, most) = lp.counts[index], self.counts[index]
            if abs(count - round(count)) > COUNT_TOLERANCE and count < most:
                halves = (least, math.floor(count)), (max(least, math.ceil(count)), most)
                before, after = self.counts[:index], self.counts[index + 1 :]
                return [
                    replace(self, counts=(*before, half, *after)) for half in halves if half[0] <= half[1]
                ]
        return []

    def split_by_rows(self, branching: Branching | None) -> "list[LpNode]":
        rows = () if branching is None else branching.rows
        return [replace(self, rows=(*self.rows, row), num_cut_rounds=0) for row in rows]

    def split_by_arc(self, lp: MasterSolution) -> "list[LpNode]":
        """The children for an arc that the LP both uses and avoids; none if there is no such arc."""
        arc = _contested_arc(lp.support)
        if arc is None:
            return []
        return [replace(self, arcs=(*self.arcs, (arc, forced)), num_cut_rounds=0) for forced in (False, True)]


def _contested_arc(support: Mapping[Column, float]) -> Arc | None:
    """The arc between items whose flow is best matched by rival flow out of its tail or into its head."""
    arc_flow: dict[Arc, float] = defaultdict(float)
    item_flow: dict[int, float] = defaultdict(float)
    for (_, path), value in support.items():
        for arc in itertools.pairwise(path):
            arc_flow[arc] += value
        for item in path:
            item_flow[item] += value
    contest = {
        arc: min(flow, max(item_flow[arc[0]], item_flow[arc[1]]) - flow) for arc, flow in arc_flow.items()
    }
    best = max(contest, key=contest.__getitem__, default=None)
    return best if best is not None and contest[best] > ZERO else None
