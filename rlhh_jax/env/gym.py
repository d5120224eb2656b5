"""The environment behind Gymnasium's interface. Importing this needs the `gym` extra."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from rlhh_jax.env.environment import Environment
from rlhh_jax.policies.episode import Observation
from rlhh_jax.policies.solve_features import SizedObservation
from rlhh_jax.problems.base import Problem
from rlhh_jax.solver.presets import Preset

# Features are ratios and logarithms, far inside this range.
_FEATURE_LIMIT = 1e6


class ColumnGenerationEnv(gymnasium.Env[np.ndarray, np.int64]):
    """`info["action_mask"]` is 0 for the actions that have just failed, or under `full` do not apply.

    Choosing one runs the exact search, or under `full` the operator that the hand-written schedule would.

    The last step's `info` also has the `cost`, the `lower_bound`, the `lp_value` and the `work`.
    """

    def __init__(
        self, sample: Callable[[np.random.Generator], Problem], preset: Preset, work_limit: float | None
    ) -> None:
        self._sample, self._preset, self._work_limit = sample, preset, work_limit
        self.action_names = preset.agent_action_names
        self.feature_names = preset.feature_names(sample(np.random.default_rng(0)))
        self.action_space = gymnasium.spaces.Discrete(len(self.action_names))
        shape = (len(self.feature_names),)
        self.observation_space = gymnasium.spaces.Box(-_FEATURE_LIMIT, _FEATURE_LIMIT, shape, np.float32)
        self._environment: Environment | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        problem, episode_seed = self._sample(self.np_random), int(self.np_random.integers(2**31))
        self._environment = Environment(problem, self._preset, seed=episode_seed, work_limit=self._work_limit)
        return self._see(self._environment.reset())

    def step(self, action: np.int64) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        environment = self._environment
        if environment is None:
            raise gymnasium.error.ResetNeeded("call reset() to start an episode")
        if not 0 <= action < len(self.action_names):
            raise gymnasium.error.InvalidAction(f"{action} is not in {self.action_space}")
        step = environment.step(int(action))
        features, info = self._see(step.observation)
        if step.terminated or step.truncated:
            result = environment.result()
            info |= {"cost": result.cost, "lower_bound": result.lower_bound, "lp_value": result.lp_value}
            info["work"] = round(environment.work) if self._preset.operators else result.work
        return features, step.reward, step.terminated, step.truncated, info

    def _see(self, observation: Observation | SizedObservation) -> tuple[np.ndarray, dict[str, Any]]:
        mask = np.array(
            [action not in observation.failed for action in range(len(self.action_names))], np.int8
        )
        return observation.features.clip(-_FEATURE_LIMIT, _FEATURE_LIMIT), {"action_mask": mask}
