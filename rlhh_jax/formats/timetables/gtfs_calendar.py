"""Which services of a GTFS feed run on a date."""

import datetime
import re
from collections.abc import Callable

from rlhh_jax.errors import InputError
from rlhh_jax.formats.tables.cells import quoted
from rlhh_jax.formats.tables.table import Row
from rlhh_jax.formats.timetables.gtfs_feed import Feed

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CALENDAR, _EXCEPTIONS = "calendar.txt", "calendar_dates.txt"
_ADDED, _REMOVED = "1", "2"


def as_date(
    value: object, what: str = "date", error: Callable[[str], InputError] = InputError
) -> datetime.date:
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    match = re.fullmatch(r"(\d{4})([-/]?)(\d\d)\2(\d\d)", str(value).strip().removesuffix(".0"))
    try:
        if match:
            return datetime.date(int(match[1]), int(match[3]), int(match[4]))
    except ValueError:
        pass
    raise error(f"{what} must be a date as YYYY-MM-DD or YYYYMMDD, got {quoted(str(value))}")


def services_on(feed: Feed, date: datetime.date) -> set[str]:
    """The weekly pattern between its first and last day, both included, then that date's exceptions."""
    if _CALENDAR not in feed.files and _EXCEPTIONS not in feed.files:
        raise feed.error(f"it has neither {_CALENDAR} nor {_EXCEPTIONS}, so no date can be chosen")
    services, weekday = set(), _WEEKDAYS[date.weekday()]
    for row in feed.rows(_CALENDAR, "service_id", weekday, "start_date", "end_date"):
        first, last = (_date(feed, _CALENDAR, row, field) for field in ("start_date", "end_date"))
        if _code(feed, _CALENDAR, row, weekday, ("0", "1")) == "1" and first <= date <= last:
            services.add(row.cells["service_id"])
    for row in feed.rows(_EXCEPTIONS, "service_id", "date", "exception_type"):
        if _date(feed, _EXCEPTIONS, row, "date") == date:
            added = _code(feed, _EXCEPTIONS, row, "exception_type", (_ADDED, _REMOVED)) == _ADDED
            (services.add if added else services.discard)(row.cells["service_id"])
    return services


def describe_period(feed: Feed) -> str:
    """The dates to choose from, for a message."""
    dates = {
        _date(feed, name, row, field)
        for name, fields in ((_CALENDAR, ("start_date", "end_date")), (_EXCEPTIONS, ("date",)))
        for row in feed.rows(name, *fields)
        for field in fields
    }
    return f"its calendar runs from {min(dates)} to {max(dates)}" if dates else "its calendar is empty"


def _date(feed: Feed, name: str, row: Row, field: str) -> datetime.date:
    return as_date(row.cells[field], field, lambda cause: feed.files[name].error(cause, row.line))


def _code(feed: Feed, name: str, row: Row, field: str, codes: tuple[str, str]) -> str:
    code = row.cells[field].removesuffix(".0")
    if code not in codes:
        raise feed.files[name].error(f"{field} must be {' or '.join(codes)}, got {quoted(code)}", row.line)
    return code
