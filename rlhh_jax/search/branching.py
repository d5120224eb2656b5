"""Branch and price, best bound first: on the number of paths while that is fractional, then for duties on how
many end by some time, and then on arcs.

Before a node branches on an arc, it tries capacity cuts. Customers at one place make many arcs
interchangeable, so that branching on one gains nothing, while a cut holds for them all. So do costs that do not
depend on the order of the stops. Where a branch has gained nothing, the next is on which subproblem serves an item.
"""

import heapq
import math
from dataclasses import replace

import numpy as np

from rlhh_jax.colgen.cuts import EntryCut
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.relaxation import Relaxation
from rlhh_jax.pricing.duties.network import DutyNetwork
from rlhh_jax.pricing.tolerance import TOLERANCE
from rlhh_jax.runtime.budget import Account, Budget
from rlhh_jax.search.capacity_cuts import underserved_sets
from rlhh_jax.search.diving import dive
from rlhh_jax.search.nodes import Node
from rlhh_jax.search.operator import Operator, Task, Toolkit
from rlhh_jax.search.state import Finding, SearchState


class Branch(Operator):
    """Its first task ends before the first branch that is not on a count, and its second is the rest of the tree."""

    def __init__(self, toolkit: Toolkit, budget: Account, seed: int) -> None:
        super().__init__(toolkit, budget, seed)
        # By bound. Among equal bounds, the newest node comes first.
        self._open: list[tuple[float, int, Node]] = []
        self._num_opened = self._num_solved = 0
        # The least bound of the nodes that could be neither closed nor split.
        self._abandoned = math.inf
        # For duties, the last nodes that differ only in their counts.
        self._frontier: list[Relaxation] = []

    def _is_of_use(self, state: SearchState) -> bool:
        """Branch-cut-and-price does the same far better, where it applies."""
        return super()._is_of_use(state) and (state.tree is None or state.tree.has_given_up)

    def _can_start(self, state: SearchState) -> bool:
        if self.num_tasks == 0:
            return state.root is not None and state.root.converged
        return self._has_work

    @property
    def _has_work(self) -> bool:
        return 0 < len(self._open) < self._settings.tree.max_open_nodes

    def _new_task(self, state: SearchState) -> Task:
        settings, root, is_first = self._settings.tree, state.root, self.num_tasks == 0
        assert root is not None
        budget: Budget = self.budget
        if is_first:
            budget = self._task_budget(
                settings.budget_share if self._toolkit.has_local_search else settings.sole_budget_share
            )
            counts = root.covering.with_paths(least=state.problem.min_paths).counts
            top = Node(root.lower_bound, counts, root.covering.exact_cover, [], root.duals.items)
            yield from self._split(top, root, state, budget)
            yield self._standing(state)
        while self._has_work and not budget.exhausted and not (is_first and self._open[0][2].is_deep):
            yield from self._solve(heapq.heappop(self._open)[2], state, budget)
            yield self._standing(state)

    def _standing(self, state: SearchState) -> Finding:
        cutoff = state.incumbent.cutoff
        nodes = [node for bound, _, node in self._open if bound < cutoff]
        is_whole = self._abandoned >= cutoff and all(node.is_deep for node in nodes)
        return Finding(
            bound=min(self._abandoned, self._open[0][0] if self._open else math.inf),
            open_nodes=len(nodes),
            frontier=[each for each in self._frontier if is_whole and each.lower_bound < cutoff],
        )

    def _solve(self, node: Node, state: SearchState, budget: Budget) -> Task:
        incumbent, settings = state.incumbent, self._settings.dive
        if node.bound >= incumbent.cutoff:
            return
        solved = yield from self._relaxer.relax(
            node.covering(state.covering), node.columns, budget, centre=node.centre, cutoff=incumbent.cutoff
        )
        is_stuck = bool(node.arcs) and solved.lower_bound <= node.bound + TOLERANCE * abs(node.bound)
        node = replace(node, bound=max(node.bound, solved.lower_bound))
        if node.bound >= incumbent.cutoff:
            return
        if solved.converged:
            self._num_solved += 1
            if not (node.is_deep or node.num_cut_rounds) or (
                node.is_deep and self._num_solved.bit_count() == 1
            ):
                found = yield from dive(solved, incumbent.cutoff, self._relaxer, settings, budget, self._rng)
                yield Finding(solution=found)
            yield from self._split(node, solved, state, budget, is_stuck)
        elif not budget.exhausted:
            self._abandoned = min(self._abandoned, node.bound)
        else:
            columns = solved.best_columns(settings.columns_per_item) or node.columns
            self._push(replace(node, columns=columns, centre=solved.duals.items))

    def _split(
        self, node: Node, solved: Relaxation, state: SearchState, budget: Budget, is_stuck: bool = False
    ) -> Task:
        lp, settings = solved.lp, self._settings.tree
        assert lp is not None
        if lp.is_integral:
            yield Finding(solution=list(lp.support))
        node = replace(
            node,
            columns=solved.best_columns(self._settings.dive.columns_per_item),
            centre=lp.duals.items,
            cuts=tuple(cut for cut, dual in zip(node.cuts, lp.duals.cuts, strict=False) if dual),
        )
        children = node.split_by_count(lp)
        may_cut = not children and node.num_cut_rounds < settings.max_cut_rounds
        if may_cut and (cuts := self._capacity_cuts(solved, budget)):
            children = [replace(node, cuts=(*node.cuts, *cuts), num_cut_rounds=node.num_cut_rounds + 1)]
        if is_stuck and not children:
            children = node.split_by_subproblem(lp, state.covering)
        children = children or node.split_by_ends(lp, state.covering) or node.split_by_arc(lp)
        if not children and not node.exact_cover:
            # The LP may have served some items twice, which no solution does.
            children = [replace(node, exact_cover=True)]
        if not children:
            self._abandoned = min(self._abandoned, node.bound)
        elif children[0].is_deep and not node.is_deep and isinstance(state.covering.networks[0], DutyNetwork):
            self._frontier.append(solved)
        for child in children:
            self._push(child)

    def _capacity_cuts(self, solved: Relaxation, budget: Budget) -> list[EntryCut]:
        assert solved.lp is not None
        settings, support = self._settings.tree, solved.lp.support
        in_use = FlatRoutes.of(solved.covering, list(support)), np.fromiter(support.values(), float)
        sets = underserved_sets(solved.covering, *in_use, settings.min_violation, budget)
        return [EntryCut.at_least(*each) for each in sets[: settings.cuts_per_round]]

    def _push(self, node: Node) -> None:
        self._num_opened += 1
        heapq.heappush(self._open, (node.bound, -self._num_opened, node))
