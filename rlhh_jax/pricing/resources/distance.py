"""A route is at most `max_distance` long."""

from collections.abc import Sequence

import numpy as np

from rlhh_jax.pricing.resources.additive import AdditiveRule


class Distance(AdditiveRule):
    per_distance = 1.0

    def __init__(self, num_nodes: int, max_distances: Sequence[float | None]) -> None:
        super().__init__(np.zeros(num_nodes), max_distances)

    def excess(self, amount: float, limit: float) -> str:
        return f"is a distance of {amount:.6g} there and back, but max_distance is {limit:.14g}"
