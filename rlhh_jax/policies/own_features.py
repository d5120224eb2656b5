"""Features that a user's function makes from an observation."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.errors import InputError


class AgentView(NamedTuple):
    """All that an agent takes from an observation: a network's input, and the actions that it may not choose."""

    features: Any
    failed: Collection[int]


def view_of(observation: Any, features: Callable[[Any], Any]) -> AgentView:
    """A flat list or array of numbers becomes a float32 vector, and any other pytree stays as it is."""
    made = features(observation)
    if made is None:
        raise InputError("the features function returned None; it must return numbers, or a pytree of arrays")
    is_list = type(made) in (list, tuple) and all(isinstance(each, int | float | np.generic) for each in made)
    if is_list or getattr(made, "ndim", None) == 1:
        made = np.array(made, np.float32)
        require_finite(made)
    return AgentView(made, observation.failed)


def is_vector(features: Any) -> bool:
    return isinstance(features, np.ndarray) and features.ndim == 1


def require_finite(features: np.ndarray) -> None:
    if not np.isfinite(features).all():
        raise InputError("the features function returned a value that is not finite")
