"""The agent and its buffer, fed with episodes. This is where training meets JAX."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import numpy as np

from rlhh_jax.agent import DDQNConfig, DDQNState, ReplayState, Transition, make_ddqn, make_replay
from rlhh_jax.agent.storage import from_arrays, to_arrays
from rlhh_jax.errors import InputError
from rlhh_jax.policies.checkpoint import Weights
from rlhh_jax.training.rollout import Rollout
from rlhh_jax.training.settings import TrainSettings

# Fixed lengths, so that each function compiles once.
_STEPS_PER_SCAN, _TRANSITIONS_PER_ADD = 32, 256


class Learner:
    """`mean` and `scale` normalise the features, and stay as they are for the whole run."""

    def __init__(
        self, settings: TrainSettings, num_actions: int, mean: np.ndarray, scale: np.ndarray, seed: int
    ) -> None:
        self._settings, self._normaliser = settings, Weights(mean, scale, ())
        config = DDQNConfig(
            learning_rate=settings.learning_rate,
            discount=settings.discount**settings.n_step,
            target_period=settings.target_period,
            hidden_sizes=settings.hidden_sizes,
            dueling=settings.dueling,
        )
        self.agent, replay = make_ddqn(len(mean), num_actions, config), make_replay(settings.buffer_size)
        init_key, sample_key = jax.random.split(
            jax.random.key(np.random.SeedSequence(seed).generate_state(1)[0])
        )
        self.state = self.agent.init(init_key)
        self._buffer = replay.init(Transition(mean, 0, 0.0, mean, False, np.ones(num_actions, bool)))
        self._owed_steps = 0
        self._add = jax.jit(replay.add_batch, donate_argnums=0)

        def learn(state: DDQNState, buffer: ReplayState) -> tuple[DDQNState, dict[str, jax.Array]]:
            key = jax.random.fold_in(sample_key, state.step)
            items = replay.sample(buffer, key, _STEPS_PER_SCAN * settings.batch_size)
            batches = jax.tree.map(lambda leaf: leaf.reshape(_STEPS_PER_SCAN, -1, *leaf.shape[1:]), items)
            return jax.lax.scan(self.agent.update, state, batches)

        self._learn = jax.jit(learn)

    def learn(self, rollout: Rollout) -> float:
        """Store an episode and take the gradient steps that it pays for. Returns the last loss, or NaN."""
        settings, normalise = self._settings, self._normaliser.normalise
        steps = rollout.steps(settings.n_step, settings.discount)
        steps = steps._replace(
            obs=normalise(steps.obs),
            next_obs=normalise(steps.next_obs),
            reward=steps.reward * settings.reward_scale,
        )
        count = len(steps.action)
        for start in range(0, count, _TRANSITIONS_PER_ADD):
            chunk = Transition(*map(partial(_padded_chunk, start), steps))
            self._buffer = self._add(self._buffer, chunk, min(_TRANSITIONS_PER_ADD, count - start))
        scans, self._owed_steps = divmod(
            self._owed_steps + count * settings.updates_per_transition, _STEPS_PER_SCAN
        )
        metrics = {"loss": np.nan}
        for _ in range(scans):
            self.state, metrics = self._learn(self.state, self._buffer)
        return float(np.asarray(metrics["loss"]).mean())

    def weights(self) -> Weights:
        """The online network in NumPy, with a dueling head folded into one layer."""
        params = jax.tree.map(np.array, self.state.params["params"])
        dense = [params[f"hidden_{number}"] for number in range(len(self._settings.hidden_sizes))]
        head = params["head"]
        if self._settings.dueling:
            head = {
                part: params["value"][part] + head[part] - head[part].mean(-1, keepdims=True) for part in head
            }
        layers = tuple((layer["kernel"], layer["bias"]) for layer in (*dense, head))
        if not all(np.isfinite(kernel).all() for kernel, _ in layers):
            raise InputError(
                "training has diverged: the weights are no longer finite. Lower the learning_rate."
            )
        return Weights(self._normaliser.mean, self._normaliser.scale, layers)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return to_arrays(self._everything())

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        saved = from_arrays(
            {name: arrays[name] for name in arrays if name.startswith("leaf/")}, self._everything()
        )
        self.state, self._buffer, self._owed_steps = saved["agent"], saved["buffer"], int(saved["owed_steps"])

    def _everything(self) -> dict[str, Any]:
        return {"agent": self.state, "buffer": self._buffer, "owed_steps": np.int32(self._owed_steps)}


def _padded_chunk(start: int, column: np.ndarray) -> np.ndarray:
    chunk = np.zeros((_TRANSITIONS_PER_ADD, *column.shape[1:]), column.dtype)
    part = column[start : start + _TRANSITIONS_PER_ADD]
    chunk[: len(part)] = part
    return chunk
