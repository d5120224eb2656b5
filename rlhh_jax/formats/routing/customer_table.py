"""A table of a depot and its customers."""

import logging
import math
import re

import numpy as np

from rlhh_jax.formats.records import Floats, Routing, not_modelled, require_distinct
from rlhh_jax.formats.tables.cells import Numbers, is_number
from rlhh_jax.formats.tables.clock import are_clocks, read_clocks
from rlhh_jax.formats.tables.delimited import TOTALS, Header, Row, Table, fields_in
from rlhh_jax.formats.text import TextFile

logger = logging.getLogger(__name__)

_NUMERIC = {
    "x": ("x xcoord xcoordinate coordx xpos posx easting",),
    "y": ("y ycoord ycoordinate coordy ypos posy northing",),
    "demand": ("demand demands", "delivery quantity qty", "load weight volume"),
    "ready": (
        "ready readytime earliest earliesttime earliestarrival earlieststart twearly twstart twopen "
        "windowstart timewindowstart",
        "open opens opentime openingtime start starttime early",
    ),
    "due": (
        "due duedate duetime latest latesttime latestarrival lateststart twlate twend twclose "
        "windowend timewindowend deadline",
        "close closes closetime closingtime end endtime late",
    ),
    "service": ("servicetime serviceduration serviceminutes servicemin", "service stoptime", "duration"),
    "capacity": ("capacity vehiclecapacity",),
    "vehicles": ("vehicles maxvehicles numvehicles numberofvehicles vehiclenumber fleetsize",),
}
_UNMODELLED = {
    "pickups": ("pickup", "pickups", "pickupdemand", "pickupquantity", "pickupindex", "backhaul"),
    "release times": ("release", "releasetime", "releasedate"),
    "prizes": ("prize", "profit", "penalty", "optional"),
    "a route length limit": ("maxdistance", "maxduration", "maxroutelength", "maxroutetime"),
    "a mixed fleet": ("vehicletype", "allowedvehicles", "skills"),
    "several time windows": ("ready2", "readytime2", "twstart2"),
    "several kinds of load": ("demand2",),
}
_SPELLINGS = {
    "id": (
        "id",
        "customerid custid custno customerno customernumber nodeid stopid locationid clientid",
        "customer node client stop no nr number",
        "name customername",
    ),
    "depot": ("depot isdepot", "type kind nodetype role"),
    **_NUMERIC,
    **_UNMODELLED,
}
_GLOBE = {"latitude": ("lat latitude",), "longitude": ("lon lng long longitude",)}
_DEPOT_NAME = re.compile(r"(depot|warehouse)[\W_]*\d*", re.IGNORECASE)
_NOTHING = re.compile(r"0*([.,]0*)?|no?|false|-", re.IGNORECASE)
_NO_LIMIT = {"inf", "infinity"}


def is_customer_header(header: Header) -> bool:
    fields = fields_in(header, _SPELLINGS | _GLOBE)
    return fields >= {"x", "y"} or fields >= set(_GLOBE) or ("demand" in header.keys and len(fields) > 1)


def read_customers(file: TextFile, header: Header) -> Routing:
    table = Table(file, header, _SPELLINGS, sparse={"capacity", "vehicles", "depot", *_UNMODELLED})
    if "x" not in table and fields_in(header, _GLOBE):
        raise file.error(
            "latitude and longitude are not distances: project them to x and y columns in units of "
            "travel time, or give a VRPLIB file with a matrix",
            header.line,
        )
    table.require("x", "y", "demand")
    rows = table.all_rows()
    _refuse_unmodelled(table, rows)
    numbers = table.numbers(rows, _NUMERIC)
    depot = rows.pop(_depot_place(table, rows))
    depot.cells["demand"] = depot.cells["demand"] or "0"
    ids = ["depot", *(table.ids(rows) if "id" in table else range(1, len(rows) + 1))]
    rows.insert(0, depot)
    if "id" in table:
        require_distinct(file, (row.cells["id"] for row in rows), (row.line for row in rows))
    x, y, demand = (
        np.array([numbers.read(cells[field], table.name(field), line) for line, cells in rows])
        for field in ("x", "y", "demand")
    )
    if len(rows) > 3 and all(
        column[-1] and math.isclose(column[-1], column[:-1].sum()) for column in (x, y, demand)
    ):
        raise file.error(TOTALS, rows[-1].line)
    ready, due = _times(table, rows, numbers, {"ready": 0.0, "due": math.inf})
    if are_clocks([cell for row in rows for field in ("ready", "due") if (cell := row.cells.get(field))]):
        logger.info("%s has clock times, so one unit of distance is one minute of travel.", file.name)
    (service,) = _times(table, rows, numbers, {"service": 0.0})
    capacity, vehicles = (_fleet_cell(table, rows, numbers, field) for field in ("capacity", "vehicles"))
    table.note_unused_columns()
    return Routing(
        ids=ids,
        demand=demand,
        coordinates=np.column_stack([x, y]),
        ready=ready,
        due=due,
        service=service,
        capacity=numbers.read(*capacity) if capacity else None,
        vehicles=numbers.read_whole(*vehicles) if vehicles else None,
        lines=[row.line for row in rows],
    )


def _refuse_unmodelled(table: Table, rows: list[Row]) -> None:
    for line, cells in rows:
        for feature in _UNMODELLED:
            if not _NOTHING.fullmatch(cells.get(feature, "")):
                raise table.file.error(not_modelled(feature, f"column {table.name(feature)!r}"), line)
        if cells.get("depot", "").lower() in ("pickup", "backhaul"):
            raise table.file.error(not_modelled("pickups", f"column {table.name('depot')!r}"), line)


def _depot_place(table: Table, rows: list[Row]) -> int:
    """The row marked as the depot, else the one named so, else number 0, else the first."""
    is_flag = "depot" in table and "depot" in table.name("depot").lower()
    flags = {"1", "true", "yes", "y", "x"} if is_flag else set()
    homes = {mark for _, cells in rows if is_flag and not _NOTHING.fullmatch(mark := cells["depot"].lower())}
    if len(homes) > 1:
        raise table.file.error(not_modelled("several depots", f"column {table.name('depot')!r}"))
    marked, named, zero = [], [], []
    for place, (_, cells) in enumerate(rows):
        mark, name = cells.get("depot", "").lower(), cells.get("id", "")
        if mark in flags or _DEPOT_NAME.fullmatch(mark):
            marked.append(place)
        elif _DEPOT_NAME.fullmatch(name):
            named.append(place)
        elif name == "0" and _NOTHING.fullmatch(cells["demand"]):
            zero.append(place)
    first, *others = marked or named or zero or [0]
    if others:
        evidence = f"line {rows[first].line} is a depot too"
        raise table.file.error(not_modelled("several depots", evidence), rows[others[0]].line)
    return first


def _times(table: Table, rows: list[Row], numbers: Numbers, defaults: dict[str, float]) -> Floats:
    """One array per field of `defaults`. They hold plain numbers, or else clock times throughout."""
    values = np.array([[default] * len(rows) for default in defaults.values()])
    places, cells = [], []
    for column, field in enumerate(defaults):
        for place, (line, row) in enumerate(rows):
            cell = row.get(field, "")
            if cell == "0":
                values[column, place] = 0
            elif cell and not (field == "due" and cell.lower() in _NO_LIMIT):
                places.append((column, place))
                cells.append((line, table.name(field), cell))
                if is_number(cell):
                    table.require_minutes(field)
    if are_clocks([cell for _, _, cell in cells]):
        read = read_clocks(table.file, cells)
    else:
        read = [numbers.read(cell, name, line) for line, name, cell in cells]
    for index, value in zip(places, read, strict=True):
        values[index] = value
    return values


def _fleet_cell(table: Table, rows: list[Row], numbers: Numbers, field: str) -> tuple[str, str, int] | None:
    """The one value of a column that describes the fleet, as (text, column, line)."""
    cells = [
        (row[field], table.name(field), line)
        for line, row in rows
        if not _NOTHING.fullmatch(row.get(field, ""))
    ]
    for cell in cells[1:]:
        if numbers.read(*cell) != numbers.read(*cells[0]):
            raise table.file.error(
                not_modelled("a mixed fleet", f"{field} {cells[0][0]} and {cell[0]}"), cell[2]
            )
    return cells[0] if cells else None
