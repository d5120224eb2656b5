"""Proved bounds for when column generation has not converged."""

import math

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.iteration import ColumnGeneration
from rlhh_jax.pricing.budget import Budget
from rlhh_jax.pricing.network import Floats

_MAX_SCALINGS = 6


def cheapest_arcs_bound(covering: Covering, min_paths: int) -> float:
    """Every item is entered by some arc, and every path starts and ends by one. Infinite if there is none."""
    network = covering.network
    cheapest = np.full(network.num_items + 2, np.inf)
    np.minimum.at(cheapest, network.heads, network.cost)
    starts = slice(network.first_out[network.source], None)
    entering = float(cheapest[: network.num_items].sum())
    if entering == math.inf:
        return math.inf
    start_extra = (network.cost[starts] - cheapest[network.heads[starts]]).min(initial=np.inf)
    return entering + max(1, min_paths) * float(start_extra + cheapest[network.sink])


def scaled_duals_bound(generation: ColumnGeneration, duals: Floats, num_paths: int, budget: Budget) -> float:
    """The best Lagrangian bound found along the ray from 0 to `duals`.

    A path below zero is charged once for every path that a solution may have, so the bound is best
    about where the least reduced cost reaches zero. A secant search looks for that point.
    """
    covering = generation.covering
    best, scale = -math.inf, 1.0
    slope = -float(duals.sum()) / num_paths
    previous = None
    for _ in range(_MAX_SCALINGS):
        if budget.exhausted or slope >= 0 or scale <= 0:
            break
        least = generation.pricer.bound(covering.network.reduced_costs(scale * duals), budget.share(0.6))
        if least == -math.inf:
            scale *= 0.7
            continue
        best = max(best, covering.lagrangian_bound(scale * duals, least))
        if least > -1e-5:
            break
        if previous is not None:
            slope = (least - previous[1]) / (scale - previous[0])
        previous = scale, least
        scale = max(0.7 * scale, scale - least / slope) if slope < 0 else 0.0
    return best
