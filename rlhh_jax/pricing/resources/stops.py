"""A route serves at most `max_stops` customers."""

from collections.abc import Sequence

import numpy as np

from rlhh_jax.pricing.resources.additive import AdditiveRule


class Stops(AdditiveRule):
    def __init__(self, num_depots: int, num_customers: int, max_stops: Sequence[int | None]) -> None:
        super().__init__(np.r_[np.zeros(num_depots), np.ones(num_customers)], max_stops)

    def excess(self, amount: float, limit: float) -> str:
        return f"is a stop, but max_stops is {limit:g}"
