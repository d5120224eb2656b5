"""From the states of an episode to what the network is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from rlhh_jax.checkpoints.weights import Normaliser
from rlhh_jax.training.rollout import Rollout, feature_arrays, require_same_shapes


@dataclass(frozen=True)
class NetworkInputs:
    """What a learner must know of its observations.

    Attributes:
        normaliser: It stays as it is for the whole run.
        own_example: What the user's features function made of one observation, if there is such a function.
    """

    normaliser: Normaliser
    num_actions: int
    num_preset_features: int
    own_example: Any = None

    @cached_property
    def example(self) -> Any:
        """One observation, in the types of the replay buffer."""
        if self.normaliser.takes_vectors:
            return np.zeros(len(self.normaliser.mean), np.float32)
        return jax.tree.unflatten(jax.tree.structure(self.own_example), feature_arrays(self.own_example))

    def of(self, rollout: Rollout) -> Any:
        """The observations of all its states, along a leading axis."""
        arrays = rollout.own_features or [rollout.features]
        examples, structure = jax.tree.flatten(self.example)
        require_same_shapes([each.shape for each in examples], [each.shape[1:] for each in arrays])
        return self.normaliser.normalise(jax.tree.unflatten(structure, arrays))
