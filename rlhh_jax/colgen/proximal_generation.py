"""Column generation without an LP: the proximal duals are priced, and their primal values stand in for a solution.

It never proves that it has converged, but an iteration costs little more than its pricing at any size.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.columns import ColumnMatrix, reduced_costs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.proximal import ProximalDuals
from rlhh_jax.colgen.settings import GenerationSettings
from rlhh_jax.pricing.network import Floats, Ints, Pricer, Search
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_COLUMN, _WORK_PER_ARC, _WORK_PER_ENTRY, _WORK_PER_PAIR = 3.0, 0.004, 0.02, 0.006


class Iteration(NamedTuple):
    """The least reduced cost that pricing found, or 0, and a bound on every solution, or minus infinity."""

    least: float
    bound: float


class ProximalGeneration:
    """`covering` has no cuts or total, so each column of the matrix spells its path. `values` go with `columns`."""

    def __init__(
        self,
        covering: Covering,
        centre: Duals,
        columns: ColumnMatrix,
        values: Floats,
        settings: GenerationSettings,
        budget: Budget,
    ) -> None:
        self.covering, self._settings, self._budget = covering, settings, budget
        self._proximal = ProximalDuals(covering, centre, settings.stabilisation, budget)
        self._proximal.add(columns)
        self._proximal.values[:] = values
        self.add(covering.singles())
        self._proximal.move(-np.inf)

    @classmethod
    def begin(
        cls,
        covering: Covering,
        centre: Floats,
        columns: Sequence[Column],
        settings: GenerationSettings,
        budget: Budget,
    ) -> "ProximalGeneration":
        matrix = covering.matrix(columns, covering.costs(columns))
        return cls(covering, covering.item_duals(centre), matrix, np.zeros(len(columns)), settings, budget)

    @property
    def duals(self) -> Duals:
        return self._proximal.point

    @property
    def value(self) -> float:
        """About that of the LP over the columns so far."""
        return self.covering.lagrangian_bound(self._proximal.point, [0.0] * len(self.covering.subproblems))

    @property
    def num_paths(self) -> float:
        return float(self._proximal.values.sum())

    def columns_in_use(self) -> Iterator[tuple[Column, float]]:
        """With their values, largest first."""
        values = self._proximal.values
        for place in np.argsort(-values, kind="stable")[: np.count_nonzero(values)].tolist():
            yield self._column(place), float(values[place])

    def best_columns(self, per_item: int) -> list[Column]:
        """Those of least reduced cost."""
        places = np.argsort(self._proximal.reduced_costs(), kind="stable")
        return [self._column(place) for place in places[: per_item * self.covering.num_items].tolist()]

    def add(self, columns: Sequence[Column]) -> ColumnMatrix:
        """Those that are feasible."""
        costs = self.covering.costs(columns)
        matrix = self.covering.matrix(
            list(itertools.compress(columns, costs < np.inf)), costs[costs < np.inf]
        )
        self._proximal.add(matrix)
        self._budget.spend(_WORK_PER_COLUMN * len(columns))
        return matrix

    def iterate(self, search: Search, step_share: float = 1.0) -> Resumable[Iteration]:
        iteration = yield from self.price(search, 1.0, self._budget)
        self._proximal.move(iteration.least, step_share)
        self._drop_stale_columns()
        return iteration

    def price(self, search: Search, scale: float, budget: Budget) -> Resumable[Iteration]:
        """Add the columns that are found at this multiple of the duals."""
        covering = self.covering
        duals = covering.duals(scale * self.duals.rows).lowered(self._proximal.violation)
        found, proved = list[Column](), list[float]()
        for index, pricer in enumerate(self._pricers):
            reduced = covering.arc_reduced_costs(index, duals)
            budget.spend(_WORK_PER_ARC * len(reduced))
            priced = yield from pricer.search(reduced, np.ones(len(reduced), bool), search, budget)
            found += [Column(index, path) for path in priced.paths]
            proved.append(min(0.0, priced.lower_bound))
        least = float(reduced_costs(self.add(found), duals).min(initial=0.0)) if found else 0.0
        return Iteration(
            least, covering.lagrangian_bound(duals, proved) if min(proved) > -math.inf else -math.inf
        )

    def part(self, items: Ints, elsewhere: Sequence[Column], budget: Budget) -> "ProximalGeneration":
        """Go on with the ascending `items` alone, and the columns that hold no other."""
        size, columns = self.covering.num_items, self._proximal.columns
        rows = np.r_[items, size + np.arange(len(self.covering.subproblems))]
        number = np.full(size + len(self.covering.subproblems), -1, np.int32)
        number[rows] = np.arange(len(rows))
        columns = columns._replace(rows=number[columns.rows])
        kept = (np.minimum.reduceat(columns.rows, columns.starts[:-1]) >= 0) & (np.diff(columns.starts) > 2)
        budget.spend(_WORK_PER_ENTRY * len(columns.rows) + _WORK_PER_PAIR * len(items) ** 2)
        covering, values = self.covering.part(items, elsewhere), self._proximal.values[kept]
        return ProximalGeneration(
            covering,
            covering.duals(self.duals.rows[rows]),
            columns.selected(kept),
            values,
            self._settings,
            budget,
        )

    @cached_property
    def _pricers(self) -> list[Pricer]:
        return [network.make_pricer(self._settings.pricing) for network in self.covering.networks]

    def _column(self, place: int) -> Column:
        _, starts, rows, _ = self._proximal.columns
        *path, count_row = rows[starts[place] : starts[place + 1]].tolist()
        return Column(count_row - self.covering.num_items, tuple(path))

    def _drop_stale_columns(self) -> None:
        proximal, settings = self._proximal, self._settings
        size = max(settings.min_items, self.covering.num_items)
        if len(proximal.values) > (settings.columns_kept + settings.columns_between_drops) * size:
            reduced, place = proximal.reduced_costs(), settings.columns_kept * size
            is_single = np.diff(proximal.columns.starts) == 2
            proximal.retain(
                (reduced <= np.partition(reduced, place)[place]) | (proximal.values > 0) | is_single
            )
