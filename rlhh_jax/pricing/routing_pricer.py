"""Elementary shortest paths with time windows and a capacity.

The exact search starts from a relaxation that allows cycles and tightens it until its answer is
elementary (decremental state-space relaxation over ng-sets). Sweeps alternate between forward and
backward. Each is pruned by the completion bounds of the one before, and eliminates arcs for the next.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rlhh_jax.pricing.budget import Budget
from rlhh_jax.pricing.kept_bounds import KeptBounds
from rlhh_jax.pricing.network import NEGATIVE, Floats, Mask, Path, Priced, Search
from rlhh_jax.pricing.routing_labeling import ENDLESS, FINISHED, PAUSED, Bits, Bounds
from rlhh_jax.pricing.routing_sweeper import Sweeper

if TYPE_CHECKING:
    from rlhh_jax.pricing.routing_network import RoutingNetwork

# The opening sweeps remember only this many of each node's nearest items. They are cheap, and bound the rest.
_OPENING_NEIGHBOURS = (2, 5)
# After this many sweeps, cycles are evidently just moving to other nodes, so all nodes must remember.
_PATIENT_SWEEPS = 16
# A search that need not be optimal ends once its best path is within this share of its bound. It settles for
# any path after this many times the work of an unpruned sweep, and tries a beam if it has none by then.
_GOOD_SHARE, _PATIENCE, _MIN_PATIENCE_WORK, _RESCUE_WIDTH = 0.8, 2.0, 2000.0, 16


class RoutingPricer:
    """Prices one network. The ng-sets that one call had to grow are where the next call starts."""

    def __init__(self, network: "RoutingNetwork") -> None:
        self._network = network
        self._sweeper = Sweeper(network)
        self._everyone = np.full((network.num_items + 2, self._sweeper.num_words), ~np.uint64(0))
        # Load is left out of the exact search until a path shows that the capacity binds.
        self._count_load = False
        self._kept = KeptBounds(network)
        self._learned = np.zeros_like(self._everyone)

    def price(self, reduced_cost: Floats, keep: Mask, search: Search, budget: Budget) -> Priced:
        paths: list[Path] = []
        best = NEGATIVE
        drift = self._kept.drift(reduced_cost)
        if search.width:
            # Backwards, since the kept bounds are those of a forward sweep.
            self._sweeper.run(
                reduced_cost,
                keep,
                self._everyone,
                NEGATIVE + (drift or 0.0),
                budget,
                forward=drift is None,
                width=search.width,
                completion=None if drift is None else self._kept.bounds,
            )
            paths, best, _ = self._sweeper.harvest(NEGATIVE, search.max_columns)
        if not search.exact or (paths and not search.optimal):
            return Priced(paths)
        return self._search_exactly(reduced_cost, keep.copy(), search, budget, paths, best, drift)

    def bound(self, reduced_cost: Floats, budget: Budget) -> float:
        keep = np.ones(len(reduced_cost), bool)
        bound, completion = -math.inf, None
        for number, neighbours in enumerate((*self._opening_sets, self._learned)):
            status = self._sweeper.run(
                reduced_cost, keep, neighbours, 0.0, budget, forward=number % 2 == 0, completion=completion
            )
            if status != FINISHED:
                break
            bound, completion = max(bound, min(0.0, self._sweeper.least_total)), self._sweeper.found
        return bound

    def _search_exactly(
        self,
        reduced_cost: Floats,
        keep: Mask,
        search: Search,
        budget: Budget,
        paths: list[Path],
        best: float,
        drift: float | None,
    ) -> Priced:
        """Look for paths below `best`, the reduced cost of the first of `paths`."""
        sweeper, opening, kept = self._sweeper, self._opening_sets, self._kept
        is_whole = keep.all()
        lower_bound, started = -math.inf, budget.work
        number, completion = 0, None
        if drift is not None and not (is_whole and kept.is_worn):
            number, completion = 1, kept.bounds
        tried_beam = search.optimal

        def is_overdue() -> bool:
            return budget.work - started > _PATIENCE * max(kept.work, _MIN_PATIENCE_WORK)

        def may_stop() -> bool:
            if search.optimal or not is_overdue():
                return False
            return not tried_beam or bool(paths or self._within_capacity(sweeper.harvest(best, 1)[0]))

        while not budget.exhausted:
            is_opening, work_before = number < len(opening), budget.work
            # A hair below `best`, so that the other direction's rounding cannot find the same path again.
            threshold = best - 1e-9 if paths and search.optimal else NEGATIVE
            loosened = threshold + (drift or 0.0) if completion is kept.bounds else threshold
            status = sweeper.run(
                reduced_cost,
                keep,
                opening[number] if is_opening else self._learned,
                loosened,
                budget,
                forward=number % 2 == 0,
                count_load=self._count_load,
                completion=completion,
                enough=may_stop if number else lambda: False,
            )
            if status == ENDLESS:
                self._forbid_cycles([sweeper.last_path()], [*opening, self._learned])
                self._count_load = True
                continue
            elementary, least, cyclic = sweeper.harvest(threshold, search.max_columns)
            feasible = self._within_capacity(elementary)
            if feasible and feasible[0] is elementary[0] and least < best:
                paths, best = list(dict.fromkeys(feasible + paths))[: search.max_columns], least
            elif not search.optimal:
                paths = list(dict.fromkeys(paths + feasible))[: search.max_columns]
            if status == FINISHED:
                lower_bound = max(lower_bound, min(threshold, sweeper.least_total))
                if is_whole and number == 0:
                    kept.store(sweeper.found, reduced_cost, budget.work - work_before)
                elif is_whole and number == 1:
                    kept.wear(budget.work - work_before)
                number, completion = number + 1, sweeper.found
            overloaded = len(feasible) < len(elementary)
            if not is_opening and status == FINISHED:
                overloaded |= len(self._within_capacity(cyclic)) < len(cyclic) / 2
                self._forbid_cycles(cyclic, [self._learned], everywhere=number > _PATIENT_SWEEPS)
            if overloaded:
                self._count_load = True
                kept.wear(math.inf)
            if lower_bound >= min(threshold, best):
                break
            if not paths and not tried_beam and is_overdue():
                tried_beam = True
                paths = self._beam_within(completion, reduced_cost, keep, search, budget, number % 2 == 0)
            elif status not in (FINISHED, PAUSED):
                break
            if paths and not search.optimal and (is_overdue() or best <= _GOOD_SHARE * lower_bound):
                break
        return Priced(paths, lower_bound)

    def _beam_within(
        self,
        completion: Bounds | None,
        reduced_cost: Floats,
        keep: Mask,
        search: Search,
        budget: Budget,
        forward: bool,
    ) -> list[Path]:
        self._sweeper.run(
            reduced_cost,
            keep,
            self._everyone,
            NEGATIVE,
            budget,
            forward=forward,
            width=_RESCUE_WIDTH,
            completion=completion,
        )
        return self._sweeper.harvest(NEGATIVE, search.max_columns)[0]

    def _within_capacity(self, paths: list[Path]) -> list[Path]:
        if self._count_load:
            return paths
        demand, capacity = self._demands, self._network.capacity
        return [path for path in paths if sum(map(demand.__getitem__, path)) <= capacity]

    def _forbid_cycles(self, paths: list[Path], neighbour_sets: list[Bits], everywhere: bool = False) -> None:
        """Make the nodes of each cycle, or all nodes, remember the item that the cycle repeats."""
        nodes: list[int] = []
        items: list[int] = []
        for path in paths:
            last_place: dict[int, int] = {}
            for place, item in enumerate(path):
                if item in last_place:
                    between = (
                        range(self._network.num_items) if everywhere else path[last_place[item] + 1 : place]
                    )
                    nodes += between
                    items += [item] * len(between)
                last_place[item] = place
        for neighbours in neighbour_sets:
            _remember(neighbours, np.array(nodes, np.int64), np.array(items, np.int64))

    @cached_property
    def _demands(self) -> list[float]:
        return self._network.demand.tolist()

    @cached_property
    def _opening_sets(self) -> list[Bits]:
        """Per size, each node's nearest items among those that can come both before and after it."""
        network, size = self._network, self._network.num_items
        inner = network.inner
        round_trip = np.full((size, size), np.inf, np.float32)
        round_trip[network.tails[inner], network.heads[inner]] = network.cost[inner]
        round_trip = round_trip + round_trip.T
        most = min(size - 1, max(_OPENING_NEIGHBOURS))
        nearest = np.argpartition(round_trip, range(most + 1), axis=1)[:, :most]
        sets = []
        for count in _OPENING_NEIGHBOURS:
            sets.append(np.zeros_like(self._everyone))
            _remember(sets[-1], np.arange(size)[:, None], nearest[:, :count])
        self._learned |= sets[-1]
        return sets


def _remember(neighbours: Bits, nodes: np.ndarray, items: np.ndarray) -> None:
    np.bitwise_or.at(neighbours, (nodes, items >> 6), np.uint64(1) << (items & 63).astype(np.uint64))
