"""What all nodes share: a pricer for each subproblem that serves items, and how far their routes are relaxed."""

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.pricing.buckets import ng_memory
from rlhh_jax.pricing.buckets.pricer import BucketPricer
from rlhh_jax.pricing.buckets.sweeper import Sweeper
from rlhh_jax.pricing.network import Floats, Mask
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.runtime.budget import Budget

_WORK_PER_CALL, _WORK_PER_VISIT, _WORK_PER_ARC = 100.0, 0.01, 0.1


class Pricers:
    def __init__(self, covering: Covering, budget: Budget) -> None:
        self.memory = ng_memory.empty_memory(covering.num_items)
        self._counted_before: list[tuple[str, ...]] = []
        sweeper, networks = Sweeper(self.memory), [each.network for each in covering.serving]
        self.each = [
            BucketPricer(one, self.memory, sweeper) for one in networks if isinstance(one, RoutingGraph)
        ]
        budget.spend(_WORK_PER_ARC * sum(network.num_arcs for network in networks))

    @property
    def counted(self) -> list[tuple[str, ...]]:
        return [pricer.counting.counted for pricer in self.each]

    def allow(self, routes: FlatRoutes, budget: Budget) -> Mask:
        """Which of these have no cycle that is forbidden."""
        budget.spend(_WORK_PER_CALL + _WORK_PER_VISIT * len(routes.items))
        return ng_memory.allowed(self.memory, routes.items, routes.offsets)

    def forbid_cycles(self, routes: FlatRoutes, max_length: int, max_size: int, num_whole: int) -> bool:
        """As `ng_memory.forbid_cycles`. True if there were any."""
        return (
            ng_memory.forbid_cycles(
                self.memory, routes.items, routes.offsets, max_length, max_size, num_whole
            )
            > 0
        )

    def mend(self, routes: FlatRoutes, values: Floats, least_share: float) -> bool:
        """Each subproblem counts the resource that it breaks most, if that is on more than this share of all routes."""
        self._counted_before = self.counted
        for owner, counting in enumerate(pricer.counting for pricer in self.each):
            is_own = routes.owners == owner
            own, shares = routes.selected(is_own), values[is_own] / (values.sum() or 1.0)
            if own.size and (name := counting.most_broken(own.items, own.offsets, shares, least_share)):
                counting.counted += (name,)
        return self.counted != self._counted_before

    def undo_mending(self) -> None:
        for pricer, counted in zip(self.each, self._counted_before, strict=True):
            pricer.counting.counted = counted
