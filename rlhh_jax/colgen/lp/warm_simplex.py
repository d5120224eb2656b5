"""Primal simplex from a basis of HiGHS, for a small LP that gains a column or two at a time.

Such an LP needs a handful of pivots, and a call of HiGHS costs several times more than those. This keeps the dense
inverse of the basis. It checks each optimum against the LP's own data, and leaves whatever fails to HiGHS.

The variables are the rows' sums and then the columns, so that every row reads `entries - sum = 0`.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np

from rlhh_jax.colgen.matrix import ColumnMatrix
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.jit import borrowing_kernel, inner_kernel, summing_kernel
from rlhh_jax.runtime.references import by_reference

# HiGHS's own on reduced costs and on values, how far a ratio test may overshoot, and the least pivot.
_TOLERANCE, _OVERSHOOT, _LEAST_PIVOT = 1e-7, 1e-9, 1e-7
_MOST_PIVOTS_PER_ROW = 5
_WORK_PER_SOLVE, _WORK_PER_OPERATION, _OPERATIONS_PER_CELL = 50.0, 0.002, 0.2


class Optimum(NamedTuple):
    """With the names that HiGHS gives them."""

    col_value: Floats
    col_dual: Floats
    row_value: Floats
    row_dual: Floats


class _Basis(NamedTuple):
    """`inverse` is transposed: by row, and then by place in `variables`."""

    variables: Ints
    inverse: Floats
    is_basic: Mask
    values: Floats
    reduced: Floats
    lower: Floats
    upper: Floats
    scratch: Floats


class WarmSimplex:
    """`model` must have a basis, and columns from 0 to infinity. It gets none of the columns that are added here.

    Attributes:
        work: What the last solve took.
    """

    def __init__(self, model: highspy.Highs) -> None:
        lp, statuses = model.getLp(), model.getBasis()
        self._num_rows = size = lp.num_row_
        entries = lp.a_matrix_
        given = (
            np.array(entries.start_, np.int32),
            np.array(entries.index_, np.int32),
            np.array(entries.value_),
        )
        self._lp = ColumnMatrix.single_entries(np.zeros(size), np.arange(size), -1.0).joined(
            ColumnMatrix(np.array(lp.col_cost_), *given)
        )
        self._size = len(self._lp.costs)
        status = np.array([*map(int, statuses.row_status), *map(int, statuses.col_status)])
        is_basic, lower, upper = status == int(highspy.HighsBasisStatus.kBasic), lp.row_lower_, lp.row_upper_
        values = np.zeros(self._size)
        values[:size] = np.where(status[:size] == int(highspy.HighsBasisStatus.kUpper), upper, lower)
        inverse = np.linalg.inv(self._lp.selected(is_basic).dense(size))
        values[is_basic] = np.where(is_basic[:size], 0.0, values[:size]) @ inverse
        self._basis = _Basis(
            np.flatnonzero(is_basic),
            np.ascontiguousarray(inverse),
            is_basic,
            values,
            np.zeros(self._size),
            np.array(lower),
            np.array(upper),
            np.empty((4, size)),
        )
        self.work = 0.0

    def add(self, columns: ColumnMatrix, unit: float) -> None:
        while not _append(*self._lp, self._size, *columns, unit):
            self._lp = ColumnMatrix(*map(_doubled, self._lp))
            grown = ("is_basic", "values", "reduced")
            self._basis = self._basis._replace(
                **{name: _doubled(getattr(self._basis, name)) for name in grown}
            )
        self._size += len(columns.costs)

    def solve(self) -> tuple[Optimum, float] | None:
        """The optimum and its value, or None if it takes too many pivots or is not exact enough."""
        size, rows, basis = self._size, self._num_rows, self._basis
        value, pivots = _solve(self._lp, basis, size)
        operations = int(self._lp.starts[size]) + _OPERATIONS_PER_CELL * rows**2
        self.work = _WORK_PER_SOLVE + _WORK_PER_OPERATION * (2 + pivots) * operations
        if math.isnan(value):
            return None
        values, reduced = basis.values[:size].copy(), basis.reduced[:size].copy()
        return Optimum(values[rows:], reduced[rows:], values[:rows], reduced[:rows]), value


def _doubled(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array, np.zeros_like(array)])


@borrowing_kernel
def _append(
    costs: Floats,
    starts: Ints,
    rows: Ints,
    entries: Floats,
    size: int,
    new_costs: Floats,
    new_starts: Ints,
    new_rows: Ints,
    new_entries: Floats,
    unit: float,
) -> bool:
    """False if there is no room."""
    first = starts[size]
    if size + len(new_costs) > len(costs) or first + len(new_rows) > len(rows):
        return False
    for column in range(len(new_costs)):
        costs[size + column] = new_costs[column] / unit
        starts[size + column + 1] = first + new_starts[column + 1]
    for entry in range(len(new_rows)):
        rows[first + entry], entries[first + entry] = new_rows[entry], new_entries[entry]
    return True


@borrowing_kernel
def _solve(columns: ColumnMatrix, state: _Basis, size: int) -> tuple[float, int]:
    """The value, or NaN, and the number of pivots. It ends only at reduced costs that are computed afresh."""
    lp, basis, pivots = by_reference(columns), by_reference(state), 0
    while _price_afresh(lp, basis, size):
        entering = _steepest_edge(lp, basis, size)
        if entering < 0:
            return _checked_value(lp, basis, size), pivots
        while entering >= 0:
            pivots += 1
            if pivots > _MOST_PIVOTS_PER_ROW * len(basis.variables) or not _pivot(lp, basis, size, entering):
                return np.nan, pivots
            entering = _steepest_edge(lp, basis, size)
    return np.nan, pivots


@inner_kernel
def _price_afresh(lp: ColumnMatrix, basis: _Basis, size: int) -> bool:
    """False if the inverse has drifted, so that a basic variable has a reduced cost."""
    basic_costs, duals, is_exact = basis.scratch[0], basis.scratch[1], True
    for place in range(len(duals)):
        basic_costs[place] = lp.costs[basis.variables[place]]
    for row in range(len(duals)):
        duals[row] = _dot(basis.inverse[row], basic_costs)
    for variable in range(size):
        basis.reduced[variable] = lp.costs[variable] - _times(lp, variable, duals)
        is_exact &= not basis.is_basic[variable] or abs(basis.reduced[variable]) <= _TOLERANCE / 10
    return is_exact


@inner_kernel
def _steepest_edge(lp: ColumnMatrix, basis: _Basis, size: int) -> int:
    """The variable to enter, or -1."""
    best, best_score, edge = -1, 0.0, basis.scratch[3]
    for variable in range(size):
        reduced, value = basis.reduced[variable], basis.values[variable]
        if -_TOLERANCE <= reduced <= _TOLERANCE or basis.is_basic[variable]:
            continue
        lower, upper = _range(basis, variable)
        if value < upper if reduced < 0 else value > lower:
            _write_edge(lp, basis, variable, edge)
            score = reduced * reduced / (1 + _dot(edge, edge))
            if score > best_score:
                best, best_score = variable, score
    return best


@inner_kernel
def _pivot(lp: ColumnMatrix, basis: _Basis, size: int, entering: int) -> bool:
    """False if nothing limits the step."""
    edge, sign = basis.scratch[3], 1.0 if basis.reduced[entering] < 0 else -1.0
    _write_edge(lp, basis, entering, edge)
    lower, upper = _range(basis, entering)
    place, step = _ratio_test(basis, edge, sign, upper - lower)
    if step == np.inf:
        return False
    for other in range(len(edge)):
        basis.values[basis.variables[other]] -= sign * step * edge[other]
    if place < 0:
        basis.values[entering] = upper if sign > 0 else lower
        return True
    leaving = basis.variables[place]
    basis.values[entering] += sign * step
    basis.values[leaving] = _range(basis, leaving)[int(sign * edge[place] < 0)]
    basis.is_basic[entering], basis.is_basic[leaving], basis.variables[place] = True, False, entering
    pivot_row, gain = basis.scratch[1], basis.reduced[entering]
    for row in range(len(edge)):
        inverse = basis.inverse[row]
        pivot_row[row] = factor = inverse[place] / edge[place]
        if factor != 0:
            for other in range(len(edge)):
                inverse[other] -= factor * edge[other]
            inverse[place] = factor
    for variable in range(size):
        basis.reduced[variable] -= gain * _times(lp, variable, pivot_row)
    return True


@inner_kernel
def _ratio_test(basis: _Basis, edge: Floats, sign: float, longest: float) -> tuple[int, float]:
    """Harris's. Of the places that stop the step about first, the one that moves the duals least; and the step."""
    room, reach = basis.scratch[2], longest
    for place in range(len(edge)):
        room[place] = np.inf
        if abs(edge[place]) > _LEAST_PIVOT:
            variable = basis.variables[place]
            (lower, upper), value = _range(basis, variable), basis.values[variable]
            room[place] = max(0.0, value - lower if sign * edge[place] > 0 else upper - value)
            reach = min(reach, (room[place] + _OVERSHOOT) / abs(edge[place]))
    best, best_score, lengths = -1, 0.0, basis.scratch[0]
    for place in range(len(edge)):
        lengths[place] = 0.0
    for row in range(len(edge)):
        inverse = basis.inverse[row]
        for place in range(len(edge)):
            lengths[place] += inverse[place] * inverse[place]
    for place in range(len(edge) if reach < longest else 0):
        score = edge[place] * edge[place] / lengths[place]
        if score > best_score and room[place] <= reach * abs(edge[place]):
            best, best_score = place, score
    return best, longest if best < 0 else room[best] / abs(edge[best])


@inner_kernel
def _checked_value(lp: ColumnMatrix, basis: _Basis, size: int) -> float:
    """NaN unless the values keep to every row and bound."""
    residual, total, error = basis.scratch[2], 0.0, 0.0
    for row in range(len(residual)):
        residual[row] = 0.0
    for variable in range(size):
        (lower, upper), value = _range(basis, variable), basis.values[variable]
        total, error = total + lp.costs[variable] * value, max(error, lower - value, value - upper)
        for entry in range(lp.starts[variable], lp.starts[variable + 1] if value else 0):
            residual[lp.rows[entry]] += lp.values[entry] * value
    for row in range(len(residual)):
        error = max(error, abs(residual[row]))
    return total if error <= _TOLERANCE else np.nan


@inner_kernel
def _write_edge(lp: ColumnMatrix, basis: _Basis, variable: int, edge: Floats) -> None:
    """How far each basic variable falls as this one rises."""
    for place in range(len(edge)):
        edge[place] = 0.0
    for entry in range(lp.starts[variable], lp.starts[variable + 1]):
        inverse, value = basis.inverse[lp.rows[entry]], lp.values[entry]
        for place in range(len(edge)):
            edge[place] += value * inverse[place]


@inner_kernel
def _range(basis: _Basis, variable: int) -> tuple[float, float]:
    return (basis.lower[variable], basis.upper[variable]) if variable < len(basis.lower) else (0.0, np.inf)


@inner_kernel
def _times(lp: ColumnMatrix, variable: int, by_row: Floats) -> float:
    total = 0.0
    for entry in range(np.uint32(lp.starts[variable]), np.uint32(lp.starts[variable + 1])):
        total += lp.values[entry] * by_row[np.uint32(lp.rows[entry])]
    return total


@summing_kernel
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for place in range(len(one)):
        total += one[place] * other[place]
    return total
