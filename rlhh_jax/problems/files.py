"""Problems from files, and their solutions to and from files."""

import dataclasses
import datetime
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from rlhh_jax.errors import InputError
from rlhh_jax.formats.detect import read_any
from rlhh_jax.formats.records import Floats, Routing, Timetable
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.gtfs import Selection, read_gtfs
from rlhh_jax.formats.timetables.gtfs_calendar import as_date
from rlhh_jax.formats.timetables.gtfs_feed import is_feed
from rlhh_jax.problems.bdsp import BDSP, Places
from rlhh_jax.problems.bdsp.reading import as_problem, gather_places, read_rules
from rlhh_jax.problems.bdsp.rules import Rules
from rlhh_jax.problems.solution_files import check_output, read_solution, write_solution
from rlhh_jax.problems.validation import MAX_ITEMS, as_count
from rlhh_jax.problems.vrptw import VRPTW
from rlhh_jax.runtime.paths import as_path

__all__ = ["check_output", "read_instance", "read_rules", "read_solution", "write_solution"]

# A list, or one text with commas.
Names = Iterable[str | int] | str | int


def read_instance(
    path: str | os.PathLike[str],
    *,
    num_customers: int | None = None,
    rounding: str = "none",
    max_vehicles: int | None = None,
    vehicle_cost: float = 0.0,
    capacity: float | None = None,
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

    The content tells which.

    Args:
        num_customers: Keep only the first so many customers.
        rounding: Of distances between coordinates: "none", "dimacs" (cut to one decimal) or "round".
        max_vehicles, capacity: They replace the file's own.
        vehicle_cost: Added to the cost of each route.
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
        InputError: The file is wrong or ambiguous, or an option does not apply to it.
    """
    path = as_path(path)
    for_routing = {
        "num_customers": num_customers,
        "rounding": None if rounding == "none" else rounding,
        "max_vehicles": max_vehicles,
        "vehicle_cost": vehicle_cost or None,
        "capacity": capacity,
    }
    for_feeds = {"date": date, "routes": routes, "route_types": route_types, "relief_points": relief_points}
    for_places = {"places": places, "travel_times": travel_times, "depots": depots}
    if ignore_places:
        _refuse_options(path, "trips whose places are ignored", for_places | {"relief_points": relief_points})
    record: Routing | Timetable
    if is_feed(path):
        _refuse_options(path, "a GTFS feed", for_routing)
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
        record = read_any(TextFile.at(path), MAX_ITEMS + 1, not ignore_places)
        if isinstance(record, Timetable):
            _refuse_options(path, "a table of trips", for_routing | for_feeds)
    name = Path(os.path.abspath(path)).stem  # noqa: PTH100 (a link keeps its own name)
    if isinstance(record, Timetable):
        if record.agreement:
            _refuse_options(
                path, "a file that brings its own rules", {"ignore_places": ignore_places or None}
            )
        rules = rules if isinstance(rules, Rules | None) else read_rules(rules)
        homes = record.depots or _names(depots, "depots", "place") or ()
        known = gather_places(record, places, travel_times, homes)
        with _located(path, record):
            return as_problem(record, name, rules, known, homes, skip_impossible_trips)

    for_trips = {
        "rules": rules,
        "ignore_places": ignore_places or None,
        "skip_impossible_trips": skip_impossible_trips or None,
    }
    _refuse_options(path, "a routing instance", for_trips | for_places | for_feeds)
    if record.matrix is not None:
        _refuse_options(path, "a matrix, which is used as given", {"rounding": for_routing["rounding"]})
    with _located(path, record):
        record = _first(record, num_customers)
        if (capacity := record.capacity if capacity is None else capacity) is None:
            raise InputError("it gives no vehicle capacity; add one to the file, or set capacity")
        return VRPTW(
            demand=record.demand,
            capacity=capacity,
            coordinates=record.coordinates,
            matrix=record.matrix,
            ready=record.ready,
            due=record.due,
            service=record.service,
            max_vehicles=record.vehicles if max_vehicles is None else max_vehicles,
            vehicle_cost=vehicle_cost,
            rounding=rounding,
            ids=record.ids[1:],
            name=name,
        )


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


def _first(record: Routing, num_customers: int | None) -> Routing:
    """Cut the record before it is checked, so that the customers left out need not be valid."""
    if len(record.ids) < 2:
        raise InputError("it has a depot but no customers")
    if num_customers is None:
        return record
    size = as_count(num_customers, "num_customers") + 1
    if size > len(record.ids):
        raise InputError(f"num_customers is {num_customers}, but there are only {len(record.ids) - 1}")

    def cut(values: Floats | None) -> Floats | None:
        return None if values is None else values[:size]

    return dataclasses.replace(
        record,
        ids=record.ids[:size],
        demand=record.demand[:size],
        coordinates=cut(record.coordinates),
        ready=cut(record.ready),
        due=cut(record.due),
        service=cut(record.service),
        matrix=None if record.matrix is None else record.matrix[:size, :size],
    )


@contextmanager
def _located(path: Path, record: Routing | Timetable) -> Iterator[None]:
    """Add the file to a problem's complaint, and the line of the depot, customer or trip that it names."""
    try:
        yield
    except InputError as error:
        if isinstance(record, Routing):
            subjects = ["the depot", *(f"customer {name}" for name in record.ids[1:])]
        else:
            subjects = [f"trip {name}" for name in record.ids]
        message = str(error)
        matches = [
            (len(subject), line)
            for subject, line in zip(subjects, record.lines or (), strict=False)
            if message.startswith(subject) and re.match("[ :]", message[len(subject) :])
        ]
        place = f"{path}, line {max(matches)[1]}" if matches else path
        raise InputError(f"{place}: {message}") from error
