"""The arrays and the cooling schedule of the local search for duties."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rlhh_jax.pricing.duties.day import NONE
from rlhh_jax.pricing.network import Ints, Path, flatten
from rlhh_jax.problems.bdsp import exchanges
from rlhh_jax.problems.bdsp.exchanges import BEST_COST, COST, HAS_NEW_BEST, NUM_DUTIES, NUM_STRANDED
from rlhh_jax.problems.bdsp.rule_set import RuleSet
from rlhh_jax.runtime.random_stream import RandomStream

# In what the minutes of a mean trip cost.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.6, 0.02
# A duty earns a bonus by the square of its driving. For a mean duty that starts at this share of a duty's least
# cost, and fades to nothing over the second share of a cooling.
_BONUS, _BONUS_SHARE = 0.2, 0.7
# That a move takes a duty's whole start or end, and else that it takes each further trip.
_TAIL_CHANCE, _LONGER_CHANCE = 0.3, 0.5
# The trips go next to one that is cheap to link them to; or by these chances to any duty, or a new one.
_STRANGER_CHANCE, _NEW_DUTY_CHANCE = 0.1, 0.005
# Duties go to the pool when their solution is within this share of the best, at most once in so many moves per trip.
_POOL_SHARE, _MOVES_PER_POOLING = 0.01, 300
# So that an iteration takes about as long as one of the routing search.
_MOVES_PER_ITERATION = 50


class DutySearch:
    """A `LocalSearch` for any set of duty rules: simulated annealing over exchanges of trips."""

    def __init__(self, rule_set: RuleSet, max_duties: int | None, seed: int) -> None:
        self._rule_set, self._size = rule_set, len(rule_set.timetable.trips)
        self._max_duties = self._size if max_duties is None else max_duties
        self._random = RandomStream.of(seed)
        self._pool: dict[Path, None] = {}
        self._moves_since_pooled = 0

    def load(self, paths: Sequence[Path]) -> None:
        duties, arguments = self._duties, (self._rule_set.compiled, self._rule_set.day)
        for zeroed in (
            duties.length,
            duties.cost,
            duties.driving,
            duties.counters,
            duties.totals[:BEST_COST],
        ):
            zeroed[:] = 0
        items, offsets = flatten(paths)
        if paths:
            exchanges.append_duties(*arguments, items, offsets, duties)
        if len(items) < self._size:
            exchanges.assign_greedily(*arguments, self._order[~np.isin(self._order, items)], duties)

    def run(self, iterations: int, progress: float) -> None:
        duties, rule_set = self._duties, self._rule_set
        costs, num_duties = duties.cost[duties.cost < np.inf], int(duties.counters[NUM_DUTIES])
        duties.totals[COST] = costs.sum()
        driving, cost_range = float(duties.driving.sum()), rule_set.cost_range
        per_trip = rule_set.compiled.minute_cost * driving / self._size
        cooled = (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** progress
        pressure = max(0.0, 1 - progress / _BONUS_SHARE)
        moves = exchanges.Moves(
            _TAIL_CHANCE,
            _LONGER_CHANCE,
            _STRANGER_CHANCE,
            _NEW_DUTY_CHANCE,
            temperature=_FIRST_TEMPERATURE * cooled * per_trip,
            bonus=_BONUS * pressure * cost_range.least * (num_duties / driving) ** 2,
            penalty=2.0 * (cost_range.most + cost_range.most_per_trip),
            max_duties=self._max_duties,
        )
        num_moves = iterations * _MOVES_PER_ITERATION
        exchanges.anneal(
            rule_set.compiled, rule_set.day, rule_set.network.near, duties, moves, self._random, num_moves
        )
        self._moves_since_pooled += num_moves
        is_good = duties.totals[COST] <= (1 + _POOL_SHARE) * duties.totals[BEST_COST]
        if is_good and self._moves_since_pooled >= _MOVES_PER_POOLING * self._size:
            self._moves_since_pooled = 0
            self._pool |= dict.fromkeys(self.current() or ())

    def current(self) -> list[Path] | None:
        """The solution in hand, unless it has a trip that breaks a rule alone."""
        duties = self._duties
        if duties.counters[NUM_STRANDED]:
            return None
        lengths = duties.length[: duties.counters[NUM_DUTIES]].tolist()
        return [tuple(duties.trips[duty, :length].tolist()) for duty, length in enumerate(lengths)]

    def take_best(self) -> list[Path] | None:
        duties = self._duties
        if not duties.counters[HAS_NEW_BEST]:
            return None
        duties.counters[HAS_NEW_BEST] = False
        following, paths = duties.best_next.tolist(), []
        for trip in sorted(set(range(self._size)).difference(following)):
            path = [trip]
            while following[path[-1]] != NONE:
                path.append(following[path[-1]])
            paths.append(tuple(path))
        return paths

    def take_pool(self) -> list[Path]:
        pool, self._pool = self._pool, {}
        return list(pool)

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self._rule_set.day.trips["start"], kind="stable")

    @cached_property
    def _duties(self) -> exchanges.Duties:
        size, timetable, limits = self._size, self._rule_set.timetable, self._rule_set.limits
        shortest_first = itertools.accumulate(sorted((timetable.end - timetable.start).tolist()))
        longest = int(min(limits.num_trips, 1 + sum(total <= limits.driving for total in shortest_first)))
        return exchanges.Duties(
            trips=np.zeros((size + 1, longest), np.int32),
            length=np.zeros(size + 1, np.int64),
            cost=np.zeros(size + 1),
            driving=np.zeros(size + 1),
            duty_of=np.zeros(size, np.int64),
            place_of=np.zeros(size, np.int64),
            counters=np.zeros(HAS_NEW_BEST + 1, np.int64),
            totals=np.array([0.0, np.inf]),
            best_next=np.zeros(size, np.int32),
            drafts=np.zeros((2, longest), np.int32),
        )
