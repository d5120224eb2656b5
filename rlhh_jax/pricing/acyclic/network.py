"""Networks without cycles, whose paths keep to limits on any number of resources."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import InputError
from rlhh_jax.pricing.acyclic.graph import AcyclicGraph
from rlhh_jax.pricing.acyclic.pricer import AcyclicPricer
from rlhh_jax.pricing.arrays import checked_array
from rlhh_jax.pricing.network import Floats, Ints, Mask, Pricer
from rlhh_jax.pricing.tolerance import searched_limit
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

        Raises:
            InputError: An array has the wrong shape or a value that it may not have, or the arcs form a cycle.
        """
        if not isinstance(num_items, numbers.Integral) or num_items < 1:
            raise InputError(f"num_items must be a whole number of at least 1, got {num_items!r}")
        costs, uses = checked_array(cost, "cost", least=0), checked_array(consumption, "consumption", least=0)
        ceilings = checked_array(limits, "limits", least=0, allow_infinite=True)
        origin, target = _node_numbers(tails, "tails"), _node_numbers(heads, "heads")
        zeroed = np.zeros(uses.shape, bool) if resets is None else np.asarray(resets, bool)
        if not origin.shape == target.shape == costs.shape == (costs.size,):
            raise InputError("tails, heads and cost must have one entry per arc")
        if ceilings.ndim != 1 or not uses.shape == zeroed.shape == (len(costs), len(ceilings)):
            raise InputError("consumption and resets must have a row per arc and a column per limit")
        misplaced = (origin < 0) | (origin > num_items) | (target < 0) | (target > num_items + 1)
        if (misplaced | (target == num_items) | ((origin == num_items) & (target > num_items))).any():
            raise InputError(
                f"each arc must join two items, the source {num_items} to an item, or an item to the sink"
            )
        key = origin.astype(np.int64) * (num_items + 2) + target
        order = np.argsort(key, kind="stable")
        if (np.diff(key[order]) == 0).any():
            raise InputError("two arcs join the same tail and head")
        ceilings = np.minimum(ceilings, (num_items + 1) * uses.max(axis=0, initial=0))
        ceilings = np.array(
            [searched_limit(*resource, num_items) for resource in zip(ceilings, uses.T, strict=True)]
        )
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


def _node_numbers(values: ArrayLike, name: str) -> Ints:
    if isinstance(values, np.ndarray) and values.dtype == np.int32:
        return values
    given = checked_array(values, name)
    if (given % 1).any():
        raise InputError(f"{name} must be whole numbers, got {given[given % 1 != 0][0]:g}")
    return given.clip(-1, 2**31 - 1).astype(np.int32)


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
