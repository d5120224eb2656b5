"""The node in hand, and the steps that can be taken at it. Its gap is what its bound lacks of the incumbent's cost."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace

import numpy as np

from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.proximal.generation import Proof
from rlhh_jax.colgen.proximal.listed_space import ListedSpace
from rlhh_jax.colgen.proximal.ng_space import NgSpace
from rlhh_jax.colgen.proximal.node_generation import COLUMNS_KEPT, Known, NodeGeneration, NodeState
from rlhh_jax.colgen.rows import RankOneCut
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.incumbent import Incumbent
from rlhh_jax.search.rounding import round_greedily
from rlhh_jax.search.settings import SearchSettings
from rlhh_jax.search.tree.candidates import Branching
from rlhh_jax.search.tree.listed_mip import solve_listed
from rlhh_jax.search.tree.separation import add_cuts, drop_idle_cuts
from rlhh_jax.search.tree.strong_branching import StrongBranching, dear_count, dearest_count

# A step yields the solutions that it finds, and None wherever it may be paused. The incumbent takes them at once.
NodeStep = Generator[list[Column] | None, None, None]

_LEAST_ROUNDED_VALUE = 0.1
# A node has settled when its bound lacks only this share of the gap that its master leaves.
_SLACK_SHARE = 0.05
# A round of cuts is rolled back if a complete search then takes more work, and so many times the last search.
_MIN_SEARCH_WORK, _SEARCH_GROWTH = 3e6, 4.0
# A node whose complete search takes so much gets no more cuts. One is given up after so many searches out of memory.
_SLOW_SEARCH_WORK, _MAX_FAILURES = 1e6, 3
# After a round that closes less than this share of the gap, cuts on four and five items join in.
_LARGER_SHARE = 0.2
# The root is split after so many rounds that close less than this share, and any other node after the last number.
_TAILING_SHARE, _ROOT_TAILING_ROUNDS, _CHILD_TAILING_ROUNDS = 0.1, 3, 1
# Arcs are fixed once the gap is the mean cost of so many items, and again each time that it has shrunk to this share.
# That gets so many times the work of a complete search.
_FIXING_ITEMS, _FIXING_SHARE, _FIXING_GROWTH = 8.0, 0.75, 20.0
# The same for listing the paths, which gets a share of the tree's work so far.
_LISTING_ITEMS, LISTING_SHARE, LISTING_WORK_SHARE, _MIN_LISTING_WORK = 4.0, 0.7, 0.3, 5e4
_MAX_PARTIAL_ROUTES = 1_000_000
# The values to branch on come from steps that are so many times as long, and so keep to the rows.
_PRIMAL_STEP_FACTOR = 30.0


@dataclass(frozen=True)
class TreeContext:
    """What all nodes of a tree have in common."""

    incumbent: Incumbent
    settings: SearchSettings
    branching: StrongBranching = field(default_factory=StrongBranching)


@dataclass
class NodeRecord:
    """What was tried at a node and above it.

    Attributes:
        rounds_left: The rounds of cuts that may still gain little.
        fixing_gap, listing_gap, mip_size: Those of the last arc fixing, enumeration and MIP.
        branches: The names of the branchings that lead here.
    """

    rounds_left: int = _ROOT_TAILING_ROUNDS
    num_rounds: int = 0
    with_larger_cuts: bool = False
    fixing_gap: float = math.inf
    listing_gap: float = math.inf
    mip_size: float = math.inf
    branches: frozenset[object] = frozenset()


OpenNode = tuple[NodeState, NodeRecord]


class Node:
    """A node `is_settled` while its bound is near its master's value. Only then can it take any step but `price`.

    Attributes:
        children: Set once it is split. There are none if it can be neither closed nor split.
    """

    def __init__(self, context: TreeContext, state: NodeState, record: NodeRecord, budget: Budget) -> None:
        self._context, self._incumbent, self.record = context, context.incumbent, record
        self._restart(state, budget)
        self.children: list[OpenNode] | None = None
        self._has_dear_count = False
        self._slack_share, self._num_failures = _SLACK_SHARE, 0
        # The state and the master's value before the last round of cuts, until that has been priced.
        self._before_cuts: tuple[NodeState, float] | None = None

    @property
    def bound(self) -> float:
        return self.generation.bound

    @property
    def is_listed(self) -> bool:
        return isinstance(self.generation.space, ListedSpace)

    @property
    def can_cut(self) -> bool:
        is_quick = self.generation.search_work < _SLOW_SEARCH_WORK
        return self.record.rounds_left > 0 and is_quick and not self._has_dear_count

    @property
    def can_fix(self) -> bool:
        return self._is_gap_below(_FIXING_SHARE * self.record.fixing_gap, _FIXING_ITEMS)

    @property
    def can_list(self) -> bool:
        return not self.is_listed and self._is_gap_below(
            LISTING_SHARE * self.record.listing_gap, _LISTING_ITEMS
        )

    def price(self, budget: Budget) -> NodeStep:
        """Settle by exact steps. A round of cuts that has made pricing too slow is rolled back."""
        generation, before, cutoff = self.generation, self._before_cuts, self._incumbent.cutoff
        most_work = max(_MIN_SEARCH_WORK, _SEARCH_GROWTH * generation.search_work) if before else math.inf
        generation.aim_at(self._known)
        generation.choose_steps(is_rough=False)
        if (yield from generation.settle(cutoff, self._slack_share, most_work, budget)):
            self.is_settled, self._before_cuts = True, None
            self._has_dear_count = dear_count(generation.master, self.record.branches) is not None
            if before is not None:
                self._judge_round(
                    (generation.master.value - before[1]) / max(generation.tolerance, cutoff - before[1])
                )
            yield self._rounded()
        elif before is not None and not budget.exhausted:
            self._restart(replace(before[0], bound=self.bound), budget)
            self.record.rounds_left, self._before_cuts = 0, None
        elif generation.proof is not None:
            self.is_settled, self.record.rounds_left = True, 0
        elif not budget.exhausted:
            self._num_failures += 1
            self.children = [] if self._num_failures >= _MAX_FAILURES else None

    def price_roughly(self, budget: Budget) -> NodeStep:
        """Raise the bound by rough steps. Then allow larger ng-sets, and split on any fractional number of paths."""
        generation = self.generation
        generation.aim_at(self._known)
        generation.choose_steps(is_rough=True)
        if (yield from generation.settle(self._incumbent.cutoff, _SLACK_SHARE, math.inf, budget)):
            generation.grow_ng_size()
            generation.move(generation.tolerance, budget, _PRIMAL_STEP_FACTOR)
            if (branching := dearest_count(generation.master, self.record.branches)) is not None:
                self._branch(generation.state, branching, self.record.rounds_left)

    def cut(self, rng: np.random.Generator, budget: Budget) -> NodeStep:
        generation, record = self.generation, self.record
        before, num_rounds = (generation.state, generation.master.value), record.num_rounds
        record.num_rounds += 1
        if not add_cuts(
            generation.master,
            rng,
            budget,
            num_rounds=num_rounds,
            with_larger=record.with_larger_cuts,
            is_listed=self.is_listed,
        ):
            record.rounds_left, record.with_larger_cuts = (
                0 if record.with_larger_cuts else record.rounds_left,
                True,
            )
            return
        generation.grow_ng_size()
        self._before_cuts, self.is_settled = before, False
        yield None

    def fix(self, budget: Budget) -> NodeStep:
        """Remove the arcs, or the listed paths, whose reduced cost is more than the gap."""
        generation, (covering, duals, _) = self.generation, self._proof
        self.record.fixing_gap = self._gap
        allowed = budget.share(1.0, max(_MIN_SEARCH_WORK, _FIXING_GROWTH * generation.search_work))
        if (space := (yield from generation.space.narrowed(covering, duals, self._gap, allowed))) is not None:
            generation.narrow(space, budget)

    def enumerate(self, tree_work: float, budget: Budget) -> NodeStep:
        """List the routes within the gap, if they are few enough. From then on, cuts have a full memory."""
        generation, (covering, duals, _) = self.generation, self._proof
        assert isinstance(generation.space, NgSpace)
        self.record.listing_gap, limits = (
            self._gap,
            (self._context.settings.max_listed_routes, _MAX_PARTIAL_ROUTES),
        )
        allowed = budget.share(1.0, max(_MIN_LISTING_WORK, LISTING_WORK_SHARE * tree_work))
        if (
            space := (yield from generation.space.listed(covering, duals, self._gap, limits, allowed))
        ) is None:
            return
        best, state = (
            space.best(covering, duals, COLUMNS_KEPT * covering.num_items // 2, budget),
            generation.state,
        )
        columns = ColumnPool.joined([self._left_out(), best])
        rows = (
            replace(row, memory=None) if isinstance(row, RankOneCut) else row for row in state.covering.rows
        )
        space.forget()
        self._restart(
            NodeState(
                self.bound,
                state.covering.with_rows(rows),
                space,
                columns,
                np.zeros(columns.size),
                state.duals,
            ),
            budget,
        )
        self.record.rounds_left, self.record.with_larger_cuts = _ROOT_TAILING_ROUNDS, True

    def split(self, budget: Budget) -> NodeStep:
        """Branch, unless a MIP closes the node. One whose master is whole is first priced to the last digit."""
        generation, master, record = self.generation, self.generation.master, self.record
        drop_idle_cuts(master, budget)
        yield from self._try_mip(budget)
        if self.bound >= self._incumbent.cutoff:
            return
        master.retain(master.best(COLUMNS_KEPT * master.covering.num_items // 2), budget)
        state = generation.state
        for _ in range(0 if self._has_dear_count else 2):
            generation.move(generation.tolerance, budget, _PRIMAL_STEP_FACTOR)
        yield self._rounded()
        branching = yield from self._context.branching.choose(
            generation, record.branches, self._incumbent.cutoff, budget
        )
        if isinstance(state.space, ListedSpace):
            state.space.forget()
        if branching is not None:
            self._branch(state, branching, record.rounds_left if self._has_dear_count else 0)
        elif generation.tighten_strictly(budget) or self._slack_share:
            self._slack_share, self.is_settled = 0.0, False
        else:
            self.children = []

    @property
    def _known(self) -> Known:
        return Known(self._incumbent.cost, self._incumbent.columns or ())

    @property
    def _proof(self) -> Proof:
        assert self.generation.proof is not None
        return self.generation.proof

    @property
    def _gap(self) -> float:
        """The most reduced cost that a path of a better solution can have, at the duals of the proof."""
        return self._incumbent.cutoff - self._proof.bound

    def _is_gap_below(self, most: float, num_items: float) -> bool:
        """Whether the gap is below `most`, and, without a list, below the mean variable cost of so many items."""
        covering, (cost, columns) = self.generation.master.covering, self._known
        if self.is_listed:
            return self._gap < most
        variable = abs(cost - covering.precision.fixed_cost * len(columns))
        return self._gap < min(most, num_items * variable / covering.num_items) and not self._has_dear_count

    def _restart(self, state: NodeState, budget: Budget) -> None:
        self.generation: NodeGeneration = NodeGeneration(state, self._known, budget)
        self.is_settled = False

    def _branch(self, state: NodeState, branching: Branching, rounds_left: int) -> None:
        branches = self.record.branches | {branching.name}
        record = replace(self.record, rounds_left=max(_CHILD_TAILING_ROUNDS, rounds_left), branches=branches)
        self.children = [(state.with_branch(row), replace(record)) for row in branching.rows]

    def _judge_round(self, closed_share: float) -> None:
        record = self.record
        if closed_share < _TAILING_SHARE and record.with_larger_cuts:
            record.rounds_left -= 1
        record.with_larger_cuts |= closed_share < _LARGER_SHARE

    def _rounded(self) -> list[Column]:
        master = self.generation.master
        ranked = (column for column, value in master.by_value() if value >= _LEAST_ROUNDED_VALUE)
        return round_greedily(
            master.covering, [each for each in ranked if len(set(each.path)) == len(each.path)]
        )

    def _left_out(self) -> ColumnPool:
        master = self.generation.master
        return master.columns.selected(master.columns.owners == master.covering.leaving_out)

    def _try_mip(self, budget: Budget) -> NodeStep:
        """Solve a node with few listed paths as a MIP. After one that fails, the next must be half its size."""
        generation, space = self.generation, self.generation.space
        most = min(self._context.settings.max_node_columns, self.record.mip_size / 2)
        if isinstance(space, ListedSpace) and 0 < space.columns.size <= most:
            self.record.mip_size, columns = (
                space.columns.size,
                ColumnPool.joined([self._left_out(), space.columns]),
            )
            verdict = solve_listed(
                generation.master.covering, columns, self._incumbent.cutoff, generation.tolerance, budget
            )
            yield verdict.solution
            generation.bound = max(generation.bound, verdict.bound)
