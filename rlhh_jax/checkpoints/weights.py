"""What an agent has learned, as NumPy arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rlhh_jax.runtime.user_code import UserCode

# Normalised features are cut to this many deviations, so that a far larger instance stays in known range.
FEATURE_CLIP = 5.0
_VARIABLES = "variables/"


@dataclass(frozen=True, eq=False)
class Normaliser:
    """A network sees `clip((features - mean) / scale, -FEATURE_CLIP, FEATURE_CLIP)`.

    Both arrays are empty where an observation is not a plain vector. The network then sees it as it is.
    """

    mean: np.ndarray
    scale: np.ndarray

    @property
    def takes_vectors(self) -> bool:
        return self.mean.size > 0

    def normalise(self, features: Any) -> Any:
        if not self.takes_vectors:
            return features
        return ((features - self.mean) / self.scale).clip(-FEATURE_CLIP, FEATURE_CLIP)

    def to_arrays(self, prefix: str = "") -> dict[str, np.ndarray]:
        return {f"{prefix}mean": self.mean, f"{prefix}scale": self.scale}


@dataclass(frozen=True, eq=False)
class Weights(Normaliser):
    """The default network: dense layers with ReLU between them.

    Attributes:
        layers: The (kernel, bias) of each layer, with kernels of shape (inputs, outputs).
    """

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]

    @property
    def hidden_sizes(self) -> tuple[int, ...]:
        return tuple(len(bias) for _, bias in self.layers[:-1])

    def q_values(self, features: np.ndarray) -> np.ndarray:
        values = self.normalise(features)
        for kernel, bias in self.layers[:-1]:
            values = np.maximum(values @ kernel + bias, 0.0)
        kernel, bias = self.layers[-1]
        return values @ kernel + bias

    def to_arrays(self, prefix: str = "") -> dict[str, np.ndarray]:
        arrays = super().to_arrays(prefix)
        for index, (kernel, bias) in enumerate(self.layers):
            arrays |= {f"{prefix}kernel_{index}": kernel, f"{prefix}bias_{index}": bias}
        return arrays


@dataclass(frozen=True, eq=False)
class ModuleWeights(Normaliser):
    """A user's Flax module.

    Attributes:
        variables: The module's arrays, each under its path, such as `params/Dense_0/kernel`.
        offset: A value is the module's output plus this.
        network: The module itself, which no file holds. None until the user gives it again.
    """

    variables: Mapping[str, np.ndarray]
    offset: float = 0.0
    network: UserCode | None = None

    def to_arrays(self, prefix: str = "") -> dict[str, np.ndarray]:
        variables = {f"{prefix}{_VARIABLES}{path}": array for path, array in self.variables.items()}
        return super().to_arrays(prefix) | variables | {f"{prefix}offset": np.array(self.offset)}


AnyWeights = Weights | ModuleWeights


def weights_from_arrays(arrays: Mapping[str, np.ndarray], prefix: str = "") -> AnyWeights:
    mean, scale = arrays[f"{prefix}mean"], arrays[f"{prefix}scale"]
    if f"{prefix}offset" in arrays:
        start = prefix + _VARIABLES
        variables = {name.removeprefix(start): arrays[name] for name in arrays if name.startswith(start)}
        return ModuleWeights(mean, scale, variables, float(arrays[f"{prefix}offset"]))
    depth = sum(name.startswith(f"{prefix}kernel_") for name in arrays)
    layers = tuple((arrays[f"{prefix}kernel_{i}"], arrays[f"{prefix}bias_{i}"]) for i in range(depth))
    return Weights(mean, scale, layers)


def with_network(weights: AnyWeights, network: UserCode | None) -> AnyWeights:
    return replace(weights, network=network) if isinstance(weights, ModuleWeights) else weights


def are_finite(weights: AnyWeights) -> bool:
    return all(np.isfinite(array).all() for array in weights.to_arrays().values())
