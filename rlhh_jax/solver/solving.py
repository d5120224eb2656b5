"""The front door: solve one instance within a limit."""

import math
import os
from collections.abc import Callable, Sequence

from rlhh_jax.errors import InputError, InvalidSolutionError
from rlhh_jax.policies.checkpoint import Checkpoint, load_checkpoint
from rlhh_jax.policies.episode import Policy
from rlhh_jax.pricing.network import Path
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.validation import as_count
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.signals import on_ctrl_c
from rlhh_jax.solver.policy_names import make_policy
from rlhh_jax.solver.presets import Preset, get_preset, shipped_agent
from rlhh_jax.solver.result import Progress, Result
from rlhh_jax.solver.run import Run

# The root's share of the limit when no improvement follows.
ROOT_SHARE = 0.8
# A long root pauses for local search once it has done this much work, and again each time that has tripled.
_FIRST_PAUSE_WORK = 1e6


def default_time_limit(problem: Problem) -> float:
    """Seconds: 10 up to 100 items, then a tenth of the size, and at most 300."""
    return min(300.0, max(10.0, problem.size / 10))


def agent_and_preset(
    checkpoint: Checkpoint | str | os.PathLike[str] | None, preset: str | Preset | None
) -> tuple[Checkpoint | None, Preset]:
    if checkpoint is not None and not isinstance(checkpoint, Checkpoint):
        checkpoint = load_checkpoint(checkpoint)
    return checkpoint, get_preset(preset or (checkpoint.preset if checkpoint else "fast"))


def solve(
    problem: Problem,
    *,
    preset: str | Preset | None = None,
    policy: str | Policy | None = None,
    checkpoint: Checkpoint | str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    work_limit: float | None = None,
    seed: int = 0,
    initial_solution: Sequence[Sequence[int | str]] | None = None,
    improve: bool = True,
    callback: Callable[[Progress], object] | None = None,
) -> Result:
    """Find a solution and a proved bound. It stops at a limit, at a proof, or on Ctrl-C, with the best so far.

    Args:
        problem: The instance.
        preset: `fast`, `paper`, or a preset of your own. The default is that of the checkpoint, or else `fast`.
        policy: `rlhh`, `cascade`, `random`, the name of an action such as `be2` or `exact`, or a function from
            an observation to an action's index. The default is `rlhh` with a checkpoint or under `paper`,
            and otherwise `cascade`.
        checkpoint: For `rlhh`: a checkpoint file, a training folder, or the name of a shipped agent.
        time_limit: Seconds, `math.inf` for none. The default grows with the size, or is none with a `work_limit`.
        work_limit: Units of counted work, of about a microsecond. With this limit alone, a solve repeats exactly.
        seed: For all random choices.
        initial_solution: Routes or duties to start from, by the instance's ids.
        improve: False stops after the root and the preset's integer finish, as a comparison of policies wants.
        callback: Called after each root iteration, and with each better cost or bound.
    """
    checkpoint, preset = agent_and_preset(checkpoint, preset)
    for name, limit in (("time_limit", time_limit), ("work_limit", work_limit)):
        if limit is not None and not limit > 0:
            raise InputError(f"{name} must be above 0, got {limit}")
    seed = as_count(seed, "seed", least=0)
    if time_limit is None and work_limit is None:
        time_limit = default_time_limit(problem)
    if policy is None:
        has_agent = checkpoint is not None or (preset.prefers_agent and shipped_agent(problem.kind, preset))
        policy = "rlhh" if has_agent else "cascade"
    elif checkpoint is not None and policy != "rlhh":
        raise InputError(f"a checkpoint is for the policy rlhh, not for {policy}")
    initial_paths = None if initial_solution is None else _checked_paths(problem, initial_solution)
    improve = improve and preset.finish == "search"
    budget = Budget(work_limit, time_limit)
    choose = make_policy(policy, preset, problem=problem, checkpoint=checkpoint, seed=seed)
    with on_ctrl_c(budget.interrupt):
        share = None if improve else ROOT_SHARE
        run = Run(
            problem, preset, budget, seed, root_share=share, initial_paths=initial_paths, callback=callback
        )
        next_pause = _FIRST_PAUSE_WORK if improve else math.inf
        while not run.root.finished and not (run.incumbent.settled and run.incumbent.paths is None):
            run.step(choose)
            if run.root.budget.work > next_pause and not run.root.finished:
                run.anneal(run.root.budget.work / 8)
                next_pause = 3 * run.root.budget.work
        run.finish(choose, budget, improve=improve)
    return run.result(
        policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)
    )


def _checked_paths(problem: Problem, routes: Sequence[Sequence[int | str]]) -> list[Path]:
    index = {str(name): item for item, name in enumerate(problem.ids)}
    try:
        paths = [tuple(index[str(name)] for name in route) for route in routes if len(route)]
        problem.check(paths)
    except KeyError as unknown:
        raise InvalidSolutionError(
            f"the initial solution has the id {unknown}, which the instance lacks"
        ) from None
    except InvalidSolutionError as fault:
        raise InvalidSolutionError(f"the initial solution is not valid: {fault}") from None
    return paths
