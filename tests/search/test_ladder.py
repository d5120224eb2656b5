"""The bounds from relaxed routes."""

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen.proximal.node_generation import NodeGeneration
from rlhh_jax.policies.sized_actions import TREE_STEPS
from rlhh_jax.pricing.ng.active_resources import ActiveResources
from rlhh_jax.search.bounds import ladder
from tests.search.runs import DUTIES, HARD, ROUTES, new_run, play


def climb(run):
    play(run, "construct", "polish")
    while run.operators["ladder"].applies(run.state):
        play(run, "ladder")
    return run.state.incumbent.lower_bound


def test_it_climbs_to_the_lp_value():
    run = new_run(ROUTES)
    bound = climb(run)
    assert 0.995 * rlhh.solve(ROUTES, improve=False).lp_value < bound <= rlhh.solve(ROUTES).lower_bound


def test_branching_on_the_vehicles_takes_it_above_the_lp_value():
    plain = rlhh.generate_vrptw(25, family="R1", seed=0)
    limits = {name: getattr(plain, name) for name in ("coordinates", "demand", "ready", "due", "service")}
    problem = rlhh.VRPTW(**limits, capacity=plain.capacity, vehicle_cost=500)
    bound = climb(new_run(problem))
    exact = rlhh.solve(problem, work_limit=1e6)
    assert 1.1 * exact.lp_value < bound <= exact.cost


def test_after_each_task_the_node_in_hand_is_one_of_least_bound():
    run, num_open = new_run(rlhh.generate_deliveries(20, seed=1)), []
    play(run, "construct", "polish")
    while run.operators["ladder"].applies(run.state):
        play(run, "ladder")
        tree = run.state.tree
        num_open.append(tree.num_open)
        assert tree.node is None or tree.node.bound == tree.bound
    assert max(num_open) > 1


def test_it_gives_way_to_exact_steps_if_its_beams_go_on_finding_much(monkeypatch):
    monkeypatch.setattr(ladder, "_TRIAL_BEAMS", 2)
    monkeypatch.setattr(ladder, "_PROMISING_SHARE", -1.0)
    run = new_run(ROUTES)
    climb(run)
    assert run.operators["ladder"].num_tasks == 1
    assert play(run, "price").lower_bound > 0.99 * rlhh.solve(ROUTES, improve=False).lp_value


def test_further_limits_count_once_routes_break_them():
    run = new_run(rlhh.generate_deliveries(20, seed=3))
    bound = climb(run)
    assert bound > 0.99 * play(run, "root").lower_bound and run.state.root.converged


def test_it_takes_over_from_a_root_that_does_not_converge():
    result = rlhh.solve(rlhh.generate_deliveries(100, seed=2), work_limit=4e6)
    assert not result.converged and result.gap < 0.15
    assert "lower_duals" not in {step.operator for step in result.history}


def test_time_counts_first_where_vehicles_drive_half_empty():
    problem = rlhh.generate_vrptw(400, family="RC2", seed=4)
    run = new_run(problem)
    play(run, "construct", "ladder", work=3e5)
    names = run.state.tree.node.generation.space.relaxation.active_names
    assert names == [("time",)] != [ActiveResources(problem.network).names]


def test_the_tree_goes_on_from_its_nodes_to_a_proof():
    run = new_run(HARD)
    play(run, "construct", "anneal", "ladder")
    tree = run.state.tree
    while name := next((name for name in TREE_STEPS if run.operators[name].applies(run.state)), None):
        play(run, name)
        assert not run.operators["ladder"].applies(run.state)
    assert run.state.tree is tree and run.state.incumbent.settled
    assert run.state.incumbent.cost == pytest.approx(rlhh.solve(HARD).cost)


def test_it_is_for_routes_with_a_solution():
    for run in (new_run(ROUTES), new_run(DUTIES)):
        assert not run.operators["ladder"].applies(run.state)
    play(run, "construct")
    assert not run.operators["ladder"].applies(run.state)


def test_a_large_problem_proves_a_bound_before_its_relaxation_is_tightened():
    run = new_run(rlhh.generate_deliveries(260, seed=2))
    first = play(run, "construct", "polish").lower_bound
    while run.state.incumbent.lower_bound == first:
        play(run, "ladder", work=1e5)
        relaxation = run.state.tree.node.generation.space.relaxation
        assert run.state.incumbent.lower_bound > first or not relaxation.memory.size.any()
    assert run.state.incumbent.gap < 0.5


def test_a_first_search_that_fails_in_a_large_problem_is_tried_again_at_lower_duals(monkeypatch):
    run, scales, price = new_run(rlhh.generate_vrptw(260, family="R1", seed=1)), [], NodeGeneration.price

    def failing_twice(self, limits, budget, **options):
        proof = yield from price(self, limits, budget, **options)
        scales.extend([options["scale"]] if "scale" in options else [])
        return proof if len(scales) > 2 else None

    monkeypatch.setattr(NodeGeneration, "price", failing_twice)
    play(run, "construct", "polish")
    while len(scales) < 3:
        play(run, "price", work=1e5)
    assert scales[0] > scales[1] and run.state.tree.bound > 0 and run.operators["price"].num_tasks == 0


def test_long_routes_of_a_large_problem_start_with_their_neighbours_in_the_ng_sets():
    run = new_run(rlhh.generate_vrptw(260, family="R2", seed=1))
    play(run, "construct", "price", work=5e4)
    memory = run.state.tree.node.generation.space.relaxation.memory
    nearest = [each for each in run.state.covering.networks[0].nearest_successors(0, 2).tolist() if each]
    assert memory.forbids(np.array([0, nearest[0], 0]), 0)
