"""Runs in the Transit Operational Data Standard (TODS), whose files lie beside a GTFS feed."""

import csv
import io
import itertools
import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rlhh_jax.errors import InputError, listed
from rlhh_jax.formats.records import FeedDay
from rlhh_jax.formats.text import TextFile
from rlhh_jax.runtime.atomic import atomic_write

logger = logging.getLogger(__name__)

RUN_EVENTS = "run_events.txt"

_STOPS, _OWN_SERVICE = "stops_supplement.txt", "runs_"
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


class AddedStop(NamedTuple):
    """A place that the feed lacks or has elsewhere, such as a depot."""

    id: str
    name: str
    point: tuple[float, float] | None


def check_folder(path: Path, feed: FeedDay, stops: Iterable[AddedStop]) -> None:
    """Raise what `write_runs` would."""
    _other_runs(path, feed)
    _stop_records(path, stops)


def write_runs(
    path: Path, feed: FeedDay, runs: Sequence[Sequence[RunEvent]], stops: Iterable[AddedStop]
) -> None:
    """Add the runs to run_events.txt, in place of earlier ones for the same trips, and what they need beside it."""
    service, kept, stop_records = _service(feed), _other_runs(path, feed), _stop_records(path, stops)
    if feed.date is not None and service.startswith(_OWN_SERVICE):
        date = {"service_id": service, "date": f"{feed.date:%Y%m%d}", "exception_type": "1"}
        _supplement(path.with_name("calendar_dates_supplement.txt"), ("service_id", "date"), [date])
    _supplement(path.with_name(_STOPS), ("stop_id",), stop_records)
    taken = {record.get("run_id") for record in kept if record.get("service_id") == service}
    numbers = (number for number in itertools.count(1) if str(number) not in taken)
    records = [
        {"service_id": service, "run_id": number, "event_sequence": sequence} | _event_record(feed, event)
        for run, number in zip(runs, numbers, strict=False)
        for sequence, event in enumerate(run, 1)
    ]
    _write(path, [*kept, *records])


def _service(feed: FeedDay) -> str:
    """A run may work only on dates on which all its trips do. So a day of several services becomes one of its own."""
    services = {trip.service_id for trip in feed.trips.values()}
    return (
        f"{_OWN_SERVICE}{feed.date:%Y%m%d}" if len(services) > 1 and feed.date is not None else min(services)
    )


def _other_runs(path: Path, feed: FeedDay) -> list[Record]:
    """The rows of the file's runs for other days, and for other trips of this day."""
    service, trips, old = _service(feed), {trip.trip_id for trip in feed.trips.values()}, _read(path)
    replaced = {
        (record.get("service_id"), record.get("run_id")) for record in old if record.get("trip_id") in trips
    }
    for other in sorted({str(other) for other, _ in replaced} - {service}):
        if not (other.startswith(_OWN_SERVICE) and service.startswith(_OWN_SERVICE)):
            raise InputError(
                f"cannot write {path}: its runs for the service {other} already drive some of these trips on a date "
                f"of {service}, so those would have two drivers. Write to another folder"
            )
    return [
        record
        for record in old
        if record.get("service_id") != service or (service, record.get("run_id")) not in replaced
    ]


def _stop_records(path: Path, stops: Iterable[AddedStop]) -> list[Record]:
    placed = {record.get("stop_id") for record in _read(path.with_name(_STOPS)) if record.get("stop_lat")}
    stops = [stop for stop in stops if stop.point is not None or stop.id not in placed]
    if lacking := [stop.id for stop in stops if stop.point is None]:
        raise InputError(
            f"cannot write {path}: TODS needs the coordinates of {listed(lacking)}; give them with --places"
        )
    return [
        {"stop_id": stop, "stop_name": name, "stop_lat": str(point[0]), "stop_lon": str(point[1])}
        for stop, name, point in stops
        if point is not None
    ]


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
    seconds = round(60 * minutes)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _supplement(path: Path, keys: Sequence[str], records: Sequence[Record]) -> None:
    """Add the records. A row with the same `keys` takes their values, and keeps its others."""
    rows = _read(path) if records else []
    before = list(rows)
    for record in records:
        same = [place for place, row in enumerate(rows) if all(row.get(key) == record[key] for key in keys)]
        if same:
            # A place without a name of its own is named by its id, which must not replace the file's name.
            news = {column: value for column, value in record.items() if value != record[keys[0]]}
            rows[same[0]] = {**rows[same[0]], **news}
        else:
            rows.append(record)
    if rows != before:
        _write(path, rows)
        logger.info("%s goes with %s.", path, RUN_EVENTS)


def _read(path: Path) -> list[Record]:
    if not path.is_file():
        return []
    file = TextFile.at(path)
    reader = csv.DictReader(io.StringIO(file.read(_MAX_CHARACTERS)))
    try:
        records: list[Record] = list(reader)
    except csv.Error as error:
        raise file.error(f"it is not valid CSV: {error}", reader.line_num) from error
    if any(None in record for record in records):
        raise file.error("a row has more cells than the header, so nothing can be added to it")
    return records


def _write(path: Path, records: Sequence[Record]) -> None:
    """Programs match these ids with the feed's, so none is guarded against spreadsheets."""
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(dict.fromkeys(column for record in records for column in record)))
    writer.writeheader()
    writer.writerows(records)
    atomic_write(path, buffer.getvalue())
