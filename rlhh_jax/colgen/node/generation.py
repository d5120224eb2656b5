"""Column generation at one node. Beams come first, and a complete search once they find little."""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.node.master import NodeMaster
from rlhh_jax.colgen.node.model import NodeModel
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.rows import Row
from rlhh_jax.colgen.node.spaces import ArcSpace, Found, Space
from rlhh_jax.colgen.settings import NodeSettings
from rlhh_jax.pricing.network import Floats
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

import time, collections
STATS = collections.Counter()
TRACE = False
class timed:
    def __init__(s, n): s.n = n
    def __enter__(s): s.t = time.perf_counter()
    def __exit__(s, *a): STATS[s.n] += time.perf_counter() - s.t; STATS['#' + s.n] += 1


@dataclass(frozen=True, eq=False)
class NodeState:
    """All that a node's column generation can start again from.

    Attributes:
        bound: Proved for all of the node's solutions that beat the incumbent.
        values, duals: A guess for the routes, and one for the rows of the covering and then the `rows`.
        proof_work, width: What a complete search took, and how wide the beams were.
    """

    bound: float
    space: Space
    rows: tuple[Row, ...]
    routes: FlatRoutes
    values: Floats
    duals: Floats
    proof_work: float = 0.0
    width: int = 0
    ng_size: int = 0


class Proof(NamedTuple):
    """A solution with some route costs at least the `bound` plus that route's reduced cost at these duals."""

    model: NodeModel
    duals: Floats
    bound: float


class NodeGeneration:
    def __init__(self, covering: Covering, start: NodeState, cost: float, settings: NodeSettings, budget: Budget) -> None:
        """`cost` is that of a known solution."""
        self.bound, self.space, self._settings = start.bound, start.space, settings
        self.master = NodeMaster(NodeModel(covering, start.rows), start.routes, start.values, start.duals, budget)
        self.tolerance = covering.precision.lp_tolerance(cost, covering.max_paths) or 1e-9
        self._margin = self.tolerance / (4 * max(1, covering.max_paths))
        self._unit_step = settings.step * (abs(cost) or 1.0) / covering.num_items
        self._step_factor, self._num_iterations = 1.0, 0
        self.proof: Proof | None = None
        self.proof_work, self._width = start.proof_work, start.width or settings.first_width
        self.ng_size = start.ng_size or settings.first_ng_size
        self._near: Space | None = None
        self._gain = math.inf

    @property
    def state(self) -> NodeState:
        master = self.master
        own = master.model.rows.all, master.routes, master.values, master.duals
        return NodeState(self.bound, self.space, *own, self.proof_work, self._width, self.ng_size)

    def twin(self) -> "NodeGeneration":
        twin = copy.copy(self)
        twin.master = copy.copy(self.master)
        return twin

    def slack(self, cutoff: float, share: float) -> float:
        """What a bound may lack of the value: a share of the gap, or what still closes the node."""
        value = self.master.value
        return max(self.tolerance, share * (cutoff - value), value - cutoff)

    def move(self, budget: Budget, factor: float = 1.0) -> None:
        with timed('qp'): self.master.move(self._unit_step * self._step_factor * factor, self._margin, budget)
        while isinstance(self.space, ArcSpace):
            model, spare_bits = self.master.model, 2 * 63 - 4 - self.space.pricers.memory.size
            fits = model.rows.that_fit(self.master.duals[model.first_row :], spare_bits)
            if fits.all():
                return
            STATS['#unfit'] += (~fits).sum(); STATS['unfit'] += 0
            self.master.change_rows(fits, [], budget)
            self.master.move(self._unit_step * self._step_factor * factor, self._margin, budget)

    def settle(self, cutoff: float, slack_share: float, budget: Budget) -> Resumable[None]:
        """Heuristic iterations, until the duals hardly move and the beams find little."""
        settings, master = self._settings, self.master
        for _ in range(settings.max_iterations):
            if budget.exhausted:
                return
            self.move(budget)
            yield
            work = budget.work
            yield from self.search(budget)
            work, slack = budget.work - work, self.slack(cutoff, slack_share)
            if TRACE: print(f"   val {master.value:.3f} rise {master.rise:.3f} gain {self._gain:.3f} slack {slack:.3f} w{self._width} work {work:.0f} step {self._step_factor:.1f} cols {master.routes.size} supp {(master.values>0).sum()} lab {self.space.pricers.each[0].num_labels if isinstance(self.space, ArcSpace) else 0}")
            is_still = master.rise <= settings.stall_share * slack or master.value > cutoff
            if self._gain < master.rise:
                self._step_factor = min(settings.max_step_factor, self._step_factor * settings.step_growth)
            else:
                self._step_factor = max(1.0, self._step_factor * settings.step_shrink_share)
            if self._gain + master.rise <= settings.cycle_slacks * slack and master.value < cutoff and self.tighten(budget):
                continue
            if is_still and self._gain <= settings.stall_share * slack:
                if work >= settings.beam_share * self.proof_work or self._width >= settings.max_width or self._is_exact:
                    return
                self._width *= 2
            elif work > 3 * settings.beam_share * self.proof_work > 0 and self._width > settings.first_width:
                self._width //= 2

    @property
    def _is_exact(self) -> bool:
        return not isinstance(self.space, ArcSpace) or 0 < self.proof_work < self._settings.cheap_proof_work

    def search(self, budget: Budget) -> Resumable[None]:
        settings, master = self._settings, self.master
        if self._is_exact:
            yield from self._price(self.space, master.duals, settings.routes_per_proof, 0, budget)
            return
        if self._near is None or self._num_iterations % settings.iterations_per_ranking == 0:
            good = master.routes.selected(master.best(3 * master.model.covering.num_items))
            with timed('near'): self._near = self.space.near(master.model, master.duals, settings.arcs_per_item, good, budget)
        self._num_iterations += 1
        yield from self._price(self._near, master.duals, settings.routes_per_search, self._width, budget)

    def prove(self, slack: float, budget: Budget) -> Resumable[bool]:
        """A complete search. The duals are scaled down by part of the slack, as a bound loses more to a route below zero."""
        master, work = self.master, budget.work
        duals = master.duals * (1 - min(0.5, slack / 2 / (abs(master.value) or 1.0)))
        found = yield from self._price(self.space, duals, self._settings.routes_per_proof, 0, budget)
        if found.is_proved:
            self.proof = Proof(master.model, duals, self._lagrangian_bound(duals, found.least))
            self.bound, self.proof_work, self._near = max(self.bound, self.proof.bound), budget.work - work, None
        if TRACE: print(f"   PROOF {self.proof and self.proof.bound} least {found.least} work {budget.work-work:.0f} lab {self.space.pricers.each[0].num_labels if isinstance(self.space, ArcSpace) else 0}")
        return found.is_proved

    def tighten(self, budget: Budget, is_strict: bool = False) -> bool:
        """Forbid the cycles of the routes in use, or count a resource that they break. True if that removes any."""
        space, settings, master = self.space, self._settings, self.master
        if not isinstance(space, ArcSpace):
            return False
        routes, values = master.in_use(settings.cycle_value)
        ng_size = MAX_SIZE if is_strict else self.ng_size
        has_changed = forbid_cycles(space.pricers.memory, routes.items, routes.offsets, ng_size, MAX_SIZE if is_strict else int(ng_size * settings.ng_room), settings.whole_ng_size) > 0
        for owner, pricer in enumerate(space.pricers.each if is_strict or self.proof_work else ()):
            own, counting = routes.selected(routes.owners == owner), pricer.counting
            for name in counting.uncounted if own.size and not has_changed else ():
                breaks = ~counting.keep_within((*counting.counted, name), own.items, own.offsets)
                if values[routes.owners == owner][breaks].sum() > settings.breach_share * values.sum() * (not is_strict):
                    counting.counted, has_changed = (*counting.counted, name), True
        if has_changed:
            with timed('tighten'): master.retain(space.holds(master.routes), budget)
        return has_changed

    def _price(self, space: Space, duals: Floats, count: int, width: int, budget: Budget) -> Resumable[Found]:
        settings, master = self._settings, self.master
        with timed('pool' if not isinstance(space, ArcSpace) else 'beam' if width else 'exact'): found = yield from space.price(master.model, duals, count, width, settings.near_share * np.abs(duals[: master.model.covering.num_items]).mean(), budget)
        with timed('add'):
            master.add(found.routes, budget)
            self._gain = -float(found.least.min()) * max(1.0, master.values.sum())
            num_kept = int(settings.routes_per_item * master.model.covering.num_items)
            if master.routes.size > (1 + settings.routes_growth) * num_kept:
                master.retain(master.best(num_kept) | (np.diff(master.routes.offsets) == 1), budget)
        return found

    def _lagrangian_bound(self, duals: Floats, least: Floats) -> float:
        master, covering = self.master, self.master.model.covering
        most = np.array([subproblem.max_paths for subproblem in covering.serving])
        bound = master.model.dual_value(duals) + max(least @ most, least.min() * covering.max_paths)
        if covering.leaving_out is not None:
            bound += np.minimum(0.0, master.reduced_costs(duals)[master.routes.owners == covering.leaving_out]).sum()
        return float(bound)
from rlhh_jax.pricing.buckets.ng_memory import MAX_SIZE, forbid_cycles
