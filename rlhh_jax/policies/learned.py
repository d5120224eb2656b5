"""A trained agent as a policy. The weights are applied in NumPy, so that solving never starts JAX."""

import numpy as np

from rlhh_jax.policies.checkpoint import Weights
from rlhh_jax.policies.episode import Observation
from rlhh_jax.policies.solve_features import SizedObservation

# The name of the learned policy, in flags and in tables.
AGENT = "rlhh"


class GreedyPolicy:
    """The action of highest value among those that have not failed at the current duals, or under `full` that apply."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights

    def __call__(self, observation: Observation | SizedObservation) -> int:
        values = self._weights.q_values(observation.features)
        if observation.failed:
            values[[action for action in observation.failed if action < len(values)]] = -np.inf
        return int(values.argmax())
