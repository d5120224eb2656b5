"""A table of trips, with clock times, minutes or both."""

import math
from collections.abc import Sequence

import numpy as np

from rlhh_jax.errors import Faults
from rlhh_jax.formats.clock import DAY, format_clock
from rlhh_jax.formats.records import Floats, Hours, TimetableRecord
from rlhh_jax.formats.tables import likelihood
from rlhh_jax.formats.tables.cells import quoted
from rlhh_jax.formats.tables.delimited import Header
from rlhh_jax.formats.tables.headers import column_key
from rlhh_jax.formats.tables.likelihood import EVENING, HOUR
from rlhh_jax.formats.tables.table import Row, Table
from rlhh_jax.formats.tables.values import Values, require_one_day
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.gtfs_routes import mode_of
from rlhh_jax.formats.timetables.trip_columns import DESCRIBING, FIELDS, LABELS, TIMES

_SIDES = ("start", "end")
# Each of these needs a driver, with passengers or without.
_DRIVEN = {
    *(
        "",
        "trip",
        "service",
        "servicetrip",
        "inservice",
        "revenue",
        "revenuetrip",
        "passenger",
        "passengertrip",
    ),
    *("regular", "deadhead", "deadheadtrip", "pullout", "pullin", "materialtrip", "emptyrun"),
}
# Minutes given to two decimals may differ by this much from a clock time with seconds.
_TOLERANCE = 0.02
_SMALL_HOURS, _LONGEST_TRIP = 3 * HOUR, 12 * HOUR


def read_timetable(file: TextFile, header: Header, has_places: bool) -> TimetableRecord:
    if {"stopsequence", "headwaysecs"}.intersection(map(column_key, header.names)):
        raise file.error("this is one file of a GTFS feed; give the feed's folder or zip archive")
    table, faults = Table(file, header, FIELDS), Faults()
    if "start_minute" not in table:
        table.require("start")
    if "end_minute" not in table and "duration" not in table:
        table.require("end")
    if not has_places:
        for field in LABELS:
            table.release(field, describes=True)
    elif ("origin" in table) != ("destination" in table):
        _release_lone_place(table)
    notes = table.account_for_columns(DESCRIBING)
    rows = table.all_rows()
    for field in ("day", "service_id"):
        require_one_day(table, rows, field)
    _require_driven(table, rows)
    start, end = _spans(table, rows, faults)
    labels = {field: [row.cells[field] for row in rows] for field in LABELS if field in table}
    if "origin" in labels:
        _check_places(table, rows)
    return TimetableRecord(
        ids=table.ids(rows) if "id" in table else list[int | str](range(1, len(rows) + 1)),
        start=start.tolist(),
        end=end.tolist(),
        origin=labels.get("origin"),
        destination=labels.get("destination"),
        block=labels.get("block"),
        mode=[mode_of(cell) for cell in labels["mode"]] if "mode" in labels else None,
        notes={heading: [cells.get(row.line, "") for row in rows] for heading, cells in notes.items()},
        lines=[row.line for row in rows],
    )


def _release_lone_place(table: Table) -> None:
    """By itself, a destination is what the front of the bus shows. Any other place lacks its other end."""
    field, other = ("origin", "to") if "origin" in table else ("destination", "from")
    if column_key(name := table.name(field)) not in ("destination", "dest"):
        cause = f"it has {name!r} but no column {other}; add that, or name it with --columns={other}=HEADER"
        table.context.refuse(table.file.error(cause, table.line))
        table.context.offer_to_ignore(name)
    table.release(field, describes=True)


def _require_driven(table: Table, rows: Sequence[Row]) -> None:
    for line, cells in rows:
        if column_key(kind := cells.get("type", "")) not in _DRIVEN:
            name = table.name("type")
            raise table.file.error(
                f"we do not know whether the {name} {quoted(kind)} needs a driver. Remove the rows that need none; "
                f'or if all do, give "--ignore_columns={name}"',
                line,
            )


def _check_places(table: Table, rows: Sequence[Row]) -> None:
    for line, cells in rows:
        if empty := [field for field in ("origin", "destination") if not cells[field]]:
            raise table.file.error(f"{table.name(empty[0])} is empty; fill it in, or set ignore_places", line)
    places = [row.cells[field] for row in rows for field in ("origin", "destination")]
    if alike := likelihood.two_spellings(places):
        cause = f"{alike[0]!r} and {alike[1]!r} are taken to be two places. Write one place in one way"
        table.context.doubt("points", table.file.error(cause))


def _spans(table: Table, rows: list[Row], faults: Faults) -> tuple[Floats, Floats]:
    """Each trip's start and end, on which all its columns must agree."""
    values = Values(table, rows, TIMES, faults)
    with faults.joining():
        by_clock, hours = values.moments(dict.fromkeys(_SIDES))
        in_minutes, minute_hours = values.moments({f"{side}_minute": None for side in _SIDES})
        has_end = "end" in table or "end_minute" in table
        duration = values.durations("duration", math.nan if has_end else None, _LONGEST_TRIP)
    faults.raise_any()

    def require_agreement(field: str, differences: Floats, other: str) -> None:
        for place in np.flatnonzero(np.abs(differences) > _TOLERANCE)[:1]:
            line, cells = rows[place]
            with_what = f"{table.name(other)} {cells[other]}" if other else "the time from start to end"
            raise table.file.error(
                f"{table.name(field)} {cells[field]} does not agree with {with_what}", line
            )

    times = by_clock
    for index, side in enumerate(_SIDES):
        if (field := f"{side}_minute") in table:
            if side in table:
                require_agreement(field, (in_minutes[index] - times[index] + DAY / 2) % DAY - DAY / 2, side)
            times[index] = in_minutes[index]
    start, end = times
    if not has_end:
        end = start + duration
    elif (minute_hours if "end_minute" in table else hours).is_clock:
        end = _past_midnight(table, rows, start, end)
    if has_end and "duration" in table:
        require_agreement("duration", end - start - duration, "")
    if "start_minute" not in table:
        for doubt in values.doubts:
            table.context.doubt("times", doubt)
    if (own := minute_hours if "start_minute" in table else hours).is_clock:
        _doubt_days(table, rows, start, end, own)
    return start, end


def _past_midnight(table: Table, rows: list[Row], start: Floats, end: Floats) -> Floats:
    wrapped = np.where(end < start, start + (end - start) % DAY, end)
    for place in np.flatnonzero((end < start) & (wrapped - start >= _LONGEST_TRIP))[:1]:
        raise table.file.error(
            f"the trip from {format_clock(start[place])} to {format_clock(end[place])} ends before it starts. "
            "Write the start first, and the afternoon with PM or as a 24-hour time",
            rows[place].line,
        )
    return wrapped


def _doubt_days(table: Table, rows: list[Row], start: Floats, end: Floats, hours: Hours) -> None:
    def doubt(place: int, cause: str) -> None:
        table.context.doubt("times", table.file.error(cause, rows[place].line))

    first = int(start.argmin())
    if (place := likelihood.time_without_pm(start, end, hours)) is not None:
        doubt(place, likelihood.pm_advice(hours.texts[place], start[place]))
    elif hours.has_dates:
        if (place := likelihood.row_of_second_day(start, end)) is not None:
            doubt(place, f"{hours.texts[place]} is on a later date than other trips. Give one day at a time")
    # Rows may come in any order, so nothing tells whether 00:25 begins the day or ends it.
    elif start[first] < _SMALL_HOURS and end.max() > EVENING and start.max() < DAY:
        doubt(
            first,
            f"the trip at {format_clock(start[first])} is taken to begin the day. "
            f"If it ends the day, write {format_clock(start[first] + DAY)}",
        )
