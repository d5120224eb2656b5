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
    useful_departures = (ready - first_legs)[1:][np.isfinite(first_legs[1:])]
    origin = max(ready[0], useful_departures.min()) if len(useful_departures) else ready[0]
    closes = due - origin
    closes += share_of_slack * slack(closes, len(due), origin)
    return Windows(float(origin), np.maximum(ready - origin, 0.0), closes)
