"""The rows, the master and the cuts of a node, against slow twins."""

import itertools
import math

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen.columns import ColumnMatrix
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.node.active_set import proximal_step
from rlhh_jax.colgen.node.model import NodeModel
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.rows import ArcRow, RankOneCut, Rows
from rlhh_jax.colgen.node.spaces import ListedSpace
from rlhh_jax.pricing.network import flatten
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.capacity_cuts import underserved_sets
from rlhh_jax.search.tree.rank_one import RankOneSearch
from rlhh_jax.search.tree.settings import CutSettings
from tests.pricing.test_bucket_pricer import coefficient, random_cut

SIZE = 9
COVERING = Covering.of(rlhh.VRPTW(matrix=1 - np.eye(SIZE + 1), demand=[0] + [1] * SIZE, capacity=4))


def flat(paths, costs=None):
    return FlatRoutes(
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
    model, routes = NodeModel(COVERING, rows), flat(paths, rng.random(40))
    expected = np.array(
        [[*np.bincount(path, minlength=SIZE), 1, *(count_in(row, path) for row in rows)] for path in paths]
    ).T
    assert (dense(model.matrix(routes), len(expected)) == expected).all()
    grown = model.extended(NodeModel(COVERING, rows[:-1]).matrix(routes), routes, 1)
    assert (dense(grown, len(expected)) == expected).all()
    duals, listed = rng.normal(size=len(expected)), ListedSpace(routes)
    listed.reduced_costs(NodeModel(COVERING, [random_row(rng), rows[0]]), np.ones(SIZE + 3), Budget())
    assert listed.reduced_costs(model, duals, Budget()) == pytest.approx(routes.costs - duals @ expected)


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
        duals, values, _ = proximal_step(matrix, values, centre, (lower, upper), step, 1e-9)
    reduced, totals = costs - duals @ table, table @ values + (duals - centre) / step
    assert values.min() >= 0 and reduced.min() > -1e-6 and abs(reduced @ values) < 1e-6
    assert ((lower - 1e-6 <= totals) & (totals <= upper + 1e-6)).all()
    assert totals[duals > 0] == pytest.approx(lower[duals > 0]) and totals[duals < 0] == pytest.approx(
        upper[duals < 0]
    )


@pytest.mark.parametrize("seed", range(8))
def test_rank_one_cuts_are_violated_with_their_limited_memory(seed):
    rng = np.random.default_rng(seed)
    paths = [(0, 3, 1), (1, 4, 5, 2), (2, 0), *random_paths(rng, 12)]
    values = np.r_[0.5, 0.5, 0.5, rng.uniform(0.05, 0.2, 12)]
    search = RankOneSearch(flat(paths), values, SIZE, CutSettings(cuts_per_item=100), is_listed=False)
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
    search = RankOneSearch(
        flat([(0, 3, 1), (1, 2), (2, 0)]), np.full(3, 0.5), SIZE, CutSettings(), is_listed=False
    )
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
    needed, members = underserved_sets(COVERING, routes, values, 0.1, Budget())[0]
    assert (needed, np.flatnonzero(members).tolist()) == (2, [0, 1, 2, 3, 4])
    assert not underserved_sets(COVERING, flat([(0, 1, 2, 3), (4,), (5, 6, 7, 8)]), np.ones(3), 0.1, Budget())
