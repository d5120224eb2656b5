"""Duties as planners take them away: a table, or the runs of TODS."""

import os
from collections.abc import Iterator, Sequence

from rlhh_jax.errors import InputError
from rlhh_jax.formats.tables.clock import format_clock
from rlhh_jax.formats.tables.writing import Clock, Sheet, tidy, write_csv, write_workbook
from rlhh_jax.formats.timetables.tods import NewStop, RunEvent, write_runs
from rlhh_jax.pricing.network import Path
from rlhh_jax.problems.bdsp.instance import BDSP
from rlhh_jax.runtime.paths import as_path

_COLUMNS = ("duty", "activity", "trip_id", "start_time", "end_time", "start_minute", "end_minute")
_PLACE_COLUMNS = ("from", "to", "from_name", "to_name", "block")


def write_duty_table(path: str | os.PathLike[str], problem: BDSP, duties: Sequence[Path]) -> None:
    """Columns that the timetable has nothing for are left out."""
    timetable = problem.timetable
    has_names, has_blocks = bool(timetable.places.names), any(trip.block for trip in timetable.trips)
    wanted = [True] * len(_COLUMNS) + [timetable.has_places] * 2 + [has_names] * 2 + [has_blocks]
    header, *rows = (
        [cell for cell, is_wanted in zip(row, wanted, strict=True) if is_wanted]
        for row in (_COLUMNS + _PLACE_COLUMNS, *_rows(problem, duties))
    )
    names = list(map(str, header))
    if as_path(path).suffix.lower() != ".xlsx":
        write_csv(path, names, rows)
        return
    for row in rows:
        row[3:5] = (Clock(float(str(minute))) for minute in row[5:7])
    write_workbook(path, [Sheet("duties", names, rows)])


def require_feed(path: str | os.PathLike[str], problem: BDSP) -> None:
    if problem.feed is None or not problem.timetable.has_places:
        raise InputError(f"cannot write {path}: TODS needs the trips of a GTFS feed, with their places")


def write_tods(path: str | os.PathLike[str], problem: BDSP, duties: Sequence[Path]) -> None:
    assert problem.feed is not None
    runs = [
        [
            RunEvent(kind, None if item is None else str(problem.ids[item]), origin, start, destination, end)
            for kind, start, end, item, origin, destination in problem.itinerary(duty)
        ]
        for duty in duties
    ]
    places = problem.timetable.places
    strangers = sorted(
        {place for run in runs for event in run for place in (event.origin, event.destination)}
        - problem.feed.stops
    )
    new_stops = [
        NewStop(place, places.names.get(place, place), places.coordinates.get(place)) for place in strangers
    ]
    write_runs(as_path(path), problem.feed, runs, new_stops)


def _rows(problem: BDSP, duties: Sequence[Path]) -> Iterator[Sequence[object]]:
    timetable = problem.timetable
    for number, duty in enumerate(duties, 1):
        for kind, start, end, item, *places in problem.itinerary(duty):
            trip = None if item is None else timetable.trips[item]
            times = format_clock(start), format_clock(end), tidy(start), tidy(end)
            names = (timetable.places.names.get(place) for place in places)
            yield number, kind, trip and trip.id, *times, *places, *names, trip and trip.block
