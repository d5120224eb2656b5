"""Scaling duals down until no path has a negative reduced cost, which suits paths of much the same cost."""

from collections.abc import Iterator

import numpy as np

from rlhh_jax.pricing.network import Floats, LoweredDuals, Network, Pricer, Search
from rlhh_jax.pricing.tolerance import TOLERANCE
from rlhh_jax.runtime.budget import Budget

_MAX_SCALINGS = 8
# The range of each scale, as a share of the one before, and what one scale may take of the budget that is left.
_LEAST_SCALE_SHARE, _MOST_SCALE_SHARE, _SCALING_BUDGET_SHARE = 0.7, 0.998, 0.15
# A secant step goes this many times as far as the line says, so that it tends to land beyond zero.
_OVERSHOOT = 1.1


def scale_down(
    network: Network,
    pricer: Pricer,
    duals: Floats,
    num_paths: float,
    budget: Budget,
) -> Iterator[LoweredDuals | None]:
    """A secant search for the scale at which the least reduced cost reaches zero."""
    everything, per_path = np.ones(network.num_arcs, bool), float(duals.sum()) / num_paths
    scale, previous, slope = 1.0, None, -per_path
    for _ in range(_MAX_SCALINGS):
        if budget.exhausted or slope >= 0:
            return
        lowered = np.minimum(duals, scale * duals)
        share = budget.share(_SCALING_BUDGET_SHARE)
        priced = yield from pricer.search(
            network.reduced_costs(lowered), everything, Search(optimal=True), share
        )
        least = min(0.0, priced.lower_bound)
        yield LoweredDuals(lowered, least)
        if least >= -TOLERANCE * per_path:
            return
        if previous is not None and least > previous[1]:
            slope = (least - previous[1]) / (scale - previous[0])
        previous = scale, least
        wanted = scale - _OVERSHOOT * least / slope
        scale = min(_MOST_SCALE_SHARE * scale, max(_LEAST_SCALE_SHARE * scale, wanted))
