"""A table of trips, with clock times, minutes or both."""

import logging
import math

from rlhh_jax.errors import Faults
from rlhh_jax.formats.records import Timetable
from rlhh_jax.formats.tables.cells import Numbers, is_number, quoted
from rlhh_jax.formats.tables.choices import column_key
from rlhh_jax.formats.tables.clock import DAY, are_clocks, format_clock, parse_clock, read_clocks
from rlhh_jax.formats.tables.delimited import Header, Row, Table, fields_in
from rlhh_jax.formats.tables.unknown_columns import vet_unknown_columns
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.gtfs_routes import mode_of

logger = logging.getLogger(__name__)

_TIMES = {
    "start": (
        "starttime departuretime deptime departtime begintime timefrom fromtime tripstart startclock",
        "start starts departure departs depart dep begin",
        "from",
    ),
    "end": (
        "endtime arrivaltime arrtime arrivetime finishtime timeto totime tripend endclock",
        "end ends arrival arrives arrive arr finish",
        "to",
    ),
    "start_minute": ("startminute startminutes startmin startmins departureminute departuremin",),
    "end_minute": ("endminute endminutes endmin endmins arrivalminute arrivalmin",),
    "duration": ("duration durationminute durationminutes durationmin", "runtime runningtime traveltime"),
}
_SPELLINGS = {
    "id": (
        "tripid",
        "id",
        "tripno tripnr tripnumber tripcode journeyid",
        "trip journey",
        "tripname",
        "no nr",
    ),
    "day": ("date servicedate", "day serviceday weekday daytype"),
    **_TIMES,
}
_LABELS = {
    "origin": (
        "origin fromplace fromstop fromstopid fromstation fromlocation startplace startstop startstopid startstation "
        "startlocation startpoint startpos originstop departurestop departurestation departureplace",
        "from",
    ),
    "destination": (
        "destination toplace tostop tostopid tostation tolocation endplace endstop endstopid endstation "
        "endlocation endpoint endpos destinationstop arrivalstop arrivalstation arrivalplace dest",
        "to",
    ),
    "block": ("block blockid blockno blocknumber", "vehicleid vehicle tour"),
    "mode": ("mode routetype",),
}
# Names of times, which are those of places where their cells are no times.
_TIME_OR_PLACE = {"origin": ("start departure",), "destination": ("end arrival",)}
_SIDES = ("start", "end")
# Minutes given to two decimals may differ by this much from a clock time with seconds.
_TOLERANCE = 0.02
_EARLY_HOURS = 180


def is_timetable_header(header: Header) -> bool:
    fields = {field.removesuffix("_minute") for field in fields_in(header, _TIMES)}
    return "start" in fields and len(fields) > 1


def resembles_timetable_header(header: Header) -> bool:
    return len(fields_in(header, _SPELLINGS)) > 1


def read_timetable(file: TextFile, header: Header, has_places: bool) -> Timetable:
    if "stopsequence" in header.keys or "headwaysecs" in header.keys:
        raise file.error("this is one file of a GTFS feed; give the feed's folder or zip archive")
    table = Table(file, header, _SPELLINGS)
    if "start_minute" not in table:
        table.require("start")
    if "end_minute" not in table and "duration" not in table:
        table.require("end")
    rows = table.all_rows()
    _require_one_day(table, rows)
    _forget_places(table, rows)
    numbers = table.numbers(rows, [field for field in _TIMES if field in table])
    clocks = _clock_columns(table, rows)
    spans = [_span(table, row, numbers, clock) for row, clock in zip(rows, clocks, strict=True)]
    start, end = map(list, zip(*spans, strict=True))
    if "start_minute" not in table:
        if "start" in clocks[0]:
            _note_early_trips(file, start)
        elif "min" not in table.unit("start"):
            _require_plain_minutes(table, rows[0], spans)
    labels = _label_columns(table) if has_places else {}
    faults = Faults()
    vet_unknown_columns(table, faults, (), is_for_deliveries=False)
    faults.raise_any()
    ids = table.ids(rows) if "id" in table else list[int | str](range(1, len(rows) + 1))
    return Timetable(
        ids=ids,
        start=start,
        end=end,
        origin=labels.get("origin"),
        destination=labels.get("destination"),
        block=labels.get("block"),
        mode=[mode_of(cell) for cell in labels["mode"]] if "mode" in labels else None,
        lines=[row.line for row in rows],
    )


def _label_columns(table: Table) -> dict[str, list[str]]:
    """Places, blocks and modes, from the columns that the times have left."""
    for spellings, is_time in (
        (_LABELS, parse_clock),
        (_TIME_OR_PLACE, lambda cell: parse_clock(cell) or is_number(cell)),
    ):
        for field in [field for field in spellings if field not in table]:
            table.adopt(field, spellings[field])
            if (
                field in table
                and field in _TIME_OR_PLACE
                and all(is_time(row.cells[field]) for row in table.rows())
            ):
                table.forget(field)
    if len(places := [field for field in _TIME_OR_PLACE if field in table]) == 1:
        table.forget(places[0])
    fields = [field for field in _LABELS if field in table]
    rows = list(table.rows()) if fields else []
    for line, cells in rows:
        if empty := [field for field in _TIME_OR_PLACE if field in table and not cells[field]]:
            raise table.file.error(f"{table.name(empty[0])} is empty; fill it in, or set ignore_places", line)
    return {field: [row.cells[field] for row in rows] for field in fields}


def _require_one_day(table: Table, rows: list[Row]) -> None:
    days = [(line, cells["day"]) for line, cells in rows if cells.get("day")]
    for line, day in days:
        if day.casefold() != days[0][1].casefold():
            raise table.file.error(
                f"{table.name('day')} changes from {quoted(days[0][1])} to {quoted(day)}. "
                "Give one day's trips, with 25:10 for 01:10 of the next morning",
                line,
            )


def _forget_places(table: Table, rows: list[Row]) -> None:
    """Columns such as "from" and "to" may hold the names of stops, while others give the times."""
    for side in _SIDES:
        if side in table and (f"{side}_minute" in table or (side == "end" and "duration" in table)):
            texts = [row.cells[side] for row in rows]
            repeats_minutes = texts == [row.cells.get(f"{side}_minute") for row in rows]
            is_numbered = (
                column_key(table.name(side)) in ("from", "to")
                and side + "_minute" in table
                and not repeats_minutes
            )
            if (is_numbered or not any(map(is_number, texts))) and not are_clocks(texts):
                table.forget(side)


def _clock_columns(table: Table, rows: list[Row]) -> list[dict[str, float]]:
    """Each row's start and end by the clock, or nothing if those columns hold plain numbers."""
    sides = [side for side in _SIDES if side in table]
    cells = [(line, table.name(side), row[side]) for line, row in rows for side in sides]
    texts = [text for _, _, text in cells]
    if not are_clocks(texts) and any(map(is_number, texts)):
        return [{} for _ in rows]
    minutes = iter(read_clocks(table.file, cells))
    return [{side: next(minutes) for side in sides} for _ in rows]


def _span(table: Table, row: Row, numbers: Numbers, clock: dict[str, float]) -> tuple[float, float]:
    """A trip's start and end, on which all its columns must agree."""

    def number(field: str) -> float:
        table.require_minutes(field)
        return numbers.read(row.cells[field], table.name(field), row.line)

    def disagreement(field: str, other: str) -> Exception:
        return table.file.error(
            f"{table.name(field)} {row.cells[field]} does not agree with {other}", row.line
        )

    times = {side: clock[side] if clock else number(side) for side in _SIDES if side in table}
    for side in _SIDES:
        if (field := f"{side}_minute") in table:
            minute = number(field)
            if side in times and abs(math.remainder(minute - times[side], DAY)) > _TOLERANCE:
                raise disagreement(field, f"{table.name(side)} {row.cells[side]}")
            times[side] = minute
    start = times["start"]
    if "end" in clock and "end_minute" not in table and times["end"] < start:
        times["end"] = start + (times["end"] - start) % DAY
    if "duration" in table and (row.cells["duration"] or "end" not in times):
        as_clock = parse_clock(row.cells["duration"])
        duration = as_clock.minutes if as_clock else number("duration")
        if abs(times.setdefault("end", start + duration) - start - duration) > _TOLERANCE:
            raise disagreement("duration", f"the {times['end'] - start:g} minutes from start to end")
    return start, times["end"]


def _require_plain_minutes(table: Table, first: Row, spans: list[tuple[float, float]]) -> None:
    """Numbers under a header that names no unit are minutes, unless they look like something else."""
    values = [value for span in spans for value in span]
    if 0 < max(end - start for start, end in spans) < 5:
        other_reading = "hours or fractions of a day"
    elif all(100 <= value < 3000 and value % 100 < 60 for value in values):
        other_reading = "clock times without a colon"
    else:
        return
    doubt = (
        f"times such as {quoted(first.cells['start'])} could be {other_reading}. "
        "Write clock times as 07:05, or name the columns start_minute and end_minute"
    )
    # A few trips can look like that by chance.
    if len(spans) > 5 or any(value % 1 for value in values):
        raise table.file.error(doubt, first.line)
    logger.warning("%s is read as minutes, but %s.", table.file.name, doubt)


def _note_early_trips(file: TextFile, start: list[float]) -> None:
    """Rows may come in any order, so nothing tells whether 00:25 begins the day or ends it."""
    if min(start) < _EARLY_HOURS and DAY - _EARLY_HOURS < max(start) < DAY:
        logger.warning(
            "%s: the trip at %s is taken to begin the day. If it ends the day, write %s.",
            file.name,
            format_clock(min(start)),
            format_clock(min(start) + DAY),
        )
