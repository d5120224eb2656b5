"""One vehicle's rules as the resources of a label, in exact arithmetic.

What a label has *used* is a row of floats: each sum, and under a limit on the duration that duration and the negated
latest start. Less is better in all. The label's time is kept apart, since the searches order their labels by it.
"""

from typing import NamedTuple

from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.resources.additive import Sums
from rlhh_jax.pricing.resources.time import TimeSegment, merge, single_stop
from rlhh_jax.runtime.kernel_methods import with_kernel_methods


@with_kernel_methods
class Resources(NamedTuple):
    """The resources of labels in one direction. Backwards, times are negated.

    Attributes:
        limit: That of each sum, and then that of the duration if there is one.
        to_goal: [node, limit]: the least that the rest of a route adds.
        at_root: What the first label has used.
    """

    sums: Sums
    limit: Floats
    to_goal: Floats
    ready: Floats
    due: Floats
    at_root: Floats

    def extend(
        self, used: Floats, travel: float, distance: float, node: int, time: float, new: Floats
    ) -> bool:
        """Write what a label has used once it has gone on to the node, at this `time`. False if that is too much."""
        num_sums, fits = len(self.sums.per_distance), True
        for rule in range(num_sums):
            new[rule] = used[rule] + self.sums.added(rule, node, distance)
        if len(self.limit) > num_sums:
            on_arrival = TimeSegment(used[num_sums] + travel, time, -used[num_sums + 1])
            times = merge(on_arrival, 0.0, single_stop(self.ready[node], self.due[node], 0.0))
            new[num_sums], new[num_sums + 1] = times.duration, -times.latest_start
        for resource in range(len(self.limit)):
            fits &= new[resource] + self.to_goal[node, resource] <= self.limit[resource]
        return fits

    def uses_no_more(self, used: Floats, other: Floats) -> bool:
        """Whether a label that is no later than another at its node can go on wherever that can."""
        is_no_worse = True
        for resource in range(len(self.at_root)):
            is_no_worse &= used[resource] <= other[resource]
        return is_no_worse

    def room_left(self, used: Floats, node: int, resource: int) -> float:
        """The most that a label of the other direction may have used, if it is to complete this one at the node."""
        counted_twice = self.sums.per_stop[node, resource] if resource < len(self.sums.per_distance) else 0.0
        return float(self.limit[resource] - used[resource] + counted_twice)

    def allows_arc(self, behind: Floats, tail: int, travel: float, distance: float, head: int) -> bool:
        """Whether a route may take this arc, if it has used at least what is `behind` on its way to the tail."""
        num_sums, fits = len(self.sums.per_distance), True
        for rule in range(num_sums):
            own = self.sums.per_stop[tail, rule] + self.sums.added(rule, head, distance)
            fits &= behind[rule] + own + self.to_goal[head, rule] <= self.limit[rule]
        if len(self.limit) > num_sums:
            first = single_stop(self.ready[tail], self.due[tail], 0.0)
            own = merge(first, travel, single_stop(self.ready[head], self.due[head], 0.0)).duration
            fits &= behind[num_sums] + own + self.to_goal[head, num_sums] <= self.limit[num_sums]
        return fits
