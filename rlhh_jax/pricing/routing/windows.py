"""Time windows counted from an instance's own origin, where floats have their digits."""

import numpy as np

from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.tolerance import slack


def useful_origin(opening: float, ready: Floats, first_legs: Floats) -> float:
    """The first moment at which leaving the depot is of any use. `first_legs` lead from it to each item."""
    useful_departures = (ready - first_legs)[np.isfinite(first_legs)]
    return float(max(opening, useful_departures.min()) if len(useful_departures) else opening)


def padded_due(due: Floats, origin: float, num_nodes: int, share_of_slack: float) -> Floats:
    """The closing times from the origin on, each with this share of its slack."""
    closes = due - origin
    closes += share_of_slack * slack(closes, num_nodes, origin)
    return closes
