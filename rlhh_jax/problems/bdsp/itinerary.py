"""A duty from sign-on to sign-off, as a planner reads it."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from rlhh_jax.pricing.network import Path
from rlhh_jax.problems.bdsp.rule_set import RuleSet
from rlhh_jax.problems.bdsp.timetable import Trip

Kind = Literal["sign_on", "trip", "travel", "break", "wait", "split", "sign_off"]


class Activity(NamedTuple):
    """A part of a duty, in minutes.

    Attributes:
        item: The index of a trip, and None for the other kinds.
        origin, destination: The ids of the places where it starts and ends. They are empty where trips have none.
    """

    kind: Kind
    start: float
    end: float
    item: int | None
    origin: str
    destination: str


def activities(rule_set: RuleSet, path: Path) -> list[Activity]:
    _, _, way_out, way_home = rule_set.assess(path)
    trips = [rule_set.timetable.trips[item] for item in path]
    first, last = trips[0], trips[-1]
    leaves, returns = first.start - _tidy(way_out.travel), last.end + _tidy(way_home.travel)
    signs_on = leaves - rule_set.sign_on - way_out.signing
    signs_off = returns + rule_set.sign_off + way_home.signing
    parts = [
        Activity("sign_on", signs_on, leaves, None, way_out.place, way_out.place),
        Activity("travel", leaves, first.start, None, way_out.place, first.origin),
    ]
    for place, trip in enumerate(trips):
        parts += _between(rule_set, trips[place - 1], trip) if place else ()
        parts.append(Activity("trip", trip.start, trip.end, int(path[place]), trip.origin, trip.destination))
    parts += [
        Activity("travel", last.end, returns, None, last.destination, way_home.place),
        Activity("sign_off", returns, signs_off, None, way_home.place, way_home.place),
    ]
    return [
        part
        for part in parts
        if part.end > part.start or part.origin != part.destination or part.kind.startswith("sign")
    ]


def _between(rule_set: RuleSet, before: Trip, after: Trip) -> Iterator[Activity]:
    (pause, travel), here, there = rule_set.pause(before, after), before.destination, after.origin
    start = max(before.end, after.start)
    if rule_set.travels_first:
        arrives = min(start, before.end + _tidy(travel))
        yield Activity("travel", before.end, arrives, None, here, there)
        yield Activity(pause, arrives, start, None, there, there)
    else:
        leaves = max(before.end, start - _tidy(travel))
        yield Activity(pause, before.end, leaves, None, here, here)
        yield Activity("travel", leaves, start, None, here, there)


def _tidy(minutes: float) -> float:
    """Whole times stay integers."""
    return int(minutes) if minutes == int(minutes) else minutes
