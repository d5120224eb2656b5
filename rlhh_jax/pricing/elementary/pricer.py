"""Elementary shortest paths with time windows and a capacity.

The exact search starts from a relaxation that allows cycles and tightens it until its answer is
elementary (decremental state-space relaxation over ng-sets). Sweeps alternate between forward and
backward. Each is pruned by the completion bounds of the one before, and eliminates arcs for the next.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rlhh_jax.pricing.elementary.descent import Descent
from rlhh_jax.pricing.elementary.directions import Directions
from rlhh_jax.pricing.elementary.grid_beam import GridBeam
from rlhh_jax.pricing.elementary.kept_bounds import KeptBounds
from rlhh_jax.pricing.elementary.labeling import ENDLESS, FINISHED, PAUSED, Bits, RouteCompletions
from rlhh_jax.pricing.elementary.ng_sets import forbid_cycles, nearest_sets
from rlhh_jax.pricing.elementary.sweeper import ElementarySweeper
from rlhh_jax.pricing.network import Floats, LoweredDuals, Mask, Path, Priced, Pricer, Search, flatten
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.tolerance import TOLERANCE
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

# The nearest items that a node remembers in the first and in the second sweep.
_OPENING_NG_SIZES = 2, 5
# After so many sweeps, an item that repeats is remembered at every node.
_SWEEPS_BEFORE_FULL_MEMORY = 16
# A search that need not be optimal ends at a path within this share of its bound.
_GOOD_ENOUGH_SHARE = 0.8
# It settles for any path after so many times the work of an unpruned sweep, and tries a beam if it has none.
_PATIENCE, _MIN_PATIENCE_WORK, _RESCUE_WIDTH = 4.0, 2000.0, 16
# The first two sweeps count load if that takes at most so many times the work.
_LOAD_PATIENCE = 3.0
# Kept completion bounds are computed anew once their looseness has cost this share of that.
_RENEWAL_SHARE = 0.5


@dataclass
class _Call:
    """One call of `search`. Sweep `number` is the next, and runs forward if that is even."""

    reduced_cost: Floats
    keep: Mask
    search: Search
    budget: Budget
    drift: float | None
    number: int = 0
    completion: RouteCompletions | None = None
    paths: list[Path] = field(default_factory=list)
    best: float = 0.0
    lower_bound: float = -math.inf


class ElementaryPricer(Pricer):
    """Prices one network. The ng-sets that one call had to grow are where the next call starts."""

    def __init__(self, network: RoutingGraph) -> None:
        self._network = network
        self._directions = Directions(network)
        self._sweeper = ElementarySweeper(network, self._directions)
        self._everyone = np.full((network.num_items + 2, self._directions.num_words), ~np.uint64(0))
        # Load is left out of the exact search until a path shows that the capacity binds.
        self._count_load = False
        # Whether the opening sweeps then count it too; None until that has been tried.
        self._opens_with_load: bool | None = None
        self._kept = KeptBounds(network)
        self._learned = np.zeros_like(self._everyone)

    def search(self, reduced_cost: Floats, keep: Mask, search: Search, budget: Budget) -> Resumable[Priced]:
        wants_one = search.max_columns == 1 and search.exact and not search.optimal
        is_on_grid = wants_one and search.width > 0 and not self._network.has_further_limits
        if is_on_grid and (paths := self._grid.search(reduced_cost, keep, search.width, budget)):
            return Priced(paths)
        call = _Call(reduced_cost, keep.copy(), search, budget, self._kept.drift(reduced_cost))
        if call.drift is not None:
            call.number, call.completion = 1, self._kept.bounds
        if search.width and not is_on_grid:
            yield from self._beam(call, search.width)
        elif is_on_grid and self._kept.work > _MIN_PATIENCE_WORK and keep.all():
            yield from self._beam(call, _RESCUE_WIDTH)
        if search.exact and (search.optimal or not call.paths):
            yield from self._search_exactly(call)
        return Priced(call.paths, call.lower_bound)

    def lower_duals(
        self, duals: Floats, num_paths: float, budget: Budget, allowance: float = 0.0
    ) -> Iterator[LoweredDuals | None]:
        sweeper = ElementarySweeper(self._network, self._directions)
        descent = Descent(self._network, sweeper, self._opening_sets, budget, allowance)
        return descent.run(duals, num_paths, count_load=bool(self._opens_with_load))

    def _beam(self, call: _Call, width: int) -> Resumable[None]:
        yield from self._sweep(call, self._everyone, 0.0, width=width)
        call.paths, call.best, _ = self._sweeper.harvest(0.0, call.search.max_columns)

    def _search_exactly(self, call: _Call) -> Resumable[None]:
        opening, kept, search, budget = self._opening_sets, self._kept, call.search, call.budget
        is_whole, started, tried_beam = (
            np.count_nonzero(call.keep) == len(call.keep),
            budget.work,
            search.optimal,
        )
        if is_whole and kept.extra_work > _RENEWAL_SHARE * kept.work:
            call.number, call.completion = 0, None

        def is_overdue() -> bool:
            patience = _PATIENCE * max(kept.work, _MIN_PATIENCE_WORK)
            return not search.optimal and budget.work - started > patience

        def may_stop() -> bool:
            if call.number == 0 or not is_overdue():
                return False
            return not tried_beam or bool(call.paths or self._feasible(self._sweeper.harvest(0.0, 1)[0]))

        while not budget.exhausted:
            if self._count_load and self._opens_with_load is None and kept.work and is_whole:
                yield from self._try_opening_with_load(call)
            work_before = budget.work
            is_opening = call.number < len(opening)
            neighbours = opening[call.number] if is_opening else self._learned
            # A hair below the best, so that the other direction's rounding cannot find the same path again.
            threshold = call.best * (1 + TOLERANCE) if call.paths and search.optimal else 0.0
            count_load = self._count_load and not (is_opening and self._opens_with_load is False)
            status = yield from self._sweep(
                call, neighbours, threshold, count_load=count_load, enough=may_stop
            )
            if status == ENDLESS:
                for ng_sets in (*opening, self._learned):
                    forbid_cycles(*self._sweeper.last_path(), ng_sets)
                continue
            if status == FINISHED:
                call.lower_bound = max(call.lower_bound, min(threshold, self._sweeper.least_total))
                if is_whole and call.number == 0:
                    kept.store(self._sweeper.found, call.reduced_cost, budget.work - work_before)
                elif is_whole and call.number == 1:
                    kept.record_pruned_sweep(budget.work - work_before)
                call.number, call.completion = call.number + 1, self._sweeper.found
            self._learn_from_sweep(
                call, threshold, tighten=status == FINISHED and neighbours is self._learned
            )
            if call.lower_bound >= min(threshold, call.best):
                return
            if not call.paths and not tried_beam and is_overdue():
                tried_beam = True
                yield from self._beam(call, _RESCUE_WIDTH)
            elif status not in (FINISHED, PAUSED):
                return
            if (
                call.paths
                and not search.optimal
                and (is_overdue() or call.best <= _GOOD_ENOUGH_SHARE * call.lower_bound)
            ):
                return

    def _try_opening_with_load(self, call: _Call) -> Resumable[None]:
        """Load mostly multiplies the labels, but where it ends routes long before the clock does, it saves them."""
        trial = call.budget.share(1.0, _LOAD_PATIENCE * self._kept.work)
        everything = np.ones_like(call.keep)
        status = yield from self._sweeper.run(
            call.reduced_cost, everything, self._opening_sets[0], 0.0, trial
        )
        self._opens_with_load = status == FINISHED
        if self._opens_with_load:
            self._kept.store(self._sweeper.found, call.reduced_cost, trial.work)
        call.number, call.completion = 1, self._kept.bounds
        call.drift = self._kept.drift(call.reduced_cost)

    def _sweep(self, call: _Call, neighbours: Bits, threshold: float, **options: Any) -> Resumable[int]:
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
        if self._sweeper.least_total >= threshold:
            return
        limit = call.search.max_columns
        elementary, least, cyclic = self._sweeper.harvest(threshold, limit)
        feasible = self._feasible(elementary)
        if feasible and feasible[0] is elementary[0] and least < call.best:
            call.paths, call.best = list(dict.fromkeys(feasible + call.paths))[:limit], least
        elif not call.search.optimal:
            call.paths = list(dict.fromkeys(call.paths + feasible))[:limit]
        if not self._count_load:
            light = self._feasible([tuple(dict.fromkeys(path)) for path in cyclic])
            self._count_load = len(feasible) < len(elementary) or len(light) < len(cyclic) / 2
        if tighten and cyclic:
            # After many sweeps, the cycles are evidently just moving to other nodes.
            everywhere = call.number > _SWEEPS_BEFORE_FULL_MEMORY
            forbid_cycles(*flatten(cyclic), self._learned, everywhere=everywhere)

    def _feasible(self, paths: list[Path]) -> list[Path]:
        """Those of these elementary paths that also keep the limits which a sweep may leave out."""
        return list(itertools.compress(paths, self._network.path_costs(paths) < np.inf)) if paths else paths

    @cached_property
    def _grid(self) -> GridBeam:
        return GridBeam(self._network)

    @cached_property
    def _opening_sets(self) -> list[Bits]:
        """The small ng-sets of the first two sweeps, which are cheap and bound the later ones."""
        sets = nearest_sets(self._network, _OPENING_NG_SIZES, self._directions.num_words)
        self._learned |= sets[-1]
        return sets
