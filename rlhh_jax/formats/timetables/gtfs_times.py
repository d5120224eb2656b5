"""When and where a feed's trips call. A trip whose rows make no sense is left out, and the rest is kept."""

import itertools
import logging
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from rlhh_jax.errors import listed
from rlhh_jax.formats.clock import DAY, parse_clock
from rlhh_jax.formats.timetables.gtfs_feed import Feed

logger = logging.getLogger(__name__)

_DAY_SECONDS = 60 * DAY
_FLEX_COLUMNS = ("location_id", "location_group_id", "start_pickup_drop_off_window")


class Call(NamedTuple):
    """Times are in seconds."""

    stop: str
    arrival: int
    departure: int


class OddTrips:
    """What is left out of a feed. A cause is in words that go after "with"."""

    def __init__(self) -> None:
        self.causes: dict[str, str] = {}

    def add(self, trip: str, cause: str) -> None:
        self.causes.setdefault(trip, cause)

    def sentences(self) -> Iterator[str]:
        for cause in dict.fromkeys(self.causes.values()):
            yield _counted([trip for trip, its_cause in self.causes.items() if its_cause == cause], cause)


class _Row(NamedTuple):
    sequence: int
    stop: str | None
    arrival: str
    departure: str


class _OddTripError(Exception):
    pass


def read_calls(
    feed: Feed, trips: Collection[str], relief_stops: Collection[str], odd: OddTrips
) -> dict[str, list[Call]]:
    """Each trip's first call, those at which it is cut, and its last. Rows may come in any order."""
    rows: dict[str, list[_Row]] = {trip: [] for trip in trips}
    optional = ("stop_id", "arrival_time", "departure_time", *_FLEX_COLUMNS)
    for _, cells in feed.linked_rows(
        "stop_times.txt", "trip_id", "stop_sequence", optional=optional, links=["trip_id"]
    ):
        if (trip := cells["trip_id"]) not in rows:
            continue
        if any(map(cells.get, _FLEX_COLUMNS)):
            odd.add(trip, "service on demand (GTFS Flex)")
        elif (sequence := _whole(cells["stop_sequence"])) is None:
            odd.add(trip, "a stop_sequence that is no whole number")
        else:
            times = cells.get("arrival_time", ""), cells.get("departure_time", "")
            rows[trip].append(_Row(sequence, cells.get("stop_id"), *times))
    calls, repairs = {}, defaultdict[str, list[str]](list)
    for trip in (trip for trip in trips if trip not in odd.causes):
        try:
            calls[trip], its_repairs = _calls(
                sorted(set(rows[trip]), key=lambda row: row.sequence), relief_stops
            )
        except _OddTripError as cause:
            odd.add(trip, str(cause))
            continue
        for repair in its_repairs:
            repairs[repair].append(trip)
    for repair, repaired in repairs.items():
        logger.warning("%s has %s.", feed.path, _counted(repaired, repair))
    return calls


def read_departures(feed: Feed, trips: Collection[str], most: int, odd: OddTrips) -> dict[str, list[int]]:
    """The first `most` and one departures of each trip in frequencies.txt."""
    departures: dict[str, set[int]] = {}
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    for line, cells in feed.linked_rows("frequencies.txt", *columns, links=["trip_id"]):
        if (trip := cells["trip_id"]) not in trips:
            continue
        known, headway = departures.setdefault(trip, set()), _whole(cells["headway_secs"])
        begins, ceases = _seconds(cells["start_time"]), _seconds(cells["end_time"])
        if begins is not None and ceases is not None and _after(begins, ceases) != ceases:
            logger.warning(
                "%s, line %d: end_time is taken to be after midnight.",
                feed.files["frequencies.txt"].name,
                line,
            )
            ceases = _after(begins, ceases)
        if not headway or begins is None or ceases is None or ceases <= begins:
            odd.add(f"{trip} on line {line}", "no usable period or headway in frequencies.txt")
            continue
        if not known.isdisjoint(starts := range(begins, ceases, headway)[: most + 1]):
            odd.add(f"{trip} on line {line}", "departures that an earlier row of frequencies.txt has, too")
        known.update(starts)
    return {trip: sorted(starts) for trip, starts in departures.items()}


def _calls(rows: list[_Row], relief_stops: Collection[str]) -> tuple[list[Call], set[str]]:
    """Also returns what had to be assumed, in words that go after "with"."""
    if len(rows) < 2:
        raise _OddTripError("fewer than two stops in stop_times.txt")
    if rows[0].sequence == rows[1].sequence or rows[-1].sequence == rows[-2].sequence:
        raise _OddTripError("two first or two last stops")
    if "" in (rows[0].stop, rows[-1].stop):
        raise _OddTripError("no stop_id at its first or last stop")
    start, end = (
        _seconds(rows[0].departure or rows[0].arrival),
        _seconds(rows[-1].arrival or rows[-1].departure),
    )
    if start is None or end is None:
        raise _OddTripError("no time such as 07:05:00 at its first or last stop")
    repairs = set()
    if end != (end := _after(start, end)):
        repairs.add("times that start again at midnight, which are read as 24:00 and later")
    if end <= start:
        raise _OddTripError("an end that is not after its start")
    calls = [Call(rows[0].stop or "", start, start)]
    for place, row in enumerate(rows[1:-1], 1):
        if row.stop and row.stop in relief_stops:
            if (call := _timed_call(row, start)) is None:
                call = _interpolated(rows, place, start)
                repairs.add(
                    "no time at a relief point, which is spaced evenly between the stops that have one"
                )
            if calls[-1].departure < call.arrival <= call.departure < end:
                calls.append(call)
    return [*calls, Call(rows[-1].stop or "", end, end)], repairs


def _timed_call(row: _Row, start: int) -> Call | None:
    arrival, departure = _seconds(row.arrival or row.departure), _seconds(row.departure or row.arrival)
    if arrival is None or departure is None:
        return None
    return Call(row.stop or "", _after(start, arrival), _after(start, departure))


def _interpolated(rows: list[_Row], place: int, start: int) -> Call:
    timed = {number: call for number, row in enumerate(rows) if (call := _timed_call(row, start))}
    for before, after in itertools.pairwise(timed):
        if before < place < after:
            leaves, arrives = timed[before].departure, timed[after].arrival
            moment = 60 * round((leaves + (arrives - leaves) * (place - before) / (after - before)) / 60)
            return Call(rows[place].stop or "", moment, moment)
    raise _OddTripError("no time such as 07:05:00 at its first or last stop")


def _after(start: int, moment: int) -> int:
    """A time that is far before the start belongs to the next day."""
    return moment + _DAY_SECONDS if start - moment > _DAY_SECONDS / 2 else moment


def _seconds(text: str) -> int | None:
    clock = parse_clock(text)
    return None if clock is None or clock.date else round(clock.minutes * 60)


def _whole(text: str) -> int | None:
    match = re.fullmatch(r"'?(\d{1,18})(?:[.,]0+)?", text, re.ASCII)
    return int(match[1]) if match else None


def _counted(trips: list[str], cause: str) -> str:
    return f"{len(trips):,} trip{'s' * (len(trips) > 1)} with {cause}: {listed(trips)}"
