"""The bound from a spanning tree, against enumeration and a slow tree."""

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

import rlhh_jax as rlhh
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.bounds.spanning_tree import Multipliers, SpanningTree
from tests.brute_force.cases import routing_case
from tests.brute_force.fleet_cases import fleet_case
from tests.search.runs import DUTIES, new_run, play


def without_windows(size, stops_per_route):
    rng = np.random.default_rng(size)
    demand = np.r_[0, rng.integers(1, 20, size)]
    return rlhh.VRPTW(
        coordinates=rng.uniform(0, 100, (size + 1, 2)), demand=demand, capacity=10 * stops_per_route
    )


@pytest.mark.parametrize("draw", [routing_case, fleet_case])
def test_no_multipliers_give_a_bound_above_the_optimum(draw):
    num_near = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        case = draw(rng)
        if case.optimum == np.inf:
            continue
        covering, size = Covering.of(case.problem), case.problem.size
        tree, scale = SpanningTree(covering, Budget()), case.optimum / size
        at, best = Multipliers(scale * rng.normal(size=size), scale, scale * rng.random(size)), -np.inf
        for step in range(1, 60):
            bound, slope = tree.solve(at, (case.problem.min_paths, covering.max_paths), Budget())
            at, best = at.moved(slope, scale / step), max(best, bound)
        assert best <= case.optimum * (1 + 1e-12) + case.noise, seed
        num_near += best > 0.9 * case.optimum
    assert num_near > 10


def test_its_tree_is_the_cheapest():
    problem, rng = without_windows(70, 70), np.random.default_rng(0)
    prices, heights = np.r_[0, rng.normal(size=70)], np.r_[0, rng.uniform(0, 9, 70)]
    costs = problem.distance - prices - prices[:, None] - np.abs(heights - heights[:, None])
    slow = minimum_spanning_tree(np.triu(costs + 100, 1)).sum() - 100 * 70
    slow += costs[0, 1:].min() + 2 * prices.sum() + 2 * heights.max()
    tree = SpanningTree(Covering.of(rlhh.VRPTW(**problem.arguments() | {"capacity": 10**6})), Budget())
    assert tree.solve(Multipliers(prices[1:], 0.0, heights[1:]), (1, 1), Budget())[0] == pytest.approx(slow)


@pytest.mark.parametrize("stops_per_route", [6, 50])
def test_it_comes_near_the_cost_of_short_routes_and_of_long_ones(stops_per_route):
    run = new_run(without_windows(200, stops_per_route))
    before = play(run, "construct", "polish").gap
    assert play(run, "span").gap < min(0.2, before / 2) and not run.operators["span"].applies(run.state)


def test_it_is_the_only_bound_where_the_arcs_are_too_many_for_the_work():
    result = rlhh.solve(without_windows(1600, 20), work_limit=1.5e6)
    assert result.gap < 0.4 and result.iterations == 0
    assert not {"ladder", "price", "lower_duals"} & {step.operator for step in result.history}


def test_it_is_for_routes_with_a_solution():
    routes, duties = new_run(without_windows(20, 5)), new_run(DUTIES)
    play(duties, "construct")
    assert not any(run.operators["span"].applies(run.state) for run in (routes, duties))
