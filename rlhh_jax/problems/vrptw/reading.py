"""From a routing instance that was read, and the files and options that go with it, to a problem."""

import math

from rlhh_jax.errors import Faults, InputError, listed
from rlhh_jax.formats.records import Routing, Vehicles
from rlhh_jax.formats.routing.service_day import on_one_clock
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.units import KILOMETRES
from rlhh_jax.problems.validation import MAX_DEPOTS, as_count, as_size, locate
from rlhh_jax.problems.vrptw.instance import VRPTW, first_customers
from rlhh_jax.problems.vrptw.read_fleet import allowed_vehicles, read_fleet
from rlhh_jax.problems.vrptw.read_options import RoutingOptions
from rlhh_jax.problems.vrptw.read_roads import read_roads


def as_problem(
    record: Routing, source: str, name: str, options: RoutingOptions, context: ReadContext
) -> VRPTW:
    """The record's own faults are raised together with all that are found here."""
    faults = Faults(record.faults)
    subjects = _subjects(record, source)
    with faults.joining():
        with locate(source, {}):
            size = _size(record, options.num_customers)
        roads, length = read_roads(record, source, record.num_depots + size, options, context)
        table = options.vehicles if isinstance(options.vehicles, Vehicles) else record.vehicles
        if table is not None:
            subjects |= {f"vehicle {row.arguments['id']}": _place(table.file, row.line) for row in table.rows}
        has_clock = record.hours.is_clock or (table is not None and table.hours.is_clock)
        has_own_times = any(each is not None for each in (record.lat_lon, roads["speed"], roads["durations"]))
        for doubt in (*record.doubts, *(table.doubts if table else ())):
            # Where travel takes as long as its distance, times have any unit. Only milliseconds are then too large.
            if has_clock or has_own_times or "milliseconds" in doubt:
                context.doubt("times", doubt)
        given = options.vehicles if isinstance(options.vehicles, list) else []
        ends = [getattr(each, "end", None) or math.inf for each in given]
        record, table = on_one_clock(record, table, source, context, ends)
        with locate(source, subjects):
            fleet = read_fleet(record, table, length, options, context)
            arguments = {
                "demand": record.loads,
                "coordinates": record.coordinates,
                "lat_lon": record.lat_lon,
                "ready": record.ready,
                "due": record.due,
                "service": record.service,
                "penalty": record.penalty,
                "allowed_vehicles": record.allowed and allowed_vehicles(record, fleet.get("vehicles") or ()),
                "depots": record.ids[: record.num_depots],
                "ids": record.ids[record.num_depots :],
                "notes": record.notes,
            }
            problem = VRPTW(
                **first_customers(arguments, size),
                **roads,
                **fleet,
                vehicle_cost=options.vehicle_cost,
                clock_times=has_clock or None,
                name=name,
            )
    faults.raise_any()
    if length is not None and (length != KILOMETRES or record.lat_lon is None or roads["matrix"] is not None):
        context.remark(f"distances in {length.name}")
    if record.num_rows is not None:
        context.remark(f"depot{'s' * (record.num_depots > 1)} {listed(problem.depots)}", first=True)
    return problem


def _place(file: str, line: int | None) -> str:
    return file if line is None else f"{file}, line {line}"


def _subjects(record: Routing, source: str) -> dict[str, str]:
    nouns = ["depot"] * record.num_depots + ["customer"] * (len(record.ids) - record.num_depots)
    labels = [
        "the depot" if record.num_depots == 1 and noun == "depot" else f"{noun} {name}"
        for noun, name in zip(nouns, record.ids, strict=True)
    ]
    return {label: _place(source, line) for label, line in zip(labels, record.lines or (), strict=False)}


def _size(record: Routing, num_customers: int | None) -> int:
    size = len(record.ids) - record.num_depots
    if not size:
        raise InputError("it has a depot but no customers")
    if num_customers is not None and as_count(num_customers, "num_customers") > size:
        raise InputError(f"num_customers is {num_customers}, but there are only {size}")
    if record.num_depots > MAX_DEPOTS:
        raise InputError(f"{record.num_depots:,} depots are more than the limit of {MAX_DEPOTS:,}")
    return as_size(num_customers or size, "customers")
