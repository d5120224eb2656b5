"""Tables of places: their coordinates, and the minutes between them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rlhh_jax.formats.tables.cells import Numbers, read_degrees
from rlhh_jax.formats.tables.clock import parse_clock
from rlhh_jax.formats.tables.delimited import Header, Table, fields_in, find_header
from rlhh_jax.formats.tables.squares import Square, find_square
from rlhh_jax.formats.text import TextFile

_PLACES = {
    "id": ("id placeid stopid locationid", "place stop location code", "name placename stopname"),
    "lat": ("lat latitude stoplat",),
    "lon": ("lon lng long longitude stoplon",),
    "name": ("name placename stopname",),
}
_PAIRS = {
    "from": ("from origin fromplace fromstop fromstopid fromid start",),
    "to": ("to destination toplace tostop tostopid toid end",),
    "minutes": ("minutes minute min mins traveltime travelminutes", "time duration travel"),
}
_NOT_GIVEN = ("", "-", "\u2013")
_NO_WAY = ("inf", "infinity", "none", "x")
_MAX_PAIRS = 4_000_000


class PlaceTable(NamedTuple):
    coordinates: dict[str, tuple[float, float]]
    names: dict[str, str]


class _Entry(NamedTuple):
    line: int
    origin: str
    destination: str
    text: str


def read_places(file: TextFile) -> PlaceTable:
    header = find_header(file, lambda header: len(fields_in(header, _PLACES) - {"name"}) > 1)
    if header is None:
        raise file.error("expected a table of places with the columns id, lat and lon")
    table = Table(file, header, _PLACES, sparse=["name"])
    table.require("id", "lat", "lon")
    rows = table.all_rows()
    ids = list(map(str, table.ids(rows)))
    table.note_unused_columns()
    points = [
        (
            read_degrees(file, cells["lat"], table.name("lat"), line, 90),
            read_degrees(file, cells["lon"], table.name("lon"), line, 180),
        )
        for line, cells in rows
    ]
    names = {place: row.cells["name"] for place, row in zip(ids, rows, strict=True) if row.cells.get("name")}
    return PlaceTable(dict(zip(ids, points, strict=True)), names)


def read_travel_times(file: TextFile) -> dict[tuple[str, str], float]:
    """Rows of from, to and minutes; or a square table, with a row for each place of departure."""
    header = find_header(file, lambda header: {"from", "to"} <= fields_in(header, _PAIRS))
    entries: list[_Entry] = []
    for entry in _square_entries(file) if header is None else _pair_entries(file, header):
        if len(entries) == _MAX_PAIRS:
            raise file.error(f"there are more travel times than the limit of {_MAX_PAIRS:,}", entry.line)
        entries.append(entry)
    numbers, times = Numbers(file, (entry.text for entry in entries)), dict[tuple[str, str], float]()
    for line, origin, destination, text in entries:
        what = f"the time from {origin} to {destination}"
        if text.casefold() in _NO_WAY:
            minutes = math.inf
        else:
            minutes = clock.minutes if (clock := parse_clock(text)) else numbers.read(text, what, line)
        if minutes < 0:
            raise file.error(f"{what} must be at least 0, got {text}", line)
        if times.setdefault((origin, destination), minutes) != minutes:
            raise file.error(
                f"{what} is given twice, as {times[origin, destination]:g} and {minutes:g}", line
            )
    if not times:
        raise file.error("it holds no travel time")
    return times


def _pair_entries(file: TextFile, header: Header) -> Iterator[_Entry]:
    table = Table(file, header, _PAIRS)
    table.require("minutes")
    table.require_minutes("minutes")
    table.note_unused_columns()
    for line, cells in table.rows():
        if empty := [table.name(field) for field in _PAIRS if not cells[field]]:
            raise file.error(f"{empty[0]} is empty", line)
        yield _Entry(line, cells["from"], cells["to"], cells["minutes"])


def _square_entries(file: TextFile) -> Iterator[_Entry]:
    if (header := find_square(file)) is None:
        raise file.error(
            "expected the columns from, to and minutes, or a square table with the places along its top and left"
        )
    square = Square(file, header)
    for line, origin, cells in square.rows():
        for destination, text in zip(square.places, cells, strict=True):
            if text not in _NOT_GIVEN:
                yield _Entry(line, origin, destination, text)
