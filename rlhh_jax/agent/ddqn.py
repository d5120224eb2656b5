"""Double Q-learning with a target network (van Hasselt, Guez and Silver, 2016)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import optax
from flax import nnx
from jax.typing import ArrayLike

from rlhh_jax.agent.network import Network, QNetwork, as_linen
from rlhh_jax.agent.observations import observation_layout


class Transition(NamedTuple):
    """One step, or a batch of steps along a leading axis.

    Attributes:
        obs, next_obs: An array, or any pytree of arrays.
        done: `next_obs` is terminal. An episode that a limit cut off is not done. A number between 0 and 1
            discounts the next value by that share, as for steps of different lengths.
        next_allowed: Marks the actions that may be taken at `next_obs`; None for all.
    """

    obs: Any
    action: ArrayLike
    reward: ArrayLike
    next_obs: Any
    done: ArrayLike
    next_allowed: ArrayLike | None = None


@dataclass(frozen=True, kw_only=True)
class DDQNConfig:
    """Settings of the learner.

    Attributes:
        learning_rate: Of the default optimiser, Adam.
        discount: Between `obs` and `next_obs`, from 0 to 1. For n-step returns, give its nth power.
        target_period: The updates between two copies of the weights to the target network.
        huber_delta: The error beyond which the loss is linear.
        hidden_sizes, dueling: Of the default network.
        value_range: The least and the most that a return can be. Targets are cut to it, and the loss draws the
            values of all actions into it. Without it, values can grow without end under a discount of 1.
        conservatism: The weight in the loss of how far the best value lies above that of the action taken. It holds
            down actions that were seldom tried (conservative Q-learning, Kumar et al., 2020).
        range_weight: The weight in the loss of values outside `value_range`. Raise it for values at its edge.
    """

    learning_rate: float = 1e-3
    discount: float = 0.95
    target_period: int = 200
    huber_delta: float = 1.0
    hidden_sizes: tuple[int, ...] = (64, 64)
    dueling: bool = False
    value_range: tuple[float, float] = (-math.inf, math.inf)
    conservatism: float = 0.0
    range_weight: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "hidden_sizes", tuple(self.hidden_sizes))
        if not 0 <= self.discount <= 1:
            raise ValueError(f"discount must lie in [0, 1], got {self.discount}")
        for name in ("learning_rate", "target_period", "huber_delta"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be above 0 and finite, got {getattr(self, name)}")
        object.__setattr__(self, "value_range", tuple(self.value_range))
        if len(self.value_range) != 2 or not self.value_range[0] < self.value_range[1]:
            raise ValueError(f"value_range must be a least and a larger most, got {self.value_range}")
        for name in ("conservatism", "range_weight"):
            if not 0 <= getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be at least 0 and finite, got {getattr(self, name)}")
        if min(self.hidden_sizes, default=1) < 1:
            raise ValueError(f"hidden_sizes must all be at least 1, got {self.hidden_sizes}")


class DDQNState(NamedTuple):
    params: Any
    target_params: Any
    opt_state: Any
    step: jax.Array


class DDQN(NamedTuple):
    """Pure, jitted functions.

    Attributes:
        init: `(key) -> state`.
        act: `(state, obs, key, epsilon=0.0, allowed=None) -> action`, epsilon-greedy among the allowed.
        q_values: `(state, obs) -> values`. Like `act`, it takes one observation or a batch.
        update: `(state, batch, probes=None) -> (state, metrics)`, one gradient step. The metrics are `loss` and
            `q_mean`. `probes` are further observations whose values are drawn into the `value_range`.
    """

    init: Callable[[jax.Array], DDQNState]
    act: Callable[..., jax.Array]
    q_values: Callable[[DDQNState, Any], jax.Array]
    update: Callable[..., tuple[DDQNState, dict[str, jax.Array]]]


def double_q_error(
    q_tm1: jax.Array,
    action: jax.Array,
    reward: jax.Array,
    discount: jax.Array,
    q_t_online: jax.Array,
    q_t_target: jax.Array,
) -> jax.Array:
    """For one transition: the online network chooses the next action, and the target network values it."""
    chex.assert_rank([q_tm1, action, reward, discount, q_t_online, q_t_target], [1, 0, 0, 0, 1, 1])
    future = jnp.where(discount > 0, discount * q_t_target[jnp.argmax(q_t_online)], 0.0)
    return jax.lax.stop_gradient(reward + future) - q_tm1[action]


def make_ddqn(
    obs_dim: Any,
    num_actions: int,
    config: DDQNConfig | None = None,
    *,
    network: Network | nnx.Module | None = None,
    optimizer: optax.GradientTransformation | None = None,
) -> DDQN:
    """Bind the static choices.

    Args:
        obs_dim: The length of an observation, or its shape; or an example of one, which may be any pytree of arrays.
        num_actions: How many actions there are.
        config: The defaults if None.
        network: A Linen or NNX module from a batch of observations to a batch of `num_actions` values. If None, a
            `QNetwork`, which takes vectors.
        optimizer: Adam if None.
    """
    settings = config or DDQNConfig()
    layout = observation_layout(obs_dim)
    if num_actions < 1:
        raise ValueError(f"num_actions must be at least 1, got {num_actions}")
    if network is None and not isinstance(layout.example, jax.ShapeDtypeStruct):
        raise ValueError("the default network takes vectors, so observations that are a pytree need network=")
    module = (
        QNetwork(num_actions, settings.hidden_sizes, settings.dueling)
        if network is None
        else as_linen(network)
    )
    # As one vector, Adam is a few large operations instead of many tiny ones.
    transform = optax.flatten(optax.adam(settings.learning_rate)) if optimizer is None else optimizer

    def apply(params: Any, obs: Any) -> jax.Array:
        batch, leading_shape = layout.as_batch(obs)
        values: Any = module.apply(params, batch)
        chex.assert_shape(values, (math.prod(leading_shape), num_actions))
        return values.reshape(*leading_shape, num_actions)

    def init(key: jax.Array) -> DDQNState:
        params = module.init(key, layout.batch_of_zeros())
        return DDQNState(params, params, transform.init(params), jnp.zeros((), jnp.int32))

    def q_values(state: DDQNState, obs: Any) -> jax.Array:
        return apply(state.params, obs)

    def act(
        state: DDQNState,
        obs: Any,
        key: jax.Array,
        epsilon: ArrayLike = 0.0,
        allowed: ArrayLike | None = None,
    ) -> jax.Array:
        values = apply(state.params, obs)
        explore_key, action_key = jax.random.split(key)
        explores = jax.random.uniform(explore_key, (*values.shape[:-1], 1)) < epsilon
        scores = jnp.where(explores, jax.random.uniform(action_key, values.shape), values)
        return jnp.argmax(_masked(scores, allowed), axis=-1)

    def loss(params: Any, target_params: Any, batch: Transition, probes: Any) -> tuple[jax.Array, jax.Array]:
        action, reward, done = (jnp.asarray(column) for column in (batch.action, batch.reward, batch.done))
        chex.assert_rank([action, reward, done], 1)
        chex.assert_type(action, int)
        q_tm1 = apply(params, batch.obs)
        errors = jax.vmap(double_q_error)(
            q_tm1,
            action,
            reward,
            settings.discount * (1 - done.astype(jnp.float32)),
            _masked(apply(params, batch.next_obs), batch.next_allowed),
            apply(target_params, batch.next_obs),
        )
        taken = jnp.take_along_axis(q_tm1, action[:, None], axis=1)[:, 0]
        caution = settings.conservatism * (q_tm1.max(axis=1) - taken).mean() if settings.conservatism else 0.0
        if settings.value_range == (-math.inf, math.inf):
            return optax.huber_loss(errors, delta=settings.huber_delta).mean() + caution, q_tm1.mean()
        errors = jax.lax.stop_gradient(jnp.clip(taken + errors, *settings.value_range)) - taken
        values = q_tm1 if probes is None else jnp.concatenate([q_tm1, apply(params, probes)])
        outside = values - jax.lax.stop_gradient(jnp.clip(values, *settings.value_range))
        fit, excess = (optax.huber_loss(each, delta=settings.huber_delta).sum() for each in (errors, outside))
        return (fit + settings.range_weight * excess) / len(action) + caution, q_tm1.mean()

    def update(
        state: DDQNState, batch: Transition, probes: Any = None
    ) -> tuple[DDQNState, dict[str, jax.Array]]:
        (value, q_mean), gradients = jax.value_and_grad(loss, has_aux=True)(
            state.params, state.target_params, batch, probes
        )
        updates, opt_state = transform.update(gradients, state.opt_state, state.params)
        params, step = optax.apply_updates(state.params, updates), state.step + 1
        target_params = optax.periodic_update(params, state.target_params, step, settings.target_period)
        return DDQNState(params, target_params, opt_state, step), {"loss": value, "q_mean": q_mean}

    return DDQN(jax.jit(init), jax.jit(act), jax.jit(q_values), jax.jit(update))


def _masked(values: jax.Array, allowed: ArrayLike | None) -> jax.Array:
    return values if allowed is None else jnp.where(allowed, values, -jnp.inf)
