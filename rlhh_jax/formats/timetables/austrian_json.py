"""The JSON files of Kletzander and Musliu's benchmark for bus driver scheduling."""

import json
import math
import re
from typing import Any

from rlhh_jax.formats.records import TimetableRecord, not_modelled
from rlhh_jax.formats.tables.cells import quoted
from rlhh_jax.formats.text import TextFile

_MAX_CHARACTERS = 2**25
_NO_LINK = 99999
_SECTIONS = ("legs", "distances", "extra")
_LEG_KEYS = ("tour", "start", "end", "startPos", "endPos")
_EXTRA_KEYS = ("startWork", "endWork")


def is_austrian(head: list[str]) -> bool:
    text = "".join(head).lstrip()
    return text.startswith("{") and re.search(rf'"({"|".join(_SECTIONS)})"\s*:', text) is not None


def read_austrian(file: TextFile) -> TimetableRecord:
    """Legs are numbered from 1, in the order of the file."""
    document = file.json(_MAX_CHARACTERS, parse_float=_whole_if_possible)
    legs, distances, extra = _fields(file, document, _SECTIONS, "the file")
    if not isinstance(legs, list) or not legs:
        raise file.error('"legs" must be a list that is not empty')
    tour, start, end, origin, destination = zip(
        *(_fields(file, leg, _LEG_KEYS, f"leg {number}") for number, leg in enumerate(legs, 1)), strict=True
    )
    times = {
        (here, there): _minutes(file, minutes, f"the distance from {here} to {there}")
        for here, row in _entries(file, distances, "distances").items()
        for there, minutes in _entries(file, row, f"the distances from {here}").items()
    }
    signing = {
        place: [
            _minutes(file, each, f"the extra work at {place}")
            for each in _fields(file, works, _EXTRA_KEYS, f"extra {place}")
        ]
        for place, works in _entries(file, extra, "extra").items()
    }
    if missing := {*map(str, origin + destination)} - signing.keys():
        raise file.error(f'"extra" lacks the position {quoted(min(missing))}')
    return TimetableRecord(
        ids=list(range(1, len(legs) + 1)),
        start=[_minutes(file, each, f"the start of leg {number}") for number, each in enumerate(start, 1)],
        end=[_minutes(file, each, f"the end of leg {number}") for number, each in enumerate(end, 1)],
        origin=list(origin),
        destination=list(destination),
        block=list(tour),
        travel_times={pair: math.inf if minutes >= _NO_LINK else minutes for pair, minutes in times.items()},
        sign_on={place: works[0] for place, works in signing.items()},
        sign_off={place: works[1] for place, works in signing.items()},
        agreement="austria",
    )


def _whole_if_possible(text: str) -> float:
    """Positions and tours are whole numbers, which some programs write as 3.0."""
    return int(number) if (number := float(text)).is_integer() else number


def _entries(file: TextFile, value: Any, what: str) -> dict[str, Any]:
    if isinstance(value, list):
        return {str(number): each for number, each in enumerate(value)}
    if not isinstance(value, dict):
        raise file.error(f"{what} must be an object, got {quoted(json.dumps(value))}")
    return value


def _fields(file: TextFile, value: Any, keys: tuple[str, ...], what: str) -> list[Any]:
    entries = _entries(file, value, what)
    if missing := [key for key in keys if key not in entries]:
        raise file.error(f'{what} has no "{missing[0]}"')
    if unknown := [key for key in entries if key not in keys]:
        raise file.error(not_modelled(f"the key {quoted(unknown[0])}", f"in {what}"))
    return [entries[key] for key in keys]


def _minutes(file: TextFile, value: Any, what: str) -> float:
    if type(value) not in (int, float) or not 0 <= value < 1e15:
        raise file.error(f"{what} must be a number of minutes, got {quoted(json.dumps(value))}")
    return float(value)
