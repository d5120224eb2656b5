"""The duals of the master's rows."""

from dataclasses import dataclass

from rlhh_jax.pricing.network import Floats


@dataclass(frozen=True, eq=False)
class Duals:
    """`rows` has a value per item, then one per count of paths, then one per further row.

    Each subproblem has a count. One more, after those, may count the paths of them all.
    """

    rows: Floats
    num_items: int
    num_subproblems: int
    has_total: bool = False

    @property
    def items(self) -> Floats:
        return self.rows[: self.num_items]

    @property
    def counts(self) -> Floats:
        return self.rows[self.num_items : self.num_items + self.num_subproblems]

    @property
    def total(self) -> float:
        return float(self.rows[self.num_items + self.num_subproblems]) if self.has_total else 0.0

    @property
    def further(self) -> Floats:
        return self.rows[self.num_items + self.num_subproblems + self.has_total :]

    def with_rows(self, rows: Floats) -> "Duals":
        return Duals(rows, self.num_items, self.num_subproblems, self.has_total)

    def lowered(self, margin: float) -> "Duals":
        """The duals at which every column's reduced cost is higher by `margin`."""
        rows = self.rows.copy()
        for row in range(self.num_items, self.num_items + self.num_subproblems):
            rows[row] -= margin
        return self.with_rows(rows)
