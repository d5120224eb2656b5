"""Dual stabilisation: duals that are nearly optimal for the master, and as near as can be to a centre.

A degenerate master has a large face of optimal duals, and simplex jumps among its corners. The proximal
point maximises `sum(duals) - |duals - centre|^2 / (2 step)` under the same constraints, so it stays in
the middle. It is found roughly, by Hildreth's coordinate ascent, at far less cost than a simplex solve.
"""

from collections.abc import Sequence

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.pricing.network import Floats, Ints, Mask, Path, flatten
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import kernel

# The step is in mean duals. It grows with each move, and faster when pricing finds nothing.
_LEAST_STEP, _MOST_STEP, _GROWTH, _GROWTH_WHEN_IDLE = 1.5, 30.0, 1.05, 1.5
# A long step is slow to solve for, so it shrinks while the violation is above this share of pricing's gain.
_MAX_VIOLATION, _SHRINK = 0.5, 0.8
# How far the centre follows the duals after a pricing that found columns.
_FOLLOW = 0.3
_NUM_SCANS, _PASSES_PER_SCAN = 6, 8
_WORK_PER_MOVE, _WORK_PER_OPERATION = 60.0, 0.002


class ProximalDuals:
    """Follows the master's columns, in the master's order.

    Attributes:
        point: The duals of the items, then that of the number of paths.
        values: Each column's value in the solution that goes with `point`.
        violation: About the most by which a known column's reduced cost at `point` is negative.
    """

    def __init__(self, covering: Covering, centre: Floats, budget: Budget) -> None:
        self._covering, self._budget = covering, budget
        self.centre = np.append(centre, 0.0)
        self.point = self.centre.copy()
        self.violation = 0.0
        self._unit = float(np.abs(centre).mean()) or 1.0
        self._step, self._recent_gain = _LEAST_STEP, np.inf
        self._items: Ints = np.zeros(0, np.int32)
        self._lengths: Ints = np.zeros(0, np.int32)
        self._costs, self.values = np.zeros(0), np.zeros(0)

    def add(self, paths: Sequence[Path], costs: Sequence[float]) -> None:
        items, offsets = flatten(paths)
        self._items = np.concatenate([self._items, items])
        self._lengths = np.concatenate([self._lengths, offsets[1:] - offsets[:-1]])
        self._costs = np.concatenate([self._costs, costs])
        self.values = np.concatenate([self.values, np.zeros(len(paths))])

    def retain(self, kept: Mask) -> None:
        self._items = self._items[np.repeat(kept, self._lengths)]
        self._lengths, self._costs, self.values = self._lengths[kept], self._costs[kept], self.values[kept]

    def reduced_costs(self) -> Floats:
        starts = np.cumsum(self._lengths) - self._lengths
        return self._costs - np.add.reduceat(self.point[self._items], starts) - self.point[-1]

    def move(self, best_reduced_cost: float) -> None:
        """Take the next proximal step. `best_reduced_cost` is what pricing found at the last, or 0."""
        covering, idle = self._covering, best_reduced_cost >= 0
        self.centre += (1.0 if idle else _FOLLOW) * (self.point - self.centre)
        if not idle:
            self._recent_gain = -best_reduced_cost
        if self.violation > _MAX_VIOLATION * self._recent_gain:
            self._step = max(_LEAST_STEP, self._step * _SHRINK)
        else:
            self._step = min(_MOST_STEP, self._step * (_GROWTH_WHEN_IDLE if idle else _GROWTH))
        self.point, self.violation, operations = _ascend(
            self._items,
            self._lengths,
            self._costs,
            self.values,
            self.centre,
            self._step * self._unit,
            covering.exact_cover,
            covering.min_paths,
            covering.max_paths,
        )
        self._budget.spend(_WORK_PER_MOVE + _WORK_PER_OPERATION * operations)


@kernel
def _ascend(
    items: Ints,
    lengths: Ints,
    costs: Floats,
    values: Floats,
    centre: Floats,
    step: float,
    exact_cover: bool,
    min_paths: int,
    max_paths: int,
) -> tuple[Floats, float, int]:
    """Improve the columns' `values` in place. A row's dual is its centre plus `step` times its shortfall."""
    starts = np.cumsum(lengths) - lengths
    duals = centre + step
    floor = -np.inf if exact_cover else 0.0
    count = 0.0
    for column in range(len(costs)):
        count += values[column]
        for item in items[starts[column] : starts[column] + lengths[column]]:
            duals[item] -= step * values[column]
    active = np.empty(len(costs), np.int64)
    num_active = operations = 0
    violation = 0.0
    for number in range(_NUM_SCANS * _PASSES_PER_SCAN + 1):
        # A scan looks at every column, and the passes after it at those that it left above zero.
        is_scan = number % _PASSES_PER_SCAN == 0
        total = len(costs) if is_scan else num_active
        num_active, violation = 0, 0.0
        for place in range(total):
            column = place if is_scan else active[place]
            path = items[starts[column] : starts[column] + lengths[column]]
            excess = _count_dual(centre[-1], step, count, min_paths, max_paths) - costs[column]
            for item in path:
                excess += max(floor, duals[item])
            change = max(-values[column], excess / (step * (len(path) + 1)))
            violation = max(violation, excess)
            operations += 4 + len(path)
            if change != 0.0:
                values[column] += change
                count += change
                for item in path:
                    duals[item] -= step * change
                operations += len(path)
            if values[column] > 0.0 or not is_scan:
                active[num_active] = column
                num_active += 1
    duals = np.maximum(duals, floor)
    duals[-1] = _count_dual(centre[-1], step, count, min_paths, max_paths)
    return duals, violation, operations


@kernel
def _count_dual(centre: float, step: float, count: float, least: int, most: int) -> float:
    return max(0.0, centre + step * (least - count)) + min(0.0, centre + step * (most - count))
