"""Putting the windows and the shifts of two tables on one clock, which starts at the first midnight."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlhh_jax.errors import Faults
from rlhh_jax.formats.clock import DAY, days_between, format_clock
from rlhh_jax.formats.records import Floats, Hours, Routing, Vehicles
from rlhh_jax.formats.tables import likelihood
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.tables.likelihood import HOUR

_AFTERNOON, _LAST_CLOSING = 13 * HOUR, 4 * HOUR
_LONGEST_NIGHT = 16 * HOUR


class _Spans(NamedTuple):
    """Rows of one table, each with its begin and end. `subject` words the start of a message about one."""

    times: Floats
    hours: Hours
    subject: Callable[[int], str]

    def describe(self, row: int) -> str:
        return f"{self.subject(row)}: {self.hours.texts[row]}"


def on_one_clock(
    record: Routing,
    vehicles: Vehicles | None,
    source: str,
    context: ReadContext,
    other_ends: Sequence[float] = (),
) -> tuple[Routing, Vehicles | None]:
    """Where work goes on past midnight, small hours belong to the next day. Elsewhere no window may pass it.

    `other_ends` are those of shifts that come from no table.
    """
    if record.ready is None or record.due is None or record.lines is None:
        return record, vehicles
    rows, lines, num_depots = vehicles.rows if vehicles else [], record.lines, record.num_depots
    shift_times = [[row.arguments.get("start", 0.0), row.arguments.get("end", math.inf)] for row in rows]
    shifts = _Spans(
        np.array(shift_times).reshape(-1, 2),
        vehicles.hours if vehicles else Hours(),
        lambda row: (
            f"{vehicles and vehicles.file}, line {rows[row].line}: vehicle {rows[row].arguments['id']}"
        ),
    )
    windows = _Spans(
        np.column_stack([record.ready, record.due]),
        record.hours,
        lambda row: f"{source}, line {lines[row]}: {record.ids[row]}",
    )
    if windows.hours.first_day and shifts.hours.first_day:
        days = days_between(windows.hours.first_day, shifts.hours.first_day)
        later = shifts.times if days > 0 else windows.times
        later[later > 0] += DAY * abs(days)
    faults = Faults()
    _pass_midnight(windows, range(num_depots), faults)
    _pass_midnight(shifts, range(len(rows)), faults)
    opens, closes = windows.times[:num_depots, 0].min(), windows.times[:num_depots, 1].max()
    if shifts.hours.is_clock:
        _move_small_hours(shifts.times, opens, closes)
        opens = max(opens, shifts.times[:, 0].min())
    closes = min(closes, max([*shifts.times[:, 1], *other_ends], default=math.inf))
    _pass_midnight(windows, range(num_depots, len(lines)), faults, closes)
    faults.raise_any()
    if windows.hours.is_clock and not windows.hours.has_dates:
        _move_small_hours(windows.times[num_depots:], opens, closes)
    _doubt_days(windows, shifts, num_depots, closes if closes <= opens + DAY else 0.0, context)
    record = replace(record, ready=windows.times[:, 0], due=windows.times[:, 1])
    timed = [
        row._replace(arguments=row.arguments | {"start": start, "end": end})
        for row, (start, end) in zip(rows, shifts.times.tolist(), strict=True)
    ]
    return record, vehicles and replace(vehicles, rows=timed)


def _pass_midnight(spans: _Spans, rows: range, faults: Faults, end_of_day: float | None = None) -> None:
    """A span that ends before it begins passes midnight, if it reads as a night.

    Opening hours and shifts set the day. A customer's window must fit one, which ends at `end_of_day`.
    """
    for row in rows if spans.hours.is_clock and not spans.hours.has_dates else ():
        first, last = spans.times[row].tolist()
        if not ((last < first < last + DAY or last == 0) and first < DAY):
            continue
        is_night = first >= _AFTERNOON and last + DAY - first <= _LONGEST_NIGHT
        stays_open_late = any(spans.hours.shows_24_hours) and last <= _LAST_CLOSING
        if end_of_day is not None:
            is_night &= end_of_day > DAY
            stays_open_late &= DAY < end_of_day < math.inf
        if last == 0 or is_night or stays_open_late:
            spans.times[row, 1] += DAY
            continue
        afternoon = f"PM or {format_clock(last + 12 * HOUR)} for the afternoon, or " * (
            first < last + 12 * HOUR < DAY
        )
        faults.append(
            f"{spans.describe(row)} ends before it begins. Write the earlier time first, or {afternoon}"
            f"{format_clock(last + DAY)} for the next day"
        )


def _move_small_hours(windows: Floats, opens: float, closes: float) -> None:
    if DAY < closes < math.inf:
        first, last = windows.T
        is_before = np.where(last < math.inf, last < opens, (first > 0) & (first < opens))
        windows[is_before & (first + DAY <= closes)] += DAY


def _doubt_days(
    windows: _Spans, shifts: _Spans, num_depots: int, end_of_day: float, context: ReadContext
) -> None:
    # A depot's 00:00 to 23:59 is often a program's, and says nothing of how people typed the rest.
    for spans, first_row in ((windows, num_depots), (shifts, 0)):
        first, last = spans.times.T
        if (row := likelihood.time_without_pm(first, last, spans.hours, first_row)) is not None:
            context.doubt("times", likelihood.pm_advice(spans.describe(row), first[row] or last[row]))
    dated = [spans for spans in (windows, shifts) if spans.hours.first_day]
    times = np.concatenate([spans.times for spans in dated] or [np.empty((0, 2))])
    if (row := likelihood.row_of_second_day(times[:, 0], times[:, 1], end_of_day)) is not None:
        spans = dated[0] if row < len(dated[0].times) else dated[1]
        context.doubt(
            "times",
            f"{spans.describe(row if spans is dated[0] else row - len(dated[0].times))} is on a later date than "
            "others, so routes would last for days. Give one day at a time",
        )
