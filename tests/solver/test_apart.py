"""The independent parts of a timetable."""

import math

import numpy as np
import pytest

import rlhh_jax as rlhh

PARTS = [rlhh.generate_bdsp(size, durations="normal", seed=size) for size in (45, 20, 30)]


def joined(parts, **options):
    """The trips of all parts, shuffled. Each part is a mode."""
    order = np.random.default_rng(0).permutation(sum(part.size for part in parts))
    start, end = (np.concatenate([getattr(part, name) for part in parts])[order] for name in ("start", "end"))
    mode = np.repeat(range(len(parts)), [part.size for part in parts])[order].tolist()
    return rlhh.BDSP(start=start, end=end, mode=mode, **options)


def test_the_result_is_that_of_the_parts_together():
    problem, solutions = joined(PARTS), []
    whole = rlhh.solve(problem, work_limit=3e7, on_solution=solutions.append)
    alone = [rlhh.solve(part, work_limit=1e7) for part in PARTS]
    assert whole.status == "optimal" and whole.cost == whole.lower_bound == sum(each.cost for each in alone)
    assert whole.converged and whole.lp_value == pytest.approx(sum(each.lp_value for each in alone))
    assert whole.duals.sum() == pytest.approx(whole.lp_value, rel=1e-6)
    assert all(whole.duals[list(path)].sum() <= problem.path_cost(path) + 1e-3 for path in whole.paths)
    for each in (*solutions, whole):
        assert each.problem is problem and problem.check(each.paths) == each.cost
    costs, bounds = zip(*((step.cost, step.lower_bound) for step in whole.history), strict=True)
    assert list(costs) == sorted(costs, reverse=True) and list(bounds) == sorted(bounds)


def test_a_start_is_shared_out_and_a_tiny_limit_still_gives_a_solution():
    problem = joined(PARTS)
    best, quick = rlhh.solve(problem, work_limit=3e7), rlhh.solve(problem, work_limit=1)
    assert quick.cost > best.cost == rlhh.solve(problem, work_limit=1, initial_solution=best.routes).cost


def test_without_a_limit_it_ends_at_the_gap():
    result = rlhh.solve(joined([rlhh.generate_bdsp(200, seed=1), *PARTS]), time_limit=math.inf, gap=0.1)
    assert result.gap <= 0.1


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({}, []),
        ({"rules": rlhh.DutyRules(max_travel=30)}, [2, 1]),
        ({"rules": rlhh.DutyRules(max_travel=30), "block": [None, 1, 1]}, []),
        ({"rules": rlhh.DutyRules(max_travel=30), "destination": ["b", "far", "far"]}, []),
        ({"mode": ["bus", "tram", "bus"]}, [2, 1]),
    ],
)
def test_places_are_apart_if_neither_travel_nor_a_vehicle_joins_them(options, sizes):
    places = rlhh.Places(coordinates={"a": (50, 8), "b": (50, 8.01), "far": (50, 9)})
    problem = rlhh.BDSP(
        start=[0, 100, 400],
        end=[50, 150, 450],
        origin=["a", "b", "far"],
        places=places,
        **{"destination": ["b", "a", "far"]} | options,
    )
    assert [part.size for part, _ in problem.independent_parts()] == sizes
