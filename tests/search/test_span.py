"""The bound from a spanning tree, against enumeration and a slow tree."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

import rlhh_jax as rlhh
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import run_to_end
from rlhh_jax.search.spanning import relaxation
from rlhh_jax.search.spanning.potentials import Potentials, slope_by_steps, with_steps
from rlhh_jax.search.spanning.relaxation import SpanningTree
from tests.brute_force.cases import routing_case
from tests.brute_force.fleet_cases import fleet_case
from tests.search.runs import DUTIES, new_run, play


def without_windows(size, stops_per_route):
    rng = np.random.default_rng(size)
    demand = np.r_[0, rng.integers(1, 20, size)]
    return rlhh.VRPTW(
        coordinates=rng.uniform(0, 100, (size + 1, 2)), demand=demand, capacity=10 * stops_per_route
    )


def proved(tree, point, num_paths):
    assert run_to_end(tree.complete(point, Budget()))
    return tree.solve(point, num_paths, Budget())


@pytest.mark.parametrize("draw", [routing_case, fleet_case])
def test_no_multipliers_give_a_bound_above_the_optimum(draw, monkeypatch):
    monkeypatch.setattr(relaxation, "_NUM_NEAREST", 0)
    num_near = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        case = draw(rng)
        if case.optimum == np.inf:
            continue
        covering, scale = Covering.of(case.problem), case.optimum / case.problem.size
        tree, best = SpanningTree(covering, [], Budget()), -np.inf
        point = np.maximum(tree.floor, scale * rng.normal(size=len(tree.floor)) / 5)
        for step in range(1, 60):
            bound, slope = proved(tree, point, (case.problem.min_paths, covering.max_paths))
            point, best = np.maximum(tree.floor, point + slope * scale / step), max(best, bound)
        assert best <= case.optimum * (1 + 1e-12) + case.noise, seed
        num_near += best > 0.9 * case.optimum
    assert num_near > 10


def test_its_tree_is_the_cheapest_over_all_arcs():
    problem, rng = without_windows(70, 70), np.random.default_rng(0)
    prices, heights = np.r_[0, rng.normal(size=70)], np.r_[0, rng.uniform(0, 40, 70)]
    costs = problem.distance - prices - prices[:, None] - np.abs(heights - heights[:, None])
    slow = minimum_spanning_tree(np.triu(costs + 100, 1)).sum() - 100 * 70
    slow += costs[0, 1:].min() + 2 * prices.sum() + 2 * heights.max()
    tree = SpanningTree(Covering.of(rlhh.VRPTW(**problem.arguments() | {"capacity": 10**6})), [], Budget())
    point = np.r_[prices[1:], heights[1:], np.zeros(71)]
    assert tree.solve(point, (1, 1), Budget())[0] > slow + 1
    assert proved(tree, point, (1, 1))[0] == pytest.approx(slow)


def test_an_arc_pays_the_least_rise_of_the_potentials_over_all_its_times():
    rng = np.random.default_rng(0)
    begin = rng.uniform(0, 60, 12)
    end = begin + rng.choice([0, 3, 40], 12)
    flat = Potentials.over(begin, end)
    potentials = with_steps(flat, rng.exponential(size=flat.first[-1]) ** 3)

    def at(item, times):
        values = potentials.values[flat.first[item] : flat.first[item + 1]]
        return np.interp(times, np.linspace(begin[item], end[item], len(values)), values)

    for tail, head in itertools.permutations(range(12), 2):
        if begin[tail] + (leg := rng.uniform(0, 9)) <= end[head]:
            times = np.linspace(begin[tail], min(end[tail], end[head] - leg), 2000)
            least, time = potentials.least_rise(tail, head, leg, end[head])
            assert times[0] - 1e-6 <= time <= times[-1] + 1e-6
            assert least == pytest.approx(at(head, time + leg) - at(tail, time), abs=1e-9)
            assert least <= (at(head, times + leg) - at(tail, times)).min() + 1e-9


def test_the_slope_by_steps_is_the_chain_rule():
    rng = np.random.default_rng(0)
    flat = Potentials.over(np.zeros(4), np.array([0.0, 9, 30, 2]))
    steps, by_values = rng.random(flat.first[-1]), rng.normal(size=flat.first[-1] + 1)
    assert steps @ slope_by_steps(flat, by_values) == pytest.approx(
        with_steps(flat, steps).values @ by_values
    )


def test_it_sees_what_each_vehicle_of_a_mixed_fleet_costs():
    customers = without_windows(150, 10).arguments()
    del customers["capacity"]
    kinds = [rlhh.VehicleType(capacity=q, fixed_cost=q, distance_cost=q**0.5 / 7) for q in (50, 100, 200)]
    run = new_run(rlhh.VRPTW(**customers | {"vehicles": kinds}))
    assert play(run, "construct", "polish", "span").gap < 0.25


def test_it_sees_windows():
    run = new_run(rlhh.generate_vrptw(150, family="R2", seed=3))
    assert play(run, "construct", "polish", "span").gap < 0.12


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
