"""Columns as the master sees them: a cost, and an entry in each of some rows."""

from typing import NamedTuple

import numpy as np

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

    def with_entries(self, other: "ColumnMatrix") -> "ColumnMatrix":
        """The same columns, with the entries that they have in the `other` matrix's rows too."""
        places = np.repeat(self.starts[1:], np.diff(other.starts))
        entries = np.insert(self.rows, places, other.rows), np.insert(self.values, places, other.values)
        return ColumnMatrix(self.costs, self.starts + other.starts, *entries)

    def dense(self, num_rows: int) -> Floats:
        """The entry of column c in row r is at `[c, r]`."""
        matrix = np.zeros((len(self.costs), num_rows))
        np.add.at(matrix, (self._owners(), self.rows), self.values)
        return matrix

    def _owners(self) -> Ints:
        """The column of each entry."""
        return np.repeat(np.arange(len(self.costs)), np.diff(self.starts))


def reduced_costs(columns: ColumnMatrix, duals: Floats) -> Floats:
    """Each column's cost, less its entries times the duals of their rows."""
    reduced = columns.costs.astype(np.float64)
    _subtract_duals(reduced, columns.starts, columns.rows, columns.values, duals)
    return reduced


@borrowing_kernel
def _subtract_duals(costs: Floats, starts: Ints, rows: Ints, values: Floats, duals: Floats) -> None:
    for column in range(len(costs)):
        total = 0.0
        for entry in range(starts[column], starts[column + 1]):
            total += duals[rows[entry]] * values[entry]
        costs[column] -= total


@kernel
def count_entries(
    items: Ints,
    offsets: Ints,
    owners: Ints,
    count_rows: Ints,
    further: Ints,
    further_starts: Ints,
    num_rows: int,
) -> tuple[Ints, Ints, Floats]:
    """The `starts`, `rows` and `values` of columns that count once for each time that a row is named for them.

    A column names its items, the `count_rows` of its owner that are not negative, and its part of the `further` rows.
    """
    room = len(items) + count_rows.shape[1] * len(owners) + len(further)
    starts, rows, values = np.zeros(len(offsets), np.int32), np.empty(room, np.int32), np.zeros(room)
    place_after, count = np.zeros(num_rows, np.int64), 0
    for column in range(len(owners)):
        own_further = (
            further[further_starts[column] : further_starts[column + 1]] if len(further) else further
        )
        for named in (items[offsets[column] : offsets[column + 1]], count_rows[owners[column]], own_further):
            for row in named:
                if row < 0:
                    continue
                if place_after[row] <= starts[column]:
                    rows[count], place_after[row] = row, count + 1
                    count += 1
                values[place_after[row] - 1] += 1.0
        starts[column + 1] = count
    return starts, rows[:count], values[:count]
