"""The trips that a GTFS feed runs on one day."""

import datetime
import itertools
import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rlhh_jax.errors import listed
from rlhh_jax.formats.clock import format_clock
from rlhh_jax.formats.records import FeedDay, FeedTrip, TimetableRecord
from rlhh_jax.formats.tables.cells import as_id
from rlhh_jax.formats.timetables.gtfs_blocks import TripSpan, VehicleLinks, follow_vehicles, read_links
from rlhh_jax.formats.timetables.gtfs_calendar import describe_period, services_on
from rlhh_jax.formats.timetables.gtfs_feed import Feed, open_feed
from rlhh_jax.formats.timetables.gtfs_routes import chosen_routes, route_modes
from rlhh_jax.formats.timetables.gtfs_stops import FeedStops
from rlhh_jax.formats.timetables.gtfs_times import Call, OddTrips, read_calls, read_departures

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Selection:
    """What to take from a feed. `date` may be left out where all trips belong to one service."""

    date: datetime.date | None
    routes: Collection[str] | None
    route_types: Collection[str] | None
    relief_points: Collection[str] | None
    depots: Collection[str] | None
    has_places: bool
    max_trips: int
    encoding: str | None


class _Listed(NamedTuple):
    """A row of trips.txt."""

    route: str
    service: str
    block: str


class _Piece(NamedTuple):
    """A trip, or a part of one. Its fields sort it by time."""

    start: int
    end: int
    id: str
    origin: str
    destination: str
    source: FeedTrip
    is_by_headway: bool


def read_gtfs(path: Path, selection: Selection) -> TimetableRecord:
    """The trips in order of start."""
    with open_feed(path, selection.encoding) as feed:
        odd = OddTrips()
        trips, others = _chosen_trips(feed, selection, odd)
        stops = FeedStops(feed if selection.has_places else None)
        calls = read_calls(feed, trips, stops.named(selection.relief_points or (), "relief point"), odd)
        pieces = sorted(_pieces(feed, trips, calls, selection.max_trips, odd))
        modes = route_modes(feed) if selection.has_places else {}
        vehicles = _vehicles(feed, trips, others, pieces) if selection.has_places else VehicleLinks({}, {})
    if not pieces:
        raise feed.error(f"none of its trips can be used: {'; '.join(odd.sentences())}")
    for sentence in odd.sentences():
        logger.warning("%s: left out %s.", path, sentence)
    if selection.relief_points and not any(piece.source.ends_midway for piece in pieces):
        logger.warning("%s: no trip calls at a relief point between its first stop and its last.", path)
    has_places = selection.has_places and any(piece.origin for piece in pieces)
    if selection.has_places and not has_places:
        raise feed.error("stop_times.txt has no stop_id. To plan without places, give --ignore_places")
    routes = [trips[piece.source.trip_id].route for piece in pieces]
    if modes and (unlisted := dict.fromkeys(route for route in routes if route not in modes)):
        logger.warning(
            "%s: without a route_type, these routes share no driver with others: %s.", path, listed(unlisted)
        )
    following = {(piece.id.rpartition("#")[0], piece.source.number): piece.id for piece in pieces}
    firsts = {piece.source.trip_id: piece.id for piece in pieces if piece.source.number == 1}
    continues: dict[int | str, int | str | None] = {}
    for piece in pieces:
        if piece.source.ends_midway:
            continues[piece.id] = following[piece.id.rpartition("#")[0], piece.source.number + 1]
        elif piece.source.trip_id in vehicles.next_trips:
            continues[piece.id] = firsts.get(vehicles.next_trips[piece.source.trip_id] or "")
    blocks = [vehicles.blocks.get(piece.source.trip_id, piece.source.block_id) for piece in pieces]
    return TimetableRecord(
        ids=[as_id(piece.id) for piece in pieces],
        start=[piece.start / 60 for piece in pieces],
        end=[piece.end / 60 for piece in pieces],
        origin=[piece.origin for piece in pieces] if has_places else None,
        destination=[piece.destination for piece in pieces] if has_places else None,
        block=blocks if selection.has_places else None,
        mode=[modes.get(route) for route in routes],
        continues=continues,
        coordinates=stops.coordinates,
        names=stops.names,
        depots=[stops.single(depot) for depot in selection.depots or ()],
        left_out={as_id(trip): cause for trip, cause in odd.causes.items()},
        feed=FeedDay(
            selection.date,
            {piece.id: piece.source for piece in pieces},
            {stop: stops.coordinates.get(stop) for stop in stops.names},
        ),
    )


def _chosen_trips(
    feed: Feed, selection: Selection, odd: OddTrips
) -> tuple[dict[str, _Listed], dict[str, _Listed]]:
    """Those of the chosen routes, and the day's other trips."""
    date, routes = selection.date, chosen_routes(feed, selection.routes, selection.route_types)
    services = None if date is None else services_on(feed, date)
    trips: dict[str, _Listed] = {}
    others: dict[str, _Listed] = {}
    filters = [field for field, kept in (("route_id", routes), ("service_id", services)) if kept is not None]
    columns = ("trip_id", "route_id", "service_id")
    for line, cells in feed.linked_rows("trips.txt", *columns, optional=("block_id",), links=filters):
        name, trip = (
            cells["trip_id"],
            _Listed(cells["route_id"], cells["service_id"], cells.get("block_id", "")),
        )
        if services is not None and trip.service not in services:
            continue
        if routes is not None and trip.route not in routes:
            others[name] = trip
        elif not (name and trip.service):
            odd.add(name or f"line {line}", "no trip_id or service_id in trips.txt")
        elif date is None and trip.service != next(iter(trips.values()), trip).service:
            raise feed.error(f"it has several services, so choose a date; {describe_period(feed)}")
        elif name in trips:
            odd.add(f"{name} on line {line}", "a trip_id that an earlier row of trips.txt has")
        else:
            trips[name] = trip
            _require_few(feed, len(trips), selection.max_trips)
    if not trips and not odd.causes:
        which = "no trip" if routes is None else "no trip of those routes"
        raise feed.error(f"{which} runs{f' on {date:%A} {date}' if date else ''}; {describe_period(feed)}")
    if services is None:
        services = {trip.service for trip in trips.values()}
    return trips, {
        name: trip for name, trip in others.items() if trip.service in services and name not in trips
    }


def _vehicles(
    feed: Feed, trips: dict[str, _Listed], others: dict[str, _Listed], pieces: list[_Piece]
) -> VehicleLinks:
    links, spans = read_links(feed), dict[str, TripSpan]()
    for piece in pieces:
        if not piece.is_by_headway:
            trip = piece.source.trip_id
            start = spans[trip].start if trip in spans else piece.start
            spans[trip] = TripSpan(start, piece.end, piece.source.block_id)
    chosen, linked = set(spans), {trip for link in links for trip in link}
    blocks = {span.block for span in spans.values()} - {""}
    if between := [name for name, trip in others.items() if trip.block in blocks or name in linked]:
        for name, (first, last) in read_calls(feed, between, (), OddTrips()).items():
            spans[name] = TripSpan(first.departure, last.arrival, others[name].block)
    return follow_vehicles(spans, chosen, links)


def _pieces(
    feed: Feed, trips: dict[str, _Listed], calls: dict[str, list[Call]], max_trips: int, odd: OddTrips
) -> Iterator[_Piece]:
    """A trip of frequencies.txt only lends its length to its runs, `trip@07:30`, whose vehicles are not known."""
    departures, taken = read_departures(feed, calls, max_trips, odd), set[str]()
    for trip, its_calls in calls.items():
        row, first_departure = trips[trip], its_calls[0].departure
        for departure in departures.get(trip, [first_departure]):
            run = f"{trip}@{format_clock(departure / 60)}" if trip in departures else trip
            shift, block = departure - first_departure, "" if trip in departures else row.block
            for number, (one, other) in enumerate(itertools.pairwise(its_calls), 1):
                name = run if len(its_calls) == 2 else f"{run}#{number}"
                if name in taken:
                    raise feed.error(f"a part or run of a trip is called {name}, as another trip is")
                taken.add(name)
                _require_few(feed, len(taken), max_trips)
                source = FeedTrip(trip, row.service, block, number, other is not its_calls[-1])
                yield _Piece(
                    one.departure + shift,
                    other.arrival + shift,
                    name,
                    one.stop,
                    other.stop,
                    source,
                    trip in departures,
                )


def _require_few(feed: Feed, num_trips: int, max_trips: int) -> None:
    if num_trips > max_trips:
        raise feed.error(f"there are more trips than the limit of {max_trips:,}; choose fewer routes")
