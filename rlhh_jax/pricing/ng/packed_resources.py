"""A routing network's resources as whole numbers, side by side in one word.

Each has a field with a spare bit above it. So one addition extends a label by all of them, and one subtraction
compares two labels. All rounding favours the route, so no feasible route is lost.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.ng.words import Layout, Way
from rlhh_jax.pricing.routing.graph import RoutingGraph

# `duration` is the time from leaving the depot. By itself it leaves out waiting, which `waiting` adds.
TIME, DURATION, WAITING = "time", "duration", "waiting"
_WORD_BITS, _MAX_FIELD_BITS, _MAX_SUMS = 63, 30, 4
# Values this near to a whole number count as that. A limit has room for the sum of many such errors.
_VALUE_NOISE, _LIMIT_NOISE = 1e-7, 1e-2


@dataclass(frozen=True, eq=False)
class BitField:
    """One resource.

    Attributes:
        shift: Its lowest bit.
        per_arc: What each arc uses.
        most: Forwards and backwards, the most that a label may have used at each node.
    """

    shift: int
    limit: int
    per_arc: Ints
    most: tuple[Ints, Ints]

    @property
    def width(self) -> int:
        return max(1, self.limit.bit_length())

    @property
    def mask(self) -> int:
        return (1 << self.width) - 1


class ResourceView(NamedTuple):
    """Some of the resources, as the sweeps in both directions see them. The first orders the labels."""

    layout: Layout
    forward: Way
    backward: Way


class PackedResources:
    """`fields` has the resources that can bind: the sums, tightest first, and then those of time."""

    def __init__(self, network: RoutingGraph) -> None:
        self._network, limits = network, network.limits
        self.fields: dict[str, BitField] = {}
        self._next_bit = 0
        num_sums, num_times = (
            min(limits.num_sums, _MAX_SUMS),
            limits.time_binds + 2 * (limits.max_duration < math.inf),
        )
        for rule in range(num_sums):
            self._add_sum(rule, self._fair_width(num_sums - rule + num_times))
        self._ready = self._due = np.zeros(network.num_items + 2, np.int64)
        if limits.time_binds:
            self._add_times(limits.max_duration, self._fair_width(num_times))
        self._words = np.zeros(network.num_arcs, np.int64)
        for field in self.fields.values():
            self._words |= np.minimum(field.per_arc, field.limit).astype(np.int64) << field.shift
        self._views: dict[tuple[str, ...], ResourceView] = {}

    def view(self, names: Iterable[str]) -> ResourceView:
        key = tuple(names)
        if key not in self._views:
            self._views[key] = ResourceView(self._layout(key), self._way(key, True), self._way(key, False))
        return self._views[key]

    def _fair_width(self, num_fields: int) -> int:
        return min(_MAX_FIELD_BITS, (_WORD_BITS - self._next_bit) // num_fields - 1)

    def _add(self, name: str, limit: int, per_arc: Ints, forward: Ints, backward: Ints) -> None:
        most = np.clip(forward, 0, limit), np.clip(backward, 0, limit)
        self.fields[name] = field = BitField(self._next_bit, limit, per_arc.astype(np.int32), most)
        self._next_bit += field.width + 1

    def _add_sum(self, rule: int, width: int) -> None:
        network, limits = self._network, self._network.limits
        per_stop, rate, most = (
            limits.sums.per_stop[:, rule],
            limits.sums.per_distance[rule],
            limits.limit[rule],
        )
        per_arc = per_stop[network.heads] + rate * network.arcs.distance
        scale = _scale([per_arc if rate else per_stop], most, width)
        limit = math.floor(most * scale + _LIMIT_NOISE)
        rests = limits.to_sink[:, rule], limits.from_source[:, rule] + per_stop
        forward, backward = (limit - _whole(np.minimum(rest, most), scale) for rest in rests)
        self._add(f"sum {rule}", limit, _whole(np.minimum(per_arc, most), scale), forward, backward)

    def _add_times(self, max_duration: float, width: int) -> None:
        network = self._network
        horizon = float(network.due[network.sink])
        scale = _scale([network.duration, network.ready], horizon, width)
        limit = math.floor(horizon * scale + _LIMIT_NOISE)
        legs = _whole(np.minimum(network.duration, horizon), scale)
        self._due = np.clip(_whole(network.due, scale, _LIMIT_NOISE), 0, limit)
        self._ready = np.minimum(_whole(np.minimum(network.ready, horizon), scale), self._due)
        self._add(TIME, limit, legs, self._due, limit - self._ready)
        if max_duration == math.inf:
            return
        times = [network.duration, network.ready, network.due, np.array([max_duration])]
        is_exact = all(_is_whole(each * scale, _LIMIT_NOISE / 4) for each in times)
        longest = min(limit, round(max_duration * scale) if is_exact else math.ceil(max_duration * scale))
        spare = 0 if is_exact else 1  # A route's start is rounded down too.
        ways = (
            longest + spare - _whole(way, scale)
            for way in (network.limits.to_sink[:, -1], network.limits.from_source[:, -1])
        )
        self._add(DURATION, longest, legs, *ways)
        free = np.full(len(self._due), limit - longest)
        self._add(WAITING, limit - longest, np.zeros(len(legs), np.int32), free, free)

    def _layout(self, names: tuple[str, ...]) -> Layout:
        fields = [self.fields[name] for name in names]

        def place(name: str) -> tuple[int, int]:
            return (self.fields[name].shift, self.fields[name].mask) if name in names else (0, 0)

        guards = sum(1 << field.shift + field.width for field in fields)
        return Layout(
            sum(field.mask << field.shift for field in fields),
            guards,
            sum(field.limit << field.shift for field in fields),
            *place(names[0]),
            *place(TIME),
            *place(DURATION),
            *place(WAITING),
            self.fields[WAITING].limit if WAITING in names else 0,
        )

    def _way(self, names: tuple[str, ...], forward: bool) -> Way:
        """Backwards, time runs from the horizon."""
        network, most = self._network, np.zeros(len(self._due), np.int64)
        for field in map(self.fields.__getitem__, names):
            most |= field.most[not forward].astype(np.int64) << field.shift
        ready = self._ready if forward else self._due[network.sink] - self._due
        ready = ready << self.fields[TIME].shift if TIME in names else np.zeros_like(ready)
        if forward:
            return Way(network.source, network.sink, network.tails, network.heads, self._words, ready, most)
        return Way(network.sink, network.source, network.heads, network.tails, self._words, ready, most)


def _scale(values: list[Floats], limit: float, width: int) -> float:
    """The least power of ten that makes all values whole, if the limit then fits; and else the most that fits."""
    most = (2**width - 2) / limit if limit > 0 else 1.0
    for scale in (1.0, 10.0, 100.0, 1000.0):
        if (
            scale <= most
            and limit * scale >= 1
            and all(_is_whole(each[:100] * scale) and _is_whole(each * scale) for each in values)
        ):
            return scale
    return most


def _is_whole(values: Floats, noise: float = _VALUE_NOISE) -> bool:
    return bool(np.abs(values - np.rint(values)).max(initial=0.0) <= noise)


def _whole(values: Floats, scale: float, noise: float = _VALUE_NOISE) -> Ints:
    return np.floor(values * scale + noise).astype(np.int64)
