"""A list of paths, which are priced by inspection."""

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.proximal.space import NodeSpace, PricedColumns, avoid
from rlhh_jax.colgen.rows import ArcRow, Row, less_duals
from rlhh_jax.pricing.network import Floats, Ints, SearchLimits
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_CALL, _WORK_PER_ENTRY, _WORK_PER_NEW_ENTRY, _WORK_PER_VISIT = 200.0, 0.001, 0.01, 0.03


class ListedSpace(NodeSpace):
    """What the `columns` count in a row is worked out once."""

    def __init__(self, columns: ColumnPool) -> None:
        self.columns = columns
        self._known: dict[Row, int] = {}
        self._entries: list[tuple[Ints, Ints]] = []

    @property
    def num_bytes(self) -> int:
        return self.columns.num_bytes

    def price(
        self, covering: Covering, duals: Duals, limits: SearchLimits, budget: Budget
    ) -> Resumable[PricedColumns]:
        yield from ()
        reduced, least = self.reduced_costs(covering, duals, budget), np.zeros(len(covering.serving))
        best = np.flatnonzero(reduced < 0)
        np.minimum.at(least, self.columns.owners[best], reduced[best])
        best = np.flatnonzero(reduced < limits.threshold)
        if len(best) > limits.num_paths:
            best = best[np.argpartition(reduced[best], limits.num_paths)[: limits.num_paths]]
        return PricedColumns(self.columns.at(best), least)

    def narrowed(
        self, covering: Covering, duals: Duals, gap: float, budget: Budget
    ) -> Resumable[NodeSpace | None]:
        yield from ()
        return ListedSpace(self.columns.selected(self.reduced_costs(covering, duals, budget) <= gap))

    def without(self, row: ArcRow) -> NodeSpace:
        return ListedSpace(self.columns.selected(avoid(row, self.columns)))

    def best(self, covering: Covering, duals: Duals, count: int, budget: Budget) -> ColumnPool:
        return self.columns.at(np.argsort(self.reduced_costs(covering, duals, budget), kind="stable")[:count])

    def forget(self) -> None:
        """Free the memory that pricing takes."""
        self._known, self._entries = {}, []

    def reduced_costs(self, covering: Covering, duals: Duals, budget: Budget) -> Floats:
        columns = self.columns
        if len(self._known) > 2 * len(covering.rows) + 64:
            self.forget()
        if new := [row for row in covering.rows if row not in self._known]:
            self._entries.append(covering.further.replaced(new).entries(columns, len(self._known)))
            self._known.update({row: place for place, row in enumerate(new, len(self._known))})
            budget.spend(
                _WORK_PER_VISIT * len(columns.items) + _WORK_PER_NEW_ENTRY * len(self._entries[-1][0])
            )
        costs = columns.costs - covering.path_duals(duals)[columns.owners]
        reduced, known_duals = (
            less_duals(costs, columns.items, columns.offsets, duals.items),
            np.zeros(len(self._known)),
        )
        known_duals[[self._known[row] for row in covering.rows]] = duals.further
        for entries in self._entries:
            reduced = less_duals(reduced, *entries, known_duals)
        num_entries = len(columns.items) + sum(len(rows) + 4 * columns.size for rows, _ in self._entries)
        budget.spend(_WORK_PER_CALL + _WORK_PER_ENTRY * num_entries)
        return reduced
