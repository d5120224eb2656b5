"""The default Q-network, and what another must be."""

from typing import Any, Protocol

import flax.linen as nn
import jax
from flax import nnx


class Network(Protocol):
    """Maps a batch of observations to a batch of values, as a Linen module does."""

    def init(self, key: jax.Array, observations: Any, /) -> Any: ...
    def apply(self, variables: Any, observations: Any, /) -> Any: ...


class QNetwork(nn.Module):
    """An MLP with ReLU. `dueling` splits its head into a value and advantages (Wang et al., 2016)."""

    num_actions: int
    hidden_sizes: tuple[int, ...] = (64, 64)
    dueling: bool = False

    @nn.compact
    def __call__(self, obs: jax.Array) -> jax.Array:
        hidden = obs
        for number, size in enumerate(self.hidden_sizes):
            hidden = nn.relu(nn.Dense(size, name=f"hidden_{number}")(hidden))
        head = nn.Dense(self.num_actions, name="head")(hidden)
        if not self.dueling:
            return head
        return nn.Dense(1, name="value")(hidden) + head - head.mean(axis=-1, keepdims=True)


def as_linen(network: Any) -> Any:
    """An NNX module as a Linen one, which starts from the weights that it has. Any other is returned as it is."""
    if not isinstance(network, nnx.Module):
        return network
    definition, first_params, constants = nnx.split(network, nnx.Param, ...)  # type: ignore[misc]

    class FromNnx(nn.Module):
        @nn.compact
        def __call__(self, observations: Any) -> jax.Array:
            def declare(path: Any, first: jax.Array) -> jax.Array:
                return self.param(jax.tree_util.keystr(path, simple=True, separator="."), lambda _: first)

            params = jax.tree.map_with_path(declare, first_params)
            return nnx.merge(definition, params, constants)(observations)

    return FromNnx()
