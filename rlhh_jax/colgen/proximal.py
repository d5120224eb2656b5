"""Dual stabilisation: duals that are nearly optimal for the master, and as near as can be to a centre.

A degenerate master has a large face of optimal duals, and simplex jumps among its corners. The proximal
point maximises `sum(duals) - |duals - centre|^2 / (2 step)` under the same constraints, so it stays in
the middle. It is found roughly, by Hildreth's coordinate ascent, at far less cost than a simplex solve.
"""

import numpy as np

from rlhh_jax.colgen.columns import ColumnMatrix, reduced_costs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.settings import StabilisationSettings
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import kernel

_WORK_PER_MOVE, _WORK_PER_OPERATION = 60.0, 0.002


class ProximalDuals:
    """Follows the master's columns, in the master's order.

    Attributes:
        point: The duals.
        columns, values: The columns, and the value of each in the solution that goes with `point`.
        violation: About the most by which a known column's reduced cost at `point` is negative.
    """

    def __init__(
        self, covering: Covering, centre: Duals, settings: StabilisationSettings, budget: Budget
    ) -> None:
        self._covering, self._settings, self._budget = covering, settings, budget
        self._centre = centre.rows.copy()
        self.point = centre
        self.violation = 0.0
        self._unit = float(np.abs(centre.items).mean()) or covering.ceiling / covering.num_items or 1.0
        self._step, self._recent_gain = settings.least_step, np.inf
        self.columns, self.values = ColumnMatrix.empty(), np.zeros(0)

    def add(self, columns: ColumnMatrix) -> None:
        self.columns = self.columns.joined(columns)
        self.values = np.concatenate([self.values, np.zeros(len(columns.costs))])

    def restart(self, covering: Covering, centre: Duals) -> None:
        """Go on from there, in a covering with other counts."""
        self._covering, self._centre, self.point = covering, centre.rows.copy(), centre

    def retain(self, kept: Mask) -> None:
        self.columns, self.values = self.columns.selected(kept), self.values[kept]

    def reduced_costs(self) -> Floats:
        return reduced_costs(self.columns, self.point)

    def move(self, best_reduced_cost: float, step_share: float = 1.0) -> None:
        """Take the next proximal step. `best_reduced_cost` is what pricing found at the last, or 0.

        With a `step_share` below 1, the duals move less, and mostly to mend what pricing found.
        """
        settings, idle = self._settings, best_reduced_cost >= 0
        self._centre += (1.0 if idle else settings.follow_share) * (self.point.rows - self._centre)
        if not idle:
            self._recent_gain = -best_reduced_cost
        if self.violation > settings.violation_share * self._recent_gain:
            self._step = max(settings.least_step, self._step * settings.shrink_share)
        else:
            self._step = min(
                settings.most_step, self._step * (settings.idle_growth if idle else settings.growth)
            )
        rows, self.violation, operations = _ascend(
            *self.columns,
            self.values,
            self._centre,
            *self._covering.row_bounds,
            step_share * self._step * self._unit,
            settings.num_scans,
            settings.passes_per_scan,
        )
        self.point = self._covering.duals(rows)
        self._budget.spend(_WORK_PER_MOVE + _WORK_PER_OPERATION * operations)


@kernel
def _ascend(
    costs: Floats,
    starts: Ints,
    rows: Ints,
    entries: Floats,
    values: Floats,
    centre: Floats,
    lower: Floats,
    upper: Floats,
    step: float,
    num_scans: int,
    passes_per_scan: int,
) -> tuple[Floats, float, int]:
    """Improve the columns' `values` in place.

    A row's dual is its centre, plus `step` times its shortfall below `lower` or less its excess above `upper`.
    So it is `unclipped`, less the nearest number from `least` to `most`.
    """
    unclipped, least, most = centre.copy(), np.empty(len(centre)), np.empty(len(centre))
    for row in range(len(centre)):
        least[row], most[row] = -step * upper[row], -step * lower[row]
    for column in range(len(costs)):
        for entry in range(starts[column], starts[column + 1]):
            unclipped[rows[entry]] -= step * values[column] * entries[entry]
    active = np.empty(len(costs), np.int64)
    num_active = operations = 0
    violation = 0.0
    for number in range(num_scans * passes_per_scan + 1):
        # A scan looks at every column, and the passes after it at those that it left above zero.
        is_scan = number % passes_per_scan == 0
        total = len(costs) if is_scan else num_active
        num_active, violation = 0, 0.0
        for place in range(total):
            column = place if is_scan else active[place]
            # Unsigned indices spare Numba's test for negative ones.
            first, end = np.uint32(starts[column]), np.uint32(starts[column + 1])
            excess, curvature = -costs[column], 0.0
            for entry in range(first, end):
                at = np.uint32(rows[entry])
                excess += entries[entry] * (unclipped[at] - min(max(unclipped[at], least[at]), most[at]))
                curvature += entries[entry] * entries[entry]
            change = max(-values[column], excess / (step * curvature))
            violation = max(violation, excess)
            operations += 3 + int(end - first)
            if change != 0.0:
                values[column] += change
                for entry in range(first, end):
                    unclipped[np.uint32(rows[entry])] -= step * change * entries[entry]
                operations += int(end - first)
            if values[column] > 0.0 or not is_scan:
                active[num_active] = column
                num_active += 1
    for row in range(len(centre)):
        unclipped[row] -= min(max(unclipped[row], least[row]), most[row])
    return unclipped, violation, operations
