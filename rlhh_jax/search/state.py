"""What a solve knows, and what an operator can add to that."""

from collections.abc import Sequence
from dataclasses import dataclass

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.lp.relaxation import Relaxation
from rlhh_jax.colgen.proximal.generation import ProximalGeneration
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.problems.base import Problem
from rlhh_jax.search.arc_bounds import cheapest_arcs_bounds, within_cost
from rlhh_jax.search.incumbent import Incumbent
from rlhh_jax.search.tree.tree import Tree

# The most columns of the local search that are kept for a MIP.
_MAX_POOL_SIZE = 50_000


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What an operator reports. Any part may be missing.

    Attributes:
        solution: Columns that cover every item. They are checked before they are kept.
        is_foreign: The solution is the problem's or the user's own, made without the network.
        bound: Proved for every solution that is better than the incumbent.
        pool: Columns of good solutions, for a MIP to recombine.
        root, action: The root after an iteration, and that iteration's pricing action.
        estimate: The root without an LP, which goes on changing.
        tree: That of branch-cut-and-price, which goes on changing too.
        open_nodes: How many the operator's tree now has.
        frontier: Converged relaxations that differ only in their counts, and hold all better solutions.
    """

    solution: Sequence[Column] | None = None
    is_foreign: bool = False
    bound: float | None = None
    pool: Sequence[Column] = ()
    root: Relaxation | None = None
    action: str | None = None
    estimate: ProximalGeneration | None = None
    tree: Tree | None = None
    open_nodes: int | None = None
    frontier: Sequence[Relaxation] = ()


class SearchState:
    """Operators read this. Only the loop changes it, with their findings.

    Attributes:
        root: The whole problem's relaxation, as far as it is solved.
        estimate: The same without an LP.
        tree: Once it is planted, its operators take their steps in it.
        open_nodes: Those of the tree that was last worked on.
        frontier: As in a finding.
        pool, num_pool_updates: The newest columns that were found for it, and how often it got some.
    """

    def __init__(self, problem: Problem, *, is_compact: bool = False) -> None:
        self.problem, self.covering = problem, Covering.of(problem, is_compact=is_compact)
        self.incumbent = Incumbent(problem, self.covering)
        self.root: Relaxation | None = None
        self.estimate: ProximalGeneration | None = None
        self.tree: Tree | None = None
        self.open_nodes = 0
        self.frontier: Sequence[Relaxation] = ()
        self.pool: list[Column] = []
        self.num_pool_updates = 0
        self._arc_bounds = cheapest_arcs_bounds(self.covering.networks)

    @property
    def first_bound(self) -> float:
        by_arcs = self._arc_bounds[min(max(0, self.problem.min_paths), self.problem.size + 1)]
        return max(float(by_arcs), self.problem.quick_bound())

    @property
    def has_converged(self) -> bool:
        return self.root is not None and self.root.converged

    def covering_within_cost(self) -> Covering:
        """The covering, with no more paths than a solution can have that is as good as the incumbent."""
        return within_cost(self.covering, self._arc_bounds, self.incumbent.cost)

    def take(self, finding: Finding) -> bool:
        """True if the cost or the bound is now better."""
        self.root, self.estimate = finding.root or self.root, finding.estimate or self.estimate
        self.tree, self.frontier = finding.tree or self.tree, finding.frontier or self.frontier
        self.open_nodes = self.open_nodes if finding.open_nodes is None else finding.open_nodes
        if finding.pool:
            self.pool = list(dict.fromkeys([*self.pool, *finding.pool]))[-_MAX_POOL_SIZE:]
            self.num_pool_updates += 1
        solution, bound = finding.solution, finding.bound
        is_cheaper = solution is not None and self.incumbent.offer(solution, is_foreign=finding.is_foreign)
        is_higher = bound is not None and self.incumbent.raise_bound(bound)
        return is_cheaper or is_higher
