"""The steps of branch-cut-and-price, and how a solve shares its work with them."""

import math

import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen.proximal.listed_space import ListedSpace
from rlhh_jax.policies.schedules import Schedule, ScheduleSettings
from rlhh_jax.policies.solve_observation import OperatorRecord, SolveObservation
from rlhh_jax.search.tree import node, tree
from tests.search.runs import HARD, new_run, play, tuned


def planted(problem=HARD, **settings):
    run = new_run(problem, tuned(rlhh.FULL, "search", **settings))
    play(run, "construct", "anneal", "price")
    return run


def take_steps(run, *names, work=math.inf):
    while name := next((name for name in ("price", *names) if run.operators[name].applies(run.state)), None):
        play(run, name, work=work)
    return run.state.incumbent


@pytest.fixture(scope="module")
def solved():
    return rlhh.solve(HARD, work_limit=1e8)


def test_a_solve_proves_what_its_root_leaves_open(solved):
    assert solved.status == "optimal" and solved.converged and solved.lp_value < 0.98 * solved.cost


def test_cuts_close_most_of_the_gap_of_the_root(solved):
    assert solved.cost - take_steps(planted(), "cut").lower_bound < 0.4 * (solved.cost - solved.lp_value)


def test_fixing_leaves_less_to_store_and_enumeration_a_list(monkeypatch):
    for name, value in {"_FIXING_ITEMS": 45, "_LISTING_ITEMS": 45, "_MIN_LISTING_WORK": 1e7}.items():
        monkeypatch.setattr(node, name, value)
    run = planted()
    generation = run.state.tree.node.generation
    before = generation.space.num_bytes
    play(run, "fix")
    assert generation.space.num_bytes < 0.7 * before and not run.operators["fix"].applies(run.state)
    while not run.operators["enumerate"].applies(run.state) or run.state.incumbent.gap > 0.02:
        play(run, "cut", "price")
    play(run, "enumerate")
    assert isinstance(run.state.tree.node.generation.space, ListedSpace)


def test_a_wide_gap_is_worth_neither_fixing_nor_enumeration():
    run = new_run(HARD)
    play(run, "construct", "price")
    assert run.state.incumbent.gap > 0.1 and run.operators["cut"].applies(run.state)
    assert not any(run.operators[name].applies(run.state) for name in ("fix", "enumerate"))


def test_a_round_of_cuts_that_slows_pricing_down_is_rolled_back(monkeypatch):
    monkeypatch.setattr(node, "_MIN_SEARCH_WORK", 1)
    monkeypatch.setattr(node, "_SEARCH_GROWTH", 0.1)
    run = planted()
    play(run, "cut")
    assert run.state.tree.node.generation.master.covering.rows
    play(run, "price")
    assert not run.state.tree.node.generation.master.covering.rows
    play(run, "price")
    assert not run.operators["cut"].applies(run.state) and run.operators["split"].applies(run.state)


def test_the_bound_is_that_of_the_best_open_node(solved):
    run, seen = planted(), []
    while run.state.tree.num_open < 6:
        play(run, "split" if run.operators["split"].applies(run.state) else "price")
        seen.append(run.state.tree.bound)
        assert run.state.incumbent.lower_bound == pytest.approx(seen[-1])
    assert seen == sorted(seen) and seen[0] < seen[-1] < solved.cost
    assert run.result("").history[-1].open_nodes == 6


def test_pauses_change_nothing(solved):
    outcomes = []
    for work in (math.inf, 0):
        run = planted()
        incumbent = take_steps(run, "fix", "enumerate", "cut", "split", work=work)
        outcomes.append((incumbent.columns, incumbent.settled, run.state.tree.work))
    assert outcomes[0] == outcomes[1] and outcomes[0][1] and incumbent.cost == pytest.approx(solved.cost)


def test_a_full_tree_still_ends_at_the_optimum(solved, monkeypatch):
    monkeypatch.setattr(tree, "_MAX_BYTES", 1)
    incumbent = take_steps(planted(), "cut", "split")
    assert incumbent.settled and incumbent.cost == pytest.approx(solved.cost)


def test_a_fraction_of_a_dear_vehicle_is_branched_on_before_any_cut():
    plain = rlhh.generate_vrptw(25, family="R1", seed=0)
    run = planted(rlhh.VRPTW(**plain.arguments() | {"vehicle_cost": 500}))
    before = run.state.incumbent.lower_bound
    assert not run.operators["cut"].applies(run.state)
    play(run, "split")
    assert take_steps(run, "fix", "enumerate", "cut").lower_bound > 1.1 * before


def test_a_solve_stops_once_its_gap_is_proved(solved):
    result = rlhh.solve(HARD, gap=0.015, work_limit=1e8)
    gaps = [1 - step.lower_bound / step.cost for step in result.history if step.cost]
    assert result.status == "feasible" and 0 < result.gap <= 0.015 < gaps[-2]


@pytest.mark.parametrize("gap", [-0.1, 1, 5, math.nan])
def test_a_gap_is_a_share(gap):
    with pytest.raises(rlhh.InputError, match="a share of the cost"):
        rlhh.solve(HARD, gap=gap)


@pytest.mark.parametrize(
    ("recent_gain", "promise", "chosen"), [(0.2, 0, "price"), (0.01, 0, "anneal"), (0, 0.5, "price")]
)
def test_the_schedule_spends_work_on_a_bound_while_it_rises(recent_gain, promise, chosen):
    records = {
        "price": OperatorRecord(applies=True, num_tasks=9, work=4e6, recent_gain=recent_gain),
        "anneal": OperatorRecord(applies=True, num_tasks=4, work=2e6, idle_work=2e6),
    }
    state = SolveObservation(
        50, tuple(records), frozenset(), records, 100, False, 100.0, 95.0, True, 0.5, promise=promise
    )
    assert state.action_names[Schedule(ScheduleSettings(), True)(state)] == chosen
