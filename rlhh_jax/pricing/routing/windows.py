"""Time windows counted from an instance's own origin, where floats have their digits."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.tolerance import slack


class Windows(NamedTuple):
    """Per node, the depot first, and counted from `origin`. `due` includes its slack."""

    origin: float
    ready: Floats
    due: Floats


def shifted_windows(ready: Floats, due: Floats, first_legs: Floats, share_of_slack: float) -> Windows:
    """The origin is the first moment at which leaving the depot is of any use.

    `first_legs` is the time from the depot to each node, with the service at the depot.
    """
    origin = useful_origin(ready[0], ready[1:], first_legs[1:])
    return Windows(origin, np.maximum(ready - origin, 0.0), padded_due(due, origin, len(due), share_of_slack))


def useful_origin(opening: float, ready: Floats, first_legs: Floats) -> float:
    """The arrays are per item."""
    useful_departures = (ready - first_legs)[np.isfinite(first_legs)]
    return float(max(opening, useful_departures.min()) if len(useful_departures) else opening)


def padded_due(due: Floats, origin: float, num_nodes: int, share_of_slack: float) -> Floats:
    closes = due - origin
    closes += share_of_slack * slack(closes, num_nodes, origin)
    return closes
