"""The episodes of a run as tasks: those that train, those that validate, and those that scale the features."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rlhh_jax.checkpoints.weights import AnyWeights, Normaliser
from rlhh_jax.env.environment import Environment
from rlhh_jax.errors import InputError
from rlhh_jax.policies.own_features import is_vector, view_of
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.executors import Executor
from rlhh_jax.solver.presets import Preset
from rlhh_jax.training.distributions import Distribution
from rlhh_jax.training.hooks import Hooks
from rlhh_jax.training.rollout import NOISY_SCHEDULE, EpisodeTask, require_same_shapes, run_episode
from rlhh_jax.training.settings import TrainSettings

# The independent streams of instances.
_TRAINING, _CALIBRATION, _VALIDATION = range(3)
_NUM_CALIBRATION_EPISODES = 12
# Under `full`, the least limit of an episode and that of a validation, as shares of the most.
_LEAST_LIMIT_SHARE, _VALIDATION_LIMIT_SHARE = 0.05, 0.5
# Its features are all of the order of 1, and one that is rarely set must not be blown up.
_LEAST_SOLVE_SCALE = 0.5


@dataclass(frozen=True)
class Tasks:
    """Each task depends on the seed and its number alone."""

    distribution: Distribution
    preset: Preset
    seed: int
    settings: TrainSettings
    hooks: Hooks

    @cached_property
    def example_problem(self) -> Problem:
        return self._task(_CALIBRATION, 0, "random").problem

    @cached_property
    def own_example(self) -> Any:
        """What the user's features function makes of one observation, or None without one."""
        if self.hooks.features is None:
            return None
        environment = Environment(self.example_problem, self.preset, work_limit=self.settings.work_limit)
        example = view_of(environment.reset(), self.hooks.features.value).features
        if self.hooks.network is None and not is_vector(example):
            raise InputError("the default network takes a vector of features, so these need network=")
        return example

    def training(self, episode: int, weights: AnyWeights) -> EpisodeTask:
        """An initial agent has explored already, so it plays at the final epsilon from the start."""
        settings = self.settings
        if episode >= settings.exploration_episodes or self.hooks.initial_agent:
            return self._task(_TRAINING, episode, weights, settings.epsilon)
        if self.preset.operators:
            return self._task(_TRAINING, episode, NOISY_SCHEDULE)
        epsilon = max(settings.epsilon, 1 - episode / settings.exploration_episodes)
        return self._task(_TRAINING, episode, weights, epsilon)

    def validation(self, policy: AnyWeights | str) -> list[EpisodeTask]:
        return [self._task(_VALIDATION, number, policy) for number in range(self.settings.num_validation)]

    def calibrate(self, executor: Executor) -> Normaliser:
        """The mean and scale of each feature under random play. A pytree has none."""
        if self.own_example is not None and not is_vector(self.own_example):
            return Normaliser(*np.zeros((2, 0), np.float32))
        count = min(_NUM_CALIBRATION_EPISODES, self.settings.num_validation)
        policy = NOISY_SCHEDULE if self.preset.operators else "random"
        tasks = [self._task(_CALIBRATION, number, policy) for number in range(count)]
        episodes = [rollout.vectors for rollout in executor.run_tasks(run_episode, tasks)]
        for states in episodes:
            require_same_shapes([episodes[0].shape[1:]], [states.shape[1:]])
        features = np.concatenate(episodes)
        mean = features.mean(axis=0)
        least = _LEAST_SOLVE_SCALE if self.preset.operators else 0.05 * np.abs(mean) + 0.01
        return Normaliser(mean, np.maximum(features.std(axis=0), least))

    def _task(self, stream: int, number: int, policy: AnyWeights | str, epsilon: float = 0.0) -> EpisodeTask:
        """All seeds share the validation instances, so that their scores compare."""
        rng = np.random.default_rng([stream, 0 if stream == _VALIDATION else self.seed, number])
        problem, seed = self.distribution.sample(rng), int(rng.integers(2**31))
        limit, hooks = self.settings.work_limit, self.hooks
        if self.preset.operators:
            limit *= _VALIDATION_LIMIT_SHARE if stream == _VALIDATION else _LEAST_LIMIT_SHARE ** rng.random()
        return EpisodeTask(problem, self.preset, policy, epsilon, seed, limit, hooks.features, hooks.reward)
