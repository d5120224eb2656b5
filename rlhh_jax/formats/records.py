"""What the readers return."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.formats.text import TextFile

# More than can be solved, because the first customers of a larger file may be asked for.
MAX_ROWS = 100_000

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Routing:
    """A depot, which comes first in every field, and its customers. `lines` is where each one stands."""

    ids: list[int | str]
    demand: Floats
    coordinates: Floats | None
    ready: Floats | None
    due: Floats | None
    service: Floats | None
    capacity: float | None
    vehicles: int | None
    matrix: Floats | None = None
    lines: list[int] | None = None


class FeedTrip(NamedTuple):
    """Where a trip of ours stands in its GTFS feed. `number` counts the pieces of the feed's trip, from 1."""

    trip_id: str
    service_id: str
    block_id: str
    number: int
    ends_midway: bool


class FeedDay(NamedTuple):
    """What is needed to write runs for a feed. `trips` goes by our ids, as texts."""

    date: datetime.date | None
    trips: dict[str, FeedTrip]
    stops: frozenset[str]


@dataclass(frozen=True, kw_only=True)
class Timetable:
    """Trips, in minutes from the first midnight. The fields are those of `BDSP` and `Places`.

    Attributes:
        agreement: The name of the rules that the file brings with it.
        left_out: The trips that could not be used, each with the cause.
        lines: Where each trip stands.
    """

    ids: list[int | str]
    start: list[float]
    end: list[float]
    origin: list[str] | None = None
    destination: list[str] | None = None
    block: list[str] | None = None
    mode: Sequence[str | None] | None = None
    continues: dict[int | str, int | str] = field(default_factory=dict)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    travel_times: dict[tuple[str, str], float] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    sign_on: dict[str, float] = field(default_factory=dict)
    sign_off: dict[str, float] = field(default_factory=dict)
    depots: Sequence[str] = ()
    agreement: str | None = None
    left_out: dict[int | str, str] = field(default_factory=dict)
    feed: FeedDay | None = None
    lines: list[int] | None = None


def require_room(file: TextFile, num_rows: int, line: int) -> None:
    if num_rows >= MAX_ROWS:
        raise file.error(f"there are more rows than the limit of {MAX_ROWS:,}", line)


def require_distinct(file: TextFile, ids: Iterable[int | str], lines: Iterable[int]) -> None:
    first_lines: dict[int | str, int] = {}
    for name, line in zip(ids, lines, strict=True):
        if name in first_lines:
            raise file.error(f"id {name} is already used on line {first_lines[name]}", line)
        first_lines[name] = line


def not_modelled(feature: str, evidence: str) -> str:
    return f"{feature} ({evidence}) cannot be modelled, and ignoring that would give a wrong answer"
