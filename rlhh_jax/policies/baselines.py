"""The pricing policies that need no training."""

from dataclasses import dataclass

import numpy as np

from rlhh_jax.policies.episode import Observation


@dataclass(frozen=True)
class FixedPolicy:
    action: int

    def __call__(self, observation: Observation) -> int:
        return self.action


class RandomPolicy:
    """Uniform over the agent's actions that have not failed at the current duals."""

    def __init__(self, num_actions: int, seed: int) -> None:
        self._num_actions, self._rng = num_actions, np.random.default_rng(seed)

    def __call__(self, observation: Observation) -> int:
        choices = [action for action in range(self._num_actions) if action not in observation.failed]
        return choices[self._rng.integers(len(choices))] if choices else 0


class CascadePolicy:
    """Cheap to exact: move up a rung when one finds nothing, and back down one when it finds columns."""

    def __init__(self, rungs: list[int]) -> None:
        self._rungs = rungs
        self._level = 0

    def __call__(self, observation: Observation) -> int:
        if observation.iteration == 0:
            self._level = 0
        elif observation.failed:
            self._level = min(self._level + 1, len(self._rungs) - 1)
        else:
            self._level = max(self._level - 1, 0)
        return self._rungs[self._level]
