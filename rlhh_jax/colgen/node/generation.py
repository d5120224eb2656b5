"""Column generation at one node. Beams over few arcs come first, and a complete search once they find little."""

import copy
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.node.master import NodeMaster
from rlhh_jax.colgen.node.model import NodeModel
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.rows import ArcRow, Row
from rlhh_jax.colgen.node.spaces import ArcSpace, Found, Space, avoid
from rlhh_jax.colgen.settings import NodeSettings
from rlhh_jax.pricing.buckets.ng_memory import MAX_SIZE
from rlhh_jax.pricing.network import Floats, Mask
from rlhh_jax.pricing.relaxed.pricer import Wanted
from rlhh_jax.pricing.tolerance import TOLERANCE
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable


@dataclass(frozen=True, eq=False)
class NodeState:
    """All that a node's column generation can start again from.

    Attributes:
        bound: Proved for all of the node's solutions that beat the incumbent.
        values, duals: A guess for the routes, and one for the rows of the covering and then the `rows`.
        ng_size: The longest cycles that are forbidden, by the other items on them.
        search_work, beam_work: What the last complete search and the last beam took; 0 before the first.
    """

    bound: float
    space: Space
    rows: tuple[Row, ...]
    routes: FlatRoutes
    values: Floats
    duals: Floats
    ng_size: int
    search_work: float = 0.0
    beam_work: float = 0.0

    def with_routes(self, kept: Mask) -> "NodeState":
        return replace(self, routes=self.routes.selected(kept), values=self.values[kept])

    def with_branch(self, row: ArcRow) -> "NodeState":
        """A row that allows nothing needs no dual: its arcs go."""
        if row.upper == 0:
            return replace(self.with_routes(avoid(row, self.routes)), space=self.space.without(row))
        return replace(self, rows=(*self.rows, row), duals=np.r_[self.duals, 0.0])


class Proof(NamedTuple):
    """A solution with some route costs at least the `bound` plus that route's reduced cost at these duals."""

    model: NodeModel
    duals: Floats
    bound: float


class NodeGeneration:
    """`proof` is that of the best complete search. `known` has a solution's cost and its number of columns.

    Attributes:
        is_eager: The first complete search comes sooner, for an early bound that is weaker.
        loss: About what a bound would lose to the routes that pricing last found.
    """

    is_eager = False

    def __init__(
        self,
        covering: Covering,
        start: NodeState,
        known: tuple[float, int],
        settings: NodeSettings,
        budget: Budget,
    ) -> None:
        start = start.with_routes(start.space.holds(start.routes, budget))
        self.bound = start.bound
        self.space = start.space
        self.ng_size = start.ng_size
        self._settings = settings
        self.search_work, self._beam_work = start.search_work, start.beam_work
        # Steps follow the incumbent's cost, so duals from the time of a far dearer one would never come down.
        are_stale = np.abs(start.duals).max() > settings.most_step_factor * abs(known[0]) > 0
        duals = np.zeros_like(start.duals) if are_stale else start.duals
        self.master = NodeMaster(NodeModel(covering, start.rows), start.routes, start.values, duals, budget)
        self.proof: Proof | None = None
        self.aim_at(known)
        self._least_step = settings.step_share * (abs(known[0]) or 1.0) / covering.num_items
        self._step, self._width, self._num_beams = self._least_step, settings.first_width, 0
        self._near: Space | None = None
        self._work_since_search = 0.0
        # That of a complete search before the last resource began to count, until one has been made with it.
        # Infinite once a resource has proved too slow.
        self._work_before_mending = 0.0
        # About what a bound would lose to the best routes of the last search, and of the last complete one.
        self.loss, self._proved_loss = math.inf, 0.0

    @property
    def state(self) -> NodeState:
        master = self.master
        own = master.model.rows.all, master.routes, master.values, master.duals
        return NodeState(self.bound, self.space, *own, self.ng_size, self.search_work, self._beam_work)

    def aim_at(self, known: tuple[float, int]) -> None:
        """The tolerance must be finer than the incumbent's own, or no bound would reach its cutoff."""
        self._cost = known[0]
        self.tolerance = self.master.model.covering.precision.lp_tolerance(*known) / 2 or TOLERANCE

    def twin(self) -> "NodeGeneration":
        twin = copy.copy(self)
        twin.master = copy.copy(self.master)
        return twin

    def grow_ng_size(self) -> None:
        self.ng_size = min(self._settings.max_ng_size, self.ng_size + self._settings.ng_step)

    def narrow(self, space: Space, budget: Budget) -> None:
        """To a part of the present space."""
        self.space, self._near = space, None
        self.master.retain(space.holds(self.master.routes, budget) | (self.master.values > 0), budget)

    def settle(self, cutoff: float, slack_share: float, most_work: float, budget: Budget) -> Resumable[bool]:
        """Until the bound reaches the cutoff, or lacks only this share of what the master's value leaves of the gap.

        False if the budget runs out, or if a complete search takes more than `most_work`.
        """
        settings, master = self._settings, self.master
        slack, is_due, self._proved_loss, self.proof = self._slack(cutoff, slack_share), False, 0.0, None
        for iteration in range(settings.max_iterations, -1, -1):
            self.move(slack, budget)
            yield
            slack = self._slack(cutoff, slack_share)
            is_complete = is_due or not iteration or not self._beams_pay
            if not is_complete:
                yield from self.beam(budget)
            elif not (yield from self._prove(slack, most_work, budget)):
                return False
            if self.bound >= cutoff or budget.exhausted:
                return self.bound >= cutoff
            self._adapt_step()
            is_near = master.value < cutoff and self.loss + master.rise <= settings.cycle_slacks * slack
            if is_near and iteration > settings.max_iterations // 2 and self.tighten(budget):
                is_due = False
            elif is_complete and master.value < cutoff and self._is_settled(slack):
                return True
            else:
                is_due = not is_complete and self._is_search_due(slack, cutoff)
        return True

    def move(self, slack: float, budget: Budget, step_factor: float = 1.0) -> None:
        """One step of the master. Cuts that a label has no room for are dropped."""
        master, step = self.master, self._step * step_factor
        margin = slack / (self._settings.margins_per_slack * max(1.0, master.values.sum()))
        master.move(step, margin, budget)
        while not (fits := self.space.cuts_that_fit(master.model, master.duals)).all():
            master.change_rows(fits, [], budget)
            master.move(step, margin, budget)

    def beam(self, budget: Budget) -> Resumable[None]:
        settings, master, work = self._settings, self.master, budget.work
        if self._near is None or self._num_beams % settings.beams_per_ranking == 0:
            good = master.routes.selected(
                master.best(settings.routes_with_arcs * master.model.covering.num_items)
            )
            counts = settings.arcs_per_item, settings.promising_arcs
            self._near = self.space.near(master.model, master.duals, counts, good, budget)
        self._num_beams += 1
        yield from self._price(self._near, 1.0, settings.beam_routes, self._width, budget)
        self._beam_work = budget.work - work
        self._work_since_search += self._beam_work
        if self.search_work:
            self._adapt_width()

    def tighten(self, budget: Budget, *, is_strict: bool = False) -> bool:
        """Forbid the cycles of the routes in use, or count a resource that they break. True if it did either."""
        space, settings, master = self.space, self._settings, self.master
        if not isinstance(space, ArcSpace):
            return False
        routes, values = master.in_use(settings.cycle_value / (100 if is_strict else 1))
        has_one = max(map(len, space.pricers.counted)) == 1
        growth = settings.second_resource_growth if has_one else settings.resource_growth
        if (is_strict or self._may_count_more(growth, budget)) and space.pricers.mend(
            routes, values, 0 if is_strict else settings.breach_share
        ):
            self._work_before_mending = 0.0 if is_strict else self.search_work
            self.search_work *= 1 if is_strict else growth
            master.retain(space.holds(master.routes, budget), budget)
            return True
        length = MAX_SIZE if is_strict else self.ng_size
        affordable = min(settings.max_cycle_work, settings.cycle_share * budget.effort_left)
        if (is_strict or self.search_work <= affordable) and space.pricers.forbid_cycles(
            routes, length, math.ceil(settings.ng_room * length), settings.whole_ng_size
        ):
            master.retain(space.pricers.allow(master.routes, budget), budget)
            return True
        return False

    def _may_count_more(self, growth: float, budget: Budget) -> bool:
        """Once the relaxation holds the bound back more than the duals do, and if the searches would be affordable."""
        settings, value = self._settings, self.master.value
        is_weak = value - self.bound <= self._cost - value
        is_affordable = growth * self.search_work < settings.mending_share * budget.effort_left
        return is_weak and is_affordable and self._work_before_mending == 0

    @property
    def _beams_pay(self) -> bool:
        is_dear = not self.search_work or self.search_work > self._settings.cheap_search_work
        return is_dear and isinstance(self.space, ArcSpace)

    @property
    def _steps_pay(self) -> bool:
        """The last gained more than pricing took back, or pricing finds little while a count or a branch is missed."""
        settings, master = self._settings, self.master
        finds_little = self.loss < settings.held_loss_share * (self._cost - master.value)
        return self.loss < master.rise or (finds_little and master.breach > settings.max_breach)

    def _is_still(self, slack: float) -> bool:
        settings, master = self._settings, self.master
        most_rise = (settings.calm_slacks if self._steps_pay else settings.still_slacks) * slack
        return master.rise <= most_rise and master.breach <= settings.max_breach

    def _slack(self, cutoff: float, share: float) -> float:
        """What a bound may lack of the value: a share of the gap, or what still closes the node."""
        value = self.master.value
        return max(self.tolerance, share * (cutoff - value), min(value - cutoff, abs(cutoff) * share))

    def _is_settled(self, slack: float) -> bool:
        return (
            self._is_still(slack)
            and self.proof is not None
            and self.proof.bound >= self.master.value - 2 * slack
        )

    def _is_search_due(self, slack: float, cutoff: float) -> bool:
        """Beams have stalled, or have gone on for so long that their arcs need a fresh look."""
        settings, master = self._settings, self.master
        if not self.search_work:
            share = settings.eager_loss_share if self.is_eager else settings.first_loss_share
            return self.loss <= max(slack, share * abs(master.value))
        little = max(settings.stall_slacks * slack, settings.stall_share * self._proved_loss)
        is_resting = master.rise <= little and master.breach <= settings.max_breach
        has_stalled = self.loss <= little and (is_resting or master.value >= cutoff)
        ratio = self._work_since_search / self.search_work
        is_done = self.loss <= slack and (master.value >= cutoff or self._is_still(slack))
        return (
            is_done or (has_stalled and ratio > settings.least_beam_ratio) or ratio > settings.most_beam_ratio
        )

    def _adapt_width(self) -> None:
        settings, share = self._settings, self._beam_work / self.search_work
        if share > settings.most_beam_share and self._width > settings.first_width:
            self._width, self._beam_work = self._width // 2, self._beam_work / 2
        elif share < settings.least_beam_share and self._width < settings.max_width:
            self._width *= 2

    def _adapt_step(self) -> None:
        settings = self._settings
        step = self._step * (settings.step_growth if self._steps_pay else settings.step_shrink_share)
        self._step = min(max(step, self._least_step), settings.most_step_factor * self._least_step)

    def _prove(self, slack: float, most_work: float, budget: Budget) -> Resumable[bool]:
        """A complete search. If a resource that has just begun to count makes it too slow, that counts no more."""
        if 0 < (before := self._work_before_mending) < math.inf:
            assert isinstance(self.space, ArcSpace)
            self._work_before_mending = 0.0
            allowed = self._settings.most_resource_growth * max(before, self._settings.cheap_search_work)
            if (yield from self._search(slack, budget.share(1.0, allowed))):
                return True
            self.space.pricers.undo_mending()
            self.search_work, self._work_before_mending = before, math.inf
        return (yield from self._search(slack, budget.share(1.0, most_work)))

    def _search(self, slack: float, budget: Budget) -> Resumable[bool]:
        """A bound loses far more to a route below zero than to duals that are scaled down, so they are."""
        master, settings = self.master, self._settings
        expected = max(self.loss if self._near else 0.0, settings.expected_loss_share * self._proved_loss)
        loss = expected + slack / 2
        scale = 1 - min(settings.most_scaling_share, loss / (abs(master.value) or 1.0))
        duals = scale * master.duals
        found = yield from self._price(self.space, scale, settings.search_routes, 0, budget)
        if found.is_proved:
            bound = master.lagrangian_bound(duals, found.least)
            if self.proof is None or bound > self.proof.bound:
                self.proof = Proof(master.model, duals, bound)
            self.bound, self.search_work = max(self.bound, bound), budget.work
            self._proved_loss, self._near, self._work_since_search = self.loss, None, 0.0
        return found.is_proved

    def _price(
        self, space: Space, scale: float, per_item: float, width: int, budget: Budget
    ) -> Resumable[Found]:
        """At the master's duals, times the `scale`."""
        settings, master, size = self._settings, self.master, self.master.model.covering.num_items
        threshold = settings.near_share * float(np.abs(master.duals[:size]).mean())
        threshold += (1 - scale) * abs(master.value) / max(1.0, master.values.sum())
        found = yield from space.price(
            master.model, scale * master.duals, Wanted(math.ceil(per_item * size), threshold, width), budget
        )
        master.add(found.routes, budget)
        if master.routes.size > (settings.routes_kept + settings.routes_between_drops) * size:
            master.retain(master.best(settings.routes_kept * size), budget)
        self.loss = master.loss()
        return found
