"""The duties that a set of rules allows on a day."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.pricing.cost_step import common_step
from rlhh_jax.pricing.decisions import Decision, decisions_within
from rlhh_jax.pricing.duties.day import NONE, Day
from rlhh_jax.pricing.duties.graph import WAITS, Choices, find_arcs, find_chains, write_costs
from rlhh_jax.pricing.duties.labeling import DutyGraph
from rlhh_jax.pricing.duties.nearest import FORWARD, Near, find_near
from rlhh_jax.pricing.duties.pricer import DutyPricer
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.network import ArcSet, Floats, Ints, LeastCosts, Mask, Network, Pricer
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

# The arcs are built to be counted only if they are sure to be so few.
_MAX_COUNTED_ARCS = 13_000_000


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


class DutyNetwork(Network):
    """Arcs carry only the linear part of a duty's cost. They are built when they are first read.

    Without chains, each pair of trips that may follow each other has an arc. A rule set that knows a
    network of that kind which is quicker to price can give `make_pairwise`.
    """

    def __init__(
        self,
        rules: CompiledRules,
        day: Day,
        cost_range: CostRange,
        *,
        is_chained: bool = False,
        decisions: Sequence[Decision] = (),
        make_pairwise: Callable[[], Network] | None = None,
    ) -> None:
        self.num_items, self.rules, self.day, self.cost_range = len(day.trips), rules, day, cost_range
        self._is_chained, self._decisions, self._make_pairwise = is_chained, tuple(decisions), make_pairwise
        self._chains, self._choices = find_chains(day, is_chained), Choices.of(decisions, self.num_items)

    @cached_property
    def tails(self) -> Ints:  # type: ignore[override]
        return self._arcs[0]

    @cached_property
    def heads(self) -> Ints:  # type: ignore[override]
        return self._arcs[1]

    @cached_property
    def cost(self) -> Floats:  # type: ignore[override]
        return self._arcs[2]

    @cached_property
    def pairwise(self) -> Network:
        return self._make_pairwise() if self._make_pairwise else self._without_chains()

    @property
    def has_arc_per_step(self) -> bool:
        return False

    @property
    def max_arcs(self) -> int:
        """For a large day, an estimate: two arcs from each trip into each chain that still has departures."""
        size, num_chains = self.num_items, np.count_nonzero(self._chains.earlier == NONE)
        estimate = size * min(size // 2, 2 * int(num_chains))
        return self.num_arcs if estimate <= _MAX_COUNTED_ARCS else estimate

    @cached_property
    def near(self) -> Near:
        return find_near(self.rules, self.day)

    def nearest_successors(self, item: int, count: int) -> Ints:
        return self.near.trips[FORWARD, item, : min(count, self.near.length[FORWARD, item])]

    @cached_property
    def inner(self) -> Mask:
        """An arc into a chain stands for many, so reductions spare it."""
        return (self.tails != self.source) & (self.heads != self.sink) & (self._arcs[3] & WAITS == 0)

    @cached_property
    def graph(self) -> DutyGraph:
        start_arc, end_arc = np.full(self.num_items, NONE), np.full(self.num_items, NONE)
        starts = np.arange(self.first_out[self.source], self.num_arcs)
        start_arc[self.heads[starts]], end_arc[self.tails[self._end_arcs]] = starts, self._end_arcs
        arcs = self.first_out, self.heads, self.first_in, self.by_head, self.tails, self._arcs[3]
        return DutyGraph(*self._chains, *arcs, start_arc, end_arc)

    @property
    def resource_consumption(self) -> Sequence[Floats]:
        """Working time, driving time twice (in all, and without a break) and the number of trips."""
        trips = self.day.trips
        driving = np.r_[trips["end"] - trips["start"], 0.0, 0.0][self.heads]
        work = np.where(self.heads == self.sink, 0.0, self.cost / self.rules.minute_cost)
        return [work, driving, driving, (driving > 0).astype(np.float64)]

    @property
    def prefers_proximal_master(self) -> bool:
        return self._is_chained

    @property
    def fixed_cost(self) -> float:
        return self.cost_range.least

    @property
    def cost_step(self) -> float:
        trips, *minutes = self.day
        finite = (each[np.isfinite(each)] for each in minutes)
        return common_step(
            [trips["start"], trips["end"], *finite, np.array(self.cost_range.terms, np.float64)]
        )

    def least_costs(self) -> LeastCosts:
        driving = self.rules.minute_cost * (self.day.trips["end"] - self.day.trips["start"])
        lead, trail = (self.rules.minute_cost * each.min(axis=0) for each in (self.day.lead, self.day.trail))
        return LeastCosts(driving, self.rules.fixed_cost + driving + lead, trail, self.cost_range.least)

    def most_costs(self) -> tuple[Floats, float]:
        return np.full(self.num_items, self.cost_range.most_per_trip), self.cost_range.most

    def make_pricer(self) -> Pricer:
        return DutyPricer(self)

    def reduced_costs(self, item_duals: Floats, path_dual: float = 0.0) -> Floats:
        """The dual of the count goes to the sink's arcs, so that the source's price the trips alone."""
        reduced = super().reduced_costs(item_duals)
        reduced[self._end_arcs] -= path_dual
        return reduced

    def flat_costs(self, items: Ints, offsets: Ints) -> Floats:
        costs = np.empty(len(offsets) - 1)
        write_costs(self.rules, self.day, self._choices, items, offsets, costs)
        return costs

    def restrict(self, items: Ints) -> "DutyNetwork":
        return self._rebuilt(self.day.part(items), decisions_within(self._decisions, items))

    def with_decisions(self, decisions: Sequence[Decision]) -> "DutyNetwork":
        return self._rebuilt(self.day, [*self._decisions, *decisions])

    def branching_candidates(self, first: Floats | None, last: Floats, tolerance: float) -> list[ArcSet]:
        """How many duties start, or end, by some time. Those times set the cost, so the most minutes go first."""
        nodes, ranked = np.arange(self.num_items + 2), []
        for name, flow in (("start", first), ("end", last)):
            times = self.day.trips[name]
            for moment, count, stake in () if flow is None else _fractional_moments(times, flow, tolerance):
                early = np.r_[times <= moment, False, False]
                tails, heads = (
                    (nodes == self.source, early) if name == "start" else (early, nodes == self.sink)
                )
                ranked.append((stake, ArcSet((name, moment), tails, heads, count)))
        return [arcs for _, arcs in sorted(ranked, key=lambda each: -each[0])]

    @property
    def can_list_paths(self) -> bool:
        return True

    def paths_within(
        self, reduced_costs: Callable[[Network], Floats], most_cost: float, most_items: int, budget: Budget
    ) -> Resumable[tuple[Ints, Ints, Floats] | None]:
        """With several depots, a duty may be listed more than once."""
        plain = self._without_chains()
        listed = yield from DutyPricer(plain).list_duties(reduced_costs(plain), most_cost, most_items, budget)
        return None if listed is None else (*listed, self.flat_costs(*listed))

    def _without_chains(self) -> "DutyNetwork":
        return DutyNetwork(self.rules, self.day, self.cost_range, decisions=self._decisions)

    def _rebuilt(self, day: Day, decisions: Sequence[Decision]) -> "DutyNetwork":
        return DutyNetwork(self.rules, day, self.cost_range, is_chained=self._is_chained, decisions=decisions)

    @cached_property
    def _arcs(self) -> tuple[Ints, Ints, Floats, NDArray[np.int8]]:
        """The tail, the head, the cost and the kind of each."""
        return find_arcs(self.rules, self.day, self._chains, self._choices)

    @cached_property
    def _end_arcs(self) -> Ints:
        return np.flatnonzero(self.heads == self.sink)


def _fractional_moments(times: Floats, flow: Floats, tolerance: float) -> list[tuple[float, float, float]]:
    """Each moment up to which the flow is fractional; that flow; and its fraction times the minutes to the next."""
    moments, moment_of = np.unique(times[flow > 0], return_inverse=True)
    counts = np.cumsum(np.bincount(moment_of, flow[flow > 0]))[:-1]
    fractions, minutes = np.abs(counts - np.rint(counts)), np.diff(moments)
    found = np.column_stack([moments[:-1] + minutes / 2, counts, fractions * minutes])
    return [(moment, count, stake) for moment, count, stake in found[fractions > tolerance].tolist()]
