"""Scaling duals down until no path has a negative reduced cost, which suits paths of much the same cost."""

from collections.abc import Iterator

import numpy as np

from rlhh_jax.pricing.network import Floats, LoweredDuals, Network, Pricer, Search
from rlhh_jax.pricing.settings import DescentSettings
from rlhh_jax.pricing.tolerance import TOLERANCE
from rlhh_jax.runtime.budget import Budget

# A secant step goes this many times as far as the line says, so that it tends to land beyond zero.
_OVERSHOOT = 1.1


def scale_down(
    network: Network,
    pricer: Pricer,
    duals: Floats,
    num_paths: float,
    settings: DescentSettings,
    budget: Budget,
) -> Iterator[LoweredDuals | None]:
    """A secant search for the scale at which the least reduced cost reaches zero."""
    everything, per_path = np.ones(network.num_arcs, bool), float(duals.sum()) / num_paths
    scale, previous, slope = 1.0, None, -per_path
    for _ in range(settings.max_scalings):
        if budget.exhausted or slope >= 0:
            return
        lowered = np.minimum(duals, scale * duals)
        share = budget.share(settings.scaling_budget_share)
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
        scale = min(settings.most_scale_share * scale, max(settings.least_scale_share * scale, wanted))
