"""A table with a row for each type of vehicle, or for each vehicle."""

import math
from collections.abc import Collection
from typing import Any

from rlhh_jax.errors import Faults, listed
from rlhh_jax.formats.records import VehicleRow, Vehicles, require_distinct
from rlhh_jax.formats.routing.customer_table import LONG_ROUTE
from rlhh_jax.formats.routing.loads import LOADS, limit_fields
from rlhh_jax.formats.tables.cells import as_id
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.tables.delimited import Header, fields_in, find_header
from rlhh_jax.formats.tables.fields import Field, Names, combined
from rlhh_jax.formats.tables.headers import column_key
from rlhh_jax.formats.tables.table import Table
from rlhh_jax.formats.tables.values import Values
from rlhh_jax.formats.text import TextFile

_LIMITS = limit_fields(is_own_table=True)
_NUMERIC = {
    **_LIMITS,
    "count": Field(
        "count vehiclecount",
        "numavailable available numvehicles numberofvehicles fleetsize",
        "vehicles quantity qty",
    ),
    "start": Field(
        "start starttime timestart shiftstart shiftfrom",
        "ready earliest earlieststart twstart twearly availablefrom open from",
        units=("time",),
    ),
    "end": Field(
        "end endtime timeend shiftend shiftto",
        "due latest latestend twend twlate availableuntil availableto close until to",
        units=("time",),
    ),
    "max_duration": Field(
        "maxduration maxrouteduration maxroutetime", Names("max", needs_unit=True), units=("time",)
    ),
    "max_distance": Field("maxdistance maxroutedistance maxroutelength maxrange", "range", units=("length",)),
    "max_stops": Field(combined("max", "stops tasks customers orders deliveries drops visits")),
    "fixed_cost": Field("fixedcost fixedcosts", units=("money",)),
    "distance_cost": Field(
        "distancecost unitdistancecost costperdistance",
        Names("cost costper distancecostper variablecost", needs_unit=True),
        units=("length", "money"),
    ),
}
# Only one vehicle has any of these.
_PLATES = combined("_ vehicle number licence license", "plate") + " registration reg vin"
_OF_ONE_VEHICLE = frozenset(f"{_PLATES} driver drivername".split())
_TYPES = "vehicletypeid vehicletype type typename"
FIELDS = {
    "id": Field(
        "id",
        combined("vehicle truck van", "id no number"),
        _PLATES,
        "vehicle truck van",
        _TYPES,
        "name vehiclename",
        "driver drivername",
        repeats=True,
    ),
    "depot": Field("depot depotid homedepot depotname", "home base"),
    **_NUMERIC,
}
_DESCRIBING = {
    *_OF_ONE_VEHICLE,
    *_TYPES.split(),
    "vehicle",
    "vehiclename",
    "vehicleid",
    *combined("_ vehicle", "make model brand colour color year").split(),
}


def read_vehicles(file: TextFile, context: ReadContext) -> Vehicles:
    header = find_header(file, is_vehicle_header, context)
    if header is None:
        raise file.error("expected a table of vehicles, with a column capacity, weight, volume or pallets")
    faults = Faults()
    table = Table(file, header, FIELDS, faults=faults)
    notes = table.account_for_columns(_DESCRIBING, has_addresses=False)
    with faults.joining():
        rows = table.all_rows()
    values = Values(table, rows, _NUMERIC, faults)
    with faults.joining():
        (start, end), hours = values.moments({"start": 0.0, "end": math.inf})
        columns = {
            "count": values.numbers("count", math.inf, whole=True),
            "start": start,
            "end": end,
            "max_duration": values.durations("max_duration", math.inf, LONG_ROUTE),
            "max_distance": values.numbers("max_distance", math.inf),
            "max_stops": values.numbers("max_stops", math.inf, whole=True),
            "fixed_cost": values.numbers("fixed_cost", 0.0),
            "distance_cost": values.numbers("distance_cost", 1.0),
        }
    limits = {load: values.numbers(load, math.inf) for load in LOADS if load in table}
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
        arguments["notes"] = {heading: texts[line] for heading, texts in notes.items() if line in texts}
        vehicles.append(
            VehicleRow(arguments, {load: each.item(place) for load, each in limits.items()}, line)
        )
    faults.raise_any()
    if notes:
        context.remark(f"the vehicles' {listed(list(map(repr, notes)))} as notes")
    if "count" not in table:
        _settle_counts(table, vehicles, notes)
    units = {
        field: unit
        for field in (*limits, "max_distance", "fixed_cost", "distance_cost")
        if (unit := table.unit(field))
    }
    return Vehicles(file=file.name, rows=vehicles, hours=hours, units=units, doubts=values.doubts)


def is_vehicle_header(header: Header) -> bool:
    fields = fields_in(header, FIELDS)
    return len(fields) > 1 or not fields.isdisjoint(_LIMITS)


def _settle_counts(table: Table, vehicles: list[VehicleRow], notes: Collection[str]) -> None:
    """Without counts, a row is one vehicle or any number of them. Only its other columns can tell which."""
    unnamed = {"id": None, "notes": None}
    traits = {(*(arguments | unnamed).items(), *limits.items()) for arguments, limits, _ in vehicles}
    id_name = column_key(table.name("id")) if "id" in table else None
    if len(traits) < len(vehicles) or _OF_ONE_VEHICLE.intersection([id_name, *map(column_key, notes)]):
        table.context.remark("each row of the vehicles as one vehicle")
        for vehicle in vehicles:
            vehicle.arguments["count"] = 1
    elif id_name not in _TYPES.split() and (id_name is not None or len(vehicles) > 1):
        cause = (
            "each row may be one vehicle, or any number of a type. Add a column count, with 1 for one vehicle and "
            "an empty cell for any number"
        )
        table.context.refuse(table.file.error(cause, table.line))
