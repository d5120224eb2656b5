"""Where trips start and end, and how long a driver takes from one place to another."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rlhh_jax.errors import InputError
from rlhh_jax.formats.globe import great_circle_km
from rlhh_jax.pricing.network import Floats
from rlhh_jax.problems.validation import as_number

_ROWS_AT_A_TIME = 256


@dataclass(frozen=True, kw_only=True)
class Places:
    """What is known of the places. Their ids are texts or integers, and 7 is the same as "7".

    Attributes:
        coordinates: Latitude and longitude, in degrees.
        travel_times: Minutes for a pair (from, to), in that direction only. They override the coordinates, and
            infinity means that there is no way. From a place to itself, it is the time to change vehicles.
        names: What tables call the places.
        sign_on, sign_off: Extra minutes of work for a duty that starts at a place, and for one that ends there.
    """

    coordinates: Mapping[Any, tuple[float, float]] = field(default_factory=dict)
    travel_times: Mapping[tuple[Any, Any], float] = field(default_factory=dict)
    names: Mapping[Any, str] = field(default_factory=dict)
    sign_on: Mapping[Any, float] = field(default_factory=dict)
    sign_off: Mapping[Any, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._check("coordinates", as_label, _as_point)
        self._check("travel_times", _as_pair, lambda value, what: as_number(value, what, allow_infinite=True))
        self._check("names", as_label, lambda value, _: str(value))
        self._check("sign_on", as_label, as_number)
        self._check("sign_off", as_label, as_number)

    def __repr__(self) -> str:
        return f"<Places: {len(self.coordinates)} with coordinates, {len(self.travel_times)} travel times>"

    def _check(
        self, name: str, as_key: Callable[[Any, str], Any], as_value: Callable[[Any, str], Any]
    ) -> None:
        given = getattr(self, name)
        if not isinstance(given, Mapping):
            raise InputError(f"{name} must be a dictionary, got {given!r}")
        checked = {
            as_key(key, f"a key of {name}"): as_value(value, f"{name}[{key!r}]")
            for key, value in given.items()
        }
        if len(checked) < len(given):
            raise InputError(f"{name} has one place twice, as a number and as a text")
        object.__setattr__(self, name, checked)


def known_ids(places: Places) -> set[str]:
    """The places that can be travelled to or from."""
    return {*places.coordinates, *(place for pair in places.travel_times for place in pair)}


def travel_minutes(places: Places, ids: Sequence[str], speed: float, same_place_metres: float) -> Floats:
    """From each of these places to each other; NaN where nothing is known."""
    points = np.radians([places.coordinates.get(place, (math.nan, math.nan)) for place in ids])
    minutes = np.empty((len(ids), len(ids)))
    for first in range(0, len(ids), _ROWS_AT_A_TIME):
        rows = slice(first, first + _ROWS_AT_A_TIME)
        km = great_circle_km(points[rows, None], points)
        minutes[rows] = np.where(1000 * km <= same_place_metres, 0.0, np.ceil(60 * km / speed))
    np.fill_diagonal(minutes, 0.0)
    index = {place: number for number, place in enumerate(ids)}
    for (origin, destination), value in places.travel_times.items():
        if origin in index and destination in index:
            minutes[index[origin], index[destination]] = value
    return minutes


def as_label(value: Any, what: str) -> str:
    """The id of a place, a block or a mode."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral) or value == "":
        raise InputError(f"{what} must be an integer or a text that is not empty, got {value!r}")
    return str(value)


def _as_pair(value: Any, what: str) -> tuple[str, str]:
    if not isinstance(value, tuple) or len(value) != 2:
        raise InputError(f"{what} must be a pair of places (from, to), got {value!r}")
    return as_label(value[0], what), as_label(value[1], what)


def _as_point(value: Any, what: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, () if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        latitude = longitude = math.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(f"{what} must be a latitude within ±90 and a longitude within ±180, got {value!r}")
    return latitude, longitude
