"""The limits of one kind of vehicle that can bind, and how much of each a route needs on its way to and from a node."""

import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.resources.additive import Sums, select_sums
from rlhh_jax.pricing.resources.labels import Resources
from rlhh_jax.pricing.resources.time import time_after
from rlhh_jax.pricing.routing.links import Links
from rlhh_jax.pricing.routing.shared import SharedRoutes
from rlhh_jax.pricing.routing.windows import useful_origin
from rlhh_jax.pricing.tolerance import float_noise, searched_limit, slack
from rlhh_jax.runtime.jit import kernel


class BindingLimits(NamedTuple):
    """The arrays per node have the items first, and then the source and the sink.

    Attributes:
        ready, due: Finite windows, as narrow as the ways from and to the depot allow.
        time_binds: False if no route can miss a window or last too long.
        sums: The first is the tightest of those that count stops alone. The others are those that can bind.
        limit: That of each sum, and then that of the duration if it can bind.
        from_source, to_sink: [node, limit]: the least that those ways use, apart from the stops.
    """

    ready: Floats
    due: Floats
    time_binds: bool
    sums: Sums
    limit: Floats
    from_source: Floats
    to_sink: Floats

    @property
    def num_sums(self) -> int:
        return len(self.sums.per_distance)

    @property
    def max_duration(self) -> float:
        return float(self.limit[-1]) if len(self.limit) > self.num_sums else math.inf

    @property
    def is_unreachable(self) -> Mask:
        """Marks the nodes that no route can serve, by whatever way."""
        least = self.from_source + self.to_sink
        least[:, : self.num_sums] += self.sums.per_stop
        return (self.ready > self.due) | (least > self.limit).any(axis=1)  # type: ignore[no-any-return]

    def resources(self, *, is_forward: bool, first_sum: int = 0) -> Resources:
        """Those of the labels in one direction, without the sums before the first."""
        ready, due = (self.ready, self.due) if is_forward else (-self.due, -self.ready)
        ahead, at_root = (
            self.to_sink if is_forward else self.from_source,
            np.zeros(len(self.limit) - first_sum),
        )
        if self.max_duration < math.inf:
            # A route that starts within its longest duration of the end of the day gains nothing by starting later.
            at_root = np.r_[at_root, self.max_duration - due[-1]]
        sums = select_sums(self.sums, slice(None), slice(first_sum, None))
        return Resources(
            sums, self.limit[first_sum:].copy(), ahead[:, first_sum:].copy(), ready, due, at_root
        )


def find_limits(shared: SharedRoutes, kind: int, nodes: Ints) -> BindingLimits:
    """`nodes` are the model's nodes of the items, and then twice the depot. The triangle inequality is not assumed."""
    model, source = shared.model, len(nodes) - 2
    rules, limit = _binding_sums(model.sums.per_stop[nodes], model.sums.per_distance, model.limit[kind])
    sums, service, allowed = (
        select_sums(model.sums, nodes, rules),
        model.service[nodes],
        model.allowed[kind, nodes],
    )
    first_legs = np.where(allowed, service[source] + _times_from(model.links, nodes[source], nodes), np.inf)
    ready, due = model.ready[nodes], model.due[nodes]
    ready[source:], due[source:] = model.shift_start[kind], model.shift_end[kind]
    origin = useful_origin(ready[source], ready[:source], first_legs[:source])
    ready, due, longest = np.maximum(ready - origin, 0.0), due - origin, float(model.max_duration[kind])
    if not ready.any():  # Nobody waits, so the best moment to leave is the first.
        due[source:], longest = min(due[source], longest), math.inf
    most_stops = int(np.searchsorted(np.cumsum(np.sort(sums.per_stop[:-1, 0])), limit[0], side="right"))
    horizon = ready.max() + most_stops * (service.max() + shared.longest_travel)
    windows_bind, due = due.min() < horizon, np.minimum(due, horizon + slack(horizon, source))
    by_distance = model.links._replace(times=model.links.times[:0], pace=1.0)
    ways = [
        _least_ways(by_distance, nodes, allowed, np.zeros(len(nodes)), most / rate) * rate
        if rate
        else np.zeros((2, len(nodes)))
        for rate, most in zip(sums.per_distance.tolist(), limit, strict=True)
    ]
    if has_duration := longest < due[source]:
        limit, ways = [*limit, longest], [*ways, _least_ways(model.links, nodes, allowed, service, longest)]
    earliest, latest = _narrow_windows(model.links, nodes, allowed, service, ready, due)
    from_source, to_sink = np.stack(ways, axis=2)
    return BindingLimits(
        earliest, latest, bool(windows_bind or has_duration), sums, np.array(limit), from_source, to_sink
    )


def _binding_sums(per_stop: Floats, per_distance: Floats, limits: Floats) -> tuple[Ints, list[float]]:
    """The rules in the order of `BindingLimits.sums`, and their limits, each of which is finite and above 0."""
    totals = np.where(per_distance > 0, np.inf, per_stop.sum(axis=0)).tolist()
    searched = [
        limit if 0 < limit < total else searched_limit(min(limit, total), amounts, len(amounts) - 2)
        for limit, total, amounts in zip(limits.tolist(), totals, per_stop.T, strict=True)
    ]
    by_stops = [rule for rule, total in enumerate(totals) if total < math.inf]
    first, *others = sorted(by_stops, key=lambda rule: -totals[rule] / searched[rule])
    others += [rule for rule, total in enumerate(totals) if total == math.inf]
    rules = [first, *(rule for rule in others if totals[rule] > limits[rule])]
    return np.array(rules), [searched[rule] for rule in rules]


def _least_ways(links: Links, nodes: Ints, allowed: Mask, service: Floats, most: float) -> Floats:
    """The least sum of the links' times and of `service` from the depot to each node, and from there back."""
    no_wait = np.zeros(len(nodes))
    from_depot, latest = _narrow_windows(links, nodes, allowed, service, no_wait, no_wait + most)
    # The subtraction must not round a way that just fits into one that does not.
    return np.array([from_depot, np.maximum(0.0, most - latest - float_noise(most) / 8)])


@kernel
def _times_from(links: Links, tail: int, heads: Ints) -> Floats:
    times = np.empty(len(heads))
    for place in range(len(heads)):
        times[place] = links.time_between(tail, heads[place])
    return times


@kernel
def _narrow_windows(
    links: Links, nodes: Ints, allowed: Mask, service: Floats, ready: Floats, due: Floats
) -> tuple[Floats, Floats]:
    """The earliest start reachable from the depot, and the latest that still leads back, by Dijkstra's method."""
    source = len(nodes) - 2
    earliest, latest = np.empty(len(nodes)), np.empty(len(nodes))
    for is_forward in (True, False):
        # Backwards, time is negated, so that both directions look for the least value.
        value = earliest if is_forward else latest
        value[:source] = np.inf
        value[source:] = ready[source] if is_forward else -due[source]
        is_open, node = allowed.copy(), source
        while node >= 0:
            is_open[node], nearest = False, -1
            for other in range(source):
                if not is_open[other]:
                    continue
                if is_forward:
                    leg = service[node] + links.time_between(nodes[node], nodes[other])
                    reached = time_after(value[node], leg, ready[other])
                else:
                    leg = service[other] + links.time_between(nodes[other], nodes[node])
                    reached = time_after(value[node], leg, -due[other])
                if reached <= (due[other] if is_forward else -ready[other]):
                    value[other] = min(value[other], reached)
                if value[other] < (np.inf if nearest < 0 else value[nearest]):
                    nearest = other
            node = nearest
    for node in range(len(nodes)):
        latest[node] = -latest[node]
        if node < source and not earliest[node] <= latest[node]:
            earliest[node], latest[node] = due[node] + abs(due[node]) + 1.0, due[node]
    return earliest, latest
