"""How far routes are relaxed. All nodes of a tree share this, and it is tightened only where their routes need it."""

import itertools
import math
from collections.abc import Sequence

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.pricing.network import Floats, Mask, flatten
from rlhh_jax.pricing.ng import memory
from rlhh_jax.pricing.ng.pricer import NgPricer
from rlhh_jax.pricing.ng.sweeper import NgSweeper
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.side_by_side import num_strands

_WORK_PER_CALL, _WORK_PER_VISIT, _WORK_PER_ARC = 100.0, 0.01, 0.1
# So many of a node's ng-set are remembered on all arcs, and the others only on those of their cycles.
_WHOLE_NG_SIZE = 8
# What the second and each further resource are taken to add to a search, as a multiple of it.
_SECOND_RESOURCE_WORK, _RESOURCE_WORK = 3.0, 6.0


class NgRelaxation:
    """The ng-sets, and a pricer with its active resources for each subproblem that serves items.

    Attributes:
        num_groups: Pricers take turns to join so many groups, which can search side by side.
    """

    def __init__(self, covering: Covering, solution: Sequence[Column], budget: Budget) -> None:
        self.memory = memory.empty_memory(covering.num_items)
        self._active_before: list[tuple[str, ...]] = []
        networks = [each.network for each in covering.serving if isinstance(each.network, RoutingGraph)]
        self.num_groups = min(len(networks), num_strands(budget, math.inf))
        sweepers = itertools.cycle([NgSweeper(self.memory) for _ in range(self.num_groups)])
        self.pricers = [NgPricer(network, self.memory, next(sweepers)) for network in networks]
        for owner, pricer in enumerate(self.pricers):
            pricer.active.choose_main_resource([path for each, path in solution if each == owner])
        budget.spend(_WORK_PER_ARC * sum(network.num_arcs for network in networks))

    @property
    def active_names(self) -> list[tuple[str, ...]]:
        return [pricer.active.names for pricer in self.pricers]

    def allows_cycles_of(self, routes: ColumnPool, budget: Budget) -> Mask:
        """Marks the routes that have no forbidden cycle."""
        budget.spend(_WORK_PER_CALL + _WORK_PER_VISIT * len(routes.items))
        return memory.allowed(self.memory, routes.items, routes.offsets)

    def forbid_cycles(self, routes: ColumnPool, max_length: int, max_size: int) -> bool:
        """Forbid the routes' cycles up to this length, as far as ng-sets of this size can. True if there were any."""
        return (
            memory.forbid_cycles(
                self.memory, routes.items, routes.offsets, max_length, max_size, _WHOLE_NG_SIZE
            )
            > 0
        )

    def remember_nearest(self, count: int, budget: Budget) -> None:
        """No route turns back to an item from one of so many that may follow it most cheaply."""
        network = max((pricer.network for pricer in self.pricers), key=lambda each: each.num_arcs)
        items = range(network.num_items)
        turns = [
            (item, other, item)
            for item in items
            for other in network.nearest_successors(item, count).tolist()
        ]
        memory.forbid_cycles(self.memory, *flatten(turns), 1, 2 * count, _WHOLE_NG_SIZE)
        budget.spend(_WORK_PER_CALL * len(items))

    def activate_resources(
        self, routes: ColumnPool, values: Floats, least_share: float, most_work: float
    ) -> float:
        """Let a subproblem count the resource that it breaks most, if more than this share of all routes do.

        Returns about how much work that adds to a complete search, which is at most `most_work`.
        """
        self._active_before, added = self.active_names, 0.0
        for owner, pricer in sorted(enumerate(self.pricers), key=lambda each: each[1].search_work):
            is_own, active = routes.owners == owner, pricer.active
            own, shares = routes.selected(is_own), values[is_own] / (values.sum() or 1.0)
            work = pricer.search_work * (_SECOND_RESOURCE_WORK if len(active.names) == 1 else _RESOURCE_WORK)
            is_affordable = own.size and added + work <= most_work
            if is_affordable and (name := active.most_broken(own.items, own.offsets, shares, least_share)):
                active.names, added = (*active.names, name), added + work
        return added

    def undo_activation(self) -> None:
        for pricer, names in zip(self.pricers, self._active_before, strict=True):
            pricer.active.names = names
