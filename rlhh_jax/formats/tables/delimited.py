"""The header and the rows of a table, whatever its separator and whatever stands above it."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.tables.fields import Fields
from rlhh_jax.formats.text import TextFile

_SEPARATORS = ",;\t|"
_MAX_HEADER_LINES = 10
# A header with more cells is that of a square table.
_MOST_COLUMNS_MATCHED = 300
_ERROR = re.compile(
    r"#(REF!|N/A|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|ERROR!|BEZUG!|WERT!|NV|#{3,})|Err:5\d\d",
    re.IGNORECASE,
)


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]
    context: ReadContext

    @property
    def usual_mark(self) -> str | None:
        """Where semicolons separate the cells, a point is as likely to group thousands."""
        return None if self.separator == ";" else "."

    @property
    def width(self) -> int:
        return 1 + max((place for place, name in enumerate(self.names) if name), default=0)


def fields_in(header: Header, fields: Fields) -> set[str]:
    """The fields that some column may hold, by its header alone."""
    context = header.context
    named = [
        (name, meaning)
        for name in header.names[:_MOST_COLUMNS_MATCHED]
        if name and not context.ignores(name)
        for meaning in context.meanings(name)
        if meaning or not name[0].isdigit()  # Most lines that are tried hold numbers.
    ]
    return {key for key, field in fields.items() if any(field.match(*each) for each in named)}


def find_header(file: TextFile, fits: Callable[[Header], bool], context: ReadContext) -> Header | None:
    """The first line that `fits` under some separator. Titles and `sep=` lines above it are passed over."""
    head = file.head()
    for place, (_, line) in enumerate(head):
        # A title that was wrapped in its cell runs on over the next lines.
        lines = [text for _, text in head[place : place + _MAX_HEADER_LINES]]
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            names = [name.strip() for name in next(reader)]
            header = Header(head[place + reader.line_num - 1][0], separator, names, context)
            if fits(header):
                return header
    return None


def records(file: TextFile, header: Header, has_comments: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and cells, but for empty rows, comments and the header when it comes again."""
    ended, width = False, header.width

    def body() -> Iterator[str]:
        nonlocal ended
        yield from (line for number, line in file.lines() if number > header.line)
        ended = True

    reader = csv.reader(body(), delimiter=header.separator, skipinitialspace=True)
    line = header.line + 1
    try:
        for row in reader:
            # The reader looks past the last line only when a quoted cell has swallowed the rest.
            if ended:
                raise file.error("a quote opens here and never closes", line)
            cells = [cell.strip() for cell in row]
            if any(cells) and cells != header.names and not (has_comments and _is_comment(cells, width)):
                yield line, cells
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise file.error(f"the row is not valid CSV: {error}", line) from error


def is_error(cell: str) -> bool:
    """Whether a cell shows that a spreadsheet could not work it out."""
    return _ERROR.fullmatch(cell) is not None


def _is_comment(cells: list[str], width: int) -> bool:
    """An id or an address may start with # too, but then the row has its other values."""
    if not cells[0].startswith(("#", "```")) or is_error(cells[0]):
        return False
    is_like_an_id = re.match(r"#(\w| \d)", cells[0]) is not None
    has_values = any(re.search(r"\d", cell) and len(cell.split()) <= 2 for cell in cells[1:])
    return not (any(cells[1:]) and (is_like_an_id or has_values or len(cells) == width > 2))
