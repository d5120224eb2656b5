"""Prices the ng-routes of one network under rank-1 cuts, and uses the labels to fix arcs and to list routes."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, SearchLimits, flatten
from rlhh_jax.pricing.ng import enumeration, labeling
from rlhh_jax.pricing.ng.active_resources import ActiveResources
from rlhh_jax.pricing.ng.cut_states import PricedCuts
from rlhh_jax.pricing.ng.enumeration import NUM_PARTS, NUM_ROUTES, PART, ExactArcs, PartialRoutes
from rlhh_jax.pricing.ng.labeling import ENDLESS, FINISHED, SweepParams
from rlhh_jax.pricing.ng.memory import MAX_SIZE, NgMemory, forbid_cycles
from rlhh_jax.pricing.ng.sweeper import (
    BACKWARD,
    FORWARD,
    WORK_PER_OPERATION,
    NgSweeper,
    OpenArcs,
    operation_limit,
)
from rlhh_jax.pricing.ng.words import NONE
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.runtime.side_by_side import alone, num_strands, side_by_side

# The middle moves by this share of the main resource if all labels are on one side of it.
_BALANCE_STEP = 0.04
# Ceilings are for searches that take more than the first, and may take so many times the last of those.
_CHEAP_WORK, _CEILINGS_GROWTH = 2e4, 4.0
# A list at half the reduced cost comes first. If it passes these shares of the limits, the whole one is not tried.
_TRIAL_ROUTES_SHARE, _TRIAL_PARTS_SHARE = 0.1, 0.04


class PricingInput(NamedTuple):
    """The reduced `cost` of each of the open `arcs`, and the cuts that add to that."""

    arcs: OpenArcs
    cost: Floats
    cuts: PricedCuts


class PricedRoutes(NamedTuple):
    """Route r is `items[offsets[r]:offsets[r + 1]]`, best first. No route's reduced cost is below `least`."""

    items: Ints
    offsets: Ints
    least: float = -math.inf


class NgPricer:
    """The labels of both directions meet in the middle of the first resource that counts. That must not change.

    Pricers that never search at the same time can share a `sweeper`.

    Attributes:
        promising_arcs: Those that made a label in the last complete search, by how good that was where it stood.
        search_work, beam_work: What its labels took, and those of the last beam.
    """

    def __init__(self, network: RoutingGraph, memory: NgMemory, sweeper: NgSweeper) -> None:
        self.network, self.active, self._memory, self._sweeper = (
            network,
            ActiveResources(network),
            memory,
            sweeper,
        )
        self._middle, self.search_work, self.beam_work = 0.5, 1.0, 0.0
        self.promising_arcs: Ints = np.zeros(0, np.int32)

    def search(self, given: PricingInput, limits: SearchLimits, budget: Budget) -> Resumable[PricedRoutes]:
        """It finds nothing if the budget or the memory runs out. A beam's `width` is per node and bucket."""
        num_routes, threshold, width = limits
        sweeper, middle = self._sweeper, int(self._middle * self.active.main_limit)
        is_swept = yield from self._sweep_halves(given, SweepParams(middle, width, threshold), budget)
        endings = (yield from sweeper.join(middle, num_routes, threshold, budget)) if is_swept else None
        if endings is None:
            return PricedRoutes(*flatten([]))
        forward, backward = sweeper.num_labels
        if not width:
            step = _BALANCE_STEP * (backward - forward) / (backward + forward)
            self._middle = min(0.9, max(0.1, self._middle + step))
            excess = np.full(len(given.cost), np.inf)
            for side in sweeper.sides:
                labeling.note_excess(side, excess)
            places = np.flatnonzero(excess < np.inf)
            self.promising_arcs = given.arcs.numbers[places[np.argsort(excess[places], kind="stable")]]
        items, offsets = labeling.read_routes(sweeper.sides[FORWARD], sweeper.sides[BACKWARD], endings)
        return PricedRoutes(items, offsets, -math.inf if width else float(endings["cost"].min(initial=0.0)))

    def useful_arcs(
        self, given: PricingInput, most_cost: float, budget: Budget
    ) -> Resumable[OpenArcs | None]:
        """Those that routes of at most this reduced cost can use. None if the budget or the memory runs out."""
        limit, sweeper = self.active.main_limit, self._sweeper
        if not (
            yield from self._sweep_halves(given, SweepParams(int(self._middle * limit), 0, most_cost), budget)
        ):
            return None
        for direction in (FORWARD, BACKWARD):
            if (yield from sweeper.sweep(direction, SweepParams(limit, 0, most_cost), budget)) != FINISHED:
                return None
        least = np.full_like(given.arcs.least, limit + 1)
        for direction in (FORWARD, BACKWARD):
            if not (yield from sweeper.find_least_useful(direction, most_cost, least[direction], budget)):
                return None
        return OpenArcs(given.arcs.numbers, least).selected(least.max(axis=0) <= limit)

    def list_routes(
        self,
        given: PricingInput,
        most_cost: float,
        marked: Sequence[Sequence[int]],
        limits: tuple[int, int],
        budget: Budget,
    ) -> Resumable[tuple[Ints, Ints] | None]:
        """The elementary routes of at most this reduced cost, with the cheapest order of each set of items.

        Orders that differ in which of the `marked` pairs of items they join are all kept. It gives None at the
        `limits`, which are on the routes and the partial routes.
        """
        limit, sweeper = self.active.main_limit, self._sweeper
        # The backward labels beyond the middle are needed only where a forward label completes them.
        if not (
            yield from self._sweep_halves(given, SweepParams(int(self._middle * limit), 0, most_cost), budget)
        ):
            return None
        if (yield from sweeper.sweep(BACKWARD, SweepParams(limit, 0, most_cost), budget)) != FINISHED:
            return None
        exact, (most_routes, most_parts) = self._exact_arcs(given.arcs, marked), limits
        if (
            yield from self._list(
                exact,
                most_cost / 2,
                int(_TRIAL_ROUTES_SHARE * most_routes) + 1,
                int(_TRIAL_PARTS_SHARE * most_parts) + 1,
                budget,
            )
        ) is None:
            return None
        return (yield from self._list(exact, most_cost, most_routes, most_parts, budget))

    def _list(
        self, exact: ExactArcs, most_cost: float, most_routes: int, most_parts: int, budget: Budget
    ) -> Resumable[tuple[Ints, Ints] | None]:
        sweeper, found = self._sweeper, _first_part(exact, most_parts + len(exact.ready))
        forward, backward = sweeper.sides
        effort = backward.fronts.effort
        while True:
            status = enumeration.grow(
                forward, backward, sweeper.states, exact, found, most_cost, operation_limit(budget)
            )
            budget.spend(WORK_PER_OPERATION * int(found.counters[enumeration.OPERATIONS] + effort[0]))
            found.counters[enumeration.OPERATIONS] = effort[0] = 0
            if found.counters[NUM_ROUTES] > most_routes or status == enumeration.FULL:
                return None
            if status == enumeration.FINISHED:
                return enumeration.whole_routes(found.parts[: found.counters[NUM_PARTS]], self.network.sink)
            if budget.exhausted:
                return None
            yield

    def _sweep_halves(self, given: PricingInput, params: SweepParams, budget: Budget) -> Resumable[bool]:
        """Up to the middle that `params` gives. A cycle that uses nothing would never end, so the ng-sets forbid it."""
        sweeper, (middle, width, most_cost) = self._sweeper, params
        last_mains = middle, max(0, self.active.main_limit - middle - 1)
        ceilings: list[Floats | float] = [math.inf] * 2
        if not width and len(self.active.names) > 1 and self.search_work > _CHEAP_WORK:
            allowed = budget.share(1.0, _CEILINGS_GROWTH * self.search_work)
            ceilings = yield from self._ceilings(given, most_cost, allowed)
        work = budget.work
        while True:
            sweeper.start(self.active.view, width, *given, budget)
            for side, ceiling in zip(sweeper.sides, ceilings, strict=True):
                side.ceilings[:] = ceiling
            statuses = yield from self._sweep_both(last_mains, width, budget)
            if ENDLESS in statuses:
                yield from alone(budget)
                cycle = sweeper.last_path(statuses.index(ENDLESS))
                if forbid_cycles(self._memory, *cycle, MAX_SIZE, MAX_SIZE, MAX_SIZE):
                    continue
            if width:
                self.beam_work = budget.work - work
            else:
                self.search_work = budget.work - work
            return statuses == [FINISHED, FINISHED]

    def _sweep_both(self, last_mains: tuple[int, int], width: int, budget: Budget) -> Resumable[list[int]]:
        """The status of each direction. One after the other, the second is left out if the first fails."""
        sweeps = [
            partial(self._sweeper.sweep, direction, SweepParams(last_main, width, math.inf))
            for direction, last_main in enumerate(last_mains)
        ]
        if num_strands(budget, self.beam_work if width else self.search_work) > 1:
            return (yield from side_by_side(sweeps, budget))
        status = yield from sweeps[FORWARD](budget)
        return [status, (yield from sweeps[BACKWARD](budget))] if status == FINISHED else [status]

    def _ceilings(
        self, given: PricingInput, most_cost: float, budget: Budget
    ) -> Resumable[list[Floats | float]]:
        """For each direction, from what the rest of a route costs if only the main resource counts."""
        sweeper, limit, ceilings = self._sweeper, self.active.main_limit, list[Floats | float]()
        sweeper.start(self.active.resources.view(self.active.names[:1]), 0, *given, budget)
        for other in (BACKWARD, FORWARD):
            status = yield from sweeper.sweep(other, SweepParams(limit, 0, math.inf), budget)
            rests, shift = sweeper.sides[other].fronts.cheapest, sweeper.sides[other].bucket_shift
            left = limit - (np.arange(rests.shape[1]) << shift) >> shift
            ceilings.append(most_cost - rests[:, left] if status == FINISHED else math.inf)
        return ceilings

    def _exact_arcs(self, arcs: OpenArcs, marked: Sequence[Sequence[int]]) -> ExactArcs:
        network, packed = self.network, self._sweeper.sides[FORWARD].arcs
        tails, heads, numbers = packed["origin"], packed["target"], arcs.numbers[packed["number"]]
        num_nodes, mark = network.num_items + 2, np.full(len(packed), NONE, np.int32)
        for number, pair in enumerate(marked, num_nodes):
            mark[np.isin(tails, pair) & np.isin(heads, pair)] = number
        return ExactArcs(
            np.r_[0, np.cumsum(np.bincount(tails, minlength=num_nodes))],
            np.argsort(tails, kind="stable"),
            network.cost[numbers],
            network.duration[numbers],
            network.arcs.distance[numbers],
            mark,
            network.ready,
            network.due,
            network.limits.resources(is_forward=True),
            np.random.default_rng(0).integers(2**62, size=num_nodes + len(marked)),
        )


def _first_part(exact: ExactArcs, room: int) -> PartialRoutes:
    found = PartialRoutes(
        np.empty(room, PART),
        np.empty((room, len(exact.resources.at_root))),
        np.empty((room, len(exact.codes) // 64 + 1), np.int64),
        np.full(1 << (room // 4).bit_length(), NONE, np.int32),
        np.zeros(enumeration.OPERATIONS + 1, np.int64),
    )
    source = len(exact.ready) - 2
    found.parts[0] = (0.0, 0.0, exact.ready[source], 0, 0, 0, 0, source, NONE, NONE, 0)
    found.used[0], found.sets[0], found.counters[NUM_PARTS] = exact.resources.at_root, 0, 1
    return found
