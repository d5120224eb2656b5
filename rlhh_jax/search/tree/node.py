"""The node in hand, and the steps that can be taken at it."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.node.generation import NodeGeneration, NodeState, Proof
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.rows import RankOneCut
from rlhh_jax.colgen.node.spaces import ArcSpace, ListedSpace
from rlhh_jax.colgen.settings import NodeSettings
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.incumbent import Incumbent
from rlhh_jax.search.rounding import round_greedily
from rlhh_jax.search.tree.listed_mip import solve_listed
from rlhh_jax.search.tree.separation import add_cuts, drop_idle_cuts
from rlhh_jax.search.tree.settings import ExactSettings
from rlhh_jax.search.tree.strong_branching import StrongBranching

# A step yields the solutions that it finds, and None wherever it may be paused. The incumbent takes them at once.
Step = Generator[list[Column] | None, None, None]
_LEAST_ROUNDED_VALUE = 0.1


@dataclass(frozen=True)
class Shared:
    """What all nodes have in common."""

    covering: Covering
    incumbent: Incumbent
    settings: ExactSettings
    node_settings: NodeSettings
    branching: StrongBranching


@dataclass
class Record:
    """What was tried at a node and above it.

    Attributes:
        rounds_left: The rounds of cuts that may still gain little.
        fixing_gap, listing_gap, mip_size: Those of the last arc fixing, enumeration and MIP.
        branches: The names of the splits that lead here.
    """

    rounds_left: int
    num_rounds: int = 0
    with_larger_cuts: bool = False
    fixing_gap: float = math.inf
    listing_gap: float = math.inf
    mip_size: float = math.inf
    branches: frozenset[object] = frozenset()


OpenNode = tuple[NodeState, Record]


class Node:
    """It `is_settled` while its bound is near its master's value. Only then can it take any step but `price`.

    Attributes:
        children: Set once it is split. There are none if it can be neither closed nor split.
    """

    def __init__(self, shared: Shared, state: NodeState, record: Record, budget: Budget) -> None:
        self._shared = shared
        self._incumbent = shared.incumbent
        self._settings = shared.settings
        self.record = record
        self._restart(state, budget)
        self.children: list[OpenNode] | None = None
        self._has_dear_count = False
        self._slack_share, self._num_failures = shared.settings.slack_share, 0
        # The state and the master's value before the last round of cuts, until that has been priced.
        self._before_cuts: tuple[NodeState, float] | None = None

    @property
    def bound(self) -> float:
        return self.generation.bound

    @property
    def can_cut(self) -> bool:
        is_quick = self.generation.search_work < self._settings.slow_search_work
        return self.record.rounds_left > 0 and is_quick and not self._has_dear_count

    @property
    def can_fix(self) -> bool:
        return self._is_gap_below(
            self._settings.fixing_share * self.record.fixing_gap, self._settings.fixing_items
        )

    @property
    def can_list(self) -> bool:
        is_listed = isinstance(self.generation.space, ListedSpace)
        return not is_listed and self._is_gap_below(
            self._settings.listing_share * self.record.listing_gap, self._settings.listing_items
        )

    def price(self, budget: Budget) -> Step:
        """Settle. A round of cuts that has made pricing too slow is rolled back."""
        settings, generation, before = self._settings, self.generation, self._before_cuts
        most_work = (
            max(settings.min_search_work, settings.search_growth * generation.search_work)
            if before
            else math.inf
        )
        cutoff = self._incumbent.cutoff
        generation.aim_at(self._known)
        if (yield from generation.settle(cutoff, self._slack_share, most_work, budget)):
            self.is_settled, self._before_cuts = True, None
            self._has_dear_count = (
                self._shared.branching.dear_count(generation.master, self.record.branches) is not None
            )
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
            self.children = [] if self._num_failures >= settings.max_failures else None

    def cut(self, rng: np.random.Generator, budget: Budget) -> Step:
        settings, generation, record = self._settings, self.generation, self.record
        before = generation.state, generation.master.value
        has_cuts = add_cuts(
            generation.master,
            settings.cuts,
            rng,
            budget,
            may_wait=record.num_rounds < settings.cuts.max_capacity_rounds,
            with_larger=record.with_larger_cuts,
            is_listed=isinstance(generation.space, ListedSpace),
        )
        record.num_rounds += 1
        if not has_cuts:
            record.rounds_left = record.rounds_left * (not record.with_larger_cuts)
            record.with_larger_cuts = True
            return
        generation.grow_ng_size()
        self._before_cuts, self.is_settled = before, False
        yield None

    def fix(self, budget: Budget) -> Step:
        """Remove the arcs, or the listed routes, whose reduced cost is more than the gap."""
        generation, settings, (model, duals, _) = self.generation, self._settings, self._proof
        self.record.fixing_gap = self._gap
        allowed = budget.share(
            1.0, max(settings.min_search_work, settings.fixing_growth * generation.search_work)
        )
        if (space := (yield from generation.space.narrowed(model, duals, self._gap, allowed))) is not None:
            generation.narrow(space, budget)

    def enumerate(self, tree_work: float, budget: Budget) -> Step:
        """List the routes within the gap, if they are few enough. From then on, cuts have a full memory."""
        generation, settings, (model, duals, _) = self.generation, self._settings, self._proof
        assert isinstance(generation.space, ArcSpace)
        self.record.listing_gap, limits = self._gap, (settings.max_listed, settings.max_parts)
        allowed = budget.share(1.0, max(settings.min_listing_work, settings.listing_work_share * tree_work))
        if (space := (yield from generation.space.listed(model, duals, self._gap, limits, allowed))) is None:
            return
        state, size = generation.state, self._shared.node_settings.routes_kept * model.covering.num_items
        routes = FlatRoutes.joined([self._left_out(), space.best(model, duals, size // 2, budget)])
        rows = tuple(replace(row, memory=None) if isinstance(row, RankOneCut) else row for row in state.rows)
        space.forget()
        self._restart(
            NodeState(self.bound, space, rows, routes, np.zeros(routes.size), state.duals, 0), budget
        )
        self.record.rounds_left, self.record.with_larger_cuts = settings.max_tailing_rounds, True

    def split(self, budget: Budget) -> Step:
        """Unless a MIP closes it. A node whose master is whole is first priced to the last digit."""
        generation, settings, incumbent = self.generation, self._settings, self._incumbent
        drop_idle_cuts(generation.master, budget)
        yield from self._try_mip(budget)
        if self.bound >= incumbent.cutoff:
            return
        generation.master.retain(
            generation.master.best(
                self._shared.node_settings.routes_kept * self._shared.covering.num_items // 2
            ),
            budget,
        )
        state = generation.state
        for _ in range(0 if self._has_dear_count else 2):
            generation.move(generation.tolerance, budget, settings.branching.primal_step_factor)
        yield self._rounded()
        split = yield from self._shared.branching.choose(
            generation, self.record.branches, incumbent.cutoff, budget
        )
        if isinstance(state.space, ListedSpace):
            state.space.forget()
        if split is not None:
            branches = self.record.branches | {split.name}
            rounds_left = max(settings.child_tailing_rounds, self.record.rounds_left * self._has_dear_count)
            record = replace(self.record, rounds_left=rounds_left, branches=branches)
            self.children = [(state.with_branch(row), replace(record)) for row in split.rows]
        elif generation.tighten(budget, is_strict=True) or self._slack_share:
            self._slack_share, self.is_settled = 0.0, False
        else:
            self.children = []

    @property
    def _known(self) -> tuple[float, int]:
        return self._incumbent.cost, len(self._incumbent.columns or ())

    @property
    def _proof(self) -> Proof:
        assert self.generation.proof is not None
        return self.generation.proof

    @property
    def _gap(self) -> float:
        """The most reduced cost that a route of a better solution can have, at the duals of the proof."""
        return self._incumbent.cutoff - self._proof.bound

    def _is_gap_below(self, most: float, num_items: float) -> bool:
        """And below the mean cost of so many items, without fixed costs. In a list, any gap is worth a look."""
        covering, incumbent = self._shared.covering, self._incumbent
        if isinstance(self.generation.space, ListedSpace):
            return self._gap < most
        variable = abs(incumbent.cost - covering.precision.fixed_cost * len(incumbent.columns or ()))
        return self._gap < min(most, num_items * variable / covering.num_items) and not self._has_dear_count

    def _restart(self, state: NodeState, budget: Budget) -> None:
        shared, self.is_settled = self._shared, False
        self.generation: NodeGeneration = NodeGeneration(
            shared.covering, state, self._known, shared.node_settings, budget
        )

    def _judge_round(self, closed_share: float) -> None:
        record = self.record
        record.rounds_left -= closed_share < self._settings.tailing_share and record.with_larger_cuts
        record.with_larger_cuts |= closed_share < self._settings.larger_share

    def _rounded(self) -> list[Column]:
        routes, values = self.generation.master.in_use(_LEAST_ROUNDED_VALUE)
        ranked = routes.at(np.argsort(-values, kind="stable")).columns()
        return round_greedily(
            self._shared.covering, [each for each in ranked if len(set(each.path)) == len(each.path)]
        )

    def _left_out(self) -> FlatRoutes:
        routes = self.generation.master.routes
        return routes.selected(routes.owners == self._shared.covering.leaving_out)

    def _try_mip(self, budget: Budget) -> Step:
        """After one that fails, the next must be half its size."""
        generation, settings, space = self.generation, self._settings, self.generation.space
        if isinstance(space, ListedSpace) and 0 < space.routes.size <= min(
            settings.max_mip_size, self.record.mip_size / 2
        ):
            self.record.mip_size = space.routes.size
            routes = FlatRoutes.joined([self._left_out(), space.routes])
            cutoff, tolerance = self._incumbent.cutoff, generation.tolerance
            verdict = solve_listed(
                generation.master.model, routes, cutoff, tolerance, settings.max_mip_nodes, budget
            )
            yield verdict.solution
            generation.bound = max(generation.bound, verdict.bound)
