"""Solves whose operators a test runs by hand."""

import math
from dataclasses import replace

import rlhh_jax as rlhh
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.solver.policy_names import make_policy
from rlhh_jax.solver.run import Run

ROUTES = rlhh.generate_vrptw(40, family="R1", seed=4)
DUTIES = rlhh.generate_bdsp(60, durations="normal", seed=4)
# Its root leaves a gap of more than 2%.
HARD = rlhh.generate_vrptw(45, family="RC1", seed=3)


def new_run(problem, preset=rlhh.FULL, **limits):
    return Run(
        problem, preset, Budget(**limits), 0, make_policy("cascade", preset, problem=problem), improve=True
    )


def play(run, *names, work=math.inf):
    """A slice of each operator, which without a `work` is a whole task."""
    for name in names:
        assert run.operators[name].applies(run.state), name
        run.record(run.loop.run_slice(name, work))
    return run.state.incumbent


def only(*operators):
    return replace(rlhh.FULL, operators=operators)


def tuned(preset, group, **changes):
    """The preset with these changes in one group of its settings."""
    changed = replace(getattr(preset.settings, group), **changes)
    return replace(preset, settings=replace(preset.settings, **{group: changed}))
