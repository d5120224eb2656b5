"""The agent and its buffer, fed with episodes. This is where training meets JAX."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from rlhh_jax.agent import DDQNConfig, DDQNState, ReplayState, Transition, make_ddqn, make_replay
from rlhh_jax.agent.network import QNetwork
from rlhh_jax.agent.storage import from_arrays, to_arrays
from rlhh_jax.env.rewards import return_range
from rlhh_jax.errors import InputError
from rlhh_jax.policies.checkpoint import FEATURE_CLIP, Weights
from rlhh_jax.solver.presets import PAPER, Preset
from rlhh_jax.training.gap_steps import gap_steps
from rlhh_jax.training.hindsight import NUM_FACTS, HindsightNetwork, blinded, hindsight, partly_blinded
from rlhh_jax.training.rollout import Rollout, Steps
from rlhh_jax.training.settings import TrainSettings

# Fixed lengths, so that each function compiles once.
_STEPS_PER_SCAN, _TRANSITIONS_PER_ADD = 32, 256
# Values are kept this share of their range below its top, so that the network's errors stay inside.
_MARGIN_SHARE = 0.01
_TRANSITIONS_PER_PROBE, _MOST_STRANGE_SHARE = 4, 0.6
# Under `full` a transition costs a third of a second, so there are few, and a network would learn them by heart.
_GAIN_WEIGHT_DECAY, _GAIN_CONSERVATISM = 2.0, 0.002
_HINDSIGHT_WEIGHT_DECAY = 0.1
# The share of the way that the averaged weights follow the network after each scan.
_AVERAGING_SHARE = 0.02


class Learner:
    """`mean` and `scale` normalise the features, and stay as they are for the whole run.

    Under `full` the network learns the gains of `gap_steps`, and where a choice is held it learns with `hindsight`. In
    both, actions differ by less than one gradient step moves them, so the agent acts with a moving average of weights.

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
        self._learns_gains = bool(preset.operators)
        self._has_hindsight = bool(preset.hold_share) and preset.reward == "work" and not preset.operators
        self._averages = self._learns_gains or self._has_hindsight
        least, most = return_range(preset, settings.discount, settings.work_limit)
        least, most = self.value_range = settings.reward_scale * least, settings.reward_scale * most
        margin = _MARGIN_SHARE * (most - least) if most - least < math.inf else 0.0
        config = DDQNConfig(
            learning_rate=settings.learning_rate,
            discount=settings.discount**settings.n_step,
            target_period=settings.target_period,
            hidden_sizes=settings.hidden_sizes,
            dueling=settings.dueling,
            value_range=(least, most - margin),
        )
        network, optimizer, example = None, None, mean
        if self._learns_gains:
            gains = least + settings.reward_scale + margin, most + settings.reward_scale - margin
            config = replace(config, discount=1.0, value_range=gains, conservatism=_GAIN_CONSERVATISM)
            optimizer = optax.flatten(optax.adamw(settings.learning_rate, weight_decay=_GAIN_WEIGHT_DECAY))
        elif self._has_hindsight:
            network = HindsightNetwork(QNetwork(num_actions, settings.hidden_sizes, settings.dueling))
            optimizer = optax.flatten(
                optax.adamw(settings.learning_rate, weight_decay=_HINDSIGHT_WEIGHT_DECAY)
            )
            example = np.zeros(len(mean) + NUM_FACTS, np.float32)
        self.agent = make_ddqn(len(example), num_actions, config, network=network, optimizer=optimizer)
        replay = make_replay(settings.buffer_size)
        init_key, sample_key = jax.random.split(
            jax.random.key(np.random.SeedSequence(seed).generate_state(1)[0])
        )
        self.state = self.agent.init(init_key)
        self._averaged = self.state.params
        done = 0.0 if preset.operators else False
        self._buffer = replay.init(Transition(example, 0, 0.0, example, done, np.ones(num_actions, bool)))
        self._owed_steps = 0
        self._add = jax.jit(replay.add_batch, donate_argnums=0)

        def learn(state: DDQNState, buffer: ReplayState) -> tuple[DDQNState, dict[str, jax.Array]]:
            key = jax.random.fold_in(sample_key, state.step)
            items = replay.sample(buffer, key, _STEPS_PER_SCAN * settings.batch_size)
            batches = jax.tree.map(lambda leaf: leaf.reshape(_STEPS_PER_SCAN, -1, *leaf.shape[1:]), items)
            probes = None if preset.operators else _probes(jax.random.fold_in(key, 1), batches.obs)
            if self._has_hindsight and probes is not None:
                batches, probes = (
                    batches._replace(obs=partly_blinded(jnp.asarray(batches.obs))),
                    blinded(probes),
                )
            return jax.lax.scan(
                lambda state, given: self.agent.update(state, *given), state, (batches, probes)
            )

        self._learn, self._average = jax.jit(learn), jax.jit(_averaged)

    def learn(self, rollout: Rollout) -> float:
        """Store an episode and take the gradient steps that it pays for. Returns the last loss, or NaN."""
        settings = self._settings
        steps = self._steps(rollout)
        steps = steps._replace(reward=steps.reward * settings.reward_scale)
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
            self._averaged = (
                self._average(self.state, self._averaged) if self._averages else self.state.params
            )
        return float(np.asarray(metrics["loss"]).mean())

    def _steps(self, rollout: Rollout) -> Steps:
        n_step, discount, normalise = (
            self._settings.n_step,
            self._settings.discount,
            self._normaliser.normalise,
        )
        if self._learns_gains:
            steps = gap_steps(rollout, n_step, discount)
            return steps._replace(obs=normalise(steps.obs), next_obs=normalise(steps.next_obs))
        features = normalise(rollout.features)
        if self._has_hindsight:
            features = np.column_stack([features, hindsight(rollout)])
        return replace(rollout, features=features).steps(n_step, discount)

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
        if self._learns_gains:
            head["bias"] -= self._settings.reward_scale
        layers = tuple((layer["kernel"], layer["bias"]) for layer in (*dense, head))
        if not all(np.isfinite(kernel).all() for kernel, _ in layers):
            raise InputError(
                "training has diverged: the weights are no longer finite. Lower the learning_rate."
            )
        return replace(self._normaliser, layers=layers)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return to_arrays(self._everything())

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        saved = from_arrays(
            {name: arrays[name] for name in arrays if name.startswith("leaf/")}, self._everything()
        )
        self.state, self._buffer, self._owed_steps = saved["agent"], saved["buffer"], int(saved["owed_steps"])
        self._averaged = saved.get("averaged", self.state.params)

    def _everything(self) -> dict[str, Any]:
        parts = {"agent": self.state, "buffer": self._buffer, "owed_steps": np.int32(self._owed_steps)}
        return parts | {"averaged": self._averaged} if self._averages else parts


def _averaged(state: DDQNState, before: Any) -> Any:
    """A young network is followed more closely, so that its first, random weights are soon forgotten."""
    share = jnp.clip(4 * _STEPS_PER_SCAN / state.step, _AVERAGING_SHARE, 1.0)
    return optax.incremental_update(state.params, before, share)


def _probes(key: jax.Array, batches: jax.Array) -> jax.Array:
    """Observations such as an instance of another size or kind gives, where a network's values would run wild."""
    known = batches[:, : 1 + batches.shape[1] // _TRANSITIONS_PER_PROBE]
    draws = jax.random.uniform(key, known.shape, minval=-1.0)
    chances = jnp.linspace(0, _MOST_STRANGE_SHARE, known.shape[1] + 1)[1:, None]
    return jnp.where(jnp.abs(draws) < chances, FEATURE_CLIP * jnp.sign(draws), known)


def _padded_chunk(start: int, column: np.ndarray) -> np.ndarray:
    chunk = np.zeros((_TRANSITIONS_PER_ADD, *column.shape[1:]), column.dtype)
    part = column[start : start + _TRANSITIONS_PER_ADD]
    chunk[: len(part)] = part
    return chunk
