"""The cheapest relaxed routes: those that keep to the ng-sets, and to the resources that count so far."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, flatten
from rlhh_jax.pricing.relaxed import labeling
from rlhh_jax.pricing.relaxed.counting import Counting
from rlhh_jax.pricing.relaxed.labeling import ENDLESS, FINISHED, Aims
from rlhh_jax.pricing.relaxed.ng_sets import MAX_SIZE, NgSets
from rlhh_jax.pricing.relaxed.sweeper import Sweeper
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_VISIT = 0.03
# The middle moves by this share of the main resource if all labels are on one side of it.
_BALANCE_STEP = 0.03
# A complete search has so many bits of cells, and more for each resource of its grid. All gates have at most the last.
_GATE_BITS, _GATE_BITS_PER_AXIS, _ALL_GATE_BITS = 6, 2, 22


class Wanted(NamedTuple):
    """About so many routes with a reduced cost below `threshold`, which is at least 0.

    A positive `width` asks for a beam, which proves nothing. Each further unit doubles the labels that it may keep.
    """

    num_routes: int
    threshold: float = 0.0
    width: int = 0


class Routes(NamedTuple):
    """Route r is `items[offsets[r]:offsets[r + 1]]`, best first.

    `least` is the reduced cost of the first, or 0 if that is less. If it `is_proved`, no feasible path has less.
    """

    items: Ints
    offsets: Ints
    least: float
    is_proved: bool


class RelaxedPricer:
    """The labels of both directions meet in the middle of the first resource that counts.

    Pricers that never search at the same time can share their arrays, which may be large: give a `sibling`.
    """

    def __init__(
        self, network: RoutingGraph, ng_sets: NgSets, sibling: "RelaxedPricer | None" = None
    ) -> None:
        self._network, self._ng_sets, self.counting = network, ng_sets, Counting(network)
        self._forward: Sweeper = sibling._forward if sibling else Sweeper(ng_sets.memory)
        self._backward: Sweeper = sibling._backward if sibling else Sweeper(ng_sets.memory)
        self._middle = 0.5
        least = network.least_costs()
        trips = np.r_[least.start + least.end, 0.0, 0.0]
        self._round_trips = np.where(trips < np.inf, trips, trips[trips < np.inf].max())

    def search(self, reduced_cost: Floats, arcs: Ints, wanted: Wanted, budget: Budget) -> Resumable[Routes]:
        """Over these arcs. It finds nothing if the budget or the memory runs out."""
        view, forward, backward = self.counting.view, self._forward, self._backward
        limit = self.counting.main_limit
        middle = int(self._middle * limit)
        while True:
            aims, sweeper = self._aims(wanted, max(0, limit - middle - 1)), backward
            status = yield from backward.run(view.backward, view.layout, arcs, reduced_cost, aims, budget)
            if status == FINISHED:
                aims, sweeper, halves = aims._replace(middle=middle), forward, backward.halves(budget)
                status = yield from forward.run(
                    view.forward, view.layout, arcs, reduced_cost, aims, budget, halves
                )
            if status != ENDLESS or not self._ng_sets.forbid_cycles(*sweeper.last_path(), MAX_SIZE):
                break
        if status != FINISHED:
            return Routes(*flatten([]), 0.0, False)
        lead = (backward.num_extended - forward.num_extended) / (backward.num_extended + forward.num_extended)
        self._middle = min(0.9, max(0.1, self._middle + _BALANCE_STEP * lead))
        endings = aims.endings[aims.endings["cost"] < np.inf]
        endings = endings[np.argsort(endings["cost"], kind="stable")[: wanted.num_routes]]
        items, offsets = labeling.read_routes(endings, forward.labels, backward.labels)
        budget.spend(_WORK_PER_VISIT * len(items))
        return Routes(items, offsets, float(endings["cost"].min(initial=0.0)), not wanted.width)

    def _aims(self, wanted: Wanted, middle: int) -> Aims:
        num_nodes, axes = self._network.num_items + 2, min(3, len(self.counting.counted))
        bits = wanted.width + axes if wanted.width else _GATE_BITS + _GATE_BITS_PER_AXIS * axes
        grid = self.counting.resources.grid(
            self.counting.counted, min(bits, _ALL_GATE_BITS - num_nodes.bit_length())
        )
        endings = np.empty((num_nodes, 1 + 2 * wanted.num_routes // num_nodes), labeling.ENDING)
        return Aims(grid, endings, float(wanted.threshold), middle, wanted.width > 0, self._round_trips)
