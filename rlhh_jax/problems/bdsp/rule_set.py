"""What a set of duty rules must provide. A new one is a subclass of this, with a class of `CompiledRules`."""

import abc
import copy
import dataclasses
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self

from rlhh_jax.errors import InvalidSolutionError
from rlhh_jax.pricing.duties.day import Day
from rlhh_jax.pricing.duties.network import CostRange, DutyNetwork
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.network import Floats, Network, Path
from rlhh_jax.problems.bdsp.timetable import Commute, Timetable, Trip
from rlhh_jax.runtime.set_up import require_memory

Pause = Literal["wait", "break", "split"]
_BYTES_PER_PAIR = 40


class Duty(NamedTuple):
    """A duty that keeps the rules: its cost, its minutes of work, and its two ends."""

    cost: float
    work: float
    way_out: Commute
    way_home: Commute


class DutyLimits(NamedTuple):
    """What no duty exceeds, slack included. `connection` is, per trip, the least time until the driver's next."""

    span: float
    driving: float
    num_trips: float
    connection: Floats


class RuleSet(abc.ABC):
    """Rules, applied to one timetable. These methods are plain Python, and the reference for `compiled`.

    Attributes:
        agreement: What solutions call a set of fixed rules.
        travels_first: Whether a driver who must both travel and wait travels first.
        reach: Words for what limits a duty's way out and home.
        instant: Times this close count as one.
    """

    agreement: ClassVar[str | None] = None
    travels_first: ClassVar[bool]
    reach: str
    instant: float

    def __init__(self, timetable: Timetable, sign_on: float, sign_off: float) -> None:
        self.timetable, self.sign_on, self.sign_off = timetable, sign_on, sign_off

    @property
    @abc.abstractmethod
    def compiled(self) -> CompiledRules: ...

    @property
    @abc.abstractmethod
    def cost_range(self) -> CostRange: ...

    @property
    @abc.abstractmethod
    def limits(self) -> DutyLimits: ...

    def least_cost(self, min_duties: int) -> float:
        """A lower bound on the cost of all trips in so many duties or more, from totals alone."""
        return -math.inf

    @abc.abstractmethod
    def too_long(self) -> Iterator[tuple[str, float]]:
        """Each limit on the minutes of a single trip, as words for a message and as a number."""

    @abc.abstractmethod
    def pause(self, before: Trip, after: Trip) -> tuple[Pause, float]:
        """What the idle time between two trips of a duty is, and the minutes of travel beside it."""

    @abc.abstractmethod
    def _assess(self, trips: Sequence[Trip], way_out: Commute, way_home: Commute) -> Duty:
        """Raises InvalidSolutionError, with the rule that is broken."""

    @property
    def survives_removals(self) -> bool:
        """Whether a duty stays one, at no higher cost, when it loses a trip."""
        return False

    @cached_property
    def day(self) -> Day:
        return self.timetable.compiled(self.sign_on, self.sign_off)

    @cached_property
    def network(self) -> DutyNetwork:
        return DutyNetwork(
            self.compiled, self.day, self.cost_range, is_chained=True, make_pairwise=self.pairwise_network
        )

    def pairwise_network(self) -> Network:
        """The network with an arc for each pair of trips, as the paper's heuristics and features expect."""
        size = len(self.timetable.trips)
        require_memory(
            _BYTES_PER_PAIR * size**2,
            f"each pair of {size:,} trips gets an arc, which the preset full does without",
        )
        return DutyNetwork(self.compiled, self.day, self.cost_range)

    def part(self, items: Sequence[int]) -> Self:
        """For these trips alone, with the slack of the whole day, so that both allow the same duties."""
        part = copy.copy(self)
        vars(part).pop("day", None)
        vars(part).pop("compiled", None)
        trips = tuple(self.timetable.trips[item] for item in items)
        part.timetable = dataclasses.replace(self.timetable, trips=trips)
        return part

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "network"}

    def assess(self, path: Path) -> Duty:
        """The duty from its cheapest depot.

        Raises:
            InvalidSolutionError: It breaks a rule from every depot. The message is for the nearest.
        """
        timetable = self.timetable
        trips = [timetable.trips[item] for item in path]
        ways = [
            (timetable.way_out(depot, trips[0]), timetable.way_home(depot, trips[-1]))
            for depot in timetable.depots or [None]
        ]
        duties, faults = [], []
        for way_out, way_home in sorted(ways, key=lambda pair: pair[0].travel + pair[1].travel):
            try:
                if way_out.travel + way_home.travel == math.inf:
                    raise InvalidSolutionError(
                        f"no depot has a connection both to trip {trips[0].id} and from trip {trips[-1].id}"
                    )
                duties.append(self._assess(trips, way_out, way_home))
            except InvalidSolutionError as fault:
                faults.append(fault)
        if not duties:
            raise faults[0]
        return min(duties, key=lambda duty: duty.cost)

    def _require_way(self, before: Trip, after: Trip, max_travel: float | None, slack: float) -> None:
        """Refuse what no time is enough for."""
        travel, cause = self.timetable.travel_between(before, after), None
        if before.mode != after.mode:
            cause = f"their modes are {before.mode} and {after.mode}"
        elif travel == math.inf:
            cause = f"there is no connection from {before.destination} to {after.origin}"
        elif max_travel is not None and before.destination != after.origin and travel > max_travel + slack:
            cause = f"the way between them takes {travel:.10g} minutes, and max_travel is {max_travel}"
        if cause:
            raise InvalidSolutionError(f"trip {after.id} cannot follow trip {before.id}: {cause}")

    def _too_soon(self, before: Trip, after: Trip, travel: float, rule: str) -> InvalidSolutionError:
        way = f", {travel:.10g} minutes away" if travel else ""
        return InvalidSolutionError(
            f"trip {after.id} starts at minute {after.start:.10g} and trip {before.id} "
            f"before it ends at {before.end:.10g}{way}{rule}"
        )
