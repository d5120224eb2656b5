"""The distance and the travel time between the nodes of a routing instance."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import Faults, InputError
from rlhh_jax.formats.globe import EARTH_RADIUS_KM, great_circle_km, unit_vectors
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.routing.links import Links
from rlhh_jax.pricing.tolerance import float_noise
from rlhh_jax.problems.validation import MAX_VALUE, as_number, require_room_for_matrix
from rlhh_jax.problems.vrptw.nodes import Nodes
from rlhh_jax.runtime.set_up import require_memory, row_blocks

# The steps in a unit of distance, and what is added before a distance is cut to whole steps.
_ROUNDINGS = {"none": (0.0, 0.0), "dimacs": (10.0, 1e-9), "round": (1.0, 0.5), "thousandths": (1000.0, 0.5)}
ROUNDINGS = tuple(_ROUNDINGS)
DEFAULT_KM_PER_HOUR = 40.0
_MOST_CELLS_NAMED = 1000
# With more nodes, a solve works each distance between points out when it needs it.
_MAX_MATRIX_NODES = 2500
_BYTES_PER_PAIR = 8


class Roads:
    """Both are infinite where a link is missing. The arguments are those of `VRPTW`."""

    def __init__(
        self,
        nodes: Nodes,
        faults: Faults,
        *,
        coordinates: ArrayLike | None,
        lat_lon: ArrayLike | None,
        matrix: ArrayLike | None,
        durations: ArrayLike | None,
        speed: float | None,
        detour: float,
        rounding: str,
    ) -> None:
        if rounding not in ROUNDINGS:
            raise InputError(f"rounding must be one of {', '.join(ROUNDINGS)}, got {rounding!r}")
        if coordinates is None and lat_lon is None and matrix is None and durations is None:
            raise InputError("give coordinates or a distance matrix")
        if coordinates is not None and lat_lon is not None:
            raise InputError("give coordinates or lat_lon, not both")
        self._size = len(nodes)
        self.coordinates = _points(nodes, faults, coordinates, "coordinates", (MAX_VALUE, MAX_VALUE))
        self.lat_lon = _points(nodes, faults, lat_lon, "lat_lon", (90, 180))
        self.matrix = _matrix(nodes, faults, matrix, "matrix", "distance")
        self.durations = _matrix(nodes, faults, durations, "durations", "travel time")
        if self.matrix is not None and self.durations is not None:
            missing = np.isinf(self.matrix) | np.isinf(self.durations)
            self.matrix[missing] = self.durations[missing] = np.inf
        self.is_measured = self.matrix is None and (coordinates is not None or lat_lon is not None)
        self.rounding = rounding if self.is_measured else "none"
        self.detour = float(as_number(detour, "detour", positive=True))
        if self.detour != 1 and (self.lat_lon is None or not self.is_measured):
            raise InputError("detour applies only to distances that come from lat and lon")
        if speed is not None and durations is not None:
            raise InputError("speed does not apply where the travel times are given")
        if speed is None and lat_lon is not None and durations is None:
            speed = DEFAULT_KM_PER_HOUR
        self.speed = None if speed is None else float(as_number(speed, "speed", positive=True))

    @property
    def has_own_times(self) -> bool:
        """Travel times are minutes, and not the distances."""
        return self.speed is not None or self.durations is not None

    @cached_property
    def distance(self) -> Floats:
        """From row to column."""
        if not self.is_measured:
            return self._given
        nodes = np.arange(self._size)
        return self._by_rows(lambda rows: self.distances(nodes[rows, None], nodes))

    @cached_property
    def travel_time(self) -> Floats:
        if self.durations is not None:
            return self.durations
        distance, speed = self.distance, self.speed
        return distance if speed is None else self._by_rows(lambda rows: distance[rows] * (60 / speed))

    @property
    def is_symmetric(self) -> bool:
        """True only where that is sure without a look."""
        return self.is_measured and self.durations is None

    @cached_property
    def distance_noise(self) -> float:
        """Distances between coordinates far from zero carry the rounding of those coordinates."""
        if not self.is_measured:
            return 0.0
        return float(
            float_noise(EARTH_RADIUS_KM if self.coordinates is None else np.abs(self.coordinates).max())
        )

    @property
    def time_noise(self) -> float:
        """The same rounding, in travel times that come from those distances."""
        if self.durations is not None:
            return 0.0
        return self.distance_noise * (1.0 if self.speed is None else 60 / self.speed)

    def distances(self, tails: Ints | int, heads: Ints | int) -> Floats:
        if not self.is_measured:
            return self._given[tails, heads]
        if self.lat_lon is not None:
            exact = self.detour * great_circle_km(
                np.radians(self.lat_lon[tails]), np.radians(self.lat_lon[heads])
            )
        else:
            assert self.coordinates is not None
            x, y = self.coordinates.T
            exact = np.sqrt((x[tails] - x[heads]) ** 2 + (y[tails] - y[heads]) ** 2)
        steps, lead = _ROUNDINGS[self.rounding]
        distances = np.floor(exact * steps + lead) / steps if steps else exact
        if self.durations is None:
            return distances
        return np.where(np.isinf(self.durations[tails, heads]), np.inf, distances)

    def times(self, tails: Ints | int, heads: Ints | int) -> Floats:
        if self.durations is not None:
            return self.durations[tails, heads]
        distances = self.distances(tails, heads)
        return distances if self.speed is None else distances * (60 / self.speed)

    def links(self) -> Links:
        """What the searches read."""
        pace = 1.0 if self.speed is None else 60 / self.speed
        if not self.is_symmetric or self._size <= _MAX_MATRIX_NODES:
            return Links.of_matrices(self.distance, self.durations, pace)
        if self.lat_lon is None:
            assert self.coordinates is not None
            points, radius = np.c_[self.coordinates, np.zeros(self._size)], 0.0
        else:
            radius = self.detour * EARTH_RADIUS_KM
            points = radius * unit_vectors(np.radians(self.lat_lon))
        return Links.of_points(np.ascontiguousarray(points), radius, _ROUNDINGS[self.rounding], pace)

    def has_shortcuts(self, nodes: Nodes) -> bool:
        """Whether a stop at some node's nearest customer clearly saves time, or distance, on the way to a third."""
        if nodes.size < 2:
            return False
        stays = nodes.service / (1.0 if self.speed is None else 60 / self.speed)
        if self.durations is not None:
            return _has_shortcuts(self.durations, nodes.service, nodes.num_depots) or (
                self.matrix is not None and _has_shortcuts(self.matrix, 0 * stays, nodes.num_depots)
            )
        return self.matrix is not None and _has_shortcuts(self.matrix, stays, nodes.num_depots)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("distance", "travel_time")}

    def _by_rows(self, rows_of: Callable[[slice], Floats]) -> Floats:
        require_memory(
            _BYTES_PER_PAIR * self._size**2, f"{self._size:,} depots and customers have a link for each pair"
        )
        matrix = np.empty((self._size, self._size))
        for rows in row_blocks(self._size, self._size):
            matrix[rows] = rows_of(rows)
        return matrix

    @property
    def _given(self) -> Floats:
        """With travel times alone, those are the distances too."""
        given = self.durations if self.matrix is None else self.matrix
        assert given is not None
        return given


def _points(
    nodes: Nodes, faults: Faults, values: ArrayLike | None, name: str, most: tuple[float, float]
) -> Floats | None:
    if values is None:
        return None
    points = nodes.shaped(values, name, 2)
    rule = f"coordinates must be numbers within ±{most[0]:g}"
    if name == "lat_lon":
        rule = "lat and lon must be degrees, within ±90 and ±180"
    for node in np.flatnonzero(~(np.abs(points) <= most).all(axis=1)).tolist():
        faults.append(f"{nodes.label(node)}: {rule}, got {points[node]}")
        points[node] = points[0] if node else 0.0
    return points


def _matrix(nodes: Nodes, faults: Faults, values: ArrayLike | None, name: str, noun: str) -> Floats | None:
    if values is None:
        return None
    require_room_for_matrix(nodes.size)
    matrix = nodes.shaped(values, name, len(nodes))
    np.fill_diagonal(matrix, 0.0)
    is_wrong = ~((matrix >= 0) & ((matrix <= MAX_VALUE) | (matrix == np.inf)))
    for cell in np.flatnonzero(is_wrong)[:_MOST_CELLS_NAMED].tolist():
        tail, head = divmod(cell, len(matrix))
        faults.append(
            f"the {noun} from {nodes.label(tail)} to {nodes.label(head)} must be a number "
            f"from 0 to {MAX_VALUE:g}, or infinite for a missing link; got {matrix[tail, head]:g}"
        )
    matrix[is_wrong] = 0.0
    return matrix


def _has_shortcuts(matrix: Floats, stays: Floats, num_depots: int) -> bool:
    customers = np.arange(num_depots, len(matrix))
    for tail, direct in enumerate(matrix):
        via = num_depots + int(np.where(customers == tail, np.inf, direct[num_depots:]).argmin())
        if (direct[via] + stays[via] + matrix[via] < 0.9 * direct).any():
            return True
    return False
