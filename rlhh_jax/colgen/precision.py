"""How finely an instance's costs are told apart. Everything here is relative, so the units do not matter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rlhh_jax.pricing.network import Floats, Network
from rlhh_jax.pricing.tolerance import TOLERANCE

# The share of a total cost that the rounding of floats may account for.
_ROUNDING = 1e-12
# With a common step, the LP need be exact only to a hundredth of it, or to 100 tolerances if that is finer.
_STEP_PARTS, _MOST_TOLERANCES = 100, 100
_NUM_DECADES, _BLOCK = 12, 2**16


@dataclass(frozen=True)
class Precision:
    """Attributes:
    step: Every solution's cost is a multiple of this; 0 if there is no such number.
    fixed_cost: What every path costs before it serves anything.
    """

    step: float
    fixed_cost: float

    @classmethod
    def of(cls, networks: Sequence[Network]) -> "Precision":
        fixed_cost = min(network.fixed_cost for network in networks)
        step = _common_step([terms for network in networks for terms in network.cost_terms])
        return cls(step, max(0.0, fixed_cost) if fixed_cost < math.inf else 0.0)

    def tolerance(self, cost: float, num_paths: float) -> float:
        """Costs this close count as equal. Fixed costs are left out, or a large one would hide all the rest."""
        return max(TOLERANCE * (abs(cost) - self.fixed_cost * num_paths), _ROUNDING * abs(cost))

    def lp_tolerance(self, value: float, num_paths: float) -> float:
        """What an LP of this value may be off by, and still prove what an exact one would."""
        by_step = min(self.step / _STEP_PARTS, _MOST_TOLERANCES * TOLERANCE * abs(value))
        return max(self.tolerance(value, num_paths), by_step)

    def cutoff(self, cost: float, num_paths: int) -> float:
        """A bound of this much proves a solution of this `cost` optimal."""
        return cost - max(self.tolerance(cost, num_paths), self.step * (1 - TOLERANCE) - _ROUNDING * cost)

    def rounded_up(self, bound: float) -> float:
        """The least cost that a solution can have, given this bound."""
        if not self.step:
            return bound
        steps = math.ceil((bound - _ROUNDING * abs(bound)) / self.step)
        return float(f"{steps * self.step:.15g}")


def power_of_two(value: float) -> float:
    """The largest that is at most `value`. Dividing by one loses no digit."""
    return math.ldexp(0.5, math.frexp(value)[1])


def _common_step(costs: Sequence[Floats]) -> float:
    """The greatest common divisor, among the multiples of the largest power of ten that divides all costs."""
    blocks = [each[start : start + _BLOCK] for each in costs for start in range(0, len(each), _BLOCK)]
    largest = max((float(block.max()) for block in blocks), default=0.0)
    if largest <= 0 or min(block.min() for block in blocks) < 0:
        return 0.0
    top = math.floor(math.log10(largest))
    for unit in (10.0**exponent for exponent in range(top, top - _NUM_DECADES, -1)):
        divisor = 0
        for block in blocks:
            multiples = block / unit
            whole = np.rint(multiples)
            if (np.abs(multiples - whole) > _ROUNDING / 10 * multiples).any():
                break
            if divisor != 1:
                divisor = int(np.gcd.reduce(whole.astype(np.int64), initial=divisor))
        else:
            return divisor * unit
    return 0.0
