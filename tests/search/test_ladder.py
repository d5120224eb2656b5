"""The bounds from relaxed routes."""

import math

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.pricing.relaxed.ng_sets import NgSets
from rlhh_jax.pricing.relaxed.pricer import RelaxedPricer
from rlhh_jax.search.count_tree import CountTree
from tests.search.test_operators import DUTIES, ROUTES, new_run, play


def test_it_climbs_to_the_lp_value():
    run = new_run(ROUTES)
    bound = play(run, "construct", "polish", "ladder").lower_bound
    assert not run.operators["ladder"].applies(run.state)
    assert 0.995 * rlhh.solve(ROUTES, improve=False).lp_value < bound <= rlhh.solve(ROUTES).lower_bound


def test_branching_on_the_vehicles_takes_it_above_the_lp_value():
    plain = rlhh.generate_vrptw(25, family="R1", seed=0)
    limits = {name: getattr(plain, name) for name in ("coordinates", "demand", "ready", "due", "service")}
    problem = rlhh.VRPTW(**limits, capacity=plain.capacity, vehicle_cost=500)
    bound = play(new_run(problem), "construct", "polish", "ladder").lower_bound
    exact = rlhh.solve(problem, work_limit=1e6)
    assert 1.1 * exact.lp_value < bound <= exact.cost


def test_further_limits_count_once_routes_break_them():
    run = new_run(rlhh.generate_deliveries(20, seed=3))
    bound = play(run, "construct", "polish", "ladder").lower_bound
    assert bound > 0.99 * play(run, "root").lower_bound and run.state.root.converged


def test_it_takes_over_from_a_root_that_does_not_converge():
    result = rlhh.solve(rlhh.generate_deliveries(100, seed=2), work_limit=4e6)
    assert not result.converged and result.gap < 0.15
    assert "lower_duals" not in {step.operator for step in result.history}


def test_time_counts_first_where_vehicles_drive_half_empty(monkeypatch):
    problem, counted, search = rlhh.generate_vrptw(400, family="RC2", seed=4), [], RelaxedPricer.search
    monkeypatch.setattr(
        RelaxedPricer,
        "search",
        lambda self, *rest: counted.append(self.counting.counted) or search(self, *rest),
    )
    play(new_run(problem), "construct", "ladder", work=3e5)
    assert counted[0] == ("time",) != RelaxedPricer(problem.rules.network(0), NgSets(400)).counting.counted


def test_it_gives_up_where_the_duals_do_not_settle():
    run = new_run(rlhh.generate_vrptw(400, family="R2", seed=7), work_limit=2e7)
    play(run, "construct")
    play(run, "ladder", work=2e6)
    assert not run.operators["ladder"].applies(run.state)


def test_it_is_for_routes_with_a_solution():
    for run in (new_run(ROUTES), new_run(DUTIES)):
        assert not run.operators["ladder"].applies(run.state)
    play(run, "construct")
    assert not run.operators["ladder"].applies(run.state)


def test_each_proof_bounds_every_leaf():
    covering = Covering.of(ROUTES)
    tree, size = CountTree(covering), ROUTES.size
    tree.take_proof(covering.duals(np.r_[np.ones(size), 3.0]), [-1.0])
    assert not tree.split(tree.lowest, np.array([4.05]), 0.1)
    assert tree.split(tree.lowest, np.array([4.5]), 0.1)
    few = tree.lowest
    assert (few.covering.counts, few.bound) == (((0, 4),), pytest.approx(size))
    assert tree.bound_without(few) == pytest.approx(size + 2 * 5)
    tree.take_proof(covering.duals(np.r_[np.full(size, 2.0), -1.0]), [0.0])
    assert (
        few.bound == pytest.approx(2 * size - 4) and tree.lowest is not few and tree.lowest.bound < math.inf
    )
