"""Whole solves against enumeration, and the kinds of input that break other solvers."""

import functools
import itertools
import math
import signal

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax import BDSP, VRPTW, solve

both_presets = pytest.mark.parametrize("preset", ["fast", "paper"])


def optimum(problem):
    """By trying every path, and every partition into at most the allowed number of paths."""
    cheapest = {}
    for length in range(1, problem.size + 1):
        for path in itertools.permutations(range(problem.size), length):
            try:
                cost = problem.path_cost(path)
            except rlhh.InvalidSolutionError:
                continue
            cheapest[frozenset(path)] = min(cost, cheapest.get(frozenset(path), math.inf))

    @functools.cache
    def rest(items, paths_left):
        if not items or not paths_left:
            return math.inf if items else 0
        fitting = (served for served in cheapest if min(items) in served and served <= items)
        return min(
            (cheapest[served] + rest(items - served, paths_left - 1) for served in fitting), default=math.inf
        )

    return rest(frozenset(range(problem.size)), problem.max_paths or problem.size)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    if seed % 4 == 0:
        start = rng.integers(0, 600, 6)
        rules = rlhh.DutyRules(max_driving=200, max_driving_without_break=130, max_work=500, max_trips=3)
        return BDSP(start=start, end=start + rng.integers(30, 100, 6), rules=rules)
    ready = np.r_[0, rng.integers(0, 60, 6)]
    places = (
        {"coordinates": rng.integers(0, 30, (7, 2)), "rounding": "dimacs"}
        if seed % 2
        else {"matrix": rng.integers(0, 40, (7, 7))}
    )
    return VRPTW(
        **places,
        demand=np.r_[0, rng.integers(0, 7, 6)],
        capacity=10,
        ready=ready,
        due=np.r_[200, ready[1:] + rng.integers(42, 80, 6)],
        service=np.r_[0, rng.integers(0, 9, 6)],
        max_vehicles=[None, 2, 3][seed % 3],
        vehicle_cost=7 * (seed % 5 == 0),
    )


@pytest.mark.parametrize("seed", range(60))
def test_costs_bounds_and_proofs_agree_with_enumeration(seed):
    problem = random_problem(seed)
    best = optimum(problem)
    for preset, policy in (("fast", "cascade"), ("fast", "random"), ("paper", "random")):
        result = solve(problem, preset=preset, policy=policy, work_limit=3e5, seed=seed)
        assert all(step.lower_bound is None or step.lower_bound <= best + 1e-6 for step in result.history)
        if best == math.inf:
            assert result.status in ("infeasible", "unknown") and result.cost is None
        else:
            assert result.cost == pytest.approx(problem.check(result.paths))
        if best < math.inf and (preset == "fast" or result.status == "optimal"):
            assert result.cost == pytest.approx(best)


@both_presets
@pytest.mark.parametrize("work_limit", [1, 3000, 30_000])
def test_any_budget_gives_a_valid_solution_and_a_true_bound(preset, work_limit):
    for problem in (rlhh.generate_vrptw(25, family="R1", seed=1), rlhh.generate_bdsp(30, seed=1)):
        result = solve(problem, preset=preset, work_limit=work_limit)
        assert result.cost == pytest.approx(problem.check(result.paths))
        assert result.lower_bound <= solve(problem, work_limit=3e5).cost + 1e-6


@both_presets
def test_open_windows_do_not_outlast_the_budget(preset):
    points = np.random.default_rng(0).uniform(0, 100, (41, 2))
    problem = VRPTW(coordinates=points, demand=[0] + [1] * 40, capacity=40)
    result = solve(problem, preset=preset, work_limit=3e5)
    assert result.cost is not None and result.work < 3.3e5
    assert solve(problem, preset=preset, time_limit=0.2).cost is not None


@both_presets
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


@both_presets
def test_windows_alone_can_prove_a_fleet_too_small(preset):
    problem = VRPTW(
        coordinates=[[0, 0], [9, 0], [-9, 0]], demand=[0, 1, 1], capacity=9, due=[99, 9, 9], max_vehicles=1
    )
    assert solve(problem, preset=preset).status == "infeasible"


@both_presets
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


@both_presets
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


@both_presets
def test_ctrl_c_returns_the_best_so_far(preset):
    def press(progress):
        if progress.iteration == 3 and progress.action:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(rlhh.generate_bdsp(80, seed=1), preset=preset, callback=press, time_limit=math.inf)
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.interrupted and result.iterations == 3 and result.status == "feasible"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": math.nan}, "time_limit"),
        ({"policy": "best"}, "no policy 'best'"),
        ({"preset": "slow"}, "no preset"),
        ({"checkpoint": "vrptw-fast"}, "trained on vrptw"),
        ({"checkpoint": "bdsp-paper", "preset": "fast"}, "under the paper preset"),
        ({"checkpoint": "bdsp-fast", "policy": "be2"}, "for the policy rlhh"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(rlhh.InputError, match=message):
        solve(rlhh.generate_bdsp(5), **options)
