"""Answers do not depend on the units, and a plug-in's faults are named."""

import math

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax import BDSP, VRPTW, solve

T = 1_800_000_000


@pytest.mark.parametrize("preset", ["full", "paper"])
@pytest.mark.parametrize("depot_opens", [T, 0])
@pytest.mark.parametrize(
    ("matrix", "due", "fleet", "cost"),
    [
        ([[0, 2.4, 1.3], [4.1, 0, 2.7], [9.6, 7.9, 0]], [2.4, 5.1], 1, 14.7),
        ([[0, 4.4, 2.1], [4.4, 0, 1.4], [7.8, 8.1, 0]], [4.4, 5.8], None, 13.6),
    ],
)
def test_unix_times_with_decimals(matrix, due, fleet, cost, depot_opens, preset):
    # From a depot that opens at 0, the vehicle waits at A until it is due.
    ready = [T, T, T] if depot_opens else [0, T + due[0], T]
    windows = {"ready": ready, "due": [math.inf, T + due[0], T + due[1]]}
    result = solve(
        VRPTW(matrix=matrix, **windows, demand=[0, 1, 1], capacity=2, max_vehicles=fleet), preset=preset
    )
    assert (result.status, result.routes, result.cost) == ("optimal", [[1, 2]], pytest.approx(cost))


@pytest.mark.parametrize(
    "arrays",
    [
        {"ready": [T, T, T], "due": [math.inf, T + 1, T + 1.9999]},
        {"ready": [0, T, 0], "due": [math.inf, T, T + 0.9999]},
        {"demand": [0, 5e11, 5e11], "capacity": 1e12 - 1},
        {"demand": [0, 5e-9, 5e-9], "capacity": 9e-9},
    ],
)
def test_a_limit_that_is_just_missed_is_missed(arrays):
    corner = {"coordinates": [[0, 0], [1, 0], [1, 1]], "demand": [0, 0, 0], "capacity": 1}
    with pytest.raises(rlhh.InvalidSolutionError):
        VRPTW(**corner | arrays).path_cost((0, 1))


@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1e9])
def test_scaling_a_routing_instance_scales_its_answer(scale):
    base = rlhh.generate_vrptw(25, family="R1", seed=2)
    arrays = {
        name: scale * getattr(base, name) for name in ("coordinates", "ready", "due", "service", "demand")
    }
    optimum = solve(base, work_limit=5e6)
    result = solve(VRPTW(**arrays, capacity=scale * base.capacity), work_limit=5e6)
    assert result.status == optimum.status == "optimal" and result.paths == optimum.paths
    assert result.lp_value == pytest.approx(scale * optimum.lp_value, rel=1e-8, abs=0)
    assert max(step.lower_bound for step in result.history) <= scale * optimum.cost * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_a_huge_driver_cost_does_not_hide_the_minutes(seed):
    def minutes(driver_cost):
        rules = rlhh.DutyRules(driver_cost=driver_cost)
        result = solve(rlhh.generate_bdsp(50, durations="normal", seed=seed, rules=rules), work_limit=2e7)
        assert result.status == "optimal"
        assert all(step.lower_bound is None or step.lower_bound <= result.cost for step in result.history)
        return len(result.paths), result.cost - driver_cost * len(result.paths)

    assert minutes(1e9) == minutes(1e5)


def test_unix_minutes_with_decimals_in_a_timetable():
    rules = rlhh.DutyRules(min_connection=0.1, max_driving=0.7, sign_on=0, sign_off=0, max_work=0.8)
    problem = BDSP(start=[T + 0.1, T + 0.6], end=[T + 0.5, T + 0.9], rules=rules)
    assert solve(problem).routes == [[1, 2]]


def test_customers_at_one_place_are_proved_at_once():
    places = [[23.48, 46.07]] * 4 + [[11.94, 45.87]] * 4 + [[2.53, 11.09]]
    problem = VRPTW(coordinates=places, demand=[0, 0, 3, 2, 4, 5, 6, 0, 4], capacity=15, rounding="round")
    result = solve(problem, work_limit=1e5)
    assert (result.status, result.cost) == ("optimal", 106)


@pytest.mark.parametrize("seed", range(6))
def test_many_customers_at_a_few_places_are_proved(seed):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 50, (4, 2))[np.r_[0, rng.integers(4, size=14)]]
    problem = VRPTW(
        coordinates=places, demand=np.r_[0, rng.integers(0, 7, 14)], capacity=15, rounding="round"
    )
    assert solve(problem, work_limit=3e6).status == "optimal"


SQUARE = np.ones((4, 4))
ROUTING = {"service": [0] * 4, "ready": [0] * 4, "due": [9] * 4, "demand": [0, 1, 1, 1], "capacity": 3}
ROUTING |= {"cost": SQUARE, "travel_time": SQUARE}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": np.ones((2, 2))}, r"cost must have shape \(4, 4\)"),
        ({"travel_time": np.ones(16)}, "travel_time must have shape"),
        ({"cost": np.where(np.eye(4, k=1), np.nan, 1)}, r"cost\[0, 1\] must be a number, got nan"),
        ({"travel_time": -SQUARE}, "at least 0"),
        ({"service": [0] * 3}, "service must have shape"),
        ({"ready": [0, 0, math.inf, 0]}, r"ready\[2\] must be a finite"),
        ({"due": [9, math.nan, 9, 9]}, r"due\[1\]"),
        ({"demand": [0]}, "at least one item"),
        ({"demand": list("abcd")}, "array of numbers"),
        ({"capacity": math.nan}, "capacity must be a number"),
    ],
)
def test_a_routing_networks_arrays_are_checked(change, message):
    with pytest.raises(rlhh.InputError, match=message):
        rlhh.RoutingNetwork.build(**ROUTING | change)


@pytest.mark.parametrize("name", ["cost", "travel_time"])
def test_an_infinite_entry_is_a_missing_arc(name):
    matrix = np.where(np.eye(4, k=1), np.inf, 1)
    network = rlhh.RoutingNetwork.build(**ROUTING | {name: matrix, "due": [math.inf] * 4})
    assert network.path_costs([(0,), (1, 2), (2, 1, 0)]).tolist() == [math.inf, math.inf, 4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"limits": [math.nan]}, r"limits\[0\]"),
        ({"limits": 5}, "a column per limit"),
        ({"tails": [1, 0.5]}, "whole numbers"),
        ({"heads": [0, 2**32 + 2]}, "must join"),
        ({"cost": [1, math.nan]}, r"cost\[1\]"),
        ({"num_items": 1.5}, "num_items"),
    ],
)
def test_an_acyclic_networks_arrays_are_checked(change, message):
    arrays = {
        "num_items": 1,
        "tails": [1, 0],
        "heads": [0, 2],
        "cost": [1, 1],
        "consumption": [[1], [1]],
        "limits": [5],
    }
    with pytest.raises(rlhh.InputError, match=message):
        rlhh.AcyclicNetwork.build(**arrays | change)


class PlugIn(rlhh.Problem):
    kind, name, ids = "plug_in", "mine", ("a", "b", "c")

    def __init__(self, path_cost=lambda path: len(path) + 1, **changes):
        self._path_cost, self._changes = path_cost, changes

    def build_network(self):
        return rlhh.RoutingNetwork.build(**ROUTING | self._changes)

    def path_cost(self, path):
        return self._path_cost(path)


@pytest.mark.parametrize("preset", ["full", "paper"])
@pytest.mark.parametrize(("cost", "shown"), [(5, "5"), (3.99, "3.99"), (math.nan, "nan")])
def test_two_costs_that_disagree_are_shown_with_their_path(cost, shown, preset):
    problem = PlugIn(lambda path: cost if len(path) == 3 else len(path) + 1)
    message = rf"path \(\d, \d, \d\) of mine \(ids \w, \w, \w\) costs {shown} by path_cost, but costs 4 in the network"
    with pytest.raises(rlhh.InputError, match=message):
        solve(problem, preset=preset)
    assert solve(PlugIn(), preset=preset).cost == 4


def test_a_valid_start_that_the_network_lacks_is_an_error():
    with pytest.raises(rlhh.InputError, match="costs 4 by path_cost, but is not feasible in the network"):
        solve(PlugIn(capacity=2), initial_solution=[["a", "b", "c"]])


def test_a_network_that_allows_too_much_gives_a_warning_and_a_true_bound(caplog):
    def at_most_two(path):
        if len(path) > 2:
            raise rlhh.InvalidSolutionError("too long")
        return len(path) + 1

    result = solve(PlugIn(at_most_two), work_limit=1e5)
    assert result.lower_bound == 4 and result.status != "optimal"
    assert caplog.text.count("which path_cost refuses: too long") == 1


def test_a_network_of_another_size_is_refused():
    problem = PlugIn()
    problem.ids = ("a", "b")
    with pytest.raises(rlhh.InputError, match="a network of 2 items, one per id; got one of 3"):
        solve(problem)
