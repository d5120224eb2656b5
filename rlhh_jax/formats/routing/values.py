"""The numbers and times in a table of customers or of vehicles. A cell that is wrong becomes one fault among all."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from rlhh_jax.errors import Faults
from rlhh_jax.formats.records import Floats
from rlhh_jax.formats.tables.cells import is_number, read_degrees
from rlhh_jax.formats.tables.clock import DAY, are_clocks, first_day, read_clocks
from rlhh_jax.formats.tables.delimited import Row, Table

# The kinds of load, with their spellings as a customer's amount and as a vehicle's limit.
LOADS = {
    "demand": (("demand demands", "delivery quantity qty", "load"), ("capacity vehiclecapacity maxload",)),
    "weight": (
        ("weight weightkg", "kg"),
        ("maxweight weightcapacity capacityweight weightlimit payload capacitykg",),
    ),
    "volume": (
        ("volume volumem3", "m3"),
        ("maxvolume volumecapacity capacityvolume volumelimit capacitym3",),
    ),
    "pallets": (("pallets pallet",), ("maxpallets palletcapacity capacitypallets",)),
}
_NO_LIMIT = {"inf", "infinity"}


class Window(NamedTuple):
    opens: Floats
    closes: Floats
    is_clock: bool
    first_day: int | None


class Values:
    """Reads whole columns of `rows`. An absent column, an empty cell and a wrong one all give the default.

    Attributes:
        bad_lines: Those with a cell that is wrong.
    """

    def __init__(self, table: Table, rows: list[Row], numeric: Collection[str], faults: Faults) -> None:
        self._table, self._rows, self._faults = table, rows, faults
        self._numbers = table.numbers(rows, numeric)
        self.bad_lines: set[int] = set()

    def numbers(self, field: str, default: float | None = None, *, whole: bool = False) -> Floats:
        """Without a default, no cell may be empty."""
        return self._column(field, default, self._numbers.read_whole if whole else self._numbers.read)

    def degrees(self, field: str, most: int) -> Floats:
        return self._column(field, None, lambda *cell: read_degrees(self._table.file, *cell, most))  # type: ignore[call-arg]

    def minutes(self, field: str, default: float) -> Floats:
        return self._times({field: default})[0][0]

    def window(self, opens: str, closes: str) -> Window:
        """By the clock, a window that closes before it opens passes midnight."""
        (first, last), texts = self._times({opens: 0.0, closes: math.inf})
        is_clock, day = are_clocks(texts), first_day(texts)
        if is_clock:
            last[(last < first) & (first < DAY) & (last + DAY > first)] += DAY
        return Window(first, last, is_clock, day)

    def _column(self, field: str, default: float | None, read: Callable[[str, str, int], float]) -> Floats:
        values = np.full(len(self._rows), default or 0.0)
        for place, (line, cells) in enumerate(self._rows if field in self._table else ()):
            if default is None or (
                cells[field] and not (default == math.inf and cells[field].lower() in _NO_LIMIT)
            ):
                self._attempt(line, values, place, read, cells[field], self._table.name(field), line)
        return values

    def _attempt(
        self, line: int, values: Floats, place: object, read: Callable[..., float], *cell: object
    ) -> None:
        num_faults = len(self._faults)
        with self._faults.gathering():
            values[place] = read(*cell)  # type: ignore[call-overload]
        if len(self._faults) > num_faults:
            self.bad_lines.add(line)

    def _times(self, defaults: Mapping[str, float]) -> tuple[Floats, list[str]]:
        """A row per field, and the texts that were read. They hold plain numbers, or else clock times throughout."""
        table, values = self._table, np.array([[default] * len(self._rows) for default in defaults.values()])
        places, cells = [], []
        for column, (field, default) in enumerate(defaults.items()):
            for place, (line, row) in enumerate(self._rows):
                cell = row.get(field, "")
                if cell == "0":
                    values[column, place] = 0
                elif cell and not (default == math.inf and cell.lower() in _NO_LIMIT):
                    places.append((column, place))
                    cells.append((line, table.name(field), cell))
                    if is_number(cell):
                        table.require_minutes(field)
        texts = [text for _, _, text in cells]
        if not are_clocks(texts):
            for index, (line, name, text) in zip(places, cells, strict=True):
                self._attempt(line, values, index, self._numbers.read, text, name, line)
            return values, texts
        # Each beside a clock time of the file, so that all those that are none are named at once.
        model = next((cell for cell in cells if ":" in cell[2] and are_clocks([cell[2]])), None)
        for index, own in zip(places, cells, strict=True):
            self._attempt(
                own[0], values, index, lambda *pair: read_clocks(table.file, pair)[0], own, model or own
            )
        good = [place for place, cell in enumerate(cells) if cell[0] not in self.bad_lines]
        for place, minutes in zip(
            good, read_clocks(table.file, [cells[place] for place in good]), strict=True
        ):
            values[places[place]] = minutes
        return values, texts
