"""The agent and its buffer, fed with episodes. This is where training meets JAX."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from rlhh_jax.agent import DDQNState, ReplayState, Transition, make_ddqn, make_replay
from rlhh_jax.agent.storage import from_arrays, to_arrays
from rlhh_jax.errors import InputError
from rlhh_jax.policies.checkpoint import Weights
from rlhh_jax.solver.presets import PAPER, Preset
from rlhh_jax.training.recipes import make_recipe
from rlhh_jax.training.rollout import Rollout
from rlhh_jax.training.settings import TrainSettings

# Fixed lengths, so that each function compiles once.
_STEPS_PER_SCAN, _TRANSITIONS_PER_ADD = 32, 256
# The share of the way that the averaged weights follow the network after each scan.
_AVERAGING_SHARE = 0.02
_BUFFER_ROWS = "leaf/buffer/data/"


class Learner:
    """`mean` and `scale` normalise the features, and stay as they are for the whole run.

    Attributes:
        value_range: What the rewards allow.
    """

    def __init__(
        self,
        settings: TrainSettings,
        num_actions: int,
        mean: np.ndarray,
        scale: np.ndarray,
        seed: int,
        preset: Preset = PAPER,
    ) -> None:
        self._settings, self._normaliser = settings, Weights(mean, scale, ())
        recipe = self._recipe = make_recipe(settings, preset, self._normaliser, num_actions)
        self.value_range = recipe.value_range
        self.agent = make_ddqn(
            np.shape(recipe.example.obs),
            num_actions,
            recipe.config,
            network=recipe.network,
            optimizer=recipe.optimizer,
        )
        replay = make_replay(settings.buffer_size)
        init_key, sample_key = jax.random.split(
            jax.random.key(np.random.SeedSequence(seed).generate_state(1)[0])
        )
        self.state = self.agent.init(init_key)
        self._averaged = self.state.params
        self._buffer = replay.init(recipe.example)
        self._owed_steps = 0
        self._add = jax.jit(replay.add_batch, donate_argnums=0)

        def learn(state: DDQNState, buffer: ReplayState) -> tuple[DDQNState, dict[str, jax.Array]]:
            key = jax.random.fold_in(sample_key, state.step)
            items = replay.sample(buffer, key, _STEPS_PER_SCAN * settings.batch_size)
            batches = jax.tree.map(lambda leaf: leaf.reshape(_STEPS_PER_SCAN, -1, *leaf.shape[1:]), items)
            given = recipe.with_probes(jax.random.fold_in(key, 1), batches)
            return jax.lax.scan(lambda state, each: self.agent.update(state, *each), state, given)

        self._learn, self._average = jax.jit(learn), jax.jit(_averaged)

    def learn(self, rollout: Rollout) -> float:
        """Store an episode and take the gradient steps that it pays for. Returns the last loss, or NaN."""
        settings = self._settings
        steps = self._recipe.steps(rollout)
        steps = steps._replace(reward=steps.reward * settings.reward_scale)
        count = len(steps.action)
        for start in range(0, count, _TRANSITIONS_PER_ADD):
            chunk = Transition(*(_padded(column[start:], _TRANSITIONS_PER_ADD) for column in steps))
            self._buffer = self._add(self._buffer, chunk, min(_TRANSITIONS_PER_ADD, count - start))
        scans, self._owed_steps = divmod(
            self._owed_steps + count * settings.updates_per_transition, _STEPS_PER_SCAN
        )
        metrics = {"loss": np.nan}
        for _ in range(scans):
            self.state, metrics = self._learn(self.state, self._buffer)
            self._averaged = (
                self._average(self.state, self._averaged) if self._recipe.averages else self.state.params
            )
        return float(np.asarray(metrics["loss"]).mean())

    def weights(self) -> Weights:
        """The network in NumPy, with a dueling head folded into one layer."""
        params = jax.tree.map(np.array, self._averaged["params"])
        params = params.get("acting", params)
        dense = [params[f"hidden_{number}"] for number in range(len(self._settings.hidden_sizes))]
        head = params["head"]
        if self._settings.dueling:
            head = {
                part: params["value"][part] + head[part] - head[part].mean(-1, keepdims=True) for part in head
            }
        head["bias"] += self._recipe.value_offset
        layers = tuple((layer["kernel"], layer["bias"]) for layer in (*dense, head))
        if not all(np.isfinite(kernel).all() for kernel, _ in layers):
            raise InputError(
                "training has diverged: the weights are no longer finite. Lower the learning_rate."
            )
        return replace(self._normaliser, layers=layers)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Without the buffer's empty rows, which would make up most of a checkpoint."""
        filled = int(self._buffer.size)
        return {
            name: array[:filled] if name.startswith(_BUFFER_ROWS) else array
            for name, array in to_arrays(self._everything()).items()
        }

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        leaves = {name: array for name, array in arrays.items() if name.startswith("leaf/")}
        filled, capacity = int(leaves.get("leaf/buffer/size", 0)), self._settings.buffer_size
        for name, array in leaves.items():
            if name.startswith(_BUFFER_ROWS) and len(array) == filled < capacity:
                leaves[name] = _padded(array, capacity)
        saved = from_arrays(leaves, self._everything())
        self.state, self._buffer, self._owed_steps = saved["agent"], saved["buffer"], int(saved["owed_steps"])
        self._averaged = saved.get("averaged", self.state.params)

    def _everything(self) -> dict[str, Any]:
        parts = {"agent": self.state, "buffer": self._buffer, "owed_steps": np.int32(self._owed_steps)}
        return parts | {"averaged": self._averaged} if self._recipe.averages else parts


def _averaged(state: DDQNState, before: Any) -> Any:
    """A young network is followed more closely, so that its first, random weights are soon forgotten."""
    share = jnp.clip(4 * _STEPS_PER_SCAN / state.step, _AVERAGING_SHARE, 1.0)
    return optax.incremental_update(state.params, before, share)


def _padded(column: np.ndarray, length: int) -> np.ndarray:
    """Cut to that length, or filled up with zeros."""
    padded = np.zeros((length, *column.shape[1:]), column.dtype)
    padded[: len(column)] = column[:length]
    return padded
