"""A baseline under `full` that learns within each solve, and needs no training."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rlhh_jax.policies.sized_actions import SIZED_ACTION_NAMES
from rlhh_jax.policies.solve_features import LEAST_GAP, SizedObservation

_LEAST_TIME = 0.02


@dataclass(frozen=True)
class BanditSettings:
    """The arms and the weights of discounted UCB.

    Attributes:
        arms: The actions that it picks among. It first tries each that applies, in this order.
        exploration: The weight of the bonus for an arm that has had little time of late.
        forgetting: An outcome counts for less by this power of the factor that the time has grown by since.
    """

    arms: tuple[str, ...]
    exploration: float
    forgetting: float


# From `python -m benchmarks bandit`.
TUNED: Mapping[str, BanditSettings] = {
    "vrptw": BanditSettings(("span_medium", "tree_bound_long", "tree_medium", "anneal_medium"), 0.3, 1.0),
    "bdsp": BanditSettings(
        ("polish_short", "proximal_root_medium", "proximal_dive_short", "proximal_bound_medium"), 1.0, 1.0
    ),
}


class Bandit:
    """Discounted UCB (Garivier and Moulines, 2011). An arm earns the fall of the gap's log per rise of the time's."""

    def __init__(self, settings: BanditSettings) -> None:
        self._settings = settings
        self._arms = [SIZED_ACTION_NAMES.index(name) for name in settings.arms]
        self._gains, self._times = np.zeros((2, len(SIZED_ACTION_NAMES)))
        self._before = 1.0, 1.0

    def __call__(self, observation: SizedObservation) -> int:
        gap, elapsed = observation.gap + LEAST_GAP, max(observation.elapsed, 1e-9)
        if (last := observation.last_action) is not None:
            time = _LEAST_TIME + math.log(elapsed / self._before[1])
            kept = math.exp(-self._settings.forgetting * time)
            self._gains, self._times = kept * self._gains, kept * self._times
            self._gains[last] += math.log(self._before[0] / gap)
            self._times[last] += time
        self._before = gap, elapsed
        arms = [arm for arm in self._arms if arm not in observation.failed]
        return max(arms, key=self._index, default=self._arms[0])

    def _index(self, arm: int) -> float:
        time = float(self._times[arm])
        return (
            float(self._gains[arm]) / time + self._settings.exploration / math.sqrt(time)
            if time
            else math.inf
        )
