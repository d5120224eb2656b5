"""The operators of branch-cut-and-price. Each takes one kind of step in the tree that they share."""

import abc
import math

from rlhh_jax.colgen.proximal.node_generation import MAX_SMALL_SIZE
from rlhh_jax.search.operator import Operator, Outlook, Task
from rlhh_jax.search.relaxing import even_duals
from rlhh_jax.search.state import Finding, SearchState
from rlhh_jax.search.tree.node import LISTING_SHARE, LISTING_WORK_SHARE, Node, NodeStep, TreeContext
from rlhh_jax.search.tree.root_node import can_price_routes, node_over_arcs, node_over_list
from rlhh_jax.search.tree.tree import Tree

# The most items of a problem whose tree begins with a list, and the least work that the listing gets.
_MAX_LISTED_SIZE, _MIN_LISTING_WORK = 400, 5e5
# A listing that ran out of work is tried again once the solve's work has grown by this factor.
_RETRY_GROWTH = 4.0
# Long routes with wide windows have far too many cycles below zero at any duals but low ones. So a large problem's
# duals climb from this share of a guess, and its ng-sets start with so many neighbours.
_START_SHARE, _NUM_REMEMBERED = 0.5, 6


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
    def _step(self, tree: Tree, node: Node) -> NodeStep: ...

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
    """Column generation at the node in hand, or else at the best open one. For routes, it begins the tree.

    Its variant proves its first bound sooner.
    """

    _climbs_in_large_problems = True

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
            return state.incumbent.columns is not None and can_price_routes(state.covering, self.budget)
        is_due = tree.num_open > 0 if tree.node is None else not tree.node.is_settled
        return is_due and not (tree.is_busy or tree.has_given_up)

    def _new_task(self, state: SearchState) -> Task:
        if state.tree is None:
            yield Finding(tree=self._new_tree(state), open_nodes=1)
        yield from super()._new_task(state)

    def _step(self, tree: Tree, node: Node) -> NodeStep:
        return node.price(self.budget)

    def _new_tree(self, state: SearchState) -> Tree:
        """Start from the root's duals and columns, as far as that has come."""
        covering, root = state.covering_within_cost().with_paths(least=state.problem.min_paths), state.root
        solution = state.incumbent.columns or []
        climbs = self._climbs_in_large_problems and covering.num_items > MAX_SMALL_SIZE
        if root is None or climbs:
            duals, columns = (
                covering.item_duals(even_duals(covering, solution) * (_START_SHARE if climbs else 1)),
                [],
            )
        else:
            duals, columns = root.duals, root.best_columns()
        first = node_over_arcs(covering, solution, columns, duals, _NUM_REMEMBERED * climbs, self.budget)
        return Tree(TreeContext(state.incumbent, self._settings), first)


class Cut(_TreeStep):
    """A round of capacity cuts and rank-1 cuts."""

    def _can_take(self, node: Node) -> bool:
        return node.can_cut

    def _step(self, tree: Tree, node: Node) -> NodeStep:
        return node.cut(self._rng, self.budget)


class Fix(_TreeStep):
    """Arc fixing by reduced cost. It applies whenever the node's gap has shrunk."""

    def _can_take(self, node: Node) -> bool:
        return node.can_fix

    def _step(self, tree: Tree, node: Node) -> NodeStep:
        return node.fix(self.budget)


class Enumerate(_TreeStep):
    """Lists all routes within the node's gap, after which they are priced by inspection.

    For duties it begins the tree, from the nodes in which `branch` has settled the number of drivers.
    """

    # The incumbent's cutoff and the solve's work at which duties are worth another try.
    _next_cutoff, _next_work = math.inf, 0.0

    def _can_start(self, state: SearchState) -> bool:
        if state.tree is not None or state.problem.size > _MAX_LISTED_SIZE:
            return super()._can_start(state)
        is_due = state.incumbent.cutoff < self._next_cutoff or self.budget.total_work > self._next_work
        return is_due and bool(state.frontier) and state.incumbent.columns is not None

    def _new_task(self, state: SearchState) -> Task:
        if state.tree is not None:
            yield from super()._new_task(state)
            return
        cutoff, bound = state.incumbent.cutoff, min(each.lower_bound for each in state.frontier)
        self._next_cutoff = bound + LISTING_SHARE * (cutoff - bound)
        allowed = self.budget.share(1.0, max(_MIN_LISTING_WORK, LISTING_WORK_SHARE * self.budget.total_work))
        first = yield from node_over_list(state.frontier, cutoff, allowed)
        self._next_work = _RETRY_GROWTH * self.budget.total_work if allowed.exhausted else math.inf
        if first is not None:
            yield Finding(tree=Tree(TreeContext(state.incumbent, self._settings), first), open_nodes=1)

    def _can_take(self, node: Node) -> bool:
        return node.can_list

    def _step(self, tree: Tree, node: Node) -> NodeStep:
        return node.enumerate(tree.work, self.budget)


class Split(_TreeStep):
    """Strong branching, after a MIP where few routes are left."""

    def _step(self, tree: Tree, node: Node) -> NodeStep:
        return node.split(self.budget)
