"""Whole solves against enumeration, over scales from 1e-3 to 1e9 and offsets up to Unix times."""

import itertools
import math
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.policies.baselines import RandomPolicy
from rlhh_jax.policies.sized_actions import SIZED_ACTIONS
from tests.brute_force.cases import cheapest_partition, duty_case, routing_case
from tests.brute_force.duty_cases import austrian_case, places_case
from tests.brute_force.fleet_cases import fleet_case
from tests.brute_force.fractional_cases import fractional_case
from tests.brute_force.two_fleets import TwoFleets

# Only the first must end with a proof. The others must merely never be wrong.
SOLVERS = [("full", "cascade"), ("full", "random"), ("fast", "random"), ("paper", "random")]
KINDS = (routing_case, routing_case, duty_case, places_case, austrian_case)
PER_BATCH = 50
LADDER = replace(rlhh.FULL, operators=("construct", "root", "span", "ladder"))


def ladder_first(state):
    """The root would have these small cases proved before the spanning tree and the ladder began."""
    last = "root" if state["construct"].num_tasks else "construct"
    name = next((name for name in ("span", "ladder") if state[name].applies), last)
    return state.action_names.index(name)


TAKEN = Counter()


class Forcing:
    """A policy that takes only some of the tree's steps besides pricing, wherever they apply.

    It keeps the first solution, so that the tree has to find the optimum too, and must not lose it. Where the tree
    gives up on a difference that its rounding hides, `branch` takes over, as in the schedule.
    """

    def __init__(self, *steps, **settings):
        self.steps = ("price", *steps, "split")
        search = rlhh.FULL.settings.search
        search = replace(search, exact=replace(search.exact, tailing_share=1e-6, larger_share=1, **settings))
        operators = ("construct", "root", "branch", *self.steps)
        self.preset = replace(
            rlhh.FULL, operators=operators, settings=replace(rlhh.FULL.settings, search=search)
        )

    def __call__(self, state):
        names = (*self.steps, "root", "branch") if state["price"].work else self.steps
        name = next((name for name in names if state[name].applies), "construct")
        TAKEN[name] += state[name].applies and not state[name].busy
        return state.action_names.index(name)


FORCINGS = [
    Forcing(),
    Forcing("cut"),
    Forcing("fix", fixing_share=0.999),
    Forcing("enumerate", max_mip_size=1),
    Forcing("enumerate", max_mip_size=10_000),
    Forcing("cut", "fix", "enumerate", max_listed=12, max_mip_size=1),
]


def check_solve(case, preset, policy, seed, work_limit=2e6):
    result = rlhh.solve(case.problem, preset=preset, policy=policy, work_limit=work_limit, seed=seed)
    # Far tighter than the manual promises: with a driver at 1e9, a minute too many must show.
    allowed = case.noise + 3e-12 * case.optimum
    for step in (*result.history, result):
        assert step.lower_bound is None or step.lower_bound <= case.optimum + allowed
    if (preset, policy) == SOLVERS[0]:
        assert result.status in ("optimal", "infeasible")
    if isinstance(policy, Forcing) and any(step.operator == "price" for step in result.history):
        assert result.status == "optimal"
    if result.cost is None:
        assert result.status == "unknown" or (result.status, case.optimum) == ("infeasible", math.inf)
        return
    left_out = map(case.problem.ids.index, result.unserved if case.price_solution else ())
    assert sorted(itertools.chain(*result.paths, left_out)) == list(range(case.problem.size))
    assert len(result.paths) <= (case.problem.max_paths or case.problem.size)
    # A solution far above the optimum has a sum whose last bits alone may be more than is allowed.
    rounding = len(result.paths) * np.spacing(result.cost)
    cost = (
        case.price_solution(result.paths, result.vehicles)
        if case.price_solution
        else sum(map(case.price, result.paths))
    )
    assert abs(result.cost - cost) <= max(allowed, rounding) < math.inf
    assert result.cost >= case.optimum - allowed
    assert result.status == "feasible" or abs(result.cost - case.optimum) <= allowed


def check_batch(batch, kinds=KINDS):
    for seed in range(PER_BATCH * batch, PER_BATCH * (batch + 1)):
        case = kinds[seed % len(kinds)](np.random.default_rng(seed))
        ladder = [(LADDER, ladder_first)] if case.problem.kind == "vrptw" else []
        forced = [(each.preset, each) for each in FORCINGS[seed // len(kinds) % 3 :: 3] if ladder]
        sized = ("full", rlhh.SizedPolicy(RandomPolicy(len(SIZED_ACTIONS), seed)))
        for preset, policy in (SOLVERS[0], SOLVERS[1 + seed % 3], *[sized] * (seed % 2), *ladder, *forced):
            try:
                check_solve(case, preset, policy, seed)
            except Exception as error:
                error.add_note(f"seed {seed}, preset {preset}, policy {policy}")
                raise


@pytest.mark.parametrize("batch", range(3))
def test_costs_bounds_and_proofs_agree_with_enumeration(batch):
    check_batch(batch)


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(10_000 // PER_BATCH))
def test_ten_thousand_instances(batch):
    check_batch(batch)


def test_a_proof_where_the_order_of_the_stops_costs_nothing():
    check_solve(fleet_case(np.random.default_rng(3498)), *SOLVERS[0], 3498)


def test_a_tree_recovers_from_a_first_solution_with_a_huge_cost():
    check_solve(routing_case(np.random.default_rng(7931)), FORCINGS[0].preset, FORCINGS[0], 7931)


@pytest.mark.parametrize("seed", [3421, 6281])
def test_a_stopover_that_does_not_fit_on_board_is_infeasible_and_no_error(seed):
    case = routing_case(np.random.default_rng(seed))
    assert (case.optimum, rlhh.solve(case.problem).status) == (math.inf, "infeasible")


@pytest.mark.parametrize("batch", range(2))
def test_fleets_agree_with_enumeration(batch):
    check_batch(batch, [fleet_case])


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(10_000 // PER_BATCH))
def test_ten_thousand_fleets(batch):
    check_batch(batch, [fleet_case])


@pytest.mark.parametrize("seed", range(30))
def test_several_subproblems_agree_with_enumeration(seed):
    problem = TwoFleets(np.random.default_rng(seed), size=6)
    optimum = cheapest_partition(6, [partial(problem.price, kind) for kind in (0, 1)], problem.counts)
    result = rlhh.solve(problem, work_limit=2e6, policy=("cascade", "random")[seed % 2])
    assert all(step.lower_bound is None or step.lower_bound <= optimum for step in result.history)
    assert (result.status, result.cost) == (
        ("infeasible", None) if optimum == math.inf else ("optimal", optimum)
    )


def check_forced(seeds):
    TAKEN.clear()
    for seed in seeds:
        case = fractional_case(np.random.default_rng(seed))
        for number, forcing in enumerate(FORCINGS):
            try:
                check_solve(case, forcing.preset, forcing, seed, work_limit=1e8)
            except Exception as error:
                error.add_note(f"seed {seed}, forcing {number}")
                raise
    assert all(TAKEN[step] >= len(seeds) for step in ("cut", "fix", "enumerate", "split"))
    assert not TAKEN["branch"]


def test_cuts_fixing_enumeration_and_branching_each_keep_the_optimum():
    check_forced([*range(10), 216, 582])


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(40))
def test_a_thousand_fractional_instances(batch):
    check_forced(range(25 * batch, 25 * (batch + 1)))
