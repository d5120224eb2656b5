"""A node's restricted master. Its duals move by exact proximal steps, so they never jump as an LP's would."""

import itertools
from collections.abc import Sequence

import numpy as np

from rlhh_jax.colgen.columns import ColumnMatrix, reduced_costs
from rlhh_jax.colgen.node.active_set import proximal_step
from rlhh_jax.colgen.node.model import NodeModel
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.rows import Row
from rlhh_jax.pricing.network import Floats, Mask
from rlhh_jax.runtime.budget import Budget

_WORK_PER_CHANGE, _WORK_PER_OLD_ENTRY, _WORK_PER_NEW_ENTRY = 200.0, 0.004, 0.03
_LEAST_VALUE = 1e-6
# Shares of the scaling that would bring all routes up to zero.
_SCALING_STEPS = np.r_[0.0, np.geomspace(0.02, 1, 12)]


class NodeMaster:
    """It replaces its arrays and never changes them, so a shallow copy is a master of its own.

    Attributes:
        values: Those of the routes. They keep to the rows only once the duals have stopped moving.
        rise: About how much the last step has raised the duals' value.
        breach: The most by which the values miss a count or a branch.
    """

    def __init__(
        self, model: NodeModel, routes: FlatRoutes, values: Floats, duals: Floats, budget: Budget
    ) -> None:
        self.model, self.routes, self.values, self.duals, self.rise = model, routes, values, duals, np.inf
        self._matrix, self.breach = self._new_matrix(routes, budget), 0.0

    @property
    def value(self) -> float:
        return self.model.dual_value(self.duals)

    def in_use(self, least_value: float = _LEAST_VALUE) -> tuple[FlatRoutes, Floats]:
        places = np.flatnonzero(self.values >= least_value)
        return self.routes.at(places), self.values[places]

    def reduced_costs(self, duals: Floats) -> Floats:
        return (
            reduced_costs(self._matrix, self.model.covering.duals(duals)) if self.routes.size else np.zeros(0)
        )

    def best(self, count: int) -> Mask:
        """So many routes of least reduced cost, those in use, and those of one item."""
        if count >= self.routes.size:
            return np.ones(self.routes.size, bool)
        reduced = self.reduced_costs(self.duals)
        is_needed: Mask = (self.values > 0) | (np.diff(self.routes.offsets) == 1)
        return is_needed | (reduced <= np.partition(reduced, count)[count])  # type: ignore[no-any-return]

    def lagrangian_bound(self, duals: Floats, least: Floats) -> float:
        """Given the least reduced cost, or 0, of each subproblem that serves items. An item is left out only once."""
        covering = self.model.covering
        most = np.array([subproblem.max_paths for subproblem in covering.serving])
        bound = self.model.dual_value(duals) + max(least @ most, least.min() * covering.max_paths)
        if covering.leaving_out is not None:
            bound += np.minimum(
                0.0, self.reduced_costs(duals)[self.routes.owners == covering.leaving_out]
            ).sum()
        return float(bound)

    def loss(self) -> float:
        """What a bound would lose to its own routes below zero, at the best scale of the duals."""
        reduced, value = self.reduced_costs(self.duals), abs(self.value)
        reduced, costs = reduced[reduced < 0], self.routes.costs[reduced < 0]
        if not len(reduced):
            return 0.0
        cuts = np.max(reduced / np.minimum(reduced, reduced - costs)) * _SCALING_STEPS
        least = np.minimum(0.0, (reduced + cuts[:, None] * (costs - reduced)).min(axis=1))
        return float(np.min(cuts * value - self.model.covering.max_paths * least))

    def move(self, step: float, margin: float, budget: Budget) -> None:
        bounds = self.model.lower, self.model.upper
        duals, self.values, work = proximal_step(self._matrix, self.values, self.duals, bounds, step, margin)
        shortfall = (duals - self.duals) / step
        self.duals, self.rise = duals, float(step * shortfall @ shortfall)
        self.breach = float(np.abs(shortfall[self.model.is_hard]).max(initial=0.0))
        budget.spend(work)

    def add(self, routes: FlatRoutes, budget: Budget) -> int:
        """Those that it does not have yet. Returns their number."""
        routes = routes.selected(~np.isin(routes.codes(), self.routes.codes()))
        if routes.size:
            self.routes = FlatRoutes.joined([self.routes, routes])
            self.values = np.r_[self.values, np.zeros(routes.size)]
            self._matrix = self._matrix.joined(self._new_matrix(routes, budget))
        budget.spend(_WORK_PER_CHANGE + _WORK_PER_OLD_ENTRY * len(self._matrix.rows))
        return routes.size

    def retain(self, kept: Mask, budget: Budget) -> None:
        self.routes = self.routes.selected(kept)
        self.values = self.values[kept]
        self._matrix = self._matrix.selected(kept)
        budget.spend(_WORK_PER_CHANGE + _WORK_PER_OLD_ENTRY * len(self._matrix.rows))

    def change_rows(
        self, kept: Mask, new: Sequence[Row], budget: Budget, new_duals: Sequence[float] = ()
    ) -> None:
        """`kept` is over the model's `rows`. The new ones start from these duals, or from 0."""
        first, self.rise = self.model.first_row, np.inf
        self.model = self.model.with_rows([*itertools.compress(self.model.rows.all, kept), *new])
        self.duals = np.r_[self.duals[:first], self.duals[first:][kept], new_duals or np.zeros(len(new))]
        if kept.all() and new:
            self._matrix = self.model.extended(self._matrix, self.routes, len(new))
            budget.spend(2 * _WORK_PER_CHANGE + 3 * _WORK_PER_OLD_ENTRY * len(self._matrix.rows))
        else:
            self._matrix = self._new_matrix(self.routes, budget)

    def _new_matrix(self, routes: FlatRoutes, budget: Budget) -> ColumnMatrix:
        matrix = self.model.matrix(routes)
        budget.spend(_WORK_PER_CHANGE + _WORK_PER_NEW_ENTRY * len(matrix.rows))
        return matrix
