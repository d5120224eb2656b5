"""The policies that need no training, and how a name becomes a policy."""

import os
from dataclasses import dataclass

import numpy as np

from rlhh_jax.env.episode import Observation, Policy
from rlhh_jax.env.learned import learned_policy
from rlhh_jax.env.presets import Preset, get_preset
from rlhh_jax.errors import InputError
from rlhh_jax.formats.checkpoint import Checkpoint
from rlhh_jax.problems.base import Problem

__all__ = ["Policy", "make_policy"]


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


def make_policy(
    policy: str | Policy,
    preset: str | Preset,
    *,
    problem: Problem,
    checkpoint: Checkpoint | str | os.PathLike[str] | None = None,
    seed: int = 0,
) -> Policy:
    """`rlhh`, `cascade`, `random` or the name of an action, as a policy. A policy is returned as it is.

    `rlhh` without a checkpoint is the shipped agent for this problem and preset.
    """
    if callable(policy):
        return policy
    preset = get_preset(preset)
    names = preset.action_names
    if policy == "rlhh":
        return learned_policy(checkpoint or f"{problem.kind}-{preset.name}", preset, problem)
    if policy == "cascade":
        return CascadePolicy([names.index(name) for name in preset.cascade])
    if policy == "random":
        return RandomPolicy(preset.num_agent_actions, seed)
    if policy in names:
        return FixedPolicy(names.index(policy))
    raise InputError(f"there is no policy {policy!r}; choose from rlhh, cascade, random, {', '.join(names)}")
