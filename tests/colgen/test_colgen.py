import math

import highspy
import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen import highs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.generation import Attempt, ColumnGeneration
from rlhh_jax.colgen.master import Master
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.bounds import cheapest_arcs_bounds, lowered_duals_bound
from rlhh_jax.search.incumbent import Incumbent
from rlhh_jax.search.pool_mip import solve_pool

TRIANGLE = rlhh.VRPTW(coordinates=[[0, 0], [10, 0], [10, 1], [10, 2]], demand=[0, 1, 1, 1], capacity=2)
PAIRS = [(0, 1), (1, 2), (0, 2)]


def test_a_pool_without_a_partition_still_gives_a_solution():
    paths = solve_pool(Covering.of(TRIANGLE), PAIRS, None, Budget(), 100)
    assert sorted(item for path in paths for item in path) == [0, 1, 2]


def test_the_master_finds_the_fractional_optimum_and_its_duals():
    master = Master(Covering.of(TRIANGLE), Budget())
    assert master.add([*PAIRS, (0, 1), (0, 1, 2)]) == PAIRS
    lp = master.solve()
    assert lp.support == pytest.approx(dict.fromkeys(PAIRS, 0.5))
    assert lp.value == pytest.approx(sum(map(TRIANGLE.path_cost, PAIRS)) / 2) == lp.duals.sum()


def test_centred_duals_are_the_optimal_ones_nearest_the_target():
    problem = rlhh.VRPTW(coordinates=[[0, 0], [10, 0], [10, 0]], demand=[0, 1, 1], capacity=2)
    master = Master(Covering.of(problem), Budget(), can_centre=True)
    master.add([(0,), (1,), (0, 1)])
    lp = master.solve()
    master.centre_duals(lp, np.array([12.0, 8.0]))
    assert lp.duals == pytest.approx([12, 8]) and master.solve().value == pytest.approx(20)


def test_highs_failures_are_raised():
    model = highs.new_model(2, False, (0, math.inf))
    with pytest.raises(rlhh.SolverError, match="no_such_option"):
        highs.set_options(model, no_such_option=1)
    with pytest.raises(rlhh.SolverError, match="adding columns"):
        highs.add_columns(model, [(0, 0)], np.ones(1))
    with pytest.raises(rlhh.SolverError, match="finite"):
        highs.add_columns(model, [(0,)], np.array([math.nan]))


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
    best = rlhh.solve(problem, work_limit=3e5)
    generation = ColumnGeneration(
        Covering.of(problem), [], Budget(), np.random.default_rng(0), np.ones(problem.size)
    )
    bounds = []
    while not generation.finished:
        bounds += [generation.lower_bound, lowered_duals_bound(generation, best.cost, Budget())]
        generation.iterate([Attempt(search=rlhh.Search(max_columns=10))])
    assert generation.solution.value == pytest.approx(best.lp_value)
    assert 0.8 * best.lp_value < max(bounds) <= best.cost + 1e-6
    assert cheapest_arcs_bounds(problem.network)[len(best.paths)] <= best.cost


def test_the_incumbent_takes_only_valid_better_solutions_and_rounds_its_bound():
    problem = rlhh.BDSP(start=[0, 100, 100], end=[60, 160, 160])
    incumbent = Incumbent(problem, Covering.of(problem))
    assert not incumbent.offer([(0, 1)]) and not incumbent.offer([(0, 1, 2)])
    assert incumbent.offer([(0, 1), (0, 2)]) and incumbent.cost == 2 * 1440 + 185 + 85
    assert not incumbent.offer([(0,), (1,), (2,)])
    incumbent.raise_bound(incumbent.cost - 1.5)
    assert incumbent.lower_bound == incumbent.cost - 1 and not incumbent.settled
    incumbent.raise_bound(incumbent.cost - 0.5)
    assert incumbent.settled
