"""The restricted master without an LP.

A degenerate master has a large face of optimal duals, and simplex jumps among its corners. A proximal step maximises
the duals' value less `|duals - centre|^2 / (2 step)` under the same constraints, so the duals stay close together.
"""

import copy
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.lagrangian import dual_value
from rlhh_jax.colgen.matrix import ColumnMatrix, reduced_costs
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.proximal.active_set import exact_step
from rlhh_jax.colgen.proximal.coordinate_ascent import rough_step
from rlhh_jax.colgen.rows import ArcRow, Row
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget

_WORK_PER_CHANGE, _WORK_PER_OLD_ENTRY, _WORK_PER_NEW_ENTRY = 200.0, 0.004, 0.03
_LEAST_VALUE = 1e-6
# Shares of the scaling that would bring all columns up to zero.
_SCALING_STEPS = np.r_[0.0, np.geomspace(0.02, 1, 12)]
# The range of a rough step, in mean duals. It grows by a factor after a pricing that found columns, and by a larger
# one after a pricing that did not.
_LEAST_STEP, _MOST_STEP, _GROWTH, _IDLE_GROWTH = 1.5, 30.0, 1.05, 1.5
# A long step is slow to solve for. So it shrinks while the violation is above a share of what pricing found.
_VIOLATION_SHARE, _SHRINK_SHARE = 0.5, 0.8
# How far the centre of rough steps follows the duals after a pricing that found columns.
_FOLLOW_SHARE = 0.3


class ProximalMaster:
    """Columns, and duals that move by rough or by exact proximal steps.

    Attributes:
        values: Those of the `columns`. They keep to the rows only once the duals have stopped moving.
        violation: About the most by which the last rough step left a column's reduced cost below zero.
        rise: About how much the last step has raised the duals' value.
        breach: The most by which the values miss a count or a required row.
    """

    def __init__(self, covering: Covering, duals: Duals) -> None:
        self.covering, self.duals = covering, duals
        self.columns, self.values, self._matrix = ColumnPool.empty(), np.zeros(0), ColumnMatrix.empty()
        self.violation, self.rise, self.breach = 0.0, np.inf, 0.0
        self._centre, self._rough_step, self._recent_gain = duals.rows, _LEAST_STEP, np.inf
        self._mean_dual = float(np.abs(duals.items).mean()) or covering.ceiling / covering.num_items or 1.0

    @property
    def value(self) -> float:
        """The value of the duals, which is about that of the LP over the columns so far."""
        return dual_value(self.covering, self.duals)

    @property
    def num_paths(self) -> float:
        return float(self.values[self.columns.owners < len(self.covering.serving)].sum())

    def twin(self) -> "ProximalMaster":
        """An independent copy. A master replaces its arrays and never changes them, so the two can share them."""
        return copy.copy(self)

    def in_use(self, least_value: float = _LEAST_VALUE) -> tuple[ColumnPool, Floats]:
        places = np.flatnonzero(self.values >= least_value)
        return self.columns.at(places), self.values[places]

    def by_value(self) -> Iterator[tuple[Column, float]]:
        """The columns in use with their values, largest first."""
        places = np.argsort(-self.values, kind="stable")[: np.count_nonzero(self.values)]
        return zip(self.columns.at(places).columns(), self.values[places].tolist(), strict=True)

    def reduced_costs(self) -> Floats:
        return reduced_costs(self._matrix, self.duals.rows)

    def best(self, count: int) -> Mask:
        """Marks so many columns of least reduced cost, those in use, and those of one item."""
        if count >= self.columns.size:
            return np.ones(self.columns.size, bool)
        reduced, is_needed = self.reduced_costs(), (self.values > 0) | (self.columns.lengths == 1)
        return is_needed | (reduced <= np.partition(reduced, count)[count])  # type: ignore[no-any-return]

    def loss(self) -> float:
        """What a bound would lose to the master's own columns below zero, at the best scale of the duals."""
        reduced, value = self.reduced_costs(), abs(self.value)
        reduced, costs = reduced[reduced < 0], self.columns.costs[reduced < 0]
        if not len(reduced):
            return 0.0
        scalings = np.max(reduced / np.minimum(reduced, reduced - costs)) * _SCALING_STEPS
        least = np.minimum(0.0, (reduced + scalings[:, None] * (costs - reduced)).min(axis=1))
        return float(np.min(scalings * value - self.covering.max_paths * least))

    def move_exactly(self, step: float, margin: float, budget: Budget) -> None:
        """Take a step of this length from the duals. Reduced costs may stay below zero by about the `margin`."""
        self._centre, bounds = self.duals.rows, self.covering.row_bounds
        duals, self.values, work = exact_step(self._matrix, self.values, self._centre, bounds, step, margin)
        self._arrive(duals, step)
        self._centre = duals
        budget.spend(work)

    def move_roughly(self, best_reduced_cost: float, budget: Budget, step_share: float = 1.0) -> None:
        """Take a step from a centre that trails the duals. `best_reduced_cost` is what pricing last found, or 0.

        With a `step_share` below 1, the duals move less, and mostly to price out what pricing found.
        """
        is_idle = best_reduced_cost >= 0
        self._centre = self._centre + (1.0 if is_idle else _FOLLOW_SHARE) * (self.duals.rows - self._centre)
        self._recent_gain = self._recent_gain if is_idle else -best_reduced_cost
        if self.violation > _VIOLATION_SHARE * self._recent_gain:
            self._rough_step = max(_LEAST_STEP, self._rough_step * _SHRINK_SHARE)
        else:
            self._rough_step = min(_MOST_STEP, self._rough_step * (_IDLE_GROWTH if is_idle else _GROWTH))
        step, bounds = step_share * self._rough_step * self._mean_dual, self.covering.row_bounds
        duals, self.values, self.violation, work = rough_step(
            self._matrix, self.values, self._centre, bounds, step
        )
        self._arrive(duals, step)
        budget.spend(work)

    def add(self, columns: ColumnPool, budget: Budget, values: Floats | None = None) -> ColumnMatrix:
        """Append those that it does not have yet, and return their entries."""
        is_new = ~np.isin(columns.codes(), self.columns.codes())
        matrix = self._new_matrix(columns := columns.selected(is_new), budget)
        self.append(columns, matrix, None if values is None else values[is_new])
        budget.spend(_WORK_PER_OLD_ENTRY * len(self._matrix.rows))
        return matrix

    def append(self, columns: ColumnPool, matrix: ColumnMatrix, values: Floats | None = None) -> None:
        self.columns, self._matrix = ColumnPool.joined([self.columns, columns]), self._matrix.joined(matrix)
        self.values = np.concatenate([self.values, np.zeros(columns.size) if values is None else values])

    def retain(self, kept: Mask, budget: Budget | None = None) -> None:
        self.columns, self.values, self._matrix = (
            self.columns.selected(kept),
            self.values[kept],
            self._matrix.selected(kept),
        )
        if budget is not None:
            budget.spend(_WORK_PER_CHANGE + _WORK_PER_OLD_ENTRY * len(self._matrix.rows))

    def change_rows(
        self, kept: Mask, new: Sequence[Row], budget: Budget, new_duals: Sequence[float] = ()
    ) -> None:
        """Keep the marked ones of the further rows, and add `new` ones, which start from these duals or from 0."""
        first, further = self.duals.rows[: self.covering.first_row], self.duals.further[kept]
        self.covering = self.covering.with_rows([*itertools.compress(self.covering.rows, kept), *new])
        self.duals = self.covering.duals(np.r_[first, further, new_duals or np.zeros(len(new))])
        self._centre, self.rise = self.duals.rows, np.inf
        if kept.all() and new:
            self._matrix = self._matrix.with_entries(self.covering.last_rows_matrix(self.columns, len(new)))
            budget.spend(2 * _WORK_PER_CHANGE + 3 * _WORK_PER_OLD_ENTRY * len(self._matrix.rows))
        else:
            self._matrix = self._new_matrix(self.columns, budget)

    def part(self, items: Ints, elsewhere: Sequence[Column], budget: Budget) -> "ProximalMaster":
        """The master of `Covering.part`, with the same duals, and the columns that hold no other item."""
        whole, covering = self.covering, self.covering.part(items, elsewhere)
        is_kept = np.array([isinstance(row, ArcRow) and row.is_required for row in whole.rows], bool)
        counts = self.duals.rows[whole.num_items : whole.first_row]
        master = ProximalMaster(
            covering, covering.duals(np.r_[self.duals.items[items], counts, self.duals.further[is_kept]])
        )
        number = np.full(whole.num_items, -1, np.int32)
        number[items] = np.arange(len(items))
        columns = self.columns._replace(items=number[self.columns.items])
        is_inside = np.minimum.reduceat(columns.items, columns.offsets[:-1]) >= 0
        master.add(columns.selected(is_inside), budget, self.values[is_inside])
        budget.spend(_WORK_PER_OLD_ENTRY * len(columns.items))
        return master

    def _arrive(self, duals: Floats, step: float) -> None:
        covering, shortfall = self.covering, (duals - self._centre) / step
        self.duals, self.rise = covering.duals(duals), float(step * shortfall @ shortfall)
        is_hard = np.array([True] * len(covering.counts) + [row.is_required for row in covering.rows])
        self.breach = float(np.abs(shortfall[covering.num_items :][is_hard]).max())

    def _new_matrix(self, columns: ColumnPool, budget: Budget) -> ColumnMatrix:
        matrix = self.covering.matrix(columns)
        budget.spend(_WORK_PER_CHANGE + _WORK_PER_NEW_ENTRY * len(matrix.rows))
        return matrix
