"""The JSON answer of OSRM's table service."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from rlhh_jax.errors import listed
from rlhh_jax.formats.globe import great_circle_km
from rlhh_jax.formats.records import Floats, Routing
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.text import MAX_FILE_BYTES, TextFile

logger = logging.getLogger(__name__)

# OSRM moves each point to the nearest road, and says how far. One that it moved this many km is off its map.
_MOST_SNAP_KM = 2.0
# How far a table's point may be from the one that OSRM was asked for: at all, and if another waypoint fits it.
_MOST_MISFIT_KM, _MISFIT_OF_SWAP_KM, _EXACT_KM = 0.25, 0.05, 0.015


class OsrmAnswer:
    """For the record's first so many nodes. It has all the record's rows, in their order."""

    def __init__(self, file: TextFile, record: Routing, num_nodes: int, context: ReadContext) -> None:
        self._file, self._context, self._answer = file, context, file.json(MAX_FILE_BYTES)
        self._size = record.num_rows or len(record.ids)
        self._rows, self._ids = list(record.places or range(self._size))[:num_nodes], record.ids[:num_nodes]
        if (code := self._answer.get("code", "Ok")) != "Ok":
            raise file.error(f"OSRM answered {code}: {self._answer.get('message', 'with no message')}")
        self._points = None if record.lat_lon is None else np.radians(record.lat_lon[:num_nodes])

    def __contains__(self, quantity: str) -> bool:
        return quantity in self._answer

    def matrix(self, quantity: str) -> Floats:
        """In metres or seconds, and infinite where a link is missing."""
        if quantity not in self:
            raise self._file.error(
                f"it has no {quantity}; ask OSRM's table service with annotations=distance,duration"
            )
        try:
            values = np.array(self._answer[quantity], np.float64)
        except (TypeError, ValueError, OverflowError):
            raise self._file.error(
                f"{quantity} must be rows of numbers, with null for a missing link"
            ) from None
        if values.shape != (self._size, self._size):
            raise self._file.error(
                f"{quantity} has the shape {values.shape}, but there are {self._size} rows of depots and customers; "
                "ask OSRM for them all, in their order"
            )
        values = np.nan_to_num(values[np.ix_(self._rows, self._rows)], nan=np.inf, posinf=np.inf)
        np.fill_diagonal(values, 0.0)
        for tail, head in np.argwhere(values < 0)[:1].tolist():
            raise self._file.error(
                f"the {quantity[:-1]} from {self._ids[tail]} to {self._ids[head]} must be at least 0, "
                f"got {values[tail, head]:g}; write null for a missing link"
            )
        return values

    def check_waypoints(self) -> None:
        """A matrix for other points, or for the same in another order, has the right shape too."""
        sides = [self._waypoints(side) for side in ("sources", "destinations") if self._answer.get(side)]
        if len(sides) == 2 and (apart := great_circle_km(sides[0][0], sides[1][0]) > _MOST_MISFIT_KM).any():
            raise self._file.error(
                f"its sources and destinations have different locations for {self._named(apart)}; "
                "ask OSRM with both in the order of the rows"
            )
        for locations, snaps in sides:
            if (is_moved := snaps > _MOST_SNAP_KM).any():
                cause = (
                    f"OSRM moved {self._named(is_moved)} up to {np.nanmax(snaps):,.1f} km away to find a road. "
                    "Does its map cover them, and was it asked with the longitude first?"
                )
                self._context.doubt("matrices", self._file.error(cause))
            elif self._points is not None:
                self._check_order(self._points, locations, snaps)
        if cells := self._answer.get("fallback_speed_cells"):
            logger.warning(
                "%s: OSRM found no road for %s of the links, and estimated them along a straight line "
                "(fallback_speed_cells).",
                self._file.name,
                f"{len(cells):,}" if isinstance(cells, list) else "some",
            )

    def _check_order(self, points: Floats, locations: Floats, snaps: Floats) -> None:
        def misfit(point: Floats) -> Floats:
            km = great_circle_km(point, locations)
            return np.where(np.isnan(snaps), np.maximum(0.0, km - _MOST_MISFIT_KM), np.abs(km - snaps))

        misfits = misfit(points)
        is_wrong = misfits > _MOST_MISFIT_KM
        for node in np.flatnonzero(misfits > _MISFIT_OF_SWAP_KM):
            is_wrong[node] |= (misfit(points[node])[~np.isnan(snaps)] < _EXACT_KM).any()
        if is_wrong.any():
            cause = (
                f"its location for {self._named(is_wrong)} is up to {misfits.max():,.2f} km away from the table's. "
                "Ask OSRM for the depots and customers in the order of their rows"
            )
            self._context.doubt("matrices", self._file.error(cause))

    def _waypoints(self, side: str) -> tuple[Floats, Floats]:
        """Latitude and longitude in radians, and how many km each was moved, or NaN."""
        waypoints: Any = self._answer[side]
        try:
            locations = np.array([each["location"] for each in waypoints], np.float64).reshape(self._size, 2)
            snaps = np.array([each.get("distance") for each in waypoints], np.float64).reshape(self._size)
        except (TypeError, ValueError, KeyError, OverflowError):
            raise self._file.error(f"{side} must have a location for each of the {self._size} rows") from None
        return np.radians(locations[self._rows, ::-1]), snaps[self._rows] / 1000

    def _named(self, marks: Sequence[bool] | np.ndarray) -> str:
        return listed([self._ids[node] for node in np.flatnonzero(marks)])
