"""The stops of a GTFS feed."""

import difflib
import logging
from collections.abc import Iterable

from rlhh_jax.errors import InputError, listed
from rlhh_jax.formats.tables.cells import read_degrees
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.gtfs_feed import Feed

logger = logging.getLogger(__name__)


class FeedStops:
    """A stop without usable coordinates has those of its station, if that has any."""

    def __init__(self, feed: Feed | None) -> None:
        self._path = "" if feed is None else feed.path
        self.names: dict[str, str] = {}
        self.coordinates: dict[str, tuple[float, float]] = {}
        self._parents: dict[str, str] = {}
        if feed is None:
            return
        columns, unreadable = ("stop_name", "stop_lat", "stop_lon", "parent_station"), []
        for line, cells in feed.rows("stops.txt", "stop_id", optional=columns):
            if stop := cells["stop_id"]:
                self.names[stop] = cells.get("stop_name") or stop
                self._parents[stop] = cells.get("parent_station", "")
                try:
                    if point := _point(feed.files["stops.txt"], line, cells):
                        self.coordinates[stop] = point
                except InputError:
                    unreadable.append(stop)
        if unreadable:
            logger.warning(
                "%s: stop_lat and stop_lon are no degrees, and not used, at %s.",
                feed.path,
                listed(unreadable),
            )
        for stop, parent in self._parents.items():
            if parent in self.coordinates:
                self.coordinates.setdefault(stop, self.coordinates[parent])

    def named(self, wanted: Iterable[str], purpose: str) -> set[str]:
        """The stops that have these ids or names, and those inside them."""
        found = set()
        for text in wanted:
            if not (matches := self._matches(text)):
                close = difflib.get_close_matches(text, {*self.names, *self.names.values()}, 3)
                hint = f"; did you mean {' or '.join(close)}?" if close else ""
                raise InputError(f"{self._path}: there is no stop {text!r} for a {purpose}{hint}")
            found.update(matches)
        return found | {stop for stop, parent in self._parents.items() if parent in found}

    def single(self, text: str) -> str:
        """The id of the one stop or station that `text` names, or `text` for a place from elsewhere."""
        matches = self._matches(text)
        outermost = [stop for stop in matches if self._parents[stop] not in matches]
        if len(outermost) > 1:
            raise InputError(
                f"{self._path}: several stops are called {text!r}; choose one of {listed(outermost)}"
            )
        return outermost[0] if outermost else text

    def _matches(self, text: str) -> list[str]:
        if text in self.names:
            return [text]
        return [stop for stop, name in self.names.items() if name.casefold() == text.casefold()]


def _point(file: TextFile, line: int, cells: dict[str, str]) -> tuple[float, float] | None:
    """Feeds write 0, 0 for a place that they do not know."""
    if not (cells.get("stop_lat") or cells.get("stop_lon")):
        return None
    north, east = (
        read_degrees(file, cells.get(name, ""), name, line, most)
        for name, most in (("stop_lat", 90), ("stop_lon", 180))
    )
    return (north, east) if north or east else None
