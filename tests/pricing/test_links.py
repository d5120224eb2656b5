"""Distances that are worked out from points, against the matrix."""

import tracemalloc

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.pricing.routing.nearest import nearest_customers
from rlhh_jax.problems.vrptw import roads
from tests.brute_force.cases import routing_case
from tests.brute_force.checks import check_solve


def both_links(monkeypatch, **points):
    problem = rlhh.VRPTW(demand=np.r_[0, np.ones(199)], capacity=9, **points)
    by_matrix = problem.rules.roads.links()
    monkeypatch.setattr(roads, "_MAX_MATRIX_NODES", 0)
    return by_matrix, problem.rules.roads.links()


@pytest.mark.parametrize("rounding", roads.ROUNDINGS)
@pytest.mark.parametrize(("name", "spread"), [("coordinates", 90), ("lat_lon", 0.3), ("lat_lon", 80)])
def test_both_give_the_same_links_and_neighbours(monkeypatch, name, spread, rounding):
    points = np.random.default_rng(0).integers(-40, 40, (200, 2)) / 40 * spread
    detour = 1.3 if name == "lat_lon" else 1.0
    by_matrix, by_points = both_links(
        monkeypatch, **{name: points}, rounding=rounding, speed=30, detour=detour
    )
    pairs = [(tail, head) for tail in range(0, 200, 9) for head in range(200)]
    for method in ("distance_between", "time_between"):
        fast, slow = ([getattr(links, method)(*pair) for pair in pairs] for links in (by_points, by_matrix))
        assert fast == pytest.approx(slow, rel=1e-11, abs=1e-9)
    fast, slow = (nearest_customers(links, 1)[1:] for links in (by_points, by_matrix))
    assert (fast[:, 0] == np.arange(1, 200)).all() and all(len(set(row)) == len(row) for row in fast.tolist())
    np.testing.assert_allclose(
        *(np.take_along_axis(by_matrix.distances[1:], each, 1) for each in (fast, slow)), atol=1e-9
    )


def test_proofs_without_a_matrix_agree_with_enumeration(monkeypatch):
    monkeypatch.setattr(roads, "_MAX_MATRIX_NODES", 0)
    cases = [routing_case(np.random.default_rng(seed)) for seed in range(40)]
    measured = [case for case in cases if case.problem.rules.roads.is_symmetric]
    assert len(measured) > 5
    assert {check_solve(case, "full", "cascade", 0).status for case in measured} <= {"optimal", "infeasible"}


def test_a_large_solve_makes_no_square_array():
    size, rng = 15_000, np.random.default_rng(0)
    tracemalloc.start()
    problem = rlhh.VRPTW(
        coordinates=rng.uniform(0, 1e3, (size + 1, 2)), demand=np.r_[0, np.ones(size)], capacity=30
    )
    result = rlhh.solve(problem, work_limit=4e6, num_workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.gap < 0.5 and peak < size**2
