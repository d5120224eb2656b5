"""Timetables whose root is fractional, against a MIP over every duty."""

import contextlib
from collections import Counter
from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import rlhh_jax as rlhh
from rlhh_jax.pricing.duties.network import DutyNetwork
from rlhh_jax.search.bounds import branching
from tests.search.runs import only, tuned

SIZE = 26
FORCINGS = [(), ("enumerate",), ("enumerate", "fix", "cut")]


def optimum_of(problem):
    costs, paths = {}, [(trip,) for trip in range(problem.size)]
    for path in paths:
        with contextlib.suppress(ValueError):
            costs[path] = problem.path_cost(path)
            paths += [
                (*path, trip) for trip in np.flatnonzero(problem.start >= problem.end[path[-1]]).tolist()
            ]
    covers = np.array([np.bincount(path, minlength=problem.size) for path in costs]).T
    best = np.inf
    # With a free number of drivers, the MIP stalls on some timetables.
    for count in range(1, problem.size + 1):
        rows = [LinearConstraint(covers, 1, 1), LinearConstraint(np.ones(len(costs)), count, count)]
        solve = partial(milp, list(costs.values()), constraints=rows, options={"mip_rel_gap": 0})
        if (relaxed := solve()).success and relaxed.fun < best and (whole := solve(integrality=1)).success:
            best = min(best, whole.fun)
    return best


def solve_forced(problem, steps, taken):
    """From the greedy solution, and with no MIP. Without any steps, `branch` has the tree to itself."""
    names = ("price", *steps, "split", "branch", "root", "construct")
    preset = tuned(only(*names), "search", max_node_columns=1)

    def policy(state):
        name = "construct" if state.cost is None else next(name for name in names if state[name].applies)
        taken[name] += 1
        return state.action_names.index(name)

    return rlhh.solve(problem, preset=preset, policy=policy, work_limit=1e8)


def check_timetables(seeds, monkeypatch):
    taken, candidates = Counter(), DutyNetwork.branching_candidates

    def counted(*arguments):
        found = candidates(*arguments)
        taken.update(arcs.name[0] for arcs in found)
        return found

    monkeypatch.setattr(DutyNetwork, "branching_candidates", counted)
    # A dive would find the optimum, and then nothing would show that the tree had lost it.
    monkeypatch.setattr(branching, "dive", lambda *_: iter(()))
    for seed in seeds:
        rules = rlhh.DutyRules(max_trips=3 + seed % 2)
        problem = rlhh.generate_bdsp(SIZE, durations="normal", seed=seed, rules=rules)
        optimum = optimum_of(problem)
        for steps in FORCINGS:
            result = solve_forced(problem, steps, taken)
            assert (result.status, result.cost) == ("optimal", pytest.approx(optimum)), (seed, steps)
            assert all(step.lower_bound <= optimum + 1e-6 for step in result.history), (seed, steps)
    assert all(taken[name] for name in ("end", "enumerate", "fix", "cut", "split")), taken


def test_each_step_keeps_the_optimum(monkeypatch):
    check_timetables(range(4), monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(10))
def test_two_hundred_timetables(batch, monkeypatch):
    check_timetables(range(20 * batch, 20 * (batch + 1)), monkeypatch)
