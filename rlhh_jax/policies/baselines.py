"""Simple policies that need no training."""

from dataclasses import dataclass

import numpy as np

from rlhh_jax.policies.episode import Observation
from rlhh_jax.policies.solve_observation import SolveObservation


@dataclass(frozen=True)
class FixedPolicy:
    action: int

    def __call__(self, observation: Observation) -> int:
        return self.action


class RandomPolicy:
    """Uniform over the first so many actions, less those that have failed or do not apply."""

    def __init__(self, num_actions: int, seed: int) -> None:
        self._num_actions, self._rng = num_actions, np.random.default_rng(seed)

    def __call__(self, observation: Observation | SolveObservation) -> int:
        choices = [action for action in range(self._num_actions) if action not in observation.failed]
        return choices[self._rng.integers(len(choices))] if choices else 0


@dataclass(frozen=True)
class CascadePolicy:
    """Cheap to exact: move up a rung when one finds nothing, and back down one when it finds columns."""

    rungs: tuple[int, ...]

    def __call__(self, observation: Observation) -> int:
        if observation.last_action is None:
            return self.rungs[0]
        top = len(self.rungs) - 1
        level = self.rungs.index(observation.last_action) if observation.last_action in self.rungs else top
        return self.rungs[min(level + 1, top) if observation.failed else max(level - 1, 0)]
