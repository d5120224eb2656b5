"""Capacity in the spanning tree: each item has a height, and the depot is at 0.

A route climbs to its highest item and comes down again. That much is charged once, for all routes together, and each
edge is cheaper by the height that it spans. A vehicle with a dearer distance climbs so much more steeply.
"""

from collections.abc import Sequence

import numpy as np

from rlhh_jax.pricing.network import Floats, Mask
from rlhh_jax.pricing.routing.graph import RoutingGraph


class Climbs:
    """The edges have the least costs of any kind of vehicle, and the charge has the rest.

    Attributes:
        rate, fixed_cost: Those least costs.
        steepest: The most that a kind pays for distance, as a multiple of the `rate`.
    """

    def __init__(self, networks: Sequence[RoutingGraph], is_required: Mask) -> None:
        model, kinds = networks[0].shared.model, [each.kind for each in networks]
        rates, fixed_costs = model.distance_cost[kinds], model.fixed_cost[kinds]
        self.rate, self.fixed_cost = float(rates.min()), float(fixed_costs.min())
        steepness = rates / self.rate if self.rate else np.ones(len(kinds))
        self.steepest = float(steepness.max())
        # Kinds that cost the same count as one.
        costs, group_of = np.unique(
            np.c_[fixed_costs - self.fixed_cost, steepness], axis=0, return_inverse=True
        )
        self._surcharges, self._steepness = costs.T[:, :, None]
        self._shares = np.full((len(costs), len(is_required)), np.inf)
        for group, network in zip(group_of.ravel(), networks, strict=True):
            is_allowed = model.allowed[network.kind, model.num_depots :]
            np.minimum(self._shares[group], network.load_shares, out=self._shares[group], where=is_allowed)
        self._shares[:, ~is_required | np.isinf(self._shares).all(axis=0)] = 0.0
        self._least_shares = self._shares.min(axis=0)

    @property
    def num_entries(self) -> int:
        return self._shares.size

    def charge(self, heights: Floats) -> tuple[float, Floats]:
        """The least that all routes pay beyond their edges, and about its slope. The better of two counts."""
        order = np.argsort(-heights)
        vehicles = np.ceil(np.cumsum(self._least_shares[order]) * (1 - 1e-9))
        by_levels = float(2 * vehicles @ -np.diff(heights[order], append=0.0))
        if len(self._shares) == 1:
            return by_levels, 2 * self._least_shares
        with np.errstate(invalid="ignore"):  # A kind that is not allowed, at a charge of 0.
            charges = np.nan_to_num(
                self._shares * (self._surcharges + 2 * self._steepness * heights), nan=np.inf
            )
        by_items = float(charges.min(axis=0).sum()) * (1 - 1e-9)
        if by_items < by_levels:
            return by_levels, 2 * self._least_shares
        cheapest = charges.argmin(axis=0), np.arange(len(heights))
        return by_items, 2 * (self._shares * self._steepness)[cheapest]
