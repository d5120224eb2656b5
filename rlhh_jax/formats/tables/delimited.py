"""Reading a table with a header row, whatever its separator and whatever stands above it."""

import csv
import logging
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from rlhh_jax.errors import Faults
from rlhh_jax.formats.records import require_distinct, require_room
from rlhh_jax.formats.tables.cells import Numbers, as_id, quoted
from rlhh_jax.formats.tables.choices import NO_CHOICES, UNIT, ColumnChoices
from rlhh_jax.formats.text import TextFile

logger = logging.getLogger(__name__)

# For each field, groups of space-separated spellings. A column in an earlier group wins.
Spellings = Mapping[str, Sequence[str]]

TOTALS = "this is a row of totals; remove it"

_SEPARATORS = ",;\t|"
_MAX_HEADER_LINES = 10
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum)\W*", re.IGNORECASE)
_NOT_MINUTES = re.compile(r"(in )?(h|hrs?|hours?|s|secs?|seconds?|ms|days?)")


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]
    choices: ColumnChoices = NO_CHOICES

    @property
    def usual_mark(self) -> str | None:
        """Where semicolons separate the cells, a point is as likely to group thousands."""
        return None if self.separator == ";" else "."

    @property
    def keys(self) -> set[str]:
        return set(map(self.choices.key, self.names))


class Row(NamedTuple):
    line: int
    cells: dict[str, str]


def fields_in(header: Header, spellings: Spellings) -> set[str]:
    keys = header.keys
    return {field for field, groups in spellings.items() if keys.intersection(" ".join(groups).split())}


def find_header(
    file: TextFile, fits: Callable[[Header], bool], choices: ColumnChoices = NO_CHOICES
) -> Header | None:
    """The first line that `fits` under some separator. Titles and `sep=` lines above it are passed over."""
    head = file.head()
    for place, (_, line) in enumerate(head):
        # A title that was wrapped in its cell runs on over the next lines.
        lines = [text for _, text in head[place : place + _MAX_HEADER_LINES]]
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            names = [name.strip() for name in next(reader)]
            header = Header(head[place + reader.line_num - 1][0], separator, names, choices)
            if fits(header):
                return header
    return None


class Table:
    """The columns under `header` that `spellings` knows. A row may stop short of the `sparse` fields.

    Given `faults`, a row of the wrong length joins them and is passed over.
    """

    def __init__(
        self,
        file: TextFile,
        header: Header,
        spellings: Spellings,
        sparse: Collection[str] = (),
        has_comments: bool = True,
        faults: Faults | None = None,
    ) -> None:
        self.file, self._header, self._has_comments, self._faults = file, header, has_comments, faults
        self._keys = list(map(header.choices.key, header.names))
        if header.choices:
            header.choices.note_seen(header.names)
        found = {field: self._find(groups) for field, groups in spellings.items()}
        self._places = {field: place for field, place in found.items() if place is not None}
        self._width = 1 + max(place for place, name in enumerate(header.names) if name)
        self._least_width = 1 + max(
            (place for field, place in self._places.items() if field not in sparse), default=0
        )

    @property
    def line(self) -> int:
        return self._header.line

    def __contains__(self, field: str) -> bool:
        return field in self._places

    def forget(self, field: str) -> None:
        """Treat a column as unused, because its cells show that its name means something else."""
        del self._places[field]

    def adopt(self, field: str, groups: Sequence[str]) -> None:
        """Give a sparse field the column of these spellings, if there is one that no field has."""
        if (place := self._find(groups, self._places.values())) is not None:
            self._places[field] = place

    def name(self, field: str) -> str:
        """The file's own name for a field."""
        return self._header.names[self._places[field]]

    def unit(self, field: str) -> str:
        unit = UNIT.search(self.name(field))
        return unit[1].strip().lower() if unit else ""

    def require(self, *fields: str) -> None:
        for field in fields:
            if field not in self:
                found = ", ".join(map(quoted, filter(None, self._header.names[:30])))
                raise self.file.error(f"there is no {field} column among {found}", self._header.line)

    def require_minutes(self, field: str) -> None:
        if _NOT_MINUTES.fullmatch(self.unit(field)):
            raise self.file.error(f"convert the column {self.name(field)!r} to minutes", self._header.line)

    def unused_columns(self) -> dict[str, list[str]]:
        """The cells of each column that no field has, and that the user has not set aside."""
        choices, used = self._header.choices, self._places.values()
        unused = {
            place: name
            for place, name in enumerate(self._header.names)
            if name and place not in used and not choices.ignores(name)
        }
        for name in unused.values():
            if meaning := choices.meaning(name):
                raise self.file.error(
                    f"columns gives {name!r} as {meaning!r}, which is no column of this table", self.line
                )
        rows = [cells for _, cells in self.whole_rows()] if unused else []
        return {
            name: [cells[place] if place < len(cells) else "" for cells in rows]
            for place, name in unused.items()
        }

    def note_unused_columns(self, names: Collection[str] | None = None) -> None:
        """A misspelt header must not pass unseen."""
        if unused := self.unused_columns() if names is None else names:
            logger.warning(
                "%s: these columns are not used: %s", self.file.name, ", ".join(map(quoted, unused))
            )

    def numbers(self, rows: Iterable[Row], fields: Collection[str]) -> Numbers:
        cells = (cell for row in rows for field, cell in row.cells.items() if field in fields)
        return Numbers(self.file, cells, self._header.usual_mark)

    def ids(self, rows: Sequence[Row]) -> list[int | str]:
        for line, cells in rows:
            if not cells["id"]:
                raise self.file.error(f"{self.name('id')} is empty", line)
        ids = [as_id(row.cells["id"]) for row in rows]
        require_distinct(self.file, ids, (row.line for row in rows))
        return ids

    def all_rows(self) -> list[Row]:
        rows: list[Row] = []
        for row in self.rows():
            require_room(self.file, len(rows), row.line)
            if _TOTAL.fullmatch(row.cells.get("id", "")):
                raise self.file.error(TOTALS, row.line)
            rows.append(row)
        if not rows:
            raise self.file.error("there are no rows under the header", self._header.line)
        return rows

    def rows(self) -> Iterator[Row]:
        for line, cells in self.whole_rows():
            cells += [""] * (self._width - len(cells))
            yield Row(line, {field: cells[place] for field, place in self._places.items()})

    def whole_rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and cells, but for empty rows, comments and the header when it comes again."""
        for line, cells in self._records():
            if not any(cells) or cells == self._header.names or (self._has_comments and _is_comment(cells)):
                continue
            if len(cells) < self._least_width or any(cells[self._width :]):
                cause = (
                    "is it cut off, or a note?"
                    if len(cells) < self._width
                    else f"a value that holds {self._header.separator!r} needs quotes"
                )
                fault = self.file.error(
                    f"the row has {len(cells)} cells for {self._width} columns; {cause}", line
                )
                if self._faults is None:
                    raise fault
                self._faults.append(str(fault))
                continue
            yield line, cells

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        ended = False

        def body() -> Iterator[str]:
            nonlocal ended
            yield from (line for number, line in self.file.lines() if number > self._header.line)
            ended = True

        reader = csv.reader(body(), delimiter=self._header.separator, skipinitialspace=True)
        line = self._header.line + 1
        try:
            for cells in reader:
                # The reader looks past the last line only when a quoted cell has swallowed the rest.
                if ended:
                    raise self.file.error("a quote opens here and never closes", line)
                yield line, [cell.strip() for cell in cells]
                line = self._header.line + reader.line_num + 1
        except csv.Error as error:
            raise self.file.error(f"the row is not valid CSV: {error}", line) from error

    def _find(self, groups: Sequence[str], taken: Collection[int] = ()) -> int | None:
        names = self._header.names
        explained = [
            place
            for place, name in enumerate(names)
            if self._header.choices and self._header.choices.meaning(name)
        ]
        for group, candidates in (
            (" ".join(groups), explained),
            *((group, range(len(names))) for group in groups),
        ):
            places = [
                place for place in candidates if self._keys[place] in group.split() and place not in taken
            ]
            if len(places) > 1:
                raise self.file.error(
                    f"the columns {names[places[0]]!r} and {names[places[1]]!r} mean the same; keep one",
                    self._header.line,
                )
            if places:
                return places[0]
        return None


def _is_comment(cells: list[str]) -> bool:
    """An id may start with # too, but then a number follows and the row has other values."""
    return cells[0].startswith(("#", "```")) and not (any(cells[1:]) and re.match(r"#(\w| \d)", cells[0]))
