"""The training loop.

Episode e plays with the weights that had learned from episodes up to e - lookahead, and episodes are
learned from in order. So the result depends on the seed, and not on the workers or on any interruption.
"""

import dataclasses
import math
import os
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rlhh_jax.checkpoints.archive import Checkpoint
from rlhh_jax.checkpoints.weights import AnyWeights, weights_from_arrays, with_network
from rlhh_jax.env.step import Step
from rlhh_jax.errors import InputError
from rlhh_jax.problems.validation import as_count
from rlhh_jax.runtime.executors import Executor, open_executor
from rlhh_jax.runtime.signals import deferred_ctrl_c
from rlhh_jax.solver.policy_names import (
    agent_attempts,
    require_own_actions_in_cascade,
    require_same_interface,
)
from rlhh_jax.solver.presets import Preset, get_preset
from rlhh_jax.training.distributions import Instances, make_distribution
from rlhh_jax.training.hooks import make_hooks, with_named_reward
from rlhh_jax.training.rollout import EpisodeTask, Rollout, feature_arrays, run_episode
from rlhh_jax.training.settings import TrainSettings
from rlhh_jax.training.tasks import Tasks
from rlhh_jax.training.validation import SCORING, baseline_names, validate, warn_of_impossible_values
from rlhh_jax.training.workdir import EPISODE_COLUMNS, Workdir, open_workdir

# A large replay buffer is saved less often, so that saving takes at most this share of the time.
_SECONDS_BETWEEN_CHECKPOINTS, _MOST_SAVING_SHARE = 30.0, 0.05
# A run too short for two validations gets about so many, so that it has a learning curve.
_SHORT_RUN_VALIDATIONS = 5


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
    network: Any = None,
    optimizer: Any = None,
    features: Callable[[Any], Any] | None = None,
    reward: Callable[[Step], float] | str | None = None,
    initial_agent: Checkpoint | str | os.PathLike[str] | None = None,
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
        scheduler: The address or the `.json` file of a Dask scheduler, whose workers then play them.
        data_dir: Where Solomon's files are looked for.
        callback: Called after each episode.
        network: A Flax module from a batch of features to a batch of values, one for each of the agent's actions.
        optimizer: One of Optax, in place of Adam and the settings' `learning_rate`.
        features: A function from an observation to a vector, which is then normalised; or with `network`, to any
            pytree of arrays. In training their shapes must not change.
        reward: A function from a `Step` to a number, or the name of another preset's reward.
        initial_agent: An agent to fine-tune: a checkpoint, a training folder, or the name of a shipped agent.
    """
    preset = get_preset(preset)
    num_episodes, seed = as_count(num_episodes, "num_episodes"), as_count(seed, "seed", least=0)
    distribution = make_distribution(instances, preset, data_dir)
    if isinstance(reward, str):
        preset, reward = with_named_reward(preset, reward), None
    if preset.operators:
        require_own_actions_in_cascade(preset)
    hooks = make_hooks(network, optimizer, features, reward, initial_agent)
    tasks = Tasks(distribution, preset, seed, hooks.settings_for(preset, settings), hooks)
    if hooks.initial_agent is not None:
        require_same_interface(hooks.initial_agent, preset, tasks.example_problem)
    with (
        open_workdir(workdir) as folder,
        open_executor(num_workers=num_workers, scheduler=scheduler) as executor,
    ):
        return _Trainer(tasks, folder, executor).run(num_episodes, callback)


class _Trainer:
    def __init__(self, tasks: Tasks, workdir: Workdir, executor: Executor) -> None:
        self._tasks, self._workdir, self._executor = tasks, workdir, executor
        preset, settings, hooks = self._preset, self._settings, self._hooks = (
            tasks.preset,
            tasks.settings,
            tasks.hooks,
        )
        self._configuration = {
            "problem": tasks.example_problem.kind,
            "preset": preset.name,
            "actions": preset.agent_action_names,
            "attempts": agent_attempts(preset),
            "preset_reward": preset.reward,
            "instances": tasks.distribution.description,
            "seed": tasks.seed,
            **dataclasses.asdict(settings),
            **hooks.configuration(),
        }
        own_example, latest = tasks.own_example, workdir.resume(self._configuration)
        earlier = latest or hooks.initial_agent
        normaliser = earlier.weights if earlier else tasks.calibrate(executor)
        names = preset.feature_names(tasks.example_problem)
        numbered = tuple(f"feature_{number}" for number in range(len(normaliser.mean)))
        self._feature_names = numbered if hooks.features else names

        # JAX starts only once the run is sure to.
        from rlhh_jax.training.learner import Learner
        from rlhh_jax.training.network_inputs import NetworkInputs

        inputs = NetworkInputs(normaliser, len(preset.agent_action_names), len(names), own_example)
        self._learner = Learner(settings, inputs, tasks.seed, preset, hooks)
        # The weights for the next `lookahead` episodes, in order.
        self._queued_weights = deque([self._learner.weights()] * settings.lookahead, settings.lookahead)
        self._episodes: list[list[float]] = []
        self._validations: list[dict[str, Any]] = []
        self._best: tuple[int, float, AnyWeights] | None = None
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
        save_at = time.monotonic() + _SECONDS_BETWEEN_CHECKPOINTS
        try:
            self._validate_if_due(num_episodes)
            for episode in range(first, num_episodes):
                task, wait = running.popleft()
                rollout = wait()
                with deferred_ctrl_c():
                    self._learn(task, rollout)
                if episode + settings.lookahead < num_episodes:
                    running.append(self._start(episode + settings.lookahead))
                if self._validate_if_due(num_episodes) or time.monotonic() > save_at:
                    started = time.monotonic()
                    self._save()
                    seconds = time.monotonic() - started
                    save_at = started + max(_SECONDS_BETWEEN_CHECKPOINTS, seconds / _MOST_SAVING_SHARE)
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

    def _start(self, episode: int) -> tuple[EpisodeTask, Callable[[], Rollout]]:
        task = self._tasks.training(episode, self._queued_weights[episode - len(self._episodes)])
        return task, self._executor.submit(run_episode, task)

    def _learn(self, task: EpisodeTask, rollout: Rollout) -> None:
        loss = self._learner.learn(rollout)
        self._queued_weights.append(self._learner.weights())
        episode = len(self._episodes) + 1
        outcome = rollout.rewards.sum(), round(rollout.work), rollout.terminated, rollout.quality
        row = [
            float(value)
            for value in (
                episode,
                task.problem.size,
                len(rollout.actions),
                *outcome,
                task.epsilon,
                loss,
                rollout.cost,
            )
        ]
        self._episodes.append(row)
        self._workdir.board.log("training", episode, dict(zip(EPISODE_COLUMNS, row, strict=True)))

    def _validate_if_due(self, num_episodes: int) -> bool:
        """Score the agent and, the first time, the baselines."""
        episode, period = len(self._episodes), self._settings.validate_every
        if num_episodes < 2 * period:
            period = math.ceil(num_episodes / _SHORT_RUN_VALIDATIONS)
        is_trained = episode > 0 or self._hooks.initial_agent is not None
        is_due = is_trained and (episode % period == 0 or episode == num_episodes)
        if not is_due or (self._validations and self._validations[-1]["episode"] == episode):
            return False
        weights, best, rows = self._queued_weights[-1], self._best, []
        if not (self._validations and self._validations[-1].get("scoring") == SCORING):
            rows = [
                self._validate(name, name) for name in baseline_names(self._preset, bool(self._hooks.reward))
            ]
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

    def _validate(self, name: str, policy: AnyWeights | str) -> dict[str, Any]:
        tasks = self._tasks.validation(policy)
        row = {"episode": len(self._episodes), **validate(name, tasks, self._executor)}
        warn_of_impossible_values(row, self._learner.value_range)
        return row

    def _checkpoint(self, episode: int, weights: AnyWeights, state: Mapping[str, np.ndarray]) -> Checkpoint:
        metadata = {
            "configuration": self._configuration,
            "episode": episode,
            "episodes_run": len(self._episodes),
            "validations": self._validations,
        }
        if not weights.takes_vectors:
            arrays = feature_arrays(self._tasks.own_example)
            metadata["observation"] = [[list(array.shape), array.dtype.name] for array in arrays]
        kind, names = self._tasks.example_problem.kind, (self._preset.agent_action_names, self._feature_names)
        return Checkpoint(kind, self._preset.name, *names, weights, metadata, state, self._hooks.features)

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

        def weights(prefix: str) -> AnyWeights:
            return with_network(weights_from_arrays(state, prefix), self._hooks.network)

        self._queued_weights.extend(weights(f"queued_{place}/") for place in range(self._settings.lookahead))
        # The first two releases kept no costs.
        self._episodes = [
            row + [math.nan] * (len(EPISODE_COLUMNS) - len(row)) for row in state["episodes"].tolist()
        ]
        self._validations = list(latest.metadata["validations"])
        if "best" in state:
            self._best = int(state["best"][0]), float(state["best"][1]), weights("best/")
