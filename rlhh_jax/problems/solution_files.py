"""Writing and reading solutions by the instance's own ids."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rlhh_jax.errors import InputError
from rlhh_jax.formats.solutions import StoredRoute, holds_solution, json_text, read_routes
from rlhh_jax.formats.tables.writing import write_csv
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.tods import RUN_EVENTS
from rlhh_jax.problems.base import Path, Problem
from rlhh_jax.problems.bdsp import BDSP
from rlhh_jax.problems.bdsp.writing import check_tods, write_duty_table, write_tods
from rlhh_jax.problems.vrptw import VRPTW
from rlhh_jax.problems.vrptw.writing import RouteFiles, numbered_vehicles, require_globe
from rlhh_jax.runtime.atomic import atomic_write, ensure_writable
from rlhh_jax.runtime.paths import as_path

_ITEM_COLUMNS = ("path", "position", "id")

Rows = Iterator[Sequence[object]]


class Routes(list[list[int | str]]):
    """Routes or duties by their ids. `vehicles` has the id of each route's vehicle, if those are known."""

    def __init__(
        self, routes: Iterable[list[int | str]] = (), vehicles: list[int | str] | None = None
    ) -> None:
        super().__init__(routes)
        self.vehicles = vehicles


def check_output(path: str | os.PathLike[str], problem: Problem) -> None:
    """Raise InputError now, before a solve, if `write_solution` could not write to `path` after it."""
    _ending(path, problem)
    ensure_writable(path)


def can_record_no_solution(path: str | os.PathLike[str]) -> bool:
    """Only a .json file can say that there is no solution, and one that holds a solution is never replaced by that."""
    file = as_path(path)
    return file.suffix.lower() == ".json" and not (file.is_file() and holds_solution(TextFile.at(file)))


def write_solution(path: str | os.PathLike[str], problem: Problem, record: Mapping[str, Any]) -> None:
    """Write `Result.to_dict()` in the format that `path` names."""
    ending = _ending(path, problem)
    if not (record.get("routes") or record.get("unserved") or can_record_no_solution(path)):
        cause = "and the file has one" if ending == ".json" else "which only a .json file can record"
        raise InputError(f"cannot write {path}: there is no solution, {cause}")
    if ending == ".json":
        atomic_write(path, json_text(record))
        return
    places = _places(problem)
    try:
        paths = [tuple(places[str(name)] for name in route) for route in record["routes"]]
    except KeyError as error:
        raise InputError(f"cannot write {path}: {problem.name} has no id {error.args[0]}") from None
    if isinstance(problem, VRPTW):
        files = RouteFiles(problem, paths, record.get("vehicles"))
        if ending == ".sol":
            files.write_sol(path, record["cost"])
        else:
            {".csv": files.write_stops, ".xlsx": files.write_drivers_sheet, ".geojson": files.write_geojson}[
                ending
            ](path)
    elif isinstance(problem, BDSP):
        (write_tods if ending == RUN_EVENTS else write_duty_table)(path, problem, paths)
    else:
        write_csv(path, _ITEM_COLUMNS, _item_rows(problem, paths))


def read_solution(path: str | os.PathLike[str], problem: Problem) -> Routes:
    """The routes or duties of a .json or .sol file, by the ids of `problem`. Its rules are not checked.

    The list has an attribute `vehicles`: the id of each route's vehicle, or None if the file does not say.
    """
    file = TextFile.at(as_path(path))
    by_id = _places(problem)
    num_depots = len(problem.depots) if isinstance(problem, VRPTW) else 1
    by_number = {str(item + num_depots): item for item in range(problem.size)}
    routes, stored = [], read_routes(file, problem.kind)
    if not stored and not (isinstance(problem, VRPTW) and problem.min_paths == 0):
        raise file.error("it is not a solution: it holds no route")
    for items, line, _ in stored:
        places, what = (by_id, "id") if line is None else (by_number, "customer number")
        if strangers := [item for item in items if str(item) not in places]:
            raise file.error(
                f"{problem.name}, of size {problem.size}, has no {what} {strangers[0]}; "
                "is this the solution of another instance?",
                line,
            )
        routes.append([problem.ids[places[str(item)]] for item in items])
    return Routes(routes, _vehicles(file, problem, stored) if isinstance(problem, VRPTW) else None)


def _vehicles(file: TextFile, problem: VRPTW, stored: Sequence[StoredRoute]) -> list[int | str] | None:
    """Where all vehicles are alike, it does not matter what the file calls them."""
    names, numbered = (
        [route.vehicle for route in stored if route.vehicle is not None],
        numbered_vehicles(problem),
    )
    if len(problem.rules.fleet.kinds) == 1 or len(names) < len(stored):
        return None
    if all(route.line is None for route in stored):
        return names
    if numbered is None:
        return None
    for _, line, number in stored:
        if not 1 <= int(number or 0) <= len(numbered):
            raise file.error(
                f"route k is that of vehicle k, but {problem.name} has no vehicle {number}", line
            )
    return [numbered[int(number) - 1] for number in names]


def _ending(path: str | os.PathLike[str], problem: Problem) -> str:
    if isinstance(problem, BDSP) and as_path(path).name == RUN_EVENTS:
        check_tods(path, problem)
        return RUN_EVENTS
    endings = (
        [".json", ".sol", ".csv", ".xlsx", ".geojson"] if isinstance(problem, VRPTW) else [".json", ".csv"]
    )
    endings += [".xlsx"] * isinstance(problem, BDSP)
    if (ending := as_path(path).suffix.lower()) not in endings:
        raise InputError(
            f"cannot write {path}: the name of a {problem.kind} solution ends in {' or '.join(endings)}"
            + f", or is {RUN_EVENTS} for a GTFS feed" * isinstance(problem, BDSP)
        )
    if ending == ".geojson" and isinstance(problem, VRPTW):
        require_globe(path, problem)
    return ending


def _places(problem: Problem) -> dict[str, int]:
    """Files hold ids as text, where 7 and "7" are the same."""
    return {str(name): item for item, name in enumerate(problem.ids)}


def _item_rows(problem: Problem, paths: list[Path]) -> Rows:
    for number, path in enumerate(paths, 1):
        for position, item in enumerate(path, 1):
            yield number, position, problem.ids[item]
