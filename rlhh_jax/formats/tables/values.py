"""The numbers and times in a table, in our units. A cell that is wrong becomes one fault among all."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import partial

import numpy as np

from rlhh_jax.errors import Faults
from rlhh_jax.formats.clock import Clock, are_clocks, is_date, on_one_clock, parse_clock, read_day, with_colon
from rlhh_jax.formats.records import Floats, Hours
from rlhh_jax.formats.tables import likelihood
from rlhh_jax.formats.tables.cells import is_number, quoted, read_degrees
from rlhh_jax.formats.tables.table import Row, Table
from rlhh_jax.formats.units import HOURS_AND_MINUTES, MINUTES

_NO_LIMIT = {"inf", "infinity", "unlimited", "\u221e"}
_UNIT_SUFFIXES = {"seconds": "s", "milliseconds": "ms", "hours": "h"}


class Values:
    """Reads whole columns of `rows`. An absent column, an empty cell and a wrong one all give the default.

    Attributes:
        bad_lines: Those with a cell that is wrong.
        doubts: About plain numbers that do not look like minutes. They matter only where times are minutes.
    """

    def __init__(self, table: Table, rows: list[Row], numeric: Collection[str], faults: Faults) -> None:
        self._table, self._rows, self._faults = table, rows, faults
        self._numbers = table.numbers(rows, numeric)
        self.bad_lines: set[int] = set()
        self.doubts: list[str] = []

    def numbers(self, field: str, default: float | None = None, *, whole: bool = False) -> Floats:
        """Without a default, no cell may be empty."""
        return self._column(field, default, self._numbers.read_whole if whole else self._numbers.read)

    def degrees(self, field: str, most: int) -> Floats:
        return self._column(field, None, partial(read_degrees, self._table.file, most=most))

    def durations(self, field: str, default: float | None, usual_most: float = math.inf) -> Floats:
        """Minutes, from numbers or from H:MM. `usual_most` is what few such durations exceed."""
        texts, unit = self._filled(field, default), self._table.unit(field)
        by_clock = are_clocks(list(texts.values()))

        def read(cell: str, what: str, line: int) -> float:
            if by_clock and unit is None and cell != "0":
                return self._clock(with_colon(cell), what, line).minutes
            return self._numbers.read_duration(cell, what, line, unit)

        minutes = self._column(field, default, read)
        self._note_conversion(field, texts.values())
        if (
            unit is None
            and not by_clock
            and (other := likelihood.other_unit_of_spans(minutes[list(texts)], usual_most))
        ):
            self._doubt(other, [field])
        return minutes

    def moments(self, defaults: Mapping[str, float | None]) -> tuple[Floats, Hours]:
        """A row of minutes for the field at which each row begins, and one for that at which it ends.

        Columns without a unit hold clock times throughout, or else plain numbers.
        """
        table = self._table
        texts = {field: self._filled(field, default) for field, default in defaults.items()}
        unitless = [text for field in texts if table.unit(field) is None for text in texts[field].values()]
        by_clock = are_clocks([text for text in unitless if text != "0"])
        pads = by_clock and not any(":" in text for text in unitless)
        clocks: dict[tuple[str, int], Clock] = {}

        def read(field: str, cell: str, what: str, line: int) -> float:
            unit = table.unit(field)
            if cell == "0":
                return 0.0
            if unit == HOURS_AND_MINUTES or pads:
                cell = with_colon(cell, is_sure=unit == HOURS_AND_MINUTES)
            if unit and unit.size and parse_clock(cell) is None:
                return self._numbers.read(cell, what, line) * unit.size
            if not (by_clock or unit):
                return self._numbers.read(cell, what, line)
            clocks[field, line] = self._clock(cell, what, line)
            return 0.0

        minutes = {
            field: self._column(field, default, partial(read, field)) for field, default in defaults.items()
        }
        cells = [(line, table.name(field), clock) for (field, line), clock in clocks.items()]
        shifted, first_day = on_one_clock(table.file, cells)
        places = {row.line: place for place, row in enumerate(self._rows)}
        for (field, line), value in zip(clocks, shifted, strict=True):
            minutes[field][places[line]] = value
        for field in texts:
            self._note_conversion(field, texts[field].values())
        begins, ends = minutes.values()
        plain = [field for field in texts if texts[field] and table.unit(field) is None and not by_clock]
        if plain:
            alone = [minutes[field] if field in plain else np.zeros(1) for field in minutes]
            if other := likelihood.other_unit_of_moments(*alone):
                self._doubt(other, plain)
        sure = {line for (_, line), clock in clocks.items() if clock.shows_24_hours}
        return np.array([begins, ends]), Hours(
            is_clock=bool(clocks),
            shows_24_hours=[row.line in sure for row in self._rows],
            first_day=first_day,
            has_dates=first_day is not None and all(clock.date for clock in clocks.values()),
            texts=[
                " to ".join(filter(None, (row.cells.get(field) for field in defaults))) for row in self._rows
            ],
        )

    def _filled(self, field: str, default: float | None) -> dict[int, str]:
        """The cells that do not stand for the default, by the places of their rows."""
        cells = (row.cells[field] for row in self._rows) if field in self._table else ()
        return {
            place: cell
            for place, cell in enumerate(cells)
            if default is None or (cell and not (default == math.inf and cell.lower() in _NO_LIMIT))
        }

    def _column(self, field: str, default: float | None, read: Callable[[str, str, int], float]) -> Floats:
        values = np.full(len(self._rows), 0.0 if default is None else default)
        for place, cell in self._filled(field, default).items():
            line, num_faults = self._rows[place].line, len(self._faults)
            with self._faults.gathering():
                values[place] = read(cell, self._table.name(field), line)
            if len(self._faults) > num_faults:
                self.bad_lines.add(line)
        return values

    def _clock(self, cell: str, what: str, line: int) -> Clock:
        if (clock := parse_clock(cell)) is None:
            raise self._table.file.error(
                f"{what} must be a clock time such as 07:05 or 25:10, got {quoted(cell)}", line
            )
        return clock

    def _note_conversion(self, field: str, texts: Collection[str]) -> None:
        if (unit := self._table.unit(field)) and unit.size and any(map(is_number, texts)):
            self._table.note_conversion(field, MINUTES)

    def _doubt(self, other: str, fields: list[str]) -> None:
        names = [self._table.name(field) for field in fields]
        suffix = _UNIT_SUFFIXES.get(other, "hhmm" if other.startswith("clock") else None)
        pairs = ",".join(f"{field}_{suffix}={name}" for field, name in zip(fields, names, strict=True))
        advice = f'If so, give "--columns={pairs}"' if suffix else "Write clock times as 07:05"
        cause = f"the numbers of {' and '.join(names)} are read as minutes, but look like {other}. {advice}"
        self.doubts.append(str(self._table.file.error(cause, self._table.line)))


def require_one_day(table: Table, rows: list[Row], field: str) -> None:
    """A column of dates, weekdays or services must have one value, however that is spelt."""
    days = {cells[field]: line for line, cells in reversed(rows) if cells.get(field)}
    texts = sorted(days, key=days.__getitem__)

    def meaning(text: str) -> object:
        return (read_day(text) if is_date(text) else None) or text.casefold()

    for text in texts[1:]:
        if meaning(text) != meaning(texts[0]):
            raise table.file.error(
                f"{table.name(field)} changes from {quoted(texts[0])} to {quoted(text)}. Give one day at a time, with "
                f"25:10 for 01:10 of the next morning; or if all rows are for one day, give "
                f'"--ignore_columns={table.name(field)}"',
                days[text],
            )
