"""The tree of branch-cut-and-price, and the steps that it can take at the node in hand."""

import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.master_solution import ZERO
from rlhh_jax.colgen.node.generation import NodeGeneration, NodeState, timed
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.rows import ArcRow, RankOneCut, Row, reduced_costs
from rlhh_jax.colgen.node.spaces import ArcSpace, ListedSpace, Pricers, avoid
from rlhh_jax.colgen.settings import NodeSettings
from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.capacity_cuts import underserved_sets
from rlhh_jax.search.incumbent import Incumbent
from rlhh_jax.search.tree.rank_one import violated_rank_one_cuts
from rlhh_jax.search.tree.settings import ExactSettings
from rlhh_jax.search.tree.strong_branching import StrongBranching


@dataclass
class Record:
    """What was tried at a node and above it.

    Attributes:
        fixing_gap, listing_gap: The gaps at the last arc fixing, and at the last enumeration that failed.
        num_tailing: Its own rounds of cuts that gained little.
    """

    fixing_gap: float = math.inf
    listing_gap: float = math.inf
    num_tailing: int = 0
    has_larger_cuts: bool = False
    num_rounds: int = 0
    num_unproved: int = 0
    value_before_cuts: float | None = None


class Tree:
    """Best bound first. The node in hand is `node`; it `is_settled` when its column generation has converged."""

    def __init__(
        self, covering: Covering, incumbent: Incumbent, columns: list[Column], duals: Floats, settings: ExactSettings, node_settings: NodeSettings, rng: np.random.Generator
    ) -> None:
        self._covering, self._incumbent, self._rng = covering, incumbent, rng
        self._settings, self._node_settings, self._branching = settings, node_settings, StrongBranching(settings)
        self._pricers = Pricers(covering)
        for pricer in self._pricers.each:
            pricer.counting.put_time_first()
        routes = FlatRoutes.of(covering, list(dict.fromkeys([*covering.singles(), *columns])))
        root = NodeState(-math.inf, ArcSpace(self._pricers), (), routes, np.zeros(routes.size), duals)
        self._open: list[tuple[float, int, NodeState, Record]] = [(root.bound, 0, root, Record())]
        self._num_opened, self._abandoned = 0, math.inf
        self.node: NodeGeneration | None = None
        self.record, self.is_settled = Record(), False
        self._proved: NodeState | None = None
        self.work = 0.0
        self._memory = "nodes" if covering.num_items / len(incumbent.columns) < settings.cuts.node_memory_length else "arcs"

    @property
    def bound(self) -> float:
        in_hand = math.inf if self.node is None else self.node.bound
        return min(self._abandoned, in_hand, self._open[0][0] if self._open else math.inf)

    @property
    def num_open(self) -> int:
        return sum(entry[0] < self._incumbent.cutoff for entry in self._open) + (self.node is not None)

    @property
    def gap(self) -> float:
        """What the routes of a better solution have to share, at the duals of the node's last complete search."""
        assert self.node is not None and self.node.proof is not None
        return self._incumbent.cutoff - self.node.proof.bound

    def price(self, budget: Budget, must_prove: bool = False) -> Resumable[list[Column] | None]:
        """Settle the node in hand, or else the best open one. Returns its LP's solution, if that is whole."""
        settings, incumbent = self._settings, self._incumbent
        if self.node is None:
            _, _, state, self.record = heapq.heappop(self._open)
            if state.bound >= incumbent.cutoff:
                return None
            self._take_up(state, budget)
            self._proved = None
        node, record = self.node, self.record
        for _ in range(30):
            yield from node.settle(incumbent.cutoff, settings.slack_share, budget)
            if budget.exhausted:
                return None
            routes, values = node.master.in_use(0.02)
            if len(values) and values.min() > 0.98 and node.master.value < incumbent.cutoff:
                if node.tighten(budget, True):
                    continue
                if incumbent.offer(routes.columns()):
                    continue
            gap, slack = incumbent.cutoff - node.master.value, node.slack(incumbent.cutoff, settings.slack_share)
            is_due = must_prove or self._proved is None or record.num_unproved >= settings.max_unproved_rounds or gap < settings.proving_share * (incumbent.cutoff - node.bound) or node.proof_work < 5e4
            if not is_due:
                break
            must_prove = True
            if not (yield from node.prove(slack, budget.share(1.0, settings.max_search_work if self._proved else math.inf))):
                if budget.exhausted:
                    return None
                self._take_up(replace(self._proved, bound=node.bound), budget)
                self._proved = None
                record.num_tailing, record.value_before_cuts = settings.max_tailing_rounds, None
                return None
            if node.bound >= incumbent.cutoff or node.proof.bound >= node.master.value - 2 * slack and gap > 0:
                self._proved, record.num_unproved = node.state, 0
                break
        if record.value_before_cuts is not None:
            gain = (node.master.value - record.value_before_cuts) / max(node.tolerance, incumbent.cutoff - record.value_before_cuts)
            record.num_tailing += gain < settings.tailing_share and record.has_larger_cuts
            record.has_larger_cuts |= gain < 5 * settings.tailing_share
            record.value_before_cuts = None
        self.is_settled = True
        return None

    def prove(self, budget):
        return self.price(budget, True)

    def cut(self, budget: Budget) -> None:
        node, settings, size = self.node, self._settings.cuts, self._covering.num_items
        master, (routes, values) = node.master, node.master.in_use(1e-3)
        rows = master.model.rows.all
        if node.proof_work < self._settings.ng_work_share * self._settings.slow_search_work:
            node.ng_size = min(self._node_settings.max_ng_size, node.ng_size + self._node_settings.ng_step)
        new: list[Row] = []
        everyone = np.ones(len(self._covering.subproblems), bool)
        for needed, members in underserved_sets(self._covering, routes, values, settings.capacity_violation, budget)[: settings.capacity_cuts_per_round]:
            inside = np.r_[members, False, False]
            new.append(ArcRow(~inside, inside, everyone, needed, math.inf))
        known = {row.base: row for row in rows if isinstance(row, RankOneCut)}
        if len(new) < 10 or self.record.num_rounds > 10 or known:
            memory = "full" if isinstance(node.space, ListedSpace) else self._memory
            fractional = values < 0.99
            new += violated_rank_one_cuts(routes.selected(fractional), values[fractional], size, known, memory, self.record.has_larger_cuts, settings, self._rng, budget)
        self.record.num_rounds += 1
        if not new:
            self.record.num_tailing = self._settings.max_tailing_rounds if self.record.has_larger_cuts else 0
            self.record.has_larger_cuts = True
            return
        self.record.value_before_cuts, self.is_settled = master.value, False
        self.record.num_unproved += 1
        replaced = {known.get(row.base) for row in new if isinstance(row, RankOneCut)}
        duals = dict(zip(rows, master.duals[master.model.first_row :].tolist(), strict=True))
        master.change_rows(np.array([row.is_branch or (duals[row] != 0 and row not in replaced) for row in rows], bool), new, budget)
        master.duals[-len(new):] = [duals.get(known.get(row.base), 0.0) if isinstance(row, RankOneCut) else 0.0 for row in new]

    def fix(self, budget: Budget) -> Resumable[None]:
        node, gap = self.node, self.gap
        self.record.fixing_gap = gap
        space = yield from node.space.narrowed(node.proof.model, node.proof.duals, gap, budget.share(1.0, 20 * node.proof_work + 1e5))
        if space is not None:
            if isinstance(space, ArcSpace):
                node.master.retain(space.holds(node.master.routes) | (node.master.values > 0), budget)
                node.proof_work *= (space.size / node.space.size)
            node.space, node._near = space, None
            self._proved = node.state

    def enumerate(self, budget: Budget) -> Resumable[None]:
        node, gap, settings = self.node, self.gap, self._settings
        self.record.listing_gap = gap
        allowed = budget.share(1.0, max(3e4, settings.listing_work_share * budget.work))
        space = yield from node.space.listed(node.proof.model, node.proof.duals, gap, (settings.max_listed, settings.max_parts), allowed)
        if space is not None:
            rows = tuple(replace(row, memory=None) if isinstance(row, RankOneCut) else row for row in node.master.model.rows.all)
            best = np.argsort(space.reduced_costs(node.proof.model, node.proof.duals, budget), kind="stable")[: 10 * self._covering.num_items]
            left_out = node.master.routes.selected(node.master.routes.owners == self._covering.leaving_out)
            space.forget()
            routes = FlatRoutes.joined([left_out, space.routes.at(best)])
            self._take_up(NodeState(node.bound, space, rows, routes, np.zeros(routes.size), node.master.duals), budget)
            self.record.num_tailing, self.record.has_larger_cuts, self._proved = 0, True, None

    def split(self, budget: Budget) -> Resumable[None]:
        node = self.node
        master = node.master
        kept = (master.duals[master.model.first_row :] != 0) | np.array([row.is_branch for row in master.model.rows.all], bool)
        master.change_rows(kept, [], budget)
        state = node.state
        node.move(budget, 10)
        node.move(budget, 30)
        split = yield from self._branching.choose(node, self._incumbent.cutoff, budget)
        self.node = None
        self.last = split and (split.name, split.fraction)
        if isinstance(state.space, ListedSpace):
            state.space.forget()
        if split is None:
            self._abandoned = min(self._abandoned, state.bound)
        for row in split.rows if split else ():
            if row.upper == 0:
                kept = avoid(row, state.routes)
                child = replace(state, space=state.space.without(row), routes=state.routes.selected(kept), values=state.values[kept])
            else:
                child = replace(state, rows=(*state.rows, row), duals=np.r_[state.duals, 0.0])
            self._num_opened += 1
            record = replace(self.record, num_tailing=self._settings.max_tailing_rounds - 1)
            heapq.heappush(self._open, (child.bound, -self._num_opened, child, record))

    def _take_up(self, state: NodeState, budget: Budget) -> None:
        if isinstance(state.space, ArcSpace):
            kept = state.space.holds(state.routes)
            state = replace(state, routes=state.routes.selected(kept), values=state.values[kept])
        self.node = NodeGeneration(self._covering, state, self._incumbent.cost, self._node_settings, budget)
        self.is_settled = False

    def next_step(self):
        s, r = self._settings, self.record
        if self.node is not None and self.node.bound >= self._incumbent.cutoff:
            self.node = None
        if self.node is None or not self.is_settled:
            return "price"
        if not r.num_unproved and self.gap < s.fixing_share * r.fixing_gap:
            return "fix"
        if not r.num_unproved and isinstance(self.node.space, ArcSpace) and self.gap < s.listing_share * r.listing_gap:
            return "enumerate"
        if r.num_tailing < s.max_tailing_rounds and self.node.proof_work < s.slow_search_work:
            return "cut"
        return "prove" if r.num_unproved else "split"
