"""Shortest paths with resource limits on an acyclic network."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rlhh_jax.pricing.acyclic import labeling
from rlhh_jax.pricing.acyclic.descent import scale_down
from rlhh_jax.pricing.acyclic.graph import AcyclicGraph
from rlhh_jax.pricing.acyclic.labeling import AcyclicLabels, AcyclicSweep, OrderedGraph
from rlhh_jax.pricing.harvest import GOOD_ENOUGH_SHARE, best_path, harvest
from rlhh_jax.pricing.network import Floats, LoweredDuals, Mask, Path, Priced, Pricer, Search
from rlhh_jax.pricing.workspace import OPERATIONS_PER_CALL, doubled
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

# The steps that a resource's limit is cut into for the completion bounds, and a limit on the fine ones times the arcs.
_COARSE_STEPS, _FINE_STEPS, _MAX_FINE_OPERATIONS = 40, 1024, 200_000_000
# An exact sweep may take so many times the work of its bounds before these beams are tried.
_PATIENCE, _MIN_PATIENCE_WORK, _RESCUE_WIDTHS = 5.0, 1000.0, (32, 256)
# After a sweep has run out, only every so many calls try it again before the beams.
_RETRY_EVERY = 6
# A beam for one path is so many times as wide, since a poor path costs further iterations.
_ONE_PATH_WIDENING = 6
_WORK_PER_OPERATION = 0.005
_WORK_PER_SWEEP = 40.0


class AcyclicPricer(Pricer):
    def __init__(self, network: AcyclicGraph) -> None:
        self._network = network
        num_nodes, num_resources = network.num_items + 2, len(network.limits)
        bounded = np.flatnonzero(~network.resets.any(axis=0))
        self._graph = OrderedGraph(
            network.topological_order(),
            network.first_out,
            network.heads,
            network.first_in,
            network.by_head,
            network.tails,
            network.consumption,
            network.resets,
            network.limits,
            np.empty((num_nodes, num_resources)),
            bounded,
        )
        labeling.find_safe_use(self._graph)
        room = 32 * num_nodes
        node, parent = np.empty(room, np.int32), np.empty(room, np.int32)
        self._labels = AcyclicLabels(
            node,
            parent,
            np.empty(room),
            np.empty(room),
            np.empty(room),
            np.empty((room, num_resources)),
            np.empty(room, np.int64),
        )
        self._coarse = self._state = self._make_state(_COARSE_STEPS)
        self._needs_fine = False
        self._num_hard_calls = 0

    def search(self, reduced_cost: Floats, keep: Mask, search: Search, budget: Budget) -> Resumable[Priced]:
        is_fine = self._needs_fine and search.exact
        self._state = self._fine if is_fine else self._coarse
        work = _WORK_PER_OPERATION * labeling.bound_completions(self._graph, reduced_cost, keep, self._state)
        budget.spend(work)
        lower_bound = self._state.cheapest_ahead.item(self._network.num_items)
        if lower_bound >= 0:
            return Priced([], lower_bound)
        paths: list[Path] = []
        if search.width:
            width = search.width * (_ONE_PATH_WIDENING if search.max_columns == 1 else 1)
            paths, _ = yield from self._sweep(reduced_cost, keep, width, search.max_columns, budget)
        if not search.exact or (paths and not search.optimal):
            return Priced(paths, lower_bound)
        least = None
        self._num_hard_calls += self._num_hard_calls > 0
        if self._num_hard_calls % _RETRY_EVERY == 0:
            self._num_hard_calls = 0
            patience = budget.up_to(_PATIENCE * max(work, _MIN_PATIENCE_WORK))
            paths, least = yield from self._sweep(reduced_cost, keep, 0, search.max_columns, patience)
        if least is not None or budget.exhausted:
            return Priced(paths, lower_bound if least is None else least)
        if not is_fine:
            # Duals in proportion to a resource make most labels equally good. Only fine bounds can prune those.
            self._needs_fine = True
            return (yield from self.search(reduced_cost, keep, search, budget))
        # What a cut-off sweep has found ends early in the order, and is seldom near the best. Beams do better.
        self._num_hard_calls = max(1, self._num_hard_calls)
        for width in (0,) if search.optimal else (*_RESCUE_WIDTHS, 0):
            paths, least = yield from self._sweep(reduced_cost, keep, width, search.max_columns, budget)
            if paths or budget.exhausted:
                break
        return Priced(paths, lower_bound if least is None else least)

    def lower_duals(
        self, duals: Floats, num_paths: float, budget: Budget, allowance: float = 0.0
    ) -> Iterator[LoweredDuals | None]:
        twin = AcyclicPricer(self._network)
        twin._needs_fine, twin._num_hard_calls = self._needs_fine, self._num_hard_calls
        return scale_down(self._network, twin, duals, num_paths, budget)

    @cached_property
    def _fine(self) -> AcyclicSweep:
        affordable = _MAX_FINE_OPERATIONS // max(1, len(self._graph.heads))
        return self._make_state(max(_COARSE_STEPS, min(_FINE_STEPS, affordable)))

    def _make_state(self, most_steps: int) -> AcyclicSweep:
        """A resource that comes in whole units gets a step per unit if it can, and then loses nothing."""
        graph, num_nodes = self._graph, self._network.num_items + 2
        limits = graph.limits[graph.bounded]
        is_whole = np.array(
            [not (graph.consumption[:, resource] % 1).any() for resource in graph.bounded], bool
        )
        steps_per_unit = np.where(is_whole & (limits < most_steps), 1.0, (most_steps - 1) / limits)
        last_step = (limits * steps_per_unit + 1e-6).astype(np.int64)
        return AcyclicSweep(
            completion=np.empty((num_nodes, len(limits), last_step.max(initial=0) + 1)),
            steps_per_unit=steps_per_unit,
            last_step=last_step,
            cheapest_ahead=np.empty(num_nodes),
            cheapest_label=np.empty(num_nodes),
            first_label=np.empty(num_nodes, np.int64),
            end_label=np.empty(num_nodes, np.int64),
            counters=np.empty(labeling.OPERATIONS + 1, np.int64),
            threshold=np.empty(1),
        )

    def _sweep(
        self, reduced_cost: Floats, keep: Mask, width: int, max_columns: int, budget: Budget
    ) -> Resumable[tuple[list[Path], float | None]]:
        """The paths found and, if the sweep was complete and had no `width`, a bound on all paths."""
        share = 1.0 if max_columns == 1 else GOOD_ENOUGH_SHARE
        finished = yield from self._label(reduced_cost, keep, width, share, budget)
        labels = self._labels
        total = labels.total[: self._state.counters[labeling.NUM_LABELS]]
        if max_columns == 1:
            found, best = best_path(labels.node, labels.parent, total)
        else:
            wanted = self._network.num_items, max_columns
            found, best, _ = harvest(labels.node, labels.parent, total, 0.0, *wanted)
        return [path[::-1] for path in found], best if finished and not width else None

    def _label(
        self, reduced_cost: Floats, keep: Mask, width: int, share: float, budget: Budget
    ) -> Resumable[bool]:
        """Label within the budget and the memory limit. True if every node was reached."""
        counters = self._state.counters
        counters[labeling.NUM_LABELS] = 0
        budget.spend(_WORK_PER_SWEEP)
        while True:
            limit = int(min(OPERATIONS_PER_CALL, budget.work_left / _WORK_PER_OPERATION + 1))
            status = labeling.sweep(
                self._graph, reduced_cost, keep, width, share, self._labels, self._state, limit
            )
            budget.spend(counters.item(labeling.OPERATIONS) * _WORK_PER_OPERATION)
            counters[labeling.OPERATIONS] = 0
            if status == labeling.FINISHED or budget.exhausted:
                return status == labeling.FINISHED
            if status == labeling.LABELS_FULL:
                if not (grown := doubled(self._labels)):
                    return False
                self._labels = AcyclicLabels(*grown)
            yield
