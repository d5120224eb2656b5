"""Distances or travel times between customers: a square table, rows of pairs, or OSRM's JSON."""

import itertools
import json
import logging
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from rlhh_jax.errors import Faults, listed
from rlhh_jax.formats.records import Floats, Routing
from rlhh_jax.formats.tables.cells import Numbers, as_id
from rlhh_jax.formats.tables.choices import column_key
from rlhh_jax.formats.tables.clock import parse_clock
from rlhh_jax.formats.tables.delimited import Header, Table, fields_in, find_header
from rlhh_jax.formats.tables.squares import Square, find_square
from rlhh_jax.formats.text import MAX_FILE_BYTES, TextFile

logger = logging.getLogger(__name__)

Quantity = Literal["distances", "durations"]

_ENDS = {
    "from": ("from origin fromid fromstop fromnode originid source sourceid",),
    "to": ("to destination toid tostop tonode destinationid target targetid",),
}
_VALUES = {
    "distances": ("distance distances dist km distancekm distancem metres meters miles length", "value cost"),
    "durations": (
        "duration durations minutes min mins time traveltime durationmin durationminutes seconds "
        "durationseconds durationsec hours",
        "value",
    ),
}
_MINUTES_PER = {"s": 1 / 60, "sec": 1 / 60, "secs": 1 / 60, "seconds": 1 / 60, "h": 60.0, "hours": 60.0}
_OSRM_UNITS = {"distances": 1000.0, "durations": 60.0}
_NO_LINK = {"", "-", "\u2013", "x", "none", "null", "inf", "+inf", "infinity", "\u221e", "nan", "n/a", "#n/a"}
# A value from the first on is a stand-in for a missing link. So is a round one from the second on, if it is so
# many times each other value.
_SURE_STAND_IN, _LEAST_STAND_IN, _STAND_IN_FACTOR = 1e9 - 1, 9999, 10
_CELLS_FOR_DECIMAL_MARK = 50_000


class Matrix(NamedTuple):
    """Travel times are minutes. `is_in_km` where the format says so."""

    values: Floats
    is_in_km: bool = False


def read_matrix(file: TextFile, record: Routing, num_nodes: int, quantity: Quantity) -> Matrix:
    """Between the record's first so many nodes."""
    head = file.head(1)
    if head and head[0][1].lstrip().startswith("{"):
        return Matrix(_read_osrm(file, record, num_nodes, quantity), is_in_km=True)
    grid = _Grid(file, record, num_nodes, quantity)
    if header := find_header(file, lambda header: fields_in(header, _ENDS) == set(_ENDS)):
        grid.read_pairs(header)
    elif header := find_square(file):
        grid.read_square(header)
    else:
        raise file.error(
            "expected a square table with the ids along its top and left, the columns from, to and value, "
            "or the JSON answer of OSRM's table service"
        )
    return Matrix(grid.finish())


class _Grid:
    """The values so far, with NaN where there is none."""

    def __init__(self, file: TextFile, record: Routing, num_nodes: int, quantity: Quantity) -> None:
        self._file, self._quantity, self._ids = file, quantity, record.ids[:num_nodes]
        self._nodes = {str(name): node for node, name in enumerate(self._ids)}
        if record.num_depots == 1:
            self._nodes = dict.fromkeys(("0", "depot", "Depot"), 0) | self._nodes
        self._known = set(map(str, record.ids))
        self._values = np.full((num_nodes, num_nodes), np.nan)
        self._is_seen = np.zeros((2, num_nodes), bool)
        self._strangers: dict[str, None] = {}
        self._faults = Faults()

    def read_square(self, header: Header) -> None:
        square = Square(self._file, header)
        heads = np.array([self._node(name, 1) for name in square.places])
        sample = itertools.chain.from_iterable(cells for _, _, cells in square.rows())
        numbers = Numbers(
            self._file, set(itertools.islice(sample, _CELLS_FOR_DECIMAL_MARK)), header.usual_mark
        )
        lines: dict[int, int] = {}
        for line, origin, cells in square.rows():
            if (tail := self._node(origin, 0)) < 0:
                continue
            if lines.setdefault(tail, line) != line:
                self._faults.append(
                    str(self._file.error(f"id {origin} is already used on line {lines[tail]}", line))
                )
            values = numbers.read_plain(cells)
            if values is None or min(values) < 0:
                values = [
                    self._value(numbers, line, origin, place, cell) if head >= 0 else math.nan
                    for head, place, cell in zip(heads.tolist(), square.places, cells, strict=True)
                ]
            self._values[tail, heads[heads >= 0]] = np.array(values)[heads >= 0]

    def read_pairs(self, header: Header) -> None:
        table = Table(
            self._file, header, _ENDS | {"value": _VALUES[self._quantity]}, ["value"], faults=self._faults
        )
        table.require("value")
        numbers = table.numbers(itertools.islice(table.rows(), _CELLS_FOR_DECIMAL_MARK), ["value"])
        unit = table.unit("value") or column_key(table.name("value")).removeprefix("duration")
        scale = _MINUTES_PER.get(unit, 1.0) if self._quantity == "durations" else 1.0
        for line, cells in table.rows():
            tail, head = self._node(cells["from"], 0), self._node(cells["to"], 1)
            if min(tail, head) < 0:
                continue
            value = self._value(numbers, line, cells["from"], cells["to"], cells["value"], scale)
            before = self._values.item(tail, head)
            if value != before and not (math.isnan(before) or math.isnan(value)):
                cause = f"the value from {cells['from']} to {cells['to']} is given twice, as {before:g} and {value:g}"
                self._faults.append(str(self._file.error(cause, line)))
            self._values[tail, head] = value

    def finish(self) -> Floats:
        values, name = self._values, self._file.name
        np.fill_diagonal(values, 0.0)
        if (absent := np.flatnonzero(~self._is_seen.any(axis=0))).size:
            has = f"; it has {listed(self._strangers)}" * bool(self._strangers)
            self._faults.append(
                f"{name}: it lacks the id {listed([self._ids[node] for node in absent], 50)}{has}"
            )
        self._faults.raise_any()
        if self._strangers:
            logger.warning("%s: these ids are not among the customers: %s", name, listed(self._strangers))
        is_given = ~np.isnan(values)
        # A triangle has no way back to any depot, so it can only stand for a symmetric table.
        is_staircase = (np.sort(is_given.sum(axis=1)) == np.arange(1, len(values) + 1)).all()
        if is_staircase and (is_given | is_given.T).all():
            logger.warning(
                "%s gives each pair in one direction only, so the way back is taken to be the same.", name
            )
            values = np.where(is_given, values, values.T)
        values[np.isnan(values)] = np.inf
        return _without_stand_ins(self._file, values)

    def _node(self, name: str, side: int) -> int:
        node = self._nodes.get(name, -1)
        if node < 0:
            node = self._nodes.get(str(as_id(name.removeprefix("'").removesuffix(".0"))), -1)
        if node >= 0:
            self._is_seen[side, node] = True
        elif name not in self._known:
            self._strangers[name] = None
        return node

    def _value(
        self, numbers: Numbers, line: int, origin: str, destination: str, text: str, scale: float = 1.0
    ) -> float:
        if text.casefold() in _NO_LINK:
            return math.inf if text else math.nan
        what = f"the value from {origin} to {destination}"
        with self._faults.gathering():
            clock = parse_clock(text) if self._quantity == "durations" and ":" in text else None
            value = clock.minutes if clock else numbers.read(text, what, line)
            if value < 0:
                raise self._file.error(
                    f"{what} must be at least 0, got {text}; leave a missing link empty", line
                )
            return value if clock else math.inf if value >= _SURE_STAND_IN else scale * value
        return math.nan


def _read_osrm(file: TextFile, record: Routing, num_nodes: int, quantity: Quantity) -> Floats:
    try:
        answer = json.loads(file.read(MAX_FILE_BYTES))
    except (ValueError, RecursionError) as error:
        cause = f"it is cut off, or not valid JSON: {getattr(error, 'msg', error)}"
        raise file.error(cause, getattr(error, "lineno", None)) from error
    if answer.get("code", "Ok") != "Ok":
        raise file.error(f"OSRM answered {answer['code']}: {answer.get('message', 'with no message')}")
    if quantity not in answer:
        raise file.error(f"it has no {quantity}; ask OSRM's table service with annotations=distance,duration")
    size = record.num_rows or len(record.ids)
    try:
        values = np.array(answer[quantity], np.float64)
    except (TypeError, ValueError, OverflowError):
        raise file.error(f"{quantity} must be rows of numbers, with null for a missing link") from None
    if values.shape != (size, size):
        raise file.error(
            f"{quantity} has the shape {values.shape}, but there are {size} rows of depots and customers; "
            "ask OSRM for them all, in their order"
        )
    places = (record.places or range(size))[:num_nodes]
    values = np.nan_to_num(values[np.ix_(places, places)], nan=np.inf, posinf=np.inf)
    return _without_stand_ins(file, values) / _OSRM_UNITS[quantity]


def _without_stand_ins(file: TextFile, values: Floats) -> Floats:
    for stand_in in _stand_ins(values):
        values[values >= stand_in] = np.inf
    np.fill_diagonal(values, 0.0)
    if num_missing := np.count_nonzero(np.isinf(values)):
        logger.warning(
            "%s: %s of the links are missing, and no route will use them.", file.name, f"{num_missing:,}"
        )
    return values


def _stand_ins(values: Floats) -> Iterator[float]:
    yield _SURE_STAND_IN
    while (largest := float(values.max(initial=0.0, where=values < np.inf))) >= _LEAST_STAND_IN:
        rest = values.max(initial=0.0, where=values < largest)
        if not (0 < _STAND_IN_FACTOR * rest < largest and _is_round(largest)):
            return
        yield largest


def _is_round(value: float) -> bool:
    """As 9999, 99999.9, 100000 and 65535 are."""
    digits = f"{value:.12g}".replace(".", "").rstrip("0")
    return set(digits) == {"9"} or digits == "1" or math.log2(value + 1).is_integer()
