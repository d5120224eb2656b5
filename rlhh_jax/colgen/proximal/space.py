"""The paths that a column generation may still use, and how they are priced."""

import abc
import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.rows import ArcRow, Rows
from rlhh_jax.pricing.network import Floats, Mask, Pricer, Search, SearchLimits
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_COLUMN, _WORK_PER_ARC = 2.0, 0.004


class PricedColumns(NamedTuple):
    """The columns that pricing found, and for each subproblem that serves items a proved `least` reduced cost.

    That is at most 0, and minus infinity where nothing was proved.
    """

    columns: ColumnPool
    least: Floats

    @property
    def is_proved(self) -> bool:
        return bool(self.least.min() > -math.inf)


class Space(abc.ABC):
    """A set of paths that never changes. It has no columns that leave an item out, since a master keeps all those."""

    @abc.abstractmethod
    def price(
        self, covering: Covering, duals: Duals, limits: SearchLimits, budget: Budget
    ) -> Resumable[PricedColumns]:
        """Search each subproblem within these limits."""


class NetworkSpace(Space):
    """All paths of some networks, which their own pricers search. Those cannot price rank-1 cuts."""

    def __init__(self) -> None:
        self._pricers: list[Pricer] = []

    def price(
        self, covering: Covering, duals: Duals, limits: SearchLimits, budget: Budget
    ) -> Resumable[PricedColumns]:
        self._pricers = self._pricers or [each.network.make_pricer() for each in covering.serving]
        is_complete, columns, least = not limits.width, list[Column](), []
        search = Search(limits.width, exact=is_complete, optimal=is_complete, max_columns=limits.num_paths)
        for owner, pricer in enumerate(self._pricers):
            reduced = covering.arc_reduced_costs(owner, duals.lowered(-limits.threshold))
            budget.spend(_WORK_PER_ARC * len(reduced))
            priced = yield from pricer.search(reduced, np.ones(len(reduced), bool), search, budget)
            columns += [Column(owner, path) for path in priced.paths]
            least.append(min(0.0, min(0.0, priced.lower_bound) + limits.threshold))
        budget.spend(_WORK_PER_COLUMN * len(columns))
        return PricedColumns(covering.feasible(columns), np.array(least))


class NodeSpace(Space):
    """A space that a node of the tree can narrow."""

    @property
    @abc.abstractmethod
    def num_bytes(self) -> int:
        """What it takes to store."""

    @abc.abstractmethod
    def narrowed(
        self, covering: Covering, duals: Duals, gap: float, budget: Budget
    ) -> "Resumable[NodeSpace | None]":
        """A part that has all paths of at most this reduced cost. None if the budget or the memory runs out."""

    @abc.abstractmethod
    def without(self, row: ArcRow) -> "NodeSpace":
        """The part whose paths do not count in this row."""

    def holds(self, columns: ColumnPool, budget: Budget) -> Mask:
        """Marks the columns that the master should keep. Any that it keeps besides only weaken its bound."""
        return np.ones(columns.size, bool)

    def rows_that_fit(self, covering: Covering, duals: Duals) -> Mask:
        """Marks the further rows that it can price."""
        return np.ones(len(covering.rows), bool)


def avoid(row: ArcRow, columns: ColumnPool) -> Mask:
    """Marks the columns that do not count in the row."""
    return np.diff(Rows([row], len(row.tails) - 2, len(row.owners)).entries(columns, 0)[1]) == 0
