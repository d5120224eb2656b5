"""The vehicles of a routing instance that was read, in the units of its customers and its roads."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from rlhh_jax.errors import Faults, InputError, listed
from rlhh_jax.formats.records import Routing, VehicleRow, Vehicles
from rlhh_jax.formats.tables.cells import as_id, respelt
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.units import Unit
from rlhh_jax.problems.vrptw.fleet import Capacity, VehicleType
from rlhh_jax.problems.vrptw.read_options import RoutingOptions


class _Limit(NamedTuple):
    """The kind of load that a limit is for, and how many of that load's units make one of the limit's."""

    load: str
    factor: float


def read_fleet(
    record: Routing,
    table: Vehicles | None,
    length: Unit | None,
    options: RoutingOptions,
    context: ReadContext,
) -> dict[str, Any]:
    """Arguments of `VRPTW`. An option replaces what the instance's file says of the same thing."""
    max_duration = record.max_duration if options.max_duration is None else options.max_duration
    fleet: dict[str, Any] = {"max_vehicles": options.max_vehicles, "max_duration": max_duration}
    has_loads = any(load.any() for load in record.loads.values())
    if options.vehicles is None and table is None:
        given = record.limits if options.capacity is None else options.capacity
        limits = given if isinstance(given, Mapping) else {"demand": given}
        if not limits and has_loads:
            raise InputError("it gives no vehicle capacity; add one to the file, or set capacity or vehicles")
        units = record.limit_units if options.capacity is None else {}
        capacity = _capacity(limits, _match_limits(limits, units, record, context), record)
        fleet["max_vehicles"] = record.max_vehicles if options.max_vehicles is None else options.max_vehicles
        if record.uses_first_depot:
            return fleet | {"vehicles": [VehicleType(capacity=capacity, depot=record.ids[0])]}
        return fleet | {"capacity": capacity}
    if options.capacity is not None:
        raise InputError("capacity does not apply where each vehicle has its own")
    if options.vehicles is not None and record.vehicles is not None:
        raise InputError("vehicles does not apply to a file that lists its own")
    if options.vehicles is not None and (record.limits or record.max_vehicles):
        context.remark("the vehicles that were given, in place of the file's own capacity and number")
    if table is None:
        return fleet | {"vehicles": options.vehicles}
    if not table.rows[0].limits and has_loads:
        raise InputError(
            f"the vehicles of {table.file} have no capacity; add a column {listed(record.loads)}"
        )
    matched, faults = _match_limits(table.rows[0].limits, table.units, record, context), Faults()
    units = record.units | table.units
    currencies = {field: unit for field, unit in units.items() if unit.quantity == "money"}
    for one, other in itertools.pairwise(currencies):
        _factor(currencies[one], currencies[other], one, other, context)
    per = None if "distance_cost" in currencies else units.get("distance_cost")
    factors = {
        "distance_cost": 1 / _factor(per, length, "distance_cost", "the distance", context),
        "max_distance": _factor(units.get("max_distance"), length, "max_distance", "the distance", context),
    }
    fleet["vehicles"] = []
    for row in table.rows:
        with faults.gathering():
            fleet["vehicles"].append(_vehicle(row, _capacity(row.limits, matched, record), factors, record))
    faults.raise_any()
    return fleet


def allowed_vehicles(record: Routing, vehicles: Sequence[VehicleType]) -> list[Any]:
    """Ids are separated by spaces, or by commas if they hold spaces. They may be a list as Python or JSON has it."""
    known = {str(vehicle.id) for vehicle in vehicles}

    def ids(text: str) -> list[str] | None:
        if respelt(text, known) not in known and re.fullmatch(r"[\[({].*[\])}]", text):
            text = re.sub("[\"']", "", text[1:-1])
        parts = [text] if respelt(text, known) in known else map(str.strip, re.split("[,;|]", text))
        names = [
            name for part in parts for name in ([part] if respelt(part, known) in known else part.split())
        ]
        return [respelt(name, known) for name in names] or None

    if not vehicles and record.num_depots == 1 and any(record.allowed or ()):
        raise InputError("it has allowed_vehicles, so it needs a table of vehicles; give one with --vehicles")
    return [ids(entry) if isinstance(entry, str) else entry for entry in record.allowed or ()]


def _vehicle(
    row: VehicleRow, capacity: Capacity, factors: Mapping[str, float], record: Routing
) -> VehicleType:
    """`factors` convert some of the row's values to the unit of the distances."""
    arguments = {name: value for name, value in row.arguments.items() if value != math.inf}
    arguments |= {
        name: int(arguments[name]) for name in ("count", "max_stops") if arguments.get(name) is not None
    }
    if arguments.get("depot") is not None:
        arguments["depot"] = as_id(
            respelt(str(arguments["depot"]), list(map(str, record.ids[: record.num_depots])))
        )
    arguments |= {name: arguments[name] * factor for name, factor in factors.items() if name in arguments}
    arguments["start"] = arguments.get("start") or None
    return VehicleType(**arguments, capacity=capacity)


def _match_limits(
    limits: Mapping[str, float], units: Mapping[str, Unit], record: Routing, context: ReadContext
) -> dict[str, _Limit]:
    """A plain capacity is for the one kind of load that no other limit names, and so is a plain demand's limit."""
    loads = {limit: limit for limit in limits if limit in record.loads}
    spare = [each for each in limits if each not in loads]
    unlimited = [each for each in record.loads if each not in loads]
    is_loaded = any(record.loads[each].any() for each in unlimited)
    if len(spare) == len(unlimited) == 1 and "demand" in (*spare, *unlimited):
        loads[spare[0]] = unlimited[0]
    elif ("demand" in spare and len(unlimited) != 1) or (spare and is_loaded):
        example = ",".join(f"{load}=100" for load in record.loads)
        raise InputError(
            f"there is a limit on {listed(['capacity' if each == 'demand' else each for each in spare])}, but the "
            f"customers' loads are {listed(record.loads)}. Name a limit after its load: as a column of --vehicles, "
            f"or as in --capacity={example}"
        )
    elif spare:
        context.remark(f"no customer has {listed(spare)}, so that limit never binds")
    elif limits and unlimited:
        context.remark(f"no limit on {listed(unlimited)}")
    return {
        limit: _Limit(load, _factor(units.get(limit), record.units.get(load), "the capacity", load, context))
        for limit, load in loads.items()
    }


def _factor(unit: Unit | None, wanted: Unit | None, what: str, other: str, context: ReadContext) -> float:
    """A column without a unit is in that of its counterpart."""
    if unit is None or wanted is None or unit == wanted:
        return 1.0
    if (factor := unit.per(wanted)) is None:
        raise InputError(
            f"{other} is in {wanted.name}, but {what} is in {unit.name}, and those do not convert"
        )
    context.remark(f"{what} converted from {unit.name} to {wanted.name}")
    return factor


def _capacity(limits: Mapping[str, float], matched: Mapping[str, _Limit], record: Routing) -> Capacity:
    capacity = {
        load: limits[limit] if factor == 1 else limits[limit] * factor
        for limit, (load, factor) in matched.items()
    }
    return capacity if len(record.loads) > 1 else next(iter(capacity.values()), math.inf)
