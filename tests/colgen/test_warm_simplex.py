"""The compiled simplex against HiGHS, which solves each LP from the start."""

import itertools

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen import highs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.lp import master, warm_simplex
from rlhh_jax.colgen.lp.warm_simplex import WarmSimplex
from rlhh_jax.colgen.matrix import ColumnMatrix
from rlhh_jax.pricing.subproblem import as_columns
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import run_to_end


def as_matrix(dense, costs):
    columns, rows = np.nonzero(dense.T)
    starts = np.searchsorted(columns, np.arange(len(costs) + 1))
    return ColumnMatrix(costs, starts.astype(np.int32), rows.astype(np.int32), dense[rows, columns])


def solved(lower, upper, dense, costs):
    model = highs.new_model(lower, upper)
    highs.add_columns(model, as_matrix(dense, costs), 1.0)
    model.run()
    return model


def random_lp(rng, size=12, num_new=40):
    """Rows of all three kinds, and small whole costs, so that most pivots are ties."""
    lower, upper = np.ones(size), rng.choice([1.0, 2.0, np.inf], size)
    new = (rng.random((size, num_new)) < 0.3) * rng.choice([1.0, 1.0, 2.0], (size, num_new))
    new[rng.integers(size, size=num_new), np.arange(num_new)] = 1.0
    return lower, upper, np.c_[np.eye(size), new], np.r_[np.full(size, 9.0), rng.integers(1, 20, num_new)]


@pytest.mark.parametrize("seed", range(30))
def test_each_optimum_is_highs_and_its_duals_prove_it(seed):
    lower, upper, dense, costs = random_lp(np.random.default_rng(seed))
    first = len(lower) + seed % 6
    simplex = WarmSimplex(solved(lower, upper, dense[:, :first], costs[:first]))
    for count in range(first + 1, len(costs) + 1):
        simplex.add(as_matrix(dense[:, count - 1 : count], 2 * costs[count - 1 : count]), 2.0)
        optimum, value = simplex.solve()
        assert value == pytest.approx(
            solved(lower, upper, dense[:, :count], costs[:count]).getObjectiveValue()
        )
        sums, duals = dense[:, :count] @ optimum.col_value, optimum.row_dual.round(9)
        assert (
            sums == pytest.approx(optimum.row_value)
            and (sums > lower - 1e-7).all()
            and (sums < upper + 1e-7).all()
        )
        assert optimum.col_dual == pytest.approx(costs[:count] - duals @ dense[:, :count], abs=1e-7)
        assert optimum.col_dual.min() > -1e-7 and duals @ np.where(duals < 0, upper, lower) == pytest.approx(
            value
        )


@pytest.mark.parametrize("part", ["inverse", "values"])
def test_a_basis_that_has_drifted_gives_no_answer(part):
    lower, upper, dense, costs = random_lp(np.random.default_rng(0))
    simplex = WarmSimplex(solved(lower, upper, dense, costs))
    assert simplex.solve() is not None
    getattr(simplex._basis, part)[:] *= 1 + 1e-5
    assert simplex.solve() is None


@pytest.mark.parametrize("fails_every", [1, 3, 10**9])
def test_the_master_goes_back_to_highs_with_every_column(fails_every, monkeypatch):
    covering, calls = Covering.of(rlhh.generate_vrptw(8, family="R2", seed=1)), itertools.count(1)
    solve = warm_simplex._solve
    monkeypatch.setattr(
        warm_simplex, "_solve", lambda *given: solve(*given) if next(calls) % fails_every else (np.nan, 0)
    )
    columns = as_columns(itertools.combinations(range(8), 3))
    one_by_one, at_once = master.LpMaster(covering, Budget()), master.LpMaster(covering, Budget())
    one_by_one.add(covering.singles.columns())
    for column in columns:
        one_by_one.add([column])
        last = run_to_end(one_by_one.solve())
    at_once.add([*covering.singles.columns(), *columns])
    assert next(calls) > 5 and last.value == pytest.approx(run_to_end(at_once.solve()).value)
    assert sum(value * one_by_one.pool[column] for column, value in last.support.items()) == pytest.approx(
        last.value
    )
