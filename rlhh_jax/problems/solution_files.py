"""Writing and reading solutions by the instance's own ids."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rlhh_jax.errors import InputError
from rlhh_jax.formats.solutions import json_text, read_routes, sol_text
from rlhh_jax.formats.tables.writing import tidy, write_csv
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.tods import RUN_EVENTS
from rlhh_jax.problems.base import Path, Problem
from rlhh_jax.problems.bdsp import BDSP
from rlhh_jax.problems.bdsp.writing import require_feed, write_duty_table, write_tods
from rlhh_jax.problems.vrptw import VRPTW
from rlhh_jax.runtime.atomic import atomic_write, ensure_writable
from rlhh_jax.runtime.paths import as_path

_STOP_COLUMNS = ("route", "position", "id", "arrival", "start", "departure", "load")
_ITEM_COLUMNS = ("path", "position", "id")

Rows = Iterator[Sequence[object]]


def check_output(path: str | os.PathLike[str], problem: Problem) -> None:
    """Raise InputError now, before a solve, if `write_solution` could not write to `path` after it."""
    _ending(path, problem)
    ensure_writable(path)


def write_solution(path: str | os.PathLike[str], problem: Problem, record: Mapping[str, Any]) -> None:
    """Write `Result.to_dict()` as .json, .sol, .csv or TODS. Only .json can say that there is no solution."""
    ending = _ending(path, problem)
    if ending == ".json":
        atomic_write(path, json_text(record))
        return
    if not record.get("routes"):
        raise InputError(f"cannot write {path}: there is no solution, which only a .json file can record")
    places = _places(problem)
    try:
        paths = [tuple(places[str(name)] for name in route) for route in record["routes"]]
    except KeyError as error:
        raise InputError(f"cannot write {path}: {problem.name} has no id {error.args[0]}") from None
    if ending == ".sol":
        atomic_write(path, sol_text(([item + 1 for item in route] for route in paths), record["cost"]))
    elif isinstance(problem, VRPTW):
        write_csv(path, _STOP_COLUMNS, _stop_rows(problem, paths))
    elif isinstance(problem, BDSP):
        (write_tods if ending == RUN_EVENTS else write_duty_table)(path, problem, paths)
    else:
        write_csv(path, _ITEM_COLUMNS, _item_rows(problem, paths))


def read_solution(path: str | os.PathLike[str], problem: Problem) -> list[list[int | str]]:
    """The routes or duties of a .json or .sol file, by the ids of `problem`. Its rules are not checked."""
    file = TextFile.at(as_path(path))
    by_id = _places(problem)
    by_number = {str(item + 1): item for item in range(problem.size)}
    routes = []
    for items, line in read_routes(file, problem.kind):
        places, what = (by_id, "id") if line is None else (by_number, "customer number")
        if strangers := [item for item in items if str(item) not in places]:
            raise file.error(
                f"{problem.name}, of size {problem.size}, has no {what} {strangers[0]}; "
                "is this the solution of another instance?",
                line,
            )
        routes.append([problem.ids[places[str(item)]] for item in items])
    return routes


def _ending(path: str | os.PathLike[str], problem: Problem) -> str:
    if isinstance(problem, BDSP) and as_path(path).name == RUN_EVENTS:
        require_feed(path, problem)
        return RUN_EVENTS
    endings = (".json", ".sol", ".csv") if isinstance(problem, VRPTW) else (".json", ".csv")
    if (ending := as_path(path).suffix.lower()) not in endings:
        raise InputError(
            f"cannot write {path}: the name of a {problem.kind} solution ends in {' or '.join(endings)}"
            + f", or is {RUN_EVENTS} for a GTFS feed" * isinstance(problem, BDSP)
        )
    return ending


def _places(problem: Problem) -> dict[str, int]:
    """Files hold ids as text, where 7 and "7" are the same."""
    return {str(name): item for item, name in enumerate(problem.ids)}


def _stop_rows(problem: VRPTW, paths: list[Path]) -> Rows:
    for route, path in enumerate(paths, 1):
        for position, (item, *figures) in enumerate(problem.schedule(path), 1):
            yield route, position, problem.ids[item], *map(tidy, figures)


def _item_rows(problem: Problem, paths: list[Path]) -> Rows:
    for number, path in enumerate(paths, 1):
        for position, item in enumerate(path, 1):
            yield number, position, problem.ids[item]
