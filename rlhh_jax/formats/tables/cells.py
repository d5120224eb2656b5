"""Numbers and ids as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from rlhh_jax.errors import Faults
from rlhh_jax.formats.clock import parse_clock, with_colon
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.units import HOURS_AND_MINUTES, MINUTES_AND_SECONDS, Unit

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
# 1,234 is a thousand and more in one country, and little more than one in the next.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_CANONICAL_INTEGER = re.compile(r"0|-?[1-9]\d{0,14}", re.ASCII)


class Numbers:
    """Reads the numbers of one file, whose `cells` show whether its decimal mark is a point or a comma.

    `usual_mark` is taken where they do not show it. With None, 1.234 is then refused as 1,234 always is.
    """

    def __init__(self, file: TextFile, cells: Iterable[str], usual_mark: str | None = ".") -> None:
        self._file = file
        shown = {_decimal_mark(_plain(cell)) for cell in cells if not cell.isdigit()} - {None}
        self._mark = shown.pop() if len(shown) == 1 else None
        self._usual_mark = None if shown else usual_mark

    def read(self, cell: str, what: str, line: int | None) -> float:
        text = _plain(cell)
        if ambiguous := _AMBIGUOUS.fullmatch(text):
            mark, without = ambiguous[1], text.replace(ambiguous[1], "")
            if self._mark is None and mark != self._usual_mark:
                raise self._file.error(
                    f"{what} {cell!r} is ambiguous: write {without}, or {text}0 if those are decimals", line
                )
            text = text if self._mark in (None, mark) else without
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
            raise self._file.error(f"{what} must be a number, got {quoted(cell)}", line)
        return float(text)

    def read_duration(self, cell: str, what: str, line: int, unit: Unit | None) -> float:
        """Minutes, from H:MM or from a number of the unit, which is minutes by default."""
        clock = parse_clock(with_colon(cell, is_sure=True) if unit == HOURS_AND_MINUTES else cell)
        if clock is None:
            if unit is not None and unit.size is None and cell != "0":
                raise self._file.error(f"{what} must be written as {unit.name}, got {quoted(cell)}", line)
            return self.read(cell, what, line) * (unit.size or 1.0 if unit else 1.0)
        has_two_parts = cell.count(":") == 1
        if has_two_parts and unit == MINUTES_AND_SECONDS:
            return clock.minutes / 60
        if has_two_parts and unit is not None and (unit.size or 60) < 60 <= clock.minutes:
            raise self._file.error(
                f"{what} {cell} may be hours and minutes, or minutes and seconds; write it as H:MM:SS", line
            )
        return clock.minutes

    def read_rows(self, rows: Iterable[tuple[int, list[str]]], names: Sequence[str]) -> list[list[float]]:
        """The cells after each row's first, which have these names. One error names all that are wrong."""
        faults, table = Faults(), []
        for line, cells in rows:
            table.append(list[float]())
            for name, cell in zip(names, cells[1:], strict=True):
                with faults.gathering():
                    table[-1].append(self.read(cell, name, line))
        faults.raise_any()
        return table

    def read_plain(self, cells: list[str]) -> list[float] | None:
        """Many cells at once and far quicker, if `float` reads them as `read` would. Infinity is allowed."""
        text, mark = "\n".join(cells), self._mark or self._usual_mark
        if "_" in text or not text.isascii() or any(other in text for other in ".," if other != mark):
            return None
        try:
            return list(map(float, text.replace(",", ".").split("\n")))
        except ValueError:
            return None

    def read_whole(self, cell: str, what: str, line: int) -> int:
        number = self.read(cell, what, line)
        if not number.is_integer():
            raise self._file.error(f"{what} must be a whole number, got {quoted(cell)}", line)
        return int(number)


def read_degrees(file: TextFile, cell: str, what: str, line: int, most: int) -> float:
    """No angle has thousands, so a comma or a point is always the decimal mark."""
    text = cell.replace(",", ".").removesuffix("°")
    degrees = Numbers(file, ()).read(text, what, line)
    if abs(degrees) > most:
        raise file.error(f"{what} must be in degrees, from -{most} to {most}, got {text}", line)
    return degrees


def is_number(cell: str) -> bool:
    text = _plain(cell)
    return bool(_PLAIN.fullmatch(text.replace(",", ".")) or _GROUPED.fullmatch(text))


def as_id(cell: str) -> int | str:
    """An int only where that prints as the same text, so that 007 stays 007."""
    return int(cell) if _CANONICAL_INTEGER.fullmatch(cell) else cell


def loose_id(name: str) -> str:
    """An id without what differs between two people who type it: case, spacing, a last point, Unicode's forms."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")


def respelt(name: str, known: Collection[str]) -> str:
    """The one of the `known` ids that is `name` but for how it was typed, or else `name`."""
    if name in known:
        return name
    wanted = loose_id(name)
    alike = [each for each in known if loose_id(each) == wanted]
    return alike[0] if len(alike) == 1 else name


def words(line: str) -> list[str]:
    """The values on a line of a format that is laid out with spaces, even after a stay in a spreadsheet."""
    line = line.replace('"', " ").replace(";", " ").strip().rstrip(",")
    if "," in line and all(len(cell.split()) <= 1 for cell in line.split(",")):
        line = line.replace(",", " ")
    return line.split()


def quoted(text: str) -> str:
    """A user's text, short enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...") if text else "nothing"


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    # Spreadsheets keep a number as text by writing '12 or ="12".
    return cell.strip().removeprefix("'").removeprefix("=").strip('"')


def _decimal_mark(text: str) -> str | None:
    if _AMBIGUOUS.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[2] or {".": ",", ",": "."}.get(grouped[1])
    return next((mark for mark in ".," if mark in text and is_number(text)), None)
