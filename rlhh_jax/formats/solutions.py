"""Solution files: our JSON, and VRPLIB's `.sol`."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.errors import InputError
from rlhh_jax.formats.tables.cells import quoted, words
from rlhh_jax.formats.text import MAX_FILE_BYTES, TextFile

FORMAT_VERSION = 1

_MAX_CHARACTERS = 2**24
_ROUTE = re.compile(r"\W*route\s*#?\s*(\d{1,9})\s*:(.*)", re.IGNORECASE)


class StoredRoute(NamedTuple):
    """A route by ids, from JSON; or from a `.sol` file and its `line`, by the places of the nodes from 0.

    `vehicle` is an id in JSON, and the route's number in a `.sol` file.
    """

    items: list[int | str]
    line: int | None = None
    vehicle: int | str | None = None


def json_text(record: Mapping[str, Any]) -> str:
    """One key to a line, and one route to a line."""
    entries = []
    for key, value in {"format_version": FORMAT_VERSION, **record}.items():
        text = _json(value)
        if key == "routes" and value:
            text = "[\n" + ",\n".join(f"    {_json(route)}" for route in value) + "\n  ]"
        entries.append(f"  {_json(key)}: {text}")
    return "{\n" + ",\n".join(entries) + "\n}\n"


def sol_text(routes: Iterable[Sequence[int]], cost: float) -> str:
    lines = [
        f"Route #{number}: {' '.join(map(str, route))}".rstrip() for number, route in enumerate(routes, 1)
    ]
    return "\n".join([*lines, f"Cost {cost:.12g}", ""])


def read_routes(file: TextFile, kind: str) -> list[StoredRoute]:
    """The routes or duties of a solution to a problem of `kind`."""
    text = file.read(_MAX_CHARACTERS)
    if text.lstrip().startswith(("{", "[")):
        return _from_json(file, kind)
    routes = _from_sol(file, text)
    if kind != "vrptw":
        raise file.error(f"it is a solution of a vrptw problem, but the instance is {kind}")
    return routes


def holds_solution(file: TextFile) -> bool:
    """Whether a JSON file has routes or customers left out, whatever its problem and its version."""
    try:
        record = file.json(MAX_FILE_BYTES)
    except InputError:
        return False
    return isinstance(record, dict) and bool(record.get("routes") or record.get("unserved"))


def _json(value: object) -> str:
    return json.dumps(_plain(value), ensure_ascii=False)


def _plain(value: object) -> object:
    """JSON has no NumPy types and no infinity."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _from_json(file: TextFile, kind: str) -> list[StoredRoute]:
    record = file.json(_MAX_CHARACTERS)
    if not isinstance(record, dict):
        raise file.error('it is not a solution: expected an object with "routes"')
    version = record.get("format_version", FORMAT_VERSION)
    if not isinstance(version, int | float) or version < 1:
        raise file.error(f"format_version must be a number from 1 up, got {quoted(_json(version))}")
    if version > FORMAT_VERSION:
        raise file.error(
            f"it has format version {version}, but we read up to {FORMAT_VERSION}; upgrade rlhh_jax"
        )
    if str(record.get("problem", kind)).strip().lower() != kind.lower():
        raise file.error(f"it is a solution of a {record['problem']} problem, but the instance is {kind}")
    routes = record.get("routes")
    if not isinstance(routes, list) or not all(map(_is_route, routes)):
        raise file.error('it is not a solution: "routes" must be a list of lists of ids')
    if not any(routes) and not record.get("unserved"):
        raise file.error(f"it holds no solution; its status is {record.get('status', 'not given')}")
    vehicles = record.get("vehicles") or [None] * len(routes)
    if record.get("vehicles") and not (_is_route(vehicles) and len(vehicles) == len(routes)):
        raise file.error('"vehicles" must be a list with an id for each route')
    return [
        StoredRoute(route, None, vehicle) for route, vehicle in zip(routes, vehicles, strict=True) if route
    ]


def _is_route(route: object) -> bool:
    return isinstance(route, list) and all(type(item) in (int, str) for item in route)


def _from_sol(file: TextFile, text: str) -> list[StoredRoute]:
    routes: list[StoredRoute] = []
    for number, line in enumerate(text.split("\n"), 1):
        match = _ROUTE.match(line)
        cells = words(match[2] if match else line)
        if match and all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells):
            routes.append(StoredRoute([int(cell) for cell in cells], number, int(match[1])))
        elif match or (routes and cells and (cells[0].isdigit() or cells[0].lower() == "route")):
            raise file.error(f"expected a route such as `Route #1: 5 3 7`, got {quoted(line)}", number)
    if not routes:
        raise file.error("it is not a solution: expected JSON, or lines such as `Route #1: 5 3 7`")
    return [route for route in routes if route.items]
