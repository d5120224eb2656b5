"""A small message-passing Q-network (Gilmer et al., 2017), as an example of a network of one's own."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from rlhh_jax.agent.network import QNetwork


class GraphQNetwork(nn.Module):
    """Values from a batch of `PricingGraph`s of any size. Neither padding nor the order of the nodes matters.

    In each round a node averages a message from each of its arcs, made from the arc and the node at its head. The
    mean over all nodes then joins the graph's `features` in a dueling MLP.
    """

    num_actions: int
    width: int = 16
    num_rounds: int = 2
    hidden_sizes: tuple[int, ...] = (64, 64)

    @nn.compact
    def __call__(self, graph: Any) -> jax.Array:
        nodes = nn.relu(nn.Dense(self.width)(graph.nodes))
        for _ in range(self.num_rounds):
            at_heads = jax.vmap(lambda sent, heads: sent[heads])(nn.Dense(self.width)(nodes), graph.heads)
            messages = nn.relu(at_heads + nn.Dense(self.width, use_bias=False)(graph.arcs))
            received = _masked_mean(messages, graph.arc_mask)
            nodes += nn.relu(nn.Dense(self.width)(jnp.concatenate([nodes, received], axis=-1)))
        summary = jnp.concatenate(
            [_masked_mean(nodes, graph.node_mask), jnp.arcsinh(graph.features)], axis=-1
        )
        return QNetwork(self.num_actions, self.hidden_sizes, dueling=True)(summary)


def _masked_mean(values: jax.Array, mask: jax.Array) -> jax.Array:
    """Over the last axis of `mask`, which is the last but one of `values`."""
    weights = mask / jnp.maximum(1, mask.sum(axis=-1, keepdims=True))
    return (weights[..., None] * values).sum(axis=-2)
