"""One solve: its operators and their loop, and the record that becomes its result."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rlhh_jax.policies.episode import Episode, Policy
from rlhh_jax.policies.helping import HELPING_OPERATORS, helping_schedule
from rlhh_jax.policies.solve_features import SizedPolicy
from rlhh_jax.policies.solve_observation import OperatorPolicy, SolveObservation
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.pricing.tolerance import TOLERANCE
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.budget import WORK_PER_SECOND, Account, Budget
from rlhh_jax.runtime.set_up import require_memory
from rlhh_jax.search.bounds.root import Root
from rlhh_jax.search.catalogue import OPERATORS
from rlhh_jax.search.commons import Commons, Lane
from rlhh_jax.search.incumbent import Standing
from rlhh_jax.search.operator import Operator, Toolkit
from rlhh_jax.search.state import Finding, SearchState
from rlhh_jax.solver.helpers import helping
from rlhh_jax.solver.loop import MIN_SLICE_WORK, Loop, LoopEvent
from rlhh_jax.solver.policy_names import make_policy, make_schedule
from rlhh_jax.solver.presets import FULL, Preset
from rlhh_jax.solver.result import Progress, Result, Seconds, Status
from rlhh_jax.solver.root_iteration import RootIteration, describe_iteration
from rlhh_jax.solver.steering import Steering

# With its reduced cost, and its copies in the labeling.
_BYTES_PER_ARC = 80


def default_time_limit(problem: Problem) -> float:
    """Seconds: 10 up to 100 items, then a tenth of the size, and at most 300."""
    return min(300.0, max(10.0, problem.size / 10))


class Run:
    """Solving, training and evaluation all drive this.

    Args:
        pricing: Picks the pricing actions in every column generation.
        improve: False leaves out the operators that only improve on the preset's integer finish.
        on_solution: Gets the result so far, without its history, whenever the solution or its bound improves.
        on_iteration: Gets each iteration of the root.
        gap: The solve stops once it has proved a gap of at most this.
        num_workers: The lanes of `finish`. The first has the policy, the root and the callbacks.
    """

    def __init__(
        self,
        problem: Problem,
        preset: Preset,
        budget: Budget,
        seed: int,
        pricing: Policy,
        *,
        improve: bool,
        initial_solution: Sequence[Column] | None = None,
        callback: Callable[[Progress], object] | None = None,
        on_solution: Callable[[Result], object] | None = None,
        on_iteration: Callable[[RootIteration], object] | None = None,
        gap: float | None = None,
        num_workers: int = 1,
    ) -> None:
        self._preset, self._budget, self._callback = preset, budget, callback
        self._on_solution, self._on_iteration = on_solution, on_iteration
        self._history: list[Progress] = []
        self.state = SearchState(problem, is_compact=preset.has_compact_networks)
        names = preset.operator_names(improve)
        can_be_helped = improve and "anneal" in names and problem.is_thread_safe
        self._commons = commons = Commons(budget.split(num_workers if can_be_helped else 1))
        self._lanes = [Lane(commons, number) for number in range(len(commons.budgets))]
        self._seed, self._gap = seed, gap
        self.operators = _make_operators(problem, preset, names, pricing, self._lanes[0], seed)
        root = self.operators["root"]
        assert isinstance(root, Root)
        self.root = root
        if not preset.has_compact_networks:
            self._insist_on_root()
        self._nominal_work = WORK_PER_SECOND * default_time_limit(problem)
        self.loop = Loop(self.state, self.operators, self._lanes[0], self._nominal_work, gap)
        for finding in (
            Finding(solution=initial_solution, is_foreign=True),
            Finding(bound=self.state.first_bound),
        ):
            if self.state.take(finding):
                self._report(None, None)

    def record(self, steps: Iterable[LoopEvent]) -> None:
        for step in steps:
            self._report(step.operator, step.action, step.choice)
            if self._on_iteration is not None and step.action is not None:
                self._on_iteration(self._last_iteration(step.action))

    def steering(self) -> Steering:
        schedule, settings = make_schedule(self._preset, improve=True), self._preset.settings.steering
        return Steering(self.loop, self.state, self.operators, self._budget, schedule, settings)

    def finish(self, policy: OperatorPolicy | SizedPolicy) -> None:
        """Follow the policy. Then, even past the limit, take the solutions that cost next to nothing."""
        with helping(self._lanes, partial(self._help, self.state.incumbent.standing)):
            if self._preset.operators and self._preset.own_action_names:
                self._reach_root()
            self.record(
                self.steering().follow(policy)
                if isinstance(policy, SizedPolicy)
                else self.loop.follow(policy)
            )
            # What others find after an early end depends on their speed.
            waits_for_others = self._budget.exhausted
        if waits_for_others:
            self.record(self.loop.exchange())
            for columns in self._commons.solutions_below(self.state.incumbent.cost_to_beat):
                if self.state.take(Finding(solution=columns)):
                    self._report("decompose", None)
        for name in ("round", "construct"):
            operator = self.operators.get(name)
            while operator is not None and operator.num_tasks == 0 and operator.applies(self.state):
                self.record(self.loop.run_slice(name, MIN_SLICE_WORK))

    def result(self, policy_name: str) -> Result:
        return replace(
            self._result_so_far(),
            policy=policy_name,
            history=tuple(self._history),
            interrupted=self._budget.interrupted,
        )

    def _help(self, start: Standing, lane: Lane) -> None:
        """All that another lane does. It calls none of the user's policies and reductions."""
        problem, names = self.state.problem, [name for name in self.operators if name in HELPING_OPERATORS]
        state, preset = SearchState(problem, is_compact=True), replace(FULL, settings=self._preset.settings)
        state.incumbent.adopt(start)
        operators = _make_operators(
            problem, preset, names, make_policy("cascade", preset, problem=problem), lane, self._seed
        )
        loop = Loop(state, operators, lane, self._nominal_work, self._gap)
        deque(itertools.chain(loop.follow(helping_schedule), loop.exchange()), maxlen=0)

    def _insist_on_root(self) -> None:
        """The policy, or a user's reduction, acts in the root. So that must run however many arcs it needs."""
        covering, self.root.max_arcs = self.state.covering, math.inf
        if covering.is_routing:
            require_memory(
                _BYTES_PER_ARC * covering.max_arcs,
                f"the preset {self._preset.name} prices up to {covering.max_arcs:,} arcs, "
                "which the preset full does without",
            )

    def _reach_root(self) -> None:
        """Follow the schedule up to the root's first iteration, which a policy might never pick."""
        schedule = make_schedule(self._preset, improve=True)

        def until_root(observation: SolveObservation) -> int | None:
            generation = self.root.generation
            return None if generation is not None and generation.iterations else schedule(observation)

        self.record(self.loop.follow(until_root))

    def _last_iteration(self, action: str) -> RootIteration:
        episode = self.root.steered
        assert isinstance(episode, Episode) and episode.outcome and episode.generation.solution
        generation, lp_value = episode.generation, episode.generation.solution.value
        return describe_iteration(
            generation.iterations, action, lp_value, generation.covering, episode.outcome
        )

    def _result_so_far(self) -> Result:
        problem, incumbent, root = self.state.problem, self.state.incumbent, self.root.generation
        status: Status = "optimal" if incumbent.settled else "feasible"
        if incumbent.columns is None:
            status = "infeasible" if incumbent.settled else "unknown"
        paths, vehicles = problem.as_paths(incumbent.columns or ())
        lp = None if root is None or self._lp_value() is None else root.solution
        return Result(
            problem=problem,
            status=status,
            cost=None if incumbent.columns is None else incumbent.cost,
            paths=tuple(paths),
            lp_value=self._lp_value(),
            lower_bound=incumbent.lower_bound,
            converged=root is not None and root.converged,
            iterations=root.iterations if root else 0,
            work=round(self.root.budget.work),
            interrupted=True,
            preset=self._preset.name,
            policy="",
            seconds=Seconds(
                total=self._budget.seconds,
                master=root.master_time.seconds if root else 0.0,
                pricing=root.pricing_time.seconds if root else 0.0,
                integer=self.loop.seconds_after_start,
                cg=self.root.budget.seconds,
                user=self._budget.user_time.seconds,
            ),
            history=(),
            vehicles=vehicles,
            duals=None if lp is None else lp.duals.items.copy(),
            path_duals=None if lp is None else self.state.covering.path_duals(lp.duals),
        )

    def _lp_value(self) -> float | None:
        """None while the LP rests on artificial columns."""
        lp = self.root.generation.solution if self.root.generation else None
        return None if lp is None or lp.value > self.state.covering.ceiling * (1 + TOLERANCE) else lp.value

    @property
    def last_reported(self) -> Progress:
        return self._history[-1]

    def progress(
        self, operator: str | None, action: str | None = None, choice: str | None = None
    ) -> Progress:
        incumbent, root = self.state.incumbent, self.root.generation
        return Progress(
            seconds=self._budget.seconds,
            iteration=root.iterations if root else 0,
            action=action,
            lp_value=self._lp_value(),
            lower_bound=incumbent.lower_bound,
            cost=None if incumbent.columns is None else incumbent.cost,
            operator=operator,
            open_nodes=0 if incumbent.settled else self.state.open_nodes,
            choice=choice,
        )

    def _report(self, operator: str | None, action: str | None, choice: str | None = None) -> None:
        progress = self.progress(operator, action, choice)
        before = self._history[-1] if self._history else None
        is_better = before is None or (before.cost, before.lower_bound) != (
            progress.cost,
            progress.lower_bound,
        )
        if self._on_solution is not None and progress.cost is not None and is_better:
            self._on_solution(self._result_so_far())
        self._history.append(progress)
        if self._callback is not None:
            self._callback(progress)


def _make_operators(
    problem: Problem, preset: Preset, names: Sequence[str], pricing: Policy, lane: Lane, seed: int
) -> dict[str, Operator]:
    settings = preset.settings
    toolkit = Toolkit(problem, settings.search, partial(Episode, preset, settings.generation, pricing), lane)
    sequence = np.random.SeedSequence(seed, spawn_key=(lane.number,) if lane.number else ())
    seeds = dict(zip(OPERATORS, sequence.generate_state(len(OPERATORS)).tolist(), strict=True))
    return {name: OPERATORS[name](toolkit, Account(lane.budget, name), seeds[name]) for name in names}


def result_before_start(problem: Problem, preset: Preset, policy_name: str, budget: Budget) -> Result:
    """That of a solve which ended while it was being set up."""
    return Result(
        problem=problem,
        status="unknown",
        cost=None,
        paths=(),
        lp_value=None,
        lower_bound=None,
        converged=False,
        iterations=0,
        work=0,
        interrupted=budget.interrupted,
        preset=preset.name,
        policy=policy_name,
        seconds=Seconds(total=budget.seconds, master=0.0, pricing=0.0, integer=0.0, cg=0.0),
        history=(),
        vehicles=problem.as_paths(())[1],
    )
