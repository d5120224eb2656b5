"""The proximal step, solved roughly by Hildreth's coordinate ascent. It takes a few dozen passes over the columns."""

import numpy as np

from rlhh_jax.colgen.matrix import ColumnMatrix
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.jit import kernel

_WORK_PER_CALL, _WORK_PER_OPERATION = 60.0, 0.002
# A step looks at every column so many times, and between two such scans makes so many passes over those in use.
_NUM_SCANS, _PASSES_PER_SCAN = 6, 8


def rough_step(
    columns: ColumnMatrix, values: Floats, centre: Floats, bounds: tuple[Floats, Floats], step: float
) -> tuple[Floats, Floats, float, float]:
    """The duals and the columns' values, about the most by which a reduced cost is still negative, and the work."""
    values = values.copy()
    duals, violation, operations = _ascend(*columns, values, centre, *bounds, step)
    return duals, values, violation, _WORK_PER_CALL + _WORK_PER_OPERATION * operations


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
    for number in range(_NUM_SCANS * _PASSES_PER_SCAN + 1):
        # A scan looks at every column, and the passes after it at those that it left above zero.
        is_scan = number % _PASSES_PER_SCAN == 0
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
