"""Column generation over relaxed routes. Its columns give no solutions, but its bounds hold.

The relaxation is tightened only where the routes in use take advantage of it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.relaxed_master import RelaxedMaster
from rlhh_jax.colgen.settings import GenerationSettings
from rlhh_jax.pricing.network import Floats, Ints, flatten
from rlhh_jax.pricing.reductions import Prices, best_neighbours
from rlhh_jax.pricing.relaxed.ng_sets import NgSets
from rlhh_jax.pricing.relaxed.pricer import RelaxedPricer, Routes, Wanted
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_COLUMN, _WORK_PER_ARC, _WORK_PER_RANKED_ARC, _WORK_PER_NEW_ARC = 3.0, 0.002, 0.015, 0.1


class Breach(NamedTuple):
    """This `share` of all items is on routes of the subproblem that use too much of the resource."""

    share: float
    subproblem: int
    resource: str


class RelaxedGeneration:
    """`covering` has no cuts, and `is_routing`. `proof_work` is that of each subproblem's last full search."""

    def __init__(
        self,
        covering: Covering,
        centre: Floats,
        settings: GenerationSettings,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self.covering, self._settings, self._budget, self._rng = covering, settings.relaxed, budget, rng
        self._ng_sets = NgSets(covering.num_items)
        self._networks = [each.network for each in covering.serving if isinstance(each.network, RoutingGraph)]
        first = RelaxedPricer(self._networks[0], self._ng_sets)
        self._pricers = [first, *(RelaxedPricer(each, self._ng_sets, first) for each in self._networks[1:])]
        budget.spend(_WORK_PER_NEW_ARC * sum(network.num_arcs for network in self._networks))
        self._master = RelaxedMaster(covering, centre, settings.stabilisation, budget)
        self._size = max(settings.min_items, covering.num_items)
        self._near_arcs: list[Ints] = []
        self._least, self.proof_work = np.zeros((2, len(self._pricers)))
        self._num_iterations = 0
        self.add(covering.singles())

    @property
    def duals(self) -> Duals:
        return self._master.proximal.point

    @property
    def value(self) -> float:
        """About that of the LP over the columns so far."""
        return self.covering.lagrangian_bound(self.duals, [0.0] * len(self.covering.subproblems))

    @property
    def num_paths(self) -> Floats:
        """Those in use, per subproblem that serves items."""
        values = np.bincount(self._master.owners, self._master.proximal.values, len(self._pricers))
        return values[: len(self._pricers)].astype(np.float64)

    @property
    def violation(self) -> float:
        """About what a bound would lose to the best routes that the last pricing found."""
        return float(-self._least @ np.maximum(1.0, self.num_paths))

    def add(self, columns: Sequence[Column]) -> None:
        """Those of these true columns that are feasible."""
        is_feasible = self.covering.costs(columns) < np.inf
        for index in range(len(self.covering.subproblems)):
            pairs = zip(columns, is_feasible.tolist(), strict=True)
            self._master.add(
                index, *flatten([path for (owner, path), fits in pairs if fits and owner == index])
            )
        self._budget.spend(_WORK_PER_COLUMN * len(columns))

    def learn_from(self, solution: Sequence[Column]) -> None:
        """Before any pricing. With several kinds of vehicle, a solution says little about each."""
        if len(self._pricers) == 1:
            self._pricers[0].counting.learn_from([path for owner, path in solution if owner == 0])

    def restart(self, covering: Covering, centre: Duals) -> None:
        """Go on from there, in a covering with other counts."""
        self.covering = covering
        self._master.proximal.restart(covering, centre)

    def iterate(self, width: int, step_share: float) -> Resumable[None]:
        """Move the duals, and price them with beams."""
        settings, master = self._settings, self._master
        master.proximal.move(self._least.min() if self._num_iterations else -math.inf, step_share)
        if len(master.owners) > (settings.columns_kept + settings.columns_between_drops) * self._size:
            master.retain(master.best(settings.columns_kept * self._size, master.owners >= 0))
        if not self._near_arcs or self._num_iterations % settings.iterations_per_ranking == 0:
            self._near_arcs = list(map(self._choose_arcs, range(len(self._networks))))
        self._num_iterations += 1
        wanted = Wanted(math.ceil(settings.beam_columns * self._size), width=width)
        for index, arcs in enumerate(self._near_arcs):
            yield from self._price(index, self.duals, arcs, wanted, self._budget)

    def prove(self, duals: Duals, budget: Budget) -> Resumable[list[float] | None]:
        """Each subproblem's least reduced cost, if a complete search ends. Routes a little above zero are kept too."""
        settings, self._near_arcs = self._settings, []
        wanted = Wanted(settings.proof_columns * self._size, settings.near_share * np.abs(duals.items).mean())
        for index, network in enumerate(self._networks):
            arcs, work = np.arange(network.num_arcs, dtype=np.int32), budget.work
            routes = yield from self._price(index, duals, arcs, wanted, budget)
            self.proof_work[index] = budget.work - work
            if not routes.is_proved:
                return None
        return [*self._least.tolist(), *[0.0] * (self.covering.leaving_out is not None)]

    def forbid_cycles(self, max_size: int) -> int:
        """Those of the routes in use. Returns how many members the ng-sets gained."""
        master = self._master
        in_use = master.routes(master.proximal.values >= self._settings.least_value)
        if num_gained := self._ng_sets.forbid_cycles(*in_use, max_size):
            master.retain(self._ng_sets.allow(*master.routes(master.owners >= 0)))
        return num_gained

    def breaches(self) -> Iterator[Breach]:
        master = self._master
        for index, pricer in enumerate(self._pricers):
            in_use = (master.owners == index) & (master.proximal.values > 0)
            items, offsets = master.routes(in_use)
            shares = master.proximal.values[in_use] * np.diff(offsets) / self.covering.num_items
            for name in pricer.counting.uncounted:
                is_within = pricer.counting.keep_within((*pricer.counting.counted, name), items, offsets)
                yield Breach(float(shares[~is_within].sum()), index, name)

    def mend(self, breach: Breach, proof_work: float) -> None:
        """From now on, the subproblem's routes keep within that resource too. `proof_work` is a guess."""
        pricer, kept = self._pricers[breach.subproblem], self._master.owners != breach.subproblem
        pricer.counting.counted += (breach.resource,)
        self.proof_work[breach.subproblem] = proof_work
        kept[~kept] = pricer.counting.keep_within(pricer.counting.counted, *self._master.routes(~kept))
        self._master.retain(kept)

    def _price(
        self, index: int, duals: Duals, arcs: Ints, wanted: Wanted, budget: Budget
    ) -> Resumable[Routes]:
        reduced = self.covering.arc_reduced_costs(index, duals)
        budget.spend(_WORK_PER_ARC * len(reduced))
        routes = yield from self._pricers[index].search(reduced, arcs, wanted, budget)
        self._master.add(index, routes.items, routes.offsets)
        self._least[index] = routes.least
        return routes

    def _choose_arcs(self, index: int) -> Ints:
        """The best at each item, and those of the best columns."""
        network, settings, master = self._networks[index], self._settings, self._master
        reduced = self.covering.arc_reduced_costs(index, self.duals)
        keep = best_neighbours(Prices(network, self.duals.items, reduced, self._rng), settings.arcs_per_item)
        best = master.best(settings.columns_with_arcs * self._size, master.owners == index)
        keep[network.trace(*master.routes(best))[0]] = True
        self._budget.spend(_WORK_PER_RANKED_ARC * network.num_arcs)
        return np.flatnonzero(keep).astype(np.int32)
