"""The distance and the travel time from one node to another: from matrices, or worked out from points."""

import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

# An unsigned one spares Numba's test for negative indices.
Index = int | np.uint32
# Below this, four terms of the arcsine's series have all the digits of a float.
_SMALL_SINE = 0.01
_NO_MATRIX = np.zeros((0, 0))


@with_kernel_methods
class Links(NamedTuple):
    """Distance and time are both infinite where a link is missing.

    Attributes:
        distances, times: From row to column. Either may be empty.
        points: Without `distances`, each node's place in space.
        radius: That of the sphere on which the points lie, or 0 for straight lines.
        steps_per_unit, lead: A distance between points is cut to whole steps, after `lead` steps are added to it.
            Without steps it stays as it is.
        pace: Without `times`, the time for a unit of distance.
    """

    distances: Floats
    times: Floats
    points: Floats
    radius: float
    steps_per_unit: float
    lead: float
    pace: float

    @classmethod
    def of_matrices(cls, distances: Floats, times: Floats | None, pace: float = 1.0) -> "Links":
        return cls(distances, _NO_MATRIX if times is None else times, _NO_MATRIX, 0.0, 0.0, 0.0, pace)

    @classmethod
    def of_points(cls, points: Floats, radius: float, rounding: tuple[float, float], pace: float) -> "Links":
        return cls(_NO_MATRIX, _NO_MATRIX, points, radius, *rounding, pace)

    def distance_between(self, tail: Index, head: Index) -> float:
        if len(self.distances):
            return float(self.distances[tail, head])
        points = self.points
        east, north = points[tail, 0] - points[head, 0], points[tail, 1] - points[head, 1]
        up = points[tail, 2] - points[head, 2]
        return self.distance_of(math.sqrt(east * east + north * north + up * up))

    def distance_of(self, chord: float) -> float:
        """Between two points that are so far apart in a straight line."""
        distance = chord
        if self.radius:
            sine = chord / (2 * self.radius)
            square = sine * sine
            distance = chord * (1 + square * (1 / 6 + square * (3 / 40 + square * (15 / 336))))
            if sine > _SMALL_SINE:
                distance = 2 * self.radius * math.asin(min(1.0, sine))
        if self.steps_per_unit:
            distance = float(np.floor(distance * self.steps_per_unit + self.lead)) / self.steps_per_unit
        return distance

    def time_between(self, tail: Index, head: Index) -> float:
        if len(self.times):
            return float(self.times[tail, head])
        return self.distance_between(tail, head) * self.pace

    def time_over(self, tail: Index, head: Index, distance: float) -> float:
        """`time_between`, for a caller that knows the distance."""
        return float(self.times[tail, head]) if len(self.times) else distance * self.pace
