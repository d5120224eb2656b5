"""Running several policies on the same instances, under the same preset and limit."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from rlhh_jax.checkpoints.archive import Checkpoint, load_checkpoint
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.errors import InputError
from rlhh_jax.formats.tables.writing import write_csv
from rlhh_jax.policies.episode import Policy
from rlhh_jax.policies.learned import AGENT
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import BDSP, DutyRules
from rlhh_jax.runtime.executors import open_executor
from rlhh_jax.search.bounds.root import Root
from rlhh_jax.solver.policy_names import make_policies
from rlhh_jax.solver.presets import Preset, shipped_agent
from rlhh_jax.solver.result import Progress, Result
from rlhh_jax.solver.solving import ROOT_SHARE, agent_and_preset, solve

COLUMNS = (
    *("instance", "size", "policy", "cost", "routes", "lp_value", "lower_bound", "converged"),
    *("iterations", "work", "cg_seconds", "total_seconds"),
)
# Under `full`, these follow.
SOLVE_COLUMNS = ("gap", "gap_area")
_WARM_UP_WORK = 20_000
_MAX_HISTORY = 400
_warmed_up: set[tuple[str, str, str]] = set()


@dataclass(frozen=True)
class Measurement:
    """One policy on one instance: a row of `results.csv`. `routes` is their number.

    `gap` is the last proved gap, and `gap_area` that gap integrated over the seconds of the limit.
    `user_seconds` is the time in your own policy, features, network and reductions, which `work` leaves out.
    `driver_cost` is the fixed cost of a duty, for timetables under the standard rules.
    """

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
    gap: float | None = None
    gap_area: float = math.nan
    user_seconds: float = 0.0
    driver_cost: float | None = None


@dataclass(frozen=True)
class Comparison:
    """The outcome of `evaluate`.

    Attributes:
        runs: For each instance, each policy's measurement.
        groups: For each instance, the row of the paper's table that it falls in.
        interrupted: Whether Ctrl-C left instances out.
        has_whole_solves: The policies picked operators, as under `full`, and did not stop after the root.
    """

    preset: str
    policies: tuple[str, ...]
    time_limit: float
    runs: tuple[Mapping[str, Measurement], ...] = field(repr=False)
    groups: tuple[str, ...] = field(repr=False)
    checkpoint: Checkpoint | None = field(repr=False)
    interrupted: bool
    has_whole_solves: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        return (*COLUMNS, *(SOLVE_COLUMNS if self.has_whole_solves else ()), "user_seconds")

    def runs_by_group(self) -> dict[str, list[Mapping[str, Measurement]]]:
        grouped: dict[str, list[Mapping[str, Measurement]]] = {}
        for group, run in zip(self.groups, self.runs, strict=True):
            grouped.setdefault(group, []).append(run)
        return grouped

    def root_seconds(self, policy: str) -> list[float]:
        """Per instance, the time to the converged root. A run that did not get there counts at its limit."""
        limit = ROOT_SHARE * self.time_limit
        return [run[policy].cg_seconds if run[policy].converged else limit for run in self.runs]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the measurements as CSV."""
        rows = (
            [getattr(each, column) for column in self.columns] for run in self.runs for each in run.values()
        )
        write_csv(path, self.columns, rows)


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

    Under `full`, each run is a whole solve instead.
    Ctrl-C returns the instances that every policy has finished.

    Args:
        problems: Instances of one problem.
        checkpoint: The agent that is called `rlhh`; the shipped one if None.
        preset: That of the checkpoint if None, and `fast` without one.
        policies: Names as for `solve`, or your own labels for names, functions or checkpoints. All by default.
        time_limit: Seconds for each run, of which the root may use four fifths where it is all that runs.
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
    if agent is None and (shipped := shipped_agent(kinds[0], preset)):
        agent = load_checkpoint(shipped)
    chosen = _labelled(default_policies(preset, agent is not None) if policies is None else policies, agent)
    for policy in chosen.values():
        named, checkpoint = _unpacked(policy)
        make_policies(named, preset, instances[0], checkpoint, seed, improve=bool(preset.operators))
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
    is_cut = len(done) < len(tasks)
    return Comparison(
        preset.name, tuple(chosen), time_limit, runs, labels, agent, is_cut, bool(preset.operators)
    )


def default_policies(preset: Preset, has_agent: bool) -> list[str]:
    if preset.operators:
        return [AGENT] * has_agent + ["cascade", "bandit", "random"]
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


def _unpacked(policy: str | Policy | Checkpoint) -> tuple[str | Policy, Checkpoint | None]:
    return (AGENT, policy) if isinstance(policy, Checkpoint) else (policy, None)


def _measure(task: _Task) -> Measurement:
    problem = task.problem
    # Built outside the timing, or the first policy alone would pay for it.
    covering = Covering.of(problem, is_compact=task.preset.has_compact_networks)
    if covering.max_arcs <= Root.max_arcs:
        _ = [network.num_arcs for network in covering.networks]
    if (key := (problem.kind, task.preset.name, task.name)) not in _warmed_up:
        _warmed_up.add(key)
        _run(task, _WARM_UP_WORK)
    result = _run(task, None)
    rules = problem.rules if isinstance(problem, BDSP) else None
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
        history=_thinned(result.history),
        gap=result.gap,
        gap_area=result.gap_area(task.time_limit),
        user_seconds=result.seconds.user,
        driver_cost=rules.driver_cost if isinstance(rules, DutyRules) else None,
    )


def _thinned(history: Sequence[Progress]) -> tuple[Progress, ...]:
    stride, last = 1 + len(history) // _MAX_HISTORY, len(history) - 1
    return tuple(
        step for place, step in enumerate(history) if place % stride == 0 or place == last or step.choice
    )


def _run(task: _Task, work_limit: float | None) -> Result:
    policy, checkpoint = _unpacked(task.policy)
    result = solve(
        task.problem,
        preset=task.preset,
        policy=policy,
        checkpoint=checkpoint,
        time_limit=task.time_limit,
        work_limit=work_limit,
        seed=task.seed,
        num_workers=1,
        improve=bool(task.preset.operators),
    )
    if result.interrupted:
        raise KeyboardInterrupt
    return result
