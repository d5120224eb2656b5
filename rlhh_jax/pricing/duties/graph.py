"""The arcs between a day's trips.

An arc for every pair of trips would make the network grow with the square of their number. So the departures
from one place form a chain, along which a driver waits, and one arc into a chain stands for those to all of
its later departures. A driver who has had a break by then may beat those who were better before, so a second arc
joins the chain again. Only links within a block, and those too short for waiting, have arcs of their own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.pricing.decisions import Decision
from rlhh_jax.pricing.duties.day import NONE, Day
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.jit import borrowing_kernel

# An arc leads to its head, or into its head's chain, or both.
DIRECT, WAITS = 1, 2


class Choices(NamedTuple):
    """Branching decisions. A forced neighbour is a trip or NONE, and `forbidden` has a row per arc."""

    forced_next: Ints
    forced_previous: Ints
    has_forbidden: Mask
    forbidden: Ints

    @classmethod
    def of(cls, decisions: Sequence[Decision], size: int) -> "Choices":
        forced, forbidden = (
            np.array([arc for arc, is_forced in decisions if is_forced == wanted], np.int64).reshape(-1, 2)
            for wanted in (True, False)
        )
        choices = cls(np.full(size, NONE), np.full(size, NONE), np.zeros(size, bool), forbidden)
        choices.forced_next[forced[:, 0]], choices.forced_previous[forced[:, 1]] = forced[:, 1], forced[:, 0]
        choices.has_forbidden[forbidden[:, 0]] = True
        return choices


class DutyArcs(NamedTuple):
    """By tail and then head. A fixed cost lies on the arcs to the sink."""

    tails: Ints
    heads: Ints
    cost: Floats
    kinds: NDArray[np.int8]


class Chains(NamedTuple):
    """The trips in order of time, and each one's neighbours in its chain, or NONE."""

    order: Ints
    earlier: Ints
    later: Ints


def find_chains(day: Day, is_chained: bool) -> Chains:
    """Trips share a chain if a stranger to their vehicles has the same link to each, but for its length."""
    trips = day.trips
    order = np.lexsort((trips["end"], trips["start"]))
    earlier, later = np.full(len(trips), NONE), np.full(len(trips), NONE)
    if is_chained:
        chain = 2 * (trips["mode"].astype(np.int64) * len(day.travel) + trips["origin"]) + (
            trips["block"] != NONE
        )
        by_chain = order[np.argsort(chain[order], kind="stable")]
        is_joined = chain[by_chain[:-1]] == chain[by_chain[1:]]
        ones, others = by_chain[:-1][is_joined], by_chain[1:][is_joined]
        later[ones], earlier[others] = others, ones
    return Chains(order, earlier, later)


def find_arcs(rules: CompiledRules, day: Day, chains: Chains, choices: Choices) -> DutyArcs:
    def room(count: int) -> DutyArcs:
        return DutyArcs(
            np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count), np.empty(count, np.int8)
        )

    arcs = room(_write_arcs(rules, day, chains, choices, room(0)))
    _write_arcs(rules, day, chains, choices, arcs)
    return arcs


def idle_times(rules: CompiledRules, day: Day, tails: Ints, heads: Ints) -> Floats:
    idle = np.empty(len(tails))
    _write_idle_times(rules, day, tails, heads, idle)
    return idle


@borrowing_kernel
def _write_idle_times(rules: CompiledRules, day: Day, tails: Ints, heads: Ints, idle: Floats) -> None:
    for arc in range(len(idle)):
        idle[arc] = rules.idle(day.link(tails[arc], heads[arc], False))


@borrowing_kernel
def _write_arcs(rules: CompiledRules, day: Day, chains: Chains, choices: Choices, arcs: DutyArcs) -> int:
    """Returns the number of arcs, and writes those that there is room for."""
    trips, size, count = day.trips, len(day.trips), 0
    for tail in range(size + 1):
        for head in range(size + 2):
            kind, cost = 0, 0.0
            if tail == size and head < size:
                kind = DIRECT * (choices.forced_previous[head] == NONE)
            elif tail < size and head == size + 1:
                kind, cost = DIRECT * (choices.forced_next[tail] == NONE), rules.fixed_cost
            elif head < size and trips[head]["start"] > trips[tail]["start"]:
                if trips[head]["start"] - trips[tail]["start"] > rules.longest_span:
                    continue
                link, strangers = day.link(tail, head, False), day.link(tail, head, True)
                earlier = chains.earlier[head]
                may_wait = (
                    max(earlier, chains.later[head]) != NONE
                    and choices.forced_next[tail] == NONE
                    and not choices.has_forbidden[tail]
                    and rules.idle(strangers) >= rules.waits_from
                )
                if may_wait:
                    before = -1.0 if earlier == NONE else rules.idle(day.link(tail, earlier, True))
                    if before < rules.waits_from or before < rules.renews_at <= rules.idle(strangers):
                        kind = WAITS
                if (
                    (not may_wait or link != strangers)
                    and rules.idle(link) >= 0
                    and trips[head]["end"] - trips[tail]["start"] <= rules.longest_span
                    and is_chosen(choices, tail, head)
                ):
                    kind |= DIRECT
                cost = rules.link_cost(link) if kind else 0.0
            if kind and count < len(arcs.cost):
                if head < size:
                    cost += rules.minute_cost * (trips[head]["end"] - trips[head]["start"])
                arcs.tails[count], arcs.heads[count] = tail, head
                arcs.cost[count], arcs.kinds[count] = cost, kind
            count += kind != 0
    return count


@borrowing_kernel
def is_chosen(choices: Choices, tail: int, head: int) -> bool:
    """Whether the decisions allow this step. NONE stands for the source or the sink."""
    if tail != NONE and choices.forced_next[tail] != NONE and choices.forced_next[tail] != head:
        return False
    if head != NONE and choices.forced_previous[head] != NONE and choices.forced_previous[head] != tail:
        return False
    for arc in range(len(choices.forbidden) if tail != NONE and choices.has_forbidden[tail] else 0):
        if choices.forbidden[arc, 0] == tail and choices.forbidden[arc, 1] == head:
            return False
    return True


@borrowing_kernel
def write_costs(
    rules: CompiledRules, day: Day, choices: Choices, items: Ints, offsets: Ints, costs: Floats
) -> None:
    """The cost of each duty `items[offsets[d]:offsets[d + 1]]`, or infinity."""
    for number in range(len(costs)):
        duty, before = items[offsets[number] : offsets[number + 1]], NONE
        is_allowed = len(duty) > 0
        for trip in duty:
            is_allowed = is_allowed and 0 <= trip < len(day.trips) and is_chosen(choices, before, trip)
            before = trip
        is_allowed = is_allowed and is_chosen(choices, before, NONE)
        costs[number] = rules.duty_cost(day, duty, len(duty)) if is_allowed else np.inf
