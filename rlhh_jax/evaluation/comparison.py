"""Running several policies on the same instances, under the same preset and limit."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from rlhh_jax.errors import InputError
from rlhh_jax.formats.tables.writing import write_csv
from rlhh_jax.policies.checkpoint import Checkpoint, load_checkpoint
from rlhh_jax.policies.episode import Policy
from rlhh_jax.policies.learned import AGENT
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.executors import open_executor
from rlhh_jax.solver.policy_names import make_policy
from rlhh_jax.solver.presets import Preset, get_pricing_preset, shipped_agent
from rlhh_jax.solver.result import Progress, Result
from rlhh_jax.solver.solving import ROOT_SHARE, agent_and_preset, solve

COLUMNS = (
    *("instance", "size", "policy", "cost", "routes", "lp_value", "lower_bound", "converged"),
    *("iterations", "work", "cg_seconds", "total_seconds"),
)
_WARM_UP_WORK = 20_000
_MAX_HISTORY = 400
_warmed_up: set[tuple[str, str, str]] = set()


@dataclass(frozen=True)
class Measurement:
    """One policy on one instance: a row of `results.csv`. `routes` is their number."""

    instance: str
    size: int
    policy: str
    cost: float | None
    routes: int
    lp_value: float | None
    lower_bound: float | None
    converged: bool
    iterations: int
    work: int
    cg_seconds: float
    total_seconds: float
    history: tuple[Progress, ...] = field(repr=False)


@dataclass(frozen=True)
class Comparison:
    """The outcome of `evaluate`.

    Attributes:
        runs: For each instance, each policy's measurement.
        groups: For each instance, the row of the paper's table that it falls in.
        interrupted: Whether Ctrl-C left instances out.
    """

    preset: str
    policies: tuple[str, ...]
    time_limit: float
    runs: tuple[Mapping[str, Measurement], ...] = field(repr=False)
    groups: tuple[str, ...] = field(repr=False)
    checkpoint: Checkpoint | None = field(repr=False)
    interrupted: bool

    def root_seconds(self, policy: str) -> list[float]:
        """Per instance, the time to the converged root. A run that did not get there counts at its limit."""
        limit = ROOT_SHARE * self.time_limit
        return [run[policy].cg_seconds if run[policy].converged else limit for run in self.runs]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the measurements as CSV."""
        rows = ([getattr(each, column) for column in COLUMNS] for run in self.runs for each in run.values())
        write_csv(path, COLUMNS, rows)


@dataclass(frozen=True)
class _Task:
    problem: Problem
    preset: Preset
    name: str
    policy: str | Policy | Checkpoint
    time_limit: float
    seed: int


def evaluate(
    problems: Iterable[Problem],
    *,
    checkpoint: Checkpoint | str | os.PathLike[str] | None = None,
    preset: str | Preset | None = None,
    policies: Sequence[str] | Mapping[str, str | Policy | Checkpoint] | None = None,
    time_limit: float = 60.0,
    seed: int = 0,
    groups: Sequence[str] | None = None,
    num_workers: int | None = 1,
    scheduler: str | None = None,
    callback: Callable[[Measurement], object] | None = None,
) -> Comparison:
    """Run each policy to the end of the root and its integer finish, with no improvement phase.

    Ctrl-C returns the instances that every policy has finished.

    Args:
        problems: Instances of one problem.
        checkpoint: The agent that is called `rlhh`; the shipped one if None.
        preset: That of the checkpoint if None, and `fast` without one.
        policies: Names as for `solve`, or your own labels for names, functions or checkpoints. All by default.
        time_limit: Seconds for each run, of which the root may use four fifths.
        seed: For all random choices.
        groups: For each instance, the table row to average it in. Its class and size by default.
        num_workers, scheduler: As for `train`. Runs that share a machine disturb each other's times.
        callback: Called with each measurement.
    """
    instances = list(problems)
    if len(kinds := sorted({problem.kind for problem in instances})) != 1:
        raise InputError(f"a comparison needs instances of one problem, got {' and '.join(kinds) or 'none'}")
    if not 0 < time_limit < float("inf"):
        raise InputError(f"time_limit must be above 0 and finite, got {time_limit}")
    if groups is not None and len(groups) != len(instances):
        raise InputError(f"groups must have one entry per instance: got {len(groups)} for {len(instances)}")
    agent, preset = agent_and_preset(checkpoint, preset)
    preset = get_pricing_preset(preset, "a comparison")
    if agent is None and (shipped := shipped_agent(kinds[0], preset)):
        agent = load_checkpoint(shipped)
    chosen = _labelled(default_policies(preset, agent is not None) if policies is None else policies, agent)
    for policy in chosen.values():
        _bind(_Task(instances[0], preset, "", policy, time_limit, seed))
    tasks = [
        _Task(problem, preset, *policy, time_limit, seed)
        for problem in instances
        for policy in chosen.items()
    ]
    done: list[Measurement] = []
    with open_executor(num_workers=num_workers, scheduler=scheduler) as executor:
        try:
            for measurement in executor.run_tasks(_measure, tasks):
                done.append(measurement)
                if callback is not None:
                    callback(measurement)
        except KeyboardInterrupt:
            if len(done) < len(chosen):
                raise
    starts = range(0, len(done) - len(chosen) + 1, len(chosen))
    runs = tuple({each.policy: each for each in done[start : start + len(chosen)]} for start in starts)
    labels = tuple(map(default_group, instances) if groups is None else groups)[: len(runs)]
    return Comparison(preset.name, tuple(chosen), time_limit, runs, labels, agent, len(done) < len(tasks))


def default_policies(preset: Preset, has_agent: bool) -> list[str]:
    return [AGENT] * has_agent + [*preset.action_names, "random"] + ["cascade"] * (preset.reward != "paper")


def default_group(problem: Problem) -> str:
    family = re.search(r"(?<![A-Z])(?:RC|R|C)[12]", problem.name)
    return f"{family[0]} {problem.size}" if family else str(problem.size)


def _labelled(
    policies: Sequence[str] | Mapping[str, str | Policy | Checkpoint], agent: Checkpoint | None
) -> dict[str, str | Policy | Checkpoint]:
    if not policies or isinstance(policies, str):
        raise InputError(f"policies must list at least one policy, got {policies!r}")
    labelled = policies if isinstance(policies, Mapping) else {name: name for name in policies}
    return {name: agent if policy == AGENT and agent else policy for name, policy in labelled.items()}


def _bind(task: _Task) -> Policy:
    policy, checkpoint = (AGENT, task.policy) if isinstance(task.policy, Checkpoint) else (task.policy, None)
    return make_policy(policy, task.preset, problem=task.problem, checkpoint=checkpoint, seed=task.seed)


def _measure(task: _Task) -> Measurement:
    problem = task.problem
    problem.network  # noqa: B018 (built outside the timing, or the first policy alone would pay for it)
    if (key := (problem.kind, task.preset.name, task.name)) not in _warmed_up:
        _warmed_up.add(key)
        _run(task, _WARM_UP_WORK)
    result = _run(task, None)
    return Measurement(
        instance=problem.name,
        size=problem.size,
        policy=task.name,
        cost=result.cost,
        routes=len(result.paths),
        lp_value=result.lp_value,
        lower_bound=result.lower_bound,
        converged=result.converged,
        iterations=result.iterations,
        work=result.work,
        cg_seconds=result.seconds.cg,
        total_seconds=result.seconds.total,
        history=(*result.history[: -1 : 1 + len(result.history) // _MAX_HISTORY], *result.history[-1:]),
    )


def _run(task: _Task, work_limit: float | None) -> Result:
    result = solve(
        task.problem,
        preset=task.preset,
        policy=_bind(task),
        time_limit=task.time_limit,
        work_limit=work_limit,
        seed=task.seed,
        improve=False,
    )
    if result.interrupted:
        raise KeyboardInterrupt
    return result
