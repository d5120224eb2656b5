"""Whole solves: limits, arguments, and the kinds of input that break other solvers."""

import dataclasses
import itertools
import math
import signal
from dataclasses import replace

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax import BDSP, VRPTW, solve

every_preset = pytest.mark.parametrize("preset", ["full", "fast", "paper"])


@every_preset
@pytest.mark.parametrize("work_limit", [1, 3000, 30_000])
def test_any_budget_gives_a_valid_solution_and_a_true_bound(preset, work_limit):
    for problem in (rlhh.generate_vrptw(25, family="R1", seed=1), rlhh.generate_bdsp(30, seed=1)):
        result = solve(problem, preset=preset, work_limit=work_limit)
        assert result.cost == pytest.approx(problem.check(result.paths))
        assert result.lower_bound <= solve(problem, work_limit=3e5).cost + 1e-6


@every_preset
def test_open_windows_do_not_outlast_the_budget(preset):
    points = np.random.default_rng(0).uniform(0, 100, (41, 2))
    problem = VRPTW(coordinates=points, demand=[0] + [1] * 40, capacity=40)
    result = solve(problem, preset=preset, work_limit=3e5)
    assert result.cost is not None and result.work < 3.3e5


@every_preset
def test_the_fleet_is_a_hard_limit(preset):
    places = [[0, 0], [10, 0], [10, 1], [-10, 0], [0, 10]]
    none = solve(
        VRPTW(coordinates=places[:4], demand=[0, 6, 6, 6], capacity=10, max_vehicles=2), preset=preset
    )
    assert (none.status, none.cost, none.routes) == ("infeasible", None, [])
    tight = solve(
        VRPTW(coordinates=places, demand=[0, 4, 4, 6, 6], capacity=10, max_vehicles=2), preset=preset
    )
    assert sorted(map(len, tight.routes)) == [2, 2]


@every_preset
def test_windows_alone_can_prove_a_fleet_too_small(preset):
    problem = VRPTW(
        coordinates=[[0, 0], [9, 0], [-9, 0]], demand=[0, 1, 1], capacity=9, due=[99, 9, 9], max_vehicles=1
    )
    assert solve(problem, preset=preset).status == "infeasible"


@every_preset
@pytest.mark.parametrize(
    ("arrays", "routes", "cost"),
    [
        # Waiting at A until 10 makes B, due at 16, one too late.
        (
            {
                "coordinates": [[0, 0], [3, 0], [5, 0]],
                "ready": [0, 10, 0],
                "due": [99, 10, 16],
                "service": [0, 5, 4],
            },
            2,
            16,
        ),
        ({"coordinates": [[0, 0], [0, 0], [3, 4], [3, 4]]}, None, 10),
        (
            {"matrix": [[0, 0, 0.3], [0, 0, 0.2], [0.3, 0.2, 0]], "service": [0, 0.1, 0], "due": [9, 0, 0.3]},
            1,
            0.5,
        ),
        ({"coordinates": [[0, 0], [1, 3]]}, 1, 2 * math.sqrt(10)),
        ({"coordinates": [[0, 0], [1, 3]], "rounding": "dimacs"}, 1, 6.2),
        ({"coordinates": [[0, 0], [1, 3]], "rounding": "round"}, 1, 6),
        ({"coordinates": [[0, 0], [1, 3], [2, 6]], "due": [99, 99, 6.2], "rounding": "dimacs"}, 1, 12.5),
    ],
    ids=[
        "waiting",
        "zero distances",
        "float on its bound",
        "none",
        "dimacs",
        "round",
        "no triangle inequality",
    ],
)
def test_small_routing_cases(preset, arrays, routes, cost):
    size = len(arrays.get("coordinates") or arrays["matrix"])
    result = solve(VRPTW(**arrays, demand=np.zeros(size), capacity=1), preset=preset, work_limit=1e6)
    assert result.status == "optimal" and result.cost == pytest.approx(cost)
    assert routes in (None, len(result.routes))


@every_preset
@pytest.mark.parametrize(("second", "duties"), [(530, 2), (540, 1)])
def test_the_break_rule(preset, second, duties):
    assert len(solve(BDSP(start=[360, second], end=[510, second + 130]), preset=preset).routes) == duties


def test_a_work_limit_repeats_exactly():
    problem = rlhh.generate_vrptw(40, family="RC1", seed=5)
    first, second = (solve(problem, work_limit=4e5, seed=3) for _ in range(2))
    assert (first.paths, first.lower_bound, first.work) == (second.paths, second.lower_bound, second.work)


def test_an_initial_solution_is_checked_kept_and_improved():
    problem = rlhh.generate_bdsp(40, seed=2)
    best = solve(problem)
    assert solve(problem, initial_solution=best.routes, work_limit=1).cost == best.cost
    assert solve(problem, initial_solution=[[trip] for trip in problem.ids]).cost == best.cost
    with pytest.raises(rlhh.InvalidSolutionError, match="served 0 times"):
        solve(problem, initial_solution=best.routes[1:])


@every_preset
def test_ctrl_c_returns_the_best_so_far(preset):
    def press(progress):
        if progress.iteration == 3 and progress.action:
            signal.raise_signal(signal.SIGINT)

    result = solve(rlhh.generate_bdsp(80, seed=1), preset=preset, callback=press, time_limit=math.inf)
    assert result.interrupted and result.iterations == 3 and result.status == "feasible"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": math.nan}, "time_limit"),
        ({"policy": "best"}, "no policy 'best'"),
        ({"preset": "slow"}, "no preset"),
        ({"preset": "full", "policy": "rlhh", "improve": False}, "improve=False does not apply"),
        ({"preset": "full", "policy": "random", "improve": False}, "improve=False does not apply"),
        ({"preset": "full", "policy": lambda _: 99}, "must lie in"),
        ({"preset": "full", "checkpoint": "bdsp-fast"}, "under the fast preset"),
        ({"checkpoint": "vrptw-fast"}, "trained on vrptw"),
        ({"checkpoint": "bdsp-paper", "preset": "fast"}, "under the paper preset"),
        ({"checkpoint": "bdsp-fast", "policy": "be2"}, "for the policy rlhh"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(rlhh.InputError, match=message):
        solve(rlhh.generate_bdsp(5), **options)


@pytest.mark.parametrize(
    ("options", "preset"),
    [
        ({}, "full"),
        ({"policy": "cascade"}, "full"),
        ({"policy": "random"}, "full"),
        ({"policy": "rlhh"}, "fast"),
        ({"policy": "be2"}, "fast"),
        ({"policy": lambda observation: observation.action_names.index("near5")}, "fast"),
        ({"improve": False}, "fast"),
        ({"checkpoint": "bdsp-paper"}, "paper"),
    ],
)
def test_a_call_about_pricing_keeps_its_preset(options, preset):
    result = solve(rlhh.generate_bdsp(12), **options)
    assert result.preset == preset and result.converged


def test_under_full_a_pricing_action_is_used_in_the_hand_written_schedule():
    result = solve(rlhh.generate_bdsp(30), preset="full", policy="be2")
    assert {step.action for step in result.history} <= {None, "be2", "exact"} and result.iterations > 1


def test_the_history_has_each_root_iteration_and_each_better_cost_or_bound():
    seen = []
    result = solve(rlhh.generate_vrptw(40, family="R1", seed=3), work_limit=2e6, callback=seen.append)
    assert tuple(seen) == result.history
    assert [step.iteration for step in seen if step.action] == list(range(1, result.iterations + 1))
    news = [(-(step.cost or math.inf), step.lower_bound, step.open_nodes) for step in seen if not step.action]
    assert all(old != new and old[0] <= new[0] and old[1] <= new[1] for old, new in itertools.pairwise(news))
    assert news[-1] == (-result.cost, result.lower_bound, 0)
    assert {"construct", "polish", "root"} < {step.operator for step in seen}


def test_settings_are_frozen_and_checked():
    schedule = rlhh.FULL.settings.schedule
    with pytest.raises(dataclasses.FrozenInstanceError):
        schedule.root_share = 0.5
    for change, message in [
        ({"root_share": 2}, "lie in"),
        ({"small_size": 1.5}, "whole"),
        ({"long_route_length": -1}, "above"),
    ]:
        with pytest.raises(rlhh.InputError, match=message):
            replace(schedule, **change)
