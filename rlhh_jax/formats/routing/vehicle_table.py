"""A table with a row for each type of vehicle."""

import logging
import math
from typing import Any

from rlhh_jax.errors import Faults
from rlhh_jax.formats.records import VehicleRow, Vehicles, require_distinct
from rlhh_jax.formats.routing.values import LOADS, Values
from rlhh_jax.formats.tables.cells import as_id
from rlhh_jax.formats.tables.choices import ColumnChoices
from rlhh_jax.formats.tables.delimited import Header, Table, fields_in, find_header
from rlhh_jax.formats.tables.unknown_columns import vet_unknown_columns
from rlhh_jax.formats.text import TextFile

logger = logging.getLogger(__name__)

_LIMITS = {load: (*limit, amount[0]) for load, (amount, limit) in LOADS.items()}
_NUMERIC = {
    **_LIMITS,
    "count": (
        "count",
        "numavailable available numvehicles numberofvehicles fleetsize",
        "vehicles quantity qty",
    ),
    "start": ("start starttime shiftstart", "ready earliest twstart twearly availablefrom open from"),
    "end": ("end endtime shiftend", "due latest twend twlate availableuntil close until to"),
    "max_duration": ("maxduration maxrouteduration maxroutetime maxdurationmin maxminutes",),
    "fixed_cost": ("fixedcost fixedcosts",),
    "distance_cost": ("distancecost unitdistancecost costperdistance costperkm costpermile",),
}
_SPELLINGS = {
    "id": ("id", "vehicleid vehicletypeid", "vehicle vehicletype", "type", "name vehiclename"),
    "depot": ("depot depotid homedepot", "home base"),
    **_NUMERIC,
}


def read_vehicles(file: TextFile, choices: ColumnChoices) -> Vehicles:
    header = find_header(file, _is_header, choices)
    if header is None:
        raise file.error("expected a table of vehicles, with a column capacity, weight, volume or pallets")
    faults = Faults()
    table = Table(file, header, _SPELLINGS, faults=faults)
    with faults.joining():
        rows = table.all_rows()
    vet_unknown_columns(table, faults, [*_NUMERIC, "capacity"])
    values = Values(table, rows, _NUMERIC, faults)
    with faults.joining():
        shift = values.window("start", "end")
        columns = {
            "count": values.numbers("count", math.inf, whole=True),
            "start": shift.opens,
            "end": shift.closes,
            "max_duration": values.minutes("max_duration", math.inf),
            "fixed_cost": values.numbers("fixed_cost", 0.0),
            "distance_cost": values.numbers("distance_cost", 1.0),
        }
    limits = {load: values.numbers(load, math.inf) for load in _LIMITS if load in table}
    ids = [as_id(cells.get("id") or str(number)) for number, (_, cells) in enumerate(rows, 1)]
    with faults.gathering():
        require_distinct(file, ids, (row.line for row in rows))
    vehicles = []
    for place, (line, cells) in enumerate(rows):
        if limits and not any(cells[load] for load in limits):
            faults.append(str(file.error("the vehicle has no capacity; write inf for no limit", line)))
        arguments: dict[str, Any] = {
            name: each.item(place) for name, each in columns.items() if each[place] < math.inf
        }
        arguments |= {"id": ids[place], "depot": as_id(cells["depot"]) if cells.get("depot") else None}
        vehicles.append(
            VehicleRow(arguments, {load: each.item(place) for load, each in limits.items()}, line)
        )
    faults.raise_any()
    if "count" not in table:
        _settle_counts(file, vehicles)
    units = {load: table.unit(load) for load in limits}
    return Vehicles(
        file=file.name, rows=vehicles, has_clock=shift.is_clock, first_day=shift.first_day, units=units
    )


def _is_header(header: Header) -> bool:
    fields = fields_in(header, _SPELLINGS)
    return len(fields) > 1 or not fields.isdisjoint(_LIMITS)


def _settle_counts(file: TextFile, vehicles: list[VehicleRow]) -> None:
    """Rows that differ in nothing but their ids can only be single vehicles."""
    traits = {(*(arguments | {"id": None}).items(), *limits.items()) for arguments, limits, _ in vehicles}
    if len(traits) == len(vehicles):
        logger.warning("%s has no column count, so there is any number of each vehicle.", file.name)
        return
    logger.warning("%s has no column count and some rows are alike, so each row is one vehicle.", file.name)
    for vehicle in vehicles:
        vehicle.arguments["count"] = 1
