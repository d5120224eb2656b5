"""The arrays that the labeling of relaxed routes works in, and the loop that runs one sweep within a budget."""

import math

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.relaxed import labeling
from rlhh_jax.pricing.relaxed.fronts import QUEUED, Fronts, Halves
from rlhh_jax.pricing.relaxed.labeling import CELL_WIDTH, Aims, Arcs, Memory, Queue
from rlhh_jax.pricing.relaxed.lanes import LANES
from rlhh_jax.pricing.relaxed.words import NONE, Layout, Way
from rlhh_jax.pricing.workspace import OPERATIONS_PER_CALL, doubled
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_OPERATION = 0.0013
_WORK_PER_SWEEP = 100.0
_WORK_PER_CELL = 0.008
_WORK_PER_ARC = 0.02
_WORK_PER_HALF = 0.08


class Sweeper:
    """Runs sweeps in one direction. The labels of the last stay until the next one starts."""

    def __init__(self, memory: Memory) -> None:
        self._memory, num_nodes = memory, len(memory.size)
        self._arcs = _arcs(num_nodes, 0)
        shape = num_nodes, 4 * LANES
        words = np.empty(shape, np.int64), np.empty(shape, np.int64)
        self._fronts = Fronts(
            np.zeros(num_nodes, np.int64),
            np.empty(shape),
            *words,
            np.empty(shape, np.int32),
            np.zeros(1, np.int64),
        )
        self._queue = Queue(
            np.empty(64 * num_nodes, labeling.LABEL),
            np.empty(labeling.NUM_BUCKETS, np.int32),
            np.zeros(labeling.OPERATIONS + 1, np.int64),
            np.empty(memory.items.shape[1] + 2, np.int32),
            np.empty(num_nodes + 1, np.uint32),
            np.empty((0, 0)),
            np.empty((0, 0, 0), labeling.LEADER),
        )
        self._no_halves = _halves(np.zeros(num_nodes + 1, np.int64), np.zeros(0, np.int32))

    @property
    def labels(self) -> np.ndarray:
        return self._queue.labels[: self._queue.counters[labeling.NUM_LABELS]]

    @property
    def num_extended(self) -> int:
        return int(self._queue.counters[labeling.NUM_EXTENDED])

    def run(
        self,
        way: Way,
        layout: Layout,
        chosen: Ints,
        cost: Floats,
        aims: Aims,
        budget: Budget,
        halves: Halves | None = None,
    ) -> Resumable[int]:
        """Sweep over the `chosen` arcs, and return the labeling's last status."""
        if len(chosen) > len(self._arcs.number):
            self._arcs = _arcs(len(way.ready), len(chosen) + len(chosen) // 8)
        labeling.pack_arcs(way, chosen, cost, layout.counted, self._memory, self._arcs)
        self._start(way.root, aims)
        gates, halves = self._queue.gates, halves or self._no_halves
        labeling.set_gates(layout, aims, halves, np.empty(gates.shape[1]), gates)
        budget.spend(_WORK_PER_SWEEP + _WORK_PER_CELL * gates.size + _WORK_PER_ARC * len(chosen))
        while True:
            limit = int(min(10 * OPERATIONS_PER_CALL, budget.work_left / _WORK_PER_OPERATION + 1))
            fixed = way, layout, self._arcs, self._memory, aims, halves
            status = labeling.sweep(*fixed, self._fronts, self._queue, limit)
            counters = self._queue.counters
            operations = counters[labeling.OPERATIONS] + labeling.RIVAL_OPERATIONS * self._fronts.effort[0]
            budget.spend(int(operations) * _WORK_PER_OPERATION)
            counters[labeling.OPERATIONS] = self._fronts.effort[0] = 0
            if status in (labeling.FINISHED, labeling.ENDLESS) or budget.exhausted:
                return status
            if status != labeling.PAUSED and not self._make_room(status):
                return status
            yield

    def halves(self, budget: Budget) -> Halves:
        halves = _halves(*labeling.extended_labels(self.labels, len(self._memory.size)))
        labeling.sort_halves(self.labels, halves)
        budget.spend(_WORK_PER_HALF * len(halves.label))
        return halves

    def last_path(self) -> tuple[Ints, Ints]:
        """The partial path of the label that was extended last, as items and offsets."""
        ending = np.array([(0.0, self._queue.counters[labeling.LAST_EXTENDED], NONE)], labeling.ENDING)
        return labeling.read_routes(ending, self.labels, self.labels)

    def _start(self, root: int, aims: Aims) -> None:
        shape = len(self._memory.size), math.prod(aims.grid.sizes), CELL_WIDTH * aims.is_beam
        if self._queue.leaders.shape != shape:
            self._queue = self._queue._replace(
                gates=np.empty(shape[:2]), leaders=np.empty(shape, labeling.LEADER)
            )
        queue = self._queue
        self._fronts.size[:], queue.bucket_head[:], queue.counters[:] = 0, NONE, 0
        queue.leaders["score"], queue.leaders["slot"], aims.endings["cost"] = np.inf, 0, np.inf
        queue.labels[0], queue.bucket_head[0] = (0.0, 0, 0, root, NONE, NONE, 0, QUEUED), 0
        queue.counters[labeling.NUM_LABELS] = 1
        queue.counters[labeling.FREE_LABEL] = queue.counters[labeling.NEXT_WAITING] = NONE

    def _make_room(self, status: int) -> bool:
        """Double the arrays that are full; False at the memory limit."""
        if status == labeling.FRONT_FULL:
            if grown := doubled(self._fronts[1:-1], axis=1):
                self._fronts = Fronts(
                    self._fronts.size, grown[0], grown[1], grown[2], grown[3], self._fronts.effort
                )
        elif grown := doubled([self._queue.labels]):
            self._queue = self._queue._replace(labels=grown[0])
        return bool(grown)


def _arcs(num_nodes: int, room: int) -> Arcs:
    first, first_far, number, target = (
        np.zeros(size, np.int32) for size in (num_nodes + 1, num_nodes, room, room)
    )
    return Arcs(first, first_far, number, target, np.empty(room, np.int64), np.empty(room))


def _halves(first: Ints, slots: Ints) -> Halves:
    count = len(slots)
    return Halves(first, np.empty(count), np.empty(count + LANES, np.int64), np.empty(count, np.int64), slots)
