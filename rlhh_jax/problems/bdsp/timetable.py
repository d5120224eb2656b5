"""A day's trips with their places and vehicles, checked, before any rule of work applies to them."""

import dataclasses
import itertools
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import InputError, listed
from rlhh_jax.pricing.duties.day import NONE, TRIP, Day
from rlhh_jax.pricing.network import Floats
from rlhh_jax.problems import validation
from rlhh_jax.problems.bdsp.places import Places, as_label, known_ids, travel_minutes
from rlhh_jax.problems.bdsp.rules import Rules

logger = logging.getLogger(__name__)

# The one place of a timetable that has none.
ANYWHERE = ""


class Trip(NamedTuple):
    """`continued_by` is the id of the trip that its vehicle runs next."""

    id: int | str
    start: float
    end: float
    origin: str
    destination: str
    block: str | None
    mode: str | None
    continued_by: int | str | None = None


class Commute(NamedTuple):
    """One end of a duty: where the driver signs on or off, the minutes that this place adds, and the travel."""

    place: str
    signing: float
    travel: float

    @property
    def minutes(self) -> float:
        return self.signing + self.travel


@dataclass(frozen=True, eq=False)
class Timetable:
    """Make one with `checked_timetable`. `travel` has a row and a column for each place of `index`."""

    trips: tuple[Trip, ...]
    places: Places
    depots: tuple[str, ...]
    index: Mapping[str, int]
    travel: Floats

    @property
    def has_places(self) -> bool:
        return ANYWHERE not in self.index

    @cached_property
    def start(self) -> Floats:
        return np.array([trip.start for trip in self.trips], np.float64)

    @cached_property
    def end(self) -> Floats:
        return np.array([trip.end for trip in self.trips], np.float64)

    def minutes(self, origin: str, destination: str) -> float:
        return float(self.travel.item(self.index[origin], self.index[destination]))

    def travel_between(self, before: Trip, after: Trip) -> float:
        """At one place, it is the time to change vehicles."""
        keeps_vehicle = before.continued_by == after.id or (before.block and before.block == after.block)
        if keeps_vehicle and before.destination == after.origin:
            return 0.0
        return self.minutes(before.destination, after.origin)

    def way_out(self, depot: str | None, first: Trip) -> Commute:
        place = depot or first.origin
        travel = 0.0 if place == first.origin else self.minutes(place, first.origin)
        return Commute(place, self.places.sign_on.get(place, 0), travel)

    def way_home(self, depot: str | None, last: Trip) -> Commute:
        place = depot or last.destination
        travel = 0.0 if place == last.destination else self.minutes(last.destination, place)
        return Commute(place, self.places.sign_off.get(place, 0), travel)

    def without(self, items: Iterable[int]) -> "Timetable":
        """A vehicle still runs the trips that are left out, so those around one do not become neighbours."""
        dropped = set(items)
        kept = tuple(trip for item, trip in enumerate(self.trips) if item not in dropped)
        return dataclasses.replace(self, trips=kept)

    def compiled(self, sign_on: float, sign_off: float) -> Day:
        """Its times count from the first trip's minute, so that they keep their digits."""
        trips, origin = np.empty(len(self.trips), TRIP), math.floor(self.start.min())
        trips["start"], trips["end"] = self.start - origin, self.end - origin
        trips["origin"] = [self.index[trip.origin] for trip in self.trips]
        trips["destination"] = [self.index[trip.destination] for trip in self.trips]
        trips["block"] = _numbered([trip.block for trip in self.trips])
        trips["mode"] = _numbered([trip.mode for trip in self.trips])
        trips["number"] = range(len(trips))
        item_of: dict[object, int] = {trip.id: item for item, trip in enumerate(self.trips)}
        trips["next"] = [item_of.get(trip.continued_by, NONE) for trip in self.trips]
        lead, trail = (
            np.array(
                [[way(depot, trip).minutes for trip in self.trips] for depot in self.depots or [None]], float
            )
            for way in (self.way_out, self.way_home)
        )
        return Day(trips, self.travel, sign_on + lead, sign_off + trail)


def checked_trips(
    start: ArrayLike, end: ArrayLike, ids: Iterable[int | str] | None, labels: Mapping[str, Any]
) -> list[Trip]:
    """`labels` has each trip's origin, destination, block and mode, or None for any of the four."""
    starts, ends = validation.as_floats(start, "start"), validation.as_floats(end, "end")
    if starts.ndim != 1 or starts.shape != ends.shape:
        raise InputError(
            f"start and end must each have one entry per trip, got shapes {starts.shape} and {ends.shape}"
        )
    names = validation.as_ids(ids, validation.as_size(len(starts), "trips"), "trip")
    for column, minutes in (("start", starts), ("end", ends)):
        if (
            trip := validation.first_marked(~((minutes >= 0) & (minutes <= validation.MAX_VALUE)))
        ) is not None:
            raise InputError(
                f"trip {names[trip]}: {column} must be a number of minutes "
                f"from 0 to {validation.MAX_VALUE:g}, got {minutes[trip]:g}"
            )
    if (labels["origin"] is None) != (labels["destination"] is None):
        raise InputError("give both origin and destination, or neither")
    kind = np.float64 if (starts % 1).any() or (ends % 1).any() else np.int64
    columns = (
        _label_column(labels[name], name, names) for name in ("origin", "destination", "block", "mode")
    )
    rows = zip(names, starts.astype(kind).tolist(), ends.astype(kind).tolist(), *columns, strict=True)
    return [Trip(*row) for row in rows]


def checked_timetable(
    trips: Sequence[Trip],
    places: Places | None,
    depots: Iterable[int | str] | None,
    continues: Mapping[int | str, int | str | None] | None,
    rules: Rules,
) -> Timetable:
    if places is not None and not isinstance(places, Places):
        raise InputError(f"places must be a Places, got {places!r}")
    if isinstance(depots, str) or not isinstance(depots, Iterable | None):
        raise InputError(f"depots must be a list of places, got {depots!r}")
    homes = tuple(dict.fromkeys(as_label(depot, "a depot") for depot in (() if depots is None else depots)))
    ends = dict.fromkeys(place for trip in trips for place in (trip.origin, trip.destination))
    for name, is_given in (
        ("places", places),
        ("depots", homes),
        ("max_travel", rules.max_travel is not None),
    ):
        if is_given and ANYWHERE in ends:
            raise InputError(f"{name} needs trips with places, but these have no origin and destination")
    places = places or Places()
    if strangers := [depot for depot in homes if depot not in ends and depot not in known_ids(places)]:
        raise InputError(f"there is no place {listed(strangers)} for a depot; the trips have {listed(ends)}")
    index = {place: number for number, place in enumerate(ends | dict.fromkeys(homes))}
    travel = travel_minutes(places, list(index), rules.travel_speed, rules.same_place_metres)
    _note_unknown_ways(trips, homes, index, travel)
    travel[np.isnan(travel)] = np.inf
    return Timetable(_with_next_trips(trips, continues or {}), places, homes, index, travel)


def _label_column(values: Any, name: str, ids: Sequence[int | str]) -> list[Any]:
    """Every trip needs its places, but may lack a block or a mode."""
    is_place = name in ("origin", "destination")
    if values is None:
        return [ANYWHERE if is_place else None] * len(ids)
    if isinstance(values, str) or not isinstance(values, Iterable) or len(given := list(values)) != len(ids):
        raise InputError(f"{name} must be a sequence with one entry per trip")
    return [
        None if not is_place and _is_missing(value) else as_label(value, f"trip {trip}: {name}")
        for trip, value in zip(ids, given, strict=True)
    ]


def _is_missing(value: Any) -> bool:
    return value is None or value == "" or (isinstance(value, float) and math.isnan(value))


def _with_next_trips(
    trips: Sequence[Trip], continues: Mapping[int | str, int | str | None]
) -> tuple[Trip, ...]:
    by_id = {str(trip.id): trip for trip in trips}
    in_blocks = sorted(
        (trip for trip in trips if trip.block),
        key=lambda trip: (trip.block, trip.start, trip.end, str(trip.id)),
    )
    following: dict[int | str, Trip | None] = {
        one.id: other for one, other in itertools.pairwise(in_blocks) if one.block == other.block
    }
    if not isinstance(continues, Mapping):
        raise InputError(f"continues must be a dictionary from trip to trip, got {continues!r}")
    for one, other in continues.items():
        if str(one) not in by_id or (other is not None and str(other) not in by_id):
            raise InputError(f"continues leads from {one!r} to {other!r}, which are not both trips")
        following[by_id[str(one)].id] = None if other is None else by_id[str(other)]
    return tuple(
        trip._replace(continued_by=after.id)
        if (after := following.get(trip.id)) and after.mode == trip.mode
        else trip
        for trip in trips
    )


def _note_unknown_ways(
    trips: Sequence[Trip], depots: Sequence[str], index: Mapping[str, int], travel: Floats
) -> None:
    origins = list(dict.fromkeys([*(trip.destination for trip in trips), *depots]))
    destinations = list(dict.fromkeys([*(trip.origin for trip in trips), *depots]))
    is_unknown = np.isnan(travel)[
        np.ix_([index[each] for each in origins], [index[each] for each in destinations])
    ]
    if is_unknown.any():
        row, column = np.unravel_index(is_unknown.argmax(), is_unknown.shape)
        logger.warning(
            "There is no connection from %s to %s%s: neither a travel time nor coordinates are given.",
            origins[row],
            destinations[column],
            f", nor between {count - 1:,} other pairs of places" if (count := is_unknown.sum()) > 1 else "",
        )


def _numbered(labels: Sequence[str | None]) -> list[int]:
    numbers: dict[str | None, int] = {None: NONE}
    return [numbers.setdefault(label, len(numbers) - 1) for label in labels]
