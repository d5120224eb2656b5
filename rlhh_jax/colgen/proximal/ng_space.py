"""The relaxed routes over some open arcs, which are priced by labeling."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.proximal.listed_space import ListedSpace
from rlhh_jax.colgen.proximal.ng_relaxation import NgRelaxation
from rlhh_jax.colgen.proximal.space import NodeSpace, PricedColumns
from rlhh_jax.colgen.rows import ArcRow
from rlhh_jax.pricing.network import Mask, SearchLimits
from rlhh_jax.pricing.ng.cut_states import NUM_SURE_BITS
from rlhh_jax.pricing.ng.pricer import NgPricer, PricingInput
from rlhh_jax.pricing.ng.sweeper import OpenArcs
from rlhh_jax.pricing.reductions import best_per_node
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.runtime.side_by_side import side_by_side

_WORK_PER_CALL, _WORK_PER_ARC, _WORK_PER_ROW, _WORK_PER_VISIT = 200.0, 0.03, 1.0, 0.03
# Per item, beams search so many of the cheapest arcs, and so many that made good labels in the last complete search.
_CHEAPEST_ARCS, _PROMISING_ARCS = 10, 12


class NgSpace(NodeSpace):
    """Without any `arcs`, all are open."""

    def __init__(self, relaxation: NgRelaxation, arcs: Sequence[OpenArcs] | None = None) -> None:
        self.relaxation, self._pricers = relaxation, relaxation.pricers
        self._arcs = arcs or [OpenArcs.all(pricer.network.num_arcs) for pricer in self._pricers]

    @property
    def num_bytes(self) -> int:
        return sum(array.nbytes for arcs in self._arcs for array in arcs)

    def price(
        self, covering: Covering, duals: Duals, limits: SearchLimits, budget: Budget
    ) -> Resumable[PricedColumns]:
        def search(group: slice, budget: Budget) -> Resumable[dict[int, tuple[ColumnPool, float]]]:
            found = {}
            for owner, pricer, given in self._inputs(covering, duals, budget, group):
                items, offsets, least = yield from pricer.search(given, limits, budget)
                costs = pricer.network.trace(items, offsets)[2]
                found[owner] = ColumnPool.owned_by(owner, items, offsets, costs), least
            return found

        count = self.relaxation.num_groups
        groups = yield from side_by_side(
            [partial(search, slice(first, None, count)) for first in range(count)], budget
        )
        parts, least = zip(
            *(groups[owner % count][owner] for owner in range(len(self._pricers))), strict=True
        )
        return PricedColumns(ColumnPool.joined(parts), np.array(least))

    def narrowed(
        self, covering: Covering, duals: Duals, gap: float, budget: Budget
    ) -> Resumable[NodeSpace | None]:
        useful = []
        for _, pricer, given in self._inputs(covering, duals, budget):
            if (arcs := (yield from pricer.useful_arcs(given, gap, budget))) is None:
                return None
            useful.append(arcs)
        return NgSpace(self.relaxation, useful)

    def listed(
        self, covering: Covering, duals: Duals, gap: float, limits: tuple[int, int], budget: Budget
    ) -> Resumable[ListedSpace | None]:
        """The true routes of at most this reduced cost that a best solution may need. `limits`: see `list_routes`."""
        forced = (row for row in covering.rows if isinstance(row, ArcRow) and row.is_required)
        pairs, parts = (
            [np.flatnonzero(row.heads).tolist() for row in forced if (row.tails == row.heads).all()],
            [],
        )
        for owner, pricer, given in self._inputs(covering, duals, budget):
            if (listed := (yield from pricer.list_routes(given, gap, pairs, limits, budget))) is None:
                return None
            parts.append(ColumnPool.owned_by(owner, *listed, pricer.network.trace(*listed)[2]))
            limits = limits[0] - parts[-1].size, limits[1]
            budget.spend(_WORK_PER_CALL + 3 * _WORK_PER_VISIT * len(parts[-1].items))
        return ListedSpace(ColumnPool.joined(parts))

    def without(self, row: ArcRow) -> NodeSpace:
        kept = []
        for owner, (pricer, arcs) in enumerate(zip(self._pricers, self._arcs, strict=True)):
            tails, heads = pricer.network.tails[arcs.numbers], pricer.network.heads[arcs.numbers]
            kept.append(arcs.selected(~(row.owners[owner] & row.tails[tails] & row.heads[heads])))
        return NgSpace(self.relaxation, kept)

    def near(self, covering: Covering, duals: Duals, routes: ColumnPool, budget: Budget) -> "NgSpace":
        """A part that is quick to price. It has the arcs of these routes, and the best at each item."""
        parts = []
        for owner, pricer, (arcs, cost, _) in self._inputs(covering, duals, budget):
            network, own = pricer.network, routes.selected(routes.owners == owner)
            tails, heads = network.tails[arcs.numbers], network.heads[arcs.numbers]
            cost -= np.r_[duals.items, 0, 0][tails]
            at_tail, at_head = best_per_node(cost, tails, heads, network.num_items, _CHEAPEST_ARCS)
            is_taken = network.outer.copy()
            is_taken[network.trace(own.items, own.offsets)[0]] = True
            is_taken[pricer.promising_arcs[: _PROMISING_ARCS * network.num_items]] = True
            parts.append(arcs.selected(at_tail | at_head | is_taken[arcs.numbers]))
            budget.spend(_WORK_PER_CALL + _WORK_PER_ARC * (len(cost) + len(own.items)))
        return NgSpace(self.relaxation, parts)

    def holds(self, columns: ColumnPool, budget: Budget) -> Mask:
        held = self.relaxation.allows_cycles_of(columns, budget)
        for owner, (pricer, arcs) in enumerate(zip(self._pricers, self._arcs, strict=True)):
            own = columns.selected(columns.owners == owner)
            if own.size:
                is_open = np.zeros(pricer.network.num_arcs, bool)
                is_open[arcs.numbers] = True
                taken, starts, _ = pricer.network.trace(own.items, own.offsets)
                is_within = pricer.active.keep_within(pricer.active.names, own.items, own.offsets)
                held[columns.owners == owner] &= is_within & np.logical_and.reduceat(
                    is_open[taken], starts[:-1]
                )
        budget.spend(_WORK_PER_CALL + 3 * _WORK_PER_VISIT * len(columns.items))
        return held

    def rows_that_fit(self, covering: Covering, duals: Duals) -> Mask:
        return covering.further.that_fit(duals.further, NUM_SURE_BITS - self.relaxation.memory.size)

    def _inputs(
        self, covering: Covering, duals: Duals, budget: Budget, group: slice = slice(None)
    ) -> Iterator[tuple[int, NgPricer, PricingInput]]:
        """Each subproblem of the group with its pricer, and the reduced costs of its open arcs."""
        cuts = covering.further.priced_cuts(duals.further)
        budget.spend(_WORK_PER_CALL + _WORK_PER_ROW * len(covering.rows))
        for owner in range(len(self._pricers))[group]:
            pricer, arcs = self._pricers[owner], self._arcs[owner]
            network = pricer.network
            tails, heads = network.tails[arcs.numbers], network.heads[arcs.numbers]
            cost = (
                network.cost[arcs.numbers] - np.r_[duals.items, 0.0, covering.path_dual(owner, duals)][heads]
            )
            budget.spend(_WORK_PER_ARC * len(cost))
            yield (
                owner,
                pricer,
                PricingInput(
                    arcs, cost - covering.further.arc_duals(duals.further, owner, tails, heads), cuts
                ),
            )
