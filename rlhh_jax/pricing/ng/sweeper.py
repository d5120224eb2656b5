"""The arrays of both directions, and the loops that run the labeling's kernels within a budget."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.ng import labeling, packing
from rlhh_jax.pricing.ng.cut_states import PricedCuts, lay_out, new_states
from rlhh_jax.pricing.ng.fronts import Fronts
from rlhh_jax.pricing.ng.grid import grid_over
from rlhh_jax.pricing.ng.labeling import ENDING, FULL, PAUSED, Endings, SweepParams
from rlhh_jax.pricing.ng.memory import NgMemory
from rlhh_jax.pricing.ng.packed_resources import ResourceView
from rlhh_jax.pricing.ng.side import ARC, LABEL, LAST_NODE, OPERATIONS, Side
from rlhh_jax.pricing.ng.vectors import LANES
from rlhh_jax.pricing.ng.words import NONE
from rlhh_jax.pricing.workspace import OPERATIONS_PER_CALL
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.runtime.sparse import sparse_zeros

FORWARD, BACKWARD = range(2)
WORK_PER_OPERATION = 0.0042
_WORK_PER_START, _WORK_PER_ARC, _WORK_PER_NODE, _WORK_PER_REMEMBERED_ARC = 200.0, 0.05, 1.5, 0.02
# Rows of a length like this do not compete for the same lines of the cache.
_FIRST_ROOM, _CACHE_LINE = 168, 16
_MAX_LABELS, _MAX_PLACES = 3_000_000, 30_000_000
_BUCKET_BITS, _BEAM_BUCKET_BITS = 7, 5


class OpenArcs(NamedTuple):
    """The arcs of a network that routes may still use.

    `least[direction]` is how much of the main resource a route has used when it takes the arc, at the least.
    """

    numbers: Ints
    least: Ints

    @classmethod
    def all(cls, num_arcs: int) -> "OpenArcs":
        return cls(np.arange(num_arcs, dtype=np.int32), np.zeros((2, num_arcs), np.int32))

    def selected(self, kept: Mask) -> "OpenArcs":
        return OpenArcs(self.numbers[kept], np.ascontiguousarray(self.least[:, kept]))


class NgSweeper:
    """The labels of a search stay until the next one starts."""

    def __init__(self, memory: NgMemory) -> None:
        self._memory, self._num_nodes = memory, len(memory.size)
        self._place_of = np.full((self._num_nodes, self._num_nodes), NONE, np.int32)
        self._rows = [self._new_rows(_FIRST_ROOM) for _ in (FORWARD, BACKWARD)]
        self.sides: list[Side] = []

    @property
    def num_labels(self) -> list[int]:
        return [int(side.fronts.size.sum()) for side in self.sides]

    def start(
        self, view: ResourceView, width: int, arcs: OpenArcs, cost: Floats, cuts: PricedCuts, budget: Budget
    ) -> None:
        """For a beam of this width, or with 0 for a complete search. `cost` is that of each open arc."""
        self.states = new_states(self._num_nodes, len(cuts.price))
        lay_out(self._memory, cuts, self.states, np.zeros(self._num_nodes, np.int64))
        self.sides = [self._new_side(view, direction, width, len(cost)) for direction in range(2)]
        for direction, (side, way) in enumerate(zip(self.sides, view[1:], strict=True)):
            packing.pack_arcs(side, way, arcs.numbers, cost, arcs.least[direction], arcs.least[1 - direction])
            packing.mark_memories(side, self.states, self._memory, cuts, direction == FORWARD, self._place_of)
        work = _WORK_PER_ARC * len(cost) + _WORK_PER_REMEMBERED_ARC * len(cuts.tails)
        budget.spend(_WORK_PER_START + _WORK_PER_NODE * self._num_nodes + work)

    def sweep(self, direction: int, params: SweepParams, budget: Budget) -> Resumable[int]:
        """From where this direction stands. Returns the labeling's last status."""
        while True:
            # Without a limit on the cost, the other side is not read, and may be swept meanwhile.
            side, is_alone = self.sides[direction], params.most_cost == np.inf
            other = side if is_alone else self.sides[1 - direction]
            status = labeling.sweep(side, other, self.states, params, operation_limit(budget))
            _charge((side, other), budget)
            if (
                status not in (PAUSED, FULL)
                or budget.exhausted
                or (status == FULL and not self._grow(direction))
            ):
                return status
            yield

    def join(self, middle: int, count: int, threshold: float, budget: Budget) -> Resumable[np.ndarray | None]:
        """At most so many endings below the threshold, best first; None if the budget ran out.

        The best routes are much alike, and a master gains far more from varied ones. So only a few meet at each node.
        """
        size, room = self._num_nodes, 2 * (1 + count // self._num_nodes) + 1
        endings = Endings(
            np.empty((size, room), ENDING), np.zeros(size, np.int64), np.full(size, float(threshold))
        )
        is_done = yield from self._by_nodes(labeling.join, FORWARD, (middle, endings), budget)
        found = endings.found[np.arange(room) < endings.size[:, None]]
        return found[np.argsort(found["cost"], kind="stable")[:count]] if is_done else None

    def find_least_useful(
        self, direction: int, most_cost: float, least: Ints, budget: Budget
    ) -> Resumable[bool]:
        return self._by_nodes(labeling.find_least_useful, direction, (most_cost, least), budget)

    def last_path(self, direction: int) -> tuple[Ints, Ints]:
        """The partial path of the newest label, but for its last node, as items and offsets."""
        side = self.sides[direction]
        node = side.counters[LAST_NODE]
        label = side.labels[node, side.fronts.size[node] - 1]
        return labeling.read_routes(
            side, side, np.array([(0.0, label["arc"], label["parent"], NONE)], ENDING)
        )

    def _by_nodes(
        self, step: Callable[..., int], direction: int, arguments: tuple[object, ...], budget: Budget
    ) -> Resumable[bool]:
        node, sides = 0, (self.sides[direction], self.sides[1 - direction])
        while True:
            node = step(*sides, self.states, *arguments, node, operation_limit(budget))
            _charge(sides, budget)
            if node == self._num_nodes or budget.exhausted:
                return node == self._num_nodes
            yield

    def _new_rows(self, room: int) -> list[np.ndarray]:
        """The labels, and the five arrays of the fronts."""
        kinds = LABEL, np.float64, np.int64, np.int64, np.int64, np.int32
        return [sparse_zeros((self._num_nodes + 1, room), kind) for kind in kinds]

    def _new_side(self, view: ResourceView, direction: int, width: int, num_arcs: int) -> Side:
        layout, way, size = view.layout, view[1:][direction], self._num_nodes
        limit = layout.limits >> layout.main_shift & layout.main_mask
        shift = max(0, limit.bit_length() - (_BEAM_BUCKET_BITS if width else _BUCKET_BITS))
        grid = grid_over(layout, width)
        num_cells = 1 << grid.row_bits + grid.column_bits
        labels, *rows = self._rows[direction]
        cheapest = np.full((size, (limit >> shift) + 1), np.inf)
        fronts = Fronts(np.zeros(size + 1, np.int64), *rows, cheapest, _counters(1))  # type: ignore[call-arg]
        labels[way.root, 0], fronts.size[way.root], cheapest[way.root] = (0.0, 0, 0, 0, 0, NONE), 1, 0.0
        for row in rows:
            row[way.root, 0] = 0
        floors = np.full((size, num_cells), np.inf)
        floors[way.root] = 0.0
        return Side(
            layout,
            shift,
            way.root,
            way.goal,
            np.empty(num_arcs, ARC),
            np.empty(size + 1, np.int32),
            np.empty(size, np.int32),
            way.ready,
            np.empty((size, 2), np.int64),
            labels,
            np.zeros((size, cheapest.shape[1] + 1), np.int32),
            fronts,
            grid,
            np.full((2, size, num_cells), np.inf),
            floors,
            np.full_like(cheapest, np.inf),
            labels[size],
            _counters(OPERATIONS + 1),
        )

    def _grow(self, direction: int) -> bool:
        """False at the memory limit."""
        side, room = self.sides[direction], 2 * self._rows[direction][0].shape[1] + LANES
        if self._num_nodes * room > _MAX_PLACES or self.num_labels[direction] > _MAX_LABELS:
            return False
        grown = self._new_rows(room)
        for old, new in zip(self._rows[direction], grown, strict=True):
            for node, size in enumerate(side.fronts.size.tolist()):
                new[node, :size] = old[node, :size]
        self._rows[direction] = labels, *rows = grown
        fronts = Fronts(side.fronts.size, *rows, *side.fronts[-2:])  # type: ignore[call-arg]
        self.sides[direction] = side._replace(labels=labels, fronts=fronts, newcomers=labels[-1])
        return True


def _charge(sides: tuple[Side, Side], budget: Budget) -> None:
    for side in sides:
        budget.spend(WORK_PER_OPERATION * int(side.counters[OPERATIONS] + side.fronts.effort[0]))
        side.counters[OPERATIONS] = side.fronts.effort[0] = 0


def _counters(count: int) -> Ints:
    """On a line of the cache that another thread's are not on."""
    return np.zeros(count + 2 * _CACHE_LINE, np.int64)[_CACHE_LINE:-_CACHE_LINE]


def operation_limit(budget: Budget) -> int:
    return int(min(3 * OPERATIONS_PER_CALL, budget.work_left / WORK_PER_OPERATION + 1))
