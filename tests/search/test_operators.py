"""Each operator does what no other here could have done for it, and keeps its place between slices."""

import math

import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.policies import schedules
from rlhh_jax.pricing.subproblem import as_columns
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.arc_bounds import cheapest_arcs_bounds
from rlhh_jax.search.incumbent import Incumbent
from rlhh_jax.search.primal.pool_mip import solve_pool
from rlhh_jax.search.settings import SearchSettings
from rlhh_jax.search.state import Finding
from rlhh_jax.solver import loop
from tests.search.runs import DUTIES, ROUTES, new_run, only, play, tuned


@pytest.mark.parametrize("problem", [ROUTES, DUTIES], ids=["routes", "duties"])
def test_construct_finds_a_first_solution(problem):
    run = new_run(problem)
    assert len(play(run, "construct").columns) < problem.size / 2
    assert not run.operators["construct"].applies(run.state)


@pytest.mark.parametrize("name", ["polish", "anneal"])
def test_a_cooling_improves_the_solution_and_fills_the_pool(name):
    run = new_run(ROUTES)
    before = play(run, "construct").cost
    assert play(run, name).cost < 0.95 * before and len(run.state.pool) > len(run.state.incumbent.columns)


def test_the_root_gives_the_lp_value_as_a_bound():
    run = new_run(ROUTES)
    before = run.state.incumbent.lower_bound
    assert (
        play(run, "root").lower_bound == pytest.approx(run.state.root.lp.value) and run.state.root.converged
    )
    assert run.state.incumbent.lower_bound > 1.2 * before and not run.root.applies(run.state)


@pytest.mark.parametrize("problem", [ROUTES, DUTIES], ids=["routes", "duties"])
def test_lowering_the_duals_gives_a_bound_before_the_root_has_one(problem):
    run = new_run(problem)
    play(run, "construct")
    while run.result("").iterations < 14:
        before = play(run, "root", work=0).lower_bound
    after = play(run, "lower_duals").lower_bound
    assert before < after and not run.operators["lower_duals"].applies(run.state)
    assert after <= play(run, "root").lower_bound


@pytest.mark.parametrize("name", ["dive", "pool"])
def test_a_dive_and_the_pool_beat_rounding(name):
    run = new_run(DUTIES)
    rounded = play(run, "root", "round").cost
    assert play(run, name).cost < rounded < math.inf


def test_recombining_joins_the_good_halves_of_two_solutions():
    places = [[0, 0], [10, 0], [10, 1], [-10, 0], [-10, 1]]
    run = new_run(rlhh.VRPTW(coordinates=places, demand=[0, 1, 1, 1, 1], capacity=2))
    run.state.incumbent.offer(as_columns([(0, 1), (2,), (3,)]))
    assert not run.operators["recombine"].applies(run.state)
    run.state.take(Finding(pool=as_columns([(0,), (1,), (2, 3)])))
    assert sorted(play(run, "recombine").columns) == as_columns([(0, 1), (2, 3)])


def test_the_neighbourhood_search_improves_a_solution_part_by_part():
    run = new_run(rlhh.generate_bdsp(150, seed=1))
    before = play(run, "construct").cost
    assert play(run, "neighbourhood", work=3e5).cost < 0.98 * before


def test_branching_proves_what_the_root_cannot():
    without = rlhh.solve(ROUTES, preset=only("construct", "polish", "root", "dive"), work_limit=1e7)
    proved = rlhh.solve(ROUTES, preset=only("root", "branch"), work_limit=1e7)
    assert without.status == "feasible" and proved.status == "optimal"
    assert without.lower_bound < 0.999 * proved.cost and proved.cost <= without.cost * (1 + 1e-12)


@pytest.mark.parametrize(
    ("problem", "before", "name"),
    [
        (ROUTES, ["construct"], "anneal"),
        (ROUTES, [], "root"),
        (ROUTES, ["construct"], "span"),
        (ROUTES, ["construct"], "ladder"),
        (ROUTES, ["construct"], "price"),
        (ROUTES, ["root"], "dive"),
        (rlhh.generate_bdsp(150, durations="normal", seed=1), ["root"], "dive"),
        (ROUTES, ["root"], "branch"),
    ],
)
def test_pauses_change_nothing(problem, before, name):
    outcomes = []
    for work in (math.inf, 0):
        run = new_run(problem)
        play(run, *before)
        operator, num_slices = run.operators[name], 0
        while operator.applies(run.state) and operator.num_tasks < 1 + (name == "branch"):
            incumbent, num_slices = play(run, name, work=work), num_slices + 1
        outcomes.append((incumbent.columns, incumbent.lower_bound, operator.budget.work))
    assert outcomes[0] == outcomes[1] and num_slices > 10


@pytest.mark.parametrize(("meanwhile", "absent"), [("lower_duals", ("span", "price")), ("span", ("price",))])
def test_the_schedule_returns_to_a_root_that_has_not_converged(meanwhile, absent, monkeypatch):
    monkeypatch.setattr(loop, "MIN_SLICE_WORK", 1000)
    monkeypatch.setattr(schedules, "_QUICK_ROOT_WORK", 1)
    preset = only(*(name for name in rlhh.FULL.operators if name not in absent))
    result = rlhh.solve(ROUTES, preset=tuned(preset, "schedule", root_share=1e-3), work_limit=2e6)
    operators = [step.operator for step in result.history]
    assert result.converged and "root" in operators[operators.index(meanwhile) :]


def test_a_policy_of_ones_own_picks_the_operators_and_sees_what_they_gained():
    seen = []

    def polish_first(observation):
        seen.append(observation)
        return observation.action_names.index("polish" if observation.iteration < 3 else "root")

    result = rlhh.solve(ROUTES, preset="full", policy=polish_first, work_limit=3e5)
    # There is nothing to polish at first, so the schedule stands in.
    assert seen[0].action_names.index("polish") in seen[0].failed and seen[1]["construct"].num_tasks == 1
    assert (
        seen[2]["polish"].cost_gain == pytest.approx(seen[1].cost - seen[2].cost)
        and seen[2].cost < seen[1].cost
    )
    assert seen[3]["polish"].num_tasks == 2 and seen[3]["root"].work == 0
    assert result.policy == "polish_first" and result.iterations > 0


def test_a_pool_without_a_partition_still_gives_a_solution():
    triangle = rlhh.VRPTW(coordinates=[[0, 0], [10, 0], [10, 1], [10, 2]], demand=[0, 1, 1, 1], capacity=2)
    pairs = as_columns([(0, 1), (1, 2), (0, 2)])
    columns = solve_pool(Covering.of(triangle), pairs, None, SearchSettings(), Budget())
    assert sorted(item for _, path in columns for item in path) == [0, 1, 2]


def test_the_cheapest_arcs_bound_each_number_of_paths():
    problem = rlhh.VRPTW(coordinates=[[0, 0], [3, 0], [5, 0]], demand=[0, 1, 1], capacity=2)
    assert cheapest_arcs_bounds([problem.network]).tolist() == pytest.approx([4, 8, 16, math.inf])


def test_the_incumbent_takes_only_valid_better_solutions_and_rounds_its_bound():
    problem = rlhh.BDSP(start=[0, 100, 100], end=[61, 160, 160])
    incumbent = Incumbent(problem, Covering.of(problem))

    def offer(*paths):
        return incumbent.offer(as_columns(paths))

    assert not offer((0, 1)) and not offer((0, 1, 2))
    assert offer((0, 1), (0, 2)) and incumbent.cost == 2 * 1440 + 185 + 85
    assert not offer((0,), (1,), (2,))
    assert incumbent.raise_bound(incumbent.cost - 1.5) and not incumbent.raise_bound(incumbent.cost - 1)
    assert incumbent.lower_bound == incumbent.cost - 1 and not incumbent.settled
    assert incumbent.raise_bound(incumbent.cost - 0.5) and incumbent.settled
