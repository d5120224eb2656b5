"""A bound from the cheapest arcs alone, which needs no LP."""

from collections.abc import Sequence

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.pricing.network import Floats, Network
from rlhh_jax.pricing.tolerance import TOLERANCE, float_noise


def cheapest_arcs_bounds(networks: Sequence[Network]) -> Floats:
    """At place k, a bound on the solutions of k paths or more: they enter every item, and k start and end."""
    size = networks[0].num_items
    each_least = zip(*(network.least_costs() for network in networks), strict=True)
    inner, start, end, per_path = (np.min(costs, axis=0) for costs in each_least)
    cheapest = np.minimum(inner, start)
    if np.isinf(cheapest).any():
        return np.full(size + 2, np.inf)
    extra = np.sort(start - cheapest) + np.sort(end)
    exactly = cheapest.sum() + np.cumsum(np.r_[0.0, extra, np.inf])
    if per_path > 0:
        exactly = np.maximum(exactly, per_path * np.arange(size + 2))
    return np.minimum.accumulate((exactly * (1 - np.sign(exactly) * float_noise(1.0)))[::-1])[::-1]


def within_cost(covering: Covering, arc_bounds: Floats, cost: float) -> Covering:
    """Limit the paths to a number that no solution of at most this cost reaches, which tightens Lagrangian bounds."""
    most = int(np.searchsorted(arc_bounds, cost + TOLERANCE * abs(cost), side="right"))
    return covering.with_paths(most=most)
