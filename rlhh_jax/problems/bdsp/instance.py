"""A timetable, and the duties that can be made of it."""

import copy
import dataclasses
import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rlhh_jax.errors import InputError
from rlhh_jax.formats.records import FeedDay
from rlhh_jax.pricing.network import Network, Path
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.problems import validation
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import impossible
from rlhh_jax.problems.bdsp.austrian import AustrianRuleSet
from rlhh_jax.problems.bdsp.drivers import fewest_drivers
from rlhh_jax.problems.bdsp.groups import separate_groups
from rlhh_jax.problems.bdsp.itinerary import Activity, activities
from rlhh_jax.problems.bdsp.local_search import DutySearch
from rlhh_jax.problems.bdsp.places import Places
from rlhh_jax.problems.bdsp.rule_set import RuleSet
from rlhh_jax.problems.bdsp.rules import DEFAULT_RULES, AustrianRules, DutyRules, Rules
from rlhh_jax.problems.bdsp.standard import StandardRuleSet
from rlhh_jax.problems.bdsp.timetable import Timetable, checked_timetable, checked_trips

logger = logging.getLogger(__name__)

RULE_SETS: dict[type, Callable[[Any, Timetable], RuleSet]] = {
    DutyRules: StandardRuleSet,
    AustrianRules: AustrianRuleSet,
}
# More than the slack of any rule, in minutes.
_TRAVEL_MARGIN = 1.0
Labels = Iterable[int | str | None]


class BDSP(Problem):
    """Timetabled trips to share out among drivers, at the least cost.

    Args:
        start, end: Of each trip, in minutes from the first midnight, so 01:10 of the next day is 1510.
            The trips may come in any order. They are kept as integers if all are whole.
        origin, destination: The place where each trip starts, and where it ends. Without them, a driver is taken
            to get from any trip to any other within the connection time.
        places: Their coordinates, or the travel times between them.
        depots: Places. A duty then starts and ends at one of them.
        block: Each trip's vehicle, or None. The next trip of a block can follow without a connection time.
        continues: The trip that a vehicle runs next, such as a trip's next piece, by the trips' ids; or None if that is
            not among these. It overrides the blocks.
        mode: Trips of different modes, such as bus and tram, never share a duty.
        rules: What a duty costs and may hold.
        skip_impossible_trips: Leave out the trips that no driver may drive, with a warning.
        ids: The trips' names in solutions; 1 to n by default.

    Attributes:
        left_out: The id of each trip that was left out, with the cause.
        notes: For the duty table, a text for each trip's id under each heading, such as the headsign.

    Raises:
        InputError: A value is wrong, or no driver may drive some trip.
    """

    kind, is_thread_safe = "bdsp", True
    feed: FeedDay | None = None
    start: NDArray[Any]
    end: NDArray[Any]

    def __init__(
        self,
        *,
        start: ArrayLike,
        end: ArrayLike,
        origin: Labels | None = None,
        destination: Labels | None = None,
        places: Places | None = None,
        depots: Iterable[int | str] | None = None,
        block: Labels | None = None,
        continues: Mapping[int | str, int | str | None] | None = None,
        mode: Labels | None = None,
        rules: Rules = DEFAULT_RULES,
        skip_impossible_trips: bool = False,
        ids: Iterable[int | str] | None = None,
        name: str = "bdsp",
    ) -> None:
        trips = checked_trips(
            start, end, ids, {"origin": origin, "destination": destination, "block": block, "mode": mode}
        )
        apply_rules = next((make for kind, make in RULE_SETS.items() if isinstance(rules, kind)), None)
        if apply_rules is None:
            raise InputError(
                f"rules must be a {' or '.join(kind.__name__ for kind in RULE_SETS)}, got {rules!r}"
            )
        self.name, self.rules, self.left_out = str(name), rules, dict[int | str, str]()
        self.notes: dict[str, dict[int | str, str]] = {}
        self.rule_set = apply_rules(rules, checked_timetable(trips, places, depots, continues, rules))
        self._require_durations()
        if causes := impossible.impossible_trips(self.rule_set):
            if not skip_impossible_trips or len(causes) == len(trips):
                raise impossible.refusal(self.rule_set, causes)
            logger.warning("Left out: %s.", impossible.describe(self.rule_set, causes))
            self.left_out = {trips[item].id: cause for item, cause in sorted(causes.items())}
            self.rule_set = apply_rules(rules, self.timetable.without(causes))
        self._describe_trips()

    @property
    def timetable(self) -> Timetable:
        return self.rule_set.timetable

    @property
    def duration(self) -> NDArray[Any]:
        return self.end - self.start

    def itinerary(self, path: Path) -> list[Activity]:
        """A duty from sign-on to sign-off. Idle time that is too short for a break is a wait."""
        self.path_cost(path)
        return activities(self.rule_set, path)

    def quick_bound(self) -> float:
        return self.rule_set.least_cost(self.min_paths)

    def path_cost(self, path: Path) -> float:
        validation.require_known_and_distinct(path, self.ids, "trip", "duty")
        return self.rule_set.assess(path).cost

    def build_network(self) -> Network:
        return self.rule_set.network

    def construct(self) -> list[Path] | None:
        """Give each trip, in order of time, to the driver whom it costs least."""
        search = DutySearch(self.rule_set, self.max_paths, 0)
        search.load([])
        return search.current()

    def local_search(self, seed: int) -> DutySearch:
        return DutySearch(self.rule_set, self.max_paths, seed)

    def independent_parts(self) -> list[tuple[Problem, Sequence[int]]]:
        """A limit on the drivers joins all trips, and so may whatever a subclass adds."""
        if type(self) is not BDSP or self.max_paths is not None:
            return []
        longest = math.inf if self.rules.max_travel is None else self.rules.max_travel + _TRAVEL_MARGIN
        groups = [items.tolist() for items in separate_groups(self.rule_set.day, longest)]
        return [(self._part(items), items) for items in groups] if len(groups) > 1 else []

    def as_paths(self, columns: Sequence[Column]) -> tuple[list[Path], None]:
        return sorted((path for _, path in columns), key=lambda path: (self.start[path[0]], path)), None

    def details(self) -> dict[str, Any]:
        optional = {
            "agreement": self.rule_set.agreement,
            "depots": list(self.timetable.depots),
            "left_out": {str(trip): cause for trip, cause in self.left_out.items()},
        }
        return {"rules": dataclasses.asdict(self.rules)} | {
            key: value for key, value in optional.items() if value
        }

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "subproblems"}

    def __repr__(self) -> str:
        return f"<BDSP {self.name}: {self.size} trips>"

    def _part(self, items: Sequence[int]) -> "BDSP":
        part = copy.copy(self)
        part.rule_set = self.rule_set.part(items)
        part._describe_trips()
        return part

    def _describe_trips(self) -> None:
        trips = self.timetable.trips
        self.ids = tuple(trip.id for trip in trips)
        self.start = validation.read_only(np.array([trip.start for trip in trips]))
        self.end = validation.read_only(np.array([trip.end for trip in trips]))
        self.min_paths = fewest_drivers(self.timetable, self.rule_set.limits)
        self.exact_cover = self.exact_cover or not self.rule_set.survives_removals

    def _require_durations(self) -> None:
        timetable = self.timetable
        if (
            item := validation.first_marked(timetable.end - timetable.start <= self.rule_set.instant)
        ) is not None:
            trip = timetable.trips[item]
            raise InputError(
                f"trip {trip.id} must end after it starts, but runs from minute {trip.start:.10g} to {trip.end:.10g}"
            )
