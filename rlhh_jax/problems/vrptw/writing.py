"""Routes as dispatchers take them away: a table of stops, the drivers' sheet, and GeoJSON."""

import itertools
import json
import math
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rlhh_jax.errors import InputError
from rlhh_jax.formats.clock import format_clock
from rlhh_jax.formats.solutions import sol_text
from rlhh_jax.formats.tables.writing import ClockCell, Sheet, tidy, with_notes, write_csv, write_workbook
from rlhh_jax.pricing.network import Path
from rlhh_jax.problems.vrptw.instance import VRPTW
from rlhh_jax.problems.vrptw.nodes import Id
from rlhh_jax.problems.vrptw.rules import Itinerary
from rlhh_jax.runtime.atomic import atomic_write

File = str | os.PathLike[str]

_STOP_COLUMNS = (
    "route",
    "position",
    "id",
    "arrival",
    "start",
    "departure",
    "load",
    "vehicle",
    "leave",
    "back",
)
_CLOCK_COLUMNS = ("arrival_time", "start_time", "departure_time", "leave_time", "back_time")
_MOST_NUMBERED_VEHICLES = 100_000


def numbered_vehicles(problem: VRPTW) -> list[Id] | None:
    """Where vehicles differ and can be counted, route k of a `.sol` file is that of the k-th."""
    counts = [math.inf if each.count is None else each.count for each in problem.vehicles]
    if len(problem.rules.fleet.kinds) == 1 or sum(counts) > _MOST_NUMBERED_VEHICLES:
        return None
    return [each.id for each in problem.vehicles if each.id is not None for _ in range(each.count or 0)]


def require_globe(path: File, problem: VRPTW) -> None:
    if problem.lat_lon is None:
        raise InputError(f"cannot write {path}: GeoJSON needs customers with lat and lon")


class RouteFiles:
    """One solution. Without `vehicles`, the routes get the cheapest that they can."""

    def __init__(self, problem: VRPTW, paths: Sequence[Path], vehicles: Sequence[Id] | None) -> None:
        self._problem, self._paths, self._num_depots = problem, paths, len(problem.depots)
        if vehicles is None:
            kinds = [kind for kind, _ in problem.as_columns(paths)[: len(paths)]]
            vehicles = problem.rules.fleet.hand_out(kinds)
        self._vehicles = vehicles
        served = {item for path in paths for item in path}
        self._left_out = [self._num_depots + item for item in range(problem.size) if item not in served]

    def write_sol(self, path: File, cost: float) -> None:
        routes = [[item + self._num_depots for item in route] for route in self._paths]
        if numbered := numbered_vehicles(self._problem):
            waiting = {
                str(name): iter(
                    [each for each, its in zip(routes, self._vehicles, strict=True) if str(its) == str(name)]
                )
                for name in self._vehicles
            }
            routes = [next(waiting.get(str(name), iter(())), []) for name in numbered]
        atomic_write(path, sol_text(routes or [[]], cost))

    def write_stops(self, path: File) -> None:
        problem, rows = self._problem, list[Sequence[object]]()
        further, clocks = list(problem.loads)[1:], _CLOCK_COLUMNS if problem.clock_times else ()
        for number, vehicle, day in self._days():
            nodes = [self._num_depots + stop.item for stop in day.stops]
            served = np.column_stack([load[nodes].cumsum() for load in problem.loads.values()])
            for position, (stop, loads) in enumerate(zip(day.stops, served, strict=True), 1):
                times = (stop.arrival, stop.start, stop.departure, day.leave, day.back)
                own = (vehicle, tidy(day.leave), tidy(day.back), *map(tidy, loads[1:]))
                figures = map(tidy, (*times[:3], stop.load))
                rows.append(
                    (
                        number,
                        position,
                        problem.ids[stop.item],
                        *figures,
                        *own,
                        *map(self._text, times[: len(clocks)]),
                        *self._notes(nodes[position - 1]).values(),
                    )
                )
        write_csv(path, with_notes((*_STOP_COLUMNS, *further, *clocks), problem.notes), rows)

    def write_drivers_sheet(self, path: File) -> None:
        problem = self._problem
        columns = (
            "route",
            "vehicle",
            "stop",
            "id",
            "arrival",
            "start",
            "departure",
            "ready",
            "due",
            *problem.loads,
            "distance",
        )
        stops, page_starts, routes = list[Sequence[object]](), set(), []
        vehicle_notes = {str(each.id): each.notes for each in problem.vehicles}
        headings = list(dict.fromkeys(heading for notes in vehicle_notes.values() for heading in notes))
        for number, vehicle, day in self._days():
            page_starts.add(len(stops))
            stops += [(number, str(vehicle), *row) for row in self._driver_rows(day)]
            times = self._time(day.leave), self._time(day.back), round(day.back - day.leave, 1)
            figures = (*map(tidy, day.loads.values()), round(sum(day.legs), 2), round(day.cost, 2))
            notes = (vehicle_notes.get(str(vehicle), {}).get(heading) for heading in headings)
            routes.append((number, str(vehicle), str(day.depot), len(day.stops), *times, *figures, *notes))
        summary = (
            "route",
            "vehicle",
            "depot",
            "stops",
            "leave",
            "back",
            "duration",
            *problem.loads,
            "distance",
            "cost",
        )
        sheets = [
            Sheet("stops", with_notes(columns, problem.notes), stops, page_starts),
            Sheet("routes", with_notes(summary, headings), routes),
        ]
        if self._left_out:
            rows = [
                (str(self._id(node)), tidy(problem.penalty[node]), *self._notes(node).values())
                for node in self._left_out
            ]
            sheets.append(Sheet("unserved", with_notes(("id", "penalty"), problem.notes), rows))
        write_workbook(path, sheets)

    def write_geojson(self, path: File) -> None:
        problem = self._problem
        features = [self._point(depot, {"type": "depot"}) for depot in range(self._num_depots)]
        for number, vehicle, day in self._days():
            nodes, depot = (
                [self._num_depots + stop.item for stop in day.stops],
                problem.depots.index(day.depot),
            )
            route = {"route": number, "vehicle": vehicle}
            figures = {
                "leave": self._text(day.leave),
                "back": self._text(day.back),
                "distance": tidy(sum(day.legs)),
                "cost": tidy(day.cost),
            }
            line = _line([self._position(node) for node in (depot, *nodes, depot)])
            features.append(_feature(line, {"type": "route", **route, "depot": day.depot, **figures}))
            for position, (node, stop) in enumerate(zip(nodes, day.stops, strict=True), 1):
                times = {name: self._text(getattr(stop, name)) for name in ("arrival", "start", "departure")}
                features.append(self._point(node, {"type": "stop", **route, "position": position, **times}))
        features += [
            self._point(node, {"type": "unserved", "penalty": tidy(problem.penalty[node])})
            for node in self._left_out
        ]
        lines = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
        atomic_write(path, f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n')

    def _days(self) -> Iterator[tuple[int, Id, Itinerary]]:
        for number, (path, vehicle) in enumerate(zip(self._paths, self._vehicles, strict=True), 1):
            yield number, vehicle, self._problem.itinerary(path, vehicle)

    def _driver_rows(self, day: Itinerary) -> Iterator[Sequence[object]]:
        """The row for leaving has what to load."""
        problem, depot = self._problem, self._problem.depots.index(day.depot)
        notes, no_loads = self._notes(depot).values(), [None] * len(problem.loads)
        yield (
            "leave",
            str(day.depot),
            None,
            None,
            self._time(day.leave),
            None,
            None,
            *map(tidy, day.loads.values()),
            None,
            *notes,
        )
        for position, (stop, leg) in enumerate(zip(day.stops, day.legs, strict=False), 1):
            node = self._num_depots + stop.item
            times = map(
                self._time,
                (
                    stop.arrival,
                    stop.start,
                    stop.departure,
                    problem.ready[node] or math.inf,
                    problem.due[node],
                ),
            )
            loads = (tidy(load[node]) for load in problem.loads.values())
            yield position, str(self._id(node)), *times, *loads, round(leg, 2), *self._notes(node).values()
        yield (
            "return",
            str(day.depot),
            self._time(day.back),
            None,
            None,
            None,
            None,
            *no_loads,
            round(day.legs[-1], 2),
            *notes,
        )

    def _id(self, node: int) -> Id:
        return (
            self._problem.depots[node]
            if node < self._num_depots
            else self._problem.ids[node - self._num_depots]
        )

    def _notes(self, node: int) -> dict[str, str]:
        return {heading: texts[node] for heading, texts in self._problem.notes.items()}

    def _time(self, time: float) -> ClockCell | float | None:
        return (
            None
            if time == math.inf
            else ClockCell(_whole_minute(time))
            if self._problem.clock_times
            else tidy(time)
        )

    def _text(self, time: float) -> str | float:
        return format_clock(_whole_minute(time)) if self._problem.clock_times else tidy(time)

    def _position(self, node: int) -> list[float]:
        assert self._problem.lat_lon is not None
        return self._problem.lat_lon[node, ::-1].tolist()  # type: ignore[no-any-return]

    def _point(self, node: int, properties: dict[str, Any]) -> dict[str, Any]:
        ours = {"id": self._id(node), **properties}
        notes = {
            f"{heading}_" if heading in ours else heading: text
            for heading, text in self._notes(node).items()
            if text
        }
        return _feature({"type": "Point", "coordinates": self._position(node)}, ours | notes)


def _whole_minute(time: float) -> int:
    """Rounded down, so that a driver who goes by the clock is never late."""
    return math.floor(time + 1e-6)


def _feature(geometry: dict[str, Any], properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _line(positions: list[list[float]]) -> dict[str, Any]:
    """RFC 7946 has a line cut where it crosses the 180th meridian."""
    parts = [positions[:1]]
    for (lon, lat), (next_lon, next_lat) in itertools.pairwise(positions):
        if abs(next_lon - lon) > 180:
            edge = math.copysign(180, lon)
            crossing = lat + (next_lat - lat) * (edge - lon) / (next_lon + 2 * edge - lon or 1.0)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([next_lon, next_lat])
    return (
        {"type": "LineString", "coordinates": parts[0]}
        if len(parts) == 1
        else {"type": "MultiLineString", "coordinates": parts}
    )
