"""The operators of branch-cut-and-price. Each takes one kind of step in the tree that they share."""

import abc
import math

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.search.operator import Operator, Outlook, Task
from rlhh_jax.search.reach import is_in_reach
from rlhh_jax.search.relaxing import even_duals
from rlhh_jax.search.state import Finding, SearchState
from rlhh_jax.search.tree.node import Node, Shared, Step
from rlhh_jax.search.tree.planting import node_over_arcs, node_over_duties, spanning
from rlhh_jax.search.tree.strong_branching import StrongBranching
from rlhh_jax.search.tree.tree import Tree


class _TreeStep(Operator):
    """A task is one step at a node that has settled."""

    def _can_start(self, state: SearchState) -> bool:
        tree = state.tree
        if tree is None or tree.is_busy or tree.has_given_up or tree.node is None:
            return False
        return tree.node.is_settled and self._can_take(tree.node)

    def _can_take(self, node: Node) -> bool:
        return True

    @abc.abstractmethod
    def _step(self, tree: Tree, node: Node) -> Step: ...

    def _shared(self, covering: Covering, state: SearchState) -> Shared:
        settings, node_settings = self._settings.exact, self._toolkit.generation_settings.node
        return Shared(covering, state.incumbent, settings, node_settings, StrongBranching(settings.branching))

    def _new_task(self, state: SearchState) -> Task:
        tree, work = state.tree, self.budget.work
        assert tree is not None
        tree.is_busy = True
        node, reported = tree.take_up(self.budget), tree.bound
        for solution in self._step(tree, node):
            is_news, reported = solution is not None or tree.bound > reported, tree.bound
            yield Finding(solution=solution, bound=reported) if is_news else None
            node.generation.is_eager = self._request is not None and self._request.is_variant
        tree.work += self.budget.work - work
        tree.end_step()
        yield Finding(bound=tree.bound, open_nodes=tree.num_open)


class Price(_TreeStep):
    """Column generation at the node in hand, or else at the best open one. For routes, it plants the tree.

    Its variant proves its first bound sooner.
    """

    def has_variant(self, state: SearchState) -> bool:
        tree = state.tree
        is_unproved = tree is None or (tree.node is not None and not tree.node.generation.search_work)
        return is_unproved and state.covering.is_routing

    def outlook(self, state: SearchState) -> Outlook | None:
        if (tree := state.tree) is None or (node := tree.node) is None:
            return None if tree is None else Outlook(tree.promise, 0.0)
        return Outlook(tree.promise, node.generation.loss, node.generation.search_work)

    def _can_start(self, state: SearchState) -> bool:
        if (tree := state.tree) is None:
            return state.incumbent.columns is not None and is_in_reach(
                state.covering, self._settings.exact, self.budget
            )
        is_due = tree.num_open > 0 if tree.node is None else not tree.node.is_settled
        return is_due and not (tree.is_busy or tree.has_given_up)

    def _new_task(self, state: SearchState) -> Task:
        if state.tree is None:
            yield Finding(tree=self._plant(state), open_nodes=1)
        yield from super()._new_task(state)

    def _step(self, tree: Tree, node: Node) -> Step:
        return node.price(self.budget)

    def _plant(self, state: SearchState) -> Tree:
        """From the root's duals, as far as that has come."""
        covering, root = state.covering_within_cost().with_paths(least=state.problem.min_paths), state.root
        shared = self._shared(covering, state)
        if root is None:
            duals, columns = covering.item_duals(even_duals(covering, state.incumbent.columns or [])), []
        else:
            duals, columns = root.duals, root.best_columns(self._settings.dive.columns_per_item)
        return Tree(shared, node_over_arcs(shared, columns, duals.rows, self.budget))


class Cut(_TreeStep):
    """A round of capacity cuts and rank-1 cuts."""

    def _can_take(self, node: Node) -> bool:
        return node.can_cut

    def _step(self, tree: Tree, node: Node) -> Step:
        return node.cut(self._rng, self.budget)


class Fix(_TreeStep):
    """Arc fixing by reduced cost. It applies whenever the node's gap has shrunk."""

    def _can_take(self, node: Node) -> bool:
        return node.can_fix

    def _step(self, tree: Tree, node: Node) -> Step:
        return node.fix(self.budget)


class Enumerate(_TreeStep):
    """Lists all routes within the node's gap, after which they are priced by inspection.

    For duties it plants the tree, from the nodes in which `branch` has settled the number of drivers.
    """

    # The incumbent's cutoff and the solve's work at which duties are worth another try.
    _next_cutoff, _next_work = math.inf, 0.0

    def _can_start(self, state: SearchState) -> bool:
        if state.tree is not None or state.problem.size > self._settings.exact.max_timetable_size:
            return super()._can_start(state)
        is_due = state.incumbent.cutoff < self._next_cutoff or self.budget.total_work > self._next_work
        return is_due and bool(state.frontier) and state.incumbent.columns is not None

    def _new_task(self, state: SearchState) -> Task:
        if state.tree is not None:
            yield from super()._new_task(state)
            return
        settings, frontier, work = self._settings.exact, state.frontier, self.budget.total_work
        bound, shared = min(each.lower_bound for each in frontier), self._shared(spanning(frontier), state)
        self._next_cutoff = bound + settings.listing_share * (state.incumbent.cutoff - bound)
        allowed = self.budget.share(
            1.0, max(settings.min_duty_listing_work, settings.listing_work_share * work)
        )
        root = yield from node_over_duties(shared, frontier, allowed)
        self._next_work = settings.search_growth * self.budget.total_work if allowed.exhausted else math.inf
        if root is not None:
            yield Finding(tree=Tree(shared, root), open_nodes=1)

    def _can_take(self, node: Node) -> bool:
        return node.can_list

    def _step(self, tree: Tree, node: Node) -> Step:
        return node.enumerate(tree.work, self.budget)


class Split(_TreeStep):
    """Strong branching, after a MIP where few routes are left."""

    def _step(self, tree: Tree, node: Node) -> Step:
        return node.split(self.budget)
