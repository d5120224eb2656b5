"""Duties as planners take them away: a table, or the runs of TODS."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence

from rlhh_jax.errors import InputError
from rlhh_jax.formats.clock import format_clock
from rlhh_jax.formats.records import FeedDay
from rlhh_jax.formats.tables.writing import ClockCell, Sheet, tidy, with_notes, write_csv, write_workbook
from rlhh_jax.formats.timetables.tods import AddedStop, RunEvent, check_folder, write_runs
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
    names = with_notes(list(itertools.compress(_COLUMNS + _PLACE_COLUMNS, wanted)), problem.notes)
    wanted += [True] * len(problem.notes)
    rows = [list(itertools.compress(row, wanted)) for row in _rows(problem, duties)]
    if as_path(path).suffix.lower() != ".xlsx":
        write_csv(path, names, rows)
        return
    for row in rows:
        row[3:5] = (ClockCell(float(str(minute))) for minute in row[5:7])
    write_workbook(path, [Sheet("duties", names, rows)])


def check_tods(path: str | os.PathLike[str], problem: BDSP) -> None:
    """Raise now what `write_tods` could raise after a solve."""
    timetable = problem.timetable
    if problem.feed is None or not timetable.has_places:
        raise InputError(f"cannot write {path}: TODS needs the trips of a GTFS feed, with their places")
    for trip in timetable.trips:
        ways = [timetable.way_out(depot, trip).minutes for depot in timetable.depots or [None]]
        if trip.start < problem.rule_set.sign_on + min(ways) < math.inf:
            raise _too_early(path, trip.id)
    check_folder(as_path(path), problem.feed, _stops_to_add(problem, problem.feed))


def write_tods(path: str | os.PathLike[str], problem: BDSP, duties: Sequence[Path]) -> None:
    assert problem.feed is not None
    runs = [
        [
            RunEvent(kind, None if item is None else str(problem.ids[item]), origin, start, destination, end)
            for kind, start, end, item, origin, destination in problem.itinerary(duty)
        ]
        for duty in duties
    ]
    for run, duty in zip(runs, duties, strict=True):
        if run[0].start < 0:
            raise _too_early(path, problem.ids[duty[0]])
    write_runs(as_path(path), problem.feed, runs, _stops_to_add(problem, problem.feed))


def _too_early(path: str | os.PathLike[str], trip: int | str) -> InputError:
    return InputError(
        f"cannot write {path}: a run that begins with trip {trip} signs on before 00:00:00, and TODS has no such "
        "times. Write the duties as .csv or .xlsx, or move the trip to the day before, as 24:00:00 or later"
    )


def _stops_to_add(problem: BDSP, feed: FeedDay) -> list[AddedStop]:
    """The places that the feed lacks, and those that the user has moved."""
    places = problem.timetable.places
    return [
        AddedStop(place, places.names.get(place, place), places.coordinates.get(place))
        for place in sorted(problem.timetable.index)
        if (place in problem.timetable.depots and place not in feed.stops)
        or places.coordinates.get(place) != feed.stops.get(place)
    ]


def _rows(problem: BDSP, duties: Sequence[Path]) -> Iterator[Sequence[object]]:
    timetable = problem.timetable
    for number, duty in enumerate(duties, 1):
        for kind, start, end, item, *places in problem.itinerary(duty):
            trip = None if item is None else timetable.trips[item]
            times = format_clock(start), format_clock(end), tidy(start), tidy(end)
            names = (timetable.places.names.get(place) for place in places)
            notes = (trip and texts.get(trip.id) for texts in problem.notes.values())
            yield number, kind, trip and trip.id, *times, *places, *names, trip and trip.block, *notes
