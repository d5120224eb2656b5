"""The Austrian collective agreement, applied to a timetable. docs/duties.md states its rules."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rlhh_jax.errors import InvalidSolutionError
from rlhh_jax.pricing.duties.network import CostRange
from rlhh_jax.pricing.tolerance import SEARCH_SHARE, slack
from rlhh_jax.problems.bdsp import austrian_kernel as law
from rlhh_jax.problems.bdsp.rule_set import Duty, DutyLimits, Pause, RuleSet
from rlhh_jax.problems.bdsp.rules import AustrianRules
from rlhh_jax.problems.bdsp.timetable import Commute, Timetable, Trip


class AustrianRuleSet(RuleSet):
    agreement, travels_first, reach = "austria", False, "within the Austrian limits on span and work"

    def __init__(self, rules: AustrianRules, timetable: Timetable) -> None:
        super().__init__(timetable, 0, 0)
        self._rules, size = rules, len(timetable.trips)
        # A threshold changes the cost, so here the check takes no more slack than the search.
        self._margin = SEARCH_SHARE * float(slack(law.MAX_SPAN, size, 8 * timetable.end.max()))
        self.instant = 2 * self._margin

    @cached_property
    def compiled(self) -> law.AustrianKernel:
        max_travel = math.inf if self._rules.max_travel is None else self._rules.max_travel
        return law.AustrianKernel(self._margin, max_travel + self._margin, law.MAX_SPAN + self._margin)

    @property
    def cost_range(self) -> CostRange:
        most = law.WORK_COST * law.MAX_WORK + 2 * law.MAX_SPAN + law.MAX_SPLITS * law.SPLIT_COST
        terms = law.CHANGE_COST, law.SPLIT_COST, law.MIN_PAID, law.PAID_ENDS, law.LOW_CAP, law.HIGH_CAP
        return CostRange(law.WORK_COST * law.MIN_PAID, most + 1, law.CHANGE_COST, terms)

    @property
    def limits(self) -> DutyLimits:
        connection = np.full(len(self.timetable.trips), -self._margin)
        return DutyLimits(law.MAX_SPAN + self._margin, law.MAX_DRIVING + self._margin, math.inf, connection)

    def too_long(self) -> Iterator[tuple[str, float]]:
        yield "the Austrian limit on driving at a stretch", law.MAX_STRETCH + self._margin

    def pause(self, before: Trip, after: Trip) -> tuple[Pause, float]:
        ride = 0 if before.destination == after.origin else self.timetable.travel_between(before, after)
        idle = after.start - before.end - ride + self._margin
        return "split" if idle >= law.MIN_SPLIT else "break" if idle >= law.MIN_REST else "wait", ride

    def _assess(self, trips: Sequence[Trip], way_out: Commute, way_home: Commute) -> Duty:
        margin = self._margin
        begin, finish = trips[0].start - way_out.minutes, trips[-1].end + way_home.minutes
        rests: list[tuple[float, float]] = []
        splits: list[float] = []
        extras, has_early_rest = 0.0, False
        for before, after in itertools.pairwise(trips):
            self._require_way(before, after, self._rules.max_travel, margin)
            if after.start - before.end + margin < (needed := self.timetable.travel_between(before, after)):
                raise self._too_soon(before, after, needed, "")
            pause, ride = self.pause(before, after)
            extras += ride + law.CHANGE_COST * (before.block != after.block)
            if pause == "split":
                splits.append(after.start - before.end - ride)
            elif pause == "break":
                rests.append((before.end, after.start - ride))
                has_early_rest |= before.end - begin - sum(splits) <= law.REST_DUE + margin

        def parts(away_from_ends: float) -> list[float]:
            return [
                min(end, finish - away_from_ends) - max(start, begin + away_from_ends) for start, end in rests
            ]

        has_rests = has_early_rest and any(part + margin >= law.LONG_REST for part in parts(0))
        is_central = any(part + margin >= law.LONG_REST for part in parts(law.CENTRE_FROM))
        cap = (law.HIGH_CAP if is_central else law.LOW_CAP) if has_rests else 0
        unpaid = min(cap, sum(part for part in parts(law.PAID_ENDS) if part + margin >= law.MIN_REST))
        work = finish - begin - sum(splits) - unpaid
        for used, what, limit in (
            (finish - begin, "minutes from start to end", law.MAX_SPAN),
            (sum(trip.end - trip.start for trip in trips), "minutes of driving", law.MAX_DRIVING),
            (self._longest_stretch(trips), "minutes of driving at a stretch", law.MAX_STRETCH),
            (len(splits), "splits", law.MAX_SPLITS),
            (work, "minutes of work", law.MAX_WORK),
        ):
            if used > limit + margin:
                raise _fault(trips, f"{used:.10g} {what}, but the Austrian limit is {limit:g}")
        if work + margin >= law.REST_DUE and not has_rests:
            raise _fault(
                trips,
                f"{work:.10g} minutes of work, so it needs a rest of {law.LONG_REST:g} minutes, "
                f"and one that starts within the first {law.REST_DUE:g}",
            )
        if work > law.LONG_WORK + margin and sum(parts(0)) + margin < law.LONG_WORK_RESTS:
            raise _fault(
                trips,
                f"{work:.10g} minutes of work, so it needs rests of {law.LONG_WORK_RESTS:g} minutes in all",
            )
        cost = (
            law.WORK_COST * max(work, law.MIN_PAID) + (finish - begin) + extras + law.SPLIT_COST * len(splits)
        )
        return Duty(float(cost), work, way_out, way_home)

    def _longest_stretch(self, trips: Sequence[Trip]) -> float:
        stretches, gaps = [trips[0].end - trips[0].start], []
        for before, after in itertools.pairwise(trips):
            gaps.append(after.start - before.end + self._margin)
            if any(sum(gap >= length for gap in gaps) >= count for count, length in law.DRIVING_BREAKS):
                stretches.append(0.0)
                gaps.clear()
            stretches[-1] += after.end - after.start
        return max(stretches)


def _fault(trips: Sequence[Trip], cause: str) -> InvalidSolutionError:
    return InvalidSolutionError(f"the duty that starts with trip {trips[0].id} has {cause}")
