"""A table of depots and their customers."""

import logging
import math
import re

import numpy as np

from rlhh_jax.errors import Faults
from rlhh_jax.formats.records import Floats, Routing, not_modelled, require_distinct
from rlhh_jax.formats.routing.values import LOADS, Values
from rlhh_jax.formats.tables.cells import as_id
from rlhh_jax.formats.tables.delimited import TOTALS, Header, Row, Table, fields_in
from rlhh_jax.formats.tables.unknown_columns import NOTHING, vet_unknown_columns
from rlhh_jax.formats.text import TextFile

logger = logging.getLogger(__name__)

_PLANE = {
    "x": ("x xcoord xcoordinate coordx xpos posx easting",),
    "y": ("y ycoord ycoordinate coordy ypos posy northing",),
}
_GLOBE = {"lat": ("lat latitude",), "lon": ("lon lng long longitude",)}
_CUSTOMER = {
    **{load: amount for load, (amount, _) in LOADS.items()},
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
    "penalty": ("penalty", "prize profit"),
}
# One filled cell of these describes the whole fleet.
_FLEET = {
    **{f"max_{load}": limit for load, (_, limit) in LOADS.items()},
    "vehicles": ("vehicles maxvehicles numvehicles numberofvehicles vehiclenumber fleetsize",),
    "max_duration": ("maxduration maxroutetime",),
}
_UNMODELLED = {
    "pickups": ("pickup", "pickups", "pickupdemand", "pickupquantity", "pickupindex", "backhaul"),
    "release times": ("release", "releasetime", "releasedate"),
    "optional customers without a penalty": ("optional",),
    "a limit on a route's distance": ("maxdistance", "maxroutelength"),
    "skills, other than by allowed_vehicles": ("skills",),
    "several time windows": ("ready2", "readytime2", "twstart2"),
}
_MARKS = {
    "depot": ("depot isdepot",),
    "type": ("type kind nodetype role",),
    "allowed_vehicles": ("allowedvehicles allowedvehicle allowedvehicletypes", "vehicletype vehicletypes"),
}
_SPELLINGS = {
    "id": (
        "id",
        "customerid custid custno customerno customernumber nodeid stopid locationid clientid",
        "customer node client stop no nr number",
        "name customername",
    ),
    **_MARKS,
    **_PLANE,
    **_GLOBE,
    **_CUSTOMER,
    **_FLEET,
    **_UNMODELLED,
}
_DEPOT_NAME = re.compile(r"(depot|warehouse)[\W_]*\d*", re.IGNORECASE)
_YES = {"1", "true", "yes", "y", "x"}


def is_customer_header(header: Header, has_matrix: bool = False) -> bool:
    """Beside a matrix, a table needs no coordinates."""
    fields = fields_in(header, _SPELLINGS)
    has_points = fields >= set(_PLANE) or fields >= set(_GLOBE)
    return has_points or (len(fields) > 1 and (has_matrix or "demand" in header.keys))


def read_customers(file: TextFile, header: Header, has_matrix: bool = False) -> Routing:
    faults = Faults()
    sparse = {"penalty", *_MARKS, *_FLEET, *_UNMODELLED}
    table = Table(file, header, _SPELLINGS, sparse, faults=faults)
    with faults.joining():
        return _read(table, faults, has_matrix)


def _read(table: Table, faults: Faults, has_matrix: bool) -> Routing:
    axes = _axes(table, has_matrix)
    rows = table.all_rows()
    _refuse_unmodelled(table, rows, faults)
    notes = vet_unknown_columns(
        table, faults, [*_CUSTOMER, "capacity", "allowed_vehicles", "latitude", "longitude"]
    )
    depots = _depot_places(table, rows)
    for place in depots:
        rows[place].cells.update({load: "0" for load in LOADS if rows[place].cells.get(load) == ""})
    values = Values(table, rows, {*axes, *_CUSTOMER, *_FLEET}, faults)
    ids = _ids(table, rows, depots, values, faults)
    if axes == tuple(_GLOBE):
        points = np.column_stack([values.degrees("lat", 90), values.degrees("lon", 180)])
    else:
        points = np.column_stack([values.numbers(axis) for axis in axes or _PLANE])
    kinds = [load for load in LOADS if load in table]
    # Where there are several kinds of load, a customer may well have none of one.
    loads = {load: values.numbers(load, 0.0 if len(kinds) > 1 else None) for load in kinds or ["demand"]}
    _refuse_totals(table, rows, [*points.T[: len(axes)], *loads.values()])
    window, service = values.window("ready", "due"), values.minutes("service", 0.0)
    penalty, fleet = _penalties(table, rows, values, depots), _fleet(table, rows, values, faults)
    if any(rows[place].line in values.bad_lines for place in depots) or len(values.bad_lines) + len(
        depots
    ) == len(rows):
        faults.raise_any()
    order = depots + [
        place for place, row in enumerate(rows) if place not in depots and row.line not in values.bad_lines
    ]
    return Routing(
        ids=[ids[place] for place in order],
        num_depots=len(depots),
        loads={load: amounts[order] for load, amounts in loads.items()},
        coordinates=points[order] if axes == tuple(_PLANE) else None,
        lat_lon=points[order] if axes == tuple(_GLOBE) else None,
        ready=window.opens[order],
        due=window.closes[order],
        service=service[order],
        penalty=penalty[order],
        allowed=[rows[place].cells.get("allowed_vehicles") or None for place in order],
        limits={load: fleet[f"max_{load}"] for load in LOADS if f"max_{load}" in fleet},
        max_vehicles=int(fleet["vehicles"]) if "vehicles" in fleet else None,
        max_duration=fleet.get("max_duration"),
        notes={name: [cells[place] for place in order] for name, cells in notes.items() if any(cells)},
        has_clock=window.is_clock,
        first_day=window.first_day,
        units={load: table.unit(load) for load in kinds},
        lines=[rows[place].line for place in order],
        places=order,
        num_rows=len(rows),
        faults=faults,
    )


def _axes(table: Table, has_matrix: bool) -> tuple[str, ...]:
    """x and y go before lat and lon."""
    axes = next((tuple(each) for each in (_PLANE, _GLOBE) if all(axis in table for axis in each)), ())
    if not axes and not has_matrix:
        if not any(axis in table for axis in (*_PLANE, *_GLOBE)):
            raise table.file.error(
                "there are no columns x and y, or lat and lon; add them, or give distances", table.line
            )
        table.require(*(_PLANE if "x" in table or "y" in table else _GLOBE))
    for axis in (*_PLANE, *_GLOBE):
        if axis in table and axis not in axes:
            table.forget(axis)
    return axes


def _ids(table: Table, rows: list[Row], depots: list[int], values: Values, faults: Faults) -> list[int | str]:
    """Without a column of ids, customers count from 1. A depot needs none."""
    names = [row.cells.get("id", "") for row in rows]
    for number, place in enumerate(depots, 1):
        names[place] = names[place] or ("depot" if len(depots) == 1 else f"depot{number}")
    if "id" not in table:
        for number, place in enumerate((place for place, name in enumerate(names) if not name), 1):
            names[place] = str(number)
    seen = {""}
    for name, (line, _) in zip(names, rows, strict=True):
        if not name:
            faults.append(str(table.file.error(f"{table.name('id')} is empty", line)))
        if name in seen:
            values.bad_lines.add(line)
        seen.add(name)
    with faults.gathering():
        require_distinct(
            table.file, filter(None, names), (row.line for row, name in zip(rows, names, strict=True) if name)
        )
    return list(map(as_id, names))


def _refuse_unmodelled(table: Table, rows: list[Row], faults: Faults) -> None:
    marks = {feature: lambda cell: not NOTHING.fullmatch(cell) for feature in _UNMODELLED if feature in table}
    marks |= {
        field: lambda cell: cell.lower() in ("pickup", "backhaul")
        for field in ("depot", "type")
        if field in table
    }
    for field, is_used in marks.items():
        if line := next((line for line, cells in rows if is_used(cells[field])), None):
            cause = not_modelled(
                field if field in _UNMODELLED else "pickups", f"column {table.name(field)!r}"
            )
            hint = f". To solve without it, give --ignore_columns={table.name(field)}" * (
                field in _UNMODELLED
            )
            faults.append(str(table.file.error(cause + hint, line)))


def _refuse_totals(table: Table, rows: list[Row], columns: list[Floats]) -> None:
    if (
        len(rows) > 3
        and len(columns) > 2
        and all(each[-1] and math.isclose(each[-1], each[:-1].sum()) for each in columns)
    ):
        raise table.file.error(TOTALS, rows[-1].line)


def _depot_places(table: Table, rows: list[Row]) -> list[int]:
    """The rows marked as depots, else those named so, else number 0, else the first."""
    marked, named, zero = [], [], []
    homes = {mark for _, cells in rows if not NOTHING.fullmatch(mark := cells.get("depot", "").lower())}
    for place, (_, cells) in enumerate(rows):
        mark, name = cells.get("depot", "").lower(), cells.get("id", "")
        if mark in _YES or _DEPOT_NAME.fullmatch(cells.get("type", "")) or _DEPOT_NAME.fullmatch(mark):
            marked.append(place)
        elif _DEPOT_NAME.fullmatch(name):
            named.append(place)
        elif name == "0" and all(NOTHING.fullmatch(cells.get(load, "")) for load in LOADS):
            zero.append(place)
    depots = marked or named or zero or [0]
    if (
        len(homes - _YES) > 1
        or (homes - _YES - {"depot"} and len(depots) > 1)
        or (homes & _YES and homes - _YES)
    ):
        cause = not_modelled("a depot for each customer", f"column {table.name('depot')!r}")
        raise table.file.error(
            f"{cause}. Mark the depots with type, and restrict customers with allowed_vehicles"
        )
    if len(depots) == len(rows):
        raise table.file.error(f"it has {'a depot' if len(rows) == 1 else 'depots'} but no customers")
    return depots


def _penalties(table: Table, rows: list[Row], values: Values, depots: list[int]) -> Floats:
    """If every customer could be left out for nothing, the column can only be a blank one."""
    for _, cells in rows if "penalty" in table else ():
        cells["penalty"] = "" if cells["penalty"].lower() in ("n", "no", "false", "-") else cells["penalty"]
    penalty = values.numbers("penalty", math.inf)
    if not np.delete(penalty, depots).any():
        logger.warning("%s: %s is 0 throughout, so it is not used.", table.file.name, table.name("penalty"))
        penalty[:] = math.inf
    return penalty


def _fleet(table: Table, rows: list[Row], values: Values, faults: Faults) -> dict[str, float]:
    """The one value of each column that describes the fleet."""
    fleet = {}
    for field in filter(table.__contains__, _FLEET):
        for _, cells in rows:
            cells[field] = "" if NOTHING.fullmatch(cells[field]) else cells[field]
        column = (
            values.minutes(field, 0.0)
            if field == "max_duration"
            else values.numbers(field, 0.0, whole=field == "vehicles")
        )
        if (filled := np.flatnonzero(column)).size:
            fleet[field] = float(column[filled[0]])
        for place in [place for place in filled if column[place] != fleet[field]][:1]:
            cause = (
                f"{table.name(field)} is {fleet[field]:g} and then {column[place]:g}, but in this table it has one "
                "value; describe a mixed fleet in a table of its own, with --vehicles"
            )
            faults.append(str(table.file.error(cause, rows[place].line)))
    return fleet
