"""The front door: solve one instance within a limit."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rlhh_jax.checkpoints.archive import Checkpoint, load_checkpoint
from rlhh_jax.errors import InputError, InvalidSolutionError
from rlhh_jax.policies.episode import Policy
from rlhh_jax.policies.solve_features import SizedPolicy
from rlhh_jax.policies.solve_observation import OperatorPolicy
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.validation import as_count
from rlhh_jax.problems.vrptw import VRPTW
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.cores import usable_cores
from rlhh_jax.runtime.set_up import stopping_set_up
from rlhh_jax.runtime.signals import on_ctrl_c
from rlhh_jax.solver.apart import Apart
from rlhh_jax.solver.policy_names import make_policies, require_own_actions_in_cascade
from rlhh_jax.solver.presets import Preset, get_preset, shipped_agent
from rlhh_jax.solver.result import Progress, Result
from rlhh_jax.solver.root_iteration import RootIteration
from rlhh_jax.solver.run import Run, default_time_limit, result_before_start
from rlhh_jax.solver.shortage import explain_infeasible
from rlhh_jax.solver.warm_up import compiling_beside

# The root's share of the limit when no improvement follows.
ROOT_SHARE = 0.8
MAX_DEFAULT_WORKERS = 8


def agent_and_preset(
    checkpoint: Checkpoint | str | os.PathLike[str] | None, preset: str | Preset | None, default: str = "fast"
) -> tuple[Checkpoint | None, Preset]:
    checkpoint = None if checkpoint is None else load_checkpoint(checkpoint)
    return checkpoint, get_preset(preset or (checkpoint.preset if checkpoint else default))


def solve(
    problem: Problem,
    *,
    preset: str | Preset | None = None,
    policy: str | Callable[[Any], int] | None = None,
    checkpoint: Checkpoint | str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    work_limit: float | None = None,
    gap: float | None = None,
    seed: int = 0,
    num_workers: int | None = None,
    initial_solution: Sequence[Sequence[int | str]] | None = None,
    improve: bool = True,
    callback: Callable[[Progress], object] | None = None,
    on_solution: Callable[[Result], object] | None = None,
    on_iteration: Callable[[RootIteration], object] | None = None,
) -> Result:
    """Find a solution and a proved bound. It stops at a limit, at a proof, or on Ctrl-C, with the best so far.

    Args:
        problem: The instance.
        preset: `full`, `fast`, `timed`, `paper`, or a preset of your own. The default is that of the checkpoint;
            `fast` with `rlhh`, a pricing action, a function, `on_iteration` or `improve=False`; and otherwise `full`.
        policy: `rlhh`, `cascade`, `bandit`, `random`, the name of a pricing action such as `be2` or `exact`, or a
            function from an observation to an action's index. The default is `rlhh` with a checkpoint, under
            `paper` and `timed`, and under `full` for 150 to 1,500 trips with one worker; and otherwise `cascade`.
            Under `full`,
            `cascade`, `random` and a function pick the next operator, and `rlhh`, `bandit` and a `SizedPolicy` its
            size too.
        checkpoint: For `rlhh`: a checkpoint file, a training folder, or the name of a shipped agent.
        time_limit: Seconds, `math.inf` for none. The default grows with the size, or is none with a `work_limit`.
        work_limit: Units of counted work, of about a microsecond. With this limit alone, a solve repeats exactly
            for a given `num_workers`.
        gap: Stop once a gap of at most this share of the cost is proved, such as 0.01 for 1%. The limits still hold.
        seed: For all random choices.
        num_workers: The threads. The default is the cores that the process may use, up to 8. They share the
            `work_limit`. A policy steers the first, and all callbacks come from the caller's thread.
        initial_solution: Routes or duties to start from, by the instance's ids. Those of a `Result` or of
            `read_solution` keep their vehicles, and others get the cheapest that they can.
        improve: False stops after the root and the preset's integer finish, as a comparison of policies wants.
        callback: Called after each root iteration, with each better cost or bound, and when the number of
            open nodes changes.
        on_solution: Called with each better solution or bound once there is a solution, as a `Result` that can be
            saved. That has no `history`, and counts as `interrupted`.
        on_iteration: Called with the duals, arcs and new columns of each iteration of the root. Not under `full`.
    """
    picks_operators = isinstance(policy, SizedPolicy) or policy == "bandit"
    picks_operators |= improve and on_iteration is None and policy in (None, "cascade", "random")
    checkpoint, preset = agent_and_preset(checkpoint, preset, "full" if picks_operators else "fast")
    for name, limit in (("time_limit", time_limit), ("work_limit", work_limit)):
        if limit is not None and not limit > 0:
            raise InputError(f"{name} must be above 0, got {limit}")
    if gap is not None and not 0 <= gap < 1:
        raise InputError(
            f"gap is a share of the cost, such as 0.01 for 1%, and must lie in [0, 1); got {gap}"
        )
    if on_iteration is not None and preset.operators:
        raise InputError(
            f"on_iteration logs the root, which a solve under {preset.name} may leave out. Take the preset fast."
        )
    seed = as_count(seed, "seed", least=0)
    num_workers = as_count(
        min(MAX_DEFAULT_WORKERS, usable_cores()) if num_workers is None else num_workers, "num_workers"
    )
    if time_limit is None and work_limit is None:
        time_limit = default_time_limit(problem)
    if checkpoint is not None and policy not in (None, "rlhh"):
        raise InputError(f"a checkpoint is for the policy rlhh, not for {policy}")
    start = None if initial_solution is None else _checked_columns(problem, initial_solution)
    improve, budget = improve and preset.finish == "search", Budget(work_limit, time_limit)
    solve_whole = _WholeSolver(preset, policy, checkpoint, gap, seed, num_workers, improve, on_iteration)
    with on_ctrl_c(budget.interrupt), compiling_beside(problem, num_workers - 1):
        # A user's own policy sees the problem that it was given.
        may_divide = improve and preset.operators and not callable(policy)
        if may_divide and (parts := problem.independent_parts()):
            return Apart(problem, parts, budget, callback, on_solution).solve(solve_whole, start, gap)
        return solve_whole(problem, budget, start, callback, on_solution)


@dataclass(frozen=True)
class _WholeSolver:
    """Those arguments of `solve` that are the same for each part of a problem."""

    preset: Preset
    policy: str | Callable[[Any], int] | None
    checkpoint: Checkpoint | None
    gap: float | None
    seed: int
    num_workers: int
    improve: bool
    on_iteration: Callable[[RootIteration], object] | None

    def __call__(
        self,
        problem: Problem,
        budget: Budget,
        start: Sequence[Column] | None,
        callback: Callable[[Progress], object] | None,
        on_solution: Callable[[Result], object] | None,
    ) -> Result:
        name, pricing, next_operator = self._policies(problem, budget)
        run = None
        with stopping_set_up(budget):
            run = Run(
                problem,
                self.preset,
                budget,
                self.seed,
                pricing,
                improve=self.improve,
                initial_solution=start,
                callback=callback,
                on_solution=on_solution and (lambda result: on_solution(replace(result, policy=name))),
                on_iteration=self.on_iteration,
                gap=self.gap,
                num_workers=self.num_workers,
            )
            if not self.improve:
                run.root.limit_to(ROOT_SHARE)
            run.finish(next_operator)
            result = run.result(name)
            if result.status == "infeasible" and isinstance(problem, VRPTW):
                reason = explain_infeasible(problem, budget, self.seed)
                return replace(result, reason=reason, seconds=replace(result.seconds, total=budget.seconds))
            return result
        if run is not None:
            return run.result(name)
        unstarted = result_before_start(problem, self.preset, name, budget)
        if start is None:
            return unstarted
        paths, vehicles = problem.as_paths(start)
        cost = problem.check(paths, vehicles)
        return replace(unstarted, status="feasible", cost=cost, paths=tuple(paths), vehicles=vehicles)

    def _policies(self, problem: Problem, budget: Budget) -> tuple[str, Policy, OperatorPolicy | SizedPolicy]:
        """The name that a result gives them, that of pricing, and that of the operators."""
        preset, policy, checkpoint, improve = self.preset, self.policy, self.checkpoint, self.improve
        if policy is None:
            policy = (
                "rlhh"
                if checkpoint is not None
                or _prefers_agent(problem, preset, improve and self.num_workers == 1)
                else "cascade"
            )
            if policy == "cascade":
                require_own_actions_in_cascade(preset)
        pricing, next_operator = make_policies(
            policy, preset, problem, checkpoint, self.seed, improve=improve
        )
        if callable(policy) or (checkpoint is not None and checkpoint.user_code_names):
            pricing, next_operator = _timed(pricing, next_operator, preset, budget)
        named = policy.choose if isinstance(policy, SizedPolicy) else policy
        name = named if isinstance(named, str) else getattr(named, "__name__", type(named).__name__)
        return name, pricing, next_operator


def _timed(
    pricing: Policy, next_operator: OperatorPolicy | SizedPolicy, preset: Preset, budget: Budget
) -> tuple[Policy, OperatorPolicy | SizedPolicy]:
    """The same policies, with the time of the one that is the user's added up."""

    def timed(policy: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def choose(observation: Any) -> Any:
            with budget.user_time:
                return policy(observation)

        return choose

    if not preset.operators:
        return timed(pricing), next_operator
    is_sized = isinstance(next_operator, SizedPolicy)
    return pricing, SizedPolicy(timed(next_operator)) if is_sized else timed(next_operator)


def _prefers_agent(problem: Problem, preset: Preset, improve: bool) -> bool:
    """Under `full`, only for one worker, and for the problems and sizes at which the agent was measured to win."""
    if not (preset.prefers_agent and shipped_agent(problem.kind, preset)):
        return False
    steering = preset.settings.steering
    wins = problem.kind in steering.agent_kinds and steering.least_size <= problem.size <= steering.most_size
    return not preset.operators or (improve and wins)


def _checked_columns(problem: Problem, routes: Sequence[Sequence[int | str]]) -> list[Column]:
    index = {str(name): item for item, name in enumerate(problem.ids)}
    try:
        paths = [tuple(index[str(name)] for name in route) for route in routes if len(route)]
        vehicles = getattr(routes, "vehicles", None)
        columns = problem.as_columns(paths, vehicles if vehicles and len(vehicles) == len(paths) else None)
        problem.check(*problem.as_paths(columns))
    except KeyError as unknown:
        raise InvalidSolutionError(
            f"the initial solution has the id {unknown}, which the instance lacks"
        ) from None
    except InvalidSolutionError as fault:
        raise InvalidSolutionError(f"the initial solution is not valid: {fault}") from None
    return columns
