"""The form of an observation, by which one is told from a batch."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import chex
import jax
import jax.numpy as jnp


@dataclass(frozen=True)
class ObservationLayout:
    """`example` is one observation, with a shape and a type in place of each array."""

    example: Any

    def batch_of_zeros(self) -> Any:
        return jax.tree.map(lambda leaf: jnp.zeros((1, *leaf.shape), leaf.dtype), self.example)

    def as_batch(self, obs: Any) -> tuple[Any, tuple[int, ...]]:
        """`obs` with one leading axis, and the leading axes that it had.

        The arrays of a pytree may have other lengths than the example's, as a larger graph's do.
        """
        if isinstance(self.example, jax.ShapeDtypeStruct):
            obs = jnp.asarray(obs, self.example.dtype)
            chex.assert_shape(obs, (..., *self.example.shape))
        given, structure = jax.tree.flatten(obs)
        wanted = jax.tree.leaves(self.example)
        if len(given) != len(wanted):
            raise ValueError(f"an observation must have {len(wanted)} arrays, got {len(given)}")
        arrays = [jnp.asarray(leaf, like.dtype) for leaf, like in zip(given, wanted, strict=True)]
        leading = arrays[0].shape[: max(0, arrays[0].ndim - len(wanted[0].shape))]
        chex.assert_rank(arrays, [len(leading) + len(like.shape) for like in wanted])
        chex.assert_tree_shape_prefix(arrays, leading)
        batch = [array.reshape(math.prod(leading), *array.shape[len(leading) :]) for array in arrays]
        return jax.tree.unflatten(structure, batch), leading


def observation_layout(given: Any) -> ObservationLayout:
    """From a length, a shape, or an example."""
    sizes = given if type(given) in (tuple, list) else (given,)
    if all(map(_is_whole_number, sizes)):
        if min(sizes, default=1) < 1:
            raise ValueError(f"obs_dim must be at least 1, got {given}")
        return ObservationLayout(jax.ShapeDtypeStruct(tuple(map(int, sizes)), jnp.float32))
    return ObservationLayout(jax.eval_shape(lambda example: jax.tree.map(jnp.asarray, example), given))


def _is_whole_number(value: Any) -> bool:
    is_scalar_array = (
        isinstance(value, jax.Array) and value.ndim == 0 and jnp.issubdtype(value.dtype, jnp.integer)
    )
    return isinstance(value, numbers.Integral) or is_scalar_array
