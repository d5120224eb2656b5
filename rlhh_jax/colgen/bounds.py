"""Proved bounds for when column generation has not converged."""

import math
from dataclasses import replace

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.iteration import ColumnGeneration
from rlhh_jax.pricing.budget import Budget
from rlhh_jax.pricing.network import NEGATIVE, Floats, Network, Pricer

_MAX_SCALINGS = 8
# A larger network is too slow to search several times, so its relaxations stand in for it.
_MANY_ARCS = 25_000
_LEAST_SHRINK, _MOST_SHRINK = 0.998, 0.7


def cheapest_arcs_bounds(network: Network) -> Floats:
    """At place k, a bound on the solutions of k paths or more: they enter every item, and k start and end."""
    size, first_start = network.num_items, network.first_out[network.source]
    inner, start, end = np.full((3, size + 2), np.inf)
    np.minimum.at(inner, network.heads[:first_start], network.cost[:first_start])
    start[network.heads[first_start:]] = network.cost[first_start:]
    to_sink = network.heads == network.sink
    end[network.tails[to_sink]] = network.cost[to_sink]
    cheapest = np.minimum(inner, start)[:size]
    if np.isinf(cheapest).any():
        return np.full(size + 2, np.inf)
    extra = np.sort(start[:size] - cheapest) + np.sort(end[:size])
    return cheapest.sum() + np.cumsum(np.r_[0.0, extra, np.inf])


def within_cost(covering: Covering, cost: float) -> Covering:
    """Limit the paths to a number that no solution of at most this cost reaches, which tightens Lagrangian bounds."""
    most_paths = int(np.searchsorted(cheapest_arcs_bounds(covering.network), cost * (1 + 1e-9), side="right"))
    return replace(covering, max_paths=min(covering.max_paths, most_paths))


def scaled_duals_bound(generation: ColumnGeneration, cost: float, budget: Budget) -> float:
    """A Lagrangian bound from the current duals, given a solution of this `cost`."""
    covering, network = within_cost(generation.covering, cost), generation.covering.network
    relaxations = network.relaxations() if network.num_arcs > _MANY_ARCS else []
    pricers = [relaxed.make_pricer() for relaxed in relaxations] or [generation.pricer]
    bounds = [
        _search_ray(generation, covering, pricer, budget.share(1 / (len(pricers) - place)))
        for place, pricer in enumerate(pricers)
    ]
    return min(cost, max(bounds))


def _search_ray(generation: ColumnGeneration, covering: Covering, pricer: Pricer, budget: Budget) -> float:
    """The best bound found between 0 and the duals.

    A path below zero is charged once for every path that a solution may have, so the bound is best
    about where the least reduced cost reaches zero. A secant search looks for that point.
    """
    network, duals = covering.network, generation.duals
    best, scale, previous = -math.inf, 1.0, None
    slope = -float(duals.sum()) / max(1.0, generation.num_paths)
    for _ in range(_MAX_SCALINGS):
        if budget.exhausted or slope >= 0:
            break
        least = pricer.bound(network.reduced_costs(scale * duals), budget.share(0.6))
        if least == -math.inf:
            scale *= _MOST_SHRINK
            continue
        best = max(best, covering.lagrangian_bound(scale * duals, least))
        if least >= 2 * NEGATIVE:
            break
        if previous is not None and least > previous[1]:
            slope = (least - previous[1]) / (scale - previous[0])
        previous = scale, least
        scale = min(_LEAST_SHRINK * scale, max(_MOST_SHRINK * scale, scale - 1.1 * least / slope))
    return best
