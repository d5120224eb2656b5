"""The experiments in which the agent and the five heuristics solve the same instances."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

from rlhh_jax.checkpoints.archive import Checkpoint
from rlhh_jax.evaluation.comparison import Comparison, Measurement, evaluate
from rlhh_jax.evaluation.standing import PAPER_POLICIES
from rlhh_jax.evaluation.suites import SUITES, Suite, load_suite
from rlhh_jax.paper.plan import Plan
from rlhh_jax.policies.learned import AGENT
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.files import read_instance
from rlhh_jax.runtime.stored_rows import Row
from rlhh_jax.solver.result import Progress

_MOST_PER_GROUP = 30
CONVERGENCE = {"vrptw": "vrptw-convergence", "bdsp": "bdsp-convergence"}


def load_experiments(plan: Plan) -> dict[str, Suite]:
    """The paper's four suites, and the instances of its two figures of convergence."""
    suites = {name: load_suite(name, plan.data_dir, plan.scaled(_MOST_PER_GROUP)) for name in SUITES}
    routes = [
        read_instance(plan.data_dir / "solomon/R201.txt", num_customers=size) for size in (25, 50, 75, 100)
    ]
    duties = [read_instance(plan.data_dir / f"bdsp/shift_{size}_01.csv") for size in (50, 100, 150, 200)]
    for problems in (routes, duties):
        suites[CONVERGENCE[problems[0].kind]] = Suite(problems, [str(problem.size) for problem in problems])
    return suites


def compare(plan: Plan, name: str, suite: Suite) -> Comparison:
    """Each run is stored under its limit and its agent, so that a change of either makes it again."""
    agent, jobs, keys = plan.agents[suite.problems[0].kind], {}, []
    for number, problem in enumerate(suite.problems):
        limit, own_keys = plan.limit(problem), {}
        for policy in _in_turn(PAPER_POLICIES, number):
            label = f"{AGENT}.{agent.checksum}" if policy == AGENT else policy
            key = own_keys[policy] = f"{problem.name}-{problem.size}-{label}-{limit:g}s"
            jobs[key] = partial(_measure, problem, policy, agent, limit, name in CONVERGENCE.values())
        keys.append(own_keys)
    rows = plan.rows(name, jobs)
    runs = tuple({policy: _measurement(rows[own[policy]]) for policy in PAPER_POLICIES} for own in keys)
    limit = max(map(plan.limit, suite.problems))
    return Comparison("paper", PAPER_POLICIES, limit, runs, tuple(suite.groups), agent, interrupted=False)


def _in_turn(policies: Sequence[str], number: int) -> Sequence[str]:
    """The policies take turns to go first, so that none always runs beside the same other one."""
    first = number % len(policies)
    return [*policies[first:], *policies[:first]]


def _measure(problem: Problem, policy: str, agent: Checkpoint, limit: float, keeps_history: bool) -> Row:
    comparison = evaluate([problem], checkpoint=agent, preset="paper", policies=[policy], time_limit=limit)
    measurement = comparison.runs[0][policy]
    return asdict(measurement if keeps_history else replace(measurement, history=()))


def _measurement(row: Row) -> Measurement:
    return replace(Measurement(**row), history=tuple(Progress(**step) for step in row["history"]))
