"""Proved bounds for when column generation has not converged."""

import math
from dataclasses import replace

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.iteration import ColumnGeneration
from rlhh_jax.pricing.network import Floats, Network
from rlhh_jax.runtime.budget import Budget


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


def lowered_duals_bound(generation: ColumnGeneration, cost: float, budget: Budget) -> float:
    """A Lagrangian bound from the current duals, given a solution of this `cost`.

    A path below zero is charged once for every path that a solution may have, so it pays to lower them first.
    """
    covering = within_cost(generation.covering, cost)
    steps = generation.pricer.lower_duals(generation.duals, max(1.0, generation.num_paths), budget)
    return min(cost, max((covering.lagrangian_bound(*step) for step in steps), default=-math.inf))
