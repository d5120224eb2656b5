"""Branch and price with the LP master and the policy's pricing actions, for any problem.

It branches on the number of paths while that is fractional, then on what the network offers, and then on arcs.
Before a node branches on an arc, it tries capacity cuts. Customers at one place make many arcs
interchangeable, so that branching on one gains nothing, while a cut holds for them all. So do costs that do not
depend on the order of the stops. Where a branch has gained nothing, the next is on which subproblem serves an item.
"""

import heapq
import math
from dataclasses import replace

import numpy as np

from rlhh_jax.colgen.lp.relaxation import Relaxation
from rlhh_jax.pricing.tolerance import TOLERANCE
from rlhh_jax.runtime.budget import Account, Budget
from rlhh_jax.search.bounds.lp_node import LpNode
from rlhh_jax.search.operator import Operator, Task, Toolkit
from rlhh_jax.search.primal.diving import COUNT_TOLERANCE, dive
from rlhh_jax.search.state import Finding, SearchState
from rlhh_jax.search.tree.candidates import Candidates
from rlhh_jax.search.tree.capacity_cuts import capacity_cuts

# What the first task may take of what is left, for a problem with a local search and for one without.
_BUDGET_SHARE, _SOLE_BUDGET_SHARE = 0.18, 0.6
# Open nodes hold their parent's columns, so their number is what bounds the memory.
_MAX_OPEN_NODES = 5000
# The capacity cuts that a node adds at a time, how often, and by how many entries each must be violated.
_CUTS_PER_ROUND, _MAX_CUT_ROUNDS, _MIN_VIOLATION = 20, 8, 0.1


class Branch(Operator):
    """Its first task ends before the first branch that is not on a count, and its second is the rest of the tree."""

    def __init__(self, toolkit: Toolkit, budget: Account, seed: int) -> None:
        super().__init__(toolkit, budget, seed)
        # By bound. Among equal bounds, the newest node comes first.
        self._open: list[tuple[float, int, LpNode]] = []
        self._num_opened = self._num_solved = 0
        # The least bound of the nodes that could be neither closed nor split.
        self._abandoned = math.inf
        # Where paths can be listed, the last nodes that differ only in their counts.
        self._frontier: list[Relaxation] = []

    def _is_of_use(self, state: SearchState) -> bool:
        """Branch-cut-and-price does the same far better, where it applies."""
        return super()._is_of_use(state) and (state.tree is None or state.tree.has_given_up)

    def _can_start(self, state: SearchState) -> bool:
        if self.num_tasks == 0:
            return state.has_converged
        return self._has_work

    @property
    def _has_work(self) -> bool:
        return 0 < len(self._open) < _MAX_OPEN_NODES

    def _new_task(self, state: SearchState) -> Task:
        root, is_first = state.root, self.num_tasks == 0
        assert root is not None
        budget: Budget = self.budget
        if is_first:
            budget = self._task_budget(
                _BUDGET_SHARE if self._toolkit.has_local_search else _SOLE_BUDGET_SHARE
            )
            counts = root.covering.with_paths(least=state.problem.min_paths).counts
            top = LpNode(root.lower_bound, counts, root.covering.exact_cover, [], root.duals.items)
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

    def _solve(self, node: LpNode, state: SearchState, budget: Budget) -> Task:
        incumbent = state.incumbent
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
                found = yield from dive(solved, incumbent.cutoff, self._relaxer, budget, self._rng)
                yield Finding(solution=found)
            yield from self._split(node, solved, state, budget, is_stuck)
        elif not budget.exhausted:
            self._abandoned = min(self._abandoned, node.bound)
        else:
            columns = solved.best_columns() or node.columns
            self._push(replace(node, columns=columns, centre=solved.duals.items))

    def _split(
        self, node: LpNode, solved: Relaxation, state: SearchState, budget: Budget, is_stuck: bool = False
    ) -> Task:
        lp, covering = solved.lp, solved.covering
        assert lp is not None
        if lp.is_integral:
            yield Finding(solution=list(lp.support))
        duals = lp.duals.further[len(state.covering.rows) :]
        rows = tuple(row for row, dual in zip(node.rows, duals, strict=True) if dual or row.is_required)
        node = replace(node, columns=solved.best_columns(), centre=lp.duals.items, rows=rows)
        children = node.split_by_count(lp) or self._other_children(node, solved, is_stuck, budget)
        if not children:
            self._abandoned = min(self._abandoned, node.bound)
        elif (
            children[0].is_deep
            and not node.is_deep
            and all(each.can_list_paths for each in covering.networks)
        ):
            self._frontier.append(solved)
        for child in children:
            self._push(child)

    def _other_children(
        self, node: LpNode, solved: Relaxation, is_stuck: bool, budget: Budget
    ) -> list[LpNode]:
        """The children of a node whose numbers of paths are whole."""
        lp, covering = solved.lp, solved.covering
        assert lp is not None
        in_use = covering.feasible(list(lp.support)), np.fromiter(lp.support.values(), float)
        if node.num_cut_rounds < _MAX_CUT_ROUNDS and (
            cuts := capacity_cuts(covering, *in_use, _MIN_VIOLATION, budget)
        ):
            return [
                replace(
                    node, rows=(*node.rows, *cuts[:_CUTS_PER_ROUND]), num_cut_rounds=node.num_cut_rounds + 1
                )
            ]
        candidates = Candidates(covering, *in_use, COUNT_TOLERANCE)
        may_bar = is_stuck and all(network.has_arc_per_step for network in covering.networks)
        branching = max(
            candidates.by_owner() if may_bar else (), key=lambda each: each.fraction, default=None
        )
        branching = branching or next(iter(candidates.by_network(is_listed=False)), None)
        children = node.split_by_rows(branching) or node.split_by_arc(lp)
        # The LP may have served some items twice, which no solution does.
        return children if children or node.exact_cover else [replace(node, exact_cover=True)]

    def _push(self, node: LpNode) -> None:
        self._num_opened += 1
        heapq.heappush(self._open, (node.bound, -self._num_opened, node))
