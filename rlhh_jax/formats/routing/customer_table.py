"""A table of depots and their customers."""

import math
import re
from collections.abc import Sequence

import numpy as np

from rlhh_jax.errors import Faults
from rlhh_jax.formats.clock import parse_clock
from rlhh_jax.formats.records import Floats, Routing, not_modelled, require_distinct
from rlhh_jax.formats.routing.customer_columns import (
    DESCRIBING,
    FIELDS,
    FLEET,
    GLOBE,
    NOTHING,
    PLANE,
    UNMODELLED,
)
from rlhh_jax.formats.routing.depots import find_depots
from rlhh_jax.formats.routing.loads import LOADS
from rlhh_jax.formats.tables.cells import as_id, is_number, quoted
from rlhh_jax.formats.tables.delimited import Header
from rlhh_jax.formats.tables.headers import column_key
from rlhh_jax.formats.tables.table import TOTALS, Row, Table
from rlhh_jax.formats.tables.values import Values, require_one_day
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.units import Unit, usual_length

_NUMERIC = {*LOADS, "ready", "due", "service", "penalty", *FLEET}
_RANGE = re.compile(r"\s*(?:[-\u2013\u2014]|\bto\b)\s*", re.IGNORECASE)
# Minutes that few visits last, and that no route does.
_LONG_SERVICE, LONG_ROUTE = 300, 3600


def read_customers(file: TextFile, header: Header, has_matrix: bool, depot_ids: Sequence[str]) -> Routing:
    faults = Faults()
    table = Table(file, header, FIELDS, faults=faults)
    with faults.joining():
        return _read(table, faults, has_matrix, depot_ids)


def _read(table: Table, faults: Faults, has_matrix: bool, depot_ids: Sequence[str]) -> Routing:
    axes = _axes(table, has_matrix)
    if "ready" in table or "due" in table:
        table.release("window", describes=False)
    notes = table.account_for_columns(DESCRIBING)
    rows = table.all_rows()
    _refuse_unmodelled(table, rows, faults)
    with faults.gathering():
        require_one_day(table, rows, "date")
    if "window" in table:
        _split_windows(table, rows, faults)
    other_names = [cells for heading, cells in notes.items() if column_key(heading).endswith("name")]
    names = [[row.cells.get("id", ""), *(cells.get(row.line, "") for cells in other_names)] for row in rows]
    depots = find_depots(table, rows, names, depot_ids)
    for place in depots:
        cells = rows[place].cells
        cells.update({load: "0" for load in LOADS if load in cells and NOTHING.fullmatch(cells[load])})
    values = Values(table, rows, {*axes, *_NUMERIC}, faults)
    ids = _ids(table, rows, depots, values, faults)
    points, unit = _points(table, axes, values)
    kinds = [load for load in LOADS if load in table]
    # Where there are several kinds of load, a customer may well have none of one.
    loads = {load: values.numbers(load, 0.0 if len(kinds) > 1 else None) for load in kinds or ["demand"]}
    _refuse_totals(table, rows, [*points.T[: len(axes)], *loads.values()])
    (ready, due), hours = values.moments({"ready": 0.0, "due": math.inf})
    service = values.durations("service", 0.0, _LONG_SERVICE)
    penalty, fleet = _penalties(table, rows, values, depots), _fleet(table, rows, values, faults)
    customers = [
        place for place, row in enumerate(rows) if place not in depots and row.line not in values.bad_lines
    ]
    if not customers or any(rows[place].line in values.bad_lines for place in depots):
        faults.raise_any()
    order = depots + customers
    lines = [rows[place].line for place in order]
    units = {field: own for field in (*kinds, "penalty") if (own := table.unit(field))}
    is_on_globe = axes == tuple(GLOBE) or (unit is not None and unit.quantity == "angle")
    return Routing(
        ids=[ids[place] for place in order],
        num_depots=len(depots),
        loads={load: amounts[order] for load, amounts in loads.items()},
        coordinates=points[order] if axes and not is_on_globe else None,
        lat_lon=points[order] if is_on_globe else None,
        ready=ready[order],
        due=due[order],
        service=service[order],
        penalty=penalty[order],
        allowed=[rows[place].cells.get("allowed_vehicles") or None for place in order],
        limits={load: fleet[f"max_{load}"] for load in LOADS if f"max_{load}" in fleet},
        max_vehicles=int(fleet["vehicles"]) if "vehicles" in fleet else None,
        max_duration=fleet.get("max_duration"),
        notes={heading: [cells.get(line, "") for line in lines] for heading, cells in notes.items()},
        hours=hours.of_rows(order),
        units=units | ({"distance": unit} if unit and not is_on_globe else {}),
        limit_units={load: own for load in LOADS if (own := table.unit(f"max_{load}"))},
        doubts=values.doubts,
        lines=lines,
        places=order,
        num_rows=len(rows),
        faults=faults,
    )


def _axes(table: Table, has_matrix: bool) -> tuple[str, ...]:
    """x and y go before lat and lon."""
    axes = next((tuple(each) for each in (PLANE, GLOBE) if all(axis in table for axis in each)), ())
    if not axes and not has_matrix:
        if not any(axis in table for axis in (*PLANE, *GLOBE)):
            raise table.file.error(
                "there are no columns x and y, or lat and lon; add them, or give distances", table.line
            )
        table.require(*(PLANE if "x" in table or "y" in table else GLOBE))
    for axis in {*PLANE, *GLOBE}.difference(axes):
        table.release(axis, describes=True)
    return axes


def _points(table: Table, axes: tuple[str, ...], values: Values) -> tuple[Floats, Unit | None]:
    """x and y with their unit of length; or else latitude and longitude, as x and y in degrees are too."""
    if axes == tuple(GLOBE):
        return np.column_stack([values.degrees("lat", 90), values.degrees("lon", 180)]), None
    units = [unit for axis in PLANE if (unit := table.unit(axis))]
    if len({unit.quantity for unit in units}) > 1:
        raise table.file.error(f"{table.name('x')!r} and {table.name('y')!r} have units that do not convert")
    if units and units[0].quantity == "angle":
        return np.column_stack([values.degrees("y", 90), values.degrees("x", 180)]), units[0]
    points = np.column_stack([values.numbers(axis) for axis in PLANE])
    if not units:
        return points, None
    length = usual_length(units[0])
    for axis in PLANE:
        table.note_conversion(axis, length)
    return points * [(table.unit(axis) or units[0]).per(length) or 1.0 for axis in PLANE], length


def _split_windows(table: Table, rows: list[Row], faults: Faults) -> None:
    """A cell such as 08:00-12:00 holds both ends."""
    for line, cells in rows:
        ends = _RANGE.split(cells["window"]) if cells["window"] else ["", ""]
        # In "2-5 PM" the first end has no half of the day, and is refused when it is read.
        if len(ends) != 2 or not all(not end or parse_clock(end) or is_number(end) for end in ends):
            cause = f"{table.name('window')} must be one window such as 08:00-12:00, got {quoted(cells['window'])}"
            faults.append(str(table.file.error(cause, line)))
            ends = ["", ""]
        cells["ready"], cells["due"] = ends
    table.share("window", "ready", "due")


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
    for feature in filter(table.__contains__, UNMODELLED):
        if line := next((line for line, cells in rows if not NOTHING.fullmatch(cells[feature])), None):
            faults.append(
                str(table.file.error(not_modelled(feature, f"column {table.name(feature)!r}"), line))
            )
            table.context.offer_to_ignore(table.name(feature))


def _refuse_totals(table: Table, rows: list[Row], columns: list[Floats]) -> None:
    if (
        len(rows) > 3
        and len(columns) > 2
        and all(each[-1] and math.isclose(each[-1], each[:-1].sum()) for each in columns)
    ):
        raise table.file.error(TOTALS, rows[-1].line)


def _penalties(table: Table, rows: list[Row], values: Values, depots: list[int]) -> Floats:
    """If every customer could be left out for nothing, the column can only be a blank one."""
    for _, cells in rows if "penalty" in table else ():
        cells["penalty"] = "" if cells["penalty"].lower() in ("n", "no", "false", "-") else cells["penalty"]
    penalty = values.numbers("penalty", math.inf)
    if not np.delete(penalty, depots).any():
        table.context.remark(f"{table.name('penalty')!r} is 0 throughout, so every customer is served")
        penalty[:] = math.inf
    return penalty


def _fleet(table: Table, rows: list[Row], values: Values, faults: Faults) -> dict[str, float]:
    """The one value of each column that describes the fleet."""
    fleet = {}
    for field in filter(table.__contains__, FLEET):
        for _, cells in rows:
            cells[field] = "" if NOTHING.fullmatch(cells[field]) else cells[field]
        column = (
            values.durations(field, 0.0, LONG_ROUTE)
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
