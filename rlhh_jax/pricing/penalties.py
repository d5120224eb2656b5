"""Leaving items out, as one more subproblem: each of its paths is one item, and costs that item's penalty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rlhh_jax.pricing.additive_network import AdditiveNetwork
from rlhh_jax.pricing.network import (
    Floats,
    Ints,
    LeastCosts,
    LoweredDuals,
    Mask,
    Priced,
    Pricer,
    Search,
)
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable


@dataclass(frozen=True, eq=False)
class PenaltyNetwork(AdditiveNetwork):
    """An arc from the source carries an item's penalty, and a free one leads on to the sink."""

    @classmethod
    def of(cls, penalties: Floats) -> "PenaltyNetwork":
        """An item with an infinite penalty must be served."""
        size, items = len(penalties), np.flatnonzero(np.isfinite(penalties)).astype(np.int32)
        tails, heads = np.r_[items, np.full_like(items, size)], np.r_[np.full_like(items, size + 1), items]
        return cls(size, tails, heads, np.r_[np.zeros(len(items)), penalties[items]])

    @property
    def penalties(self) -> Floats:
        return self.per_item(self.cost)

    def per_item(self, per_arc: Floats) -> Floats:
        """The sum along each item's path, or infinity where it has none."""
        first, (start, end) = self.first_out[self.source], np.full((2, self.num_items), np.inf)
        end[self.tails[:first]], start[self.heads[first:]] = per_arc[:first], per_arc[first:]
        return start + end

    @property
    def resource_consumption(self) -> Sequence[Floats]:
        return ()

    @property
    def fixed_cost(self) -> float:
        return np.inf

    def least_costs(self) -> LeastCosts:
        """An item that is left out counts as entered, by no path of its own."""
        never = np.full(self.num_items, np.inf)
        return LeastCosts(self.penalties, never, never, np.inf)

    def make_pricer(self) -> Pricer:
        return _PenaltyPricer(self)

    def _part(self, items: Ints, arcs: Ints, tails: Ints, heads: Ints) -> "PenaltyNetwork":
        return PenaltyNetwork(len(items), tails, heads, self.cost[arcs])

    def _within_limits(self, arcs: Ints, offsets: Ints) -> Mask:
        return np.ones(len(offsets) - 1, bool)


class _PenaltyPricer(Pricer):
    def __init__(self, network: PenaltyNetwork) -> None:
        self._network = network

    def search(self, reduced_cost: Floats, keep: Mask, search: Search, budget: Budget) -> Resumable[Priced]:
        yield from ()
        totals = self._network.per_item(np.where(keep, reduced_cost, np.inf))
        best = np.argsort(totals, kind="stable")[: min(search.max_columns, np.count_nonzero(totals < 0))]
        return Priced([(item,) for item in best.tolist()], float(totals.min(initial=0.0)))

    def lower_duals(
        self, duals: Floats, num_paths: float, budget: Budget, allowance: float = 0.0
    ) -> Iterator[LoweredDuals | None]:
        yield LoweredDuals(np.minimum(duals, self._network.penalties), 0.0)
