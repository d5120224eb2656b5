"""Column generation without an LP: the proximal duals are priced, and their primal values stand in for a solution.

It proves nothing, but an iteration costs little more than its pricing, however many items there are.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from rlhh_jax.colgen.columns import ColumnMatrix, reduced_costs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.proximal import ProximalDuals
from rlhh_jax.colgen.settings import GenerationSettings
from rlhh_jax.pricing.network import Floats, Ints, Pricer, Search
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_COLUMN, _WORK_PER_ARC, _WORK_PER_ENTRY, _WORK_PER_PAIR = 3.0, 0.004, 0.02, 0.006


class ProximalGeneration:
    """`covering` has no cuts, so that each column of the matrix spells its path. `values` go with `columns`."""

    def __init__(
        self,
        covering: Covering,
        centre: Floats,
        columns: ColumnMatrix,
        values: Floats,
        settings: GenerationSettings,
        budget: Budget,
    ) -> None:
        self.covering, self._settings, self._budget = covering, settings, budget
        self._proximal = ProximalDuals(covering, covering.item_duals(centre), settings.stabilisation, budget)
        self._proximal.add(columns)
        self._proximal.values[:] = values
        self._pricers: list[Pricer] = []
        self.add(covering.singles())
        self._proximal.move(-np.inf)

    @property
    def duals(self) -> Floats:
        return self._proximal.point.items

    @property
    def value(self) -> float:
        """About that of the LP over the columns so far."""
        return self.covering.lagrangian_bound(self._proximal.point, [0.0] * len(self.covering.subproblems))

    @property
    def num_paths(self) -> float:
        return float(self._proximal.values.sum())

    def columns_in_use(self) -> Iterator[tuple[Column, float]]:
        """With their values, largest first."""
        (_, starts, rows, _), values = self._proximal.columns, self._proximal.values
        for place in np.argsort(-values, kind="stable")[: np.count_nonzero(values)].tolist():
            *path, count_row = rows[starts[place] : starts[place + 1]].tolist()
            yield Column(count_row - self.covering.num_items, tuple(path)), float(values[place])

    def add(self, columns: Sequence[Column]) -> ColumnMatrix:
        """Those that are feasible."""
        costs = self.covering.costs(columns)
        matrix = self.covering.matrix(list(itertools.compress(columns, costs < np.inf)), costs[costs < np.inf])
        self._proximal.add(matrix)
        self._budget.spend(_WORK_PER_COLUMN * len(columns))
        return matrix

    def iterate(self, search: Search) -> Resumable[None]:
        covering, proximal, settings = self.covering, self._proximal, self._settings
        self._pricers = self._pricers or [network.make_pricer(settings.pricing) for network in covering.networks]
        duals, found = proximal.point.lowered(proximal.violation), list[Column]()
        for index, pricer in enumerate(self._pricers):
            reduced = covering.arc_reduced_costs(index, duals)
            self._budget.spend(_WORK_PER_ARC * len(reduced))
            priced = yield from pricer.search(reduced, np.ones(len(reduced), bool), search, self._budget)
            found += [Column(index, path) for path in priced.paths]
        proximal.move(float(reduced_costs(self.add(found), duals).min(initial=0.0)) if found else 0.0)
        size = max(settings.min_items, covering.num_items)
        if len(proximal.values) > (settings.columns_kept + settings.columns_between_drops) * size:
            reduced, place = proximal.reduced_costs(), settings.columns_kept * size
            is_single = np.diff(proximal.columns.starts) == 2
            proximal.retain((reduced <= np.partition(reduced, place)[place]) | (proximal.values > 0) | is_single)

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
        return ProximalGeneration(covering, self.duals[items], columns.selected(kept), values, self._settings, budget)
