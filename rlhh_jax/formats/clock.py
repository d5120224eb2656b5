"""Clock times and dates, in the forms that timetables and spreadsheets give them."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from dateutil import parser

from rlhh_jax.formats.text import TextFile

DAY = 1440

_DATE = r"""(?:[a-z]{2,9}\.?,?\ )?  # A weekday.
    (?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\.? | \d{8}
    | \d\d?\w{0,2}[-. ]+[^\W\d]{3,9}[-., ]+\d{2,4}  # 5 January 2026
    | [a-z]{3,9}\.?\ \d\d?\w{0,2},?\ \d{4}  # January 5, 2026
    )"""
_CLOCK = re.compile(
    rf"""'?(?:(?P<date>{_DATE})[t, ]+)?
    (?P<hour>[0-9]{{1,3}})
    (?:[:h](?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?|(?=\ ?[ap]))
    \ *(?:(?P<half>[ap])\.?\ ?m\.?|(?P<zone>z|utc|[+-]\d\d:?\d\d))?""",
    re.VERBOSE,
)
_PADDED = re.compile(r"([0-2]\d)([0-5]\d)", re.ASCII)
_WITHOUT_COLON = re.compile(r"(\d\d?)(?:[.,]?([0-5]\d))?", re.ASCII)
# A spreadsheet shows 25:10 as 01:10 of the day after one of these, whichever its calendar starts from.
_FIRST_DAYS_OF_SPREADSHEETS = (datetime.date(1899, 12, 31).toordinal(), datetime.date(1904, 1, 1).toordinal())
_SPREADSHEET_DAYS = range(-1, 32)

# A date as an ordinal: if its day comes before its month, and if it comes after.
Day = tuple[int, int]


class Clock(NamedTuple):
    """`shows_24_hours` is true unless the same text could be a time of the afternoon without its PM."""

    minutes: float
    date: str | None
    zone: str | None
    shows_24_hours: bool


def parse_clock(cell: str) -> Clock | None:
    """Read 7:05, 25:10:00, 7h05 or 7:05 PM, perhaps after a date."""
    match = _CLOCK.fullmatch(unicodedata.normalize("NFKC", cell).strip().lower())
    if not match:
        return None
    hour = int(match["hour"])
    is_sure = bool(match["half"]) or hour > 12 or match["hour"].startswith("0")
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = float((match["second"] or "0").replace(",", "."))
    return Clock(60 * hour + int(match["minute"] or 0) + seconds / 60, match["date"], match["zone"], is_sure)


def is_date(cell: str) -> bool:
    return re.fullmatch(_DATE, cell.strip().lower(), re.VERBOSE) is not None


def are_clocks(texts: Sequence[str]) -> bool:
    """Whether a column holds clock times and not plain numbers. Only a clock is padded as 0705 is."""
    padded = any(text.startswith("0") for text in texts) and all(map(_PADDED.fullmatch, texts))
    return padded or any(map(parse_clock, texts))


def with_colon(cell: str, *, is_sure: bool = False) -> str:
    """0705 as 07:05. If it `is_sure` to be a clock time, then also 705, 7.05 and 7."""
    match = (_WITHOUT_COLON if is_sure else _PADDED).fullmatch(cell)
    return f"{match[1]}:{match[2] or '00'}" if match else cell


def on_one_clock(file: TextFile, cells: Sequence[tuple[int, str, Clock]]) -> tuple[list[float], Day | None]:
    """Minutes from the first midnight, for all the clock times of a file as (line, column, clock); and its date.

    A time without a date is on the first day.
    """
    for line, column, clock in cells:
        if clock.zone != cells[0][2].zone:
            raise file.error(f"{column} is in another time zone than the first time", line)
    days = {date: read_day(date) for date in {clock.date for _, _, clock in cells} if date}
    for line, column, clock in cells if len(days) > 1 else ():
        if clock.date and days[clock.date] is None:
            raise file.error(f"the date {clock.date!r} of {column} is unclear; write it as YYYY-MM-DD", line)
    known = {date: day for date, day in days.items() if day is not None}
    if not known:
        return [clock.minutes for _, _, clock in cells], None
    # A table holds one day and its night, so the right order of day and month is the one with the closer dates.
    readings = [[day[order] for day in known.values()] for order in (0, 1)]
    spans = [max(ordinals) - min(ordinals) for ordinals in readings]
    _, ordinals = min(zip(spans, readings, strict=True))
    first = min(ordinals)
    epoch = next((each for each in _FIRST_DAYS_OF_SPREADSHEETS if first - each in _SPREADSHEET_DAYS), None)
    if epoch is not None and not all(clock.date for _, _, clock in cells):
        first = min(first, epoch)
    offsets = {date: DAY * (ordinal - first) for date, ordinal in zip(known, ordinals, strict=True)}
    first_day = (min(readings[0]), min(readings[1])) if spans[0] == spans[1] else (first, first)
    minutes = [clock.minutes + offsets.get(clock.date or "", 0) for _, _, clock in cells]
    return minutes, first_day if epoch is None else None


def read_day(text: str) -> Day | None:
    year_is_first = re.match(r"\D*\d{4}", text) is not None
    try:
        day_first, month_first = (
            parser.parse(text, dayfirst=order and not year_is_first, ignoretz=True).toordinal()
            for order in (True, False)
        )
    except (ValueError, OverflowError):
        return None
    return day_first, month_first


def days_between(one: Day, other: Day) -> int:
    """From one date to the other, in the order of day and month that brings them closer."""
    return min((last - first for first in one for last in other), key=abs)


def format_clock(minutes: float) -> str:
    """HH:MM, with seconds if there are any. Hours run on past 24, and below 0 before the first midnight."""
    whole_minutes, seconds = divmod(round(abs(minutes) * 60), 60)
    text = f"{'-' if minutes < 0 else ''}{whole_minutes // 60:02}:{whole_minutes % 60:02}"
    return f"{text}:{seconds:02}" if seconds else text
