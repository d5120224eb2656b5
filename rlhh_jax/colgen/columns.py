"""Columns as the master sees them: a cost, and an entry in each of some rows."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.duals import Duals
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.jit import borrowing_kernel, kernel


class ColumnMatrix(NamedTuple):
    """Column c has `values[starts[c]:starts[c + 1]]` in those places of `rows`. None is empty."""

    costs: Floats
    starts: Ints
    rows: Ints
    values: Floats

    @classmethod
    def empty(cls) -> "ColumnMatrix":
        return cls(np.zeros(0), np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0))

    @classmethod
    def single_entries(cls, costs: Floats, rows: Ints, value: float) -> "ColumnMatrix":
        starts = np.arange(len(rows) + 1, dtype=np.int32)
        return cls(costs, starts, rows.astype(np.int32), np.full(len(rows), value))

    def joined(self, other: "ColumnMatrix") -> "ColumnMatrix":
        return ColumnMatrix(
            np.concatenate([self.costs, other.costs]),
            np.concatenate([self.starts, self.starts[-1] + other.starts[1:]]),
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.values, other.values]),
        )

    def selected(self, kept: Mask) -> "ColumnMatrix":
        lengths = np.diff(self.starts)
        entries = np.repeat(kept, lengths)
        starts = np.r_[0, np.cumsum(lengths[kept])].astype(np.int32)
        return ColumnMatrix(self.costs[kept], starts, self.rows[entries], self.values[entries])

    def merged(self) -> "ColumnMatrix":
        """The same columns, with the entries of one row added up."""
        return ColumnMatrix(self.costs, *_merge(self.starts, self.rows, self.values))

    def dense(self, num_rows: int) -> Floats:
        """The entry of column c in row r is at `[c, r]`."""
        matrix = np.zeros((len(self.costs), num_rows))
        np.add.at(matrix, (self._owners(), self.rows), self.values)
        return matrix

    def with_dense_rows(self, first_row: int, entries: Floats) -> "ColumnMatrix":
        """The same columns with `entries[r, c]` in the row `first_row + r`."""
        rows, columns = np.nonzero(entries)
        owners = np.concatenate([self._owners(), columns])
        order = np.argsort(owners, kind="stable")
        return ColumnMatrix(
            self.costs,
            np.r_[0, np.cumsum(np.bincount(owners))].astype(np.int32),
            np.concatenate([self.rows, first_row + rows])[order].astype(np.int32),
            np.concatenate([self.values, entries[rows, columns]])[order],
        )

    def _owners(self) -> Ints:
        """The column of each entry."""
        return np.repeat(np.arange(len(self.costs)), np.diff(self.starts))


def reduced_costs(columns: ColumnMatrix, duals: Duals) -> Floats:
    """Each column's cost, less its entries times the duals of their rows."""
    reduced = columns.costs.astype(np.float64)
    _subtract_duals(reduced, columns.starts, columns.rows, columns.values, duals.rows)
    return reduced


@borrowing_kernel
def _subtract_duals(costs: Floats, starts: Ints, rows: Ints, values: Floats, duals: Floats) -> None:
    for column in range(len(costs)):
        total = 0.0
        for entry in range(starts[column], starts[column + 1]):
            total += duals[rows[entry]] * values[entry]
        costs[column] -= total


@kernel
def _merge(starts: Ints, rows: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    new_starts, new_rows, new_values = np.zeros_like(starts), np.empty_like(rows), np.zeros_like(values)
    num_rows = count = 0
    for row in rows:
        num_rows = max(num_rows, row + 1)
    place_after = np.zeros(num_rows, np.int64)
    for column in range(len(starts) - 1):
        for entry in range(starts[column], starts[column + 1]):
            if place_after[rows[entry]] <= new_starts[column]:
                new_rows[count], place_after[rows[entry]] = rows[entry], count + 1
                count += 1
            new_values[place_after[rows[entry]] - 1] += values[entry]
        new_starts[column + 1] = count
    return new_starts, new_rows[:count], new_values[:count]
