"""What the fleet's model refuses, and its local search. Brute force covers the rules."""

import math
import pickle

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.pricing.subproblem import as_columns
from tests.brute_force.fleet_cases import fleet_case

LINE = {"coordinates": [(0, 0), (1, 0), (2, 0)], "demand": [0, 4, 8]}
VAN = rlhh.VehicleType(id="van", capacity=9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "either a capacity or vehicles"),
        ({"capacity": 9, "vehicles": [VAN]}, "either a capacity or vehicles"),
        ({"vehicles": [VAN, VAN]}, "vehicle id van appears 2 times"),
        ({"vehicles": [{"capacity": 9}]}, "list of at least one VehicleType"),
        ({"capacity": {"weight": 9}}, "must name the kinds of load"),
        ({"capacity": 9, "lat_lon": [(0, 0)] * 3}, "coordinates or lat_lon, not both"),
        (
            {"capacity": 9, "coordinates": None, "lat_lon": [(0, 0), (91, 0), (0, 181)]},
            "(?s)customer 1: lat.*customer 2: lat",
        ),
        (
            {"vehicles": [rlhh.VehicleType(capacity=9, max_distance=3)]},
            "customer 2 is a distance of 4 there and back, but max_distance is 3",
        ),
        ({"capacity": 9, "detour": 1.3}, "detour applies only"),
        ({"capacity": 9, "speed": 5, "durations": np.ones((3, 3))}, "speed does not apply"),
        ({"capacity": 9, "penalty": [None, -1, None]}, "customer 1: penalty must be"),
        ({"vehicles": [VAN], "allowed_vehicles": [None, ["bus"], None]}, "customer 1 allows the vehicle bus"),
        ({"vehicles": [VAN], "allowed_vehicles": [None, [], None]}, "customer 1 allows none"),
        ({"vehicles": [VAN], "allowed_vehicles": [["van"]]}, "list of 3 entries"),
        (
            {"vehicles": [rlhh.VehicleType(capacity=9, start=50)], "due": [40, 9, 9]},
            "works from 50 .* open from 0 to 40",
        ),
        (
            {"vehicles": [rlhh.VehicleType(capacity=9, count=1)], "depots": "AB", "demand": [0, 0, 1]},
            "depots must list",
        ),
        (
            {"vehicles": [rlhh.VehicleType(capacity=9, count=1)], "depots": ["A", "B"], "demand": [0, 0, 1]},
            "needs its depot",
        ),
    ],
)
def test_wrong_arguments_are_named(arguments, cause):
    with pytest.raises(rlhh.InputError, match=cause):
        rlhh.VRPTW(**LINE | arguments)


def test_routes_without_vehicles_get_the_cheapest_that_there_are():
    types = [
        rlhh.VehicleType(id=name, capacity=9, count=1, distance_cost=rate)
        for name, rate in (("cheap", 1), ("dear", 3))
    ]
    problem = rlhh.VRPTW(**LINE, vehicles=types)
    assert (problem.check([(0,), (1,)]), problem.check([(0,), (1,)], ["cheap", "dear"])) == (
        3 * 2 + 4,
        2 + 3 * 4,
    )
    with pytest.raises(rlhh.InvalidSolutionError, match="cheap drives 2 routes, but its count is 1"):
        problem.check([(0,), (1,)], ["cheap", "cheap"])


@pytest.mark.parametrize(("longest", "leave"), [(None, 9), (30, 22), (23, 29)])
def test_a_vehicle_leaves_as_early_as_it_can_without_a_first_wait_or_too_long_a_day(longest, leave):
    problem = rlhh.VRPTW(**LINE, capacity=12, ready=[0, 10, 50], due=[99, 30, 60], max_duration=longest)
    assert (problem.itinerary((0, 1)).leave, problem.itinerary((1,)).leave) == (leave, 48)
    assert problem.itinerary((0, 1)).stops[0].arrival == leave + 1


@pytest.mark.parametrize(
    ("limit", "fault"),
    [
        ({"max_stops": 1}, "has 2 stops, but max_stops is 1"),
        ({"max_distance": 11}, "is 12 long, but max_distance is 11"),
    ],
)
def test_a_limit_on_stops_or_distance_splits_a_route_and_is_checked(limit, fault):
    van = rlhh.VehicleType(capacity=99, **limit)
    problem = rlhh.VRPTW(coordinates=[(0, 0), (3, 0), (0, 4)], demand=[0, 1, 1], vehicles=[van])
    result = rlhh.solve(problem)
    assert (result.status, result.cost) == ("optimal", 14)
    with pytest.raises(rlhh.InvalidSolutionError, match=fault):
        problem.check([(0, 1)])


def test_a_day_survives_pickling_and_cutting():
    day = rlhh.generate_deliveries(30, seed=1)
    first, copy = rlhh.solve(day, work_limit=3e5), pickle.loads(pickle.dumps(day))
    assert copy.check(first.paths, first.vehicles) == pytest.approx(first.cost)
    assert (day.first(5).distance == day.distance[: len(day.depots) + 5, : len(day.depots) + 5]).all()


def test_the_local_search_reports_only_valid_solutions_and_mostly_the_best():
    cases = [
        case for seed in range(150) if (case := fleet_case(np.random.default_rng(seed))).optimum < math.inf
    ]
    num_optimal = 0
    for case in cases:
        search = case.problem.local_search(0)
        search.load([])
        for progress in np.linspace(0, 1, 20):
            search.run(50, progress)
        for kind, path in as_columns(search.take_pool()):
            assert (
                kind == len(case.problem.rules.fleet.kinds) or case.problem.rules.cost(path, kind) < math.inf
            )
        if (best := search.take_best()) is not None:
            cost = case.price_solution(*case.problem.as_paths(as_columns(best)))
            assert cost < math.inf
            num_optimal += cost <= case.optimum * (1 + 1e-9)
    assert num_optimal >= 0.9 * len(cases) > 80
