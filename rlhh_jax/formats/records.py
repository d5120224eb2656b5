"""What the readers return."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.errors import Faults
from rlhh_jax.formats.clock import Day
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.units import Unit

# More than can be solved, because the first customers of a larger file may be asked for.
MAX_ROWS = 100_000

Floats = NDArray[np.float64]


class Hours(NamedTuple):
    """How a table writes the times at which its rows begin and end.

    Attributes:
        shows_24_hours: For each row, whether a time is clearly on the 24-hour clock, or has AM or PM.
        first_day: The date from whose midnight the times count, if any has a date; `has_dates` if all do.
        texts: Each row's times, as they are written.
    """

    is_clock: bool = False
    shows_24_hours: Sequence[bool] = ()
    first_day: Day | None = None
    has_dates: bool = False
    texts: Sequence[str] = ()

    def of_rows(self, rows: Sequence[int]) -> "Hours":
        return self._replace(
            shows_24_hours=[self.shows_24_hours[row] for row in rows], texts=[self.texts[row] for row in rows]
        )


class VehicleRow(NamedTuple):
    """The arguments of a `VehicleType`. Its limits go by the kind of load, where "demand" is a plain capacity."""

    arguments: dict[str, Any]
    limits: dict[str, float]
    line: int | None = None


@dataclass(frozen=True, kw_only=True)
class Vehicles:
    """A table of vehicles as it was read.

    Attributes:
        file: The name of what they were read from.
        units: Those that the headers give, by field.
        doubts: About plain numbers that do not look like minutes. They matter only where times are minutes.
    """

    file: str
    rows: list[VehicleRow]
    hours: Hours = field(default_factory=Hours)
    units: dict[str, Unit] = field(default_factory=dict)
    doubts: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Routing:
    """Depots, which come first in every field, and customers. Most fields are those of `VRPTW` and `Vehicles`.

    Attributes:
        limits: The capacity of the file's one kind of vehicle, as in a `VehicleRow`.
        allowed: The ids of each node's vehicles, or the text that lists them.
        rounding: The one that the file asks for.
        uses_first_depot: The file's one kind of vehicle is at its first depot, and not at each.
        lines, places: Each node's line, and its place among the file's `num_rows` rows.
        faults: Those that were found while reading. A customer that has one is left out.
    """

    ids: list[int | str]
    num_depots: int = 1
    loads: dict[str, Floats]
    coordinates: Floats | None
    lat_lon: Floats | None = None
    ready: Floats | None
    due: Floats | None
    service: Floats | None
    penalty: Floats | None = None
    allowed: Sequence[str | Sequence[int] | None] | None = None
    limits: dict[str, float] = field(default_factory=dict)
    max_vehicles: int | None = None
    max_duration: float | None = None
    vehicles: Vehicles | None = None
    matrix: Floats | None = None
    rounding: str | None = None
    notes: dict[str, list[str]] = field(default_factory=dict)
    hours: Hours = field(default_factory=Hours)
    units: dict[str, Unit] = field(default_factory=dict)
    limit_units: dict[str, Unit] = field(default_factory=dict)
    doubts: Sequence[str] = ()
    uses_first_depot: bool = False
    lines: list[int] | None = None
    places: list[int] | None = None
    num_rows: int | None = None
    faults: Sequence[str] = ()


class FeedTrip(NamedTuple):
    """Where a trip of ours stands in its GTFS feed. `number` counts the pieces of the feed's trip, from 1."""

    trip_id: str
    service_id: str
    block_id: str
    number: int
    ends_midway: bool


class FeedDay(NamedTuple):
    """What is needed to write runs for a feed. `trips` goes by our ids, and `stops` have their coordinates."""

    date: datetime.date | None
    trips: dict[str, FeedTrip]
    stops: dict[str, tuple[float, float] | None]


@dataclass(frozen=True, kw_only=True)
class TimetableRecord:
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
    continues: dict[int | str, int | str | None] = field(default_factory=dict)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    travel_times: dict[tuple[str, str], float] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    sign_on: dict[str, float] = field(default_factory=dict)
    sign_off: dict[str, float] = field(default_factory=dict)
    depots: Sequence[str] = ()
    agreement: str | None = None
    left_out: dict[int | str, str] = field(default_factory=dict)
    feed: FeedDay | None = None
    notes: dict[str, list[str]] = field(default_factory=dict)
    lines: list[int] | None = None


def require_room(file: TextFile, num_rows: int, line: int) -> None:
    if num_rows >= MAX_ROWS:
        raise file.error(f"there are more rows than the limit of {MAX_ROWS:,}", line)


def require_distinct(file: TextFile, ids: Iterable[int | str], lines: Iterable[int]) -> None:
    first_lines: dict[int | str, int] = {}
    faults = Faults()
    for name, line in zip(ids, lines, strict=True):
        if name in first_lines:
            faults.append(str(file.error(f"id {name} is already used on line {first_lines[name]}", line)))
        first_lines.setdefault(name, line)
    faults.raise_any()


def not_modelled(feature: str, evidence: str) -> str:
    return f"{feature} ({evidence}) cannot be modelled, and ignoring that would give a wrong answer"
