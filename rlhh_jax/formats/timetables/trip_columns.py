"""The columns of a table of trips."""

import re
from collections.abc import Sequence

from rlhh_jax.formats.clock import are_clocks
from rlhh_jax.formats.tables.cells import is_number
from rlhh_jax.formats.tables.delimited import Header, fields_in
from rlhh_jax.formats.tables.fields import Field, Names, combined


def _are_times(cells: Sequence[str]) -> bool:
    """A mistyped time counts too, so that it gets a fault of its own."""
    return are_clocks(cells) or all(
        is_number(cell) or re.match(r"\d+:", cell) for cell in filter(None, cells)
    )


def _time(words: str, other_word: str, *more: Names) -> Field:
    """Columns such as "start" and "from" hold times in one table, and places in the next."""
    both = f"{words} {other_word}"
    planned = combined("scheduled planned", combined(words, "_ time"))
    sure = f"{combined(both, 'time clock')} {combined('time trip', both)} {planned}"
    return Field(
        sure, Names(words, fits=_are_times), Names(other_word, fits=are_clocks), *more, units=("time",)
    )


def _place(words: str, sure_words: str) -> Field:
    firsts = f"{words} {sure_words}"
    kinds = "place stop station location point pos terminal terminus"
    return Field(
        combined(firsts, combined(f"_ {kinds}", "id code")),
        f"{sure_words} {combined(firsts, kinds)}",
        Names(words, fits=lambda cells: not are_clocks(cells)),
        combined(firsts, combined(f"_ {kinds}", "name")),
        repeats=True,
        title=words.split()[0],
    )


_STARTS, _ENDS = (
    "start starts begin departure departs depart dep",
    "end ends finish arrival arrives arrive arr",
)
TIMES = {
    "start_minute": Field(Names(f"{_STARTS} {combined(_STARTS, 'time')}", needs_unit=True), units=("time",)),
    "end_minute": Field(Names(f"{_ENDS} {combined(_ENDS, 'time')}", needs_unit=True), units=("time",)),
    "start": _time(_STARTS, "from"),
    "end": _time(_ENDS, "to"),
    "duration": Field("duration tripduration", "runtime runningtime traveltime", units=("time",)),
}
LABELS = {
    "origin": _place("from start departure first", "origin"),
    "destination": _place("to end arrival last", "destination dest"),
    "block": Field(
        combined("block", "_ id no nr number name"),
        combined("vehicle bus tour train tram coach", "_ id no nr number"),
        repeats=True,
    ),
    "mode": Field("mode routetype"),
}
FIELDS = {
    "id": Field(
        "tripid",
        "id",
        combined("trip journey task", "id no nr number code"),
        "trip journey",
        "tripname",
        "no nr",
        repeats=True,
    ),
    "day": Field("date servicedate", "day days serviceday weekday daytype", "serviceid calendar"),
    # A table may have both a date and a service.
    "service_id": Field("day days serviceday weekday daytype serviceid calendar"),
    "type": Field("type activity kind triptype activitytype"),
    **TIMES,
    **LABELS,
}
DESCRIBING = frozenset(
    combined("route line", "_ id no nr number code name shortname longname description colour color").split()
    + combined("_ trip stop", "headsign shortname").split()
    + combined("direction shape pattern", "_ id name").split()
    + combined("_ trip", "distance distancekm distancem distancemi length km miles").split()
    + [
        "via",
        "destinationsign",
        "servicenumber",
        "tripref",
        "journeyref",
        "tripname",
        "linie",
        "richtung",
        "wheelchairaccessible",
        "bikesallowed",
    ]
)


def is_timetable_header(header: Header) -> bool:
    fields = {field.removesuffix("_minute") for field in fields_in(header, TIMES)}
    return "start" in fields and len(fields) > 1


def resembles_timetable_header(header: Header) -> bool:
    fields = fields_in(header, FIELDS)
    return not fields.isdisjoint(TIMES) and len(fields - {"origin", "destination", "service_id"}) > 1
