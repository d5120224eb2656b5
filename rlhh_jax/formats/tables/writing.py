"""Writing CSV files and workbooks that are safe to open in a spreadsheet."""

import csv
import datetime
import io
import os
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from rlhh_jax.formats.clock import format_clock
from rlhh_jax.formats.text import fit_for_xml
from rlhh_jax.runtime.atomic import atomic_write

_FORMULA_STARTS = ("=", "+", "-", "@")
# A spreadsheet would show _x0041_ as the letter A.
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
_LEAST_WIDTH, _MOST_WIDTH = 7, 45


class ClockCell(NamedTuple):
    """A cell with a time of day."""

    minutes: float


class Sheet(NamedTuple):
    """A printed page starts at each of the `page_starts`, which are places in `rows` and are set in bold."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    page_starts: Collection[int] = ()


def write_csv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table atomically. None is an empty cell; pass numbers as numbers, not as strings."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in (header, *rows):
        writer.writerow([_as_text(cell) if isinstance(cell, str) else cell for cell in row])
    text = buffer.getvalue()
    # Excel needs the byte-order mark to read UTF-8, and plain ASCII is better off without one.
    atomic_write(path, text if text.isascii() else "\ufeff" + text)


def write_workbook(path: str | os.PathLike[str], sheets: Iterable[Sheet]) -> None:
    """Write atomically. A string stays a text, whatever it starts with."""
    import openpyxl  # Slow to import.
    from openpyxl.worksheet.pagebreak import Break

    book, bold, content = openpyxl.Workbook(), openpyxl.styles.Font(bold=True), io.BytesIO()
    book.remove(book.active)
    for title, header, rows, page_starts in sheets:
        sheet = book.create_sheet(title)
        for number, row in enumerate((header, *rows), 1):
            for column, value in enumerate(row, 1):
                cell = sheet.cell(number, column)
                if isinstance(value, str):
                    cell.value = _LIKE_AN_ESCAPE.sub("_x005F_", fit_for_xml(value)) or None
                    cell.data_type, cell.quotePrefix = "s", value.startswith(_FORMULA_STARTS)
                elif isinstance(value, ClockCell):
                    cell.value, cell.number_format = _time_cell(value.minutes)
                else:
                    cell.value = value
                if number == 1 or number - 2 in page_starts:
                    cell.font = bold
            if number > 2 and number - 2 in page_starts:
                sheet.row_breaks.append(Break(number - 1))
        for cells in sheet.columns:
            longest = max(len(cell.value) if isinstance(cell.value, str) else _LEAST_WIDTH for cell in cells)
            sheet.column_dimensions[cells[0].column_letter].width = 2 + min(_MOST_WIDTH, longest)
        sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.sheet_properties.pageSetUpPr = openpyxl.worksheet.properties.PageSetupProperties(fitToPage=True)
    book.save(content)
    atomic_write(path, content.getvalue())


def with_notes(columns: Sequence[str], headings: Iterable[str]) -> list[str]:
    """Our columns, and then the user's. One of those that is named as one of ours gets an underscore."""
    return [*columns, *(f"{heading}_" if heading in columns else heading for heading in headings)]


def _time_cell(minutes: float) -> tuple[datetime.time | datetime.timedelta | str, str]:
    """It shows what `format_clock` does. Hours run on past 24."""
    span = datetime.timedelta(seconds=round(60 * minutes))
    rest = ":mm:ss" if span.seconds % 60 else ":mm"
    if span.days < 0:  # A spreadsheet has no negative times.
        return format_clock(minutes), "@"
    return (span, f"[hh]{rest}") if span.days else ((datetime.datetime.min + span).time(), f"hh{rest}")


def tidy(value: float) -> int | float:
    rounded = round(float(value), 4)
    return int(rounded) if rounded.is_integer() else rounded


def _as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return "'" + cell if cell.lstrip().startswith(_FORMULA_STARTS) else cell
