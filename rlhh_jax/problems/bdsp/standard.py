"""`DutyRules`, applied to a timetable."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rlhh_jax.errors import InputError, InvalidSolutionError
from rlhh_jax.pricing.acyclic.network import AcyclicNetwork
from rlhh_jax.pricing.duties.graph import idle_times
from rlhh_jax.pricing.duties.network import CostRange
from rlhh_jax.pricing.network import Floats, Ints, Mask, Network
from rlhh_jax.pricing.tolerance import SEARCH_SHARE, TOLERANCE, float_noise, slack
from rlhh_jax.problems.bdsp.rule_set import Duty, DutyLimits, Pause, RuleSet
from rlhh_jax.problems.bdsp.rules import DutyRules
from rlhh_jax.problems.bdsp.standard_kernel import StandardKernel
from rlhh_jax.problems.bdsp.timetable import Commute, Timetable, Trip

_TIME_RULES = (
    "max_work",
    "max_driving",
    "max_driving_without_break",
    "min_break",
    "min_connection",
    "max_travel",
)


class StandardRuleSet(RuleSet):
    travels_first = True

    def __init__(self, rules: DutyRules, timetable: Timetable) -> None:
        super().__init__(timetable, rules.sign_on, rules.sign_off)
        self._rules, size = rules, len(timetable.trips)
        if rules.vehicle_change_cost and not any(trip.block for trip in timetable.trips):
            raise InputError("vehicle_change_cost needs trips with blocks, but these have none")
        # Each trip of a duty adds the rounding of its two times to the duty's totals.
        self._time_magnitude = float(timetable.end.max()) * (1 + min(rules.max_trips, size) / 8)
        self._slack = {
            rule: float(slack(getattr(rules, rule) or 0, size, self._time_magnitude)) for rule in _TIME_RULES
        } | {"max_trips": 0.0}
        self._least_break, self.instant = self._searched("min_break"), self._slack["min_connection"]
        self.reach = f"within max_work, which is {rules.max_work}"

    @cached_property
    def compiled(self) -> StandardKernel:
        rules = self._rules
        return StandardKernel.of(
            self.day,
            driver_cost=rules.driver_cost,
            max_work=self._searched("max_work"),
            max_driving=self._searched("max_driving"),
            max_unbroken=self._searched("max_driving_without_break"),
            max_trips=rules.max_trips,
            min_break=self._least_break,
            min_connection=self._searched("min_connection"),
            max_overlap=SEARCH_SHARE * self._slack["min_connection"],
            max_travel=math.inf if rules.max_travel is None else self._searched("max_travel"),
            min_paid=rules.min_paid,
            change_cost=rules.vehicle_change_cost,
        )

    @property
    def cost_range(self) -> CostRange:
        rules = self._rules
        return CostRange(
            rules.driver_cost + max(rules.min_paid, rules.sign_on + rules.sign_off),
            rules.driver_cost + max(rules.min_paid, self.compiled.max_work),
            rules.vehicle_change_cost,
            (rules.driver_cost, rules.min_paid, rules.vehicle_change_cost),
        )

    @property
    def limits(self) -> DutyLimits:
        rules, has_next = self._rules, [trip.continued_by is not None for trip in self.timetable.trips]
        return DutyLimits(
            rules.max_span + self._slack["max_work"],
            rules.max_driving + self._slack["max_driving"],
            rules.max_trips,
            np.where(has_next, 0, rules.min_connection) - self._slack["min_connection"],
        )

    @property
    def survives_removals(self) -> bool:
        timetable = self.timetable
        return not (timetable.has_places or any(trip.block or trip.continued_by for trip in timetable.trips))

    def least_cost(self, min_duties: int) -> float:
        """Each trip but a duty's last has a connection after it, and each stretch of driving but its last a break."""
        rules, day, connection = self._rules, self.day, self.limits.connection
        driving, duties = (self.timetable.end - self.timetable.start).sum(), np.arange(1, len(connection) + 1)
        stretch = rules.max_driving_without_break + self._slack["max_driving_without_break"]
        breaks = np.maximum(0, math.ceil(driving / stretch * (1 - TOLERANCE)) - duties)
        beyond_connection = max(0.0, rules.min_break - self._slack["min_break"] - connection.max())
        ends = np.sort(day.lead.min(axis=0)) + np.sort(day.trail.min(axis=0)) + np.sort(-connection)
        work = driving + connection.sum() + np.cumsum(ends) + breaks * beyond_connection
        costs = rules.driver_cost * duties + np.maximum(work, rules.min_paid * duties)
        return float(costs[min_duties - 1 :].min(initial=math.inf) * (1 - TOLERANCE))

    def too_long(self) -> Iterator[tuple[str, float]]:
        yield "max_driving_without_break", self._searched("max_driving_without_break")
        yield "max_driving", self._searched("max_driving")
        yield "max_work less sign_on and sign_off", self._searched("max_work") - self.sign_on - self.sign_off

    def pause(self, before: Trip, after: Trip) -> tuple[Pause, float]:
        gap = after.start - before.end
        travel = max(0, min(gap, self.timetable.travel_between(before, after)))
        return "break" if max(0, gap - travel) >= self._least_break else "wait", travel

    def pairwise_network(self) -> Network:
        """An acyclic network, where costs add up along arcs.

        Its resources are working time, driving time, driving without a break and the number of trips.
        """
        rules, day, size = self._rules, self.day, len(self.day.trips)
        if rules.min_paid or self.timetable.depots:
            return super().pairwise_network()
        tails, heads, link_cost, rested = self._connections()
        end, trips, inner = day.trips["end"], np.arange(size, dtype=np.int32), len(tails)
        duration = end - day.trips["start"]
        driven = np.r_[duration[heads], duration, np.zeros(size)]
        work = np.r_[end[heads] - end[tails], day.lead[0] + duration, day.trail[0]]
        consumption = np.column_stack([work, driven, driven, driven > 0])
        resets = np.zeros(consumption.shape, bool)
        resets[:inner, 2] = rested
        cost = np.r_[np.maximum(0, link_cost), rules.driver_cost + work[inner : inner + size], day.trail[0]]
        del work, driven
        limits = np.array([rules.max_work, rules.max_driving, rules.max_driving_without_break], np.float64)
        limits += SEARCH_SHARE * float_noise(self._time_magnitude)
        return AcyclicNetwork.build(
            size,
            np.r_[tails, np.full_like(trips, size), trips],
            np.r_[heads, trips, np.full_like(trips, size + 1)],
            cost,
            consumption=consumption,
            limits=[*limits, rules.max_trips],
            resets=resets,
        )

    def _connections(self) -> tuple[Ints, Ints, Floats, Mask]:
        """The pairs of trips that a duty may hold, their costs, and whether a break lies between the two."""
        network, kernel, trips = super().pairwise_network(), self.compiled, self.day.trips
        tails, heads, cost = (
            network.tails[network.inner],
            network.heads[network.inner],
            network.cost[network.inner],
        )
        rested = idle_times(kernel, self.day, tails, heads) >= kernel.min_break
        duration = trips["end"] - trips["start"]
        limit = np.where(rested, kernel.max_driving, min(kernel.max_driving, kernel.max_unbroken))
        fits = (duration[tails] + duration[heads] <= limit) & (kernel.max_trips > 1)
        return tails[fits], heads[fits], cost[fits], rested[fits]

    def _assess(self, trips: Sequence[Trip], way_out: Commute, way_home: Commute) -> Duty:
        rules, driving, unbroken, changes = self._rules, 0.0, 0.0, 0
        signing = self.sign_on + self.sign_off + way_out.minutes + way_home.minutes
        for count, trip in enumerate(trips, 1):
            if count > 1:
                before = trips[count - 2]
                self._require_link(before, trip)
                unbroken *= self.pause(before, trip)[0] != "break"
                changes += before.block != trip.block
            driving += trip.end - trip.start
            unbroken += trip.end - trip.start
            work = trip.end - trips[0].start + signing
            for used, what, rule in (
                (count, "trips", "max_trips"),
                (unbroken, "minutes of driving without a break", "max_driving_without_break"),
                (driving, "minutes of driving", "max_driving"),
                (work, "minutes of work", "max_work"),
            ):
                if used > getattr(rules, rule) + self._slack[rule]:
                    raise InvalidSolutionError(
                        f"trip {trip.id} brings its duty to {used:.10g} {what}, but {rule} is {getattr(rules, rule)}"
                    )
        cost = rules.driver_cost + max(work, rules.min_paid) + rules.vehicle_change_cost * changes
        return Duty(float(cost), work, way_out, way_home)

    def _require_link(self, before: Trip, after: Trip) -> None:
        rules, gap, margin = self._rules, after.start - before.end, self._slack["min_connection"]
        if before.continued_by == after.id and gap >= -margin:
            return
        self._require_way(before, after, rules.max_travel, self._slack["max_travel"])
        travel = self.timetable.travel_between(before, after)
        if gap - travel < rules.min_connection - margin:
            raise self._too_soon(before, after, travel, f", but min_connection is {rules.min_connection}")

    def _searched(self, rule: str) -> float:
        """A rule's limit, with the part of its slack that a search takes."""
        sign = -1 if rule.startswith("min_") else 1
        return float(getattr(self._rules, rule) + sign * SEARCH_SHARE * self._slack[rule])
