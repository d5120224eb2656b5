"""Clock times, in the forms that timetables and spreadsheets give them."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from rlhh_jax.formats.tables.cells import quoted
from rlhh_jax.formats.text import TextFile

DAY = 1440

_CLOCK = re.compile(
    r"""'?(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[t, ]+)?
    (?P<hour>\d{1,3})
    (?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?|(?=\ ?[ap]))
    \ *(?:(?P<half>[ap])\.?\ ?m\.?|(?P<zone>z|utc|[+-]\d\d:?\d\d))?""",
    re.ASCII | re.VERBOSE,
)
_WITHOUT_COLON = re.compile(r"^([0-2]\d)([0-5]\d)$")
# Excel shows 25:10 as 01:10 on the first day of its calendar.
_SPREADSHEET_NEXT_DAY = re.compile(r"1900\D0?1\D0?1|0?1\D0?1\D1900")


class Clock(NamedTuple):
    minutes: float
    date: str | None
    zone: str | None


def parse_clock(cell: str) -> Clock | None:
    """Read 7:05, 25:10:00, 7h05 or 7:05 PM, perhaps after a date."""
    match = _CLOCK.fullmatch(unicodedata.normalize("NFKC", cell).strip().lower())
    if not match:
        return None
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = float((match["second"] or "0").replace(",", "."))
    return Clock(60 * hour + int(match["minute"] or 0) + seconds / 60, match["date"], match["zone"])


def are_clocks(texts: Sequence[str]) -> bool:
    """Whether a column holds clock times and not plain numbers. Only a clock is padded as 0705 is."""
    padded = any(text.startswith("0") for text in texts) and all(map(_WITHOUT_COLON.fullmatch, texts))
    return padded or any(map(parse_clock, texts))


def read_clocks(file: TextFile, cells: Sequence[tuple[int, str, str]]) -> list[float]:
    """Minutes from the first midnight, for all the clock times of a file as (line, column, text)."""
    clocks: list[Clock] = []
    colonless = not any(":" in text for _, _, text in cells)
    for line, column, text in cells:
        clock = parse_clock(_WITHOUT_COLON.sub(r"\1:\2", text) if colonless else text)
        if clock is None:
            raise file.error(
                f"{column} must be a clock time such as 07:05 or 25:10, got {quoted(text)}", line
            )
        if clocks and clock.zone != clocks[0].zone:
            raise file.error(f"{column} {quoted(text)} is in another time zone than the first time", line)
        clocks.append(clock)
    dates = {clock.date for clock in clocks}
    if len(dates) <= 1:
        return [clock.minutes for clock in clocks]
    days = []
    for (line, column, text), clock in zip(cells, clocks, strict=True):
        day = _spreadsheet_day(clock.date) if None in dates else _calendar_day(clock.date or "")
        if day is None:
            raise file.error(
                f"the day of {column} {quoted(text)} is unclear: give every time a date as YYYY-MM-DD, "
                "or give none and write 25:10 for 01:10 of the next day",
                line,
            )
        days.append(day)
    first_day = min(days)
    return [clock.minutes + DAY * (day - first_day) for clock, day in zip(clocks, days, strict=True)]


def first_day(texts: Sequence[str]) -> int | None:
    """The date from whose midnight `read_clocks` counts, as an ordinal, if the times have dates."""
    days = [
        _calendar_day(clock.date) if clock.date else None for text in texts if (clock := parse_clock(text))
    ]
    return None if None in days else min(filter(None, days), default=None)


def format_clock(minutes: float) -> str:
    """HH:MM, with seconds if there are any. Hours run on past 24, and below 0 before the first midnight."""
    whole_minutes, seconds = divmod(round(abs(minutes) * 60), 60)
    text = f"{'-' if minutes < 0 else ''}{whole_minutes // 60:02}:{whole_minutes % 60:02}"
    return f"{text}:{seconds:02}" if seconds else text


def _spreadsheet_day(date: str | None) -> int | None:
    if date is None:
        return 0
    return 1 if _SPREADSHEET_NEXT_DAY.fullmatch(date) else None


def _calendar_day(date: str) -> int | None:
    """Only a date that starts with its year is sure to have the month next."""
    year, month, day = map(int, re.split(r"\D", date))
    try:
        return datetime.date(year, month, day).toordinal() if year > 1000 else None
    except ValueError:
        return None
