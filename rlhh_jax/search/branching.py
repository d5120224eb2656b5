"""Branch and price, best bound first: on the number of paths while that is fractional, then on arcs."""

import heapq
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from rlhh_jax.colgen.iteration import ColumnGeneration
from rlhh_jax.pricing.network import Floats, Path
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.diving import Relax, dive, inherited_columns
from rlhh_jax.search.incumbent import Incumbent

Arc = tuple[int, int]
# Open nodes hold their parent's columns, so their number is what bounds the memory.
_MAX_OPEN_NODES = 5000


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    rank: int  # Among equal bounds, the newest node comes first.
    min_paths: int = field(compare=False)
    max_paths: int = field(compare=False)
    decisions: tuple[tuple[Arc, bool], ...] = field(compare=False)  # Each arc is forced, or else forbidden.
    columns: list[Path] = field(compare=False)
    centre: Floats = field(compare=False)


class Tree:
    """A search below a converged root, which can be run a little at a time."""

    def __init__(
        self,
        root: ColumnGeneration,
        min_paths: int,
        incumbent: Incumbent,
        relax: Relax,
        rng: np.random.Generator,
    ) -> None:
        self._covering, self._incumbent, self._relax, self._rng = root.covering, incumbent, relax, rng
        self._ranks = itertools.count(0, -1)
        self._open: list[_Node] = []
        self._num_solved = 0
        # The least bound of the nodes that could be neither closed nor branched on.
        self._abandoned = math.inf
        self._branch(_Node(root.lower_bound, 0, min_paths, root.covering.max_paths, (), [], root.duals), root)

    @property
    def has_work(self) -> bool:
        return 0 < len(self._open) < _MAX_OPEN_NODES and not self._incumbent.settled

    def run(self, budget: Budget, *, counts_only: bool = False) -> None:
        """Solve nodes within the budget; with `counts_only`, up to the first that branches on an arc."""
        while self.has_work and not budget.exhausted and not (counts_only and self._open[0].decisions):
            self._solve(heapq.heappop(self._open), budget)
            self._incumbent.raise_bound(min(self._abandoned, self._open[0].bound if self._open else math.inf))

    def _solve(self, node: _Node, budget: Budget) -> None:
        network, incumbent = self._covering.network, self._incumbent
        if node.decisions:
            keep = np.ones(network.num_arcs, bool)
            for (tail, head), forced in node.decisions:
                leaves, enters = network.tails == tail, network.heads == head
                keep &= leaves == enters if forced else ~(leaves & enters)
            network = network.with_arcs(keep)
        covering = replace(
            self._covering, network=network, min_paths=node.min_paths, max_paths=node.max_paths
        )
        solved = self._relax(covering, node.columns, budget, centre=node.centre, cutoff=incumbent.cutoff)
        node = replace(node, bound=max(node.bound, solved.lower_bound))
        if node.bound > incumbent.cutoff:
            return
        if solved.converged:
            self._num_solved += 1
            if not node.decisions or self._num_solved.bit_count() == 1:
                incumbent.offer(dive(solved, self._relax, budget, incumbent.cutoff, self._rng))
            self._branch(node, solved)
        elif not budget.exhausted:
            self._abandoned = min(self._abandoned, node.bound)
        else:
            columns = node.columns if solved.solution is None else inherited_columns(solved)
            heapq.heappush(self._open, replace(node, columns=columns, centre=solved.duals))

    def _branch(self, node: _Node, solved: ColumnGeneration) -> None:
        lp = solved.solution
        assert lp is not None
        node = replace(node, columns=inherited_columns(solved), centre=lp.duals)
        count = sum(lp.support.values())
        if abs(count - round(count)) > 1e-4 and solved.covering.min_paths < count < node.max_paths:
            fewer = replace(node, max_paths=math.floor(count))
            children = [fewer, replace(node, min_paths=max(node.min_paths, math.ceil(count)))]
        elif arc := _contested_arc(lp.support):
            children = [replace(node, decisions=(*node.decisions, (arc, forced))) for forced in (False, True)]
        else:
            children = []
            self._incumbent.offer(list(lp.support))
            self._abandoned = min(self._abandoned, node.bound)
        for child in children:
            if child.min_paths <= child.max_paths:
                heapq.heappush(self._open, replace(child, rank=next(self._ranks)))


def _contested_arc(support: dict[Path, float]) -> Arc | None:
    """The arc between items whose flow is best matched by rival flow out of its tail or into its head."""
    arc_flow: dict[Arc, float] = defaultdict(float)
    item_flow: dict[int, float] = defaultdict(float)
    for path, value in support.items():
        for arc in itertools.pairwise(path):
            arc_flow[arc] += value
        for item in path:
            item_flow[item] += value
    contest = {
        arc: min(flow, max(item_flow[arc[0]], item_flow[arc[1]]) - flow) for arc, flow in arc_flow.items()
    }
    best = max(contest, key=contest.__getitem__, default=None)
    return best if best is not None and contest[best] > 1e-6 else None
