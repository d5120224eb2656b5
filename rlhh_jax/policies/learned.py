"""A trained agent as a policy. The default network is applied without JAX, so that solving need not start it."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.checkpoints.weights import FEATURE_CLIP, AnyWeights, Weights
from rlhh_jax.errors import InputError
from rlhh_jax.policies.own_features import AgentView, view_of
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.clock import compiling
from rlhh_jax.runtime.jit import borrowing_kernel
from rlhh_jax.runtime.user_code import UserCode

# The name of the learned policy, in flags and in tables.
AGENT = "rlhh"


class GreedyPolicy:
    """The action of highest value among those that have not failed at the current duals, or under `full` that apply."""

    def __init__(self, weights: AnyWeights, features: UserCode | None = None) -> None:
        self._values, self._features = value_function(weights), features

    def __call__(self, observation: Any) -> int:
        view: AgentView = (
            observation if self._features is None else view_of(observation, self._features.value)
        )
        values = self._values(view.features)
        if view.failed:
            values[[action for action in view.failed if action < len(values)]] = -np.inf
        best = int(values.argmax())
        if math.isnan(values[best]):
            raise InputError("the agent's values are not numbers: its features or its network give NaN")
        return best


def value_function(weights: AnyWeights) -> Callable[[Any], np.ndarray]:
    """From the features of one observation to a value per action. The next call may overwrite those."""
    if isinstance(weights, Weights):
        return _DenseValues(weights)
    with compiling():
        from rlhh_jax.policies.module_values import module_values

        return module_values(weights)


class _DenseValues:
    """One compiled call. The dozen calls of `Weights.q_values` would cost over 1% of a small root."""

    def __init__(self, weights: Weights) -> None:
        layers = [array.ravel() for matrix, bias in weights.layers for array in (bias, matrix)]
        scale = np.broadcast_to(weights.scale, weights.mean.shape)
        self._parameters = np.concatenate([weights.mean, scale, *layers], dtype=np.float32)
        self._widths = np.array([len(weights.mean), *(len(bias) for _, bias in weights.layers)])
        self._activations = np.empty((len(self._widths), self._widths.max()))
        self._values = self._activations[-1, : self._widths[-1]]
        if [matrix.shape for matrix, _ in weights.layers] != list(pairwise(self._widths.tolist())):
            raise InputError("the agent's layers do not fit each other")
        self._num_features = len(weights.mean)

    def __call__(self, features: NDArray[np.float32]) -> Floats:
        if len(features) != self._num_features:
            raise InputError(
                f"the agent's weights are for {self._num_features} features, got {len(features)}"
            )
        _forward(features, FEATURE_CLIP, self._parameters, self._widths, self._activations)
        return self._values


@borrowing_kernel
def _forward(
    features: NDArray[np.float32],
    clip: float,
    parameters: NDArray[np.float32],
    widths: Ints,
    activations: Floats,
) -> None:
    """`parameters` holds the mean, the scale, and then each layer's bias and rows."""
    for unit in range(widths[0]):
        normalised = (features[unit] - parameters[unit]) / parameters[widths[0] + unit]
        activations[0, unit] = min(max(normalised, -clip), clip)
    start = 2 * widths[0]
    for layer in range(1, len(widths)):
        outputs, width = activations[layer], widths[layer]
        for unit in range(width):
            outputs[unit] = parameters[start + unit]
        start += width
        for source in range(widths[layer - 1]):
            value, row = activations[layer - 1, source], parameters[start : start + width]
            start += width
            if layer == 1 or value > 0:
                for unit in range(width):
                    outputs[unit] += value * row[unit]
