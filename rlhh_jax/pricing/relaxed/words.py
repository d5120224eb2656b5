"""What a label has used of all resources, as one word. `Resources` says how it is laid out."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

NONE = -1


class Way(NamedTuple):
    """The network as one direction sees it. `uses` are words per arc, and `ready` and `most` per node."""

    root: int
    goal: int
    origin: Ints
    target: Ints
    uses: Ints
    ready: Ints
    most: Ints


@with_kernel_methods
class Layout(NamedTuple):
    """Where the resources that count lie in a word. A mask is 0 if its resource does not count.

    Attributes:
        counted, guards: The bits of their fields, and the spare bit above each.
        limits: What a whole route may use.
        main_shift, main_mask, bucket_shift: Those of the resource that orders the labels.
        waiting_limit: The latest moment at which a route need start. The field holds how much sooner it must.
    """

    counted: int
    guards: int
    limits: int
    main_shift: int
    main_mask: int
    bucket_shift: int
    time_shift: int
    time_mask: int
    duration_shift: int
    duration_mask: int
    waiting_shift: int
    waiting_mask: int
    waiting_limit: int

    def is_within(self, used: int, most: int) -> bool:
        """In every field. `used` may be the sum of two words."""
        return (used & self.guards == 0) & (((most | self.guards) - used) & self.guards == self.guards)

    def when_open(self, used: int, ready: int) -> int:
        return used + max(0, ready - (used & self.time_mask << self.time_shift))

    def on_arrival(self, used: int, ready: int, most: int) -> int:
        """What a label has used once it has waited for a node's window, or NONE if that is too much."""
        if not self.is_within(used, most):
            return NONE
        used = self.when_open(used, ready)
        if not self.waiting_mask:
            return used
        time, due = used >> self.time_shift & self.time_mask, most >> self.time_shift & self.time_mask
        duration = used >> self.duration_shift & self.duration_mask
        latest_start = self.waiting_limit - (used >> self.waiting_shift & self.waiting_mask)
        sooner = max(0, latest_start + duration - due)
        idle = max(0, time - (latest_start - sooner) - duration)
        if duration + idle > most >> self.duration_shift & self.duration_mask:
            return NONE
        return used + (sooner << self.waiting_shift) + (idle << self.duration_shift)


@with_kernel_methods
class Grid(NamedTuple):
    """Cuts up to three resources into steps, the main one first. A step of each makes a cell."""

    shifts: tuple[int, int, int]
    sizes: tuple[int, int, int]  # Powers of two.
    has_all: bool  # No other resource counts.
    # How full a route is: the sum of each field, which its mask cuts out of the word, times its weight.
    masks: tuple[int, int, int]
    weights: tuple[float, float, float]

    def fullness(self, used: int) -> float:
        masks, weights = self.masks, self.weights
        return (
            (used & masks[0]) * weights[0] + (used & masks[1]) * weights[1] + (used & masks[2]) * weights[2]
        )

    def corner_of(self, steps: tuple[int, int, int]) -> int:
        return steps[0] << self.shifts[0] | steps[1] << self.shifts[1] | steps[2] << self.shifts[2]

    def steps_of(self, used: int) -> tuple[int, int, int]:
        shifts, sizes = self.shifts, self.sizes
        return (
            used >> shifts[0] & sizes[0] - 1,
            used >> shifts[1] & sizes[1] - 1,
            used >> shifts[2] & sizes[2] - 1,
        )

    def cell_of(self, used: int) -> np.uint32:
        first, second, third = self.steps_of(used)
        return np.uint32((first * self.sizes[1] + second) * self.sizes[2] + third)

    def spread_upwards(self, least: Floats) -> None:
        """Give each cell the least value of all that are not above it."""
        stride = 1
        for size in self.sizes[::-1]:
            for cell in range(len(least) if size > 1 else 0):
                if cell & (size - 1) * stride:
                    least[cell] = min(least[cell], least[cell - stride])
            stride *= size

    def lower_above(self, values: Floats, used: int, value: float, last_step: int) -> None:
        """Cap the cells that lie wholly above `used`, up to a main step. The values must already fall upwards."""
        steps, sizes = self.steps_of(used), self.sizes
        lowest = steps[0] + 1, steps[1] + (sizes[1] > 1), steps[2] + (sizes[2] > 1)
        end = sizes[1] if lowest[2] < sizes[2] else 0
        for first in range(lowest[0], last_step + 1):
            for second in range(lowest[1], end):
                row = (first * sizes[1] + second) * sizes[2]
                cell = row + lowest[2]
                while cell < row + sizes[2] and values[cell] > value:
                    values[cell] = value
                    cell += 1
                if cell == row + lowest[2]:
                    end = second
                    break
            if end <= lowest[1]:
                return
