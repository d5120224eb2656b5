"""The training loop.

Episode e plays with the weights that had learned from episodes up to e - lookahead, and episodes are
learned from in order. So the result depends on the seed, and not on the workers or on any interruption.
"""

import dataclasses
import os
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rlhh_jax.errors import InputError
from rlhh_jax.policies.checkpoint import Checkpoint, Weights
from rlhh_jax.problems.validation import as_count
from rlhh_jax.runtime.executors import Executor, open_executor
from rlhh_jax.runtime.signals import deferred_ctrl_c
from rlhh_jax.solver.policy_names import agent_attempts
from rlhh_jax.solver.presets import Preset, get_preset
from rlhh_jax.training.distributions import Distribution, Instances, make_distribution
from rlhh_jax.training.rollout import NOISY_SCHEDULE, EpisodeTask, Rollout, run_episode
from rlhh_jax.training.settings import TrainSettings
from rlhh_jax.training.validation import SCORING, baseline_names, validate, warn_of_impossible_values
from rlhh_jax.training.workdir import EPISODE_COLUMNS, Workdir, open_workdir

# The independent streams of instances.
_TRAINING, _CALIBRATION, _VALIDATION = range(3)
_NUM_CALIBRATION_EPISODES = 12
_SECONDS_BETWEEN_CHECKPOINTS = 30.0
# Under `full`, the least limit of an episode and that of a validation, as shares of the most.
_LEAST_LIMIT_SHARE, _VALIDATION_LIMIT_SHARE = 0.05, 0.5
# Its features are all of the order of 1, and one that is rarely set must not be blown up.
_LEAST_SOLVE_SCALE = 0.5


@dataclass(frozen=True)
class TrainProgress:
    """The state of a run after `episode` episodes. `best_score` is None before the first validation."""

    episode: int
    episode_return: float
    best_score: float | None


def train(
    instances: Instances,
    *,
    num_episodes: int,
    workdir: str | os.PathLike[str],
    preset: str | Preset = "paper",
    seed: int = 0,
    settings: TrainSettings | None = None,
    num_workers: int | None = 1,
    scheduler: str | None = None,
    data_dir: str | os.PathLike[str] | None = None,
    callback: Callable[[TrainProgress], object] | None = None,
) -> Checkpoint:
    """Train an agent, or resume the run in `workdir`, and return the agent that validated best.

    Args:
        instances: `vrptw` or `bdsp` for the preset's own distribution; or one instance, several, or a function
            from a NumPy generator to an instance.
        num_episodes: The total, with those of earlier runs in `workdir`.
        workdir: Where checkpoints, metrics and the configuration go.
        preset: `paper`, `timed`, `fast`, `full`, or a preset of your own.
        seed: For the instances, the exploration and the first weights.
        settings: The hyperparameters; those of the preset if None.
        num_workers: Processes that play episodes: 1 is this one, None is one per core.
        scheduler: The address of a Dask scheduler, whose workers then play them.
        data_dir: Where Solomon's files are looked for.
        callback: Called after each episode.
    """
    preset = get_preset(preset)
    num_episodes, seed = as_count(num_episodes, "num_episodes"), as_count(seed, "seed", least=0)
    distribution = make_distribution(instances, preset, data_dir)
    with (
        open_workdir(workdir) as folder,
        open_executor(num_workers=num_workers, scheduler=scheduler) as executor,
    ):
        trainer = _Trainer(
            distribution, preset, seed, settings or TrainSettings.for_preset(preset), folder, executor
        )
        return trainer.run(num_episodes, callback)


class _Trainer:
    def __init__(
        self,
        distribution: Distribution,
        preset: Preset,
        seed: int,
        settings: TrainSettings,
        workdir: Workdir,
        executor: Executor,
    ) -> None:
        self._distribution, self._preset, self._seed, self._settings = distribution, preset, seed, settings
        self._workdir, self._executor = workdir, executor
        example = self._task(_CALIBRATION, 0, "random").problem
        self._kind, self._feature_names = example.kind, preset.feature_names(example)
        self._configuration = {
            "problem": self._kind,
            "preset": preset.name,
            "actions": preset.agent_action_names,
            "attempts": agent_attempts(preset),
            "instances": distribution.description,
            "seed": seed,
            **dataclasses.asdict(settings),
        }
        latest = workdir.resume(self._configuration)
        mean, scale = (latest.weights.mean, latest.weights.scale) if latest else self._calibrate()

        from rlhh_jax.training.learner import Learner  # JAX starts only once the run is sure to.

        self._learner = Learner(settings, len(preset.agent_action_names), mean, scale, seed, preset)
        # The weights for the next `lookahead` episodes, in order.
        self._queued_weights = deque([self._learner.weights()] * settings.lookahead, settings.lookahead)
        self._episodes: list[list[float]] = []
        self._validations: list[dict[str, Any]] = []
        self._best: tuple[int, float, Weights] | None = None
        if latest:
            self._restore(latest)

    def run(self, num_episodes: int, callback: Callable[[TrainProgress], object] | None) -> Checkpoint:
        settings, first = self._settings, len(self._episodes)
        if first > num_episodes:
            raise InputError(
                f"num_episodes is the total, {num_episodes}, but this run has made {first} already"
            )
        running = deque(
            self._start(episode) for episode in range(first, min(num_episodes, first + settings.lookahead))
        )
        saved_at = time.monotonic()
        try:
            self._validate_if_due(num_episodes)
            for episode in range(first, num_episodes):
                task, wait = running.popleft()
                rollout = wait()
                with deferred_ctrl_c():
                    self._learn(task, rollout)
                if episode + settings.lookahead < num_episodes:
                    running.append(self._start(episode + settings.lookahead))
                if (
                    self._validate_if_due(num_episodes)
                    or time.monotonic() - saved_at > _SECONDS_BETWEEN_CHECKPOINTS
                ):
                    self._save()
                    saved_at = time.monotonic()
                if callback is not None:
                    callback(
                        TrainProgress(episode + 1, float(rollout.rewards.sum()), self._best and self._best[1])
                    )
        except KeyboardInterrupt:
            self._save()
            raise
        best = self._save()
        assert best is not None
        return best

    def _task(self, stream: int, number: int, policy: Weights | str, epsilon: float = 0.0) -> EpisodeTask:
        """All seeds share the validation instances, so that their scores compare."""
        rng = np.random.default_rng([stream, 0 if stream == _VALIDATION else self._seed, number])
        problem, seed = self._distribution.sample(rng), int(rng.integers(2**31))
        limit = self._settings.work_limit
        if self._preset.operators:
            limit *= _VALIDATION_LIMIT_SHARE if stream == _VALIDATION else _LEAST_LIMIT_SHARE ** rng.random()
        return EpisodeTask(problem, self._preset, policy, epsilon, seed, limit)

    def _start(self, episode: int) -> tuple[EpisodeTask, Callable[[], Rollout]]:
        settings = self._settings
        epsilon = max(settings.epsilon, 1 - episode / settings.exploration_episodes)
        policy: Weights | str = self._queued_weights[episode - len(self._episodes)]
        if self._preset.operators:
            is_early = episode < settings.exploration_episodes
            policy, epsilon = (NOISY_SCHEDULE, 0.0) if is_early else (policy, settings.epsilon)
        task = self._task(_TRAINING, episode, policy, epsilon)
        return task, self._executor.submit(run_episode, task)

    def _calibrate(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and scale of each feature under random play."""
        count = min(_NUM_CALIBRATION_EPISODES, self._settings.num_validation)
        policy = NOISY_SCHEDULE if self._preset.operators else "random"
        tasks = [self._task(_CALIBRATION, number, policy) for number in range(count)]
        features = np.concatenate(
            [rollout.features for rollout in self._executor.run_tasks(run_episode, tasks)]
        )
        mean = features.mean(axis=0)
        least = _LEAST_SOLVE_SCALE if self._preset.operators else 0.05 * np.abs(mean) + 0.01
        return mean, np.maximum(features.std(axis=0), least)

    def _learn(self, task: EpisodeTask, rollout: Rollout) -> None:
        loss = self._learner.learn(rollout)
        self._queued_weights.append(self._learner.weights())
        episode = len(self._episodes) + 1
        outcome = rollout.rewards.sum(), round(rollout.work), rollout.terminated, rollout.quality
        row = [
            float(value)
            for value in (episode, task.problem.size, len(rollout.actions), *outcome, task.epsilon, loss)
        ]
        self._episodes.append(row)
        self._workdir.board.log("training", episode, dict(zip(EPISODE_COLUMNS, row, strict=True)))

    def _validate_if_due(self, num_episodes: int) -> bool:
        """Score the agent and, the first time, the baselines."""
        episode = len(self._episodes)
        is_due = episode > 0 and (episode % self._settings.validate_every == 0 or episode == num_episodes)
        if not is_due or (self._validations and self._validations[-1]["episode"] == episode):
            return False
        weights, best, rows = self._queued_weights[-1], self._best, []
        if not (self._validations and self._validations[-1].get("scoring") == SCORING):
            rows = [self._validate(name, name) for name in baseline_names(self._preset)]
            if best is not None:  # An older release chose it by another score.
                rows.append(self._validate("rlhh", best[2]) | {"episode": best[0]})
                best = best[0], rows[-1]["score"], best[2]
        rows.append(self._validate("rlhh", weights))
        with deferred_ctrl_c():
            self._validations += rows
            is_better = best is None or rows[-1]["score"] > best[1]
            self._best = (episode, rows[-1]["score"], weights) if is_better else best
            for row in rows:
                self._workdir.board.log(f"validation_{row['policy']}", episode, row)
        return True

    def _validate(self, name: str, policy: Weights | str) -> dict[str, Any]:
        tasks = [self._task(_VALIDATION, number, policy) for number in range(self._settings.num_validation)]
        row = {"episode": len(self._episodes), **validate(name, tasks, self._executor)}
        warn_of_impossible_values(row, self._learner.value_range)
        return row

    def _checkpoint(self, episode: int, weights: Weights, state: Mapping[str, np.ndarray]) -> Checkpoint:
        metadata = {
            "configuration": self._configuration,
            "episode": episode,
            "episodes_run": len(self._episodes),
            "validations": self._validations,
        }
        names = self._preset.agent_action_names, self._feature_names
        return Checkpoint(self._kind, self._preset.name, *names, weights, metadata, state)

    def _save(self) -> Checkpoint | None:
        """Returns the best agent."""
        with deferred_ctrl_c():
            state = self._learner.to_arrays() | {"episodes": np.array(self._episodes)}
            for place, weights in enumerate(self._queued_weights):
                state |= weights.to_arrays(f"queued_{place}/")
            best = None
            if self._best is not None:
                state |= {"best": np.array(self._best[:2]), **self._best[2].to_arrays("best/")}
                best = self._checkpoint(self._best[0], self._best[2], {})
            latest = self._checkpoint(len(self._episodes), self._queued_weights[-1], state)
            self._workdir.save(latest, best, self._episodes)
        return best

    def _restore(self, latest: Checkpoint) -> None:
        state = latest.state
        self._learner.restore(state)
        self._queued_weights.extend(
            Weights.from_arrays(state, f"queued_{place}/") for place in range(self._settings.lookahead)
        )
        self._episodes, self._validations = state["episodes"].tolist(), list(latest.metadata["validations"])
        if "best" in state:
            self._best = int(state["best"][0]), float(state["best"][1]), Weights.from_arrays(state, "best/")
