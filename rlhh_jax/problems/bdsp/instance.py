"""A timetable, and the duties that can be made of it."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rlhh_jax.errors import InputError, InvalidSolutionError
from rlhh_jax.pricing.acyclic.network import AcyclicNetwork
from rlhh_jax.pricing.network import Path
from rlhh_jax.pricing.tolerance import SEARCH_SHARE, float_noise, slack
from rlhh_jax.problems import validation
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp.rules import DEFAULT_RULES, DutyRules
from rlhh_jax.problems.validation import MAX_VALUE, as_floats, first_marked

_TIME_RULES = ("max_work", "max_driving", "max_driving_without_break", "min_break", "min_connection")


class Event(NamedTuple):
    """A part of a duty, in minutes. `item` is the index of a trip, and None for the other kinds."""

    kind: Literal["sign_on", "trip", "break", "wait", "sign_off"]
    start: float
    end: float
    item: int | None = None


class BDSP(Problem):
    """Timetabled trips to share out among drivers, at the least cost.

    There are no locations: a driver is taken to get from any trip's end to any trip's start
    within the rules' `min_connection`.

    Args:
        start, end: Of each trip, in minutes from the first midnight, so 01:10 of the next day is 1510.
            The trips may come in any order. They are kept as integers if all are whole.
        rules: What a duty costs and may hold.
        ids: The trips' names in solutions; 1 to n by default.

    Raises:
        InputError: A value is wrong, or some trip alone breaks a rule.
    """

    kind = "bdsp"

    def __init__(
        self,
        *,
        start: ArrayLike,
        end: ArrayLike,
        rules: DutyRules = DEFAULT_RULES,
        ids: Iterable[int | str] | None = None,
        name: str = "bdsp",
    ) -> None:
        starts, ends = as_floats(start, "start"), as_floats(end, "end")
        if starts.ndim != 1 or starts.shape != ends.shape:
            raise InputError(
                f"start and end must each have one entry per trip, got shapes {starts.shape} and {ends.shape}"
            )
        if not isinstance(rules, DutyRules):
            raise InputError(f"rules must be a DutyRules, got {rules!r}")
        self.name, self.rules = str(name), rules
        self.ids = validation.as_ids(ids, validation.as_size(len(starts), "trips"), "trip")
        for column, minutes in (("start", starts), ("end", ends)):
            if (trip := first_marked(~((minutes >= 0) & (minutes <= MAX_VALUE)))) is not None:
                raise InputError(
                    f"trip {self.ids[trip]}: {column} must be a number of minutes "
                    f"from 0 to {MAX_VALUE:g}, got {minutes[trip]:g}"
                )
        minute_type = np.float64 if (starts % 1).any() or (ends % 1).any() else np.int64
        self.start: NDArray[Any] = starts.astype(minute_type)
        self.end: NDArray[Any] = ends.astype(minute_type)
        # Each trip of a duty adds the rounding of its two times to the duty's totals.
        self._time_magnitude = float(ends.max()) * (1 + min(rules.max_trips, self.size) / 8)
        self._slack = {
            rule: float(slack(getattr(rules, rule), self.size, self._time_magnitude)) for rule in _TIME_RULES
        } | {"max_trips": 0.0}
        self._check_durations()
        self.min_paths = self._fewest_drivers()

    @property
    def duration(self) -> NDArray[Any]:
        return self.end - self.start

    def schedule(self, path: Path) -> list[Event]:
        """A duty from sign-on to sign-off. A gap between trips that is too short for a break is a wait."""
        self.path_cost(path)
        free_from = self.start.item(path[0])
        events = [Event("sign_on", free_from - self.rules.sign_on, free_from)]
        for trip in path:
            start, end = self.start.item(trip), self.end.item(trip)
            if start > free_from:
                events.append(
                    Event("break" if self._is_break(start - free_from) else "wait", free_from, start)
                )
            events.append(Event("trip", start, end, int(trip)))
            free_from = end
        return [*events, Event("sign_off", free_from, free_from + self.rules.sign_off)]

    def path_cost(self, path: Path) -> float:
        validation.require_known_and_distinct(path, self.ids, "trip", "duty")
        rules, driving, unbroken, free_from = self.rules, 0.0, 0.0, -math.inf
        for count, trip in enumerate(path, 1):
            start, end = self.start.item(trip), self.end.item(trip)
            if start - free_from < rules.min_connection - self._slack["min_connection"]:
                raise InvalidSolutionError(
                    f"trip {self.ids[trip]} starts at minute {start:.10g} and trip {self.ids[path[count - 2]]} "
                    f"before it ends at {free_from:.10g}, but min_connection is {rules.min_connection}"
                )
            driving += end - start
            unbroken = end - start + (0 if self._is_break(start - free_from) else unbroken)
            work = end - self.start.item(path[0]) + rules.sign_on + rules.sign_off
            for used, what, rule in (
                (count, "trips", "max_trips"),
                (unbroken, "minutes of driving without a break", "max_driving_without_break"),
                (driving, "minutes of driving", "max_driving"),
                (work, "minutes of work", "max_work"),
            ):
                if used > getattr(rules, rule) + self._slack[rule]:
                    raise InvalidSolutionError(
                        f"trip {self.ids[trip]} brings its duty to {used:.10g} {what}, "
                        f"but {rule} is {getattr(rules, rule)}"
                    )
            free_from = end
        return float(rules.driver_cost + work)

    def build_network(self) -> AcyclicNetwork:
        """The resources are working time, driving time, driving without a break and the number of trips."""
        rules, size, duration = self.rules, self.size, self.duration
        tails, heads, rested = self._connections()
        trips, inner = np.arange(size, dtype=np.int32), len(tails)
        driven = np.r_[duration[heads], duration, np.zeros(size)]
        work = np.r_[
            self.end[heads] - self.end[tails], rules.sign_on + duration, np.full(size, rules.sign_off)
        ]
        consumption = np.column_stack([work, driven, driven, driven > 0])
        resets = np.zeros(consumption.shape, bool)
        resets[:inner, 2] = rested
        cost = work.astype(np.float64)
        cost[inner : inner + size] += rules.driver_cost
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

    def construct(self) -> list[Path]:
        """Give each trip, in order of time, to the driver who has waited least for it."""
        duties: list[list[int]] = []
        signed_on, free_from, driving, unbroken, num_trips = np.zeros((5, self.size))
        for trip in np.argsort(self.start, kind="stable").tolist():
            start, end, used = self.start[trip], self.end[trip], slice(len(duties))
            gap = start - free_from[used]
            carried = np.where(self._is_break(gap), 0, unbroken[used])
            fits = self._within_rules(
                gap,
                end - signed_on[used],
                driving[used] + end - start,
                carried + end - start,
                num_trips[used] + 1,
            )
            if fits.any():
                duty = int(np.where(fits, gap, np.inf).argmin())
                unbroken[duty] = carried[duty]
            else:
                duty = len(duties)
                duties.append([])
                signed_on[duty] = start
            duties[duty].append(trip)
            free_from[duty] = end
            driving[duty] += end - start
            unbroken[duty] += end - start
            num_trips[duty] += 1
        return [tuple(duty) for duty in duties]

    def in_order(self, paths: Sequence[Path]) -> list[Path]:
        return sorted(paths, key=lambda path: (self.start[path[0]], path))

    def details(self) -> dict[str, Any]:
        return {"rules": dataclasses.asdict(self.rules)}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "network"}

    def __repr__(self) -> str:
        return f"<BDSP {self.name}: {self.size} trips>"

    def _searched(self, rule: str) -> float:
        """A rule's limit, with the part of its slack that a search takes."""
        sign = -1 if rule.startswith("min_") else 1
        return float(getattr(self.rules, rule) + sign * SEARCH_SHARE * self._slack[rule])

    @property
    def _longest_span(self) -> float:
        return self._searched("max_work") - self.rules.sign_on - self.rules.sign_off

    def _is_break(self, gap: Any) -> Any:
        return gap >= self._searched("min_break")

    def _within_rules(self, gap: Any, span: Any, driving: Any, unbroken: Any, num_trips: Any) -> Any:
        """Whether a trip may join a duty after `gap`, given the duty's totals with it. Takes arrays."""
        return (
            (gap >= self._searched("min_connection"))
            & (span <= self._longest_span)
            & (driving <= self._searched("max_driving"))
            & (unbroken <= self._searched("max_driving_without_break"))
            & (num_trips <= self.rules.max_trips)
        )

    def _connections(self) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.bool_]]:
        """The pairs of trips that make a duty, and whether a break lies between the two."""
        duration, blocks = self.duration, []
        for first in range(0, self.size, 128):
            rows = slice(first, first + 128)
            gap, driving = self.start - self.end[rows, None], duration + duration[rows, None]
            rested = self._is_break(gap)
            fits = self._within_rules(gap, gap + driving, driving, np.where(rested, 0, driving), 2)
            tails, heads = np.nonzero(fits)
            blocks.append(((first + tails).astype(np.int32), heads.astype(np.int32), rested[fits]))
        all_tails, all_heads, all_rested = map(np.concatenate, zip(*blocks, strict=True))
        return all_tails, all_heads, all_rested

    def _check_durations(self) -> None:
        duration = self.duration
        if (trip := first_marked(duration <= self._slack["min_connection"])) is not None:
            raise InputError(
                f"trip {self.ids[trip]} must end after it starts, "
                f"but runs from minute {self.start[trip]:.10g} to {self.end[trip]:.10g}"
            )
        for longest, rule in (
            (self._searched("max_driving_without_break"), "max_driving_without_break"),
            (self._searched("max_driving"), "max_driving"),
            (self._longest_span, "max_work less sign_on and sign_off"),
        ):
            if (trip := first_marked(duration > longest)) is not None:
                raise InputError(
                    f"trip {self.ids[trip]} takes {duration[trip]:.10g} minutes, "
                    f"but {rule} is {longest:.8g}: no driver may drive it"
                )

    def _fewest_drivers(self) -> int:
        """A lower bound from the totals, and from rush hours too far apart for one driver to work both."""
        rules, margin = self.rules, self._slack["min_connection"]
        moments = np.sort(self.start)
        released = np.sort(self.end + rules.min_connection - margin)
        busy = np.arange(1, self.size + 1) - np.searchsorted(released, moments, side="right")
        apart = rules.max_span + rules.min_connection + self._slack["max_work"] + margin
        long_ago = np.searchsorted(moments, moments - apart)
        needed = [0]  # By the first so many moments.
        for drivers, earlier in zip(busy.tolist(), long_ago.tolist(), strict=True):
            needed.append(max(needed[-1], drivers + needed[earlier]))
        by_driving = math.ceil(self.duration.sum() / (rules.max_driving + self._slack["max_driving"]))
        return max(needed[-1], by_driving, math.ceil(self.size / rules.max_trips))
