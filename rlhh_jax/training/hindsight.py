"""What the learner knows of a state once its episode is over, and a network that uses this for the value alone.

The paper's state shows neither the work so far nor how near the LP is to its optimum. A network that sees only that
state credits a heuristic for cheap iterations, and cannot blame it for the progress that they fail to make.
"""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from rlhh_jax.agent.network import QNetwork
from rlhh_jax.training.rollout import Rollout

# The last of them is 1, and says that the others are known.
NUM_FACTS = 7
_BLIND_SHARE = 0.25


def hindsight(rollout: Rollout) -> np.ndarray:
    """A row for each state, of the order of 1. Of the future it has only the LP's optimum, which no choice moves."""
    objective = np.maximum(rollout.features[:, 0].astype(np.float64), 1e-3)
    excess, growth = np.maximum(objective / objective[-1] - 1, 0.0), np.append(0.0, np.abs(rollout.rewards))
    facts = (
        np.cumsum(growth) / 1.5 - 2,
        np.log(growth + 1e-2) + 2.5,
        np.log1p(np.arange(len(growth))) - 2,
        (np.log(excess + 1e-4) + 4) / 3,
        (np.log(excess + 1e-2) + 3) / 1.5,
        2 * np.log(objective[-1]) + 3,
        1.0,
    )
    return np.column_stack(np.broadcast_arrays(*facts)).astype(np.float32)


class Informed(NamedTuple):
    """An observation that is a pytree, with hindsight beside it. A vector has its hindsight appended instead."""

    seen: Any
    facts: Any


def blinded(observations: jax.Array) -> jax.Array:
    return observations.at[..., -1].set(0.0)


def partly_blinded(batches: Any) -> Any:
    """The first rows of each batch teach the value that the agent gives while it acts."""
    if isinstance(batches, Informed):
        return batches._replace(facts=partly_blinded(batches.facts))
    return jnp.asarray(batches).at[:, : round(_BLIND_SHARE * batches.shape[1]), -1].set(0.0)


class HindsightNetwork(nn.Module):
    """A dueling network. The advantages are those of `acting`, which sees no hindsight, and is all that is saved.

    Where hindsight is known, a second network gives the value. Elsewhere the advantages do not learn.
    """

    acting: nn.Module
    hidden_sizes: tuple[int, ...]

    @nn.compact
    def __call__(self, obs: Any) -> jax.Array:
        seen, facts = obs if isinstance(obs, Informed) else (obs[:, :-NUM_FACTS], obs)
        own = self.acting(seen)
        value = own.mean(axis=-1, keepdims=True)
        with_hindsight = QNetwork(1, self.hidden_sizes)(facts[:, :-1]) + own - value
        return jnp.where(facts[:, -1:] > 0, with_hindsight, value + jax.lax.stop_gradient(own - value))
