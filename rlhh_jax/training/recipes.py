"""What the learning of one preset does differently from that of another."""

import math
from dataclasses import replace

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from rlhh_jax.agent import DDQNConfig, Transition
from rlhh_jax.agent.network import QNetwork
from rlhh_jax.env.rewards import return_range
from rlhh_jax.policies.checkpoint import FEATURE_CLIP, Weights
from rlhh_jax.solver.presets import Preset
from rlhh_jax.training.gap_steps import gap_steps
from rlhh_jax.training.hindsight import NUM_FACTS, HindsightNetwork, blinded, hindsight, partly_blinded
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
        value_range: What the rewards allow.
        value_offset: A value is the network's output plus this.
        example: A transition with the shapes and types of the buffer's.
    """

    averages = False

    def __init__(
        self, settings: TrainSettings, preset: Preset, normaliser: Weights, num_actions: int
    ) -> None:
        self._settings, self._normalise, self._num_actions = settings, normaliser.normalise, num_actions
        least, most = return_range(preset, settings.discount, settings.work_limit)
        least, most = self.value_range = settings.reward_scale * least, settings.reward_scale * most
        self._margin = _MARGIN_SHARE * (most - least) if most - least < math.inf else 0.0
        self.value_offset = 0.0
        self.example = Transition(normaliser.mean, 0, 0.0, normaliser.mean, False, np.ones(num_actions, bool))
        self.config = DDQNConfig(
            learning_rate=settings.learning_rate,
            discount=settings.discount**settings.n_step,
            target_period=settings.target_period,
            hidden_sizes=settings.hidden_sizes,
            dueling=settings.dueling,
            value_range=(least, most - self._margin),
        )
        self.network: nn.Module | None = None
        self.optimizer: optax.GradientTransformation | None = None
        self._adapt()

    def steps(self, rollout: Rollout) -> Steps:
        seen = replace(rollout, features=self._observations(rollout))
        return seen.steps(self._settings.n_step, self._settings.discount)

    def with_probes(self, key: jax.Array, batches: Transition) -> tuple[Transition, jax.Array | None]:
        return batches, self._probes(key, jnp.asarray(batches.obs))

    def _adapt(self) -> None:
        """Change the attributes that plain Double DQN has set."""

    def _probes(self, key: jax.Array, obs: jax.Array) -> jax.Array:
        return _strange_observations(key, obs)

    def _observations(self, rollout: Rollout) -> np.ndarray:
        return self._normalise(rollout.features)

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
        obs = jnp.asarray(batches.obs)
        return batches._replace(obs=partly_blinded(obs)), blinded(self._probes(key, obs))

    def _adapt(self) -> None:
        super()._adapt()
        acting = QNetwork(self._num_actions, self._settings.hidden_sizes, self._settings.dueling)
        self.network = HindsightNetwork(acting)
        self.optimizer = self._with_weight_decay(_HINDSIGHT_WEIGHT_DECAY)
        obs = np.zeros(np.size(self.example.obs) + NUM_FACTS, np.float32)
        self.example = self.example._replace(obs=obs, next_obs=obs)

    def _observations(self, rollout: Rollout) -> np.ndarray:
        return np.column_stack([super()._observations(rollout), hindsight(rollout)])


class _GainRecipe(Recipe):
    """For `full`. The network learns the gains of `gap_steps`, each of which has its own discount."""

    averages = True

    def steps(self, rollout: Rollout) -> Steps:
        steps = gap_steps(rollout, self._settings.n_step, self._settings.discount)
        return steps._replace(obs=self._normalise(steps.obs), next_obs=self._normalise(steps.next_obs))

    def with_probes(self, key: jax.Array, batches: Transition) -> tuple[Transition, jax.Array | None]:
        return batches, None

    def _adapt(self) -> None:
        self.value_offset = -self._settings.reward_scale
        least, most = (value - self.value_offset for value in self.value_range)
        gains = least + self._margin, most - self._margin
        self.config = replace(self.config, discount=1.0, value_range=gains, conservatism=_GAIN_CONSERVATISM)
        self.optimizer = self._with_weight_decay(_GAIN_WEIGHT_DECAY)
        self.example = self.example._replace(done=0.0)


def make_recipe(settings: TrainSettings, preset: Preset, normaliser: Weights, num_actions: int) -> Recipe:
    return _recipe_class(preset)(settings, preset, normaliser, num_actions)


def _recipe_class(preset: Preset) -> type[Recipe]:
    if preset.operators:
        return _GainRecipe
    if preset.reward != "work":
        return Recipe
    return _HindsightRecipe if preset.hold_share else _WorkRecipe


def _strange_observations(key: jax.Array, batches: jax.Array) -> jax.Array:
    """Observations such as an instance of another size or kind gives, where a network's values would run wild."""
    known = batches[:, : 1 + batches.shape[1] // _TRANSITIONS_PER_PROBE]
    draws = jax.random.uniform(key, known.shape, minval=-1.0)
    chances = jnp.linspace(0, _MOST_STRANGE_SHARE, known.shape[1] + 1)[1:, None]
    return jnp.where(jnp.abs(draws) < chances, FEATURE_CLIP * jnp.sign(draws), known)
