"""What the learning of one preset does differently from that of another."""

import math
from dataclasses import replace
from operator import itemgetter
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from rlhh_jax.agent import DDQNConfig, Transition
from rlhh_jax.agent.network import QNetwork, as_linen
from rlhh_jax.checkpoints.weights import FEATURE_CLIP
from rlhh_jax.env.rewards import return_range
from rlhh_jax.solver.presets import Preset
from rlhh_jax.training.gap_steps import gap_steps
from rlhh_jax.training.hindsight import (
    NUM_FACTS,
    HindsightNetwork,
    Informed,
    blinded,
    hindsight,
    partly_blinded,
)
from rlhh_jax.training.hooks import Hooks
from rlhh_jax.training.network_inputs import NetworkInputs
from rlhh_jax.training.rollout import Rollout, Steps
from rlhh_jax.training.settings import TrainSettings

# Values are kept this share of their range below its top, so that the network's errors stay inside.
_MARGIN_SHARE = 0.01
_WORK_RANGE_WEIGHT, _NEARBY_DEVIATION = 30.0, 0.5
_TRANSITIONS_PER_PROBE, _MOST_STRANGE_SHARE = 4, 0.6
# Under `full` a transition costs a third of a second, so there are few, and a network would learn them by heart.
_GAIN_WEIGHT_DECAY, _GAIN_CONSERVATISM = 2.0, 0.002
_HINDSIGHT_WEIGHT_DECAY = 0.1


class Recipe:
    """Plain Double DQN.

    Attributes:
        averages: The agent acts with a moving average of the weights. That is for actions which differ by less than
            one gradient step moves them.
        value_range: What the rewards allow. Nothing is known of a user's.
        value_offset: A value is the network's output plus this.
        example: A transition with the shapes and types of the buffer's.
        network: The one that learns. `acting_part` has the variables of the one that acts.
    """

    averages = False

    def __init__(self, settings: TrainSettings, preset: Preset, inputs: NetworkInputs, hooks: Hooks) -> None:
        self._settings, self._inputs = settings, inputs
        least, most = (
            (-math.inf, math.inf)
            if hooks.reward
            else return_range(preset, settings.discount, settings.work_limit)
        )
        least, most = self.value_range = settings.reward_scale * least, settings.reward_scale * most
        self._margin = _MARGIN_SHARE * (most - least) if most - least < math.inf else 0.0
        self.value_offset = 0.0
        self.example = Transition(
            inputs.example, 0, 0.0, inputs.example, False, np.ones(inputs.num_actions, bool)
        )
        self.config = DDQNConfig(
            learning_rate=settings.learning_rate,
            discount=settings.discount**settings.n_step,
            target_period=settings.target_period,
            value_range=(least, most - self._margin),
        )
        default = QNetwork(inputs.num_actions, settings.hidden_sizes, settings.dueling)
        self.network: nn.Module = as_linen(hooks.network.value) if hooks.network else default
        self.optimizer: optax.GradientTransformation | None = None
        self._adapt()
        self.optimizer = self.optimizer if hooks.optimizer is None else hooks.optimizer

    def transitions(self, rollout: Rollout) -> Transition:
        """All of the episode's, in NumPy."""
        steps, observations = self._steps(rollout), self._observations(rollout)
        obs, next_obs = (
            jax.tree.map(itemgetter(rows), observations) for rows in (steps.state, steps.next_state)
        )
        reward = steps.reward * self._settings.reward_scale
        return Transition(obs, steps.action, reward, next_obs, steps.done, steps.next_allowed)

    def with_probes(self, key: jax.Array, batches: Transition) -> tuple[Transition, jax.Array | None]:
        """Only a normalised vector can be changed at random, and still be an observation."""
        return batches, self._probes(key, batches.obs) if self._inputs.normaliser.takes_vectors else None

    def acting_part(self, variables: Any) -> Any:
        return variables

    def with_acting_part(self, variables: Any, acting: Any) -> Any:
        return acting

    def _adapt(self) -> None:
        """Change the attributes that plain Double DQN has set."""

    def _steps(self, rollout: Rollout) -> Steps:
        return rollout.steps(self._settings.n_step, self._settings.discount)

    def _probes(self, key: jax.Array, obs: jax.Array) -> jax.Array:
        return _strange_observations(key, obs)

    def _observations(self, rollout: Rollout) -> Any:
        return self._inputs.of(rollout)

    def _with_weight_decay(self, decay: float) -> optax.GradientTransformation:
        return optax.flatten(optax.adamw(self._settings.learning_rate, weight_decay=decay))


class _WorkRecipe(Recipe):
    """The last step of a root costs next to no work, so a small error takes its value past the top of the range."""

    def _adapt(self) -> None:
        self.config = replace(self.config, range_weight=_WORK_RANGE_WEIGHT)

    def _probes(self, key: jax.Array, obs: jax.Array) -> jax.Array:
        nearby = obs + _NEARBY_DEVIATION * jax.random.normal(jax.random.fold_in(key, 1), obs.shape)
        return jnp.concatenate([super()._probes(key, obs), nearby], axis=1)


class _HindsightRecipe(_WorkRecipe):
    """For a choice that is held for several iterations."""

    averages = True

    def with_probes(self, key: jax.Array, batches: Transition) -> tuple[Transition, jax.Array | None]:
        _, probes = super().with_probes(key, batches)
        return batches._replace(obs=partly_blinded(batches.obs)), None if probes is None else blinded(probes)

    def acting_part(self, variables: Any) -> Any:
        return {kind: arrays["acting"] for kind, arrays in variables.items() if "acting" in arrays}

    def with_acting_part(self, variables: Any, acting: Any) -> Any:
        return variables | {kind: variables[kind] | {"acting": arrays} for kind, arrays in acting.items()}

    def _adapt(self) -> None:
        super()._adapt()
        self.network = HindsightNetwork(self.network, self._settings.hidden_sizes)
        self.optimizer = self._with_weight_decay(_HINDSIGHT_WEIGHT_DECAY)
        features, facts = (
            np.zeros(size, np.float32) for size in (self._inputs.num_preset_features, NUM_FACTS)
        )
        obs = self._informed(self.example.obs, features, facts)
        self.example = self.example._replace(obs=obs, next_obs=obs)

    def _observations(self, rollout: Rollout) -> Any:
        return self._informed(super()._observations(rollout), rollout.features, hindsight(rollout))

    def _informed(self, seen: Any, preset_features: np.ndarray, facts: np.ndarray) -> Any:
        """A pytree is of no use to the second network, so that gets the preset's features in its place."""
        if self._inputs.normaliser.takes_vectors:
            return np.concatenate([seen, facts], axis=-1)
        return Informed(seen, np.concatenate([np.arcsinh(preset_features), facts], axis=-1))


class _GainRecipe(Recipe):
    """For `full`. The network learns the gains of `gap_steps`, each of which has its own discount."""

    averages = True

    def with_probes(self, key: jax.Array, batches: Transition) -> tuple[Transition, jax.Array | None]:
        return batches, None

    def _adapt(self) -> None:
        self.value_offset = -self._settings.reward_scale
        least, most = (value - self.value_offset for value in self.value_range)
        gains = least + self._margin, most - self._margin
        self.config = replace(self.config, discount=1.0, value_range=gains, conservatism=_GAIN_CONSERVATISM)
        self.optimizer = self._with_weight_decay(_GAIN_WEIGHT_DECAY)
        self.example = self.example._replace(done=0.0)

    def _steps(self, rollout: Rollout) -> Steps:
        return gap_steps(rollout, self._settings.n_step, self._settings.discount)


def make_recipe(settings: TrainSettings, preset: Preset, inputs: NetworkInputs, hooks: Hooks) -> Recipe:
    """All but plain Double DQN rest on what the preset's reward means, so a user's reward gets that."""
    return (Recipe if hooks.reward else _recipe_class(preset))(settings, preset, inputs, hooks)


def _recipe_class(preset: Preset) -> type[Recipe]:
    if preset.operators:
        return _GainRecipe
    if preset.reward == "paper":
        return Recipe
    return _HindsightRecipe if preset.hold_share else _WorkRecipe


def _strange_observations(key: jax.Array, batches: jax.Array) -> jax.Array:
    """Observations such as an instance of another size or kind gives, where a network's values would run wild."""
    known = batches[:, : 1 + batches.shape[1] // _TRANSITIONS_PER_PROBE]
    draws = jax.random.uniform(key, known.shape, minval=-1.0)
    chances = jnp.linspace(0, _MOST_STRANGE_SHARE, known.shape[1] + 1)[1:, None]
    return jnp.where(jnp.abs(draws) < chances, FEATURE_CLIP * jnp.sign(draws), known)
