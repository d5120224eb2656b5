"""Networks without cycles, whose paths keep to limits on any number of resources."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import InputError
from rlhh_jax.pricing.acyclic.graph import AcyclicGraph
from rlhh_jax.pricing.acyclic.pricer import AcyclicPricer
from rlhh_jax.pricing.network import RESOURCE_TOLERANCE, Floats, Ints, Mask, Pricer
from rlhh_jax.runtime.jit import kernel


@dataclass(frozen=True, eq=False)
class AcyclicNetwork(AcyclicGraph):
    """Make one with `build`."""

    @classmethod
    def build(
        cls,
        num_items: int,
        tails: ArrayLike,
        heads: ArrayLike,
        cost: ArrayLike,
        *,
        consumption: ArrayLike,
        limits: ArrayLike,
        resets: ArrayLike | None = None,
    ) -> "AcyclicNetwork":
        """Build from arcs in any order. The source is node `num_items` and the sink is the next.

        Args:
            num_items: How many items the paths must cover.
            tails, heads, cost: One entry per arc.
            consumption: Per arc and resource, what the arc uses up; not negative.
            limits: Per resource, the most that a path may have used at any node.
            resets: Per arc and resource, whether the resource returns to zero before the arc's use is added.
        """
        origin, target = np.asarray(tails, np.int32), np.asarray(heads, np.int32)
        costs, ceilings = np.asarray(cost, np.float64), np.asarray(limits, np.float64)
        uses = np.asarray(consumption, np.float64)
        zeroed = np.zeros(uses.shape, bool) if resets is None else np.asarray(resets, bool)
        if not origin.shape == target.shape == costs.shape:
            raise InputError("tails, heads and cost must have one entry per arc")
        if not uses.shape == zeroed.shape == (len(costs), len(ceilings)):
            raise InputError("consumption and resets must have a row per arc and a column per limit")
        if (
            not (np.isfinite(costs).all() and np.isfinite(uses).all())
            or min(costs.min(initial=0), uses.min(initial=0)) < 0
        ):
            raise InputError("arc costs and consumption must be finite and not negative")
        misplaced = (origin < 0) | (origin > num_items) | (target < 0) | (target > num_items + 1)
        if (misplaced | (target == num_items) | ((origin == num_items) & (target > num_items))).any():
            raise InputError(
                f"each arc must join two items, the source {num_items} to an item, or an item to the sink"
            )
        key = origin.astype(np.int64) * (num_items + 2) + target
        order = np.argsort(key, kind="stable")
        if (np.diff(key[order]) == 0).any():
            raise InputError("two arcs join the same tail and head")
        ceilings = np.minimum(ceilings, (num_items + 1) * uses.max(axis=0, initial=0)) + RESOURCE_TOLERANCE
        network = cls(
            num_items, origin[order], target[order], costs[order], uses[order], zeroed[order], ceilings
        )
        if len(network.topological_order()) < num_items + 2:
            raise InputError("the arcs form a cycle")
        return network

    @property
    def resource_consumption(self) -> Sequence[Floats]:
        return list(self.consumption.T)

    def make_pricer(self) -> Pricer:
        return AcyclicPricer(self)

    def _part(self, items: Ints, arcs: Ints, tails: Ints, heads: Ints) -> "AcyclicNetwork":
        per_arc = self.cost[arcs], self.consumption[arcs], self.resets[arcs]
        return AcyclicNetwork(len(items), tails, heads, *per_arc, self.limits)

    def _within_limits(self, arcs: Ints, offsets: Ints) -> Mask:
        return _resources_suffice(arcs, offsets, self.consumption, self.resets, self.limits)


@kernel
def _resources_suffice(arcs: Ints, offsets: Ints, consumption: Floats, resets: Mask, limits: Floats) -> Mask:
    feasible = np.empty(len(offsets) - 1, np.bool_)
    for path in range(len(feasible)):
        feasible[path] = True
        for resource in range(len(limits)):
            used = 0.0
            for arc in arcs[offsets[path] : offsets[path + 1]]:
                used = consumption[arc, resource] + (0.0 if resets[arc, resource] else used)
                feasible[path] &= used <= limits[resource]
    return feasible
