"""`DutyRules`, as the compiled code reads them. `CompiledRules` explains each method."""

import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.duties.day import Day, Link
from rlhh_jax.pricing.duties.tables import CompletionTable
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

BEGIN, DRIVING, UNBROKEN, COUNT = range(4)
_FIELD_BITS = 15
_FIELD_MAX = 2 ** (_FIELD_BITS - 1) - 1
_GUARD = sum((_FIELD_MAX + 1) << (_FIELD_BITS * field) for field in range(4))
_MOST_GUIDES, _MOST_COUNTS = 6, 32
# A table by time and driving is tightest with about this many steps of driving for each of time.
_STEPS_PER_TICK = 6
# Limits that the day cannot reach are cut to this many times what it can.
_HEADROOM = 1.001


class Guide(NamedTuple):
    """A table of completion bounds, by the time worked and by the number of trips, or else the driving.

    A limit that it does not count can still have a price, which duties pay for what they use of it.
    """

    table: CompletionTable
    counts_trips: bool
    driving_price: float
    trip_price: float


_NO_GUIDE = Guide(CompletionTable(0, 1, 1, 0.0, 0.0), True, 0.0, 0.0)


@with_kernel_methods
class StandardKernel(NamedTuple):
    """The limits include their slack."""

    fixed_cost: float
    max_work: float
    max_driving: float
    max_unbroken: float
    max_trips: int
    min_break: float
    min_connection: float
    max_overlap: float
    max_travel: float
    min_paid: float
    change_cost: float
    longest_span: float
    renews_at: float
    day_end: float
    shortest_trip: float
    mean_trip: float
    guides: tuple[Guide, ...] = (_NO_GUIDE,) * _MOST_GUIDES
    num_guides: int = 1
    unbroken_after_break: float = 0.0
    num_cells: int = 1
    minute_cost: float = 1.0
    waits_from: float = 0.0
    num_fields: int = COUNT + 1
    digest_guard: int = _GUARD

    @classmethod
    def of(
        cls,
        day: Day,
        *,
        driver_cost: float,
        max_work: float,
        max_driving: float,
        max_unbroken: float,
        max_trips: int,
        **others: float,
    ) -> "StandardKernel":
        start, end = day.trips["start"], day.trips["end"]
        lead, trail = (each[np.isfinite(each)] for each in (day.lead, day.trail))
        day_end = _HEADROOM * float(end.max() + trail.max(initial=0.0))
        max_work = min(max_work, day_end + float(lead.max(initial=0.0)))
        longest_span = max_work - float(lead.min() + trail.min()) if lead.size and trail.size else 0.0
        return cls(
            fixed_cost=float(driver_cost),
            max_work=max_work,
            max_driving=min(max_driving, max_work),
            max_unbroken=min(max_unbroken, max_driving, max_work),
            max_trips=min(max_trips, len(start)),
            longest_span=longest_span if longest_span > 0 else max_work,
            renews_at=others["min_break"],
            day_end=day_end,
            shortest_trip=float((end - start).min()),
            mean_trip=float((end - start).mean()),
            **{name: float(value) for name, value in others.items()},  # type: ignore[arg-type]
        )

    def with_bounds(self, num_cells: int, shares: tuple[float, float], is_thorough: bool) -> "StandardKernel":
        """Thorough bounds count time and driving together, coarsely, and beside that time alone to the minute.

        One trip's dual can be near a whole duty's worth, so there the prices reach several times that.
        """
        limits_trips = (self.max_trips + 1) * self.shortest_trip <= self.max_driving
        num_counts = self.max_trips + 1 if limits_trips and self.max_trips < _MOST_COUNTS else 1
        one, other = shares
        # Times, uses, whether those are trips, and the shares of a duty's worth that driving and trips are priced at.
        if is_thorough:
            num_times = min(num_cells // 6, int(self.max_work) + 3)
            shapes = [(num_times, 1, True, share, 0.0) for share in (0.0, 0.1 * 6**one, 2 * 5**one)]
            are_trips_scarce = self.max_trips * self.mean_trip < self.max_driving
            count_cells = (num_cells - 3 * num_times) // (4 if are_trips_scarce else 16) * limits_trips
            shapes += [
                (count_cells // num_counts, num_counts, True, share, 0.0) for share in (0.0, 0.1 * 6**other)
            ]
            rest = num_cells - 3 * num_times - 2 * count_cells
            num_steps = max(1, min(int(self.max_driving) + 1, math.isqrt(_STEPS_PER_TICK * rest)))
            shapes += [(rest // num_steps, num_steps, False, 0.0, 0.5 * other**2 * are_trips_scarce)]
        else:
            for_trips = one * other**2 * limits_trips
            shapes = [
                (num_cells, 1, True, one - for_trips, for_trips),
                (1, num_counts, True, one - for_trips, 0.0),
            ]
        guides, end, worth = [], 0, self.fixed_cost + self.min_paid
        for num_times, num_uses, counts_trips, for_driving, for_trips in shapes:
            most_use = self.max_trips if counts_trips else self.max_driving
            table = CompletionTable.of(end, self.max_work, num_times, most_use, num_uses)
            prices = for_driving * worth / self.max_driving, for_trips * worth / self.max_trips
            guides.append(Guide(table, counts_trips, *prices))
            end = table.end()
        padding = [_NO_GUIDE] * (_MOST_GUIDES - len(guides))
        return self._replace(guides=(*guides, *padding), num_guides=len(guides), num_cells=end)

    def relaxed(self) -> "StandardKernel":
        """Only the driving before the first break is limited. A long duty still pays for a break."""
        return self._replace(unbroken_after_break=-math.inf)

    def idle(self, link: Link) -> float:
        gap = link.start - link.free_from
        if link.is_next and gap >= -self.max_overlap:
            return max(0.0, gap - link.travel)
        if gap - link.travel < self.min_connection or (link.moves and link.travel > self.max_travel):
            return -1.0
        return max(0.0, gap - link.travel)

    def link_cost(self, link: Link) -> float:
        return link.start - link.free_from + self.change_cost * link.changes_block

    def duty_cost(self, day: Day, duty: Ints, length: int) -> float:
        first, last = duty[0], duty[length - 1]
        commute = math.inf
        for depot in range(len(day.lead)):
            commute = min(commute, day.lead[depot, first] + day.trail[depot, last])
        work = day.trips[last]["end"] - day.trips[first]["start"] + commute
        if length > self.max_trips or work > self.max_work:
            return math.inf
        driving = unbroken = day.trips[first]["end"] - day.trips[first]["start"]
        changes = 0
        for place in range(1, length):
            link = day.link(duty[place - 1], duty[place], False)
            idle, duration = self.idle(link), day.trips[duty[place]]["end"] - link.start
            driving += duration
            unbroken = duration + (0.0 if idle >= self.min_break else unbroken)
            if idle < 0 or unbroken > self.max_unbroken:
                return math.inf
            changes += link.changes_block
        if driving > self.max_driving:
            return math.inf
        return float(self.fixed_cost + max(work, self.min_paid) + self.change_cost * changes)

    def begin(self, states: Floats, new: int, moment: float) -> None:
        states[new, BEGIN] = moment
        states[new, DRIVING] = states[new, UNBROKEN] = states[new, COUNT] = 0.0

    def cross(self, states: Floats, old: int, new: int, link: Link) -> bool:
        if link.start >= self.deadline(states, old) or states[old, COUNT] >= self.max_trips:
            return False
        states[new, BEGIN], states[new, DRIVING] = states[old, BEGIN], states[old, DRIVING]
        is_break = self.idle(link) >= self.min_break
        states[new, UNBROKEN] = self.unbroken_after_break if is_break else states[old, UNBROKEN]
        states[new, COUNT] = states[old, COUNT]
        self.forget_spare(states, new, link.start)
        return True

    def drive(self, states: Floats, label: int, start: float, end: float) -> bool:
        states[label, DRIVING] += end - start
        states[label, UNBROKEN] += end - start
        states[label, COUNT] += 1
        if (
            end > self.deadline(states, label)
            or states[label, DRIVING] > self.max_driving
            or states[label, UNBROKEN] > self.max_unbroken
            or states[label, COUNT] > self.max_trips
        ):
            return False
        self.forget_spare(states, label, end)
        return True

    def deadline(self, states: Floats, label: int) -> float:
        return float(min(states[label, BEGIN] + self.max_work, self.day_end))

    def forget_spare(self, states: Floats, label: int, now: float) -> None:
        """What there is no time left to use counts as used, so that more labels dominate each other."""
        driving = max(
            states[label, DRIVING], self.max_driving - _HEADROOM * (self.deadline(states, label) - now)
        )
        room = _HEADROOM * (self.max_driving - driving)
        states[label, DRIVING] = driving
        states[label, UNBROKEN] = max(states[label, UNBROKEN], self.max_unbroken - room)
        states[label, COUNT] = max(states[label, COUNT], self.max_trips - np.floor(room / self.shortest_trip))

    def close(self, states: Floats, label: int, finish: float) -> float:
        work = finish - states[label, BEGIN]
        return math.inf if work > self.max_work else self.top_up(work)

    def top_up(self, work: float) -> float:
        return max(0.0, self.min_paid - work)

    def age(self, states: Floats, label: int, now: float) -> float:
        return float(states[label, BEGIN])

    def digest(self, states: Floats, label: int, now: float) -> int:
        work_used = 1 - (self.deadline(states, label) - now) / self.max_work
        packed = max(0, int(_FIELD_MAX * work_used))
        packed = packed << _FIELD_BITS | int(_FIELD_MAX / self.max_driving * states[label, DRIVING])
        unbroken = max(0.0, states[label, UNBROKEN])
        packed = packed << _FIELD_BITS | int(_FIELD_MAX / self.max_unbroken * unbroken)
        return packed << _FIELD_BITS | min(_FIELD_MAX, int(states[label, COUNT]))

    def dominates(self, states: Floats, label: int, other: int, saving: float, now: float) -> bool:
        return bool(
            self.deadline(states, label) >= self.deadline(states, other)
            and states[label, DRIVING] <= states[other, DRIVING]
            and states[label, UNBROKEN] <= states[other, UNBROKEN]
            and states[label, COUNT] <= states[other, COUNT]
            and saving >= self.top_up(now - states[label, BEGIN]) - self.top_up(now - states[other, BEGIN])
        )

    def ahead(self, bounds: Floats, states: Floats, label: int, now: float) -> float:
        driving, count, best = states[label, DRIVING], states[label, COUNT], -math.inf
        for number in range(self.num_guides):
            table, counts_trips, driving_price, trip_price = self.guides[number]
            ticks, steps = (
                table.ticks(states[label, BEGIN], now),
                table.steps(count if counts_trips else driving),
            )
            unspent = driving_price * (self.max_driving - driving) + trip_price * (self.max_trips - count)
            best = max(best, table.at(bounds, ticks, steps) - unspent)
        return best

    def bound_finish(self, bounds: Floats, end: float, finish: float, cost: float) -> None:
        for number in range(self.num_guides):
            table = self.guides[number].table
            trailing = table.ticks(end, finish)
            for ticks in range(trailing, table.num_times):
                if table.least_time(ticks, finish) <= _HEADROOM * self.max_work:
                    table.lower_to(
                        bounds, ticks - trailing, cost + self.top_up(table.most_time(ticks, finish))
                    )

    def bound_link(self, bounds: Floats, after: Floats, link: Link, cost: float) -> None:
        self.bound_idling(bounds, after, link.free_from, link.start, cost)

    def bound_wait(self, bounds: Floats, after: Floats, now: float, until: float) -> None:
        self.bound_idling(bounds, after, now, until, until - now)

    def bound_idling(self, bounds: Floats, after: Floats, now: float, until: float, cost: float) -> None:
        for number in range(self.num_guides):
            table = self.guides[number].table
            table.lower_by(bounds, after, table.ticks(now, until), 0, cost)

    def bound_trip(self, bounds: Floats, after: Floats, start: float, end: float) -> None:
        for number in range(self.num_guides):
            table, counts_trips, driving_price, trip_price = self.guides[number]
            cost = driving_price * (end - start) + trip_price
            table.lower_by(
                bounds,
                after,
                table.ticks(start, end),
                table.steps(1.0 if counts_trips else end - start),
                cost,
            )
