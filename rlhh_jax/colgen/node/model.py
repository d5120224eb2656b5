"""A node's rows: each item is served exactly once, the covering's counts follow, and then cuts and branches."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rlhh_jax.colgen.columns import ColumnMatrix
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.rows import Row, Rows
from rlhh_jax.pricing.network import Floats, Mask
from rlhh_jax.pricing.tolerance import float_noise


class NodeModel:
    """It never changes. The `rows` start at `first_row`, and `lower` and `upper` are those of all rows."""

    def __init__(self, covering: Covering, rows: Sequence[Row] = ()) -> None:
        self.covering, size = covering, covering.num_items
        self.rows, self.first_row = Rows(rows, size, len(covering.subproblems)), size + len(covering.counts)
        limits = np.array([*covering.counts, *((row.lower, row.upper) for row in rows)], np.float64).T
        self.lower, self.upper = np.hstack([np.ones((2, size)), limits])

    @cached_property
    def is_hard(self) -> Mask:
        """Marks the counts and the branches, whose duals may have far to go."""
        marks = [True] * len(self.covering.counts) + [row.is_branch for row in self.rows.all]
        return np.r_[np.zeros(self.covering.num_items, bool), marks]  # type: ignore[no-any-return]

    def with_rows(self, rows: Sequence[Row]) -> "NodeModel":
        return NodeModel(self.covering, rows)

    def matrix(self, routes: FlatRoutes) -> ColumnMatrix:
        rows, starts = self.rows.entries(routes, self.first_row, self._count_rows)
        return ColumnMatrix(routes.costs, starts, rows, np.ones(len(rows))).merged()

    def extended(self, matrix: ColumnMatrix, routes: FlatRoutes, num_new: int) -> ColumnMatrix:
        """The `matrix` of these routes, which lacks the last `num_new` rows."""
        new_rows = self.rows.replaced(self.rows.all[-num_new:])
        rows, starts = new_rows.entries(routes, len(self.lower) - num_new)
        new = ColumnMatrix(routes.costs, starts, rows, np.ones(len(rows))).merged()
        places = np.repeat(matrix.starts[1:], np.diff(new.starts))
        entries = np.insert(matrix.rows, places, new.rows), np.insert(matrix.values, places, new.values)
        return ColumnMatrix(matrix.costs, matrix.starts + new.starts, *entries)

    def dual_value(self, duals: Floats) -> float:
        """A bound, if no column has a negative reduced cost. No dual may have the sign of an infinite side."""
        terms = duals * np.where(duals == 0, 0.0, np.where(duals < 0, self.upper, self.lower))
        return float(terms.sum() - float_noise(np.abs(terms).sum()))

    @cached_property
    def _count_rows(self) -> np.ndarray:
        return np.array([(*rows, -1)[:2] for rows in self.covering.count_rows], np.int32)
