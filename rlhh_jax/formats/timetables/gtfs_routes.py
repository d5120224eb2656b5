"""The routes of a GTFS feed, and their modes."""

from collections.abc import Collection

from rlhh_jax.errors import listed
from rlhh_jax.formats.timetables.gtfs_feed import Feed

# Each mode's basic route_type, and the hundreds of the extended types that belong to it.
_MODES = {
    "tram": (0, (9,)),
    "metro": (1, (4, 5, 6)),
    "rail": (2, (1, 3)),
    "bus": (3, (2, 7)),
    "ferry": (4, (10, 12)),
    "cable_tram": (5, ()),
    "aerial_lift": (6, (13,)),
    "funicular": (7, (14,)),
    "trolleybus": (11, (8,)),
    "monorail": (12, ()),
    "air": (None, (11,)),
    "taxi": (None, (15,)),
}
_EXTENDED_MONORAIL = 405


def mode_of(route_type: str) -> str:
    """The name of a route_type's kind. A text that is no known type stands for itself."""
    text = route_type.removesuffix(".0").casefold()
    if not (text.isascii() and text.isdigit() and len(text) < 6):
        return text
    if (number := int(text)) == _EXTENDED_MONORAIL:
        return "monorail"
    kinds = (
        mode for mode, (basic, hundreds) in _MODES.items() if number == basic or number // 100 in hundreds
    )
    return next(kinds, str(number if number < 100 else number // 100 * 100))


def route_modes(feed: Feed) -> dict[str, str]:
    return {route: mode_of(route_type) for route, route_type in _route_types(feed).items()}


def chosen_routes(
    feed: Feed, routes: Collection[str] | None, route_types: Collection[str] | None
) -> set[str] | None:
    """The ids of the routes that pass both filters; None for all."""
    by_name = None if routes is None else _by_name(feed, routes)
    if route_types is None:
        return by_name
    types, chosen = _route_types(feed), set[str]()
    for wanted in route_types:
        if not (matches := {route for route, route_type in types.items() if _is_of_type(route_type, wanted)}):
            known = [f"{each} ({mode_of(each)})" for each in sorted(set(types.values()))]
            raise feed.error(f"no route has the type {wanted!r}; it has {listed(known) or 'no route_type'}")
        chosen |= matches
    return chosen if by_name is None else chosen & by_name


def _route_types(feed: Feed) -> dict[str, str]:
    rows = feed.rows("routes.txt", "route_id", optional=("route_type",))
    return {
        cells["route_id"]: cells["route_type"].removesuffix(".0")
        for _, cells in rows
        if cells.get("route_type")
    }


def _is_of_type(route_type: str, wanted: str) -> bool:
    """A name or a basic type takes its whole kind, and 700 takes 700 to 799."""
    if not (wanted.isdigit() and len(wanted) > 2):
        return mode_of(route_type) == mode_of(wanted)
    return route_type == wanted or (wanted.endswith("00") and route_type[:-2] == wanted[:-2])


def _by_name(feed: Feed, routes: Collection[str]) -> set[str]:
    """Each of `routes` is a route_id, or else the short name of one or more routes."""
    names = {
        cells["route_id"]: cells.get("route_short_name", "")
        for _, cells in feed.rows("routes.txt", "route_id", optional=("route_short_name",))
    } or {cells["route_id"]: "" for _, cells in feed.rows("trips.txt", "route_id")}
    chosen = set()
    for route in routes:
        by_id = {route, route.removeprefix("id:")}.intersection(names)
        spellings = route.casefold(), route.casefold().removeprefix("name:")
        named = {route_id for route_id, name in names.items() if name.casefold() in spellings}
        if not (by_id or named):
            known = ", ".join(name or route_id for route_id, name in list(names.items())[:20])
            raise feed.error(f"there is no route {route!r}; it has {known}{', ...' * (len(names) > 20)}")
        if by_id and named and by_id.isdisjoint(named):
            raise feed.error(
                f"{route!r} is a route_id, and also the name of route {min(named)}; write id:{route} or name:{route}"
            )
        chosen |= by_id or named
    return chosen
