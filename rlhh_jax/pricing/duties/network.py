"""The duties that a set of rules allows on a day."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.pricing.duties.day import NONE, Day
from rlhh_jax.pricing.duties.graph import WAITS, Chains, Choices, find_arcs, find_chains, write_costs
from rlhh_jax.pricing.duties.labeling import Graph
from rlhh_jax.pricing.duties.pricer import DutyPricer
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.network import Decision, Floats, Ints, LeastCosts, Mask, Network, Path, Pricer, flatten
from rlhh_jax.pricing.settings import DEFAULT_PRICING, PricingSettings
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable


class CostRange(NamedTuple):
    """What a rule set knows of all its duties' costs.

    Attributes:
        least, most: Those of a duty.
        most_per_trip: What each of its trips may add to `most`.
        terms: With the day's times, a cost is a sum of whole multiples of these.
    """

    least: float
    most: float
    most_per_trip: float
    terms: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class DutyNetwork(Network):
    """Arcs carry only the linear part of a duty's cost. Make one with `build`."""

    kinds: NDArray[np.int8]
    rules: CompiledRules
    day: Day
    cost_range: CostRange
    is_chained: bool
    decisions: tuple[Decision, ...]
    chains: Chains
    choices: Choices

    @classmethod
    def build(
        cls,
        rules: CompiledRules,
        day: Day,
        cost_range: CostRange,
        *,
        is_chained: bool,
        decisions: Sequence[Decision] = (),
    ) -> "DutyNetwork":
        """Without chains, each pair of trips that may follow each other has an arc."""
        size = len(day.trips)
        chains, choices = find_chains(day, is_chained), Choices.of(decisions, size)
        arcs = find_arcs(rules, day, chains, choices)
        return cls(size, *arcs, rules, day, cost_range, is_chained, tuple(decisions), chains, choices)

    @cached_property
    def inner(self) -> Mask:
        """An arc into a chain stands for many, so reductions spare it."""
        return (self.tails != self.source) & (self.heads != self.sink) & (self.kinds & WAITS == 0)

    @cached_property
    def graph(self) -> Graph:
        start_arc, end_arc = np.full(self.num_items, NONE), np.full(self.num_items, NONE)
        starts = np.arange(self.first_out[self.source], self.num_arcs)
        start_arc[self.heads[starts]], end_arc[self.tails[self._end_arcs]] = starts, self._end_arcs
        arcs = self.first_out, self.heads, self.first_in, self.by_head, self.tails, self.kinds
        return Graph(*self.chains, *arcs, start_arc, end_arc)

    @property
    def resource_consumption(self) -> Sequence[Floats]:
        """Working time, driving time twice (in all, and without a break) and the number of trips."""
        trips = self.day.trips
        driving = np.r_[trips["end"] - trips["start"], 0.0, 0.0][self.heads]
        work = np.where(self.heads == self.sink, 0.0, self.cost / self.rules.minute_cost)
        return [work, driving, driving, (driving > 0).astype(np.float64)]

    @property
    def has_quick_beams(self) -> bool:
        return self.is_chained

    @property
    def fixed_cost(self) -> float:
        return self.cost_range.least

    @property
    def cost_terms(self) -> Sequence[Floats]:
        trips, *minutes = self.day
        finite = (each[np.isfinite(each)] for each in minutes)
        return [trips["start"], trips["end"], *finite, np.array(self.cost_range.terms, np.float64)]

    def least_costs(self) -> LeastCosts:
        driving = self.rules.minute_cost * (self.day.trips["end"] - self.day.trips["start"])
        lead, trail = (self.rules.minute_cost * each.min(axis=0) for each in (self.day.lead, self.day.trail))
        return LeastCosts(driving, self.rules.fixed_cost + driving + lead, trail, self.cost_range.least)

    def most_costs(self) -> tuple[Floats, float]:
        return np.full(self.num_items, self.cost_range.most_per_trip), self.cost_range.most

    def make_pricer(self, settings: PricingSettings = DEFAULT_PRICING) -> Pricer:
        return DutyPricer(self, settings)

    def reduced_costs(self, item_duals: Floats, path_dual: float = 0.0) -> Floats:
        """The dual of the count goes to the sink's arcs, so that the source's price the trips alone."""
        reduced = super().reduced_costs(item_duals)
        reduced[self._end_arcs] -= path_dual
        return reduced

    def path_costs(self, paths: Sequence[Path]) -> Floats:
        return self._flat_costs(*flatten(paths))

    def restrict(self, items: Ints) -> "DutyNetwork":
        """A forced arc must have both its trips among `items`, or neither."""
        number = {item: place for place, item in enumerate(items.tolist())} if self.decisions else {}
        decisions = [
            ((number[tail], number[head]), is_forced)
            for (tail, head), is_forced in self.decisions
            if tail in number and head in number
        ]
        return self._rebuilt(self.day.part(items), decisions)

    def with_decisions(self, decisions: Sequence[Decision]) -> "DutyNetwork":
        return self._rebuilt(self.day, [*self.decisions, *decisions])

    def duties_within(
        self, item_duals: Floats, path_dual: float, most_cost: float, most_trips: int, budget: Budget
    ) -> Resumable[tuple[Ints, Ints, Floats] | None]:
        """Those of at most this reduced cost, flattened, and their costs. With several depots, some may repeat."""
        plain = self.build(self.rules, self.day, self.cost_range, is_chained=False, decisions=self.decisions)
        reduced_cost = plain.reduced_costs(item_duals, path_dual)
        listed = yield from DutyPricer(plain, DEFAULT_PRICING).list_duties(
            reduced_cost, most_cost, most_trips, budget
        )
        return None if listed is None else (*listed, self._flat_costs(*listed))

    def _flat_costs(self, items: Ints, offsets: Ints) -> Floats:
        costs = np.empty(len(offsets) - 1)
        write_costs(self.rules, self.day, self.choices, items, offsets, costs)
        return costs

    def _rebuilt(self, day: Day, decisions: Sequence[Decision]) -> "DutyNetwork":
        return self.build(self.rules, day, self.cost_range, is_chained=self.is_chained, decisions=decisions)

    @cached_property
    def _end_arcs(self) -> Ints:
        return np.flatnonzero(self.heads == self.sink)
