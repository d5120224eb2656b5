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
from rlhh_jax.formats.settings import read_settings
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.gtfs import read_gtfs
from rlhh_jax.formats.timetables.gtfs_calendar import as_date
from rlhh_jax.formats.timetables.gtfs_feed import is_feed
from rlhh_jax.problems.bdsp import BDSP, DutyRules
from rlhh_jax.problems.solution_files import check_output, read_solution, write_solution
from rlhh_jax.problems.validation import MAX_ITEMS, as_count
from rlhh_jax.problems.vrptw import VRPTW
from rlhh_jax.runtime.paths import as_path

__all__ = ["check_output", "read_instance", "read_rules", "read_solution", "write_solution"]


def read_instance(
    path: str | os.PathLike[str],
    *,
    num_customers: int | None = None,
    rounding: str = "none",
    max_vehicles: int | None = None,
    vehicle_cost: float = 0.0,
    capacity: float | None = None,
    rules: DutyRules | str | os.PathLike[str] | None = None,
    date: datetime.date | str | None = None,
    routes: Iterable[str | int] | str | None = None,
) -> VRPTW | BDSP:
    """Read a Solomon or VRPLIB file, a table of customers or trips, or a GTFS feed. The content tells which.

    Args:
        num_customers: Keep only the first so many customers.
        rounding: Of distances between coordinates: "none", "dimacs" (cut to one decimal) or "round".
        max_vehicles, capacity: They replace the file's own.
        vehicle_cost: Added to the cost of each route.
        rules: For trips: the duty rules, or a TOML file of them.
        date: For a feed: the day of service, as YYYY-MM-DD. A feed with one service needs none.
        routes: For a feed: the ids or short names of the routes to keep; all by default.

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
    for_feeds = {"date": date, "routes": routes}
    record: Routing | Timetable
    if is_feed(path):
        _refuse_options(path, "a GTFS feed", for_routing)
        record = read_gtfs(path, None if date is None else as_date(date), _route_names(routes), MAX_ITEMS)
    else:
        record = read_any(TextFile.at(path), MAX_ITEMS + 1)
        if isinstance(record, Timetable):
            _refuse_options(path, "a table of trips", for_routing | for_feeds)
    name = Path(os.path.abspath(path)).stem  # noqa: PTH100 (a link keeps its own name)
    if isinstance(record, Timetable):
        if not isinstance(rules, DutyRules):
            rules = DutyRules() if rules is None else read_rules(rules)
        with _located(path, record):
            return BDSP(start=record.start, end=record.end, rules=rules, ids=record.ids, name=name)

    _refuse_options(path, "a routing instance", {"rules": rules} | for_feeds)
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


def read_rules(path: str | os.PathLike[str]) -> DutyRules:
    """Read duty rules from a TOML file. Those that it leaves out keep their defaults."""
    file = TextFile.at(as_path(path))
    settings = read_settings(file, "rules", [rule.name for rule in dataclasses.fields(DutyRules)])
    try:
        return DutyRules(**{name: value for name, (value, _) in settings.items()})
    except InputError as error:
        _, line = settings.get(str(error).split()[0], (None, None))
        raise file.error(str(error), line) from error


def _refuse_options(path: Path, content: str, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{path}: {name} does not apply to {content}")


def _route_names(routes: Iterable[str | int] | str | None) -> list[str] | None:
    if routes is None:
        return None
    given = routes if isinstance(routes, Iterable) and not isinstance(routes, str) else str(routes).split(",")
    if not (names := [name for route in given if (name := str(route).strip())]):
        raise InputError("routes must name at least one route")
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
