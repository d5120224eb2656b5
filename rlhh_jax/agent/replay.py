"""A uniform replay buffer of any pytree, as pure functions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike


class ReplayState(NamedTuple):
    """`data` has the capacity as its leading axis. `size` places are filled, and `position` is written next."""

    data: Any
    position: jax.Array
    size: jax.Array


class Replay(NamedTuple):
    """Pure functions. Outside a compiled loop each `add` copies the buffer, unless you jit it with donation.

    Attributes:
        init: `(example) -> buffer`. The example gives the shapes and types, and is not stored.
        add: `(buffer, item) -> buffer`. Once the buffer is full, the oldest item goes.
        add_batch: `(buffer, items, count=None) -> buffer`, for the first `count` of a padded batch.
        sample: `(buffer, key, batch_size) -> items`, with replacement. An empty buffer gives zeros.
    """

    init: Callable[[Any], ReplayState]
    add: Callable[[ReplayState, Any], ReplayState]
    add_batch: Callable[..., ReplayState]
    sample: Callable[[ReplayState, jax.Array, int], Any]


def make_replay(capacity: int) -> Replay:
    if capacity < 1:
        raise ValueError(f"capacity must be at least 1, got {capacity}")

    def init(example: Any) -> ReplayState:
        data = jax.tree.map(
            lambda leaf: jnp.zeros((capacity, *jnp.shape(leaf)), jnp.asarray(leaf).dtype), example
        )
        return ReplayState(data, jnp.zeros((), jnp.int32), jnp.zeros((), jnp.int32))

    def add_batch(buffer: ReplayState, items: Any, count: ArrayLike | None = None) -> ReplayState:
        ranks = jnp.arange(len(jax.tree.leaves(items)[0]))
        added = jnp.asarray(len(ranks) if count is None else count, jnp.int32)
        # Padding, and items that this same batch would overwrite, go to a place that does not exist.
        is_kept = (ranks < added) & (ranks >= added - capacity)
        places = jnp.where(is_kept, (buffer.position + ranks) % capacity, capacity)

        def write(store: jax.Array, values: jax.Array) -> jax.Array:
            chex.assert_shape(values, (len(ranks), *store.shape[1:]))
            if jnp.issubdtype(values.dtype, jnp.floating) and not jnp.issubdtype(store.dtype, jnp.floating):
                raise TypeError(
                    f"floats would be cut to {store.dtype}: give `init` an example with 0.0, not 0"
                )
            return store.at[places].set(values.astype(store.dtype), mode="drop")

        data = jax.tree.map(write, buffer.data, items)
        return ReplayState(
            data, (buffer.position + added) % capacity, jnp.minimum(buffer.size + added, capacity)
        )

    def add(buffer: ReplayState, item: Any) -> ReplayState:
        return add_batch(buffer, jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], item))

    def sample(buffer: ReplayState, key: jax.Array, batch_size: int) -> Any:
        places = jax.random.randint(key, (batch_size,), 0, jnp.maximum(buffer.size, 1))
        return jax.tree.map(lambda store: store[places], buffer.data)

    return Replay(init, jax.jit(add), jax.jit(add_batch), jax.jit(sample, static_argnames="batch_size"))
