"""Problems from files, and their solutions to and from files."""

import dataclasses
import datetime
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from rlhh_jax.errors import Faults, InputError, listed
from rlhh_jax.formats.detect import read_any
from rlhh_jax.formats.records import Routing, TimetableRecord, Vehicles
from rlhh_jax.formats.routing.vehicle_table import read_vehicles
from rlhh_jax.formats.sources import Sources
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.timetables.gtfs import Selection, read_gtfs
from rlhh_jax.formats.timetables.gtfs_calendar import as_date
from rlhh_jax.formats.timetables.gtfs_feed import is_feed
from rlhh_jax.problems.bdsp import BDSP, Places
from rlhh_jax.problems.bdsp.reading import as_problem, gather_places, read_rules
from rlhh_jax.problems.bdsp.rules import DutyRules, Rules
from rlhh_jax.problems.solution_files import check_output, read_solution, write_solution
from rlhh_jax.problems.validation import MAX_ITEMS, MAX_MATRIX_CUSTOMERS, locate
from rlhh_jax.problems.vrptw import VRPTW, VehicleType
from rlhh_jax.problems.vrptw import reading as routing
from rlhh_jax.problems.vrptw.read_options import RoutingOptions
from rlhh_jax.runtime.paths import as_path

__all__ = ["check_output", "read_instance", "read_rules", "read_solution", "write_solution"]

# A list, or one text with commas.
Names = Iterable[str | int] | str | int
File = str | os.PathLike[str]

_RULE_WORDS = {"capacity", "vehicles", "duration", "detour"}.union(
    *(rule.name.split("_") for rule in dataclasses.fields(DutyRules))
)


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
    ignore_sheets: Names | None = None,
    trust: Names | None = None,
    encoding: str | None = None,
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
        ignore_sheets: For a workbook: the titles of sheets to set aside.
        trust: Some of "times", "points" and "matrices": take those as they stand, even where they look mistaken.
        encoding: That of any file that is not Unicode, such as "cp1250". By default it is Windows-1252.
        rules: For trips: the duty rules, a TOML file of them, or "austria".
        places: For trips: a `Places`, or a table with the columns id, lat and lon.
        travel_times: For trips: a table of minutes between places, which override their coordinates.
        depots: For trips: the places at which a duty may start and end. For a table of customers: the depots' ids.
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
    context = ReadContext(
        _meanings(columns),
        _names(ignore_columns, "ignore_columns", "column") or (),
        _names(trust, "trust", "topic") or (),
        encoding,
    )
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
    for_feeds = {"date": date, "routes": routes, "route_types": route_types, "relief_points": relief_points}
    for_places = {"places": places, "travel_times": travel_times}
    for_trips = {
        "rules": rules,
        "ignore_places": ignore_places or None,
        "skip_impossible_trips": skip_impossible_trips or None,
    }
    if ignore_places:
        about_places = for_places | {"depots": depots, "relief_points": relief_points}
        _refuse_options(path, "trips whose places are ignored", about_places)
    homes, ignored_sheets = (
        _names(depots, "depots", "place") or [],
        _names(ignore_sheets, "ignore_sheets", "sheet"),
    )
    name = Path(os.path.abspath(path)).stem  # noqa: PTH100 (a link keeps its own name)
    record: Routing | TimetableRecord
    problem: VRPTW | BDSP
    with context.refusing(path):
        sources = Sources(path, ignored_sheets or (), _RULE_WORDS, context)
        if sources.workbook is None and is_feed(path):
            _refuse_options(
                path, "a GTFS feed", for_routing | {"columns": columns, "ignore_columns": ignore_columns}
            )
            selection = Selection(
                date=None if date is None else as_date(date),
                routes=_names(routes, "routes", "route"),
                route_types=_names(route_types, "route_types", "type"),
                relief_points=_names(relief_points, "relief_points", "stop"),
                depots=homes,
                has_places=not ignore_places,
                max_trips=MAX_ITEMS["trips"],
                encoding=encoding,
            )
            record, source = read_gtfs(path, selection), str(path)
        else:
            file, has_matrix = sources.instance(bool(distances or durations))
            record = read_any(
                file,
                MAX_MATRIX_CUSTOMERS + 1,
                context,
                has_places=not ignore_places,
                has_matrix=has_matrix,
                depots=homes,
            )
            source = file.name
            if isinstance(record, TimetableRecord):
                _refuse_options(path, "a table of trips", for_routing | for_feeds)
        if isinstance(record, TimetableRecord):
            if record.agreement:
                _refuse_options(
                    path, "a file that brings its own rules", {"ignore_places": ignore_places or None}
                )
            homes = list(record.depots) or homes
            known = gather_places(
                record, sources, places, travel_times, homes, context, is_wanted=not ignore_places
            )
            rules = rules if isinstance(rules, Rules | None) else read_rules(rules)
            lines = zip(record.ids, record.lines or (), strict=False)
            with locate(source, {f"trip {trip}": f"{source}, line {line}" for trip, line in lines}):
                problem = as_problem(record, name, rules, known, homes, skip_impossible_trips)
        else:
            for_tables = {"depots": depots} if record.num_rows is None else {}
            _refuse_options(path, "a routing instance", for_trips | for_places | for_feeds | for_tables)
            with Faults(record.faults).joining():
                options = RoutingOptions(
                    num_customers=num_customers,
                    rounding=rounding,
                    max_vehicles=max_vehicles,
                    vehicle_cost=vehicle_cost,
                    capacity=capacity,
                    max_duration=max_duration,
                    speed=speed,
                    detour=detour,
                    distances=sources.table("distances", distances),
                    durations=sources.table("durations", durations) or sources.table("travel_times", None),
                    vehicles=_vehicles(sources, vehicles, context),
                )
            problem = routing.as_problem(record, source, name, options, context)
        sources.refuse_other_sheets()
    if problem.notes:
        context.remark(f"{listed(list(map(repr, problem.notes)))} as notes")
    problem.read_as = tuple(context.remarks)
    return problem


def _vehicles(
    sources: Sources, given: File | Iterable[VehicleType] | None, context: ReadContext
) -> Vehicles | list[VehicleType] | None:
    if table := sources.table("vehicles", given):
        return read_vehicles(table, context)
    return None if isinstance(given, str | os.PathLike | None) else list(given)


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


def _meanings(columns: Mapping[str, str] | Iterable[str] | str | None) -> list[tuple[str, str]]:
    """Pairs of our name and a header. One name may have a header in each table."""
    if isinstance(columns, Mapping):
        return [(str(ours), str(theirs)) for ours, theirs in columns.items()]
    parts = [entry.partition("=") for entry in _names(columns, "columns", "column") or ()]
    pairs = [(ours.strip(), theirs.strip()) for ours, _, theirs in parts]
    if not all(map(all, pairs)):
        raise InputError(
            f"columns must give each of our names a header, as in ready=time_min,due=time_max; got {columns!r}"
        )
    return pairs
