"""The duals of the master's rows."""

from dataclasses import dataclass

from rlhh_jax.pricing.network import Floats


@dataclass(frozen=True, eq=False)
class Duals:
    """`rows` has a value per item, then one per subproblem's count of paths, then one per cut."""

    rows: Floats
    num_items: int
    num_subproblems: int

    @property
    def items(self) -> Floats:
        return self.rows[: self.num_items]

    @property
    def counts(self) -> Floats:
        return self.rows[self.num_items : self.num_items + self.num_subproblems]

    @property
    def cuts(self) -> Floats:
        return self.rows[self.num_items + self.num_subproblems :]

    def lowered(self, margin: float) -> "Duals":
        """The duals at which every column's reduced cost is higher by `margin`."""
        lowered = Duals(self.rows.copy(), self.num_items, self.num_subproblems)
        lowered.counts[:] -= margin
        return lowered
