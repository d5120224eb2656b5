"""From a routing instance that was read, and the files and options that go with it, to a problem."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rlhh_jax.errors import Faults, InputError, listed
from rlhh_jax.formats.records import Floats, Routing, VehicleRow, Vehicles
from rlhh_jax.formats.routing.matrices import read_matrix
from rlhh_jax.formats.tables.clock import DAY
from rlhh_jax.formats.text import TextFile
from rlhh_jax.problems.validation import MAX_ITEMS, as_count, as_size, locate
from rlhh_jax.problems.vrptw.fleet import Capacity, VehicleType
from rlhh_jax.problems.vrptw.instance import VRPTW, first_customers
from rlhh_jax.problems.vrptw.roads import DEFAULT_KM_PER_HOUR

logger = logging.getLogger(__name__)

# Points that span fewer degrees than the first are a town. With clock times, up to the second are a country.
_TOWN_DEGREES, _COUNTRY_DEGREES = 1.0, 15.0


@dataclass(frozen=True, kw_only=True)
class RoutingOptions:
    """Those of `read_instance`, with its files opened."""

    num_customers: int | None
    rounding: str
    max_vehicles: int | None
    vehicle_cost: float
    capacity: Capacity | None
    max_duration: float | None
    speed: float | None
    detour: float
    vehicles: Vehicles | list[VehicleType] | None
    distances: TextFile | None
    durations: TextFile | None


def as_problem(record: Routing, source: str, name: str, options: RoutingOptions) -> VRPTW:
    """The record's own faults are raised together with all that are found here."""
    faults = Faults(record.faults)
    subjects = _subjects(record, source)
    with faults.joining():
        with locate(source, {}):
            size = _size(record, options.num_customers)
        roads = _roads(record, source, record.num_depots + size, options, faults)
        table = options.vehicles if isinstance(options.vehicles, Vehicles) else record.vehicles
        if table is not None:
            subjects |= {f"vehicle {row.arguments['id']}": _place(table.file, row.line) for row in table.rows}
        with locate(source, subjects):
            record, table = _on_one_clock(record, table)
            fleet = _fleet(record, source, table, options)
            arguments = {
                "demand": record.loads,
                "coordinates": record.coordinates,
                "lat_lon": record.lat_lon,
                "ready": record.ready,
                "due": record.due,
                "service": record.service,
                "penalty": record.penalty,
                "allowed_vehicles": record.allowed and _allowed(record, fleet.get("vehicles") or ()),
                "depots": record.ids[: record.num_depots],
                "ids": record.ids[record.num_depots :],
                "notes": record.notes,
            }
            has_clock = record.has_clock or (table is not None and table.has_clock)
            problem = VRPTW(
                **first_customers(arguments, size),
                **roads,
                **fleet,
                vehicle_cost=options.vehicle_cost,
                clock_times=has_clock or None,
                name=name,
            )
    faults.raise_any()
    _note_assumptions(problem, source)
    return problem


def _place(file: str, line: int | None) -> str:
    return file if line is None else f"{file}, line {line}"


def _subjects(record: Routing, source: str) -> dict[str, str]:
    nouns = ["depot"] * record.num_depots + ["customer"] * (len(record.ids) - record.num_depots)
    labels = [
        "the depot" if record.num_depots == 1 and noun == "depot" else f"{noun} {name}"
        for noun, name in zip(nouns, record.ids, strict=True)
    ]
    return {label: _place(source, line) for label, line in zip(labels, record.lines or (), strict=False)}


def _size(record: Routing, num_customers: int | None) -> int:
    size = len(record.ids) - record.num_depots
    if not size:
        raise InputError("it has a depot but no customers")
    if num_customers is not None and as_count(num_customers, "num_customers") > size:
        raise InputError(f"num_customers is {num_customers}, but there are only {size}")
    if record.num_depots > MAX_ITEMS:
        raise InputError(f"{record.num_depots:,} depots are more than the limit of {MAX_ITEMS:,}")
    return as_size(num_customers or size, "customers")


def _roads(
    record: Routing, source: str, num_nodes: int, options: RoutingOptions, faults: Faults
) -> dict[str, Any]:
    has_points = record.coordinates is not None or record.lat_lon is not None
    if options.rounding != "none" and (record.matrix is not None or options.distances or not has_points):
        raise InputError(f"{source}: rounding does not apply to a matrix, which is used as given")
    if record.rounding and options.rounding not in ("none", record.rounding):
        raise InputError(
            f"{source}: it asks for the rounding {record.rounding}, so {options.rounding} does not apply"
        )
    matrix = None if record.matrix is None else record.matrix[:num_nodes, :num_nodes]
    roads = {
        "matrix": matrix,
        "speed": options.speed,
        "detour": options.detour,
        "rounding": record.rounding or options.rounding,
    }
    num_faults = len(faults)
    with faults.gathering():
        if options.distances is not None:
            roads["matrix"], is_in_km = read_matrix(options.distances, record, num_nodes, "distances")
            if is_in_km and options.durations is None and options.speed is None:
                roads["speed"] = DEFAULT_KM_PER_HOUR
                logger.warning(
                    "OSRM's own travel times are used only with --durations=%s.", options.distances.name
                )
    with faults.gathering():
        if options.durations is not None:
            roads["durations"] = read_matrix(options.durations, record, num_nodes, "durations").values
    if len(faults) > num_faults:
        faults.raise_any()
    return roads


def _on_one_clock(record: Routing, table: Vehicles | None) -> tuple[Routing, Vehicles | None]:
    """Count all times from one midnight. Where work goes on past the next, small hours belong to that next day."""
    if record.ready is None or record.due is None:
        return record, table
    rows = [] if table is None else table.rows
    days = (
        0
        if table is None or None in (table.first_day, record.first_day)
        else (table.first_day or 0) - (record.first_day or 0)
    )
    shifts = np.array(
        [[row.arguments.get("start", 0.0), row.arguments.get("end", math.inf)] for row in rows]
    ).reshape(-1, 2)
    shifts[shifts > 0] += DAY * max(0, days)
    windows = np.column_stack([record.ready, record.due])
    windows[windows > 0] += DAY * max(0, -days)
    depots = windows[: record.num_depots]
    opens, closes = depots[:, 0].min(), depots[:, 1].max()
    if table is not None and table.has_clock:
        _move_small_hours(shifts, opens, closes)
        opens, closes = max(opens, shifts[:, 0].min()), min(closes, shifts[:, 1].max())
    if record.has_clock:
        _move_small_hours(windows[record.num_depots :], opens, closes)
    record = replace(record, ready=windows[:, 0], due=windows[:, 1])
    timed = [
        row._replace(arguments=row.arguments | {"start": start, "end": end})
        for row, (start, end) in zip(rows, shifts.tolist(), strict=True)
    ]
    return record, table and replace(table, rows=timed)


def _move_small_hours(windows: Floats, opens: float, closes: float) -> None:
    if DAY < closes < math.inf:
        first, last = windows.T
        is_before = np.where(last < math.inf, last < opens, (first > 0) & (first < opens))
        windows[is_before & (first + DAY <= closes)] += DAY


def _fleet(record: Routing, source: str, table: Vehicles | None, options: RoutingOptions) -> dict[str, Any]:
    """An option replaces what the instance's file says of the same thing."""
    max_duration = record.max_duration if options.max_duration is None else options.max_duration
    fleet: dict[str, Any] = {"max_vehicles": options.max_vehicles, "max_duration": max_duration}
    if options.vehicles is None and table is None:
        limits = record.limits if options.capacity is None else options.capacity
        if not isinstance(limits, Mapping):
            limits = {"demand": limits}
        if not limits and any(load.any() for load in record.loads.values()):
            raise InputError("it gives no vehicle capacity; add one to the file, or set capacity or vehicles")
        names = _load_names(limits, record, source)
        max_vehicles = record.max_vehicles if options.max_vehicles is None else options.max_vehicles
        return fleet | {"capacity": _capacity(limits, names, record), "max_vehicles": max_vehicles}
    if options.capacity is not None:
        raise InputError("capacity does not apply where each vehicle has its own")
    if options.vehicles is not None and record.vehicles is not None:
        raise InputError("vehicles does not apply to a file that lists its own")
    if options.vehicles is not None and (record.limits or record.max_vehicles):
        logger.warning(
            "%s: its own capacity and number of vehicles give way to the vehicles that were given.", source
        )
    if table is None:
        return fleet | {"vehicles": options.vehicles}
    if not table.rows[0].limits and any(load.any() for load in record.loads.values()):
        raise InputError(
            f"the vehicles of {table.file} have no capacity; add a column {listed(record.loads)}"
        )
    names, faults = _load_names(table.rows[0].limits, record, table.file), Faults()
    for limit, load in names.items():
        ours, theirs = table.units.get(limit), record.units.get(load)
        if ours and theirs and ours != theirs:
            faults.append(f"{load} is in {theirs}, but its limit in {table.file} is in {ours}; use one unit")
    fleet["vehicles"] = []
    for row in table.rows:
        with faults.gathering():
            fleet["vehicles"].append(_vehicle(row, names, record))
    faults.raise_any()
    return fleet


def _vehicle(row: VehicleRow, names: Mapping[str, str], record: Routing) -> VehicleType:
    arguments = {name: value for name, value in row.arguments.items() if value != math.inf}
    if arguments.get("count") is not None:
        arguments["count"] = int(arguments["count"])
    arguments["start"] = arguments.get("start") or None
    return VehicleType(**arguments, capacity=_capacity(row.limits, names, record))


def _load_names(limits: Mapping[str, float], record: Routing, source: str) -> dict[str, str]:
    """The kind of load that each limit is for. A plain capacity is for the one kind that no other limit names."""
    names = {limit: limit for limit in limits if limit in record.loads}
    spare, unlimited = (
        [each for each in limits if each not in names],
        [each for each in record.loads if each not in names],
    )
    if len(spare) == len(unlimited) == 1 and "demand" in (*spare, *unlimited):
        return names | {spare[0]: unlimited[0]}
    if "demand" in spare or (spare and not names):
        example = ",".join(f"{load}=100" for load in record.loads)
        raise InputError(
            f"there is a limit on {listed(['capacity' if each == 'demand' else each for each in spare])}, but the "
            f"customers' loads are {listed(record.loads)}. Name a limit after its load: as a column of --vehicles, "
            f"or as in --capacity={example}"
        )
    if spare:
        logger.warning("%s: no customer has %s, so that limit is not used.", source, listed(spare))
    if limits and unlimited:
        logger.warning("%s: there is no limit on %s.", source, listed(unlimited))
    return names


def _capacity(limits: Mapping[str, float], names: Mapping[str, str], record: Routing) -> Capacity:
    capacity = {load: limits[limit] for limit, load in names.items()}
    return capacity if len(record.loads) > 1 else next(iter(capacity.values()), math.inf)


def _allowed(record: Routing, vehicles: list[VehicleType] | tuple[()]) -> list[Any]:
    """Ids are separated by spaces, or by commas if they hold spaces themselves."""
    known = {str(vehicle.id) for vehicle in vehicles}

    def ids(text: str) -> list[str]:
        parts = [part.strip() for part in ([text] if text in known else re.split("[,;|]", text))]
        return [name for part in parts for name in ([part] if part in known else part.split())]

    if not vehicles and record.num_depots == 1 and any(record.allowed or ()):
        raise InputError("it has allowed_vehicles, so it needs a table of vehicles; give one with --vehicles")
    return [ids(entry) if isinstance(entry, str) else entry for entry in record.allowed or ()]


def _note_assumptions(problem: VRPTW, source: str) -> None:
    if problem.coordinates is None or not problem.rules.roads.is_measured:
        return
    if problem.clock_times and not problem.rules.roads.has_own_times:
        logger.info(
            "%s has clock times, so one unit of distance is one minute of travel; see --speed.", source
        )
    reach, span = np.sort(np.abs(problem.coordinates).max(axis=0)), np.ptp(problem.coordinates, axis=0).max()
    is_small = span < (_COUNTRY_DEGREES if problem.clock_times else _TOWN_DEGREES) and 2 * span < reach[1]
    if is_small and (reach <= (90, 180)).all() and (problem.coordinates % 1 != 0).mean() > 0.5:
        logger.warning("%s: x and y look like degrees. If they are, name those columns lon and lat.", source)
