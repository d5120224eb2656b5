"""The step of which all costs are multiples. A bound can be rounded up to the next one."""

import math
from collections.abc import Iterable

import numpy as np

from rlhh_jax.pricing.tolerance import ROUNDING

_NUM_DECADES, _BLOCK = 12, 2**16


def common_step(costs: Iterable[np.ndarray]) -> float:
    """The greatest decimal number that divides all these costs.

    It is 0 if there is none or a cost is negative, and infinite if all costs are 0.
    """
    step = math.inf
    for each in costs:
        for start in range(0, len(each), _BLOCK):
            step = _block_step(each[start : start + _BLOCK], step)
            if not step:
                return 0.0
    return step


def joint_step(steps: Iterable[float]) -> float:
    """The `common_step` of several groups of costs that have these."""
    finite = np.array([step for step in steps if step < math.inf])
    return common_step([finite]) if finite.all() else 0.0


def _block_step(costs: np.ndarray, step_so_far: float) -> float:
    if costs.min() < 0:
        return 0.0
    if step_so_far < math.inf:
        if _are_whole(costs / step_so_far) and costs.max() < step_so_far * 10.0**_NUM_DECADES:
            return step_so_far
        costs = np.r_[costs, step_so_far]
    if not costs.any():
        return math.inf
    top = math.floor(math.log10(costs.max()))
    for unit in (10.0**exponent for exponent in range(top, top - _NUM_DECADES, -1)):
        if _are_whole(costs / unit):
            return int(np.gcd.reduce(np.rint(costs / unit).astype(np.int64))) * unit
    return 0.0


def _are_whole(multiples: np.ndarray) -> bool:
    return not (np.abs(multiples - np.rint(multiples)) > ROUNDING / 10 * multiples).any()
