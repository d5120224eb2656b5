"""The best solution and the best bound so far."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.errors import InvalidSolutionError
from rlhh_jax.pricing.network import NEGATIVE, Floats, Path
from rlhh_jax.problems.base import Problem
from rlhh_jax.search.rounding import remove_repeats


class Incumbent:
    """Accepts only solutions that pass the problem's own check, and only bounds that the caller has proved."""

    def __init__(
        self, problem: Problem, covering: Covering, on_change: Callable[[], None] = lambda: None
    ) -> None:
        self._problem, self._covering, self._on_change = problem, covering, on_change
        self._cost_step = _common_step(covering.network.cost)
        self.paths: list[Path] | None = None
        self.cost = math.inf
        self._bound = -math.inf
        if problem.min_paths > covering.max_paths:
            self._bound = math.inf

    def offer(self, paths: Sequence[Path] | None) -> bool:
        """Keep `paths`, less any repeats, if they are a better solution."""
        network = self._covering.network
        partition = None if paths is None else remove_repeats(network, paths)
        if partition is None or network.path_costs(partition).sum() >= self.cost - 1e-9:
            return False
        try:
            self.cost = self._problem.check(partition)
        except InvalidSolutionError:
            return False
        self.paths = partition
        self._on_change()
        return True

    def raise_bound(self, bound: float) -> None:
        if bound > self._bound:
            self._bound = bound
            self._on_change()

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound is above this holds nothing better than the incumbent."""
        if self.paths is None:
            return self._covering.ceiling + self._tolerance(self._covering.ceiling)
        tolerance = self._tolerance(self.cost)
        return self.cost - max(tolerance, self._cost_step - tolerance)

    @property
    def settled(self) -> bool:
        """The incumbent is proved optimal or, if there is none, the problem is proved infeasible."""
        return self._bound > self.cutoff

    @property
    def lower_bound(self) -> float | None:
        """The bound, rounded up to the next value that a solution can have."""
        if self.settled:
            return None if self.paths is None else self.cost
        if self._bound == -math.inf:
            return None
        if not self._cost_step:
            return self._bound
        steps = math.ceil((self._bound - self._tolerance(self._bound)) / self._cost_step)
        return round(steps * self._cost_step, 6)

    def _tolerance(self, value: float) -> float:
        """Pricing leaves each path this close to zero, and floats add a little."""
        return 2 * -NEGATIVE * self._covering.max_paths + 1e-9 * abs(value)


def _common_step(costs: Floats) -> float:
    """1 or 0.1 if all costs are multiples of it, else 0."""
    for step in (1.0, 0.1):
        blocks = (costs[start : start + 2**16] / step for start in range(0, len(costs), 2**16))
        if all(np.abs(block - np.rint(block)).max() < 1e-9 for block in blocks):
            return step
    return 0.0
