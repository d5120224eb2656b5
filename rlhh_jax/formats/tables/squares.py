"""Square tables, with the places of departure down the first column and the destinations along the top."""

import csv
import itertools
import re
from collections.abc import Iterator

from rlhh_jax.formats.records import require_distinct
from rlhh_jax.formats.tables.cells import quoted
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.tables.delimited import Header, find_header
from rlhh_jax.formats.tables.headers import column_key, split_header, words_of
from rlhh_jax.formats.tables.table import Table
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.units import ANY_TIME, Quantity, Unit, find_unit

_AXES = re.compile("row|col|from|to$|origin|dest")


def find_square(file: TextFile, context: ReadContext) -> Header | None:
    head = file.head()

    def names_a_row(header: Header) -> bool:
        """Places may be numbers, so a header is known by the row under it."""
        lines = (text for line, text in head if line > header.line)
        below = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
        first = next((cells[0] for row in below if len(cells := _from_first_filled(row)) > 1), None)
        return (
            first is not None
            and first.casefold() in map(str.casefold, header.names[1:])
            and sum(map(bool, header.names)) > 1
        )

    header = find_header(file, names_a_row, context)
    if header is None:
        return None
    if len(dict(head)[header.line]) > 5000:  # The head holds only the start of a long line.
        whole = (text for line, text in file.lines() if line == header.line)
        names = next(csv.reader(whole, delimiter=header.separator, skipinitialspace=True))
        header = header._replace(names=[name.strip() for name in names])
    return header


class Square:
    """`places` are those along the top."""

    def __init__(self, file: TextFile, header: Header) -> None:
        self._file, self._table = file, Table(file, header, {})
        _, first_row = next(self._table.whole_rows(), (0, []))
        self._corner = len(first_row) - len(_from_first_filled(first_row))
        self._columns = [place for place, name in enumerate(header.names) if name and place > self._corner]
        self.places = [header.names[place] for place in self._columns]
        require_distinct(file, self.places, [header.line] * len(self.places))
        self._header, self._title = header, header.names[self._corner]
        if column_key(corner := self._title) in ("to", "tofrom", "destination"):
            raise file.error(
                f"{quoted(corner)} says that rows are destinations; they must be origins", header.line
            )

    def unit(self, quantity: Quantity) -> Unit | None:
        """The one that the corner names, or else a title above it, or the sheet's. A corner with another is refused."""
        above = [text.strip().strip(',;|"\t') for line, text in self._file.head() if line < self._header.line]
        for text in (self._title, *above, self._file.title):
            for spelling in _stated_units(text, is_sentence=text is not self._title):
                if (unit := find_unit(spelling, (quantity,))) not in (None, ANY_TIME):
                    return unit
                is_measure = split_header(text)[0].form == "bracket" and not _AXES.match(spelling)
                if text is self._title and (is_measure or find_unit(spelling, ("time", "length"))):
                    raise self._file.error(
                        f"{quoted(text)} names no unit of {quantity} that we know", self._header.line
                    )
        return None

    def rows(self) -> Iterator[tuple[int, str, list[str]]]:
        """Each row's line, its place, and its cell for each of `places`."""
        for line, cells in self._table.whole_rows():
            if len(cells) <= self._columns[-1] or not cells[self._corner]:
                raise self._file.error(
                    f"the row must have a place and {len(self.places)} values; is it cut off?", line
                )
            yield line, cells[self._corner], [cells[place] for place in self._columns]


def _stated_units(text: str, *, is_sentence: bool) -> list[str]:
    """What may be a unit in "km", "Time (s)", "dist_m" or "Minutes from row to column". "Opening hours" has none."""
    words, heading = words_of(text), split_header(text)[0]
    stated = [heading.unit] if heading.form == "bracket" or (heading.unit and not is_sentence) else []
    stated += [word for before, word in itertools.pairwise(words) if before == "in"]
    return stated + [word for word in words[:1] if len(word) > 1 or (len(words) == 1 and not is_sentence)]


def _from_first_filled(cells: list[str]) -> list[str]:
    first = next((place for place, cell in enumerate(cells) if cell.strip()), len(cells))
    return [cell.strip() for cell in cells[first:]]
