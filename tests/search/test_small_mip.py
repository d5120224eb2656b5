"""Our own branch and bound, against a list of all subsets and against HiGHS."""

import itertools

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen import highs
from rlhh_jax.colgen.matrix import ColumnMatrix
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.primal import pool_mip
from rlhh_jax.search.primal.small_mip import is_small, solve_small_mip


def draw(seed, num_items, num_columns):
    """A covering or a partitioning, with a row that counts the columns."""
    rng = np.random.default_rng(seed)
    matrix = np.vstack([rng.random((num_items, num_columns)) < 2.5 / num_items, np.ones(num_columns)])
    lower = np.r_[np.ones(num_items), rng.choice([-np.inf, 0, 4])]
    upper = np.r_[np.full(num_items, rng.choice([1, np.inf])), rng.choice([num_items // 2, np.inf])]
    costs = rng.integers(0, 4, num_columns) if seed % 2 else 10 + rng.random(num_columns)
    owners, rows = np.nonzero(matrix.T)
    starts = np.searchsorted(owners, np.arange(num_columns + 1)).astype(np.int32)
    columns = ColumnMatrix(costs.astype(float), starts, rows.astype(np.int32), matrix[rows, owners])
    return matrix, (lower, upper, columns)


def test_it_finds_the_best_of_all_subsets_and_nothing_at_the_cutoff():
    subsets, num_feasible = np.array([*itertools.product((0, 1), repeat=12)]), 0
    for seed in range(300):
        matrix, (lower, upper, columns) = draw(seed, 7, 12)
        sums = subsets @ matrix.T
        best = (subsets @ columns.costs)[((lower <= sums) & (sums <= upper)).all(axis=1)].min(initial=np.inf)
        taken, has_ended = solve_small_mip(lower, upper, columns, np.inf, Budget())
        assert has_ended and (np.inf if taken is None else columns.costs @ taken) == pytest.approx(best), seed
        assert solve_small_mip(lower, upper, columns, best, Budget()) == (None, True), seed
        num_feasible += taken is not None
    assert 100 < num_feasible < 300


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_highs_on_a_larger_model(seed):
    _, model = draw(seed, 24, 120)
    taken, has_ended = solve_small_mip(*model, np.inf, Budget())
    values = highs.run_mip(highs.new_mip(*model, 1.0, 10**6), Budget())
    assert has_ended and model[2].costs @ taken == pytest.approx(model[2].costs @ values)


def test_it_stops_at_its_budget_and_says_so():
    _, model = draw(0, 24, 120)
    whole, part = Budget(), Budget(work_limit=5.0)
    solve_small_mip(*model, np.inf, whole)
    assert not solve_small_mip(*model, np.inf, part)[1] and 5 <= part.work < whole.work


def test_it_leaves_large_models_negative_costs_and_fractions_to_highs():
    lower, upper, columns = draw(0, 7, 12)[1]
    assert is_small(lower, upper, columns) and not is_small(*draw(0, 100, 600)[1])
    assert not is_small(lower, upper, columns._replace(costs=-columns.costs))
    assert not is_small(lower / 2, upper, columns)


def test_highs_takes_over_a_search_that_does_not_end(monkeypatch):
    problem, calls, run_mip = rlhh.generate_bdsp(40, seed=2), [], highs.run_mip
    monkeypatch.setattr(highs, "run_mip", lambda *given: calls.append(1) or run_mip(*given))
    cost = rlhh.solve(problem, preset="paper", policy="be2").cost
    assert not calls
    monkeypatch.setattr(pool_mip, "_MAX_SMALL_WORK", 1.0)
    assert rlhh.solve(problem, preset="paper", policy="be2").cost == cost and calls
