"""The agent and its buffer, fed with episodes. This is where training meets JAX."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import traverse_util

from rlhh_jax.agent import DDQNState, ReplayState, make_ddqn, make_replay
from rlhh_jax.agent.network import as_linen
from rlhh_jax.agent.storage import from_arrays, to_arrays
from rlhh_jax.agent.trained import variables_of
from rlhh_jax.checkpoints.weights import AnyWeights, ModuleWeights, Weights, are_finite
from rlhh_jax.errors import InputError
from rlhh_jax.runtime.devices import take_gpu_memory_on_demand
from rlhh_jax.runtime.user_code import describe
from rlhh_jax.solver.presets import PAPER, Preset
from rlhh_jax.training.hooks import Hooks
from rlhh_jax.training.network_inputs import NetworkInputs
from rlhh_jax.training.recipes import make_recipe
from rlhh_jax.training.rollout import Rollout
from rlhh_jax.training.settings import TrainSettings

# Fixed lengths, so that each function compiles once.
STEPS_PER_SCAN, _TRANSITIONS_PER_ADD = 32, 256
# The share of the way that the averaged weights follow the network after each scan.
_AVERAGING_SHARE = 0.02
_BUFFER_ROWS = "leaf/buffer/data/"


class Learner:
    """The Double DQN of a training run.

    Attributes:
        value_range: What the rewards allow.
    """

    def __init__(
        self,
        settings: TrainSettings,
        inputs: NetworkInputs,
        seed: int,
        preset: Preset = PAPER,
        hooks: Hooks | None = None,
    ) -> None:
        take_gpu_memory_on_demand()
        hooks = hooks or Hooks()
        self._settings, self._normaliser, self._own_network = settings, inputs.normaliser, hooks.network
        recipe = self._recipe = make_recipe(settings, preset, inputs, hooks)
        if hooks.network is not None:
            _check_network(hooks.network.value, inputs)
        self.value_range = recipe.value_range
        self.agent = make_ddqn(
            recipe.example.obs,
            inputs.num_actions,
            recipe.config,
            network=recipe.network,
            optimizer=recipe.optimizer,
        )
        replay = make_replay(settings.buffer_size)
        init_key, sample_key = jax.random.split(
            jax.random.key(np.random.SeedSequence(seed).generate_state(1)[0])
        )
        self.state = self.agent.init(init_key)
        if hooks.initial_agent is not None:
            self._start_from(hooks.initial_agent.weights)
        self._averaged = self.state.params
        self._buffer = replay.init(recipe.example)
        self._owed_steps = 0
        self._add = jax.jit(replay.add_batch, donate_argnums=0)

        def learn(state: DDQNState, buffer: ReplayState) -> tuple[DDQNState, dict[str, jax.Array]]:
            key = jax.random.fold_in(sample_key, state.step)
            items = replay.sample(buffer, key, STEPS_PER_SCAN * settings.batch_size)
            batches = jax.tree.map(lambda leaf: leaf.reshape(STEPS_PER_SCAN, -1, *leaf.shape[1:]), items)
            given = recipe.with_probes(jax.random.fold_in(key, 1), batches)
            return jax.lax.scan(lambda state, each: self.agent.update(state, *each), state, given)

        self._learn, self._average = jax.jit(learn), jax.jit(_averaged)

    def learn(self, rollout: Rollout) -> float:
        """Store an episode and take the gradient steps that it pays for. Returns the last loss, or NaN."""
        owed = self._owed_steps + self.store(rollout) * self._settings.updates_per_transition
        scans, self._owed_steps = divmod(owed, STEPS_PER_SCAN)
        return self.update(scans)

    def store(self, rollout: Rollout) -> int:
        """Returns the number of its transitions."""
        transitions = self._recipe.transitions(rollout)
        count = np.size(transitions.action)
        for start in range(0, count, _TRANSITIONS_PER_ADD):
            chunk = jax.tree.map(partial(_padded, length=_TRANSITIONS_PER_ADD, start=start), transitions)
            self._buffer = self._add(self._buffer, chunk, min(_TRANSITIONS_PER_ADD, count - start))
        return count

    def update(self, num_scans: int) -> float:
        """Take `STEPS_PER_SCAN` gradient steps so many times. Returns the mean loss of the last time, or NaN."""
        metrics = {"loss": np.nan}
        for _ in range(num_scans):
            self.state, metrics = self._learn(self.state, self._buffer)
            self._averaged = (
                self._average(self.state, self._averaged) if self._recipe.averages else self.state.params
            )
        return float(np.asarray(metrics["loss"]).mean())

    def weights(self) -> AnyWeights:
        """The network that acts, in NumPy."""
        variables = jax.tree.map(np.array, self._recipe.acting_part(self._averaged))
        mean, scale, offset = self._normaliser.mean, self._normaliser.scale, self._recipe.value_offset
        weights: AnyWeights
        if self._own_network is None:
            weights = Weights(mean, scale, _folded_layers(variables["params"], offset))
        else:
            by_path = traverse_util.flatten_dict(nn.meta.unbox(variables), sep="/")
            weights = ModuleWeights(mean, scale, by_path, offset, self._own_network)
        if not are_finite(weights):
            raise InputError(
                "training has diverged: the weights are no longer finite. Lower the learning_rate."
            )
        return weights

    def _start_from(self, weights: AnyWeights) -> None:
        given = variables_of(weights)
        if isinstance(weights, Weights):
            given = {"params": _unfolded(given["params"], self._recipe.value_offset, self._settings.dueling)}
        fresh, structure = jax.tree.flatten(self._recipe.acting_part(self.state.params))
        arrays = [jnp.asarray(array) for array in jax.tree.leaves(given)]
        if [array.shape for array in arrays] != [array.shape for array in fresh]:
            raise InputError(
                "the initial agent's weights do not have the shapes of this network and its features"
            )
        params = self._recipe.with_acting_part(self.state.params, jax.tree.unflatten(structure, arrays))
        self.state = self.state._replace(params=params, target_params=params)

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
        try:
            saved = from_arrays(leaves, self._everything())
        except ValueError as error:
            raise InputError(
                f"the run was made with another network, optimizer or features: {error}"
            ) from error
        self.state, self._buffer, self._owed_steps = saved["agent"], saved["buffer"], int(saved["owed_steps"])
        self._averaged = saved.get("averaged", self.state.params)

    def _everything(self) -> dict[str, Any]:
        parts = {"agent": self.state, "buffer": self._buffer, "owed_steps": np.int32(self._owed_steps)}
        return parts | {"averaged": self._averaged} if self._recipe.averages else parts


def _averaged(state: DDQNState, before: Any) -> Any:
    """A young network is followed more closely, so that its first, random weights are soon forgotten."""
    share = jnp.clip(4 * STEPS_PER_SCAN / state.step, _AVERAGING_SHARE, 1.0)
    return optax.incremental_update(state.params, before, share)


def _check_network(network: Any, inputs: NetworkInputs) -> None:
    module, batch = as_linen(network), jax.tree.map(lambda leaf: np.stack([leaf, leaf]), inputs.example)
    if not isinstance(module, nn.Module):
        raise InputError(f"network must be a Flax module, got {describe(network)}")
    values, _ = jax.eval_shape(module.init_with_output, jax.random.key(0), batch)
    if getattr(values, "shape", None) != (2, inputs.num_actions):
        raise InputError(
            f"the network must give a value for each of the preset's {inputs.num_actions} actions, but for a batch "
            f"of 2 observations its output has the shape {jax.tree.map(np.shape, values)}"
        )


def _folded_layers(params: Mapping[str, Any], offset: float) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """Those of a `QNetwork`, with a dueling head and the offset folded into the last."""
    head = params["head"]
    if "value" in params:
        head = {
            part: params["value"][part] + head[part] - head[part].mean(-1, keepdims=True) for part in head
        }
    hidden = [params[f"hidden_{number}"] for number in range(sum("hidden" in name for name in params))]
    return (*((layer["kernel"], layer["bias"]) for layer in hidden), (head["kernel"], head["bias"] + offset))


def _unfolded(params: dict[str, Any], offset: float, is_dueling: bool) -> dict[str, Any]:
    """Parameters that `_folded_layers` would turn into these."""
    head = params["head"] | {"bias": params["head"]["bias"] - offset}
    value = {part: array.mean(-1, keepdims=True) for part, array in head.items()}
    return params | {"head": head} | ({"value": value} if is_dueling else {})


def _padded(column: np.ndarray, length: int, start: int = 0) -> np.ndarray:
    """So many rows from `start` on, filled up with zeros."""
    rows, padded = column[start : start + length], np.zeros((length, *column.shape[1:]), column.dtype)
    padded[: len(rows)] = rows
    return padded
