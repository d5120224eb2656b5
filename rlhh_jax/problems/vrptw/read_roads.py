"""The distances and travel times of a routing instance that was read, and whether they can be believed."""

from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.errors import Faults, InputError
from rlhh_jax.formats.globe import great_circle_km
from rlhh_jax.formats.records import Floats, Routing
from rlhh_jax.formats.routing.matrices import Matrix, Measure, read_matrices
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.tables.likelihood import are_degrees, stray_points
from rlhh_jax.formats.units import KILOMETRES, MILES, Unit
from rlhh_jax.problems.validation import require_room_for_matrix
from rlhh_jax.problems.vrptw.read_options import RoutingOptions
from rlhh_jax.problems.vrptw.roads import DEFAULT_KM_PER_HOUR

# In km/h. Seconds that are taken for minutes make a van slower than the first, and hours faster than the second.
_SLOWEST, _FASTEST = 2.0, 400.0
# Roads as a multiple of the great circle: miles are below the first, and metres above the second.
_LEAST_DETOUR, _MOST_DETOUR = 0.9, 100.0
_LEAST_KM_COMPARED, _MOST_NODES_COMPARED = 0.5, 200


class ReadRoads(NamedTuple):
    """`arguments` are those of `VRPTW`. `unit` is that of the distances, if it is known."""

    arguments: dict[str, Any]
    unit: Unit | None


def read_roads(
    record: Routing, source: str, num_nodes: int, options: RoutingOptions, context: ReadContext
) -> ReadRoads:
    has_points = record.coordinates is not None or record.lat_lon is not None
    if options.rounding != "none" and (record.matrix is not None or options.distances or not has_points):
        raise InputError(f"{source}: rounding does not apply to a matrix, which is used as given")
    if record.rounding and options.rounding not in ("none", record.rounding):
        raise InputError(
            f"{source}: it asks for the rounding {record.rounding}, so {options.rounding} does not apply"
        )
    matrices = _read_matrices(record, num_nodes, options, context)
    distances, durations, speed = matrices.get("distance"), matrices.get("duration"), options.speed
    unit = KILOMETRES if record.lat_lon is not None else record.units.get("distance")
    matrix = None if record.matrix is None else record.matrix[:num_nodes, :num_nodes]
    if distances is not None:
        matrix, unit = distances.values, distances.unit
        if speed is None and durations is None and (distances.is_from_osrm or record.lat_lon is not None):
            speed = DEFAULT_KM_PER_HOUR * (KILOMETRES.per(MILES) or 1.0 if unit == MILES else 1.0)
    if unit is not None and speed is not None and speed > _FASTEST:
        cause = (
            f"its distances are read as {unit.name}, so --speed={speed:g} is that many {unit.name} an hour"
        )
        context.doubt("matrices", f"{source}: {cause}")
    if record.num_rows is not None:
        _doubt_points(record, source, num_nodes, distances is None, context)
    _doubt_units(record, num_nodes, distances, durations, options.speed, context)
    arguments = {
        "matrix": matrix,
        "durations": durations and durations.values,
        "speed": speed,
        "detour": options.detour,
        "rounding": record.rounding or options.rounding,
    }
    return ReadRoads(arguments, unit)


def _read_matrices(
    record: Routing, num_nodes: int, options: RoutingOptions, context: ReadContext
) -> dict[Measure, Matrix]:
    """A file that has both measures gives both, unless another option says where the second comes from."""
    faults, matrices = Faults(), dict[Measure, Matrix]()
    lacks_durations = options.durations is None and options.speed is None
    is_measured_as_asked = options.rounding != "none" or options.detour != 1
    lacks_distances = options.distances is None and record.matrix is None and not is_measured_as_asked
    requests: list[tuple[Any, list[Measure]]] = [
        (options.distances, ["distance", "duration"] if lacks_durations else ["distance"]),
        (options.durations, ["duration", "distance"] if lacks_distances else ["duration"]),
    ]
    for file, measures in requests:
        if file is not None:
            require_room_for_matrix(num_nodes - record.num_depots)
            with faults.gathering():
                matrices |= (found := read_matrices(file, record, num_nodes, measures, context))
                if len(found) > 1:
                    context.remark(f"both distances and travel times from {file.name}")
    faults.raise_any()
    return matrices


def _doubt_points(
    record: Routing, source: str, num_nodes: int, is_measured: bool, context: ReadContext
) -> None:
    """Beside a matrix of distances, the points are only drawn."""
    points = record.coordinates if record.lat_lon is None else record.lat_lon
    if points is None or not is_measured:
        return
    points, on_globe = points[:num_nodes], record.lat_lon is not None
    if not on_globe and "distance" not in record.units and are_degrees(points, record.hours.is_clock):
        context.doubt(
            "points",
            f'{source}: x and y look like degrees. If they are, give "--columns=lon=x,lat=y", or the reverse',
        )
    for node, distance in stray_points(points, record.num_depots, on_globe=on_globe):
        context.doubt(
            "points",
            f"{source}, line {(record.lines or [])[node]}: {record.ids[node]} is {distance:,.0f}{' km' * on_globe} "
            f"from the others. Are its {'lat and lon' if on_globe else 'x and y'} swapped, mistyped or missing?",
        )


def _doubt_units(
    record: Routing,
    num_nodes: int,
    distances: Matrix | None,
    durations: Matrix | None,
    speed: float | None,
    context: ReadContext,
) -> None:
    """Hold a matrix that names no unit against what is known in kilometres."""
    nodes, km = np.arange(0, num_nodes, 1 + num_nodes // _MOST_NODES_COMPARED), None
    sample = np.ix_(nodes, nodes)
    if record.lat_lon is not None:
        points = np.radians(record.lat_lon[nodes])
        km = great_circle_km(points[:, None], points)
    if distances is not None and distances.unit is not None:
        km = distances.values[sample] * (distances.unit.size or 1.0)
    if km is None:
        return
    if durations is not None:
        pace = None if durations.unit else _median_ratio(durations.values[sample], km)
        if pace and not _SLOWEST < 60 / pace < _FASTEST:
            cause = (
                f"as minutes, its times mean about {60 / pace:,.2g} km/h. "
                "Put their unit in the header or in the table's corner, as in duration (s)"
            )
            context.doubt("matrices", durations.file.error(cause))
    elif distances is not None and distances.unit is None:
        detour = _median_ratio(distances.values[sample], km)
        # A speed is in the matrix's own unit, whichever that is.
        if detour and not _LEAST_DETOUR * (speed is None) < detour < max(_MOST_DETOUR, speed or 0.0):
            cause = (
                f"as km, its distances are about {detour:,.3g} times the great circle. "
                "Put their unit in the header or in the table's corner, as in distance (m)"
            )
            context.doubt("matrices", distances.file.error(cause))


def _median_ratio(values: Floats, km: Floats) -> float | None:
    is_telling = (km > _LEAST_KM_COMPARED) & np.isfinite(km) & np.isfinite(values)
    return float(np.median(values[is_telling] / km[is_telling])) if is_telling.any() else None
