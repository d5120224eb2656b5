"""Column generation with the proximal master, for any subproblems and rows.

It never proves that it has converged. But an iteration costs little more than its pricing, and a complete search at
any duals gives a Lagrangian bound.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.lagrangian import lagrangian_bound
from rlhh_jax.colgen.matrix import reduced_costs
from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.colgen.proximal.space import NetworkSpace, Space
from rlhh_jax.pricing.network import Ints, SearchLimits
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

# A master of fewer items keeps as many columns as one of so many.
_MIN_ITEMS = 50
_WORK_PER_PAIR = 0.006


class Proof(NamedTuple):
    """A solution with some path costs at least the `bound` plus that path's reduced cost at these duals."""

    covering: Covering
    duals: Duals
    bound: float


class ProximalGeneration:
    """A master, and the space that is priced for it.

    Attributes:
        best_reduced_cost: That of the best new column of the last pricing, below its threshold if that was negative.
    """

    # Per item, the columns that the master is cut back to, and the most that it may have.
    columns_kept, max_columns = 5, 8

    def __init__(self, master: ProximalMaster, space: Space) -> None:
        self.master, self.space, self.best_reduced_cost = master, space, -math.inf

    @classmethod
    def over_networks(cls, master: ProximalMaster, budget: Budget) -> "ProximalGeneration":
        """Price all paths with the networks' own pricers, starting from the master's columns and each item alone."""
        master.add(master.covering.singles, budget)
        master.move_roughly(-math.inf, budget)
        return cls(master, NetworkSpace())

    def part(self, items: Ints, elsewhere: Sequence[Column], budget: Budget) -> "ProximalGeneration":
        """Go on with the ascending `items` alone, when the columns `elsewhere` serve all the others."""
        budget.spend(_WORK_PER_PAIR * len(items) ** 2)
        return self.over_networks(self.master.part(items, elsewhere, budget), budget)

    def iterate(
        self, width: int, num_paths: int, budget: Budget, step_share: float = 1.0
    ) -> Resumable[Proof | None]:
        """Look for new columns with a beam of this width, and take a rough step."""
        proof = yield from self.price(SearchLimits(num_paths, -self.master.violation, width), budget)
        self.master.move_roughly(self.best_reduced_cost, budget, step_share)
        return proof

    def price(
        self, limits: SearchLimits, budget: Budget, *, scale: float = 1.0, part: Space | None = None
    ) -> Resumable[Proof | None]:
        """Add the columns that are found at this multiple of the duals, in the whole space or a `part` of it.

        A bound loses far more to a column below zero than to duals that are scaled down a little. Returns what a search
        of the whole space has proved, if anything.
        """
        master = self.master
        covering, duals = master.covering, master.duals.with_rows(scale * master.duals.rows)
        priced = yield from (part or self.space).price(covering, duals, limits, budget)
        reduced = reduced_costs(master.add(priced.columns, budget), duals.rows) - min(0.0, limits.threshold)
        self.best_reduced_cost, size = (
            float(np.min(reduced, initial=0.0)),
            max(_MIN_ITEMS, covering.num_items),
        )
        if master.columns.size > self.max_columns * size:
            master.retain(master.best(self.columns_kept * size), budget)
        if part is not None or not priced.is_proved:
            return None
        return Proof(covering, duals, lagrangian_bound(covering, duals, priced.least))
