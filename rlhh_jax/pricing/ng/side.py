"""One direction of a search: its arcs by the node that they enter, its labels, and how one label crosses one arc."""

from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.ng.cut_states import CutStates
from rlhh_jax.pricing.ng.fronts import Fronts
from rlhh_jax.pricing.ng.grid import Grid
from rlhh_jax.pricing.ng.words import NONE, Layout
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

# The places of the counters that let a sweep resume.
OPEN_BUCKET, NEXT_NODE, NUM_PASSES, HAS_NEWS, LAST_NODE, OPERATIONS = range(6)

# `arc` and `parent` are where a label came from: a place among the side's arcs, and one among its origin's labels.
LABEL = np.dtype(
    [("cost", "f8"), ("used", "i8"), ("low", "i8"), ("high", "i8"), ("arc", "i4"), ("parent", "i4")]
)
ARC = np.dtype(
    [("cost", "f8"), ("uses", "i8")]
    # A label leaves with at least `least` of the main resource, and arrives with a word of at most `most`.
    + [("least", "i8"), ("most", "i8")]
    # The origin's bits that the target keeps, the one that bars the arc, and the target's bit for the origin.
    + [(name, "i8") for name in ("keeps_low", "keeps_high", "barred", "origin_bit")]
    # The origin's labels before `done` have crossed, and so have those before `seen` that used up to `seen_main`.
    + [(name, "i4") for name in ("origin", "target", "number", "done", "seen", "seen_main")]
)


@with_kernel_methods
class Side(NamedTuple):
    """The arcs and the labels of one direction of a search.

    Attributes:
        first, first_long: Per node, its first arc, and its first that uses a whole bucket of the main resource.
        ready: Per node, the word of its window's start.
        needed: [node, word]: the bits that matter on some arc onwards.
        labels, first_in_bucket: Per node, bucket by bucket.
        gates: [0, node, cell of the `grid`]: a label that costs so much is sure to be dominated. Those of the next
            bucket are at [1].
        floors: [node, cell]: no label that has used so little costs less.
        ceilings: [node, bucket]: a label that costs so much is part of no route that is wanted.
        newcomers: Those of one node and bucket that no earlier label dominates.
    """

    layout: Layout
    bucket_shift: int
    root: int
    goal: int
    arcs: np.ndarray
    first: Ints
    first_long: Ints
    ready: Ints
    needed: Ints
    labels: np.ndarray
    first_in_bucket: Ints
    fronts: Fronts
    grid: Grid
    gates: Floats
    floors: Floats
    ceilings: Floats
    newcomers: np.ndarray
    counters: Ints

    def main_of(self, used: int) -> int:
        return int(used >> self.layout.main_shift & self.layout.main_mask)

    def used_after(self, arc: Any, used: int) -> int:
        """NONE if that is too much."""
        lifted = used + (max(0, arc.least - self.main_of(used)) << self.layout.main_shift)
        return self.layout.on_arrival(lifted + arc.uses, self.ready[np.uint32(arc.target)], arc.most)

    def bits_after(self, states: CutStates, arc: Any, low: int, high: int) -> tuple[int, int]:
        """Before the target is visited."""
        low, high = states.carried(arc.origin, arc.target, low & arc.keeps_low, high & arc.keeps_high)
        return low | arc.origin_bit, high

    def cheapest_rest(self, node: int, used: int) -> float:
        """No label here that completes one of the other direction, which has `used` so much, costs less."""
        row, room = np.uint32(node), self.layout.limits - used
        by_main = self.fronts.cheapest[row, np.uint32(self.main_of(room) >> self.bucket_shift)]
        return float(max(by_main, self.floors[row, self.grid.cell_of(room)]))

    def first_rival(self, node: int, used: int) -> int:
        """The labels before this place in the front have all used more of some resource."""
        if self.floors.shape[1] == 1:
            return 0
        return self.fronts.num_cheaper(node, self.floors[np.uint32(node), self.grid.cell_of(used)])

    def completion(
        self, states: CutStates, node: int, start: int, most: float, used: int, low: int, high: int
    ) -> int:
        """The next place in the front that completes it for at most `most`. Its bits must be `mirrored`."""
        if start == NONE:
            start = self.fronts.num_cheaper(node, self.cheapest_rest(node, used))
        room, guards = self.layout.limits - used, self.layout.guards
        return self.fronts.first_within(states, node, node, start, most, room, guards, low, high)

    def completes(self, states: CutStates, node: int, most: float, used: int, low: int, high: int) -> bool:
        low, high = states.mirrored(node, low, high)
        return self.completion(states, node, NONE, most, used, low, high) != NONE
