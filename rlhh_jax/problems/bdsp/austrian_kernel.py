"""The Austrian collective agreement, as the compiled code reads it. `CompiledRules` explains each method.

A driver's *presence* is the time since the duty began, less its splits. Work is presence less unpaid rest, and how
much of a rest is unpaid depends on when the duty ends. So a state links back to its rests, latest first.
"""

import math
from typing import NamedTuple

from rlhh_jax.pricing.duties.day import NONE, Day, Link
from rlhh_jax.pricing.duties.tables import CompletionTable
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

MAX_SPAN, MAX_WORK, MAX_DRIVING, MAX_STRETCH = 840.0, 600.0, 540.0, 240.0
# So many gaps of this length end a stretch of driving.
DRIVING_BREAKS = ((1, 30.0), (2, 20.0), (3, 15.0))
MIN_SPLIT, MAX_SPLITS = 180.0, 2
MIN_REST, LONG_REST, REST_DUE = 15.0, 30.0, 360.0
LONG_WORK, LONG_WORK_RESTS = 540.0, 45.0
# Rest is paid this near to a duty's ends. The cap on unpaid rest is high with a long rest that far from both.
PAID_ENDS, CENTRE_FROM, LOW_CAP, HIGH_CAP = 120.0, 180.0, 60.0, 90.0
MIN_PAID, WORK_COST, CHANGE_COST, SPLIT_COST = 390.0, 2.0, 30.0, 180.0

BEGIN, DRIVING, STRETCH, GAPS, SPLITS, SPLIT_TIME, JUST_SPLIT, RESTED, HAS_EARLY, HAS_LONG = range(10)
# From this finish on the cap is high; the unpaid rest if the finish is far; the latest rest that adds to that; and
# the row that has the rest before it.
HIGH_CAP_FROM, UNPAID, REST_FROM, REST_TO, EARLIER = range(10, 15)
# The gaps that a stretch has had, and that it is over.
NO_GAP, ONE_OF_15, ONE_OF_20, TWO_GAPS, ENDED = range(5)
_FIELD_BITS, _STEPS_PER_MINUTE = 12, 2
_GUARD = sum(1 << (_FIELD_BITS * field - 1) for field in range(1, 6))


@with_kernel_methods
class AustrianKernel(NamedTuple):
    """Completion bounds are kept by work, as if all rest to come were unpaid; by presence; and by span, with a
    price on work. The last two take for unpaid `credit_share` of all rest, and the other share of the high cap.
    """

    margin: float
    max_travel: float
    longest_span: float
    max_driving: float = MAX_DRIVING
    by_work: CompletionTable = CompletionTable(0, 1, 1, 0.0, 0.0)
    by_presence: CompletionTable = CompletionTable(1, 1, 1, 0.0, 0.0)
    by_span: CompletionTable = CompletionTable(2, 1, 1, 0.0, 0.0)
    credit_share: float = 0.0
    work_price: float = 0.0
    num_cells: int = 3
    fixed_cost: float = 0.0
    minute_cost: float = WORK_COST + 1
    waits_from: float = MIN_SPLIT
    renews_at: float = MIN_SPLIT
    num_fields: int = EARLIER + 1
    digest_guard: int = _GUARD

    def with_bounds(self, num_cells: int, shares: tuple[float, float], is_thorough: bool) -> "AustrianKernel":
        num_cells, spread = (num_cells // 3, 0.3) if is_thorough else (num_cells, 1.0)
        by_work = CompletionTable.of(0, MAX_WORK + 1, num_cells if is_thorough else 1, 0, 1)
        by_presence = CompletionTable.of(by_work.end(), MAX_WORK + HIGH_CAP + 1, num_cells, 0, 1)
        by_span = CompletionTable.of(by_presence.end(), MAX_SPAN + 1, num_cells, 0, 1)
        return self._replace(
            by_work=by_work,
            by_presence=by_presence,
            by_span=by_span,
            credit_share=1 - shares[1] * spread,
            work_price=shares[0] * spread,
            num_cells=by_span.end(),
        )

    def relaxed(self) -> "AustrianKernel":
        return self._replace(max_driving=MAX_WORK)

    def ride(self, link: Link) -> float:
        return link.travel if link.moves else 0.0

    def idle(self, link: Link) -> float:
        gap = link.start - link.free_from
        if gap + self.margin < link.travel or self.ride(link) > self.max_travel:
            return -1.0
        return max(0.0, gap - self.ride(link))

    def link_cost(self, link: Link) -> float:
        idle = self.idle(link)
        cost = (
            self.minute_cost * (link.start - link.free_from)
            + self.ride(link)
            + CHANGE_COST * link.changes_block
        )
        return cost + (SPLIT_COST - WORK_COST * idle if idle + self.margin >= MIN_SPLIT else 0.0)

    def gaps_after(self, gaps: int, link: Link) -> int:
        gap = link.start - link.free_from + self.margin
        if gap < DRIVING_BREAKS[2][1]:
            return gaps
        is_of_20 = gap >= DRIVING_BREAKS[1][1]
        if gap >= DRIVING_BREAKS[0][1] or gaps == TWO_GAPS or (gaps == ONE_OF_20 and is_of_20):
            return ENDED
        return TWO_GAPS if gaps != NO_GAP else ONE_OF_20 if is_of_20 else ONE_OF_15

    def unpaid_part(self, start: float, end: float, finish: float) -> float:
        part = min(end, finish - PAID_ENDS) - start
        return part if part + self.margin >= MIN_REST else 0.0

    def pay_beyond(
        self, presence: float, unpaid: float, rested: float, has_rests: bool, is_high: bool
    ) -> float:
        """What the paid time costs, less what the presence would; infinite if the work is not allowed."""
        work = presence - (min(unpaid, HIGH_CAP if is_high else LOW_CAP) if has_rests else 0.0)
        if (
            work > MAX_WORK + self.margin
            or (work + self.margin >= REST_DUE and not has_rests)
            or (work > LONG_WORK + self.margin and rested + self.margin < LONG_WORK_RESTS)
        ):
            return math.inf
        return WORK_COST * (max(work, MIN_PAID) - presence)

    def duty_cost(self, day: Day, duty: Ints, length: int) -> float:
        first, last, least = duty[0], duty[length - 1], math.inf
        for depot in range(len(day.lead)):
            begin = day.trips[first]["start"] - day.lead[depot, first]
            finish = day.trips[last]["end"] + day.trail[depot, last]
            if finish - begin <= self.longest_span:
                least = min(least, self.cost_between(day, duty, length, begin, finish))
        return least

    def cost_between(self, day: Day, duty: Ints, length: int, begin: float, finish: float) -> float:
        driving = stretch = day.trips[duty[0]]["end"] - day.trips[duty[0]]["start"]
        extras = split_time = rested = unpaid = 0.0
        gaps, splits, margin = NO_GAP, 0, self.margin
        has_early = has_long = is_high = False
        for place in range(1, length):
            link = day.link(duty[place - 1], duty[place], False)
            idle, duration = self.idle(link), day.trips[duty[place]]["end"] - link.start
            gaps = self.gaps_after(gaps, link)
            if gaps == ENDED:
                gaps, stretch = NO_GAP, 0.0
            driving += duration
            stretch += duration
            if idle < 0 or stretch > MAX_STRETCH + margin:
                return math.inf
            extras += self.ride(link) + CHANGE_COST * link.changes_block
            if idle + margin >= MIN_SPLIT:
                splits += 1
                split_time += idle
            elif idle + margin >= MIN_REST:
                start, end = link.free_from, link.free_from + idle
                rested += idle
                has_early |= start - begin - split_time <= REST_DUE + margin
                has_long |= idle + margin >= LONG_REST
                is_high |= (
                    min(end, finish - CENTRE_FROM) - max(start, begin + CENTRE_FROM) + margin >= LONG_REST
                )
                unpaid += self.unpaid_part(max(start, begin + PAID_ENDS), end, finish)
        if driving > self.max_driving + margin or splits > MAX_SPLITS:
            return math.inf
        presence = finish - begin - split_time
        pay = WORK_COST * presence + self.pay_beyond(
            presence, unpaid, rested, has_early and has_long, is_high
        )
        return pay + (finish - begin) + extras + SPLIT_COST * splits

    def begin(self, states: Floats, new: int, moment: float) -> None:
        for field in range(EARLIER):
            states[new, field] = 0.0
        states[new, BEGIN], states[new, HIGH_CAP_FROM] = moment, math.inf
        states[new, REST_TO], states[new, EARLIER] = -math.inf, NONE

    def cross(self, states: Floats, old: int, new: int, link: Link) -> bool:
        idle, begin, margin = self.idle(link), states[old, BEGIN], self.margin
        if link.start - begin >= self.longest_span:
            return False
        for field in range(EARLIER + 1):
            states[new, field] = states[old, field]
        states[new, GAPS] = self.gaps_after(int(states[old, GAPS]), link)
        if states[new, GAPS] == ENDED:
            states[new, GAPS], states[new, STRETCH] = NO_GAP, 0.0
        if idle + margin >= MIN_SPLIT:
            states[new, SPLITS] += 1
            states[new, SPLIT_TIME] += idle
            states[new, JUST_SPLIT] = True
        elif idle + margin >= MIN_REST:
            self.rest(states, old, new, link.free_from, link.free_from + idle)
        return bool(states[new, SPLITS] <= MAX_SPLITS)

    def rest(self, states: Floats, old: int, new: int, start: float, end: float) -> None:
        begin, margin = states[new, BEGIN], self.margin
        states[new, RESTED] = min(LONG_WORK_RESTS, states[new, RESTED] + (end - start))
        if self.presence(states, new, start) <= REST_DUE + margin:
            states[new, HAS_EARLY] = True
        if end - start + margin >= LONG_REST:
            states[new, HAS_LONG] = True
        long_enough_at = max(start, begin + CENTRE_FROM) + LONG_REST - margin
        if long_enough_at <= end:
            states[new, HIGH_CAP_FROM] = min(states[new, HIGH_CAP_FROM], long_enough_at + CENTRE_FROM)
        unpaid_from = max(start, begin + PAID_ENDS)
        if end - unpaid_from + margin >= MIN_REST:
            states[new, UNPAID] += end - unpaid_from
            states[new, REST_FROM], states[new, REST_TO], states[new, EARLIER] = unpaid_from, end, old

    def drive(self, states: Floats, label: int, start: float, end: float) -> bool:
        states[label, DRIVING] += end - start
        states[label, STRETCH] += end - start
        states[label, JUST_SPLIT] = False
        return bool(
            states[label, DRIVING] <= self.max_driving + self.margin
            and states[label, STRETCH] <= MAX_STRETCH + self.margin
            and self.time_left(states, label, end) >= 0
            and (states[label, HAS_EARLY] or self.presence(states, label, end) <= REST_DUE + self.margin)
        )

    def presence(self, states: Floats, label: int, now: float) -> float:
        return float(now - states[label, BEGIN] - states[label, SPLIT_TIME])

    def least_work(self, states: Floats, label: int, now: float) -> float:
        return float(self.presence(states, label, now) - min(HIGH_CAP, states[label, UNPAID]))

    def time_left(self, states: Floats, label: int, now: float) -> float:
        by_work = MAX_WORK + self.margin - self.least_work(states, label, now)
        return float(min(by_work, states[label, BEGIN] + self.longest_span - now))

    def unpaid(self, states: Floats, label: int, finish: float) -> float:
        """Of the rests so far, before any cap."""
        while states[label, REST_TO] > finish - PAID_ENDS:
            earlier = int(states[label, EARLIER])
            if states[label, REST_FROM] <= finish - PAID_ENDS:
                part = self.unpaid_part(states[label, REST_FROM], states[label, REST_TO], finish)
                return float(states[earlier, UNPAID] + part)
            label = earlier
        return float(states[label, UNPAID])

    def close(self, states: Floats, label: int, finish: float) -> float:
        if finish - states[label, BEGIN] > self.longest_span:
            return math.inf
        has_rests = states[label, HAS_EARLY] > 0 and states[label, HAS_LONG] > 0
        presence, unpaid = self.presence(states, label, finish), self.unpaid(states, label, finish)
        return self.pay_beyond(
            presence, unpaid, states[label, RESTED], has_rests, finish >= states[label, HIGH_CAP_FROM]
        )

    def age(self, states: Floats, label: int, now: float) -> float:
        return float(states[label, BEGIN])

    def digest(self, states: Floats, label: int, now: float) -> int:
        packed = int(_STEPS_PER_MINUTE * (now - states[label, BEGIN]))
        packed = packed << _FIELD_BITS | int(_STEPS_PER_MINUTE * self.presence(states, label, now))
        packed = packed << _FIELD_BITS | int(states[label, SPLITS])
        packed = packed << _FIELD_BITS | int(1 - states[label, HAS_EARLY])
        return packed << _FIELD_BITS | int(1 - states[label, HAS_LONG])

    def dominates(self, states: Floats, label: int, other: int, saving: float, now: float) -> bool:
        """With less work in every future, it is allowed wherever the other is. But it may be paid as much."""
        time_left = self.time_left(states, other, now) + self.margin
        driving_left = min(time_left, self.max_driving + self.margin - states[other, DRIVING])
        keeps_stretch = states[label, STRETCH] + driving_left <= MAX_STRETCH or (
            states[label, GAPS] == states[other, GAPS] and states[label, STRETCH] <= states[other, STRETCH]
        )
        if not (
            keeps_stretch
            and states[label, BEGIN] >= states[other, BEGIN]
            and states[label, DRIVING] <= max(states[other, DRIVING], self.max_driving - time_left)
            and states[label, SPLITS] <= states[other, SPLITS]
            and states[label, HAS_EARLY] >= states[other, HAS_EARLY]
            and states[label, HAS_LONG] >= states[other, HAS_LONG]
        ):
            return False
        less_presence = self.presence(states, other, now) - self.presence(states, label, now)
        above_least_pay = max(0.0, self.least_work(states, other, now) - MIN_PAID)
        if saving < WORK_COST * (less_presence - above_least_pay):
            return False
        less_work = less_presence - self.unpaid_deficit(states, label, other, now)
        return bool(
            less_work >= 0
            and (states[label, RESTED] >= states[other, RESTED] or less_work >= MAX_WORK - LONG_WORK)
            and saving >= WORK_COST * (less_presence - less_work)
        )

    def unpaid_deficit(self, states: Floats, label: int, other: int, now: float) -> float:
        """The most by which `label`, which began no earlier, can end with less unpaid rest than `other`."""
        begin, settled = states[label, BEGIN], self.unpaid(states, label, now)
        deficit = max(0.0, self.unpaid(states, other, now) - settled)
        # The difference peaks where a rest of the other ends or first counts, or just before one of its own counts.
        row = other
        while states[row, REST_TO] > now - PAID_ENDS:
            for end in (states[row, REST_TO], states[row, REST_FROM] + MIN_REST):
                deficit = max(
                    deficit, self.unpaid_difference(states, label, other, max(now, end + PAID_ENDS))
                )
            row = int(states[row, EARLIER])
        row = label
        while states[row, REST_TO] > now - PAID_ENDS:
            finish = states[row, REST_FROM] + MIN_REST + PAID_ENDS - 2 * self.margin
            deficit = max(deficit, self.unpaid_difference(states, label, other, max(now, finish)))
            row = int(states[row, EARLIER])
        is_later = begin > states[other, BEGIN]
        if is_later and begin + PAID_ENDS > now:
            deficit += begin + PAID_ENDS - max(now, states[other, BEGIN] + PAID_ENDS) + MIN_REST
        deficit = min(deficit, max(0.0, HIGH_CAP - settled))
        high_cap_from = states[label, HIGH_CAP_FROM]
        if high_cap_from > max(now, states[other, HIGH_CAP_FROM]) or (is_later and begin + CENTRE_FROM > now):
            deficit = max(deficit, HIGH_CAP - LOW_CAP)
        return float(deficit)

    def unpaid_difference(self, states: Floats, label: int, other: int, finish: float) -> float:
        return self.unpaid(states, other, finish) - self.unpaid(states, label, finish)

    def ahead(self, bounds: Floats, states: Floats, label: int, now: float) -> float:
        presence, credit = self.presence(states, label, now), min(HIGH_CAP, states[label, UNPAID])
        may_wait_on, unpaid = states[label, JUST_SPLIT] > 0, self.blended(credit)
        by_span = self.by_span.at(bounds, self.by_span.ticks(states[label, BEGIN], now), 0)
        return float(
            max(
                self.look_up(self.by_work, bounds, presence - credit, now, may_wait_on) - WORK_COST * credit,
                self.look_up(self.by_presence, bounds, presence, now, may_wait_on) - WORK_COST * unpaid,
                by_span - WORK_COST * unpaid - self.work_price * (MAX_WORK + self.margin - presence + unpaid),
            )
        )

    def blended(self, rest: float) -> float:
        return self.credit_share * rest + (1 - self.credit_share) * HIGH_CAP

    def look_up(
        self, table: CompletionTable, bounds: Floats, time: float, now: float, may_wait_on: bool
    ) -> float:
        """During a split the time stands still while the clock ticks, so it may come to either of two counts."""
        if may_wait_on:
            ticks = table.whole_ticks(time)
            return min(table.at(bounds, ticks, 0), table.at(bounds, ticks + 1, 0))
        return table.at(bounds, table.ticks(now - time, now), 0)

    def bound_finish(self, bounds: Floats, end: float, finish: float, cost: float) -> None:
        """No table counts less time than the work, less the credit that it gives, so its top-up is not too high."""
        for table, most in (
            (self.by_work, MAX_WORK),
            (self.by_presence, MAX_WORK + HIGH_CAP),
            (self.by_span, MAX_SPAN),
        ):
            trailing = table.ticks(end, finish)
            priced = cost + (self.work_price * (finish - end) if most == MAX_SPAN else 0.0)
            for ticks in range(trailing, table.num_times):
                if table.least_time(ticks, finish) <= most + 2 * self.margin:
                    top_up = max(0.0, MIN_PAID - table.most_time(ticks, finish))
                    table.lower_to(bounds, ticks - trailing, priced + WORK_COST * top_up)

    def bound_link(self, bounds: Floats, after: Floats, link: Link, cost: float) -> None:
        idle, by_work, by_span = self.idle(link), self.by_work, self.by_span
        is_split = idle + self.margin >= MIN_SPLIT
        rest = idle if idle + self.margin >= MIN_REST and not is_split else 0.0
        credit = self.credit_share * min(HIGH_CAP, rest)
        work = link.start - link.free_from - (idle if is_split else credit)
        priced = cost - WORK_COST * credit + self.work_price * work
        by_span.lower_by(bounds, after, by_span.ticks(link.free_from, link.start), 0, priced)
        if is_split:
            for table in (by_work, self.by_presence):
                riding = table.whole_ticks(self.ride(link))
                for ticks in range(riding - 1, riding + 3):
                    table.lower_by(bounds, after, ticks, 0, cost)
            return
        ticks = self.by_presence.ticks(link.free_from, link.start)
        self.by_presence.lower_by(bounds, after, ticks, 0, cost - WORK_COST * credit)
        rest = min(HIGH_CAP, rest)
        ticks, cost = (
            by_work.ticks(link.free_from, link.start) - by_work.whole_ticks(rest),
            cost - WORK_COST * rest,
        )
        by_work.lower_by(bounds, after, ticks, 0, cost)
        if rest:
            by_work.lower_by(bounds, after, max(-1, ticks - 1), 0, cost)

    def bound_trip(self, bounds: Floats, after: Floats, start: float, end: float) -> None:
        for table, price in ((self.by_work, 0.0), (self.by_presence, 0.0), (self.by_span, self.work_price)):
            table.lower_by(bounds, after, table.ticks(start, end), 0, price * (end - start))

    def bound_wait(self, bounds: Floats, after: Floats, now: float, until: float) -> None:
        for table, ticks in (
            (self.by_work, 0),
            (self.by_presence, 0),
            (self.by_span, self.by_span.ticks(now, until)),
        ):
            table.lower_by(bounds, after, ticks, 0, (self.minute_cost - WORK_COST) * (until - now))
