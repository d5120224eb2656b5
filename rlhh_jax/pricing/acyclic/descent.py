"""Scaling duals down until no path has a negative reduced cost, which suits paths of much the same cost."""

from collections.abc import Iterator

import numpy as np

from rlhh_jax.pricing.network import NEGATIVE, Floats, Network, Pricer, Search
from rlhh_jax.runtime.budget import Budget

_MAX_SCALINGS = 8
_LEAST_SHRINK, _MOST_SHRINK = 0.998, 0.7


def scale_down(
    network: Network, pricer: Pricer, duals: Floats, num_paths: float, budget: Budget
) -> Iterator[tuple[Floats, float]]:
    """A secant search for the scale at which the least reduced cost reaches zero."""
    everything = np.ones(network.num_arcs, bool)
    scale, previous, slope = 1.0, None, -float(duals.sum()) / num_paths
    for _ in range(_MAX_SCALINGS):
        if budget.exhausted or slope >= 0:
            return
        reduced_cost = network.reduced_costs(scale * duals)
        least = min(
            0.0, pricer.price(reduced_cost, everything, Search(optimal=True), budget.share(0.6)).lower_bound
        )
        yield scale * duals, least
        if least >= 2 * NEGATIVE:
            return
        if previous is not None and least > previous[1]:
            slope = (least - previous[1]) / (scale - previous[0])
        previous = scale, least
        scale = min(_LEAST_SHRINK * scale, max(_MOST_SHRINK * scale, scale - 1.1 * least / slope))
