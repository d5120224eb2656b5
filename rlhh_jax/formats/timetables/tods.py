"""Runs in the Transit Operational Data Standard (TODS), whose files lie beside a GTFS feed."""

import csv
import io
import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rlhh_jax.formats.records import FeedDay
from rlhh_jax.formats.text import TextFile
from rlhh_jax.runtime.atomic import atomic_write

logger = logging.getLogger(__name__)

RUN_EVENTS = "run_events.txt"

_MID_TRIP, _NOT_MID_TRIP = 1, 2
_MAX_CHARACTERS = 2**26

Record = Mapping[str, object]


class RunEvent(NamedTuple):
    """`trip` is our id of a trip or a piece of one, and times are in minutes."""

    kind: str
    trip: str | None
    origin: str
    start: float
    destination: str
    end: float


class NewStop(NamedTuple):
    """A place that the feed lacks, such as a depot."""

    id: str
    name: str
    point: tuple[float, float] | None


def write_runs(
    path: Path, feed: FeedDay, runs: Sequence[Sequence[RunEvent]], new_stops: Iterable[NewStop]
) -> None:
    """Write run_events.txt, and add what its rows need to the supplements beside it.

    A run may work only on dates on which all its trips do. So a day of several services becomes one of its own.
    """
    services = {trip.service_id for trip in feed.trips.values()}
    service = min(services)
    if len(services) > 1 and feed.date is not None:
        service = f"runs_{feed.date:%Y%m%d}"
        date = {"service_id": service, "date": f"{feed.date:%Y%m%d}", "exception_type": 1}
        _supplement(path.with_name("calendar_dates_supplement.txt"), "service_id", [date])
    stops = [
        {"stop_id": stop, "stop_name": name} | dict(zip(("stop_lat", "stop_lon"), point or (), strict=False))
        for stop, name, point in new_stops
    ]
    if stops:
        _supplement(path.with_name("stops_supplement.txt"), "stop_id", stops)
    if early := sum(run[0].start < 0 for run in runs):
        logger.warning(
            "%s: TODS has no times before 00:00:00, so %d early runs are shown from then.", path, early
        )
    records = [
        {"service_id": service, "run_id": number, "event_sequence": sequence} | _event_record(feed, event)
        for number, run in enumerate(runs, 1)
        for sequence, event in enumerate(run, 1)
    ]
    _write(path, records)


def _event_record(feed: FeedDay, event: RunEvent) -> dict[str, object]:
    trip = None if event.trip is None else feed.trips[event.trip]
    return {
        "block_id": trip and trip.block_id,
        "job_type": "Operator",
        "event_type": "Operator" if trip else event.kind.replace("_", "-").capitalize(),
        "trip_id": trip and trip.trip_id,
        "start_location": event.origin,
        "start_time": _time(event.start),
        "start_mid_trip": trip and (_MID_TRIP if trip.number > 1 else _NOT_MID_TRIP),
        "end_location": event.destination,
        "end_time": _time(event.end),
        "end_mid_trip": trip and (_MID_TRIP if trip.ends_midway else _NOT_MID_TRIP),
    }


def _time(minutes: float) -> str:
    seconds = max(0, round(60 * minutes))
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _supplement(path: Path, key: str, records: Sequence[Record]) -> None:
    """Rows that the file has already are kept as they are."""
    old: list[Record] = []
    if path.exists():
        file = TextFile.at(path)
        reader = csv.DictReader(io.StringIO(file.read(_MAX_CHARACTERS)))
        try:
            old = list(reader)
        except csv.Error as error:
            raise file.error(f"it is not valid CSV: {error}", reader.line_num) from error
        if any(None in record for record in old):
            raise file.error("a row has more cells than the header, so nothing can be added to it")
    known = {record.get(key) for record in old}
    if new := [record for record in records if record[key] not in known]:
        _write(path, old + new)
        logger.info("%s goes with %s.", path, RUN_EVENTS)


def _write(path: Path, records: Sequence[Record]) -> None:
    """Programs match these ids with the feed's, so none is guarded against spreadsheets."""
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(dict.fromkeys(column for record in records for column in record)))
    writer.writeheader()
    writer.writerows(records)
    atomic_write(path, buffer.getvalue())
