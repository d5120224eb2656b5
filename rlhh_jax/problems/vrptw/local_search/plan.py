"""Routes as linked lists. Every change is noted, so that it can be kept or undone in time with its size."""

from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

# In place of a route: a customer outside the part in hand, one left out at its penalty, and one that waits for a route.
ELSEWHERE, LEFT_OUT, ABSENT, FIRST_ROUTE = range(4)
NONE = -1
# The places in `Plan.counts`.
NUM_CHANGED, NUM_TOUCHED, NUM_FREE, END_OF_ROUTES, OPERATIONS = range(5)

_VISIT_WORDS, _ROUTE_WORDS = 16, 8


def _record(num_words: int, fields: list[tuple[str, str]]) -> np.dtype:
    """Its size is a power of two, so that it is quick to index."""
    names, formats = zip(*fields, strict=True)
    return np.dtype({"names": names, "formats": formats, "itemsize": 8 * num_words}, align=True)


# `leg` and `way` are the distance and the time to the next visit. Then come the `TimeSegment` of the route up to here,
# and that from here on. Without a limit on the duration, only `earliest_end` and `latest_start` are kept up to date.
VISIT = _record(
    _VISIT_WORDS,
    [("next", "u4"), ("previous", "u4"), ("node", "u4")]
    + [(name, "f8") for name in ("leg", "leg_before", "earliest_end", "latest_start", "way", "ready", "due")]
    + [
        (name, "f8")
        for name in ("service", "duration_so_far", "latest_departure", "duration_left", "earliest_return")
    ],
)
# `cost` is infinite if the route breaks a rule. `prize` is what its customers would cost if they were left out.
ROUTE = _record(
    _ROUTE_WORDS,
    [("kind", "i8"), ("length", "i8")]
    + [(name, "f8") for name in ("distance", "cost", "idle_cost", "prize", "room")],
)


@with_kernel_methods
class Plan(NamedTuple):
    """The first visits are the nodes. Then each route has one for its start and one for its end.

    Attributes:
        visit_words, route_words, load, route_of: [0] is as things stand, and [1] as they were last kept. The words
            are the same memory as `visits` and `routes`, since Numba would copy a record byte by byte.
        load: [0, route, rule]: what the stops add to each of the model's sums.
        changed, touched: The visits and the routes that differ from the kept ones.
        free: A stack of empty routes.
        in_use, vehicles_at_hand: Per kind, the routes that it drives, and how many it may. The last is for all kinds.
    """

    visits: np.ndarray
    routes: np.ndarray
    kept_routes: np.ndarray
    visit_words: Ints
    route_words: Ints
    load: Floats
    route_of: Ints
    changed: Ints
    is_changed: Mask
    touched: Ints
    is_touched: Mask
    free: Ints
    is_free: Mask
    in_use: Ints
    vehicles_at_hand: Ints
    counts: Ints
    num_nodes: int

    @classmethod
    def empty(cls, num_nodes: int, num_routes: int, num_kinds: int, num_sums: int) -> "Plan":
        num_slots = FIRST_ROUTE + num_routes
        num_visits = num_nodes + 2 * num_slots
        visit_words, route_words = (
            np.zeros((2, num_visits, _VISIT_WORDS), np.int64),
            np.zeros((2, num_slots, _ROUTE_WORDS), np.int64),
        )
        routes = route_words.view(ROUTE)[:, :, 0]
        routes["room"] = -np.inf
        return cls(
            visits=visit_words.view(VISIT)[0, :, 0],
            routes=routes[0],
            kept_routes=routes[1],
            visit_words=visit_words,
            route_words=route_words,
            load=np.zeros((2, num_slots, num_sums)),
            route_of=np.tile(
                np.r_[np.full(num_nodes, ELSEWHERE), np.arange(2 * num_slots) // 2], (2, 1)
            ).astype(np.uint32),
            changed=np.zeros(num_visits + 1, np.uint32),
            is_changed=np.zeros(num_visits, bool),
            touched=np.zeros(num_slots + 1, np.uint32),
            is_touched=np.zeros(num_slots, bool),
            free=np.r_[np.arange(num_slots - 1, FIRST_ROUTE - 1, -1), np.zeros(FIRST_ROUTE)].astype(
                np.uint32
            ),
            is_free=np.ones(num_slots, bool),
            in_use=np.zeros(num_kinds + 1, np.int64),
            vehicles_at_hand=np.zeros(num_kinds + 1, np.int64),
            counts=np.array([0, 0, num_routes, FIRST_ROUTE, 0]),
            num_nodes=num_nodes,
        )

    def start_of(self, route: int) -> np.uint32:
        return np.uint32(self.num_nodes + 2 * route)

    def end_of(self, route: int) -> np.uint32:
        return np.uint32(self.num_nodes + 2 * route + 1)

    def is_customer(self, visit: Any) -> bool:
        return bool(visit < self.num_nodes)

    def is_spare(self, kind: int) -> bool:
        return bool(self.in_use[kind] < self.vehicles_at_hand[kind])

    def to_change(self, visit: Any) -> Any:
        """The visit's record, which the caller may now change."""
        at = np.uint32(visit)
        self.changed[np.uint32(self.counts[NUM_CHANGED])] = at
        self.counts[NUM_CHANGED] += not self.is_changed[at]
        self.is_changed[at] = True
        return self.visits[at]

    def to_touch(self, route: Any) -> Any:
        """The route's record, which the caller may now change."""
        at = np.uint32(route)
        self.touched[np.uint32(self.counts[NUM_TOUCHED])] = at
        self.counts[NUM_TOUCHED] += not self.is_touched[at]
        self.is_touched[at] = True
        return self.routes[at]

    def count_in(self, route: Any, change: int) -> None:
        """Add a route's record to those in use, or take it off."""
        self.in_use[route.kind] += change * (route.length > 0)
        self.in_use[-1] += change * (route.length > 0)


@inner_kernel
def empty_route(plan: Plan) -> int:
    """One without customers that may be opened, or NONE."""
    if not plan.is_spare(-1):
        return NONE
    for route in plan.touched[: plan.counts[NUM_TOUCHED]]:
        if plan.routes[route].length == 0:
            return int(route)
    plan.counts[NUM_FREE] -= 1
    route = plan.free[plan.counts[NUM_FREE]]
    plan.is_free[route], plan.counts[END_OF_ROUTES] = False, max(plan.counts[END_OF_ROUTES], route + 1)
    plan.to_touch(route)
    return int(route)


@inner_kernel
def settle(plan: Plan, keeps: bool) -> None:
    """Keep all changes, or else undo them."""
    source, target = np.uint32(not keeps), np.uint32(keeps)
    for visit in plan.changed[: plan.counts[NUM_CHANGED]]:
        _copy_words(plan.visit_words[source, visit], plan.visit_words[target, visit], _VISIT_WORDS - 2)
        plan.route_of[target, visit], plan.is_changed[visit] = plan.route_of[source, visit], False
    for route in plan.touched[: plan.counts[NUM_TOUCHED]]:
        plan.count_in(plan.routes[route], -1)
        _copy_words(plan.route_words[source, route], plan.route_words[target, route], _ROUTE_WORDS)
        plan.count_in(plan.routes[route], 1)
        for rule in range(plan.load.shape[2]):
            plan.load[target, route, rule] = plan.load[source, route, rule]
        plan.is_touched[route] = False
        if plan.routes[route].length == 0 and not plan.is_free[route]:
            plan.free[plan.counts[NUM_FREE]], plan.is_free[route] = route, True
            plan.counts[NUM_FREE] += 1
    plan.counts[OPERATIONS] += 2 * plan.counts[NUM_CHANGED]
    plan.counts[NUM_CHANGED] = plan.counts[NUM_TOUCHED] = 0


@inlined_kernel
def _copy_words(source: Ints, target: Ints, count: int) -> None:
    for word in range(0, count, 2):
        target[word], target[word + 1] = source[word], source[word + 1]
