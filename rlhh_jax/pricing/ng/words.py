"""What a label has used of all resources, as one word. `PackedResources` says how it is laid out."""

from typing import NamedTuple

from rlhh_jax.pricing.network import Ints
from rlhh_jax.pricing.resources.time import TimeSegment, merge, single_stop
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
        main_shift, main_mask: Those of the resource that orders the labels.
        waiting_limit: The latest moment at which a route need start. The field holds how much sooner it must.
    """

    counted: int
    guards: int
    limits: int
    main_shift: int
    main_mask: int
    time_shift: int
    time_mask: int
    duration_shift: int
    duration_mask: int
    waiting_shift: int
    waiting_mask: int
    waiting_limit: int

    def is_within(self, used: int, most: int) -> bool:
        """Whether `used` is at most `most` in every field. It may be the sum of two words."""
        return (used & self.guards == 0) & (((most | self.guards) - used) & self.guards == self.guards)

    def on_arrival(self, used: int, ready: int, most: int) -> int:
        """What a label has used once it has waited for a node's window, or NONE if that is too much."""
        if not self.is_within(used, most):
            return NONE
        used += max(0, ready - (used & self.time_mask << self.time_shift))
        if not self.waiting_mask:
            return used
        time, due = used >> self.time_shift & self.time_mask, most >> self.time_shift & self.time_mask
        duration = used >> self.duration_shift & self.duration_mask
        latest_start = self.waiting_limit - (used >> self.waiting_shift & self.waiting_mask)
        times = merge(TimeSegment(duration, time, latest_start), 0, single_stop(time, due, 0))
        if times.duration > most >> self.duration_shift & self.duration_mask:
            return NONE
        sooner, idle = int(latest_start - times.latest_start), int(times.duration - duration)
        return used + (sooner << self.waiting_shift) + (idle << self.duration_shift)
