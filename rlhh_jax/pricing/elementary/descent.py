"""Lowering duals until no route has a negative reduced cost, so that their sum is a bound.

Only the duals on negative routes fall. As none ever rises, each sweep's completion bounds and eliminated
arcs hold for all later ones, and those soon cost little.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rlhh_jax.pricing.elementary.labeling import ENDLESS, FINISHED, Bits, RouteCompletions
from rlhh_jax.pricing.elementary.ng_sets import forbid_cycles
from rlhh_jax.pricing.elementary.sweeper import ElementarySweeper
from rlhh_jax.pricing.network import Floats, Ints, LoweredDuals, Mask
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import kernel
from rlhh_jax.runtime.resumable import Resumable

# Routes may stay below zero by this share of a mean route's duals.
_LEFTOVER_SHARE = 5e-4
_PATHS_PER_NODE, _MAX_NG_SIZE = 20, 12
# A round lifts the routes to this share of the least reduced cost. Gentle rounds lose less of the duals, but brisk
# ones end sooner, so all rounds are brisk once the last share of the budget is gone.
_GENTLE_SHARE, _BRISK_SHARE, _GENTLE_BUDGET_SHARE = 0.5, 0.2, 0.25
_WORK_PER_ARC, _WORK_PER_VISIT = 0.002, 0.05


@dataclass
class _Stage:
    """Where one descent stands. `items`, `offsets` and `reduced_costs` are its last sweep's negative routes."""

    duals: Floats
    threshold: float
    keep: Mask
    count_load: bool
    num_sweeps: int = 0
    completion: RouteCompletions | None = None
    least_reduced_cost: float = -np.inf
    items: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    offsets: Ints = field(default_factory=lambda: np.zeros(1, np.int32))
    reduced_costs: Floats = field(default_factory=lambda: np.zeros(0))


class Descent:
    def __init__(
        self,
        network: RoutingGraph,
        sweeper: ElementarySweeper,
        ng_sets: Sequence[Bits],
        budget: Budget,
        allowance: float,
    ) -> None:
        self._allowance = allowance
        self._network, self._sweeper, self._budget = network, sweeper, budget
        self._small_sets, self._large_sets = (sets.copy() for sets in ng_sets)

    def run(self, duals: Floats, num_paths: float, *, count_load: bool) -> Iterator[LoweredDuals | None]:
        """A quick descent that allows cycles and mostly overloads, then one that rules them out if it has time.

        Both go on from the same first sweep, which has no completion bounds and so costs the most.
        """
        threshold = -_LEFTOVER_SHARE * float(np.abs(duals).sum()) / num_paths
        first = _Stage(duals, threshold, np.ones(self._network.num_arcs, bool), count_load)
        if not (yield from self._sweep(first, self._small_sets)):
            return
        yield LoweredDuals(duals, first.least_reduced_cost)
        first.completion = RouteCompletions(*(table.copy() for table in self._sweeper.found))
        for is_thorough in (False, True):
            stage = replace(first, keep=first.keep.copy())
            while len(stage.reduced_costs):
                self._lower(stage, is_thorough)
                ng_sets = self._large_sets if is_thorough and stage.num_sweeps > 1 else self._small_sets
                if not (yield from self._sweep(stage, ng_sets)):
                    return
                yield LoweredDuals(stage.duals, stage.least_reduced_cost)

    def _sweep(self, stage: _Stage, ng_sets: Bits) -> Resumable[bool]:
        """Bring `stage` up to date with its duals. False if the budget or the memory ran out first."""
        network, sweeper, budget = self._network, self._sweeper, self._budget
        while not budget.exhausted:
            budget.spend(_WORK_PER_ARC * network.num_arcs)
            status = yield from sweeper.run(
                network.reduced_costs(stage.duals, -self._allowance),
                stage.keep,
                ng_sets,
                stage.threshold,
                budget,
                forward=stage.num_sweeps % 2 == 0,
                count_load=stage.count_load,
                completion=stage.completion,
            )
            if status == FINISHED:
                stage.num_sweeps, stage.completion = stage.num_sweeps + 1, sweeper.found
                stage.least_reduced_cost = min(stage.threshold, sweeper.least_total) - self._allowance
                routes = sweeper.best_paths(stage.threshold, _PATHS_PER_NODE)
                stage.items, stage.offsets, stage.reduced_costs = routes
                budget.spend(_WORK_PER_VISIT * len(stage.items))
            if status != ENDLESS:
                return status == FINISHED
            for sets in (self._small_sets, self._large_sets):
                forbid_cycles(*sweeper.last_path(), sets)
        return False

    def _lower(self, stage: _Stage, is_thorough: bool) -> None:
        """Lower the duals on the last sweep's routes. A thorough descent first rules out those that it can."""
        network = self._network
        items, offsets, reduced = stage.items, stage.offsets, stage.reduced_costs
        allowed, share = np.ones(len(reduced), bool), _BRISK_SHARE
        if is_thorough:
            best = list(dict.fromkeys(items[: offsets[1]].tolist()))
            in_order = tuple(best[::-1] if stage.num_sweeps % 2 else best)
            stage.count_load = stage.count_load or bool(np.isinf(network.path_costs([in_order])[0]))
            if stage.num_sweeps <= 2:  # Those had the small ng-sets, and only bound the next.
                return
            if self._budget.used_fraction < _GENTLE_BUDGET_SHARE:
                allowed = forbid_cycles(items, offsets, self._large_sets, max_size=_MAX_NG_SIZE)
                share = _GENTLE_SHARE
        excess = (share * reduced[0] - reduced) * allowed
        stage.duals = stage.duals - _share_out(items, offsets, excess, network.num_items)


@kernel
def _share_out(items: Ints, offsets: Ints, excess: Floats, num_items: int) -> Floats:
    """A fall per item that adds up to each path's `excess`. Items that many paths share take the most."""
    blame, fall = np.zeros(num_items), np.zeros(num_items)
    for path in range(len(excess)):
        for item in items[offsets[path] : offsets[path + 1]]:
            blame[item] += max(0.0, excess[path])
    for path in range(len(excess)):
        visits = items[offsets[path] : offsets[path + 1]]
        missing, total = excess[path], 0.0
        for item in visits:
            missing -= fall[item]
            total += blame[item]
        if missing > 0:
            for item in visits:
                fall[item] += missing * blame[item] / total
    return fall
