"""The one loop: ask a policy for the next operator, run that for a slice, and take what it finds."""

import bisect
import math
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, field

from rlhh_jax.policies.solve_observation import OperatorPolicy, OperatorRecord, SolveObservation
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.commons import Lane
from rlhh_jax.search.operator import Operator
from rlhh_jax.search.state import Finding, SearchState

_WORK_PER_CHOICE = 100.0
# A slice is this share of the solve's work so far, and at least so much.
_SLICE_SHARE, MIN_SLICE_WORK = 0.06, 50_000.0
_RECENT_SHARE = 1 / 3


@dataclass(frozen=True)
class LoopEvent:
    """A root iteration with its pricing `action`, a better cost or bound, other open nodes, or an agent's `choice`."""

    operator: str
    action: str | None
    choice: str | None = None


@dataclass
class _Gains:
    """What the loop remembers of an operator's slices."""

    work_at_last_gain: float = 0.0
    root_work: float = 0.0
    cost: float = 0.0
    bound: float = 0.0
    # Its work after each slice, and what it had gained in all by then.
    totals: list[tuple[float, float]] = field(default_factory=lambda: [(0.0, 0.0)])

    @property
    def recent(self) -> float:
        work, total = self.totals[-1]
        before = bisect.bisect_right(self.totals, ((1 - _RECENT_SHARE) * work, math.inf)) - 1
        return total - self.totals[before][1]


class Loop:
    """Its methods yield each `LoopEvent` as it happens, and do nothing until they are iterated.

    Args:
        nominal_work: What stands in for the limit, in a policy's eyes, where the lane's budget has none.
        gap: It stops once a gap of at most this is proved.

    Attributes:
        seconds_after_start: The time of all other operators since the root began.
    """

    def __init__(
        self,
        state: SearchState,
        operators: Mapping[str, Operator],
        lane: Lane,
        nominal_work: float,
        gap: float | None = None,
    ) -> None:
        self._state, self._operators, self._lane, self._budget = state, operators, lane, lane.budget
        self._nominal_work, self._gap = nominal_work, gap
        self._gains = {name: _Gains() for name in operators}
        self._num_slices = 0
        self.seconds_after_start = 0.0

    def follow(self, policy: OperatorPolicy) -> Iterator[LoopEvent]:
        """Run slices until the budget is gone, the gap is proved, no operator applies, or the policy answers None."""
        while not self.is_over:
            observation = self.observe()
            names = observation.action_names
            if len(observation.failed) == len(names) or (action := policy(observation)) is None:
                return
            work = max(MIN_SLICE_WORK, _SLICE_SHARE * self._budget.work)
            yield from self.run_slice(names[action], work)
            self._operators[names[action]].budget.spend(_WORK_PER_CHOICE)

    @property
    def is_over(self) -> bool:
        return self._budget.exhausted or self._has_proved(self._gap)

    def run_slice(
        self, name: str, work: float, most_seconds: float = math.inf, gap: float | None = None
    ) -> Iterator[LoopEvent]:
        """It also ends once this `gap` is proved."""
        operator, gains = self._operators[name], self._gains[name]
        gains.cost, gains.bound, seconds = 0.0, 0.0, operator.budget.seconds
        for finding in operator.run(self._state, work, most_seconds):
            is_better = finding is not None and (yield from self._take(name, finding))
            self._lane.lend_a_hand(self._state)
            if self._lane.is_due:
                is_better = (yield from self.exchange()) or is_better
            if is_better and (self._has_proved(gap) or self._has_proved(self._gap)):
                break
        self._num_slices += 1
        if name != "root" and self._state.root is not None:
            self.seconds_after_start += operator.budget.seconds - seconds
        gains.root_work = self._state.root.work if self._state.root else 0.0
        gains.totals.append((operator.budget.work, gains.totals[-1][1] + gains.cost + gains.bound))

    def exchange(self) -> Generator[LoopEvent, None, bool]:
        """Meet the other lanes. True if they had a better cost or bound."""
        is_better = False
        for operator in self._lane.exchange(self._state):
            is_better = True
            yield LoopEvent(operator, None)
        return is_better

    def _take(self, name: str, finding: Finding) -> Generator[LoopEvent, None, bool]:
        """True if the cost or the bound is now better."""
        state, incumbent, gains = self._state, self._state.incumbent, self._gains[name]
        cost, bound, open_nodes = incumbent.cost, incumbent.lower_bound, state.open_nodes
        self._lane.pass_on(finding.pool)
        if is_better := state.take(finding):
            self._lane.credit(name)
            gains.work_at_last_gain = self._operators[name].budget.work
            gains.cost += cost - incumbent.cost if cost < math.inf else 0.0
            gains.bound += (
                0.0 if bound is None or incumbent.lower_bound is None else incumbent.lower_bound - bound
            )
        if is_better or open_nodes != state.open_nodes:
            yield LoopEvent(name, None)
        if finding.action is not None:
            yield LoopEvent(name, finding.action)
        return is_better

    def observe(self) -> SolveObservation:
        state, incumbent = self._state, self._state.incumbent
        records = {name: self._record(name) for name in self._operators}
        return SolveObservation(
            iteration=self._num_slices,
            action_names=tuple(records),
            failed=frozenset(index for index, record in enumerate(records.values()) if not record.applies),
            records=records,
            size=state.problem.size,
            prefers_proximal_master=state.covering.prefers_proximal_master,
            cost=None if incumbent.columns is None else incumbent.cost,
            lower_bound=incumbent.lower_bound,
            converged=state.has_converged,
            elapsed=self._share_of_limit(self._budget),
            num_kinds=len(state.covering.serving),
            path_length=self._path_length,
            promise=self._promise,
            lane=self._lane.number,
            num_lanes=self._lane.num_lanes,
        )

    @property
    def _path_length(self) -> float:
        leaving_out, columns = self._state.covering.leaving_out, self._state.incumbent.columns or ()
        lengths = [len(path) for owner, path in columns if owner != leaving_out]
        return sum(lengths) / max(1, len(lengths))

    @property
    def _promise(self) -> float:
        tree, cost, bound = self._state.tree, self._state.incumbent.cost, self._state.incumbent.lower_bound
        if tree is None or bound is None or bound >= cost:
            return 0.0
        return min(1.0, max(0.0, (tree.promise - bound) / (cost - bound)))

    def _has_proved(self, wanted: float | None) -> bool:
        return wanted is not None and (gap := self._state.incumbent.gap) is not None and gap <= wanted

    def _record(self, name: str) -> OperatorRecord:
        operator, gains = self._operators[name], self._gains[name]
        incumbent, recent = self._state.incumbent, gains.recent
        return OperatorRecord(
            applies=operator.applies(self._state),
            busy=operator.busy,
            num_tasks=operator.num_tasks,
            work=operator.budget.work,
            limit_share=self._share_of_limit(operator.budget),
            idle_work=operator.budget.work - gains.work_at_last_gain,
            root_work=gains.root_work,
            cost_gain=gains.cost,
            bound_gain=gains.bound,
            recent_gain=recent and recent / (recent + incumbent.cost - (incumbent.lower_bound or 0.0)),
        )

    def _share_of_limit(self, spent: Budget) -> float:
        work_limit, time_limit = self._budget.work_limit, self._budget.time_limit
        if work_limit == time_limit == math.inf:
            return spent.work / self._nominal_work
        return max(spent.work / work_limit, spent.seconds / time_limit)
