"""A node's restricted master. Its duals move by exact proximal steps, so they never jump as an LP's would."""

import itertools
from collections.abc import Sequence

import numpy as np

from rlhh_jax.colgen.columns import ColumnMatrix
from rlhh_jax.colgen.node.active_set import proximal_step
from rlhh_jax.colgen.node.model import NodeModel
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.rows import Row
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.budget import Budget

_WORK_PER_CHANGE, _WORK_PER_OLD_ENTRY, _WORK_PER_NEW_ENTRY = 200.0, 0.004, 0.03
_LEAST_VALUE = 1e-6


class NodeMaster:
    """It replaces its arrays and never changes them, so a shallow copy is a master of its own.

    Attributes:
        values: Those of the routes. They keep to the rows only once the duals have stopped moving.
        rise: About how much the last step has raised the duals' value.
    """

    def __init__(self, model: NodeModel, routes: FlatRoutes, values: Floats, duals: Floats, budget: Budget) -> None:
        self.model, self.routes, self.values, self.duals, self.rise = model, routes, values, duals, np.inf
        self._matrix = self._new_matrix(routes, budget)

    @property
    def value(self) -> float:
        return self.model.dual_value(self.duals)

    def in_use(self, least_value: float = _LEAST_VALUE) -> tuple[FlatRoutes, Floats]:
        places = np.flatnonzero(self.values >= least_value)
        return self.routes.at(places), self.values[places]

    def reduced_costs(self, duals: Floats) -> Floats:
        return _reduced_costs(self._matrix, duals)

    def best(self, count: int) -> Mask:
        """So many routes of least reduced cost, and those in use."""
        if count >= self.routes.size:
            return np.ones(self.routes.size, bool)
        reduced = self.reduced_costs(self.duals)
        return (reduced <= np.partition(reduced, count)[count]) | (self.values > 0)  # type: ignore[no-any-return]

    def move(self, step: float, margin: float, budget: Budget) -> None:
        bounds = self.model.lower, self.model.upper
        duals, self.values, work = proximal_step(self._matrix, self.values, self.duals, bounds, step, margin)
        self.duals, self.rise = duals, float(np.square(duals - self.duals).sum() / step)
        budget.spend(work)

    def add(self, routes: FlatRoutes, budget: Budget) -> int:
        """Those that it does not have yet. Returns their number."""
        routes = routes.selected(~np.isin(routes.codes(), self.routes.codes()))
        if routes.size:
            self.routes, self.values = FlatRoutes.joined([self.routes, routes]), np.r_[self.values, np.zeros(routes.size)]
            self._matrix = self._matrix.joined(self._new_matrix(routes, budget))
        budget.spend(_WORK_PER_CHANGE + _WORK_PER_OLD_ENTRY * len(self._matrix.rows))
        return routes.size

    def retain(self, kept: Mask, budget: Budget) -> None:
        self.routes, self.values, self._matrix = self.routes.selected(kept), self.values[kept], self._matrix.selected(kept)
        budget.spend(_WORK_PER_CHANGE + _WORK_PER_OLD_ENTRY * len(self._matrix.rows))

    def change_rows(self, kept: Mask, new: Sequence[Row], budget: Budget) -> None:
        """`kept` is over the model's `rows`."""
        first, self.rise = self.model.first_row, np.inf
        self.model = self.model.with_rows([*itertools.compress(self.model.rows.all, kept), *new])
        self.duals = np.r_[self.duals[:first], self.duals[first:][kept], np.zeros(len(new))]
        if kept.all() and new:
            self._matrix = self.model.extended(self._matrix, self.routes, len(new))
            budget.spend(2 * _WORK_PER_CHANGE + 3 * _WORK_PER_OLD_ENTRY * len(self._matrix.rows))
        else:
            self._matrix = self._new_matrix(self.routes, budget)

    def _new_matrix(self, routes: FlatRoutes, budget: Budget) -> ColumnMatrix:
        matrix = self.model.matrix(routes)
        budget.spend(_WORK_PER_CHANGE + _WORK_PER_NEW_ENTRY * len(matrix.rows))
        return matrix


def _reduced_costs(matrix: ColumnMatrix, duals: Floats) -> Floats:
    if not len(matrix.costs):
        return matrix.costs
    return matrix.costs - np.add.reduceat(duals[matrix.rows] * matrix.values, matrix.starts[:-1])
