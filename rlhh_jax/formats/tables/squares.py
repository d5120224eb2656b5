"""Square tables, with the places of departure down the first column and the destinations along the top."""

import csv
from collections.abc import Iterator

from rlhh_jax.formats.records import require_distinct
from rlhh_jax.formats.tables.cells import quoted
from rlhh_jax.formats.tables.choices import column_key
from rlhh_jax.formats.tables.delimited import Header, Table, find_header
from rlhh_jax.formats.text import TextFile


def find_square(file: TextFile) -> Header | None:
    head = file.head()

    def names_a_row(header: Header) -> bool:
        """Places may be numbers, so a header is known by the row under it."""
        lines = (text for line, text in head if line > header.line)
        below = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
        first = next((cells[0] for row in below if len(cells := _from_first_filled(row)) > 1), None)
        return first is not None and first in header.names[1:] and sum(map(bool, header.names)) > 1

    header = find_header(file, names_a_row)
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
        _, first_row = next(self._table.whole_rows())
        self._corner = len(first_row) - len(_from_first_filled(first_row))
        self._columns = [place for place, name in enumerate(header.names) if name and place > self._corner]
        self.places = [header.names[place] for place in self._columns]
        require_distinct(file, self.places, [header.line] * len(self.places))
        if column_key(corner := header.names[self._corner]) in ("to", "tofrom", "destination"):
            raise file.error(
                f"{quoted(corner)} says that rows are destinations; they must be origins", header.line
            )

    def rows(self) -> Iterator[tuple[int, str, list[str]]]:
        """Each row's line, its place, and its cell for each of `places`."""
        for line, cells in self._table.whole_rows():
            if len(cells) <= self._columns[-1] or not cells[self._corner]:
                raise self._file.error(
                    f"the row must have a place and {len(self.places)} values; is it cut off?", line
                )
            yield line, cells[self._corner], [cells[place] for place in self._columns]


def _from_first_filled(cells: list[str]) -> list[str]:
    first = next((place for place, cell in enumerate(cells) if cell.strip()), len(cells))
    return [cell.strip() for cell in cells[first:]]
