"""The kernels of the local search for duties. Its one move exchanges a run of trips between two duties."""

import math
from typing import NamedTuple

from rlhh_jax.pricing.duties.day import NONE, Day
from rlhh_jax.pricing.duties.nearest import BACKWARD, FORWARD, Near
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel, inner_kernel
from rlhh_jax.runtime.random_stream import RandomStream

# The places of `Duties.counters`, and of `Duties.totals`.
NUM_DUTIES, NUM_STRANDED, HAS_NEW_BEST = range(3)
COST, BEST_COST = range(2)
# Saving the best solution takes a step for each trip, so there is at least one move for so many in between.
_TRIPS_PER_MOVE = 16


class Duties(NamedTuple):
    """The first NUM_DUTIES rows are in use. A trip that may not be driven alone, but is, has an infinite cost."""

    trips: Ints
    length: Ints
    cost: Floats
    driving: Floats
    duty_of: Ints
    place_of: Ints
    counters: Ints
    totals: Floats
    best_next: Ints  # Each trip's successor in the best solution, or NONE.
    drafts: Ints


class Moves(NamedTuple):
    """The chances of each kind of move, and what the cooling has set."""

    tail_chance: float
    longer_chance: float
    stranger_chance: float
    new_duty_chance: float
    temperature: float
    bonus: float
    penalty: float
    max_duties: int


class _Run(NamedTuple):
    duty: int
    first: int
    end: int


@borrowing_kernel
def assign_greedily(rules: CompiledRules, day: Day, order: Ints, duties: Duties) -> None:
    """Append each trip of `order` to the duty whose cost it raises least, or else open one for it."""
    draft, oldest = duties.drafts[0], 0
    for trip in order:
        too_early = day.trips[trip]["start"] - rules.longest_span
        while (
            oldest < duties.counters[NUM_DUTIES] and day.trips[duties.trips[oldest, 0]]["start"] < too_early
        ):
            oldest += 1
        chosen, least_rise = duties.counters[NUM_DUTIES], math.inf
        for duty in range(oldest, duties.counters[NUM_DUTIES]):
            length = duties.length[duty]
            if length < len(draft) and _links(rules, day, duties.trips[duty, length - 1], trip):
                _copy(duties.trips[duty], 0, length, draft, 0)
                draft[length] = trip
                cost = rules.duty_cost(day, draft, length + 1)
                if cost < math.inf and cost - duties.cost[duty] < least_rise:
                    chosen, least_rise = duty, cost - duties.cost[duty]
        length = _copy(duties.trips[chosen], 0, duties.length[chosen], draft, 0)
        draft[length] = trip
        _store(day, duties, chosen, draft, length + 1, rules.duty_cost(day, draft, length + 1))


@borrowing_kernel
def append_duties(rules: CompiledRules, day: Day, items: Ints, offsets: Ints, duties: Duties) -> None:
    for number in range(len(offsets) - 1):
        length = _copy(items, offsets[number], offsets[number + 1], duties.drafts[0], 0)
        cost = rules.duty_cost(day, duties.drafts[0], length)
        _store(day, duties, duties.counters[NUM_DUTIES], duties.drafts[0], length, cost)


@borrowing_kernel
def anneal(
    rules: CompiledRules,
    day: Day,
    near: Near,
    duties: Duties,
    moves: Moves,
    random: RandomStream,
    num_moves: int,
) -> None:
    is_unsaved, next_save = _is_new_best(duties, moves), 0
    for move in range(num_moves):
        given, taken = _draw(rules, day, near, duties, moves, random)
        if given.duty == taken.duty or not (
            _joins(rules, day, duties, given, taken) and _joins(rules, day, duties, taken, given)
        ):
            continue
        length, cost, driving = _draft(rules, day, duties, given, taken, 0)
        if cost == math.inf and length != 1:
            continue
        other_length, other_cost, other_driving = _draft(rules, day, duties, taken, given, 1)
        if other_cost == math.inf and other_length != 1:
            continue
        rise = _score(moves, cost, driving) + _score(moves, other_cost, other_driving)
        for duty in (given.duty, taken.duty):
            rise -= _score(moves, duties.cost[duty], duties.driving[duty])
        before = duties.counters[NUM_DUTIES]
        after = before + (length > 0) + (other_length > 0) - 1 - (duties.length[taken.duty] > 0)
        rise += moves.penalty * (max(after, moves.max_duties) - max(before, moves.max_duties))
        if rise > 0 and (
            rise > 20 * moves.temperature or rise > -moves.temperature * math.log(random.uniform())
        ):
            continue
        if (
            is_unsaved
            and move >= next_save
            and not (
                cost + other_cost < duties.cost[given.duty] + duties.cost[taken.duty] and after <= before
            )
        ):
            _save_best(duties)
            next_save = move + len(day.trips) // _TRIPS_PER_MOVE
        _store(day, duties, taken.duty, duties.drafts[1], other_length, other_cost)
        _store(day, duties, given.duty, duties.drafts[0], length, cost)
        if length == 0 or other_length == 0:
            _close_gap(day, duties, given.duty if length == 0 else taken.duty)
        is_unsaved = _is_new_best(duties, moves)
    if is_unsaved:
        _save_best(duties)


@inlined_kernel
def _draw(
    rules: CompiledRules, day: Day, near: Near, duties: Duties, moves: Moves, random: RandomStream
) -> tuple[_Run, _Run]:
    """A run from a random trip on or back, and the run of another duty that is in its way."""
    trip, direction = random.below(len(day.trips)), random.below(2)
    duty, length = int(duties.duty_of[trip]), duties.length[duties.duty_of[trip]]
    first = int(duties.place_of[trip])
    end, is_tail = first + 1, random.uniform() < moves.tail_chance
    extra = length if is_tail else 0
    while extra < length and random.uniform() < moves.longer_chance:
        extra += 1
    first, end = (first, min(length, end + extra)) if direction == FORWARD else (max(0, first - extra), end)
    kind, num_near = random.uniform(), near.length[1 - direction, trip]
    if kind < moves.new_duty_chance and end - first < length:
        return _Run(duty, first, end), _Run(duties.counters[NUM_DUTIES], 0, 0)
    neighbour, other = NONE, random.below(duties.counters[NUM_DUTIES])
    if kind >= moves.new_duty_chance + moves.stranger_chance and num_near:
        neighbour = near.trips[1 - direction, trip, int(num_near * random.uniform() ** 2)]
        other = duties.duty_of[neighbour]
    others, other_length = duties.trips[other], duties.length[other]
    head, tail = duties.trips[duty, first], duties.trips[duty, end - 1]
    other_first, other_end = 0, other_length
    if neighbour != NONE and direction == FORWARD:
        other_first = duties.place_of[neighbour] + 1
    elif neighbour != NONE:
        other_end = duties.place_of[neighbour]
    if (neighbour == NONE or direction == BACKWARD) and not (is_tail and direction == BACKWARD):
        other_first = other_end
        while other_first > 0 and not _links(rules, day, others[other_first - 1], head):
            other_first -= 1
    if (neighbour == NONE or direction == FORWARD) and not (is_tail and direction == FORWARD):
        other_end = other_first
        while other_end < other_length and not _links(rules, day, tail, others[other_end]):
            other_end += 1
    return _Run(duty, first, end), _Run(other, other_first, other_end)


@inlined_kernel
def _links(rules: CompiledRules, day: Day, before: int, after: int) -> bool:
    apart = day.trips[after]["start"] - day.trips[before]["start"]
    return bool(0 < apart <= rules.longest_span and rules.idle(day.link(before, after, False)) >= 0)


@inlined_kernel
def _joins(rules: CompiledRules, day: Day, duties: Duties, hole: _Run, filling: _Run) -> bool:
    """Whether the links hold when `filling` takes the place of `hole`."""
    before = duties.trips[hole.duty, hole.first - 1] if hole.first > 0 else NONE
    if filling.end > filling.first:
        if before != NONE and not _links(rules, day, before, duties.trips[filling.duty, filling.first]):
            return False
        before = duties.trips[filling.duty, filling.end - 1]
    if before != NONE and hole.end < duties.length[hole.duty]:
        return _links(rules, day, before, duties.trips[hole.duty, hole.end])
    return True


@inner_kernel
def _draft(
    rules: CompiledRules, day: Day, duties: Duties, hole: _Run, filling: _Run, row: int
) -> tuple[int, float, float]:
    """Write the duty in which `filling` takes the place of `hole`. Returns its length, cost and driving."""
    draft, old_length = duties.drafts[row], duties.length[hole.duty]
    length = old_length - (hole.end - hole.first) + (filling.end - filling.first)
    if length == 0 or length > len(draft):
        return length, 0.0 if length == 0 else math.inf, 0.0
    filled = _copy(duties.trips[hole.duty], 0, hole.first, draft, 0)
    filled = _copy(duties.trips[filling.duty], filling.first, filling.end, draft, filled)
    _copy(duties.trips[hole.duty], hole.end, old_length, draft, filled)
    cost = rules.duty_cost(day, draft, length)
    return length, cost, _driving(day, draft, length) if cost < math.inf else 0.0


@inlined_kernel
def _score(moves: Moves, cost: float, driving: float) -> float:
    """The bonus grows faster than the driving, so full duties draw trips from the others, until those are empty."""
    return moves.penalty if cost == math.inf else cost - moves.bonus * driving * driving


@inlined_kernel
def _copy(source: Ints, first: int, end: int, target: Ints, filled: int) -> int:
    for place in range(first, end):
        target[filled] = source[place]
        filled += 1
    return filled


@inlined_kernel
def _driving(day: Day, trips: Ints, length: int) -> float:
    driving = 0.0
    for place in range(length):
        driving += day.trips[trips[place]]["end"] - day.trips[trips[place]]["start"]
    return driving


@inner_kernel
def _store(day: Day, duties: Duties, duty: int, trips: Ints, length: int, cost: float) -> None:
    old_cost = duties.cost[duty]
    duties.counters[NUM_DUTIES] = max(duties.counters[NUM_DUTIES], duty + 1)
    duties.counters[NUM_STRANDED] += int(cost == math.inf) - int(old_cost == math.inf)
    duties.totals[COST] += (cost if cost < math.inf else 0.0) - (old_cost if old_cost < math.inf else 0.0)
    duties.length[duty], duties.cost[duty], duties.driving[duty] = length, cost, _driving(day, trips, length)
    for place in range(length):
        trip = trips[place]
        duties.trips[duty, place], duties.duty_of[trip], duties.place_of[trip] = trip, duty, place


@inner_kernel
def _close_gap(day: Day, duties: Duties, empty: int) -> None:
    last = duties.counters[NUM_DUTIES] - 1
    _store(day, duties, empty, duties.trips[last], duties.length[last], duties.cost[last])
    _store(day, duties, last, duties.trips[last], 0, 0.0)
    duties.counters[NUM_DUTIES] = last


@inlined_kernel
def _is_new_best(duties: Duties, moves: Moves) -> bool:
    """By more than the rounding that the running total has gathered."""
    return bool(
        duties.totals[COST] * (1 + 1e-12) < duties.totals[BEST_COST]
        and duties.counters[NUM_STRANDED] == 0
        and duties.counters[NUM_DUTIES] <= moves.max_duties
    )


@inner_kernel
def _save_best(duties: Duties) -> None:
    duties.totals[BEST_COST], duties.counters[HAS_NEW_BEST] = duties.totals[COST], True
    for duty in range(duties.counters[NUM_DUTIES]):
        after = NONE
        for place in range(duties.length[duty] - 1, -1, -1):
            duties.best_next[duties.trips[duty, place]] = after
            after = duties.trips[duty, place]
