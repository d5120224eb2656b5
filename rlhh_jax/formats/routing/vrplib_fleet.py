"""The vehicles of a VRPLIB file, in PyVRP's dialect. They are numbered from 1."""

from typing import Any, NamedTuple

from rlhh_jax.errors import Faults
from rlhh_jax.formats.records import MAX_ROWS, VehicleRow, Vehicles, require_distinct
from rlhh_jax.formats.routing.vrplib_syntax import ALLOWED, VEHICLE_KEYWORDS, Parts
from rlhh_jax.formats.tables.cells import Numbers, quoted
from rlhh_jax.formats.text import TextFile


class FileFleet(NamedTuple):
    """Fields of a `Routing`. Without `vehicles`, the others describe the one kind that there is."""

    limits: dict[str, float]
    max_vehicles: int | None
    max_duration: float | None
    vehicles: Vehicles | None = None
    allowed: list[list[int] | None] | None = None


def read_fleet(file: TextFile, parts: Parts, numbers: Numbers, ids: list[int], num_depots: int) -> FileFleet:
    shared = {
        name: numbers.read(*parts.settings[key])
        for key, name in VEHICLE_KEYWORDS.items()
        if key in parts.settings
    }
    sections = {
        name: f"{key}_SECTION" for key, name in VEHICLE_KEYWORDS.items() if f"{key}_SECTION" in parts.sections
    }
    count = numbers.read_whole(*parts.settings["VEHICLES"]) if "VEHICLES" in parts.settings else None
    if both := [section for name, section in sections.items() if name in shared]:
        raise file.error(
            f"{both[0]} and {both[0].removesuffix('_SECTION')} are both given; keep one", parts.lines[both[0]]
        )
    limits = {"demand": shared.pop("capacity")} if "capacity" in shared else {}
    max_duration = shared.pop("max_duration", None)
    if not (sections or shared or ALLOWED in parts.sections):
        return FileFleet(limits, count, max_duration)
    tables = {
        name: _by_vehicle(file, parts, numbers, name)
        for name in (*sections.values(), ALLOWED)
        if name in parts.sections
    }
    if count is None and tables:
        count = max(map(len, tables.values()))
    if count is not None and not 0 < count <= MAX_ROWS:
        raise file.error(
            f"there must be from 1 to {MAX_ROWS:,} vehicles, got {count}", parts.lines.get("VEHICLES")
        )
    faults, rows = Faults(), []
    for section, table in tables.items():
        if odd := set(table).symmetric_difference(range(1, (count or 0) + 1)):
            cause = f"{section} must have a row for each of the vehicles 1 to {count}, and no other"
            faults.append(str(file.error(f"{cause}; see vehicle {min(odd)}", parts.lines[section])))
    faults.raise_any()
    for number in range(1, (count or 1) + 1):
        arguments: dict[str, Any] = shared | {"id": number, "count": count and 1}
        for name, section in sections.items():
            line, cells = tables[section][number]
            with faults.gathering():
                if len(cells) != 1:
                    raise file.error(
                        f"a row of {section} holds a vehicle and one value; got {quoted(' '.join(cells))}",
                        line,
                    )
                arguments[name] = numbers.read(cells[0], name, line)
        own = {"demand": arguments.pop("capacity")} if "capacity" in arguments else limits
        depot = arguments.get("depot", ids[0])
        rows.append(VehicleRow(arguments | {"depot": int(depot) if depot == int(depot) else depot}, own))
    allowed = _allowed(file, numbers, tables[ALLOWED], ids, num_depots, faults) if ALLOWED in tables else None
    faults.raise_any()
    return FileFleet({}, None, max_duration, Vehicles(file=file.name, rows=rows), allowed)


def _by_vehicle(
    file: TextFile, parts: Parts, numbers: Numbers, section: str
) -> dict[int, tuple[int, list[str]]]:
    rows = [(line, cells) for line, cells in parts.sections[section] if cells]
    vehicles = [numbers.read_whole(cells[0], "the vehicle", line) for line, cells in rows]
    require_distinct(file, vehicles, (line for line, _ in rows))
    return {vehicle: (line, cells[1:]) for vehicle, (line, cells) in zip(vehicles, rows, strict=True)}


def _allowed(
    file: TextFile,
    numbers: Numbers,
    table: dict[int, tuple[int, list[str]]],
    ids: list[int],
    num_depots: int,
    faults: Faults,
) -> list[list[int] | None]:
    vehicles: dict[int, list[int]] = {node: [] for node in ids}
    for vehicle, (line, cells) in table.items():
        for cell in cells:
            with faults.gathering():
                if (node := numbers.read_whole(cell, "a client", line)) not in vehicles:
                    raise file.error(
                        f"vehicle {vehicle} is allowed at {node}, but there is no such node", line
                    )
                vehicles[node].append(vehicle)
    return [None if place < num_depots else vehicles[node] for place, node in enumerate(ids)]
