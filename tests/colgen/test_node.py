"""The rows, the master and the cuts of a node, against slow twins."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.lp.master import LpMaster
from rlhh_jax.colgen.matrix import ColumnMatrix
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.proximal.active_set import exact_step
from rlhh_jax.colgen.proximal.generation import ProximalGeneration
from rlhh_jax.colgen.proximal.listed_space import ListedSpace
from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.colgen.rows import ArcRow, RankOneCut, Rows
from rlhh_jax.pricing.network import flatten
from rlhh_jax.pricing.subproblem import Column, as_columns
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import run_to_end
from rlhh_jax.search.tree import rank_one
from rlhh_jax.search.tree.capacity_cuts import capacity_cuts
from rlhh_jax.search.tree.rank_one import RankOneSearch
from tests.brute_force.two_fleets import TwoFleets
from tests.pricing.cuts import coefficient, random_cut

SIZE = 9
COVERING = Covering.of(rlhh.VRPTW(matrix=1 - np.eye(SIZE + 1), demand=[0] + [1] * SIZE, capacity=4))


def flat(paths, costs=None):
    return ColumnPool(
        *flatten(paths), np.zeros(len(paths), np.int32), np.ones(len(paths)) if costs is None else costs
    )


def random_paths(rng, count):
    paths = (rng.integers(SIZE, size=rng.integers(1, 9)).tolist() for _ in range(count))
    return [tuple(item for item, _ in itertools.groupby(path)) for path in paths]


def random_row(rng):
    if rng.random() < 0.4:
        return ArcRow(*(rng.random((2, SIZE + 2)) < 0.5), rng.random(1) < 0.8, 1, math.inf)
    cut = random_cut(rng, SIZE)
    return cut if rng.random() < 0.7 else RankOneCut(*cut.base, None)


def count_in(row, path):
    if isinstance(row, RankOneCut):
        return coefficient(row, path)
    return sum(
        row.owners[0] & row.tails[tail] & row.heads[head]
        for tail, head in itertools.pairwise((SIZE, *path, SIZE + 1))
    )


def dense(matrix, num_rows):
    table = np.zeros((num_rows, len(matrix.costs)))
    table[matrix.rows, np.repeat(np.arange(len(matrix.costs)), np.diff(matrix.starts))] = matrix.values
    return table


@pytest.mark.parametrize("num_rows", [1, 30, 150])
def test_routes_count_in_rows_as_the_definitions_say(num_rows):
    rng = np.random.default_rng(num_rows)
    paths, rows = random_paths(rng, 40), [random_row(rng) for _ in range(num_rows)]
    covering, routes = COVERING.with_rows(rows), flat(paths, rng.random(40))
    expected = np.array(
        [[*np.bincount(path, minlength=SIZE), 1, *(count_in(row, path) for row in rows)] for path in paths]
    ).T
    assert (dense(covering.matrix(routes), len(expected)) == expected).all()
    grown = COVERING.with_rows(rows[:-1]).matrix(routes).with_entries(covering.last_rows_matrix(routes, 1))
    assert (dense(grown, len(expected)) == expected).all()
    duals, listed = rng.normal(size=len(expected)), ListedSpace(routes)
    earlier = COVERING.with_rows([random_row(rng), rows[0]])
    listed.reduced_costs(earlier, earlier.duals(np.ones(SIZE + 3)), Budget())
    assert listed.reduced_costs(covering, covering.duals(duals), Budget()) == pytest.approx(
        routes.costs - duals @ expected
    )


def test_a_part_keeps_what_is_left_of_the_required_rows():
    early = np.arange(SIZE + 2) < 4
    required = ArcRow(early, np.ones(SIZE + 2, bool), np.ones(1, bool), 3, 4, is_required=True)
    covering = COVERING.with_rows([replace(required, is_required=False), required])
    part = covering.part(np.array([2, 3, 7, 8]), as_columns([(0, 4, 1), (5, 6)]))
    ((lower, upper),) = ((row.lower, row.upper) for row in part.rows)
    assert (lower, upper) == (1, 2)
    assert dense(part.matrix(flat([(0, 2), (1, 0), (2, 3)])), part.first_row + 1)[-1].tolist() == [1, 2, 0]


@pytest.mark.parametrize("seed", range(3))
def test_the_proximal_loop_reaches_the_lp_of_several_subproblems_and_further_rows(seed):
    covering, budget = (
        Covering.of(TwoFleets(np.random.default_rng(seed), size=6)).with_counts([(0, 6)] * 3),
        Budget(),
    )
    by_small_vehicles = ArcRow(
        *np.ones((2, 8), bool), np.array([True, False]), -math.inf, 3, is_required=True
    )
    values = []
    for each in (covering, covering.with_rows([by_small_vehicles])):
        paths = [path for size in range(1, 7) for path in itertools.permutations(range(6), size)]
        lp = LpMaster(each, budget)
        lp.add([Column(kind, path) for kind in (0, 1) for path in paths])
        lp.limit_paths()
        values.append(run_to_end(lp.solve()).value)
        generation = ProximalGeneration.over_networks(
            ProximalMaster(each, each.item_duals(np.ones(6))), budget
        )
        proofs = [run_to_end(generation.iterate(0, 20, budget, 0.9**step)) for step in range(60)]
        assert 0.98 * values[-1] < max(proof.bound for proof in proofs) <= values[-1] * (1 + 1e-9)
    assert values[0] < values[1]


def test_the_cheapest_cuts_make_way_where_labels_have_no_room():
    rows = Rows(
        [RankOneCut((0, 1, 2), (1, 1, 1), 2, np.array([[0], [head]], np.int32)) for head in (1, 1, 2, 1)],
        SIZE,
        1,
    )
    room = np.array([9, 1, *[9] * SIZE])
    assert rows.that_fit(np.array([-1.0, -2.0, -0.1, 0.0]), room).tolist() == [False, True, True, True]


@pytest.mark.parametrize("seed", range(25))
def test_a_proximal_step_meets_the_conditions_of_its_optimum(seed):
    rng = np.random.default_rng(seed)
    table = rng.integers(0, 3, (25, 70)) * (rng.random((25, 70)) < 0.3)
    table[rng.integers(25, size=70), np.arange(70)] = 1
    table[:, 60:] = table[:, :10]
    columns, rows = np.nonzero(table.T)
    costs, starts = rng.integers(5, 15, 70) * 1.0, np.searchsorted(columns, np.arange(71))
    matrix = ColumnMatrix(costs, starts.astype(np.int32), rows.astype(np.int32), table[rows, columns] * 1.0)
    lower, upper = np.array([(1, 1), (-np.inf, 1), (1, np.inf), (1, 3)])[rng.integers(4, size=25)].T
    centre = rng.normal(2, 3, 25)
    step = rng.choice([0.3, 20])
    values = rng.random(70) * (rng.random(70) < seed % 2 / 3)
    for _ in range(2):
        duals, values, _ = exact_step(matrix, values, centre, (lower, upper), step, 1e-9)
    reduced, totals = costs - duals @ table, table @ values + (duals - centre) / step
    assert values.min() >= 0 and reduced.min() > -1e-6 and abs(reduced @ values) < 1e-6
    assert ((lower - 1e-6 <= totals) & (totals <= upper + 1e-6)).all()
    assert totals[duals > 0] == pytest.approx(lower[duals > 0]) and totals[duals < 0] == pytest.approx(
        upper[duals < 0]
    )


@pytest.mark.parametrize("seed", range(8))
def test_rank_one_cuts_are_violated_with_their_limited_memory(seed, monkeypatch):
    monkeypatch.setattr(rank_one, "_CUTS_PER_ITEM", 100)
    rng = np.random.default_rng(seed)
    paths = [(0, 3, 1), (1, 4, 5, 2), (2, 0), *random_paths(rng, 12)]
    values = np.r_[0.5, 0.5, 0.5, rng.uniform(0.05, 0.2, 12)]
    search = RankOneSearch(flat(paths), values, SIZE, is_listed=False)
    cuts = search.violated_cuts({}, rng, Budget(), with_larger=True)
    assert {len(cut.items) for cut in cuts} >= {3, 4, 5} and all(
        len(set(cut.items)) == len(cut.items) for cut in cuts
    )
    for cut in cuts:
        counts = [coefficient(cut, path) for path in paths]
        assert counts == [coefficient(RankOneCut(*cut.base, None), path) for path in paths]
        assert counts @ values > cut.upper + 0.01 and cut.memory.shape[1] < SIZE * (SIZE - 1)


def test_a_cut_that_is_violated_again_keeps_its_old_memory():
    old = RankOneCut((0, 1, 2), (1, 1, 1), 2, np.array([[7], [8]], np.int32))
    search = RankOneSearch(flat([(0, 3, 1), (1, 2), (2, 0)]), np.full(3, 0.5), SIZE, is_listed=False)
    cuts = search.violated_cuts({old.base: old}, np.random.default_rng(0), Budget(), with_larger=False)
    (new,) = (cut for cut in cuts if cut.base == old.base)
    both_ways = {(0, 3), (3, 1), (0, 1), (1, 2), (0, 2)}
    assert set(zip(*new.memory.tolist(), strict=True)) == {
        (7, 8),
        *both_ways,
        *(arc[::-1] for arc in both_ways),
    }


def test_a_set_that_needs_two_vehicles_is_found():
    ring = [tuple((start + step) % 5 for step in range(4)) for start in range(5)]
    routes, values = flat([*ring, (5, 6, 7, 8)]), np.r_[np.full(5, 0.25), 1]
    worst = capacity_cuts(COVERING, routes, values, 0.1, Budget())[0]
    assert (worst.lower, np.flatnonzero(worst.heads).tolist()) == (2, [0, 1, 2, 3, 4])
    assert not capacity_cuts(COVERING, flat([(0, 1, 2, 3), (4,), (5, 6, 7, 8)]), np.ones(3), 0.1, Budget())
