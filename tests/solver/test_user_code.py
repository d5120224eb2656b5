"""Nothing that user code does to what it is handed can change a proof."""

from dataclasses import replace

import numpy as np
import pytest

import rlhh_jax as rlhh

PROBLEMS = {"routes": lambda: rlhh.generate_vrptw(15, seed=1), "duties": lambda: rlhh.generate_bdsp(20)}
CHANGES = {
    "reduced_cost": lambda prices: prices.reduced_cost.fill(1e6),
    "duals": lambda prices: prices.duals.fill(1e6),
    "cost": lambda prices: prices.network.cost.fill(1e6),
    "heads": lambda prices: prices.network.heads.fill(0),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_reduction_gets_copies(name, change):
    def outcome(act):
        def reduction(prices, _):
            act(prices)
            return np.zeros(prices.network.num_arcs, bool)

        action = rlhh.Action("mine", (rlhh.Attempt(reduction), rlhh.Attempt()))
        preset = replace(rlhh.PAPER, name="mine", actions=(action, *rlhh.PAPER.actions))
        result = rlhh.solve(PROBLEMS[name](), preset=preset, policy="mine", work_limit=1e7)
        return result.converged, result.cost, result.lower_bound, result.lp_value

    assert outcome(CHANGES[change]) == outcome(lambda _: None)


def test_the_arrays_of_an_instance_are_read_only():
    day, trips = rlhh.generate_deliveries(5), rlhh.generate_bdsp(5)
    names = ("ready", "due", "service", "demand", "penalty", "lat_lon", "distance", "travel_time")
    for array in (*(getattr(day, name) for name in names), trips.start, trips.end):
        with pytest.raises(ValueError, match="read-only"):
            array[1] = 0


def test_each_solution_on_the_way_is_whole_and_the_users_own():
    problem, seen = rlhh.generate_deliveries(20), []

    def take(result):
        seen.append(
            problem.check(result.paths, result.vehicles) == pytest.approx(result.cost) and result.cost
        )
        result.vehicles.clear()

    result = rlhh.solve(problem, work_limit=3e5, on_solution=take)
    assert all(seen) and seen[0] > seen[-1] == result.cost == pytest.approx(
        problem.check(result.paths, result.vehicles)
    )
