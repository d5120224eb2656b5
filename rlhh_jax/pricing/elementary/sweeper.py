"""The arrays that routing labeling works in, and the loop that runs one sweep within a budget."""

import math
from collections.abc import Callable

import numpy as np

from rlhh_jax.pricing.elementary import labeling
from rlhh_jax.pricing.elementary.directions import Directions
from rlhh_jax.pricing.elementary.labeling import (
    Bits,
    PackedArcs,
    RouteCompletions,
    RouteLabels,
    SettledLabels,
)
from rlhh_jax.pricing.elementary.queue import CANDIDATE, NUM_BUCKETS, NUM_LABELS, OPERATIONS, Queue
from rlhh_jax.pricing.harvest import harvest, ranked_ends, walk_back
from rlhh_jax.pricing.network import Floats, Ints, Mask, Path
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.workspace import OPERATIONS_PER_CALL, doubled
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_OPERATION = 0.011
_WORK_PER_SWEEP = 60.0


class ElementarySweeper:
    """Runs sweeps over one network. The labels of the last sweep stay until the next one starts."""

    def __init__(self, network: RoutingGraph, directions: Directions) -> None:
        self._network, self._directions = network, directions
        num_nodes, num_arcs = network.num_items + 2, network.num_arcs
        words, steps = directions.num_words, directions.num_steps
        limits = directions.forward_limits
        num_limits, fields = (
            (0, 0) if limits is None else (len(limits.steps_per_use), len(limits.resources.at_root))
        )
        integers = [np.empty(size, np.int32) for size in (num_nodes + 1, num_arcs, num_arcs)]
        self._arcs = PackedArcs(
            integers[0],
            integers[1],
            integers[2],
            np.empty(num_arcs),
            np.empty(num_arcs),
            np.empty(num_arcs, bool),
        )
        room = 64 * num_nodes
        node, parent, depth, heap = (np.empty(room, np.int32) for _ in range(4))
        memory, used = np.empty((room, words), np.uint64), np.empty((room, fields))
        self._labels = RouteLabels(node, parent, depth, np.empty(room), np.empty(room), memory, used)
        shape = (num_nodes, 16)
        self._fronts = SettledLabels(
            np.zeros(num_nodes, np.int64),
            np.empty(shape),
            np.empty(shape),
            np.empty((*shape, words), np.uint64),
            np.empty((*shape, fields)),
        )
        self._queue = Queue(
            np.empty(room, CANDIDATE),
            np.empty(NUM_BUCKETS + 1, np.int32),
            heap,
            np.zeros(OPERATIONS + 1, np.int64),
            np.empty(words, np.uint64),
            np.empty(fields),
            np.zeros((num_nodes, steps, labeling.FREE_USED + fields)),
        )
        shapes = (steps,), (labeling.LOAD_STEPS,), (num_limits, labeling.LOAD_STEPS)
        self._no_bounds, *self._found = (
            RouteCompletions(*(np.full((num_nodes, *shape), -np.inf) for shape in shapes)) for _ in range(3)
        )
        self._no_demand = np.zeros(num_nodes)
        self._was_forward = True

    def run(
        self,
        reduced_cost: Floats,
        keep: Mask,
        neighbours: Bits,
        threshold: float,
        budget: Budget,
        *,
        forward: bool = True,
        width: int = 0,
        count_load: bool = True,
        completion: RouteCompletions | None = None,
        enough: Callable[[], bool] = lambda: False,
    ) -> Resumable[int]:
        """Sweep, and return the labeling's last status.

        A complete sweep without a `width` clears in `keep` the arcs that no path below `threshold` uses.
        `completion` is what such a sweep `found` in the other direction. `enough` can end a long sweep.
        Without `count_load`, only the windows limit a path.
        """
        direction = self._directions.forward if forward else self._directions.backward
        found = self._found[forward]
        demand = self._network.demand if count_load else self._no_demand
        limits = self._directions.forward_limits if forward else self._directions.backward_limits
        if limits is not None:
            limits, found.by_use[:] = (limits, np.inf) if count_load else (None, -np.inf)
        self._was_forward = forward
        labeling.start_sweep(direction, reduced_cost, keep, self._arcs, self._fronts, self._queue, found)
        budget.spend(_WORK_PER_SWEEP)
        while True:
            status = labeling.sweep(
                direction,
                self._arcs,
                demand,
                self._network.capacity,
                limits,
                neighbours,
                width,
                threshold,
                completion or self._no_bounds,
                found,
                self._labels,
                self._fronts,
                self._queue,
                int(min(OPERATIONS_PER_CALL, budget.work_left / _WORK_PER_OPERATION + 1)),
            )
            counters = self._queue.counters
            budget.spend(counters.item(OPERATIONS) * _WORK_PER_OPERATION)
            counters[OPERATIONS] = 0
            if status == labeling.FINISHED and not width:
                labeling.finish_sweep(self._arcs, found, keep)
            if status in (labeling.FINISHED, labeling.ENDLESS) or budget.exhausted:
                return status
            if enough() if status == labeling.PAUSED else not self._make_room(status):
                return status
            yield

    @property
    def found(self) -> RouteCompletions:
        """The bounds of the last sweep, until the next one in its direction."""
        return self._found[self._was_forward]

    @property
    def least_total(self) -> float:
        """The least reduced cost of a path of the last sweep, elementary or not."""
        total = self._labels.total[: self._num_labels]
        return total.item(total.argmin()) if len(total) else math.inf

    def harvest(self, threshold: float, max_columns: int) -> tuple[list[Path], float, list[Path]]:
        """The last sweep's paths, as `harvest.harvest` gives them, each from source to sink."""
        labels = self._labels
        paths, best, cyclic = harvest(
            labels.node,
            labels.parent,
            labels.total[: self._num_labels],
            threshold,
            self._network.num_items,
            max_columns,
        )
        return self._in_order(paths), best, self._in_order(cyclic)

    def best_paths(self, threshold: float, per_node: int) -> tuple[Ints, Ints, Floats]:
        """Many paths of the last sweep, elementary or not, best first: items, offsets and reduced costs."""
        labels = self._labels
        total = labels.total[: self._num_labels]
        ends = ranked_ends(labels.node, total, threshold, self._network.num_items, per_node)
        return *walk_back(ends, labels.node, labels.parent), total[ends]

    def last_path(self) -> tuple[Ints, Ints]:
        """The partial path of the label that was settled last, as items and offsets."""
        return walk_back(np.array([self._num_labels - 1]), self._labels.node, self._labels.parent)

    @property
    def _num_labels(self) -> int:
        return int(self._queue.counters.item(NUM_LABELS))

    def _in_order(self, paths: list[Path]) -> list[Path]:
        return [path[::-1] for path in paths] if self._was_forward else paths

    def _make_room(self, status: int) -> bool:
        """Double the arrays that are full; False at the memory limit."""
        if status == labeling.LABELS_FULL:
            if grown := doubled(self._labels):
                self._labels = RouteLabels(*grown)
        elif status == labeling.FRONT_FULL:
            if grown := doubled(self._fronts[1:], axis=1):
                self._fronts = SettledLabels(self._fronts.size, *grown)
        elif grown := doubled((self._queue.candidates, self._queue.heap)):
            self._queue = self._queue._replace(candidates=grown[0], heap=grown[1])
        return bool(grown)
