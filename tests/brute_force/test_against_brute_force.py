"""Whole solves against enumeration, over scales from 1e-3 to 1e9 and offsets up to Unix times."""

import math
from collections import Counter
from functools import partial

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.policies.baselines import RandomPolicy
from rlhh_jax.policies.sized_actions import SIZED_ACTIONS
from rlhh_jax.runtime import side_by_side
from rlhh_jax.search.primal import annealing
from rlhh_jax.search.tree import node
from tests.brute_force.cases import cheapest_partition, duty_case, routing_case
from tests.brute_force.checks import check_solve
from tests.brute_force.duty_cases import austrian_case, places_case
from tests.brute_force.fleet_cases import fleet_case
from tests.brute_force.fractional_cases import fractional_case
from tests.brute_force.two_fleets import TwoFleets
from tests.search.runs import only, tuned

# Only the first must end with a proof. The others must merely never be wrong.
SOLVERS = [("full", "cascade"), ("full", "random"), ("fast", "random"), ("paper", "random")]
KINDS = (routing_case, routing_case, duty_case, places_case, austrian_case)
PER_BATCH = 50
LADDER = only("construct", "root", "span", "ladder")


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
        self.preset = tuned(only("construct", "root", "branch", *self.steps), "search", **settings)
        self.constants = {"_TAILING_SHARE": 1e-6, "_LARGER_SHARE": 1}
        if steps == ("fix",):
            self.constants["_FIXING_SHARE"] = 0.999

    def __call__(self, state):
        names = (*self.steps, "root", "branch") if state["price"].work else self.steps
        name = next((name for name in names if state[name].applies), "construct")
        TAKEN[name] += state[name].applies and not state[name].busy
        return state.action_names.index(name)


FORCINGS = [
    Forcing(),
    Forcing("cut"),
    Forcing("fix"),
    Forcing("enumerate", max_node_columns=1),
    Forcing("enumerate", max_node_columns=10_000),
    Forcing("cut", "fix", "enumerate", max_listed_routes=12, max_node_columns=1),
]


def check_proof(case, preset, policy, seed, work_limit=2e6):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in getattr(policy, "constants", {}).items():
            patch.setattr(node, name, value)
        result = check_solve(case, preset, policy, seed, work_limit)
    if (preset, policy) == SOLVERS[0]:
        assert result.status in ("optimal", "infeasible")
    if isinstance(policy, Forcing) and any(step.operator == "price" for step in result.history):
        assert result.status == "optimal"


def check_batch(batch, kinds=KINDS):
    for seed in range(PER_BATCH * batch, PER_BATCH * (batch + 1)):
        case = kinds[seed % len(kinds)](np.random.default_rng(seed))
        ladder = [(LADDER, ladder_first)] if case.problem.kind == "vrptw" else []
        forced = [(each.preset, each) for each in FORCINGS[seed // len(kinds) % 3 :: 3] if ladder]
        sized = ("full", rlhh.SizedPolicy(RandomPolicy(len(SIZED_ACTIONS), seed)))
        for preset, policy in (SOLVERS[0], SOLVERS[1 + seed % 3], *[sized] * (seed % 2), *ladder, *forced):
            try:
                check_proof(case, preset, policy, seed)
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


def check_with_four_workers(batch, monkeypatch):
    """Even the smallest search is shared out, and so is each cooling."""
    monkeypatch.setattr(side_by_side, "_MIN_WORK", 0)
    monkeypatch.setattr(annealing, "_MIN_SHARED_SIZE", 0 if batch % 2 else math.inf)
    kinds = (*KINDS, fleet_case, fleet_case, fractional_case)
    for seed in range(PER_BATCH * batch, PER_BATCH * (batch + 1)):
        case = kinds[seed % len(kinds)](np.random.default_rng(seed))
        assert check_solve(case, *SOLVERS[0], seed, num_workers=4).status in ("optimal", "infeasible"), seed
        check_solve(case, *SOLVERS[1], seed, 3e5, num_workers=4)


@pytest.mark.parametrize("batch", range(2))
def test_four_workers_agree_with_enumeration(batch, monkeypatch):
    check_with_four_workers(batch, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(10_000 // PER_BATCH))
def test_ten_thousand_instances_with_four_workers(batch, monkeypatch):
    check_with_four_workers(batch, monkeypatch)


def test_a_proof_where_the_order_of_the_stops_costs_nothing():
    check_proof(fleet_case(np.random.default_rng(3498)), *SOLVERS[0], 3498)


def test_a_node_whose_counts_contradict_their_total_is_closed():
    check_proof(fleet_case(np.random.default_rng(9471)), *SOLVERS[0], 9471)


def test_a_tree_recovers_from_a_first_solution_with_a_huge_cost():
    check_proof(routing_case(np.random.default_rng(7931)), FORCINGS[0].preset, FORCINGS[0], 7931)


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
                check_proof(case, forcing.preset, forcing, seed, work_limit=1e8)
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
