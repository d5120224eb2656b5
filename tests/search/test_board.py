"""The solution from which lanes take parts, and the choice of those parts."""

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.pricing.subproblem import Column, as_columns
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.board import Board
from rlhh_jax.search.primal import parts
from tests.search.runs import new_run, play


def on_a_line(**options):
    """Two customers far to each side of the depot."""
    points = [(0, 0), (10, 0), (11, 0), (-10, 0), (-11, 0)]
    return rlhh.VRPTW(coordinates=points, demand=[0, 1, 1, 1, 1], capacity=2, **options)


def paths_of(board):
    return sorted(column.path for column in board.costs)


def test_only_a_cheaper_part_with_the_same_items_is_put_back():
    board = Board(Covering.of(on_a_line()), as_columns([(0,), (1,), (2, 3)]))
    for paths in ([(2,), (3,)], [(2,)], None):
        board.put_back(board.take([Column(0, (2, 3))]), paths and as_columns(paths))
        assert paths_of(board) == [(0,), (1,), (2, 3)] and not board.is_taken.any()
    board.put_back(board.take(as_columns([(0,), (1,)])), as_columns([(0, 1)]))
    assert (paths_of(board), board.cost) == ([(0, 1), (2, 3)], 44)


def test_two_parts_cannot_both_take_the_last_vehicle():
    board = Board(Covering.of(on_a_line(max_vehicles=3)), as_columns([(0, 1), (2, 3)]))
    for part in [board.take([column]) for column in list(board.costs)]:
        board.put_back(part, as_columns([(item,) for item in part.items.tolist()]), even_if_dearer=True)
    assert paths_of(board) == [(0,), (1,), (2, 3)]


def test_a_merge_keeps_the_better_half_of_each_solution_and_drops_a_part_that_it_has_outdated():
    board = Board(Covering.of(on_a_line()), as_columns([(0,), (1,), (2, 3)]))
    part = board.take(as_columns([(0,), (1,)]))
    board.merge(as_columns([(0, 1), (2,), (3,)]))
    board.put_back(part, as_columns([(1, 0)]))
    assert paths_of(board) == [(0, 1), (2, 3)]


@pytest.fixture(scope="module")
def estimated():
    run = new_run(rlhh.generate_bdsp(300, num_places=4, seed=1))
    play(run, "construct", "proximal_root")
    return run.state


@pytest.mark.parametrize("way", ["around", "linked", "mixed"])
def test_parts_are_disjoint(estimated, way):
    covering, rng = estimated.covering, np.random.default_rng(0)
    board, items = Board(covering, estimated.incumbent.columns), []
    for _ in range(4):
        item = parts.least_tried_item(board, rng)
        choices = {
            "around": lambda item=item: parts.columns_around(board, covering, item, 50),
            "linked": lambda item=item: parts.linked_columns(board, covering, item, 50, rng),
            "mixed": lambda: parts.mixed_columns(board, estimated.estimate.master, 50, rng, Budget()),
        }
        items += board.take(choices[way]()).items.tolist()
    assert len(set(items)) == len(items) > 100


def test_drawn_duties_hold_more_of_the_gap_than_others(estimated):
    covering, master, rng = estimated.covering, estimated.estimate.master, np.random.default_rng(0)
    board = Board(covering, estimated.incumbent.columns)
    waste = {
        column: cost - master.duals.items[list(column.path)].sum() for column, cost in board.costs.items()
    }
    drawn = [
        waste[column] for _ in range(20) for column in parts.mixed_columns(board, master, 50, rng, Budget())
    ]
    assert np.mean(drawn) > np.mean(list(waste.values())) + 0.5 * np.std(list(waste.values()))


@pytest.mark.parametrize(
    "problem",
    [rlhh.generate_deliveries(300, seed=2), rlhh.generate_bdsp(400, num_places=4, seed=2)],
    ids=repr,
)
def test_decomposition_improves_a_first_solution(problem):
    run = new_run(problem)
    first = play(run, "construct").cost
    assert play(run, *["decompose"] * 5).cost < 0.98 * first
