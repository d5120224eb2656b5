"""A solve as a few dozen choices of an operator and its size. An agent, a bandit and the environment drive this."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping

from rlhh_jax.policies.actions import checked_action
from rlhh_jax.policies.schedules import Schedule
from rlhh_jax.policies.sized_actions import (
    BOUNDING,
    PLANNED,
    SIZED_ACTION_NAMES,
    SIZED_ACTIONS,
    SUBJECTS,
    VARIANTS,
    SizedAction,
    SteeringSettings,
)
from rlhh_jax.policies.solve_features import (
    WITH_OUTLOOK,
    SizedObservation,
    SolveFacts,
    SubjectRecord,
    solve_features,
)
from rlhh_jax.policies.solve_observation import SolveObservation
from rlhh_jax.runtime.budget import WORK_PER_SECOND, Budget
from rlhh_jax.search.incumbent import capped_gap
from rlhh_jax.search.operator import Operator, Request
from rlhh_jax.search.state import SearchState
from rlhh_jax.solver.loop import Loop, LoopEvent

_WORK_PER_CHOICE, _WORK_PER_TASK = 500.0, 30.0
# Building the network is not counted as work, but a user waits for it without any bound.
_SET_UP_WORK_PER_ITEM = 25.0
_NOTABLE_SHARE = 0.02
# The unit of the sizes is at least so much work per item.
_LEAST_UNIT_PER_ITEM = 250.0
# A cooling leaves some of what is left for a MIP. A planned task is paused at so many times its size.
_LONG_COOLING_SHARE, _OVERRUN = 0.92, 2.0
# An action on the bound ends once the gap has shrunk to this share.
_NEWS_SHARE = 0.5
# The LP's value is a result of its own. So after the first share of the limit, a small problem's root gets the second.
_ROOT_AFTER_SHARE, _ROOT_SHARE = 0.5, 0.07
_FIRST_POLISH = SizedAction("polish", "short")


class Steering:
    """Effort is counted work, or microseconds where the time limit is the tighter one.

    The `schedule` finds the first solution, and goes on after a proof and beyond the horizon.

    Attributes:
        area: The proved gap, integrated over the effort so far.
    """

    def __init__(
        self,
        loop: Loop,
        state: SearchState,
        operators: Mapping[str, Operator],
        budget: Budget,
        schedule: Schedule,
        settings: SteeringSettings,
    ) -> None:
        self._loop, self._state, self._operators, self._budget = loop, state, operators, budget
        self._schedule, self._settings = schedule, settings
        self._is_timed = WORK_PER_SECOND * budget.time_limit < budget.work_limit
        self.limit = min(budget.work_limit, WORK_PER_SECOND * budget.time_limit, settings.horizon)
        self._least_unit = _LEAST_UNIT_PER_ITEM * state.problem.size
        self._records = dict.fromkeys(SUBJECTS, SubjectRecord())
        self._num_choices = 0
        self._last_action: int | None = None
        self.area, self._integrated_to, self._first_bound = (
            _SET_UP_WORK_PER_ITEM * state.problem.size,
            0.0,
            0.0,
        )
        self._gap, self._first_cost = 1.0, math.inf

    @property
    def spent(self) -> float:
        return WORK_PER_SECOND * self._budget.seconds if self._is_timed else self._budget.work

    @property
    def gap(self) -> float:
        return self._gap

    @property
    def cost_share(self) -> float:
        """The cost, as a share of that at the first choice."""
        cost = self._state.incumbent.cost
        return max(0.0, cost / self._first_cost) if cost < self._first_cost else 1.0

    @property
    def has_choice(self) -> bool:
        is_open = self._state.incumbent.columns is not None and not self._state.incumbent.settled
        has_room = self.spent < self.limit and self._num_choices < self._settings.max_choices
        return is_open and has_room and not self._loop.is_over and any(map(self._applies, SUBJECTS))

    def follow(self, policy: Callable[[SizedObservation], int]) -> Iterator[LoopEvent]:
        yield from self.start()
        while self.has_choice:
            yield from self.take(policy(self.observe()))
        yield from self.finish()

    def start(self) -> Iterator[LoopEvent]:
        """Up to the first choice. Constructed routes are so poor that a short cooling always follows."""
        yield from self._integrating(self._loop.follow(self._until_solved))
        if self.has_choice and self._applies("polish") and not self._state.covering.prefers_proximal_master:
            yield from self._run(_FIRST_POLISH)
        incumbent = self._state.incumbent
        self._first_cost, self._first_bound = abs(incumbent.cost) or 1.0, incumbent.lower_bound or 0.0

    def take(self, answer: int) -> Iterator[LoopEvent]:
        """An action that does not apply gives way to one on the operator that the schedule would run."""
        number = checked_action(answer, SIZED_ACTION_NAMES)
        if not self._applies(SIZED_ACTIONS[number].subject):
            number = scheduled_actions(self._schedule, self.observe())[0]
        action = SIZED_ACTIONS[number]
        self._num_choices, self._last_action = self._num_choices + 1, number
        self._budget.spend(_WORK_PER_CHOICE)
        yield LoopEvent(action.operators[0], None, action.name)
        yield from self._run(action)
        yield from self._integrating(self._loop.follow(self._owed_root))

    def finish(self) -> Iterator[LoopEvent]:
        """All that follows the last choice. A solve that ends before its limit keeps its gap until then."""
        yield from self._integrating(self._loop.follow(self._schedule))
        self.area += self._gap * max(0.0, self.limit - self._integrated_to)
        self._integrated_to = max(self.limit, self._integrated_to)

    def observe(self) -> SizedObservation:
        state, covering = self._loop.observe(), self._state.covering
        applying = {subject: self._applies(subject) for subject in SUBJECTS}
        facts = SolveFacts(
            spent=max(1.0, self.spent),
            limit=self.limit,
            work_per_effort=max(1.0, self._budget.work) / max(1.0, self.spent),
            area=self.area,
            cost_share=self.cost_share,
            first_bound=self._first_bound,
            arcs_per_item=covering.max_arcs / state.size,
            fixed_cost=covering.precision.fixed_cost,
            open_nodes=self._state.open_nodes,
            outlooks={name: each.outlook(self._state) for name, each in self._among(WITH_OUTLOOK)},
            subjects=self._records,
        )
        return SizedObservation(
            iteration=self._num_choices,
            failed=frozenset(
                number for number, each in enumerate(SIZED_ACTIONS) if not applying[each.subject]
            ),
            last_action=self._last_action,
            features=solve_features(state, facts, applying),
            gap=self._gap,
            elapsed=self.spent / self.limit,
            state=state,
        )

    def _run(self, action: SizedAction) -> Iterator[LoopEvent]:
        incumbent, started, gap = self._state.incumbent, self.spent, self._gap
        cost, bound, size = incumbent.cost, incumbent.lower_bound, self._size(action)
        is_planned, end = action.subject in PLANNED, started + size
        enough = _NEWS_SHARE * gap if action.subject in BOUNDING else None
        request = Request(*self._as_limits(size), is_variant=action.subject in VARIANTS)
        while (name := self._next_operator(action)) is not None:
            work, seconds = self._as_limits(_OVERRUN * size if is_planned else end - self.spent)
            self._operators[name].ask(request)
            yield from self._integrating(self._loop.run_slice(name, work, seconds, enough))
            self._operators[name].ask(None)
            self._budget.spend(_WORK_PER_TASK)
            if is_planned or self.spent >= end or self._loop.is_over or self._gap <= (enough or 0.0):
                break
        record, effort, scale = self._records[action.subject], self.spent - started, abs(cost) or 1.0
        self._records[action.subject] = SubjectRecord(
            effort=record.effort + effort,
            idle_effort=0.0 if self._gap < (1 - _NOTABLE_SHARE) * gap else record.idle_effort + effort,
            longest=max(record.longest, effort),
            ended_at=self.spent,
            cost_gain=(cost - incumbent.cost) / scale,
            bound_gain=0.0 if bound is None else ((incumbent.lower_bound or 0.0) - bound) / scale,
        )

    def _size(self, action: SizedAction) -> float:
        settings, left = self._settings, self.limit - self.spent
        size: float = getattr(settings, action.size) * max(self._least_unit, self.spent)
        keeps_rest = action.operators == ("anneal",) and left > settings.short * self.limit
        return max(1.0, min(size, _LONG_COOLING_SHARE * left if keeps_rest else left))

    def _as_limits(self, effort: float) -> tuple[float, float]:
        """Work and seconds."""
        return (math.inf, effort / WORK_PER_SECOND) if self._is_timed else (effort, math.inf)

    def _applies(self, subject: str) -> bool:
        name = self._next_operator(SizedAction(subject, ""))
        return name is not None and (
            subject not in VARIANTS or self._operators[name].has_variant(self._state)
        )

    def _next_operator(self, action: SizedAction) -> str | None:
        return next((name for name, each in self._among(action.operators) if each.serves(self._state)), None)

    def _among(self, names: Iterable[str]) -> Iterator[tuple[str, Operator]]:
        return ((name, self._operators[name]) for name in names if name in self._operators)

    def _until_solved(self, state: SolveObservation) -> int | None:
        return self._schedule(state) if state.cost is None or state["construct"].busy else None

    def _owed_root(self, state: SolveObservation) -> int | None:
        root = self._operators["root"].budget
        had = WORK_PER_SECOND * root.seconds if self._is_timed else root.work
        is_due = self.spent > _ROOT_AFTER_SHARE * self.limit and had < _ROOT_SHARE * self.limit
        is_small = state.size <= self._schedule.settings.small_size
        is_owed = is_due and is_small and state["root"].applies and not state.is_proved
        return state.action_names.index("root") if is_owed else None

    def _integrating(self, steps: Iterator[LoopEvent]) -> Iterator[LoopEvent]:
        for step in steps:
            self._integrate()
            yield step
        self._integrate()

    def _integrate(self) -> None:
        incumbent, now = self._state.incumbent, max(self._integrated_to, min(self.spent, self.limit))
        self.area += self._gap * (now - self._integrated_to)
        self._integrated_to, self._gap = now, 0.0 if incumbent.settled else capped_gap(incumbent.gap)


def scheduled_actions(schedule: Schedule, observation: SizedObservation) -> list[int]:
    """Those on the operator that the schedule would run, or else all that apply."""
    wish = schedule(observation.state)
    operator = None if wish is None else observation.state.action_names[wish]
    applying = observation.applying
    return [number for number in applying if operator in SIZED_ACTIONS[number].operators] or applying
