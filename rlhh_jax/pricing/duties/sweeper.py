"""The work arrays of duty labeling, and the calls of its kernels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.duties import labeling
from rlhh_jax.pricing.duties.day import NONE, Day
from rlhh_jax.pricing.duties.labeling import (
    Buckets,
    DutyCompletions,
    DutyGraph,
    DutyLabels,
    DutyPrices,
    DutySweep,
    Ranges,
)
from rlhh_jax.pricing.duties.listing import list_duties
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.harvest import GOOD_ENOUGH_SHARE, harvest
from rlhh_jax.pricing.network import Ints, Path
from rlhh_jax.pricing.workspace import doubled
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

# The ranges of age that a trip's labels are kept in. It is a power of two.
_NUM_BUCKETS = 16
_WORK_PER_CALL, _WORK_PER_TRIP, _WORK_PER_ARC, _WORK_PER_CELL = 30.0, 0.3, 0.02, 0.0004
_WORK_PER_EXTENSION, _WORK_PER_COMPARISON = 0.016, 0.001
_MOST_WORK_PER_CALL, _MOST_WORK_PER_LIST = 50_000.0, 200_000.0
# A trip's own rows cost as much as so many arcs.
_ARCS_PER_TRIP = 6


class Swept(NamedTuple):
    """Duties below zero, best first; the reduced cost of the first, or the threshold; and if all trips were reached."""

    paths: list[Path]
    least: float
    is_complete: bool


class DutySweeper:
    def __init__(self, rules: CompiledRules, day: Day, graph: DutyGraph) -> None:
        self._day, self._graph = day, graph
        size, num_buckets = len(day.trips), _NUM_BUCKETS
        room = 4 * num_buckets * (size + 1)
        node, parent = np.empty(room, np.int32), np.empty(room, np.int32)
        self._labels = DutyLabels(
            node, parent, np.empty(room), np.empty(room), np.empty((room, rules.num_fields))
        )
        kinds = (np.int64, np.float64, np.float64, np.int64)
        self._buckets = Buckets._make(np.empty((num_buckets, 32), kind) for kind in kinds)
        self._queue: Ints = np.empty(room, np.int32)
        self._ranges = Ranges(
            np.empty((size, 2), np.int64), np.empty((size, 2), np.int64), np.empty(size, np.int64)
        )
        counters = np.zeros(labeling.COMPARISONS + 1, np.int64)
        self._state = DutySweep(np.empty(num_buckets, np.int64), np.empty(num_buckets), counters, np.empty(1))
        self._bounds = DutyCompletions(np.empty((size, 0)), np.empty((size, 0)), np.empty(0))
        self._cells = np.empty(0)

    def bound(self, rules: CompiledRules, prices: DutyPrices, budget: Budget) -> Resumable[float]:
        """Compute the completion bounds for the next sweeps. Returns what they prove of every duty."""
        order, cells = self._graph.order, rules.num_cells
        if len(self._cells) < 2 * len(order) * cells:
            self._cells = np.empty(2 * len(order) * cells)
        departing, waiting = self._cells[: 2 * len(order) * cells].reshape(2, len(order), cells)
        self._bounds, least = DutyCompletions(departing, waiting, np.empty(cells)), math.inf
        num_arcs = np.count_nonzero(prices.keep) + _ARCS_PER_TRIP * len(order)
        work = num_arcs * (_WORK_PER_ARC + _WORK_PER_CELL * cells)
        batches: Sequence[Ints] = np.array_split(order, math.ceil(work / _MOST_WORK_PER_CALL))
        for number, trips in enumerate(reversed(batches)):
            if number and budget.exhausted:
                return -math.inf
            if number:
                yield
            arguments = self._day, self._graph, prices, self._bounds, trips, self._labels.states
            least = min(least, labeling.bound_completions(rules, *arguments))
            budget.spend(_WORK_PER_CALL + work / len(batches))
        return least

    def sweep(
        self,
        rules: CompiledRules,
        prices: DutyPrices,
        width: int,
        max_columns: int,
        threshold: float,
        budget: Budget,
    ) -> Resumable[Swept]:
        """Look for duties below `threshold`, within the budget and the memory limit."""
        counters, size = self._state.counters, len(self._graph.order)
        counters[:], self._ranges.joins_at[:] = 0, NONE
        counters[labeling.NUM_LABELS], counters[labeling.WIDTH] = 1, width
        self._state.threshold[0] = threshold
        share = 1.0 if max_columns == 1 else GOOD_ENOUGH_SHARE
        budget.spend(_WORK_PER_TRIP * size)
        while (status := self._label(rules, prices, share, budget)) != labeling.FINISHED:
            if budget.exhausted or not self._make_room(status):
                break
            yield
        node, parent, _, total, _ = self._labels
        total = total[: counters[labeling.NUM_LABELS]]
        found, least, _ = harvest(node, parent, total, threshold, size, max_columns)
        return Swept([path[::-1] for path in found], least, status == labeling.FINISHED)

    def list_duties(
        self, rules: CompiledRules, prices: DutyPrices, most_cost: float, room: Ints, budget: Budget
    ) -> Resumable[int | None]:
        """Into the `room`, each followed by NONE. Returns how much it wrote, unless room or budget ran out."""
        num_written, graph = 0, self._graph
        for trip in range(len(graph.order)):
            most = int(min(_MOST_WORK_PER_LIST, budget.work_left) / _WORK_PER_EXTENSION)
            arguments = self._day, graph, prices, self._bounds, trip, most_cost, room[num_written:], most
            count, extensions = list_duties(rules, *arguments)
            budget.spend(_WORK_PER_CALL + _WORK_PER_EXTENSION * extensions)
            if count == NONE or budget.exhausted:
                return None
            num_written += count
            yield
        return num_written

    def _label(self, rules: CompiledRules, prices: DutyPrices, share: float, budget: Budget) -> int:
        counters = self._state.counters
        most = int(min(_MOST_WORK_PER_CALL, budget.work_left) / _WORK_PER_EXTENSION) + 1
        arrays = self._bounds, self._labels, self._buckets, self._queue, self._ranges, self._state
        status = labeling.sweep(rules, self._day, self._graph, prices, *arrays, share, most)
        extensions, comparisons = counters[labeling.EXTENSIONS :].tolist()
        budget.spend(_WORK_PER_CALL + _WORK_PER_EXTENSION * extensions + _WORK_PER_COMPARISON * comparisons)
        counters[labeling.EXTENSIONS :] = 0
        return status

    def _make_room(self, status: int) -> bool:
        if status == labeling.LABELS_FULL and (grown := doubled(self._labels)):
            self._labels = DutyLabels(*grown)
        elif status == labeling.BUCKET_FULL and (grown := doubled(self._buckets, axis=1)):
            self._buckets = Buckets(*grown)
        elif status == labeling.QUEUE_FULL and (grown := doubled([self._queue])):
            self._queue = grown[0]
        else:
            return status == labeling.PAUSED
        return True
