"""Depth-first branch and bound for a small integer master, where HiGHS's set-up costs more than the search.

A node is a dense tableau of the dual simplex method. Its row 0 is the objective and its column 0 the values: a basic
variable is its value plus its row times the nonbasic variables. A variable that is fixed leaves the tableau for good.
"""

from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.matrix import ColumnMatrix
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import borrowing_kernel, inner_kernel, summing_kernel
from rlhh_jax.runtime.references import by_reference

_TOLERANCE, _LEAST_PIVOT = 1e-6, 1e-7
_MOST_CELLS, _MOST_PIVOTS_PER_ROW = 50_000, 20
_WORK_PER_CELL, _CELLS_PER_CALL = 0.0005, 20_000_000
# What stands for the slack of a row, where other variables have their column's number.
_SLACK = -1
_DEPTH, _NUM_CELLS = range(2)


class _Stack(NamedTuple):
    """A node for each column that is taken on the way to the deepest one."""

    tableau: Floats
    width: Ints
    basic: Ints
    nonbasic: Ints
    branch_row: Ints
    counters: Ints
    cutoff: Floats
    best: Mask


def is_small(lower: Floats, upper: Floats, columns: ColumnMatrix) -> bool:
    """The first tableau needs costs of at least 0, and `_drop_dear_variables` needs whole slacks."""
    bounds = np.r_[lower[np.isfinite(lower)], upper[np.isfinite(upper)]]
    is_whole = not (np.r_[bounds, columns.values] % 1).any()
    return len(bounds) * len(columns.costs) <= _MOST_CELLS and is_whole and columns.costs.min() >= 0


def solve_small_mip(
    lower: Floats, upper: Floats, columns: ColumnMatrix, cutoff: float, budget: Budget
) -> tuple[Mask | None, bool]:
    """The columns of the best solution below `cutoff` that it meets, and whether the search came to its end."""
    matrix = columns.dense(len(lower)).T
    slacks = np.vstack([np.c_[-lower, matrix], np.c_[upper, -matrix]])
    stack = _new_stack(np.vstack([np.r_[0.0, columns.costs], slacks[np.isfinite(slacks[:, 0])]]), cutoff)
    counters = stack.counters
    while counters[_DEPTH] >= 0 and not budget.exhausted:
        counters[_NUM_CELLS] = 0
        _search(stack, int(min(_CELLS_PER_CALL, budget.work_left / _WORK_PER_CELL + 1)))
        budget.spend(_WORK_PER_CELL * counters.item(_NUM_CELLS))
    has_ended = counters.item(_DEPTH) < 0
    if stack.cutoff[0] == cutoff - _TOLERANCE:
        return None, has_ended
    sums = matrix @ stack.best
    return (stack.best, has_ended) if ((lower <= sums) & (sums <= upper)).all() else (None, False)


def _new_stack(root: Floats, cutoff: float) -> _Stack:
    height, width = root.shape
    levels = min(height, width) + 1
    stack = _Stack(
        tableau=np.empty((levels, height, width)),
        width=np.full(levels, width),
        basic=np.full((levels, height), _SLACK),
        nonbasic=np.tile(np.arange(-1, width - 1), (levels, 1)),
        branch_row=np.zeros(levels, np.int64),
        counters=np.zeros(_NUM_CELLS + 1, np.int64),
        cutoff=np.array([cutoff - _TOLERANCE]),
        best=np.zeros(width - 1, np.bool_),
    )
    stack.tableau[0] = root
    return stack


@borrowing_kernel
def _search(state: _Stack, max_cells: int) -> None:
    """Each branch takes a column one level down. On the way back, the level goes on without that column."""
    stack = by_reference(state)
    counters = stack.counters
    while counters[_DEPTH] >= 0 and counters[_NUM_CELLS] < max_cells:
        depth = counters[_DEPTH]
        row, stack.branch_row[depth] = stack.branch_row[depth], 0
        if (row == 0 or _fix_at_zero(stack, depth, row)) and _optimise(stack, depth):
            _drop_dear_variables(stack, depth)
            row = _branching_row(stack, depth)
            if row == 0:
                _record(stack, depth)
            elif depth + 1 < len(stack.width):
                _take(stack, depth, row)
                counters[_DEPTH] += 1
                continue
        counters[_DEPTH] -= 1


@inner_kernel
def _take(stack: _Stack, depth: int, row: int) -> None:
    """Copy the node one level down, where the variable of `row` stands for its distance from 1."""
    width = stack.width[depth + 1] = stack.width[depth]
    for place in range(stack.basic.shape[1]):
        stack.basic[depth + 1, place] = stack.basic[depth, place]
        source, copy = stack.tableau[depth, place], stack.tableau[depth + 1, place]
        for column in range(width):
            copy[column] = source[column]
    for column in range(width):
        stack.nonbasic[depth + 1, column] = stack.nonbasic[depth, column]
    stack.tableau[depth + 1, row, 0] -= 1.0
    stack.branch_row[depth] = stack.branch_row[depth + 1] = row
    stack.counters[_NUM_CELLS] += width * stack.basic.shape[1]


@inner_kernel
def _fix_at_zero(stack: _Stack, depth: int, row: int) -> bool:
    """False if the variable of `row` cannot get there."""
    column, _ = _ratio_test(stack, depth, row, -1.0 if stack.tableau[depth, row, 0] > 0 else 1.0)
    if column:
        _pivot(stack, depth, row, column)
        _drop(stack, depth, column)
    return column > 0


@inner_kernel
def _optimise(stack: _Stack, depth: int) -> bool:
    """False if the node is infeasible or cut off, or if its pivots do not end."""
    tableau = stack.tableau[depth]
    for _ in range(_MOST_PIVOTS_PER_ROW * len(tableau)):
        if tableau[0, 0] >= stack.cutoff[0]:
            return False
        row, steepest = 0, 0.0
        for place in range(1, len(tableau)):
            if tableau[place, 0] < -_TOLERANCE:
                slope = tableau[place, 0] ** 2 / _squares(tableau[place], stack.width[depth])
                if slope > steepest:
                    row, steepest = place, slope
        if row == 0:
            return True
        column, _ = _ratio_test(stack, depth, row, 1.0)
        if column == 0:
            return False
        _pivot(stack, depth, row, column)
    return False


@summing_kernel
def _squares(row: Floats, width: int) -> float:
    total = 1.0
    for column in range(1, width):
        total += row[column] * row[column]
    return total


@inner_kernel
def _ratio_test(stack: _Stack, depth: int, row: int, sign: float) -> tuple[int, float]:
    """The column that moves the variable of `row` that way most cheaply, or 0; and the cost of a unit."""
    costs, entries = stack.tableau[depth, 0], stack.tableau[depth, row]
    best, least = 0, np.inf
    for column in range(1, stack.width[depth]):
        entry = sign * entries[column]
        # The small addition makes a tie go to the larger pivot.
        if (entry > _LEAST_PIVOT) & (costs[column] + _LEAST_PIVOT < least * entry):
            best, least = column, (costs[column] + _LEAST_PIVOT) / entry
    return best, least


@inner_kernel
def _pivot(stack: _Stack, depth: int, row: int, column: int) -> None:
    tableau, width = stack.tableau[depth], stack.width[depth]
    solved, scale = tableau[row], -1.0 / tableau[row, column]
    solved[column] = -1.0
    for place in range(width):
        solved[place] *= scale
    for other in range(len(tableau)):
        entries, factor = tableau[other], tableau[other, column]
        if other != row and abs(factor) > 1e-12:
            entries[column] = 0.0
            for place in range(width):
                entries[place] += factor * solved[place]
    basic, nonbasic = stack.basic[depth], stack.nonbasic[depth]
    basic[row], nonbasic[column] = nonbasic[column], basic[row]
    stack.counters[_NUM_CELLS] += width * len(tableau)


@inner_kernel
def _drop_dear_variables(stack: _Stack, depth: int) -> None:
    """Those of which one unit would reach the cutoff."""
    objective = stack.tableau[depth, 0]
    for column in range(stack.width[depth] - 1, 0, -1):
        if objective[0] + objective[column] >= stack.cutoff[0]:
            _drop(stack, depth, column)


@inner_kernel
def _drop(stack: _Stack, depth: int, column: int) -> None:
    tableau, last = stack.tableau[depth], stack.width[depth] - 1
    for row in range(len(tableau)):
        tableau[row, column] = tableau[row, last]
    stack.nonbasic[depth, column], stack.width[depth] = stack.nonbasic[depth, last], last


@inner_kernel
def _branching_row(stack: _Stack, depth: int) -> int:
    """The row of the column whose first pivot towards 0 costs most, or 0 if each is at 0 or 1."""
    best, best_score = 0, -np.inf
    for row in range(1, stack.basic.shape[1]):
        value = stack.tableau[depth, row, 0]
        if stack.basic[depth, row] != _SLACK and min(value, abs(1 - value)) > _TOLERANCE:
            score = value * _ratio_test(stack, depth, row, -1.0)[1]
            if score > best_score:
                best, best_score = row, score
    return best


@inner_kernel
def _record(stack: _Stack, depth: int) -> None:
    stack.cutoff[0] = stack.tableau[depth, 0, 0] - _TOLERANCE
    for column in range(len(stack.best)):
        stack.best[column] = False
    for above in range(depth):
        stack.best[stack.basic[above, stack.branch_row[above]]] = True
    for row in range(1, stack.basic.shape[1]):
        if stack.basic[depth, row] != _SLACK and stack.tableau[depth, row, 0] > 0.5:
            stack.best[stack.basic[depth, row]] = True
