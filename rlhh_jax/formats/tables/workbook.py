"""Excel workbooks. Each sheet is read as the CSV text that it would be, with a line for each of its rows."""

import csv
import datetime
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rlhh_jax.errors import Faults, InputError, listed
from rlhh_jax.formats.tables.choices import column_key
from rlhh_jax.formats.text import READ_ERRORS, TextFile

logger = logging.getLogger(__name__)

# The whole of a workbook is held in memory, at some ten times its unpacked size.
MAX_UNPACKED_BYTES = 2**27
_MAX_MERGED_ROWS = 100_000
# Excel counts days from here, so a time of day alone may come with one of these dates.
_NO_DATES = (datetime.date(1899, 12, 30), datetime.date(1899, 12, 31))
_MERGE = re.compile(r"([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)")
_MERGE_TAG = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}mergeCell"


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (*READ_ERRORS, ValueError):
        return False


def open_table(path: Path, *sheet_names: str) -> TextFile:
    """A text file; or of a workbook, the sheet with one of these names, or else its only one."""
    return Workbook(path).main_sheet(*sheet_names) if is_workbook(path) else TextFile.at(path)


class Workbook:
    """Empty sheets do not count."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
            if size > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: it unpacks to over {MAX_UNPACKED_BYTES:,} bytes; save its sheets as CSV"
                )
            with warnings.catch_warnings(
                action="ignore"
            ):  # About styles and other things that we do not read.
                self._sheets = {sheet.title: sheet for sheet in _read_sheets(path) if sheet.text.strip(",\n")}
        except InputError:
            raise
        except Exception as error:  # openpyxl lets every kind through.
            raise InputError(f"{path}: the spreadsheet workbook is cut off or damaged: {error}") from error
        self._unused = dict.fromkeys(self._sheets)

    def sheet(self, *names: str) -> TextFile | None:
        """Case and spacing do not matter."""
        titles = [title for name in names for title in self._sheets if column_key(title) == column_key(name)]
        return self._open(titles[0]) if titles else None

    def main_sheet(self, *names: str) -> TextFile:
        """The one of these names, or else the only one that is not taken yet."""
        if sheet := self.sheet(*names):
            return sheet
        if len(self._unused) == 1:
            return self._open(next(iter(self._unused)))
        if not self._sheets:
            raise InputError(f"{self._path}: the workbook is empty")
        raise InputError(
            f"{self._path}: name one sheet {names[0]!r}; its sheets are {listed(list(map(repr, self._sheets)))}"
        )

    def note_unused_sheets(self) -> None:
        if self._unused:
            logger.warning(
                "%s: these sheets are not used: %s", self._path, listed(list(map(repr, self._unused)))
            )

    def _open(self, title: str) -> TextFile:
        self._unused.pop(title, None)
        sheet, name = self._sheets[title], f"{self._path}, sheet {title}"
        cause = "holds a formula with no value; open the workbook in a spreadsheet program and save it"
        Faults(f"{name}: the cell {cell} {cause}" for cell in sheet.bare_formulas).raise_any()
        content = sheet.text.encode()
        return TextFile(name, len(content), lambda: io.BytesIO(content))


class _Sheet:
    def __init__(self, values: Any, formulas: Any) -> None:
        self.title, self.bare_formulas = values.title, []
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # Some programs state too small a size.
        rows = []
        for cells, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
            rows.append([_text(cell.value, cell.number_format or "") for cell in cells])
            self.bare_formulas += [
                formula.coordinate
                for cell, formula in zip(cells, written, strict=False)
                if formula.data_type == "f" and cell.value is None and cell.data_type == "n"
            ]
        _fill_merged(rows, values)
        width, text = (
            max((place + 1 for row in rows for place, cell in enumerate(row) if cell), default=0),
            io.StringIO(),
        )
        csv.writer(text, lineterminator="\n").writerows(
            (row + [""] * width)[:width] if any(row) else () for row in rows
        )
        self.text = text.getvalue()


def _read_sheets(path: Path) -> Iterator[_Sheet]:
    import openpyxl  # Slow to import.

    content = path.read_bytes()
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
        for data_only in (True, False)
    )
    yield from map(_Sheet, values.worksheets, formulas.worksheets)


def _fill_merged(rows: list[list[str]], sheet: Any) -> None:
    """A cell that spans several rows holds its value for each."""
    from openpyxl.utils import column_index_from_string
    from openpyxl.xml.functions import iterparse

    with sheet._get_source() as source:  # A sheet that is only read has no public list of them.
        for _, element in iterparse(source):
            if element.tag == _MERGE_TAG and (span := _MERGE.fullmatch(element.get("ref", ""))):
                column, first, last = column_index_from_string(span[1]) - 1, int(span[2]), int(span[3])
                value = "".join(rows[first - 1][column : column + 1]) if first <= len(rows) else ""
                for row in rows[first : min(last, first + _MAX_MERGED_ROWS)]:
                    row += [""] * (column + 1 - len(row))
                    row[column] = value
            element.clear()


def _text(value: object, number_format: str) -> str:
    if isinstance(value, datetime.datetime):
        value = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
        if value.date() in _NO_DATES:
            return value.time().isoformat()
        return (
            value.isoformat(" ")
            if "h" in number_format.lower() or value.time() != datetime.time()
            else value.date().isoformat()
        )
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        if float(value).is_integer() and abs(value) < 1e15:
            return str(int(value)).zfill(len(number_format) if set(number_format) == {"0"} else 0)
        # Three decimals would read like a group of thousands.
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
    return "" if value is None else " ".join(str(value).splitlines())
