import itertools
import math

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax import BDSP, VRPTW, DutyRules
from rlhh_jax.problems.vrptw import FAMILIES

ONE = {"coordinates": [[0, 0], [3, 4]], "demand": [0, 1], "capacity": 5, "ids": ["A"]}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: VRPTW(**ONE, ready=[0, 150], due=[100, 200]), "customer A .* depot closes at 100"),
        (lambda: VRPTW(**ONE | {"demand": [0, 6]}), "customer A has demand 6, above the vehicle capacity 5"),
        (lambda: VRPTW(**ONE, due=[99, 4]), "customer A cannot be served in its time window"),
        (lambda: VRPTW(**ONE, service=[0, math.nan]), "customer A: service"),
        (lambda: VRPTW(**ONE, ready=[0]), "ready must have shape"),
        (lambda: VRPTW(**ONE, vehicle_cost=10**400), "vehicle_cost"),
        (
            lambda: BDSP(start=[0], end=[300], ids=["T7"]),
            "trip T7 takes 300 minutes, but max_driving_without_break",
        ),
        (lambda: BDSP(start=[0, 0], end=[9, 9], ids=[7, "7"]), "id 7 appears 2 times"),
        (lambda: BDSP(start=np.zeros(20_001), end=np.ones(20_001)), "limit of 20,000"),
        (lambda: DutyRules(max_trips=2.5), "max_trips"),
    ],
)
def test_errors_name_the_item_and_the_rule(build, message):
    with pytest.raises(rlhh.InputError, match=message):
        build()


@pytest.mark.parametrize(
    "problem",
    [
        rlhh.generate_vrptw(7, family="RC1", seed=1),
        rlhh.generate_vrptw(7, family="C2", seed=2),
        rlhh.generate_bdsp(9, seed=1),
        rlhh.generate_bdsp(
            9, seed=2, rules=DutyRules(max_driving=200, max_driving_without_break=150, min_break=90)
        ),
        rlhh.generate_bdsp(
            9, seed=3, rules=DutyRules(max_trips=2, max_work=400, min_connection=40, sign_on=0.5)
        ),
    ],
)
def test_the_network_allows_what_the_rules_allow_at_the_same_cost(problem):
    def cost(path):
        try:
            return problem.path_cost(path)
        except rlhh.InvalidSolutionError:
            return math.inf

    paths = [path for length in range(1, 5) for path in itertools.permutations(range(problem.size), length)]
    costs = [cost(path) for path in paths]
    assert problem.size < np.isfinite(costs).sum() < len(paths)
    np.testing.assert_allclose(problem.network.path_costs(paths), costs)


def test_a_duty_is_laid_out_from_sign_on_to_sign_off():
    problem = BDSP(start=[100, 170, 300], end=[160, 230, 360])
    assert [each.kind for each in problem.itinerary((0, 1, 2))] == [
        "sign_on",
        "trip",
        "wait",
        "trip",
        "break",
        "trip",
        "sign_off",
    ]
    assert problem.path_cost((0, 1, 2)) == 1440 + 10 + 260 + 15


@pytest.mark.parametrize("family", FAMILIES)
def test_local_search_keeps_the_rules_and_improves(family):
    problem = rlhh.generate_vrptw(60, family=family, seed=1)
    search, costs = problem.local_search(0), []
    search.load([])
    for progress in np.linspace(0, 1, 10):
        search.run(1 if not costs else 300, progress)
        if (best := search.take_best()) is not None:
            costs.append(problem.check(*problem.as_paths(best)))
    assert costs == sorted(costs, reverse=True) and costs[-1] < costs[0]
    assert np.isfinite(problem.network.path_costs([path for _, path in search.take_pool()])).all()


def test_generators_repeat_and_follow_their_distributions():
    uniform, normal = (rlhh.generate_bdsp(2000, durations=kind, seed=1) for kind in ("uniform", "normal"))
    assert (uniform.duration.min(), uniform.duration.max(), normal.duration.min(), normal.duration.max()) == (
        60,
        90,
        20,
        90,
    )
    short = rlhh.generate_bdsp(2000, durations="short", seed=1).duration
    assert (short.min(), short.max()) == (10, 45)
    assert np.mean(uniform.start // 60 == 8) == pytest.approx(0.1, abs=0.02) and uniform.start.min() >= 240
    assert uniform.min_paths <= len(uniform.construct()) and uniform.check(uniform.construct()) > 0
    first, again, other = (rlhh.generate_vrptw(30, family="C1", seed=seed).distance for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
