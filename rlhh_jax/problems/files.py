"""Problems from files, and their solutions to and from files."""

import datetime
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from rlhh_jax.errors import Faults, InputError
from rlhh_jax.formats.detect import read_any
from rlhh_jax.formats.records import Routing, Timetable, Vehicles
from rlhh_jax.formats.routing.vehicle_table import read_vehicles
from rlhh_jax.formats.tables.choices import ColumnChoices
from rlhh_jax.formats.tables.workbook import Workbook, is_workbook, open_table
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.gtfs import Selection, read_gtfs
from rlhh_jax.formats.timetables.gtfs_calendar import as_date
from rlhh_jax.formats.timetables.gtfs_feed import is_feed
from rlhh_jax.problems.bdsp import BDSP, Places
from rlhh_jax.problems.bdsp.reading import as_problem, gather_places, read_rules
from rlhh_jax.problems.bdsp.rules import Rules
from rlhh_jax.problems.solution_files import check_output, read_solution, write_solution
from rlhh_jax.problems.validation import MAX_ITEMS, locate
from rlhh_jax.problems.vrptw import VRPTW, VehicleType
from rlhh_jax.problems.vrptw import reading as routing
from rlhh_jax.runtime.paths import as_path

__all__ = ["check_output", "read_instance", "read_rules", "read_solution", "write_solution"]

# A list, or one text with commas.
Names = Iterable[str | int] | str | int
File = str | os.PathLike[str]

# The sheets of a workbook that stand in for the options of these names.
_SHEETS = ("vehicles", "distances", "durations")


def read_instance(
    path: str | os.PathLike[str],
    *,
    num_customers: int | None = None,
    rounding: str = "none",
    max_vehicles: int | None = None,
    vehicle_cost: float = 0.0,
    capacity: float | Mapping[str, float] | None = None,
    vehicles: File | Iterable[VehicleType] | None = None,
    max_duration: float | None = None,
    speed: float | None = None,
    detour: float = 1.0,
    distances: File | None = None,
    durations: File | None = None,
    columns: Mapping[str, str] | Iterable[str] | str | None = None,
    ignore_columns: Names | None = None,
    rules: Rules | str | os.PathLike[str] | None = None,
    places: Places | str | os.PathLike[str] | None = None,
    travel_times: str | os.PathLike[str] | None = None,
    depots: Names | None = None,
    ignore_places: bool = False,
    skip_impossible_trips: bool = False,
    date: datetime.date | str | None = None,
    routes: Names | None = None,
    route_types: Names | None = None,
    relief_points: Names | None = None,
) -> VRPTW | BDSP:
    """Read a Solomon or VRPLIB file, a table of customers or trips, a GTFS feed, or an Austrian JSON file.

    The content tells which. Any table may be an Excel workbook.

    Args:
        num_customers: Keep only the first so many customers.
        rounding: Of distances between coordinates: "none", "dimacs" (cut to one decimal), "round" or "thousandths".
        max_vehicles, capacity, max_duration: They replace the file's own. `capacity` may be a dict by kind of load.
        vehicle_cost: Added to the cost of each route.
        vehicles: A table of vehicle types, or a list of `VehicleType`.
        speed, detour: As for `VRPTW`.
        distances, durations: Files with a matrix of distances, and of travel times in minutes.
        columns: For a table: the header that stands for each of our names, as a dict or as "ready=from,due=until".
        ignore_columns: For a table: the headers of columns to set aside.
        rules: For trips: the duty rules, a TOML file of them, or "austria".
        places: For trips: a `Places`, or a table with the columns id, lat and lon.
        travel_times: For trips: a table of minutes between places, which override their coordinates.
        depots: For trips: the places at which a duty may start and end.
        ignore_places: For trips: read no places, blocks or modes, so that any trip can follow any earlier one.
        skip_impossible_trips: Leave out the trips that no driver may drive, with a warning.
        date: For a feed: the day of service, as YYYY-MM-DD. A feed with one service needs none.
        routes: For a feed: the ids or short names of the routes to keep; all by default.
        route_types: For a feed: the values of route_type to keep, or modes such as "bus"; all by default.
        relief_points: For a feed: the ids or names of the stops at which trips are cut into pieces.

    Raises:
        InputError: The files are wrong or ambiguous, or an option does not apply to them.
    """
    path = as_path(path)
    for_routing = {
        "num_customers": num_customers,
        "rounding": None if rounding == "none" else rounding,
        "max_vehicles": max_vehicles,
        "vehicle_cost": vehicle_cost or None,
        "capacity": capacity,
        "vehicles": vehicles,
        "max_duration": max_duration,
        "speed": speed,
        "detour": None if detour == 1 else detour,
        "distances": distances,
        "durations": durations,
    }
    choices = ColumnChoices(_meanings(columns), _names(ignore_columns, "ignore_columns", "column") or ())
    for_feeds = {"date": date, "routes": routes, "route_types": route_types, "relief_points": relief_points}
    for_places = {"places": places, "travel_times": travel_times, "depots": depots}
    if ignore_places:
        _refuse_options(path, "trips whose places are ignored", for_places | {"relief_points": relief_points})
    record: Routing | Timetable
    workbook = Workbook(path) if is_workbook(path) else None
    sheets = {name: workbook.sheet(name) if workbook else None for name in _SHEETS}
    source = str(path)
    if workbook is None and is_feed(path):
        _refuse_options(
            path, "a GTFS feed", for_routing | {"columns": columns, "ignore_columns": ignore_columns}
        )
        selection = Selection(
            date=None if date is None else as_date(date),
            routes=_names(routes, "routes", "route"),
            route_types=_names(route_types, "route_types", "type"),
            relief_points=_names(relief_points, "relief_points", "stop"),
            depots=_names(depots, "depots", "place"),
            has_places=not ignore_places,
            max_trips=MAX_ITEMS,
        )
        record = read_gtfs(path, selection)
    else:
        file = workbook.main_sheet("customers", "trips") if workbook else TextFile.at(path)
        has_matrix = any((distances, durations, sheets["distances"], sheets["durations"]))
        record = read_any(file, MAX_ITEMS + 1, choices, has_places=not ignore_places, has_matrix=has_matrix)
        source = file.name
        if workbook:
            workbook.note_unused_sheets()
        if isinstance(record, Timetable):
            _refuse_options(path, "a table of trips", for_routing | for_feeds)
            _refuse_options(
                path, "a table of trips", {f"the sheet {name}": sheet for name, sheet in sheets.items()}
            )
            choices.require_all_seen(path)
    name = Path(os.path.abspath(path)).stem  # noqa: PTH100 (a link keeps its own name)
    if isinstance(record, Timetable):
        if record.agreement:
            _refuse_options(
                path, "a file that brings its own rules", {"ignore_places": ignore_places or None}
            )
        rules = rules if isinstance(rules, Rules | None) else read_rules(rules)
        homes = record.depots or _names(depots, "depots", "place") or ()
        known = gather_places(record, places, travel_times, homes)
        lines = zip(record.ids, record.lines or (), strict=False)
        with locate(source, {f"trip {trip}": f"{source}, line {line}" for trip, line in lines}):
            return as_problem(record, name, rules, known, homes, skip_impossible_trips)

    for_trips = {
        "rules": rules,
        "ignore_places": ignore_places or None,
        "skip_impossible_trips": skip_impossible_trips or None,
    }
    _refuse_options(path, "a routing instance", for_trips | for_places | for_feeds)
    for option, given in (("distances", distances), ("durations", durations), ("vehicles", vehicles)):
        if isinstance(given, str | os.PathLike):
            sheets[option] = open_table(as_path(given), option)
    faults = Faults(record.faults)
    with faults.joining():
        fleet: Vehicles | list[VehicleType] | None
        if vehicles is None or isinstance(vehicles, str | os.PathLike):
            fleet = None if sheets["vehicles"] is None else read_vehicles(sheets["vehicles"], choices)
        else:
            fleet = list(vehicles)
        choices.require_all_seen(path)
    options = routing.RoutingOptions(
        num_customers=num_customers,
        rounding=rounding,
        max_vehicles=max_vehicles,
        vehicle_cost=vehicle_cost,
        capacity=capacity,
        max_duration=max_duration,
        speed=speed,
        detour=detour,
        vehicles=fleet,
        distances=sheets["distances"],
        durations=sheets["durations"],
    )
    return routing.as_problem(record, source, name, options)


def _refuse_options(path: Path, content: str, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{path}: {name} does not apply to {content}")


def _names(given: Names | None, option: str, noun: str) -> list[str] | None:
    if given is None:
        return None
    parts = given if isinstance(given, Iterable) and not isinstance(given, str) else str(given).split(",")
    if not (names := [name for part in parts if (name := str(part).strip())]):
        raise InputError(f"{option} must name at least one {noun}")
    return names


def _meanings(columns: Mapping[str, str] | Iterable[str] | str | None) -> dict[str, str]:
    if isinstance(columns, Mapping):
        return {str(ours): str(theirs) for ours, theirs in columns.items()}
    pairs = [entry.partition("=") for entry in _names(columns, "columns", "column") or ()]
    meanings = {ours.strip(): theirs.strip() for ours, _, theirs in pairs}
    if len(meanings) < len(pairs) or not all((*meanings, *meanings.values())):
        raise InputError(
            f"columns must give each of our names one header, as in ready=time_min,due=time_max; got {columns!r}"
        )
    return meanings
