import itertools
import math

import highspy
import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen import highs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.lp import master
from rlhh_jax.colgen.lp.generation import ColumnGeneration
from rlhh_jax.colgen.lp.master import LpMaster
from rlhh_jax.colgen.matrix import ColumnMatrix, reduced_costs
from rlhh_jax.colgen.precision import Precision
from rlhh_jax.colgen.rows import ArcRow
from rlhh_jax.colgen.settings import GenerationSettings
from rlhh_jax.pricing.subproblem import Column, as_columns
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import run_to_end
from tests.brute_force.two_fleets import TwoFleets

TRIANGLE = rlhh.VRPTW(coordinates=[[0, 0], [10, 0], [10, 1], [10, 2]], demand=[0, 1, 1, 1], capacity=2)
PAIRS = as_columns([(0, 1), (1, 2), (0, 2)])
EXACT = [rlhh.Attempt(search=rlhh.Search(max_columns=10))]


def entries_at_least(count, members, num_owners):
    inside = np.r_[members, False, False]
    return ArcRow(~inside, inside, np.ones(num_owners, bool), count, math.inf)


def started(covering, centre=None):
    generation = ColumnGeneration(covering, GenerationSettings(), Budget(), np.random.default_rng(0), centre)
    run_to_end(generation.start([]))
    return generation


def test_the_master_finds_the_fractional_optimum_and_its_duals():
    model = LpMaster(Covering.of(TRIANGLE), Budget())
    model.add([*PAIRS, *as_columns([(0, 1), (0, 1, 2)])])
    lp = run_to_end(model.solve())
    assert model.columns == PAIRS and lp.support == pytest.approx(dict.fromkeys(PAIRS, 0.5))
    assert (
        lp.value
        == pytest.approx(sum(TRIANGLE.path_cost(path) for _, path in PAIRS) / 2)
        == lp.duals.items.sum()
    )
    assert lp.counts == pytest.approx([1.5])


def test_centred_duals_are_the_optimal_ones_nearest_the_target():
    problem = rlhh.VRPTW(coordinates=[[0, 0], [10, 0], [10, 0]], demand=[0, 1, 1], capacity=2)
    model = LpMaster(Covering.of(problem), Budget(), can_centre=True)
    model.add(as_columns([(0,), (1,), (0, 1)]))
    lp = run_to_end(model.solve())
    run_to_end(model.centre_duals(lp, np.array([12.0, 8.0])))
    assert lp.duals.items == pytest.approx([12, 8]) and run_to_end(model.solve()).value == pytest.approx(20)


def test_a_long_lp_pauses_resumes_and_stops_with_its_budget(monkeypatch):
    covering = Covering.of(rlhh.generate_bdsp(40))
    columns = as_columns(itertools.combinations(range(40), 3))

    def solving(budget):
        model = LpMaster(covering, budget)
        model.add([*covering.singles.columns(), *columns])
        return model.solve()

    whole = run_to_end(solving(Budget()))
    monkeypatch.setattr(master, "_WORK_PER_CALL", 0)
    monkeypatch.setattr(master, "_MIN_PIVOTS_PER_CALL", 4)
    assert len(list(solving(Budget()))) > 2
    assert run_to_end(solving(Budget())).value == pytest.approx(whole.value)
    assert run_to_end(solving(Budget(work_limit=1))) is None


def test_highs_failures_are_raised():
    model = highs.new_model(np.ones(2), np.ones(2))
    twice = ColumnMatrix(np.ones(1), np.array([0, 2]), np.array([0, 0]), np.ones(2))
    with pytest.raises(rlhh.SolverError, match="no_such_option"):
        highs.set_options(model, no_such_option=1)
    with pytest.raises(rlhh.SolverError, match="adding columns"):
        highs.add_columns(model, twice, 1.0)
    with pytest.raises(rlhh.SolverError, match="finite"):
        highs.add_columns(model, ColumnMatrix.single_entries(np.array([math.nan]), np.zeros(1), 1.0), 1.0)


def test_a_users_own_highs_threads_do_not_break_the_solver():
    highspy.Highs.resetGlobalScheduler(True)
    theirs = highspy.Highs()
    highs.set_options(theirs, output_flag=False, threads=2)
    theirs.run()
    assert rlhh.solve(TRIANGLE).status == "optimal"


@pytest.mark.parametrize("seed", range(4))
def test_bounds_before_convergence_stay_below_the_lp(seed):
    problem = (
        rlhh.generate_bdsp(30, seed=seed) if seed % 2 else rlhh.generate_vrptw(20, family="R1", seed=seed)
    )
    covering = Covering.of(problem)
    generation, from_pricing, from_lowering = started(covering), [], []
    while not generation.finished:
        from_pricing.append(generation.lower_bound)
        from_lowering += filter(None, generation.relaxation().lowered_duals_bounds(covering, Budget()))
        run_to_end(generation.iterate(EXACT))
    value = generation.solution.value
    assert -math.inf < max(from_pricing) <= value and 0.95 * value < max(from_lowering) <= value
    assert value * (1 - 1e-7) <= generation.lower_bound <= value


@pytest.mark.parametrize("seed", range(10))
def test_a_columns_reduced_cost_is_that_of_its_arcs_and_that_of_the_definition(seed):
    rng = np.random.default_rng(seed)
    problem = TwoFleets(rng, size=5)
    sets = rng.random((3, 5)) < 0.5
    covering = Covering.of(problem).with_rows(entries_at_least(1, members, 2) for members in sets)
    duals = covering.duals(rng.normal(0, 10, 5 + 2 + 1 + 3))
    tried = [
        Column(kind, path)
        for kind in (0, 1)
        for size in (1, 2, 3)
        for path in itertools.permutations(range(5), size)
    ]
    columns = list(itertools.compress(tried, covering.costs(tried) < math.inf))
    computed = reduced_costs(covering.matrix(covering.feasible(columns)), duals.rows)
    assert {column.subproblem for column in columns} == {0, 1}
    for (kind, path), value in zip(columns, computed, strict=True):
        entries = [sum(inside for inside, _ in itertools.groupby(members[list(path)])) for members in sets]
        earned = duals.items[list(path)].sum() + duals.counts[kind] + duals.total + duals.further @ entries
        assert value == pytest.approx(problem.price(kind, path) - earned)
        arcs = covering.networks[kind].arcs_of([path])
        assert value == pytest.approx(covering.arc_reduced_costs(kind, duals)[arcs].sum())


@pytest.mark.parametrize("centre", [None, np.ones(3)], ids=["plain", "stabilised"])
def test_a_cut_raises_the_lp_and_its_bound(centre):
    covering = Covering.of(TRIANGLE)
    values = []
    for cuts in ((), (entries_at_least(2, np.ones(3, bool), 1),)):
        generation = started(covering.with_rows(cuts), centre)
        while not generation.finished:
            run_to_end(generation.iterate(EXACT))
        assert generation.lower_bound == pytest.approx(generation.solution.value)
        values.append(generation.lower_bound)
    assert values[0] < 33 and values[1] == pytest.approx(TRIANGLE.check([(0,), (1, 2)]))


@pytest.mark.parametrize(
    ("costs", "step"),
    [
        ([3, 6, 9], 3),
        ([0.1 + 0.2, 0.5, 7], 0.1),
        ([1440.5, 20, 0], 0.5),
        ([2e9, 7e9, 0], 1e9),
        ([1e-4, 3e-4, 0], 1e-4),
        ([1, 2, math.sqrt(2)], 0),
        ([0, 0, 0], 0),
    ],
)
def test_the_common_step_of_the_costs_is_found_in_any_units(costs, step):
    network = rlhh.AcyclicNetwork.build(
        2, [2, 0, 1], [0, 1, 3], costs, consumption=np.ones((3, 1)), limits=[3]
    )
    assert Precision.of([network]) == Precision(pytest.approx(step), costs[0])
