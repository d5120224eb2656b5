"""The proximal step, solved exactly by an active-set method.

Coordinate ascent crawls once cuts make the columns in use nearly dependent. This keeps a Cholesky factor of their
products with each other, over the rows that have a dual, and takes Newton steps. A step ends early where a column's
value reaches 0, or a row gains or loses its dual, and the factor is then updated.
"""

from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.matrix import ColumnMatrix
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.jit import borrowing_kernel, inner_kernel, summing_kernel
from rlhh_jax.runtime.references import by_reference

# The values are drawn to those that they had by this weight, so that dependent columns leave the factor regular.
_DAMPING = 1e-6
_NUM_CANDIDATES, _SPARE_COLUMNS, _PIVOTS_PER_ROW = 24, 40, 30
_WORK_PER_CALL, _WORK_PER_OPERATION = 100.0, 0.00085
SIZE, OPERATIONS = range(2)


class _Problem(NamedTuple):
    """A row's dual is `unclipped`, less the nearest number from `least` to `most`.

    Attributes:
        side: Per row, 1 if `unclipped` is above that range, -1 below it, and 0 within it.
        factor: Upper triangular. Its columns are those `in_use`.
        slope: What each of those is priced below zero.
    """

    columns: ColumnMatrix
    values: Floats
    old_values: Floats
    step: float
    least: Floats
    most: Floats
    unclipped: Floats
    duals: Floats
    side: Ints
    factor: Floats
    in_use: Ints
    slope: Floats
    direction: Floats
    by_row: Floats
    candidates: Ints
    scores: Floats
    counters: Ints


class ProximalStep(NamedTuple):
    duals: Floats
    values: Floats
    work: float


def exact_step(
    columns: ColumnMatrix,
    values: Floats,
    centre: Floats,
    bounds: tuple[Floats, Floats],
    step: float,
    margin: float,
) -> ProximalStep:
    """The duals that maximise their value less `|duals - centre|^2 / (2 step)`, and the columns' values there.

    It starts from `values`. Reduced costs may stay below zero by about the `margin`.
    """
    (lower, upper), num_rows = bounds, len(centre)
    room = max(num_rows, int(np.count_nonzero(values))) + _SPARE_COLUMNS
    problem = _Problem(
        columns,
        values.copy(),
        values,
        step,
        -step * upper,
        -step * lower,
        centre.copy(),
        np.empty(num_rows),
        np.empty(num_rows, np.int64),
        np.empty((room, room)),
        np.empty(room, np.int64),
        np.empty(room),
        np.empty(room),
        np.zeros(num_rows),
        np.empty(_NUM_CANDIDATES, np.int64),
        np.empty(_NUM_CANDIDATES),
        np.zeros(OPERATIONS + 1, np.int64),
    )
    _solve(problem, margin)
    duals = problem.unclipped - problem.unclipped.clip(problem.least, problem.most)
    return ProximalStep(
        duals, problem.values, _WORK_PER_CALL + _WORK_PER_OPERATION * int(problem.counters[OPERATIONS])
    )


@borrowing_kernel
def _solve(whole: _Problem, margin: float) -> None:
    problem = by_reference(whole)
    values, counters = problem.values, problem.counters
    for column in range(len(values)):
        if values[column] > 0:
            _spread(problem, column, -problem.step * values[column], problem.unclipped)
    for row in range(len(problem.side)):
        is_above = problem.unclipped[row] > problem.most[row] or problem.least[row] == problem.most[row]
        problem.side[row] = 1 if is_above else -1 if problem.unclipped[row] < problem.least[row] else 0
    _set_duals(problem)
    for column in range(len(values)):
        if values[column] > 0:
            _take_in(problem, column)
    num_candidates = 0
    for _ in range(_PIVOTS_PER_ROW * len(problem.side)):
        if not _move(problem):
            continue
        _set_duals(problem)
        best, worst = -1, margin
        for scan in range(2):
            num_candidates = _scan(problem, margin) if scan else num_candidates
            for column in problem.candidates[:num_candidates]:
                slope = _slope(problem, column) if values[column] == 0 else 0.0
                best, worst = (column, slope) if slope > worst else (best, worst)
            if best >= 0:
                break
        if best < 0 or counters[SIZE] == len(problem.in_use):
            return
        _take_in(problem, best)


@inner_kernel
def _move(problem: _Problem) -> bool:
    """One Newton step. True if it was taken in full."""
    size = problem.counters[SIZE]
    direction = problem.direction
    by_row = problem.by_row
    values = problem.values
    for place in range(size):
        direction[place] = problem.slope[place] / problem.step
    _solve_transposed(problem.factor, direction, size)
    _solve_upper(problem.factor, direction, size)
    share, leaving, turning = 1.0, -1, -1
    for place in range(size):
        column = problem.in_use[place]
        _spread(problem, column, -problem.step * direction[place], by_row)
        if values[column] + share * direction[place] < 0:
            share, leaving = values[column] / -direction[place], place
    for row in range(len(by_row)):
        side, change = problem.side[row], by_row[row]
        if side * change <= 0 and change != 0 and problem.least[row] != problem.most[row]:
            edge = problem.most[row] if side > 0 or (side == 0 and change > 0) else problem.least[row]
            reach = max(0.0, (edge - problem.unclipped[row]) / change)
            if reach < share:
                share, turning = reach, row
    for place in range(size):
        values[problem.in_use[place]] = max(0.0, values[problem.in_use[place]] + share * direction[place])
        problem.slope[place] *= 1 - share
    heading = 1 if turning >= 0 and by_row[turning] > 0 else -1
    for row in range(len(by_row)):
        problem.unclipped[row] += share * by_row[row]
        by_row[row] = 0.0
    problem.counters[OPERATIONS] += size * size // 2 + 8 * len(by_row)
    if turning >= 0:
        _turn_row(problem, turning, 0 if problem.side[turning] else heading)
    elif leaving >= 0:
        _take_out(problem, leaving)
    return turning < 0 and leaving < 0


@inner_kernel
def _set_duals(problem: _Problem) -> None:
    for row in range(len(problem.side)):
        edge = problem.most[row] if problem.side[row] > 0 else problem.least[row]
        problem.duals[row] = problem.unclipped[row] - edge if problem.side[row] else 0.0


@inner_kernel
def _scan(problem: _Problem, margin: float) -> int:
    """Make the columns that are priced lowest the candidates, and count them."""
    count, candidates, scores = 0, problem.candidates, problem.scores
    for column in range(len(problem.values)):
        slope = _slope(problem, column)
        if slope > (margin if count < len(scores) else scores[count - 1]) and problem.values[column] == 0:
            count = min(count + 1, len(scores))
            place = count - 1
            while place > 0 and scores[place - 1] < slope:
                candidates[place], scores[place] = candidates[place - 1], scores[place - 1]
                place -= 1
            candidates[place], scores[place] = column, slope
    return count


@inner_kernel
def _take_in(problem: _Problem, column: int) -> None:
    size, products, factor, by_row = problem.counters[SIZE], problem.direction, problem.factor, problem.by_row
    rows = problem.columns.rows[problem.columns.starts[column] : problem.columns.starts[column + 1]]
    _spread(problem, column, 1.0, by_row)
    for row in rows:
        by_row[row] *= problem.side[row] != 0
    for place in range(size):
        products[place] = _product(problem, problem.in_use[place], by_row)
    square = _product(problem, column, by_row)
    for row in rows:
        by_row[row] = 0.0
    _solve_transposed(factor, products, size)
    for place in range(size):
        factor[place, size] = products[place]
        square -= products[place] * products[place]
    factor[size, size] = np.sqrt(max(0.0, square) + _DAMPING)
    problem.in_use[size], problem.slope[size] = column, _slope(problem, column)
    problem.counters[SIZE] += 1
    problem.counters[OPERATIONS] += size * size // 4


@inner_kernel
def _take_out(problem: _Problem, leaving: int) -> None:
    size, factor, extra = problem.counters[SIZE] - 1, problem.factor, problem.direction
    problem.values[problem.in_use[leaving]], problem.counters[SIZE] = 0.0, size
    for place in range(leaving, size):
        problem.in_use[place], problem.slope[place] = problem.in_use[place + 1], problem.slope[place + 1]
        extra[place] = factor[leaving, place + 1]
    for place in range(size):
        first = max(place, leaving)
        old, new = factor[place + (place >= leaving), first + 1 : size + 1], factor[place, first:size]
        for index in range(len(new)):
            new[index] = old[index]
    _add_square(factor, extra, leaving, size, 1.0)
    problem.counters[OPERATIONS] += (size - leaving) * size


@inner_kernel
def _turn_row(problem: _Problem, row: int, side: int) -> None:
    size, entries = problem.counters[SIZE], problem.direction
    problem.side[row], problem.by_row[row] = side, 1.0
    for place in range(size):
        entries[place] = _product(problem, problem.in_use[place], problem.by_row)
    problem.by_row[row] = 0.0
    _add_square(problem.factor, entries, 0, size, 1.0 if side else -1.0)
    problem.counters[OPERATIONS] += size * size // 2


@inner_kernel
def _slope(problem: _Problem, column: int) -> float:
    pull = _DAMPING * problem.step * (problem.old_values[column] - problem.values[column])
    return float(_product(problem, column, problem.duals) - problem.columns.costs[column] + pull)


@summing_kernel
def _product(problem: _Problem, column: int, by_row: Floats) -> float:
    columns, total = problem.columns, 0.0
    first, end = np.uint32(columns.starts[column]), np.uint32(columns.starts[column + 1])
    for entry in range(first, end):
        total += columns.values[entry] * by_row[np.uint32(columns.rows[entry])]
    problem.counters[OPERATIONS] += 10 + end - first
    return total


@inner_kernel
def _spread(problem: _Problem, column: int, weight: float, by_row: Floats) -> None:
    columns = problem.columns
    first, end = np.uint32(columns.starts[column]), np.uint32(columns.starts[column + 1])
    for entry in range(first, end):
        by_row[np.uint32(columns.rows[entry])] += weight * columns.values[entry]
    problem.counters[OPERATIONS] += 10 + end - first


@summing_kernel
def _solve_transposed(factor: Floats, vector: Floats, size: int) -> None:
    for place in range(size):
        if vector[place] != 0:
            vector[place] = weight = vector[place] / factor[place, place]
            line, rest = factor[place, place + 1 : size], vector[place + 1 : size]
            for index in range(len(rest)):
                rest[index] -= weight * line[index]


@summing_kernel
def _solve_upper(factor: Floats, vector: Floats, size: int) -> None:
    for place in range(size - 1, -1, -1):
        line, rest, total = factor[place, place + 1 : size], vector[place + 1 : size], 0.0
        for index in range(len(rest)):
            total += line[index] * rest[index]
        vector[place] = (vector[place] - total) / factor[place, place]


@summing_kernel
def _add_square(factor: Floats, vector: Floats, first: int, size: int, sign: float) -> None:
    """To the matrix that has this factor, `sign` times the vector's product with itself. The vector is used up."""
    for place in range(first, size):
        old, entry = factor[place, place], vector[place]
        if entry != 0:
            factor[place, place] = new = np.sqrt(max(_DAMPING, old * old + sign * entry * entry))
            cosine, sine = new / old, entry / old
            kept, added = 1 / cosine, sign * sine / cosine
            line, rest = factor[place, place + 1 : size], vector[place + 1 : size]
            for index in range(len(rest)):
                line[index] = turned = kept * line[index] + added * rest[index]
                rest[index] = cosine * rest[index] - sine * turned
