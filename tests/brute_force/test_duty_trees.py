"""Timetables whose root is fractional, against a MIP over every duty."""

import contextlib
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import rlhh_jax as rlhh
from rlhh_jax.colgen.cuts import EndCut
from rlhh_jax.search import branching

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
    search = replace(
        rlhh.FULL.settings.search, exact=replace(rlhh.FULL.settings.search.exact, max_mip_size=1)
    )
    preset = replace(rlhh.FULL, operators=names, settings=replace(rlhh.FULL.settings, search=search))

    def policy(state):
        name = "construct" if state.cost is None else next(name for name in names if state[name].applies)
        taken[name] += 1
        return state.action_names.index(name)

    return rlhh.solve(problem, preset=preset, policy=policy, work_limit=1e8)


def check_timetables(seeds, monkeypatch):
    taken, arcs = Counter(), EndCut.arcs
    monkeypatch.setattr(EndCut, "arcs", lambda *arguments: taken.update(["ends"]) or arcs(*arguments))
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
    assert all(taken[name] for name in ("ends", "enumerate", "fix", "cut", "split")), taken


def test_each_step_keeps_the_optimum(monkeypatch):
    check_timetables(range(4), monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(10))
def test_two_hundred_timetables(batch, monkeypatch):
    check_timetables(range(20 * batch, 20 * (batch + 1)), monkeypatch)
