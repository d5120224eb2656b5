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
from rlhh_jax.pricing.duties.day import NONE, Day, Link
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel, inner_kernel
from rlhh_jax.runtime.set_up import row_blocks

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


class _Successors(NamedTuple):
    """Where to look for a trip's arcs.

    Attributes:
        by_chain, first_of_chain: The trips, chain by chain in order of time, and where each chain starts and ends.
        later_in_block, continuation: Per trip, its block's next trip and the one that its vehicle runs next, or NONE.
        is_candidate: Scratch, for each trip.
    """

    by_chain: Ints
    first_of_chain: Ints
    later_in_block: Ints
    continuation: Ints
    is_candidate: Mask


def find_chains(day: Day, is_chained: bool) -> Chains:
    """Trips share a chain if a stranger to their vehicles has the same link to each, but for its length."""
    order = np.lexsort((day.trips["end"], day.trips["start"]))
    return Chains(order, *_neighbours(order, _chain_keys(day) if is_chained else np.arange(len(order))))


def find_arcs(rules: CompiledRules, day: Day, chains: Chains, choices: Choices) -> DutyArcs:
    trips, size = day.trips, len(day.trips)
    keys = _chain_keys(day)
    by_chain = chains.order[np.argsort(keys[chains.order], kind="stable")]
    continuation = np.searchsorted(trips["number"], trips["next"]).clip(max=size - 1)
    successors = _Successors(
        by_chain,
        np.flatnonzero(np.diff(keys[by_chain], prepend=-np.inf, append=np.inf)),
        np.where(trips["block"] == NONE, NONE, _neighbours(chains.order, trips["block"])[1]),
        np.where(trips["number"][continuation] == trips["next"], continuation, NONE),
        np.zeros(size, bool),
    )
    parts, room = [], None
    for tails in row_blocks(size + 1, size + 1):
        count = (tails.stop - tails.start) * (size + 1)
        room = room or DutyArcs(*(np.empty(count, kind) for kind in (np.int32, np.int32, float, np.int8)))
        count = _write_arcs(rules, day, chains, choices, successors, tails.start, tails.stop, room)
        parts.append([each[:count].copy() for each in room])
    return DutyArcs._make(map(np.concatenate, zip(*parts, strict=True)))


def idle_times(rules: CompiledRules, day: Day, tails: Ints, heads: Ints) -> Floats:
    idle = np.empty(len(tails))
    _write_idle_times(rules, day, tails, heads, idle)
    return idle


@borrowing_kernel
def _write_idle_times(rules: CompiledRules, day: Day, tails: Ints, heads: Ints, idle: Floats) -> None:
    for arc in range(len(idle)):
        idle[arc] = rules.idle(day.link(tails[arc], heads[arc], False))


def _chain_keys(day: Day) -> Ints:
    trips = day.trips
    place: Ints = trips["mode"].astype(np.int64) * len(day.travel) + trips["origin"]
    return 2 * place + (trips["block"] != NONE)  # type: ignore[no-any-return]


def _neighbours(order: Ints, keys: Ints) -> tuple[Ints, Ints]:
    """Each trip's last and next in this order that has the same key, or NONE."""
    earlier, later = np.full(len(order), NONE), np.full(len(order), NONE)
    by_key = order[np.argsort(keys[order], kind="stable")]
    is_joined = keys[by_key[:-1]] == keys[by_key[1:]]
    ones, others = by_key[:-1][is_joined], by_key[1:][is_joined]
    later[ones], earlier[others] = others, ones
    return earlier, later


@borrowing_kernel
def _write_arcs(
    rules: CompiledRules,
    day: Day,
    chains: Chains,
    choices: Choices,
    successors: _Successors,
    first_tail: int,
    end_tail: int,
    arcs: DutyArcs,
) -> int:
    """Those of these tails, of which the last may be the source. Returns their number."""
    trips, size, count = day.trips, len(day.trips), 0
    for tail in range(first_tail, end_tail):
        if tail < size:
            _mark_candidates(rules, day, chains, choices, successors, tail)
        for head in range(size + 1):
            if tail == size:
                kind, cost = DIRECT * (head < size and choices.forced_previous[head] == NONE), 0.0
            elif head == size:
                kind, cost = DIRECT * (choices.forced_next[tail] == NONE), rules.fixed_cost
            elif successors.is_candidate[head]:
                successors.is_candidate[head] = False
                kind, cost = _arc_between(rules, day, chains, choices, tail, head)
            else:
                continue
            if kind:
                if head < size:
                    cost += rules.minute_cost * (trips[head]["end"] - trips[head]["start"])
                arcs.tails[count], arcs.heads[count] = tail, head + (head == size)
                arcs.cost[count], arcs.kinds[count] = cost, kind
                count += 1
    return count


@inlined_kernel
def _mark_candidates(
    rules: CompiledRules, day: Day, chains: Chains, choices: Choices, successors: _Successors, tail: int
) -> None:
    """Idle time grows along a chain, so bisection finds the few trips of each that can have an arc."""
    by_chain, is_candidate = successors.by_chain, successors.is_candidate
    for chain in range(len(successors.first_of_chain) - 1):
        place, end = successors.first_of_chain[chain], successors.first_of_chain[chain + 1]
        for least_idle in (0.0, rules.renews_at):
            after = end
            while place < after:
                middle = (place + after) // 2
                if rules.idle(day.link(tail, by_chain[middle], True)) < least_idle:
                    place = middle + 1
                else:
                    after = middle
            while place < end:
                head, place = by_chain[place], place + 1
                is_candidate[head] = True
                if _may_wait(rules, chains, choices, tail, head, day.link(tail, head, True)):
                    break
    head = successors.later_in_block[tail]
    while head != NONE and day.trips[head]["start"] - day.trips[tail]["start"] <= rules.longest_span:
        is_candidate[head], head = True, successors.later_in_block[head]
    if successors.continuation[tail] != NONE:
        is_candidate[successors.continuation[tail]] = True


@inlined_kernel
def _arc_between(
    rules: CompiledRules, day: Day, chains: Chains, choices: Choices, tail: int, head: int
) -> tuple[int, float]:
    """Its kind, or 0 if there is none, and the cost of its link."""
    trips, kind = day.trips, 0
    if not 0 < trips[head]["start"] - trips[tail]["start"] <= rules.longest_span:
        return kind, 0.0
    link, strangers, earlier = day.link(tail, head, False), day.link(tail, head, True), chains.earlier[head]
    may_wait = _may_wait(rules, chains, choices, tail, head, strangers)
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
    return kind, rules.link_cost(link) if kind else 0.0


@inlined_kernel
def _may_wait(
    rules: CompiledRules, chains: Chains, choices: Choices, tail: int, head: int, strangers: Link
) -> bool:
    return bool(
        max(chains.earlier[head], chains.later[head]) != NONE
        and choices.forced_next[tail] == NONE
        and not choices.has_forbidden[tail]
        and rules.idle(strangers) >= rules.waits_from
    )


@inner_kernel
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
