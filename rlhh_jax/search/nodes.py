"""A node of the branch-and-price tree, and how it is split."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rlhh_jax.colgen.covering import Count, Covering
from rlhh_jax.colgen.cuts import Cut, EndCut
from rlhh_jax.colgen.master_solution import ZERO, MasterSolution
from rlhh_jax.pricing.duties.network import DutyNetwork
from rlhh_jax.pricing.network import AdditiveNetwork, Decision, Floats, Network
from rlhh_jax.pricing.subproblem import Column, Subproblem
from rlhh_jax.search.diving import COUNT_TOLERANCE
from rlhh_jax.search.moments import fractional_moments

Arc = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Node:
    """The solutions that keep to some decisions.

    Attributes:
        bound: Proved for all of them.
        counts: Those of its covering.
        arcs: Each arc is forced, or else forbidden.
        barred: Pairs of a subproblem and an item that it may not serve.
        branches: Rows that, unlike the `cuts`, stay without a dual.
        num_cut_rounds: Since the last branch.
        columns, centre: What its column generation starts from.
    """

    bound: float
    counts: tuple[Count, ...]
    exact_cover: bool
    columns: list[Column]
    centre: Floats
    arcs: tuple[Decision, ...] = ()
    barred: tuple[tuple[int, int], ...] = ()
    cuts: tuple[Cut, ...] = ()
    branches: tuple[Cut, ...] = ()
    num_cut_rounds: int = 0

    @property
    def is_deep(self) -> bool:
        """It lies below a branch on something other than the number of paths."""
        return bool(self.arcs or self.branches)

    def covering(self, whole: Covering) -> Covering:
        subproblems = tuple(
            Subproblem(self._network(index, network), *self.counts[index])
            for index, network in enumerate(whole.networks)
        )
        return Covering(
            subproblems,
            self.exact_cover,
            whole.precision,
            self.cuts + self.branches,
            whole.total and self.counts[-1],
        )

    def split_by_count(self, lp: MasterSolution) -> "list[Node]":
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

    def split_by_subproblem(self, lp: MasterSolution, whole: Covering) -> "list[Node]":
        """The children for an item that the LP shares most evenly between one subproblem and the others."""
        if not all(isinstance(network, AdditiveNetwork) for network in whole.networks):
            return []
        flow = np.zeros((len(whole.networks), whole.num_items))
        for (subproblem, path), value in lp.support.items():
            flow[subproblem, list(path)] += value
        contest = np.minimum(flow, flow.sum(axis=0) - flow)
        owner, item = divmod(int(contest.argmax()), whole.num_items)
        halves = [(owner, item)], [(other, item) for other in range(len(flow)) if other != owner]
        children = [replace(self, barred=(*self.barred, *half), num_cut_rounds=0) for half in halves]
        return children if contest[owner, item] > ZERO else []

    def split_by_ends(self, lp: MasterSolution, whole: Covering) -> "list[Node]":
        """The children for a fractional number of duties that end by some time."""
        if not isinstance(network := whole.networks[0], DutyNetwork):
            return []
        flow, times = np.zeros(whole.num_items), network.day.trips["end"]
        for (_, path), value in lp.support.items():
            flow[path[-1]] += value
        if not (found := fractional_moments(times, flow, COUNT_TOLERANCE)):
            return []
        moment, count, _ = max(found, key=lambda each: each[2])
        halves = (-math.inf, math.floor(count)), (math.ceil(count), math.inf)
        return [
            replace(self, branches=(*self.branches, EndCut(half[0], half[1], times <= moment)))
            for half in halves
        ]

    def split_by_arc(self, lp: MasterSolution) -> "list[Node]":
        """The children for an arc that the LP both uses and avoids; none if there is no such arc."""
        arc = _contested_arc(lp.support)
        if arc is None:
            return []
        return [replace(self, arcs=(*self.arcs, (arc, forced)), num_cut_rounds=0) for forced in (False, True)]

    def _network(self, subproblem: int, network: Network) -> Network:
        if items := [item for owner, item in self.barred if owner == subproblem]:
            assert isinstance(network, AdditiveNetwork)
            network = network.with_arcs(~np.isin(network.heads, items))
        return network.with_decisions(self.arcs) if self.arcs else network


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
