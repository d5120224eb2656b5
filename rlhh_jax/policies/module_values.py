"""The values of a user's Flax module, one observation at a time. Only such an agent makes a solve start JAX."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from rlhh_jax.agent.network import as_linen
from rlhh_jax.agent.trained import variables_of
from rlhh_jax.checkpoints.weights import ModuleWeights
from rlhh_jax.runtime.clock import compiling
from rlhh_jax.runtime.devices import take_gpu_memory_on_demand
from rlhh_jax.runtime.user_code import UserCode


def module_values(weights: ModuleWeights) -> Callable[[Any], np.ndarray]:
    """It runs on the CPU, so that an episode is the same in the trainer's process as in a worker."""
    assert weights.network is not None
    take_gpu_memory_on_demand()
    variables, apply = jax.device_put(variables_of(weights), jax.devices("cpu")[0]), _jitted(weights.network)
    has_run = False

    def values(features: Any) -> np.ndarray:
        nonlocal has_run
        observation = weights.normalise(features)
        if not has_run:
            with compiling():
                apply(variables, observation).block_until_ready()
            has_run = True
        return np.asarray(apply(variables, observation)) + weights.offset

    return values


def leaves_of(observation: Any) -> list[np.ndarray]:
    """Copies, in the types that JAX would give them."""
    arrays = map(np.asarray, jax.tree.leaves(observation))
    return [array.astype(jax.dtypes.canonicalize_dtype(array.dtype)) for array in arrays]


@functools.lru_cache(maxsize=16)
def _jitted(network: UserCode) -> Callable[[Any, Any], jax.Array]:
    module = as_linen(network.value)

    def apply(variables: Any, observation: Any) -> jax.Array:
        values: Any = module.apply(variables, jax.tree.map(lambda leaf: leaf[None], observation))
        return values[0]

    return jax.jit(apply)
