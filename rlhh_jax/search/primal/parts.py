"""Which columns of a solution are worth solving anew together. Only those that no other lane has are chosen."""

from collections.abc import Sequence

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.matrix import reduced_costs
from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.pricing.network import Floats, Ints, Network, flatten
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import borrowing_kernel
from rlhh_jax.runtime.random_stream import RandomStream
from rlhh_jax.search.board import Board

# A part grows along so many cheapest arcs out of each item. Where those lead to no new path, it may take any.
_NUM_RELATED, _JUMP_CHANCE = 8, 0.1
# The nearest items that are looked at, for each that a part should have.
_REACH = 3
# What each path's two weights start from when paths are drawn, and the draws of which the most wasteful is taken.
_LEAST_WASTE, _LEAST_TIE, _NUM_DRAWS = 0.5, 0.02, 5
_WORK_PER_ITEM = 1.5
_WORK_PER_PART, _HANDLING_WORK_PER_ITEM = 200.0, 0.1


def handling_work(num_items: int) -> float:
    """That of taking a part from a solution of so many items, and putting it back."""
    return _WORK_PER_PART + _HANDLING_WORK_PER_ITEM * num_items


def least_tried_item(board: Board, rng: np.random.Generator) -> int | None:
    """A free one. Where parts have gained nothing, the next is less likely to."""
    if board.is_taken.all():
        return None
    return int(np.where(board.is_taken, np.inf, board.tries + rng.random(len(board.tries))).argmin())


def columns_around(board: Board, covering: Covering, item: int, size: float) -> list[Column]:
    """Those nearest to the item, until they hold so many items."""
    chosen, num_items = {board.column_of[item]: None}, len(board.column_of[item].path)
    near = _network_of(covering, board.column_of[item]).nearest_successors(item, int(_REACH * size))
    is_seen = board.is_taken.copy()
    is_seen[list(board.column_of[item].path)] = True
    for other in near.tolist():
        if num_items >= size and len(chosen) > 1:
            break
        if not is_seen[other] and board.is_free(column := board.column_of[other]):
            chosen[column], num_items = None, num_items + len(column.path)
            is_seen[list(column.path)] = True
    return list(chosen)


def linked_columns(
    board: Board, covering: Covering, item: int, size: float, rng: np.random.Generator
) -> list[Column]:
    """Grow a set of columns along cheap arcs, from the item's, until it holds so many items."""
    first = board.column_of[item]
    free = [column for column in board.costs if board.is_free(column) or column == first]
    chosen, items = {first: None}, list(first.path)
    while len(chosen) < len(free) and (len(chosen) < 2 or len(items) < size):
        item = items[rng.integers(len(items))]
        near = _network_of(covering, board.column_of[item]).nearest_successors(item, _NUM_RELATED)
        choices = [
            column
            for other in near.tolist()
            if board.is_free(column := board.column_of[other]) and column not in chosen
        ]
        if not choices and rng.random() < _JUMP_CHANCE:
            choices = [column for column in free if column not in chosen]
        if choices:
            column = choices[rng.integers(len(choices))]
            chosen[column] = None
            items += column.path
    return list(chosen)


def mixed_columns(
    board: Board, estimate: ProximalMaster, size: float, rng: np.random.Generator, budget: Budget
) -> list[Column]:
    """Draw paths until they hold about so many items.

    Paths of high reduced cost hold the gap, so they are drawn more often. So are those that share the estimate's
    columns with the paths drawn so far. Of several such parts, that with the most reduced cost per path is taken.
    """
    covering, columns = estimate.covering, list(board.costs)
    waste = reduced_costs(covering.matrix(covering.feasible(columns)), estimate.duals.rows).clip(0.0)
    weights = (waste / (waste.mean() or 1.0) + _LEAST_WASTE) * [board.is_free(column) for column in columns]
    items, offsets = flatten([path for _, path in columns])
    place_of, lengths, (in_use, values) = np.empty(len(items), np.int32), np.diff(offsets), estimate.in_use()
    place_of[items] = np.repeat(np.arange(len(columns)), lengths)
    ties, random = np.full((_NUM_DRAWS, len(columns)), _LEAST_TIE), RandomStream.of(int(rng.integers(2**32)))
    for own in ties:
        _draw_paths(place_of[in_use.items], in_use.offsets, values, weights, lengths, size, random, own)
    budget.spend(_WORK_PER_ITEM * covering.num_items)
    is_drawn = ties < 0
    best = is_drawn[(is_drawn @ waste / is_drawn.sum(axis=1).clip(1)).argmax()]
    return _at(columns, np.flatnonzero(best))


def _at(columns: Sequence[Column], places: Ints) -> list[Column]:
    return [columns[place] for place in places.tolist()]


def _network_of(covering: Covering, column: Column) -> Network:
    return covering.networks[0 if column.subproblem == covering.leaving_out else column.subproblem]


@borrowing_kernel
def _draw_paths(
    places: Ints,
    offsets: Ints,
    values: Floats,
    weights: Floats,
    lengths: Ints,
    size: float,
    random: RandomStream,
    ties: Floats,
) -> None:
    """The estimate's columns list the `places` of their items' paths. A path that is drawn gets a negative tie."""
    while size > 0:
        drawn, total = -1, 0.0
        for place in range(len(ties)):
            weight = max(0.0, ties[place]) ** 2 * weights[place]
            total += weight
            if weight > 0 and random.uniform() * total <= weight:
                drawn = place
        if drawn < 0:
            return
        ties[drawn], size = -np.inf, size - lengths[drawn]
        for column in range(len(values)):
            own, is_shared = places[offsets[column] : offsets[column + 1]], False
            for place in own:
                is_shared |= place == drawn
            for place in own[: len(own) * is_shared]:
                ties[place] += values[column]
