"""How finely an instance's costs are told apart. Everything here is relative, so the units do not matter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rlhh_jax.pricing.cost_step import joint_step
from rlhh_jax.pricing.network import Network
from rlhh_jax.pricing.tolerance import ROUNDING, TOLERANCE

# With a common step, the LP need be exact only to a hundredth of it, or to 100 tolerances if that is finer.
_STEP_PARTS, _MOST_TOLERANCES = 100, 100


@dataclass(frozen=True)
class Precision:
    """How finely two costs of a problem can be told apart.

    Attributes:
        step: Every solution's cost is a multiple of this; 0 if there is no such number.
        fixed_cost: What every path costs before it serves anything.
    """

    step: float
    fixed_cost: float

    @classmethod
    def of(cls, networks: Sequence[Network]) -> "Precision":
        fixed_cost = min(network.fixed_cost for network in networks)
        step = joint_step(network.cost_step for network in networks)
        return cls(step if step < math.inf else 0.0, max(0.0, fixed_cost) if fixed_cost < math.inf else 0.0)

    def tolerance(self, cost: float, num_paths: float) -> float:
        """Costs this close count as equal. Fixed costs are left out, or a large one would hide all the rest."""
        return max(TOLERANCE * (abs(cost) - self.fixed_cost * num_paths), ROUNDING * abs(cost))

    def lp_tolerance(self, value: float, num_paths: float) -> float:
        """What an LP of this value may be off by, and still prove what an exact one would."""
        by_step = min(self.step / _STEP_PARTS, _MOST_TOLERANCES * TOLERANCE * abs(value))
        return max(self.tolerance(value, num_paths), by_step)

    def cutoff(self, cost: float, num_paths: int) -> float:
        """A bound of this much proves a solution of this `cost` optimal."""
        return cost - max(self.tolerance(cost, num_paths), self.step * (1 - TOLERANCE) - ROUNDING * cost)

    def rounded_up(self, bound: float) -> float:
        """The least cost that a solution can have, given this bound."""
        if not self.step:
            return bound
        steps = math.ceil((bound - ROUNDING * abs(bound)) / self.step)
        return float(f"{steps * self.step:.15g}")


def power_of_two(value: float) -> float:
    """The largest that is at most `value`. Dividing by one loses no digit."""
    return math.ldexp(0.5, math.frexp(value)[1])
