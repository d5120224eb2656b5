"""Column generation at one node of the tree: beams over few arcs, and a complete search once they find little.

The node's *slack* is what its bound may lack of the master's value: a small share of the gap.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.proximal.generation import Proof, ProximalGeneration
from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.colgen.proximal.ng_space import NgSpace
from rlhh_jax.colgen.proximal.pace import ExactPace, Pace, RoughPace
from rlhh_jax.colgen.proximal.space import NodeSpace, avoid
from rlhh_jax.colgen.rows import ArcRow
from rlhh_jax.pricing.network import Floats, Mask, SearchLimits
from rlhh_jax.pricing.ng.memory import MAX_SIZE
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.pricing.tolerance import TOLERANCE
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

COLUMNS_KEPT = ExactPace.columns_kept
# A node that has not settled after so many iterations goes on with the bound that it has.
_MAX_ITERATIONS = 400
# A node starts from zero if it inherits a dual of more than so many times the incumbent's cost.
_MAX_DUAL = 1e4
# Per item, what a complete search adds for a subproblem, among the routes below a share of the mean dual.
_SEARCH_ROUTES, _NEAR_SHARE = 10, 0.3
# Beams search the arcs of so many of the best routes per item, which are chosen anew after so many beams.
_ROUTES_WITH_ARCS, _BEAMS_PER_RANKING = 3, 3
# A beam widens or narrows until it takes between two shares of a complete search. A cheap search needs no beams.
_FIRST_WIDTH, _MAX_WIDTH, _LEAST_BEAM_SHARE, _MOST_BEAM_SHARE, _CHEAP_SEARCH_WORK = 2, 32, 0.06, 0.15, 4e4
# The first complete search waits until beams find less than this share of the value, or the second if it is eager.
_FIRST_LOSS_SHARE, _EAGER_LOSS_SHARE = 0.15, 0.5
# With rough steps it waits for this share.
_FIRST_ROUGH_LOSS_SHARE = 0.03
# Beams have stalled when they find less than so many slacks, or than a share of what the last complete search found.
_STALL_SLACKS, _STALL_SHARE = 5.0, 0.3
# The least work of the beams between two complete searches, as a multiple of one.
_LEAST_BEAM_RATIO = 0.5
# A complete search scales the duals down by a share of what the last one found, and by at most a share of the value.
_EXPECTED_LOSS_SHARE, _MOST_SCALING_SHARE = 0.9, 0.3
# Within so many slacks of the end, the relaxation is tightened against the routes of at least this value.
_TIGHTENING_SLACKS, _TIGHTENING_VALUE = 100.0, 0.02
# With rough steps, a resource waits until the bound is within so many slacks of the value.
_ACTIVATION_SLACKS = 8.0
# No cycles are forbidden while a complete search takes more work, or more than this share of what is left.
_MAX_CYCLE_WORK, _CYCLE_SHARE = 1e6, 0.02
# The longest cycles that are forbidden, at first and at most. A node remembers so many times that many items.
FIRST_NG_SIZE, _NG_STEP, _MAX_NG_SIZE, _NG_ROOM = 8, 2, 24, 1.5
# A resource becomes active once this share of the routes breaks it. It is undone if a search grows by this factor.
_BREAKING_SHARE, _MOST_RESOURCE_GROWTH = 0.04, 40.0
# Where other lanes look for solutions, the resources may add this share of what is left to a search.
_HELPED_RESOURCE_SHARE = 0.3
# The first search with it may always take this share of what is left.
_LEAST_TRIAL_SHARE = 0.25
# With more items, a bound takes long and so comes first. The first search expects to lose this share of the value.
MAX_SMALL_SIZE, _FIRST_SCALING_SHARE = 250, 0.13
# Its resources wait until the bound is within this share of the gap below the value, and gains less than the second.
_FOLLOWING_SHARE, _CLIMBING_SHARE = 0.3, 0.06
# Its cycles are forbidden while a complete search takes less than this share of what is left.
_LARGE_CYCLE_SHARE = 0.05
# Rough steps trust what beams find only while the bound is within this share of the value.
_TRUSTED_SHARE = 0.03


class Known(NamedTuple):
    """A solution and its cost."""

    cost: float
    columns: Sequence[Column]


@dataclass(frozen=True, eq=False)
class NodeState:
    """All that a node's column generation can start again from.

    Attributes:
        bound: Proved for all of the node's solutions that beat the incumbent.
        values, duals: A guess for the `columns`, and one for the rows of the `covering`.
        ng_size: The longest cycles that are forbidden, by the other items on them.
        search_work, beam_work: What the last complete search and the last beam took; 0 before the first.
    """

    bound: float
    covering: Covering
    space: NodeSpace
    columns: ColumnPool
    values: Floats
    duals: Floats
    ng_size: int = 0
    search_work: float = 0.0
    beam_work: float = 0.0

    def with_columns(self, kept: Mask) -> "NodeState":
        return replace(self, columns=self.columns.selected(kept), values=self.values[kept])

    def with_branch(self, row: ArcRow) -> "NodeState":
        """A row that allows nothing needs no dual: its arcs go."""
        covering = self.covering
        if row.upper != 0:
            return replace(
                self, covering=covering.with_rows((*covering.rows, row)), duals=np.r_[self.duals, 0.0]
            )
        if covering.leaving_out is not None and row.owners[covering.leaving_out] and row.tails[-2]:
            covering = covering.with_required_items(row.heads[:-2])
        return replace(
            self.with_columns(avoid(row, self.columns)), covering=covering, space=self.space.without(row)
        )


class NodeGeneration(ProximalGeneration):
    """It aims at a solution that is `known`.

    Attributes:
        proof: That of the best complete search since the node last began to settle.
        is_eager: The first complete search comes sooner, for an early bound that is weaker.
        loss: About what a bound would lose to the routes that pricing last found.
    """

    space: NodeSpace
    is_eager = False

    def __init__(self, start: NodeState, known: Known, budget: Budget) -> None:
        start, covering = start.with_columns(start.space.holds(start.columns, budget)), start.covering
        # Steps follow the incumbent's cost, so duals from the time of a far dearer one would never come down.
        are_stale = np.abs(start.duals).max() > _MAX_DUAL * abs(known.cost) > 0
        super().__init__(ProximalMaster(covering, covering.duals(start.duals * (not are_stale))), start.space)
        self.master.add(start.columns, budget, start.values)
        self.bound, self.ng_size = start.bound, start.ng_size
        self.search_work, self._beam_work, self._work_since_search = start.search_work, start.beam_work, 0.0
        self.proof: Proof | None = None
        self.aim_at(known)
        self._set_pace(ExactPace(self._cost, covering.num_items))
        self._width, self.num_beams = _FIRST_WIDTH, 0
        self._near: NgSpace | None = None
        self._last_gain, self._proved_value = 0.0, math.inf
        # That of a complete search before the last resource became active, until one has been made with it.
        # It is infinite once a resource has proved too slow.
        self._work_before_activation = 0.0
        self.loss, self._proved_loss, self._failed_work = math.inf, 0.0, 0.0

    @property
    def state(self) -> NodeState:
        master = self.master
        own = master.covering, self.space, master.columns, master.values, master.duals.rows
        return NodeState(self.bound, *own, self.ng_size, self.search_work, self._beam_work)

    def aim_at(self, known: Known) -> None:
        """The tolerance must be finer than the incumbent's own, or no bound would reach its cutoff."""
        self._cost, self._solution = known
        self.tolerance = (
            self.master.covering.precision.lp_tolerance(known.cost, len(known.columns)) / 2 or TOLERANCE
        )

    def choose_steps(self, *, is_rough: bool) -> None:
        """Rough steps start long again. Exact ones go on at their length."""
        if is_rough or self._is_rough:
            self._set_pace(RoughPace() if is_rough else ExactPace(self._cost, self.master.covering.num_items))

    def twin(self) -> "NodeGeneration":
        twin = copy.copy(self)
        twin.master = self.master.twin()
        return twin

    def grow_ng_size(self) -> None:
        self.ng_size = min(_MAX_NG_SIZE, self.ng_size + _NG_STEP)

    def narrow(self, space: NodeSpace, budget: Budget) -> None:
        """Go on in this part of the present space."""
        self.space, self._near = space, None
        self.master.retain(space.holds(self.master.columns, budget) | (self.master.values > 0), budget)

    def settle(self, cutoff: float, slack_share: float, most_work: float, budget: Budget) -> Resumable[bool]:
        """Iterate until the bound reaches the cutoff, or lacks only this share of what the value leaves of the gap.

        False if the budget runs out, or if a complete search takes more than `most_work`.
        """
        master, pace = self.master, self._pace
        slack, is_due, self._proved_loss, self.proof = self._slack(cutoff, slack_share), False, 0.0, None
        for iteration in range(_MAX_ITERATIONS, -1, -1):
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
            pace.adapt(master, self.loss, self._cost, slack)
            may_tighten = master.value < cutoff and iteration > _MAX_ITERATIONS // 2
            if may_tighten and self._tighten_if_due(slack, is_complete, budget):
                is_due = False
            elif is_complete and master.value < cutoff and self._is_settled(slack):
                return True
            else:
                is_due = not is_complete and self._is_search_due(slack, cutoff)
        return True

    def move(self, slack: float, budget: Budget, step_factor: float = 1.0) -> None:
        """Take one step of the master. Cuts that a label has no room for are dropped."""
        master = self.master
        self._pace.move(master, slack, step_factor, budget)
        while not (fits := self.space.rows_that_fit(master.covering, master.duals)).all():
            master.change_rows(fits, [], budget)
            self._pace.move(master, slack, step_factor, budget)

    def beam(self, budget: Budget) -> Resumable[None]:
        master, work = self.master, budget.work
        is_stale = self._near is None or self.num_beams % _BEAMS_PER_RANKING == 0
        if is_stale and isinstance(self.space, NgSpace):
            good = master.columns.selected(master.best(_ROUTES_WITH_ARCS * master.covering.num_items))
            self._near = self.space.near(master.covering, master.duals, good, budget)
        self.num_beams += 1
        limits = self._limits(self._pace.beam_routes, 1.0, self._width)
        yield from self.price(limits, budget, part=self._near or self.space)
        self.loss, self._beam_work = master.loss(), budget.work - work
        self._work_since_search += self._beam_work
        if self.search_work:
            self._adapt_width()

    def tighten_strictly(self, budget: Budget) -> bool:
        """Rule out any route in use that is not a true one, whatever that costs. True if there was one."""
        is_relaxed = isinstance(self.space, NgSpace)
        return is_relaxed and (
            self._activate(budget, is_strict=True) or self._forbid_cycles(budget, is_strict=True)
        )

    def _tighten_if_due(self, slack: float, has_proved: bool, budget: Budget) -> bool:
        """Rough steps take long to recover from a new resource, so with them it waits for a good bound."""
        if not isinstance(self.space, NgSpace):
            return False
        is_near = self._pace.may_tighten and self.loss + self._pace.rise <= _TIGHTENING_SLACKS * slack
        has_bound = has_proved and self.master.value - self.bound <= _ACTIVATION_SLACKS * slack
        waits = self._is_large and self._is_climbing and not self._is_settled(slack)
        may_activate = (has_bound if self._is_rough else is_near) and not waits
        if self._is_large and not (self.search_work and (has_proved or self._is_rough)):
            return False
        return (may_activate and self._activate(budget)) or (is_near and self._forbid_cycles(budget))

    def _activate(self, budget: Budget, *, is_strict: bool = False) -> bool:
        """Count further resources, once the relaxation holds the bound back more than the duals do."""
        space, master = self.space, self.master
        assert isinstance(space, NgSpace)
        is_weak = master.value - self.bound <= self._cost - master.value
        share = self._pace.resource_share if budget.crew is None else _HELPED_RESOURCE_SHARE
        most_work = share * budget.effort_left
        if not (
            is_strict or (is_weak and self.search_work < most_work and self._work_before_activation == 0)
        ):
            return False
        limits = (0.0, math.inf) if is_strict else (_BREAKING_SHARE, most_work)
        if not (added := space.relaxation.activate_resources(*self._in_use(is_strict), *limits)):
            return False
        if not is_strict:
            self._work_before_activation, self.search_work = self.search_work, self.search_work + added
        master.retain(space.holds(master.columns, budget), budget)
        self._start_afresh(budget)
        return True

    def _forbid_cycles(self, budget: Budget, *, is_strict: bool = False) -> bool:
        assert isinstance(self.space, NgSpace)
        relaxation, length = self.space.relaxation, MAX_SIZE if is_strict else self.ng_size
        is_cheap = self.search_work <= min(_MAX_CYCLE_WORK, _CYCLE_SHARE * budget.effort_left)
        is_cheap |= self._is_large and self.search_work <= _LARGE_CYCLE_SHARE * budget.effort_left
        if not (is_strict or is_cheap or self._is_rough):
            return False
        if not relaxation.forbid_cycles(self._in_use(is_strict)[0], length, math.ceil(_NG_ROOM * length)):
            return False
        self.master.retain(relaxation.allows_cycles_of(self.master.columns, budget), budget)
        self._start_afresh(budget)
        return True

    def _in_use(self, is_strict: bool) -> tuple[ColumnPool, Floats]:
        return self.master.in_use(_TIGHTENING_VALUE / (100 if is_strict else 1))

    def _start_afresh(self, budget: Budget) -> None:
        """A tighter relaxation may leave rough steps with hardly any columns, so the known solution's come back."""
        if self._is_rough:
            columns = self.master.covering.feasible(self._solution)
            self.master.add(columns.selected(self.space.holds(columns, budget)), budget)
            self._pace.restart()

    @property
    def _is_climbing(self) -> bool:
        """Whether the bound is still far below the value, or rose fast at the last complete search."""
        gap, lag = self._cost - self.bound, self.master.value - self.bound
        return lag >= _FOLLOWING_SHARE * gap or self._last_gain >= _CLIMBING_SHARE * gap

    @property
    def _is_large(self) -> bool:
        return self.master.covering.num_items > MAX_SMALL_SIZE

    @property
    def _is_rough(self) -> bool:
        return isinstance(self._pace, RoughPace)

    def _set_pace(self, pace: Pace) -> None:
        self._pace, self.columns_kept, self.max_columns = pace, pace.columns_kept, pace.max_columns

    @property
    def _beams_pay(self) -> bool:
        is_dear = not self.search_work or self.search_work > _CHEAP_SEARCH_WORK
        return is_dear and isinstance(self.space, NgSpace)

    def _slack(self, cutoff: float, share: float) -> float:
        """What a bound may lack of the value: a share of the gap, or what still closes the node."""
        value, least = self.master.value, max(self.tolerance, self._pace.least_slack_share * abs(cutoff))
        return max(least, share * (cutoff - value), min(value - cutoff, abs(cutoff) * share))

    def _is_settled(self, slack: float) -> bool:
        is_proved = self.proof is not None and self.proof.bound >= self.master.value - 2 * slack
        return is_proved and self._pace.is_still

    def _is_search_due(self, slack: float, cutoff: float) -> bool:
        """True if beams have stalled, or have gone on for so long that their arcs need a fresh look."""
        master, pace = self.master, self._pace
        if not self.search_work and self._work_since_search < self._failed_work:
            return False
        if not self.search_work:
            share = _EAGER_LOSS_SHARE if self.is_eager else _FIRST_LOSS_SHARE
            share = _FIRST_ROUGH_LOSS_SHARE if self._is_rough and not self.is_eager else share
            return self.loss <= max(slack, share * abs(master.value))
        if self._is_rough and self.loss > _FIRST_LOSS_SHARE * abs(master.value):
            return False
        little, may_close = (
            max(_STALL_SLACKS * slack, _STALL_SHARE * self._proved_loss),
            master.value >= cutoff,
        )
        has_stalled = self.loss <= little and (may_close or pace.is_resting(little))
        ratio = self._work_since_search / self.search_work
        is_done = self.loss <= slack and (may_close or pace.is_still)
        return is_done or (has_stalled and ratio > _LEAST_BEAM_RATIO) or ratio > pace.most_beam_ratio

    def _adapt_width(self) -> None:
        share = self._beam_work / self.search_work
        if share > _MOST_BEAM_SHARE and self._width > _FIRST_WIDTH:
            self._width, self._beam_work = self._width // 2, self._beam_work / 2
        elif share < _LEAST_BEAM_SHARE and self._width < _MAX_WIDTH:
            self._width *= 2

    def _prove(self, slack: float, most_work: float, budget: Budget) -> Resumable[bool]:
        """Search completely. If a resource that has just become active makes that too slow, it is undone."""
        if 0 < (before := self._work_before_activation) < math.inf:
            assert isinstance(self.space, NgSpace)
            self._work_before_activation = 0.0
            # It may take as much of what is left as it promises to close of the gap.
            promise = (self.master.value - self.bound) / max(self.tolerance, self._cost - self.bound)
            share = min(1.0, max(_LEAST_TRIAL_SHARE, promise))
            allowed = budget.share(share, _MOST_RESOURCE_GROWTH * max(before, _CHEAP_SEARCH_WORK))
            if (yield from self._search(slack, allowed)):
                return True
            self.space.relaxation.undo_activation()
            self.search_work, self._work_before_activation = before, math.inf
        if self._is_large and not self.search_work:
            return (yield from self._try_first_search(slack, budget))
        return (yield from self._search(slack, budget.share(1.0, most_work)))

    def _try_first_search(self, slack: float, budget: Budget) -> Resumable[bool]:
        """Beams miss much of a large network, so this search may not end. Then they go on for as long as it took."""
        allowed = budget.share(_LEAST_TRIAL_SHARE)
        self._proved_loss = max(self._proved_loss, _FIRST_SCALING_SHARE * abs(self.master.value))
        if not (yield from self._search(slack, allowed)):
            self._failed_work, self._work_since_search = self._failed_work + allowed.work, 0.0
            self._proved_loss *= 2
        return not budget.exhausted

    def _search(self, slack: float, budget: Budget) -> Resumable[bool]:
        expected = self.loss if self._near else 0.0
        has_followed = self.master.value - self.bound <= _TRUSTED_SHARE * abs(self._cost)
        if not (self._is_rough and self._near and has_followed):
            expected = max(expected, _EXPECTED_LOSS_SHARE * self._proved_loss)
        scale = 1 - min(_MOST_SCALING_SHARE, (expected + slack / 2) / (abs(self.master.value) or 1.0))
        proof = yield from self.price(self._limits(_SEARCH_ROUTES, scale, 0), budget, scale=scale)
        self.loss = self.master.loss()
        if proof is None:
            return False
        self.proof = proof if self.proof is None or proof.bound > self.proof.bound else self.proof
        self._last_gain = max(0.0, proof.bound - self.bound, self.master.value - self._proved_value)
        self._proved_value = self.master.value
        self.bound, self.search_work = max(self.bound, proof.bound), budget.work
        self._proved_loss, self._near, self._work_since_search = self.loss, None, 0.0
        return True

    def _limits(self, per_item: int, scale: float, width: int) -> SearchLimits:
        """Routes a little above zero are wanted too, and more so at duals that are scaled down."""
        master = self.master
        threshold = (
            0.0 if width and self._is_rough else _NEAR_SHARE * float(np.abs(master.duals.items).mean())
        )
        threshold += (1 - scale) * abs(master.value) / max(1.0, master.values.sum())
        return SearchLimits(per_item * master.covering.num_items, threshold, width)
