"""The root, the dives and the neighbourhoods that need no LP."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import run_to_end
from rlhh_jax.search.bounds import proximal_root
from rlhh_jax.search.primal.proximal_diving import dive
from tests.brute_force.checks import check_solve
from tests.brute_force.duty_cases import austrian_case, places_case
from tests.search.runs import ROUTES, new_run, play, tuned

AT_ANY_SIZE = tuned(rlhh.FULL, "search", min_proximal_size=1)
PROXIMAL = ("proximal_root", "proximal_dive", "proximal_neighbourhood")
DAYS = pytest.mark.parametrize(
    "problem",
    [
        rlhh.generate_bdsp(120, durations="normal", num_places=6, seed=1, rules=rules)
        for rules in (rlhh.DutyRules(), rlhh.AustrianRules())
    ],
    ids=["standard", "austria"],
)


@DAYS
def test_the_stages_end_with_a_bound_just_below_the_lp_value(problem):
    run = new_run(problem, AT_ANY_SIZE)
    play(run, "construct")
    while run.operators["proximal_root"].applies(run.state):
        bound = play(run, "proximal_root").lower_bound
    play(run, "root")
    assert 0.99 * run.state.root.lp.value < bound <= math.ceil(run.state.root.lp.value)


@DAYS
def test_a_dive_ends_near_the_estimate(problem):
    run = new_run(problem, AT_ANY_SIZE)
    first = play(run, "construct").cost
    assert not run.operators["proximal_dive"].applies(run.state)
    cost = play(run, "proximal_root", "proximal_root", "proximal_dive", "proximal_dive").cost
    assert cost < 1.05 * run.state.estimate.master.value < first


@DAYS
def test_a_dive_covers_all_trips_when_its_time_runs_out_before_an_iteration(problem):
    run, items = new_run(problem, AT_ANY_SIZE), np.arange(problem.size)
    play(run, "construct", "proximal_root")
    top = run.state.estimate.part(items, [], Budget())
    budget = Budget(time_limit=3.5, clock=itertools.count().__next__)
    columns = run_to_end(dive(top, math.inf, 1.0, budget, np.random.default_rng(0)))
    assert {item for _, path in columns for item in path} == set(items)


@DAYS
def test_neighbourhoods_improve_the_incumbent(problem):
    run = new_run(problem, AT_ANY_SIZE)
    first = play(run, "construct", "proximal_root").cost
    assert play(run, *["proximal_neighbourhood"] * 3).cost < 0.97 * first


def test_only_large_timetables_go_without_an_lp():
    def operators(problem, preset=rlhh.FULL):
        result = rlhh.solve(problem, preset=preset, policy="cascade", work_limit=1e6)
        return {step.operator for step in result.history}

    assert "proximal_dive" in operators(rlhh.generate_bdsp(400, durations="normal", seed=1))
    assert "proximal_root" not in operators(rlhh.generate_bdsp(60, seed=1)) | operators(ROUTES, AT_ANY_SIZE)


@pytest.mark.parametrize("draw", [places_case, austrian_case])
def test_costs_and_bounds_agree_with_enumeration(draw):
    """The schedule would prove such small cases before any of these operators began."""
    preset, taken = replace(AT_ANY_SIZE, operators=("construct", "root", *PROXIMAL)), Counter()

    def in_turn(state):
        names = [name for name in PROXIMAL if state[name].applies] or ["construct"]
        name = min(names, key=lambda name: state[name].num_tasks)
        taken[name] += 1
        return state.action_names.index(name)

    cases = [draw(np.random.default_rng(seed)) for seed in range(25)]
    for seed, case in enumerate(cases):
        result = check_solve(case, preset, in_turn, seed, work_limit=2e5)
        assert (result.cost is None) == (case.optimum == math.inf), seed
        taken["optimal cost"] += result.cost == pytest.approx(case.optimum)
    assert all(taken[name] >= 5 for name in PROXIMAL) and taken["optimal cost"] >= 20, taken


def test_a_search_for_a_bound_comes_just_before_the_limit(monkeypatch):
    monkeypatch.setattr(proximal_root, "_BEAM_RATIO", math.inf)
    monkeypatch.setattr(proximal_root, "_FINISHED_SHARE", 0.0)
    run = new_run(
        rlhh.generate_bdsp(200, durations="normal", num_places=4, seed=1), AT_ANY_SIZE, work_limit=3e6
    )
    play(run, "construct", *["proximal_root"] * 3)
    early = run.state.incumbent.lower_bound
    while not run.loop.is_over:
        play(run, "proximal_root")
    assert run.state.incumbent.lower_bound > early


def test_thousands_of_trips_get_a_root_only_with_time_for_a_dive():
    problem = rlhh.generate_bdsp(3000, num_places=20, seed=1)
    for work, applies in ((1e7, False), (1e8, True)):
        run = new_run(problem, work_limit=work)
        play(run, "construct")
        assert run.operators["proximal_root"].applies(run.state) == applies
    result = rlhh.solve(problem, work_limit=5e5)
    assert result.iterations == 0 and result.cost < result.history[1].cost
