"""Elementary shortest paths with time windows and a capacity.

The exact search starts from a relaxation that allows cycles and tightens it until its answer is
elementary (decremental state-space relaxation over ng-sets). Sweeps alternate between forward and
backward. Each is pruned by the completion bounds of the one before, and eliminates arcs for the next.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rlhh_jax.pricing.network import NEGATIVE, Floats, Mask, Path, Priced, Search
from rlhh_jax.pricing.routing.descent import descend
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.routing.kept_bounds import KeptBounds
from rlhh_jax.pricing.routing.labeling import ENDLESS, FINISHED, PAUSED, Bits, Bounds
from rlhh_jax.pricing.routing.ng_sets import forbid_cycles, opening_sets
from rlhh_jax.pricing.routing.sweeper import Sweeper
from rlhh_jax.runtime.budget import Budget

# After this many sweeps, cycles are evidently just moving to other nodes, so all nodes must remember.
_PATIENT_SWEEPS = 16
# A search that need not be optimal ends once its best path is within this share of its bound. It settles for
# any path after this many times the work of an unpruned sweep, and tries a beam if it has none by then.
_GOOD_SHARE, _PATIENCE, _MIN_PATIENCE_WORK, _RESCUE_WIDTH = 0.8, 4.0, 2000.0, 16
# The opening sweeps count load if that takes at most this many times the work.
_LOAD_PATIENCE = 3.0


@dataclass
class _Call:
    """One call of `price`. Sweep `number` is the next, and runs forward if that is even."""

    reduced_cost: Floats
    keep: Mask
    search: Search
    budget: Budget
    drift: float | None
    number: int = 0
    completion: Bounds | None = None
    paths: list[Path] = field(default_factory=list)
    best: float = NEGATIVE
    lower_bound: float = -math.inf


class RoutingPricer:
    """Prices one network. The ng-sets that one call had to grow are where the next call starts."""

    def __init__(self, network: RoutingGraph) -> None:
        self._network = network
        self._sweeper = Sweeper(network)
        self._everyone = np.full((network.num_items + 2, self._sweeper.num_words), ~np.uint64(0))
        # Load is left out of the exact search until a path shows that the capacity binds.
        self._count_load = False
        # Whether the opening sweeps then count it too; None until that has been tried.
        self._opens_with_load: bool | None = None
        self._kept = KeptBounds(network)
        self._learned = np.zeros_like(self._everyone)

    def price(self, reduced_cost: Floats, keep: Mask, search: Search, budget: Budget) -> Priced:
        call = _Call(reduced_cost, keep.copy(), search, budget, self._kept.drift(reduced_cost))
        if call.drift is not None:
            call.number, call.completion = 1, self._kept.bounds
        if search.width:
            self._beam(call, search.width)
        if search.exact and (search.optimal or not call.paths):
            self._search_exactly(call)
        return Priced(call.paths, call.lower_bound)

    def lower_duals(self, duals: Floats, num_paths: float, budget: Budget) -> Iterator[tuple[Floats, float]]:
        return descend(self._network, self._sweeper, duals, num_paths, bool(self._opens_with_load), budget)

    def _beam(self, call: _Call, width: int) -> None:
        self._sweep(call, self._everyone, NEGATIVE, width=width)
        call.paths, call.best, _ = self._sweeper.harvest(NEGATIVE, call.search.max_columns)

    def _search_exactly(self, call: _Call) -> None:
        opening, kept, search, budget = self._opening_sets, self._kept, call.search, call.budget
        is_whole, started, tried_beam = call.keep.all(), budget.work, search.optimal
        if is_whole and kept.is_worn:
            call.number, call.completion = 0, None

        def is_overdue() -> bool:
            return not search.optimal and budget.work - started > _PATIENCE * max(
                kept.work, _MIN_PATIENCE_WORK
            )

        def may_pause() -> bool:
            if call.number == 0 or not is_overdue():
                return False
            return not tried_beam or bool(
                call.paths or self._within_capacity(self._sweeper.harvest(NEGATIVE, 1)[0])
            )

        while not budget.exhausted:
            if self._count_load and self._opens_with_load is None and kept.work and is_whole:
                self._try_opening_with_load(call)
            work_before = budget.work
            is_opening = call.number < len(opening)
            neighbours = opening[call.number] if is_opening else self._learned
            # A hair below the best, so that the other direction's rounding cannot find the same path again.
            threshold = call.best - 1e-9 if call.paths and search.optimal else NEGATIVE
            count_load = self._count_load and not (is_opening and self._opens_with_load is False)
            status = self._sweep(call, neighbours, threshold, count_load=count_load, enough=may_pause)
            if status == ENDLESS:
                forbid_cycles([self._sweeper.last_path()], [*opening, self._learned])
                continue
            if status == FINISHED:
                call.lower_bound = max(call.lower_bound, min(threshold, self._sweeper.least_total))
                if is_whole and call.number == 0:
                    kept.store(self._sweeper.found, call.reduced_cost, budget.work - work_before)
                elif is_whole and call.number == 1:
                    kept.wear(budget.work - work_before)
                call.number, call.completion = call.number + 1, self._sweeper.found
            self._learn_from_sweep(
                call, threshold, tighten=status == FINISHED and neighbours is self._learned
            )
            if call.lower_bound >= min(threshold, call.best):
                return
            if not call.paths and not tried_beam and is_overdue():
                tried_beam = True
                self._beam(call, _RESCUE_WIDTH)
            elif status not in (FINISHED, PAUSED):
                return
            if (
                call.paths
                and not search.optimal
                and (is_overdue() or call.best <= _GOOD_SHARE * call.lower_bound)
            ):
                return

    def _try_opening_with_load(self, call: _Call) -> None:
        """Load mostly multiplies the labels, but where it ends routes long before the clock does, it saves them."""
        trial = call.budget.share(1.0, _LOAD_PATIENCE * self._kept.work)
        everything = np.ones_like(call.keep)
        status = self._sweeper.run(call.reduced_cost, everything, self._opening_sets[0], NEGATIVE, trial)
        self._opens_with_load = status == FINISHED
        if self._opens_with_load:
            self._kept.store(self._sweeper.found, call.reduced_cost, trial.work)
        call.number, call.completion = 1, self._kept.bounds
        call.drift = self._kept.drift(call.reduced_cost)

    def _sweep(self, call: _Call, neighbours: Bits, threshold: float, **options: Any) -> int:
        if call.completion is self._kept.bounds:
            threshold += call.drift or 0.0
        return self._sweeper.run(
            call.reduced_cost,
            call.keep,
            neighbours,
            threshold,
            call.budget,
            forward=call.number % 2 == 0,
            completion=call.completion,
            **options,
        )

    def _learn_from_sweep(self, call: _Call, threshold: float, *, tighten: bool) -> None:
        """Take the sweep's feasible paths, and rule out for later sweeps what the others got away with."""
        limit = call.search.max_columns
        elementary, least, cyclic = self._sweeper.harvest(threshold, limit)
        feasible = self._within_capacity(elementary)
        if feasible and feasible[0] is elementary[0] and least < call.best:
            call.paths, call.best = list(dict.fromkeys(feasible + call.paths))[:limit], least
        elif not call.search.optimal:
            call.paths = list(dict.fromkeys(call.paths + feasible))[:limit]
        if not self._count_load:
            light = self._within_capacity([tuple(set(path)) for path in cyclic])
            self._count_load = len(feasible) < len(elementary) or len(light) < len(cyclic) / 2
        if tighten:
            forbid_cycles(cyclic, [self._learned], everywhere=call.number > _PATIENT_SWEEPS)

    def _within_capacity(self, paths: list[Path]) -> list[Path]:
        demand, capacity = self._demands, self._network.capacity
        return [path for path in paths if sum(map(demand.__getitem__, path)) <= capacity]

    @cached_property
    def _demands(self) -> list[float]:
        return self._network.demand.tolist()

    @cached_property
    def _opening_sets(self) -> list[Bits]:
        sets = opening_sets(self._network, self._sweeper.num_words)
        self._learned |= sets[-1]
        return sets
