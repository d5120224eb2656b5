"""The trips that a GTFS feed runs on one day."""

import datetime
import logging
from collections.abc import Collection
from pathlib import Path

from rlhh_jax.formats.records import Timetable, require_distinct
from rlhh_jax.formats.tables.cells import Numbers, as_id, quoted
from rlhh_jax.formats.tables.clock import format_clock, parse_clock
from rlhh_jax.formats.tables.delimited import Row
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.gtfs_calendar import describe_period, services_on
from rlhh_jax.formats.timetables.gtfs_feed import Feed, open_feed

logger = logging.getLogger(__name__)

# A trip's start and end, in seconds.
Span = tuple[int, int]


def read_gtfs(
    path: Path, date: datetime.date | None, routes: Collection[str] | None, max_trips: int
) -> Timetable:
    """The trips in order of start. `date` may be left out where they all belong to one service."""
    with open_feed(path) as feed:
        trips = _chosen_trips(feed, date, None if routes is None else _route_ids(feed, routes), max_trips)
        spans = _repeated(feed, _spans(feed, trips), max_trips)
    logger.info(
        "%s: %d trips. Stops are not modelled: a driver is taken to get from any trip's end "
        "to any trip's start within min_connection.",
        path,
        len(spans),
    )
    order = sorted(spans, key=lambda trip: (spans[trip], trip))
    return Timetable(
        ids=[as_id(trip) for trip in order],
        start=[spans[trip][0] / 60 for trip in order],
        end=[spans[trip][1] / 60 for trip in order],
    )


def _route_ids(feed: Feed, routes: Collection[str]) -> set[str]:
    """Each of `routes` is a route_id, or else the short name of one or more routes."""
    names = {
        cells["route_id"]: cells.get("route_short_name", "")
        for _, cells in feed.rows("routes.txt", "route_id", optional=("route_short_name",))
    } or {cells["route_id"]: "" for _, cells in feed.rows("trips.txt", "route_id")}
    chosen = set()
    for route in routes:
        named = {route_id for route_id, name in names.items() if name.casefold() == route.casefold()}
        if route not in names and not named:
            known = ", ".join(name or route_id for route_id, name in list(names.items())[:20])
            raise feed.error(f"there is no route {route!r}; it has {known}{', ...' * (len(names) > 20)}")
        if route in names and named and route not in named:
            logger.warning(
                "%s: %r is taken as a route_id, but is also the name of route %s.",
                feed.path,
                route,
                min(named),
            )
        chosen |= {route} if route in names else named
    return chosen


def _chosen_trips(
    feed: Feed, date: datetime.date | None, routes: set[str] | None, max_trips: int
) -> dict[str, int]:
    """Each trip's line in trips.txt."""
    services = None if date is None else services_on(feed, date)
    rows: list[Row] = []
    filters = [field for field, kept in (("route_id", routes), ("service_id", services)) if kept is not None]
    for row in feed.linked_rows("trips.txt", "trip_id", "route_id", "service_id", links=filters):
        for field, cell in row.cells.items():
            if not cell:
                raise feed.files["trips.txt"].error(f"{field} is empty", row.line)
        service = row.cells["service_id"]
        if (routes is None or row.cells["route_id"] in routes) and (services is None or service in services):
            if date is None and rows and service != rows[0].cells["service_id"]:
                raise feed.error(f"it has several services, so choose a date; {describe_period(feed)}")
            rows.append(row)
            _require_few(feed, len(rows), max_trips)
    if not rows:
        which = "no trip" if routes is None else "no trip of those routes"
        raise feed.error(f"{which} runs{f' on {date:%A} {date}' if date else ''}; {describe_period(feed)}")
    trips, lines = [row.cells["trip_id"] for row in rows], [row.line for row in rows]
    require_distinct(feed.files["trips.txt"], trips, lines)
    return dict(zip(trips, lines, strict=True))


def _spans(feed: Feed, trips: dict[str, int]) -> dict[str, Span]:
    """From the departure at each trip's first stop to the arrival at its last. Rows may come in any order."""
    file = feed.files["stop_times.txt"]
    numbers = Numbers(file, ())
    first: dict[str, tuple[int, Row]] = {}
    last: dict[str, tuple[int, Row]] = {}
    columns = ("trip_id", "arrival_time", "departure_time", "stop_sequence")
    for row in feed.linked_rows("stop_times.txt", *columns, links=["trip_id"]):
        if (trip := row.cells["trip_id"]) in trips:
            stop = numbers.read_whole(row.cells["stop_sequence"], "stop_sequence", row.line), row
            if trip in first and stop[0] in (first[trip][0], last[trip][0]):
                raise file.error(f"trip {trip} has stop_sequence {stop[0]} twice", row.line)
            first[trip], last[trip] = min(first.get(trip, stop), stop), max(last.get(trip, stop), stop)
    spans = {}
    for trip, line in trips.items():
        if trip not in first or first[trip] == last[trip]:
            raise feed.files["trips.txt"].error(
                f"trip {trip} has fewer than two stops in stop_times.txt", line
            )
        start = _seconds(file, first[trip][1], "departure_time", "arrival_time")
        end = _seconds(file, last[trip][1], "arrival_time", "departure_time")
        if end <= start:
            raise file.error(
                f"trip {trip} must end after its start at {format_clock(start / 60)}; "
                "GTFS writes 25:10:00 for 01:10 of the next day",
                last[trip][1].line,
            )
        spans[trip] = start, end
    return spans


def _repeated(feed: Feed, spans: dict[str, Span], max_trips: int) -> dict[str, Span]:
    """Replace each trip of frequencies.txt, which only lends its length, by its runs: `trip@07:30`."""
    runs = dict(spans)
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    for row in feed.linked_rows("frequencies.txt", *columns, links=["trip_id"]):
        if (trip := row.cells["trip_id"]) not in spans:
            continue
        file = feed.files["frequencies.txt"]
        headway = Numbers(file, ()).read_whole(row.cells["headway_secs"], "headway_secs", row.line)
        begins, ceases = _seconds(file, row, "start_time"), _seconds(file, row, "end_time")
        if headway <= 0 or ceases <= begins:
            raise file.error("headway_secs must be above 0, and end_time after start_time", row.line)
        runs.pop(trip, None)
        for start in range(begins, ceases, headway):
            if (run := f"{trip}@{format_clock(start / 60)}") in runs:
                raise file.error(f"the periods of trip {trip} overlap", row.line)
            runs[run] = start, start + spans[trip][1] - spans[trip][0]
            _require_few(feed, len(runs), max_trips)
    return runs


def _seconds(file: TextFile, row: Row, *fields: str) -> int:
    """The time in the first of `fields` that is filled in."""
    text = next(filter(None, (row.cells[field] for field in fields)), "")
    clock = parse_clock(text)
    if clock is None or clock.date:
        raise file.error(f"{fields[0]} must be a time such as 07:05:00, got {quoted(text)}", row.line)
    return round(clock.minutes * 60)


def _require_few(feed: Feed, num_trips: int, max_trips: int) -> None:
    if num_trips > max_trips:
        raise feed.error(f"there are more trips than the limit of {max_trips:,}; choose fewer routes")
