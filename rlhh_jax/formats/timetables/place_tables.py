"""Tables of places: their coordinates, and the minutes between them."""

import difflib
import math
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from rlhh_jax.errors import listed
from rlhh_jax.formats.tables import pairs
from rlhh_jax.formats.tables.cells import Numbers, read_degrees, respelt
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.tables.delimited import Header, fields_in, find_header
from rlhh_jax.formats.tables.fields import Field, combined
from rlhh_jax.formats.tables.likelihood import stray_points
from rlhh_jax.formats.tables.squares import Square, find_square
from rlhh_jax.formats.tables.table import Table
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.units import MINUTES, Unit

_KINDS = "_ place stop station location"
_PLACES = {
    "id": Field(combined(_KINDS, "id"), f"{_KINDS[2:]} code", repeats=True),
    "lat": Field(combined(_KINDS, "lat latitude"), units=("angle",)),
    "lon": Field(combined(_KINDS, "lon lng long longitude"), units=("angle",)),
    "name": Field(combined(_KINDS, "name"), sparse=True),
}
# The other columns of a feed's stops.txt.
_DESCRIBING = {
    *(
        "stopcode",
        "ttsstopname",
        "stopdesc",
        "zoneid",
        "stopurl",
        "locationtype",
        "parentstation",
        "stoptimezone",
    ),
    *("wheelchairboarding", "levelid", "platformcode", "stopaccess"),
}
_PAIRS = {**pairs.ENDS, "minutes": pairs.DURATION, "value": Field("value"), "distance": pairs.DISTANCE}
_NOT_GIVEN = ("", "-", "\u2013")
_NO_WAY = ("inf", "infinity", "none", "x")
_MAX_PAIRS = 4_000_000
_MOST_SPELLINGS_COMPARED = 50


class PlaceTable(NamedTuple):
    coordinates: dict[str, tuple[float, float]]
    names: dict[str, str]


class _Entry(NamedTuple):
    line: int
    origin: str
    destination: str
    text: str


def read_places(file: TextFile, context: ReadContext, used: Collection[str]) -> PlaceTable:
    """`used` are the places of the trips and the depots."""
    header = find_header(file, lambda header: len(fields_in(header, _PLACES)) > 1, context)
    if header is None:
        raise file.error("expected a table of places with the columns id, lat and lon")
    table = Table(file, header, _PLACES)
    if "id" not in table and "name" in table:
        table.share("name", "id")
    table.require("id", "lat", "lon")
    table.account_for_columns(_DESCRIBING)
    rows = table.all_rows()
    spelling = _match_spellings(file, list(map(str, table.ids(rows))), used, context)
    ids = list(spelling.values())
    points = [
        (
            read_degrees(file, cells["lat"], table.name("lat"), line, 90),
            read_degrees(file, cells["lon"], table.name("lon"), line, 180),
        )
        for line, cells in rows
    ]
    names = {place: row.cells["name"] for place, row in zip(ids, rows, strict=True) if row.cells.get("name")}
    coordinates = dict(zip(ids, points, strict=True))
    # A table may serve a whole country, so only the places in use are compared.
    in_use = [place for place in used if place in coordinates]
    for place, km in stray_points(
        np.array([coordinates[each] for each in in_use]).reshape(-1, 2), 0, on_globe=True
    ):
        cause = f"{in_use[place]} is {km:,.0f} km from the others. Are its lat and lon swapped, mistyped or missing?"
        context.doubt("points", file.error(cause))
    return PlaceTable(coordinates, names)


def read_travel_times(
    file: TextFile, context: ReadContext, used: Collection[str]
) -> dict[tuple[str, str], float]:
    """Rows of from, to and minutes; or a square table, with a row for each place of departure."""
    header = find_header(file, pairs.is_pairs_header, context)
    unit, found = _square_entries(file, context) if header is None else _pair_entries(file, header)
    entries: list[_Entry] = []
    for entry in found:
        if len(entries) == _MAX_PAIRS:
            raise file.error(f"there are more travel times than the limit of {_MAX_PAIRS:,}", entry.line)
        entries.append(entry)
    numbers, times = Numbers(file, (entry.text for entry in entries)), dict[tuple[str, str], float]()
    spelling = _match_spellings(
        file, {place: None for entry in entries for place in entry[1:3]}, used, context
    )
    for line, origin, destination, text in entries:
        origin, destination = spelling[origin], spelling[destination]
        what = f"the time from {origin} to {destination}"
        minutes = math.inf if text.casefold() in _NO_WAY else numbers.read_duration(text, what, line, unit)
        if minutes < 0:
            raise file.error(f"{what} must be at least 0, got {text}", line)
        if times.setdefault((origin, destination), minutes) != minutes:
            raise file.error(
                f"{what} is given twice, as {times[origin, destination]:g} and {minutes:g}", line
            )
    if not times:
        raise file.error("it holds no travel time")
    if unit and unit.size and unit != MINUTES:
        context.remark(f"travel times converted from {unit.name} to minutes")
    _doubt_zeros(file, times, context)
    return times


def _match_spellings(
    file: TextFile, own: Collection[str], used: Collection[str], context: ReadContext
) -> dict[str, str]:
    """Each of a file's places as the trips write it. A misspelt one would lose its times without a word."""
    lacking = sorted(set(used).difference(own))
    spelling = {place: place if place in used else respelt(place, lacking) for place in own}
    strangers = [place for place, respelling in spelling.items() if respelling not in used]
    for place in sorted(set(lacking).difference(spelling.values()))[:_MOST_SPELLINGS_COMPARED]:
        # Numbered stops are alike by nature.
        for close in difflib.get_close_matches(place, strangers, 1, cutoff=0.8):
            if re.sub(r"\d", "", close) != re.sub(r"\d", "", place):
                context.doubt(
                    "points", file.error(f"it lacks the place {place!r}, but has {close!r}. Spell both alike")
                )
    if used and own and len(strangers) == len(own):
        raise file.error(f"no trip starts or ends at any of its places, such as {listed(strangers, 3)}")
    return spelling


def _doubt_zeros(file: TextFile, times: dict[tuple[str, str], float], context: ReadContext) -> None:
    """A table that is filled in on one side of its diagonal often has zeros on the other."""
    for (origin, destination), minutes in times.items():
        if minutes == 0 and 1 < (back := times.get((destination, origin), 0)) < math.inf:
            cause = (
                f"the time from {origin} to {destination} is 0, but {back:g} the other way. "
                "If the table is one triangle, fill in both directions"
            )
            context.doubt("matrices", file.error(cause))
            return


def _pair_entries(file: TextFile, header: Header) -> tuple[Unit | None, Iterator[_Entry]]:
    table = Table(file, header, _PAIRS)
    table.release("distance", describes=True)
    if "minutes" in table:
        table.release("value", describes=False)
    field = "value" if "value" in table else "minutes"
    table.require(field)
    table.account_for_columns(pairs.DESCRIBING)

    def entries() -> Iterator[_Entry]:
        for line, cells in table.rows():
            if empty := [table.name(each) for each in ("from", "to", field) if not cells[each]]:
                raise file.error(f"{empty[0]} is empty", line)
            yield _Entry(line, cells["from"], cells["to"], cells[field])

    return table.unit(field), entries()


def _square_entries(file: TextFile, context: ReadContext) -> tuple[Unit | None, Iterator[_Entry]]:
    if (header := find_square(file, context)) is None:
        raise file.error(
            "expected the columns from, to and minutes, or a square table with the places along its top and left"
        )
    square = Square(file, header)
    return square.unit("time"), (
        _Entry(line, origin, destination, text)
        for line, origin, cells in square.rows()
        for destination, text in zip(square.places, cells, strict=True)
        if text not in _NOT_GIVEN
    )
