"""What a timetable refuses, its bound on the drivers, and its local search. Brute force covers the rules."""

import math

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.problems.files import read_rules
from tests.brute_force.duty_cases import austrian_case, places_case

RULES = pytest.mark.parametrize(
    "rules", [rlhh.DutyRules(), rlhh.AustrianRules()], ids=["standard", "austria"]
)


@RULES
def test_all_impossible_trips_are_named_with_the_ways_out(rules, caplog):
    trips = {
        "start": [0, 10, 20, 30],
        "end": [270, 280, 290, 90],
        "ids": ["a", "b", "c", "d"],
        "rules": rules,
    }
    with pytest.raises(rlhh.InputError, match=r"3 trips .* 240: a \(270 minutes\), b .*, c ") as refusal:
        rlhh.BDSP(**trips)
    assert all(way in str(refusal.value) for way in ("rule", "relief_points", "skip_impossible_trips"))
    problem = rlhh.BDSP(**trips, skip_impossible_trips=True)
    assert problem.ids == ("d",) and list(problem.left_out) == ["a", "b", "c"] and "Left out" in caplog.text
    assert list(rlhh.solve(problem).to_dict()["left_out"]) == ["a", "b", "c"]


def test_a_trip_out_of_a_depots_reach_is_impossible_unless_other_trips_lead_there():
    def day(*trips):
        start, end, origin, destination = zip(*trips, strict=True)
        return rlhh.BDSP(start=start, end=end, origin=origin, destination=destination, depots=["home"])

    out, back = (400, 460, "home", "far"), (470, 530, "far", "home")
    assert len(rlhh.solve(day(out, back)).routes) == 1
    with pytest.raises(rlhh.InputError, match=r"trip 3 .* no way there and back from a depot"):
        day(out, back, (600, 660, "home", "far"))


@pytest.mark.parametrize(
    ("wrong", "meant"),
    [("min_work", "min_paid"), ("max_wrok", "max_work"), ("max_travel_time", "max_travel")],
)
def test_a_hint_points_the_right_way(tmp_path, wrong, meant):
    (tmp_path / "rules.toml").write_text(f"{wrong} = 390")
    with pytest.raises(rlhh.InputError, match=f"mean {meant}"):
        read_rules(tmp_path / "rules.toml")


def test_rush_hours_too_far_apart_for_one_driver_add_up():
    def fewest(second_rush):
        start = np.array([300] * 3 + [second_rush] * 2)
        return rlhh.BDSP(start=start, end=start + 30).min_paths

    assert (fewest(900), fewest(1100)) == (3, 5)


def test_the_quick_bound_counts_connections_and_breaks():
    day = rlhh.BDSP(start=[300, 423, 573, 696], end=[420, 543, 693, 816])
    assert day.quick_bound() == pytest.approx(1440 + 25 + 480 + 3 + 30 + 3) == day.check([(0, 1, 2, 3)])
    for seed in range(300):
        case = places_case(np.random.default_rng(seed))
        assert case.optimum == math.inf or case.problem.quick_bound() <= case.optimum


@pytest.mark.parametrize("draw", [places_case, austrian_case])
def test_the_local_search_reports_only_valid_solutions_and_mostly_the_best(draw):
    cases = [case for seed in range(40) if (case := draw(np.random.default_rng(seed))).optimum < math.inf]
    num_optimal = 0
    for case in cases:
        search = case.problem.local_search(0)
        search.load([])
        for progress in np.linspace(0, 1, 20):
            search.run(20, progress)
        if (best := search.take_best()) is not None:
            assert sorted(item for path in best for item in path) == list(range(case.problem.size))
            cost = sum(map(case.price, best))
            assert cost < math.inf
            num_optimal += cost <= case.optimum * (1 + 1e-9)
    assert num_optimal >= 0.85 * len(cases) > 10
