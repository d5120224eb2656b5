"""Distances or travel times between customers: a square table, rows of pairs, or OSRM's JSON."""

import itertools
import logging
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from rlhh_jax.errors import Faults, listed
from rlhh_jax.formats.clock import parse_clock
from rlhh_jax.formats.records import Floats, Routing
from rlhh_jax.formats.routing.links import settle_links
from rlhh_jax.formats.routing.osrm import OsrmAnswer
from rlhh_jax.formats.tables import pairs
from rlhh_jax.formats.tables.cells import Numbers, as_id, loose_id
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.tables.delimited import Header, find_header
from rlhh_jax.formats.tables.fields import Field
from rlhh_jax.formats.tables.squares import Square, find_square
from rlhh_jax.formats.tables.table import Table
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.units import KILOMETRES, MINUTES, Quantity, Unit, usual_length

logger = logging.getLogger(__name__)

Measure = Literal["distance", "duration"]

_QUANTITIES: dict[Measure, Quantity] = {"distance": "length", "duration": "time"}
_FIELDS = {**pairs.ENDS, "distance": pairs.DISTANCE, "duration": pairs.DURATION}
_OSRM_UNITS: dict[Measure, tuple[float, Unit]] = {
    "distance": (1000.0, KILOMETRES),
    "duration": (60.0, MINUTES),
}
_NO_LINK = {"", "-", "\u2013", "x", "none", "null", "inf", "+inf", "infinity", "\u221e", "nan", "n/a"}
_CELLS_FOR_DECIMAL_MARK = 50_000


class Matrix(NamedTuple):
    """`unit` is minutes, kilometres or miles, or None if the file names none."""

    values: Floats
    unit: Unit | None
    file: TextFile
    is_from_osrm: bool = False


def read_matrices(
    file: TextFile, record: Routing, num_nodes: int, measures: Sequence[Measure], context: ReadContext
) -> dict[Measure, Matrix]:
    """Between the record's first so many nodes: the first of the `measures`, and any other that the file has."""
    head, ids = file.head(1), record.ids[:num_nodes]
    if head and head[0][1].lstrip().startswith("{"):
        answer, found = OsrmAnswer(file, record, num_nodes, context), dict[Measure, Matrix]()
        for measure in measures:
            if measure == measures[0] or f"{measure}s" in answer:
                size, unit = _OSRM_UNITS[measure]
                values = settle_links(answer.matrix(f"{measure}s"), ids, file, context)
                found[measure] = Matrix(values / size, unit, file, is_from_osrm=True)
        answer.check_waypoints()
        return found
    if header := find_header(file, pairs.is_pairs_header, context):
        return _read_pairs(file, header, record, num_nodes, measures)
    if header := find_square(file, context):
        square = Square(file, header)
        grid = _Grid(file, record, num_nodes, measures[0], square.unit(_QUANTITIES[measures[0]]), context)
        grid.read_square(square, header)
        return {measures[0]: grid.finish()}
    raise file.error(
        "expected a square table with the ids along its top and left, the columns from, to and value, "
        "or the JSON answer of OSRM's table service"
    )


def _read_pairs(
    file: TextFile, header: Header, record: Routing, num_nodes: int, measures: Sequence[Measure]
) -> dict[Measure, Matrix]:
    faults, wanted = Faults(), measures[0]
    any_value = Field(
        "value", "cost" * (wanted == "distance"), units=(_QUANTITIES[wanted], "money"), sparse=True
    )
    # The wanted one chooses first, since "m" may be metres or minutes.
    table = Table(
        file, header, pairs.ENDS | {wanted: _FIELDS[wanted]} | _FIELDS | {"value": any_value}, faults=faults
    )
    if wanted in table:
        table.release("value", describes=False)
    table.account_for_columns(pairs.DESCRIBING)
    fields: dict[Measure, str] = {measure: measure for measure in measures if measure in table}
    if wanted not in table:
        table.require("value" if "value" in table else wanted)
        fields[wanted] = "value"
    found = {}
    for measure, field in fields.items():
        unit = own if (own := table.unit(field)) and own.quantity != "money" else None
        grid = _Grid(file, record, num_nodes, measure, unit, header.context, faults)
        grid.read_pairs(table, field)
        found[measure] = grid.finish(may_be_misspelt=True)
    return found


class _Grid:
    """The values so far, in the file's own `unit`, with NaN where there is none."""

    def __init__(
        self,
        file: TextFile,
        record: Routing,
        num_nodes: int,
        measure: Measure,
        unit: Unit | None,
        context: ReadContext,
        faults: Faults | None = None,
    ) -> None:
        self._file, self._measure, self._unit, self._context = file, measure, unit, context
        self._ids = record.ids[:num_nodes]
        self._nodes = {str(name): node for node, name in enumerate(self._ids)}
        self._known = set(map(str, record.ids))
        self._other_spellings = dict.fromkeys(("0", "depot"), 0) if record.num_depots == 1 else {}
        self._other_spellings |= {loose_id(name): node for name, node in self._nodes.items()}
        self._values = np.full((num_nodes, num_nodes), np.nan)
        self._is_seen = np.zeros((2, num_nodes), bool)
        self._strangers: dict[str, None] = {}
        self._faults = Faults() if faults is None else faults
        self._has_clock = False

    def read_square(self, square: Square, header: Header) -> None:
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
            values = numbers.read_plain(cells) if self._unit is None or self._unit.size else None
            if values is None or any(value < 0 for value in values):
                values = [
                    self._value(numbers, line, origin, place, cell) if head >= 0 else math.nan
                    for head, place, cell in zip(heads.tolist(), square.places, cells, strict=True)
                ]
            self._values[tail, heads[heads >= 0]] = np.array(values)[heads >= 0]

    def read_pairs(self, table: Table, field: str) -> None:
        numbers = table.numbers(itertools.islice(table.rows(), _CELLS_FOR_DECIMAL_MARK), [field])
        for line, cells in table.rows():
            tail, head = self._node(cells["from"], 0), self._node(cells["to"], 1)
            if min(tail, head) < 0:
                continue
            value = self._value(numbers, line, cells["from"], cells["to"], cells[field])
            before = self._values.item(tail, head)
            if value != before and not (math.isnan(before) or math.isnan(value)):
                cause = f"the value from {cells['from']} to {cells['to']} is given twice, as {before:g} and {value:g}"
                self._faults.append(str(self._file.error(cause, line)))
            if not math.isnan(value):
                self._values[tail, head] = value

    def finish(self, *, may_be_misspelt: bool = False) -> Matrix:
        """In a list of pairs one id `may_be_misspelt` once, which would lose a link and nothing else."""
        name, own = self._file.name, self._unit
        if (absent := np.flatnonzero(~self._is_seen.any(axis=0))).size:
            has = f"; it has {listed(self._strangers)}" * bool(self._strangers)
            self._faults.append(
                f"{name}: it lacks the id {listed([self._ids[node] for node in absent], 50)}{has}"
            )
        self._faults.raise_any()
        values = settle_links(self._values, self._ids, self._file, self._context)
        if self._strangers and may_be_misspelt and np.isinf(values).any():
            cause = f"it lacks some pairs, and has ids that no row has: {listed(self._strangers)}. Are they misspelt?"
            self._context.doubt("matrices", self._file.error(cause))
        elif self._strangers:
            logger.warning("%s: these ids are not among the customers: %s", name, listed(self._strangers))
        if own is None or own.size is None:
            return Matrix(values, MINUTES if own or self._has_clock else None, self._file)
        unit = MINUTES if own.quantity == "time" else usual_length(own)
        if own != unit:
            self._context.remark(f"{self._measure}s converted from {own.name} to {unit.name}")
            values *= own.per(unit) or 1.0
        return Matrix(values, unit, self._file)

    def _node(self, name: str, side: int) -> int:
        node = self._nodes.get(name, -1)
        if node < 0 and name not in self._known:
            plain = str(as_id(name.removeprefix("'").removesuffix(".0")))
            if (node := self._nodes.get(plain, self._other_spellings.get(loose_id(plain), -1))) < 0:
                self._strangers[name] = None
        if node >= 0:
            self._is_seen[side, node] = True
        return node

    def _value(self, numbers: Numbers, line: int, origin: str, destination: str, text: str) -> float:
        if text.casefold() in _NO_LINK:
            return math.inf if text else math.nan
        what, size = f"the value from {origin} to {destination}", self._unit and self._unit.size
        with self._faults.gathering():
            is_clock = self._measure == "duration" and ":" in text and parse_clock(text) is not None
            self._has_clock |= is_clock
            if is_clock or (self._unit and not size):
                return numbers.read_duration(text, what, line, self._unit) / (size or 1.0)
            if (value := numbers.read(text, what, line)) < 0:
                raise self._file.error(
                    f"{what} must be at least 0, got {text}; leave a missing link empty", line
                )
            return value
        return math.nan
