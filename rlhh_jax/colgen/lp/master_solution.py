"""An optimum of the restricted master."""

import itertools
from functools import cached_property

import highspy
import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.lp.warm_simplex import Optimum
from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.subproblem import Column

# Ten times HiGHS's own tolerances, on values and on reduced costs in its units.
ZERO = 1e-6


class MasterSolution:
    """An optimum of the master's LP.

    Attributes:
        value: The objective, with the penalties of any artificial columns.
        duals: Those of its rows.
        counts, num_paths: The value of each row that counts paths, and the number of all paths.
    """

    def __init__(
        self,
        optimum: highspy.HighsSolution | Optimum,
        value: float,
        columns: list[Column],
        first_column: int,
        covering: Covering,
        unit: float,
    ) -> None:
        self._solution, self._columns, self._first_column = optimum, columns, first_column
        self.value = unit * value
        # Within its tolerance, the simplex may give a row the sign of a bound that it does not have.
        least, most = covering.dual_bounds
        self.duals = covering.duals(np.minimum(np.maximum(optimum.row_dual, least), most) * unit)
        counts = optimum.row_value[covering.num_items : covering.num_items + len(covering.counts)]
        self.counts: list[float] = np.asarray(counts).tolist()
        self.num_paths = sum(self.counts[: len(covering.serving)])

    @cached_property
    def _all_values(self) -> Floats:
        return np.asarray(self._solution.col_value)

    @property
    def values(self) -> Floats:
        """The value of each column that is a path."""
        return self._all_values[self._first_column :]

    @property
    def uses_artificials(self) -> bool:
        return bool(self._all_values[: self._first_column].max() > ZERO)

    @cached_property
    def support(self) -> dict[Column, float]:
        """The columns in use with their values, largest first."""
        return ranked_by_value(self._columns, self.values, ZERO)

    @cached_property
    def tight_columns(self) -> set[Column]:
        """Those of zero reduced cost, among which are the basic ones."""
        reduced = np.array(self._solution.col_dual)[self._first_column :]
        return set(itertools.compress(self._columns, reduced <= ZERO))

    @property
    def is_integral(self) -> bool:
        return all(value > 1 - ZERO for value in self.support.values())


def ranked_by_value(columns: list[Column], values: Floats, threshold: float) -> dict[Column, float]:
    """The columns whose value is above `threshold`, largest first."""
    used = np.flatnonzero(values > threshold)
    used = used[np.argsort(-values[used], kind="stable")]
    return dict(zip(map(columns.__getitem__, used.tolist()), values[used].tolist(), strict=True))
