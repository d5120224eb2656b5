"""Which trip of a feed a vehicle runs next, where `block_id` and the chosen trips alone do not say."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from rlhh_jax.formats.timetables.gtfs_feed import Feed

# In transfers.txt: passengers stay on board, or they must get off. The vehicle is the same in both.
_LINKS = ("4", "5")


class TripSpan(NamedTuple):
    """A trip's times in seconds, and its `block_id`."""

    start: int
    end: int
    block: str


class VehicleLinks(NamedTuple):
    """Which trips one vehicle drives in turn, beyond what their blocks say.

    Attributes:
        next_trips: For each trip whose block does not settle it: the vehicle's next chosen trip, or None.
        blocks: For each trip that a link has moved: a name for its vehicle.
    """

    next_trips: dict[str, str | None]
    blocks: dict[str, str]


def read_links(feed: Feed) -> list[tuple[str, str]]:
    rows = feed.rows("transfers.txt", "transfer_type", optional=("from_trip_id", "to_trip_id"), may_lack=True)
    return [
        (cells.get("from_trip_id", ""), cells.get("to_trip_id", ""))
        for _, cells in rows
        if cells["transfer_type"].removesuffix(".0") in _LINKS
    ]


def follow_vehicles(
    spans: Mapping[str, TripSpan], chosen: Collection[str], links: list[tuple[str, str]]
) -> VehicleLinks:
    """`spans` also has the day's other trips of the same vehicles, which a driver cannot sit through."""
    in_order, blocks = sorted(spans, key=lambda trip: (spans[trip], trip)), defaultdict[str, list[str]](list)
    for trip in in_order:
        blocks[spans[trip].block].append(trip)
    blocks.pop("", None)
    by_block = {one: other for trips in blocks.values() for one, other in itertools.pairwise(trips)}
    # A link to an earlier time is to the next day's trip. Where a vehicle divides, the first part to leave counts.
    today = [(one, other) for one, other in links if one in spans and other in spans]
    today = [(one, other) for one, other in today if spans[one].end <= spans[other].start]
    linked = dict(sorted(today, key=lambda link: (spans[link[1]], link[1]), reverse=True))
    targets = {other for _, other in today}
    following = {one: other for one, other in by_block.items() if other not in targets} | linked
    next_trips = {trip: following.get(trip) if following.get(trip) in chosen else None for trip in chosen}
    unsettled = {
        trip: after for trip, after in next_trips.items() if trip in linked or after != by_block.get(trip)
    }
    return VehicleLinks(
        unsettled, _vehicle_names(spans, in_order, following) if following != by_block else {}
    )


def _vehicle_names(
    spans: Mapping[str, TripSpan], in_order: list[str], following: Mapping[str, str]
) -> dict[str, str]:
    """A vehicle is named after the block of its first trip, or after that trip. A name's second use gets /2."""
    names: dict[str, str] = {}
    uses = Counter[str]()
    for trip in in_order:
        if trip not in names and (spans[trip].block or trip in following):
            name = spans[trip].block or f"trip {trip}"
            uses[name] += 1
            names[trip] = name if uses[name] == 1 else f"{name}/{uses[name]}"
        if trip in following:
            names.setdefault(following[trip], names[trip])
    return names
