"""Writing CSV files that are safe to open in a spreadsheet."""

import csv
import io
import os
from collections.abc import Iterable, Sequence

from rlhh_jax.runtime.atomic import atomic_write

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table atomically. None is an empty cell; pass numbers as numbers, not as strings."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in (header, *rows):
        writer.writerow([_as_text(cell) if isinstance(cell, str) else cell for cell in row])
    text = buffer.getvalue()
    # Excel needs the byte-order mark to read UTF-8, and plain ASCII is better off without one.
    atomic_write(path, text if text.isascii() else "\ufeff" + text)


def tidy(value: float) -> int | float:
    rounded = round(float(value), 4)
    return int(rounded) if rounded.is_integer() else rounded


def _as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return "'" + cell if cell.lstrip().startswith(_FORMULA_STARTS) else cell
