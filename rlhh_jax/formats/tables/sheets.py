"""The sheets of an Excel workbook, each as the CSV text that it would be, with a line for each of its rows."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from rlhh_jax.formats.text import fit_for_xml

_MAX_MERGED_ROWS = 100_000
# Excel counts days from here, so a time of day alone may come with one of these dates.
_NO_DATES = (datetime.date(1899, 12, 30), datetime.date(1899, 12, 31))
_MERGE = re.compile(r"([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)")
_RECALCULATES = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


class SheetText(NamedTuple):
    """`uncalculated` names the cells that hold a formula but not its value."""

    title: str
    text: str
    is_hidden: bool
    hidden_rows: set[int]
    uncalculated: list[str]


def read_sheets(content: bytes) -> Iterator[SheetText]:
    import openpyxl  # Slow to import.

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
        for data_only in (True, False)
    )
    # Programs that cannot calculate store 0 for each formula, and ask the spreadsheet to put that right.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        stand_ins = (None, 0) if _RECALCULATES.search(archive.read("xl/workbook.xml")) else (None,)
    for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
        yield _read_sheet(sheet, written, stand_ins)


def _read_sheet(values: Any, formulas: Any, stand_ins: tuple[int | None, ...]) -> SheetText:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state too small a size.
    rows, uncalculated = [], list[str]()
    for cells, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        rows.append([_text(cell.value, cell.number_format or "") for cell in cells])
        uncalculated += [
            formula.coordinate
            for cell, formula in zip(cells, written, strict=False)
            if formula.data_type == "f" and _lacks_value(cell, stand_ins)
        ]
    hidden_rows = _apply_layout(rows, values)
    width = max((place + 1 for row in rows for place, cell in enumerate(row) if cell), default=0)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        (row + [""] * width)[:width] if any(row) else () for row in rows
    )
    return SheetText(
        values.title, text.getvalue(), values.sheet_state != "visible", hidden_rows, uncalculated
    )


def _lacks_value(cell: Any, stand_ins: tuple[int | None, ...]) -> bool:
    value = 0 if cell.value in (datetime.time(), datetime.timedelta()) else cell.value
    return cell.data_type in ("n", "d") and value in stand_ins


def _apply_layout(rows: list[list[str]], sheet: Any) -> set[int]:
    """Give a cell that spans several rows its value in each, and return the numbers of the hidden rows."""
    from openpyxl.utils import column_index_from_string
    from openpyxl.xml.functions import iterparse

    hidden, number = set[int](), 0
    with sheet._get_source() as source:  # A sheet that is only read has no public list of either.
        for _, element in iterparse(source):
            tag = element.tag.rpartition("}")[2]
            if tag == "row":
                number = int(float(element.get("r", number + 1)))
                if element.get("hidden") in ("1", "true") or float(element.get("ht", 1)) == 0:
                    hidden.add(number)
            elif tag == "mergeCell" and (span := _MERGE.fullmatch(element.get("ref", ""))):
                column, first, last = column_index_from_string(span[1]) - 1, int(span[2]), int(span[3])
                value = "".join(rows[first - 1][column : column + 1]) if first <= len(rows) else ""
                for row in rows[first : min(last, first + _MAX_MERGED_ROWS)]:
                    row += [""] * (column + 1 - len(row))
                    row[column] = value
            element.clear()
    return hidden


def _text(value: object, number_format: str) -> str:
    if isinstance(value, datetime.datetime):
        value = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
        if value.date() in _NO_DATES:
            return value.time().isoformat()
        has_time = "h" in number_format.lower() or value.time() != datetime.time()
        return value.isoformat(" ") if has_time else value.date().isoformat()
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
        # Someone who types 1:00 for the afternoon gets this format, and must not pass for a user of 24 hours.
        width = 1 if number_format in ("h:mm", "h:mm:ss") else 2
        return f"{'-' * (value.days < 0)}{minutes // 60:0{width}}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        if float(value).is_integer() and abs(value) < 1e15:
            return str(int(value)).zfill(len(number_format) if set(number_format) == {"0"} else 0)
        # Three decimals would read like a group of thousands.
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
    if value is None:
        return ""
    from openpyxl.utils.escape import unescape

    return " ".join(fit_for_xml(unescape(str(value))).splitlines())
