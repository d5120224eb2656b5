"""A coarse grid over the resources besides the main one, so that most labels are judged by one look at a table."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.ng.words import Layout
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

# The bits of a complete search's cells, with one axis and with two.
_CELL_BITS = 6, 8


@with_kernel_methods
class Grid(NamedTuple):
    """A cell is a row and a column: the top bits of the fields of up to two resources. An unused axis has no bits.

    Attributes:
        row_field, column_field: All bits of those fields in a word.
        is_whole: Every resource besides the main one has an axis.
    """

    row_field: int
    row_shift: int
    row_bits: int
    column_field: int
    column_shift: int
    column_bits: int
    is_whole: bool

    def cell_of(self, used: int) -> np.uint32:
        row, column = (
            (used & self.row_field) >> self.row_shift,
            (used & self.column_field) >> self.column_shift,
        )
        return np.uint32(row << self.column_bits | column)

    def lower_from(self, table: Floats, used: int, cost: float) -> None:
        """Lower the entries to `cost` in the cell of `used`, and in those that have more of each resource."""
        self.lower_cells(
            table,
            (used & self.row_field) >> self.row_shift,
            (used & self.column_field) >> self.column_shift,
            cost,
        )

    def lower_beyond(self, table: Floats, used: int, least: int, cost: float) -> None:
        """The same in the cells where no label has less than `used`, given that none has less than the `least`."""
        row = ((used & self.row_field) >> self.row_shift) + ((used ^ least) & self.row_field != 0)
        column = ((used & self.column_field) >> self.column_shift) + ((used ^ least) & self.column_field != 0)
        self.lower_cells(table, row, column, cost)

    def lower_cells(self, table: Floats, first_row: int, first_column: int, cost: float) -> None:
        """A table never rises along an axis, so each loop ends at the first entry that is low enough."""
        end = 1 << self.column_bits
        for row in range(first_row, 1 << self.row_bits):
            column = first_column
            while column < end and table[np.uint32(row << self.column_bits | column)] > cost:
                table[np.uint32(row << self.column_bits | column)] = cost
                column += 1
            end = column
            if end == first_column:
                break


def grid_over(layout: Layout, width: int) -> Grid:
    """That of a beam of this width, which has one axis, or with 0 that of a complete search."""
    rest, fields = layout.counted & ~(layout.main_mask << layout.main_shift), []
    while rest:
        below = (1 << (~rest & (1 << rest.bit_length()) - 1).bit_length()) - 1
        fields.append(rest & ~below)
        rest &= below
    axes = fields[: 1 if width else 2]
    bits = width.bit_length() if width else _CELL_BITS[len(axes) > 1] // max(1, len(axes))
    column, row = (
        (field, field.bit_length() - min(bits, field.bit_count()), min(bits, field.bit_count()))
        for field in (*axes, 0, 0)[:2]
    )
    return Grid(*row, *column, len(axes) == len(fields))
